import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.science.detrend import apply, batch
from streamer.science.detrend.incremental import advance
from streamer.settings.detrend import DetrendSettings
from tests.support.toy_field import depth, toy_field

DEFAULT = DetrendSettings()


def detrend(field, chosen=DEFAULT):
    return apply.residuals(batch.fit(field.data(), chosen), field.data(), slice(None), chosen)


def continuous(field):
    field.bjd_tdb = 2460000 + np.arange(len(field.bjd_tdb)) / 48
    field.night = field.bjd_tdb.astype(int)
    return field


@pytest.mark.parametrize("window_days", [0, 1])
def test_a_star_is_detrended_the_same_alone_as_with_others(window_days):
    data, chosen = toy_field(stars=40).data(), DetrendSettings(variability_window_days=window_days)
    model = batch.fit(data, chosen)
    together, alone = (apply.residuals(model, data, stars, chosen) for stars in (slice(None), slice(7, 8)))
    np.testing.assert_array_equal(alone.mag[0], together.mag[7])
    np.testing.assert_array_equal(alone.weight[0], together.weight[7])


def test_a_stale_model_is_refused():
    field = toy_field()
    with pytest.raises(ValueError, match="not up to date"):
        apply.residuals(batch.fit(field.data(3), DEFAULT), field.data(4), slice(None), DEFAULT)


def test_each_star_has_its_own_level_in_each_season():
    field, chosen = toy_field(nights=30, components=0), DetrendSettings(components=0)
    field.bjd_tdb += 300 * (np.arange(900) // 300)
    transit = field.in_transit()
    field.mag[0, 300:600] += 0.3
    field.mag[1, 600:] -= 0.05
    field.mag[2, :300] = np.nan
    field.mag[:3] += 0.02 * transit
    stars = detrend(field, chosen)
    assert depth(stars, transit)[:3] == pytest.approx(0.02, abs=0.003)
    assert stars.after.rms_mag[:3].max() < 0.012
    assert stars.mean_mag[2] == pytest.approx(np.nanmean(field.mag[2]), abs=0.005)
    assert apply.applied_basis(batch.fit(field.data(), chosen), field.bjd_tdb, 0).shape == (2, 900)


def test_a_transit_that_fills_the_first_night_of_a_season_is_not_taken_for_a_new_level():
    field = toy_field(frames=60, components=0)
    field.bjd_tdb[-60:] += 300
    field.mag[0, -60:] += 0.01
    assert detrend(field).mag[0, -60:].mean() == pytest.approx(0.01, abs=0.003)


def test_continuous_data_lose_their_slow_variability_and_keep_their_transits():
    field = continuous(toy_field(nights=40))
    transit = field.in_transit(period_days=2.3)
    field.mag[:3] += 0.05 * np.sin(np.outer([0.5, 1, 1.5], field.bjd_tdb)) + 0.05 * transit
    stars = detrend(field)
    assert depth(stars, transit)[:3] == pytest.approx(0.05, rel=0.1)
    assert stars.mag[:3, ~transit].std(axis=1) == pytest.approx(field.noise[:3].std(axis=1), rel=0.2)
    assert detrend(field, DetrendSettings(variability_window_days=0)).after.rms_mag[:3].min() > 0.025


def test_a_spell_of_slow_disturbance_in_continuous_data_keeps_its_points():
    field = continuous(toy_field(nights=60, components=0))
    spell = np.exp(-0.5 * ((field.bjd_tdb - field.bjd_tdb[900]) / 1.5) ** 2)
    field.mag += np.outer(np.random.default_rng(1).normal(0, 0.3, 120), spell)
    stars, peak = detrend(field, DetrendSettings(components=0)), spell > 0.8
    likeness = [
        np.corrcoef(found[peak], true[peak])[0, 1] for found, true in zip(stars.mag, field.noise, strict=True)
    ]
    assert np.median(likeness) > 0.9


DAMAGE = {
    "nothing": lambda field, rng: None,
    "all_missing": lambda field, rng: field.mag.fill(np.nan),
    "mostly_missing": lambda field, rng: np.putmask(field.mag, rng.random(field.mag.shape) < 0.9, np.nan),
    "empty_first_night": lambda field, rng: np.copyto(field.mag, np.nan, where=field.night == field.night[0]),
    "empty_last_night": lambda field, rng: np.copyto(field.mag, np.nan, where=field.night == field.night[-1]),
    "constant": lambda field, rng: field.mag.fill(12),
    "identical_stars": lambda field, rng: np.copyto(field.mag, field.mag[0].copy()),
    "rounded": lambda field, rng: np.round(field.mag, 1, out=field.mag),
    "no_errors": lambda field, rng: field.mag_err.fill(0),
    "tiny_errors": lambda field, rng: field.mag_err.fill(1e-9),
    "huge_errors": lambda field, rng: field.mag_err.fill(50),
    "placeholders": lambda field, rng: np.putmask(field.mag, rng.random(field.mag.shape) < 0.3, 99.999),
    "infinities": lambda field, rng: np.putmask(field.mag, rng.random(field.mag.shape) < 0.1, np.inf),
    "one_time": lambda field, rng: field.bjd_tdb.fill(2460000),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("damage", DAMAGE)
@settings(max_examples=7)
@given(
    stars=st.sampled_from([60, 1, 2, 5, 13, 30]),
    frames=st.sampled_from([25, 1, 2]),
    window_days=st.sampled_from([0, 1]),
    seed=st.integers(0, 100),
)
def test_any_field_gives_finite_residuals_every_night(damage, stars, frames, window_days, seed):
    field, model = toy_field(stars, nights=6, frames=frames, seed=seed), None
    chosen = DetrendSettings(variability_window_days=window_days)
    DAMAGE[damage](field, np.random.default_rng(seed))
    for nights in range(1, 7):
        data = field.data(nights)
        model = advance(model, data, chosen)
        found = apply.residuals(model, data, slice(None), chosen)
        assert all(np.isfinite(array).all() for array in model.to_arrays().values())
        assert np.isfinite(found.mag).all() and np.isfinite(found.weight).all()
        assert np.isfinite(
            apply.applied_basis(model, data.bjd_tdb, chosen.variability_window_days or 0)
        ).all()
        assert not found.weight[~np.isfinite(field.mag[:, : model.frames])].any()
        assert found.points.tolist() == (found.weight > 0).sum(axis=1).tolist()
        assert 0 <= model.variance_removed <= 1
