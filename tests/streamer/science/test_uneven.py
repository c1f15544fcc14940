"""More data never make an alert worse: nights of any cadence and precision, and errors that are wrong."""

from functools import cache

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from streamer.photometry import LightCurve
from streamer.science.host.sky import Sky
from streamer.science.single import examine_curve
from streamer.settings import Science
from tests.support.small_survey import field, look, observe, planet
from tests.support.transits import START, ground_times, noise, verdicts

SURVEY = ground_times(nights=36, frames=28)  # every 15 minutes
ERROR_MAG = 0.005

CADENCE_SECONDS = st.sampled_from([13, 30, 60, 300, 900, 2400])
PRECISION = st.sampled_from([0.02, 0.2, 0.5, 1.0, 4.0])
SEEDS = st.integers(0, 1000)


def search(times, mag, mag_err, group=0):
    order = np.argsort(times)
    arrays = (np.broadcast_to(values, len(times))[order] for values in (times, mag, mag_err, group))
    return examine_curve(LightCurve("star", *arrays), Sky([]), Science()).signals[0]


def assert_no_worse(before, after, true):
    """A night of signal s and noise n adds s² + 2 s n to the square of S/N, which is seldom under -4.

    The fit of the star's noise moves a little too.
    """
    assert (before.passed, after.passed) == (True, True), after.reason
    assert after.signal_to_noise**2 > (0.97 * before.signal_to_noise) ** 2 - 4
    if abs(after.period_days - true.period_days) > 4 * after.period_err_days:
        # One site cannot tell some periods apart. The alert must then say so, and name the true one.
        assert verdicts(after)["period_ambiguity"] == "warn"
        assert pytest.approx(true.period_days, rel=1e-3) in [alias.period_days for alias in after.aliases]


@settings(max_examples=60)
@given(
    CADENCE_SECONDS,
    PRECISION,
    st.sampled_from([2.5, 4, 8]),
    st.floats(-0.1, 1.1),
    st.sampled_from([56, 75, 200]),
    SEEDS,
)
@pytest.mark.system
def test_a_further_night_does_not_weaken_a_light_curves_signal(cadence, precision, hours, where, day, seed):
    rng = np.random.default_rng(seed)
    night = START + 0.99727 * day + np.arange(0, hours / 24, cadence / 86400)
    true = planet(rng.uniform(1.2, 1.9), night[0] + where * hours / 24, 0.13)
    mag = 11 + true.dimming_mag(SURVEY) + noise(SURVEY, rng, ERROR_MAG, 0.001)
    more = 11 + true.dimming_mag(night) + noise(night, rng, precision * ERROR_MAG, 0.001)
    errors = np.append(np.full(len(SURVEY), ERROR_MAG), np.full(len(night), precision * ERROR_MAG))
    after = search(np.append(SURVEY, night), np.append(mag, more), errors)
    before = search(SURVEY, mag, ERROR_MAG)
    assume(before.passed)  # at a few periods the survey hardly sees a transit
    assert_no_worse(before, after, true)


NIGHT_START = START + 0.99727 * 56
PLANETS = [
    planet(period, NIGHT_START + 0.04 * n, 0.12)
    for n, period in enumerate([1.23, 1.41, 1.62, 1.77, 2.31, 2.64], 1)
]


@cache
def season():
    mag, mag_err = observe(SURVEY, PLANETS, np.random.default_rng(1), ERROR_MAG)
    return mag, mag_err, *look(field(SURVEY, mag, mag_err))


@settings(max_examples=12)
@given(CADENCE_SECONDS, PRECISION, SEEDS)
@pytest.mark.system
def test_a_further_night_does_not_weaken_a_fields_signals(cadence, precision, seed):
    *survey, before, model = season()
    night = NIGHT_START + np.arange(0, 0.29, cadence / 86400)
    more = observe(night, PLANETS, np.random.default_rng(seed), precision * ERROR_MAG)
    after, _ = look(field(np.append(SURVEY, night), *map(np.hstack, zip(survey, more, strict=True))), model)
    assert {star for star, signal in after.items() if signal.passed} == {f"s{n}" for n in range(len(PLANETS))}
    for star, true in enumerate(PLANETS):
        assert_no_worse(before[f"s{star}"], after[f"s{star}"], true)


def binned(values, frames):
    return values.reshape(*values.shape[:-1], -1, frames).mean(axis=-1)


@settings(max_examples=10)
@given(
    st.sampled_from([(1920, 30), (1920, 8), (420, 6), (420, 2), (84, 2)]),
    st.sampled_from([0.0, 0.0007, 0.002]),
    SEEDS,
)
def test_binning_a_light_curve_changes_its_signal_by_under_a_twentieth(sampling, red_mag, seed):
    (frames, each), rng = sampling, np.random.default_rng(seed)
    times, error_mag = ground_times(nights=24, frames=frames), 0.003 * (frames / 60) ** 0.5
    true = planet(rng.uniform(1.2, 1.9), START + rng.random(), 0.12)
    mag = 11 + true.dimming_mag(times) + noise(times, rng, error_mag, red_mag)
    raw, coarse = (
        search(times, mag, error_mag),
        search(binned(times, each), binned(mag, each), error_mag / each**0.5),
    )
    assert raw.signal_to_noise == pytest.approx(coarse.signal_to_noise, rel=0.05)


def test_a_field_at_13_seconds_scores_as_its_binned_data_do():
    times = ground_times(nights=16, frames=1920)
    mag, mag_err = observe(times, PLANETS[:4], np.random.default_rng(2), 0.015, red_mag=0.0007)
    raw, _ = look(field(times, mag, mag_err))
    coarse, _ = look(field(binned(times, 30), binned(mag, 30), binned(mag_err, 30) / 30**0.5))
    ratios = [raw[f"s{star}"].signal_to_noise / coarse[f"s{star}"].signal_to_noise for star in range(4)]
    # In a field this small, binning also changes which stars steer the frames.
    assert np.mean(ratios) == pytest.approx(1, rel=0.05)
    assert ratios == pytest.approx([1] * 4, rel=0.1)


@pytest.mark.parametrize("error_mag", [4e-4, 1e-5, 1.01e-7])
@pytest.mark.parametrize("points", [slice(100, 101), slice(0, 1), slice(500, 502), slice(None, None, 97)])
def test_understated_errors_change_nothing(error_mag, points):
    mag, mag_err, before, _ = season()
    mag_err = mag_err.copy()
    mag_err[0, points] = error_mag
    after, _ = look(field(SURVEY, mag, mag_err))
    assert after["s0"].passed
    assert after["s0"].signal_to_noise == pytest.approx(before["s0"].signal_to_noise, rel=1e-3)


@pytest.mark.parametrize("hours", [(-1.0, 2.0), (-1.8, 1.8), (-2.0, 0.6)])
@pytest.mark.parametrize("offset_mag", [0.0, 0.004, -0.05])
def test_the_filter_keeps_a_transit_that_fills_a_lone_night(hours, offset_mag):
    rng, true = np.random.default_rng(3), planet(2.83, START + 1.3, 0.06)
    sector = START + np.arange(0, 26, 1 / 48)
    night = true.epoch_bjd_tdb + 70 * true.period_days + np.arange(*hours, 1 / 40) / 24
    times = np.append(sector, night)
    errors = np.where(times < night[0], 6e-4, 4e-4)
    mag = 11 + true.dimming_mag(times) + rng.normal(0, errors) + offset_mag * (times >= night[0])
    before, after = search(sector, mag[: len(sector)], 6e-4), search(times, mag, errors)
    assert_no_worse(before, after, true)
    assert after.transit_count == before.transit_count + 1
    assert after.period_err_days < before.period_err_days / 4


def test_a_precise_night_without_the_transit_is_evidence_against_it():
    rng, night = np.random.default_rng(4), NIGHT_START + np.arange(0, 0.29, 60 / 86400)
    claimed = planet(1.62, night.mean(), 0.11)
    mag = 11 + claimed.dimming_mag(SURVEY) + noise(SURVEY, rng, ERROR_MAG, 0.0005)
    errors = np.append(np.full(len(SURVEY), ERROR_MAG), np.full(len(night), 0.001))
    after = search(np.append(SURVEY, night), np.append(mag, 11 + noise(night, rng, 0.001, 0.0005)), errors)
    assert search(SURVEY, mag, ERROR_MAG).passed
    assert not after.passed


@pytest.mark.parametrize("offset_mag", [-0.01, 0.005, 0.01, 0.05])
@pytest.mark.parametrize("survey", [SURVEY, START + np.arange(0, 26, 1 / 48)], ids=["ground", "space"])
def test_a_dense_night_with_another_zero_point_changes_nothing(survey, offset_mag):
    rng, night = np.random.default_rng(5), survey[-1] + 0.7 + np.arange(0, 0.25, 60 / 86400)
    true = planet(2.31, night.mean() + 1.1)
    times = np.append(survey, night)
    mag = 11 + true.dimming_mag(times) + noise(times, rng, 0.004, 0.0005) + offset_mag * (times >= night[0])
    assert_no_worse(search(survey, mag[: len(survey)], 0.004), search(times, mag, 0.004), true)


@pytest.mark.parametrize(("hours", "sharpened"), [((-0.4, 0.4), False), ((-0.5, 2.5), True)])
def test_a_night_from_another_instrument_tells_only_what_its_edges_tell(hours, sharpened):
    rng, true = np.random.default_rng(6), planet(1.77, START + 0.1, 0.13)
    night = true.epoch_bjd_tdb + 70 * true.period_days + np.arange(*hours, 1 / 60) / 24
    times = np.append(SURVEY, night)
    other = times >= night[0]
    errors = np.where(other, 0.001, ERROR_MAG)
    mag = 11 + true.dimming_mag(times) + rng.normal(0, errors) + 0.4 * other
    before, after = search(SURVEY, mag[~other], ERROR_MAG), search(times, mag, errors, other.astype(np.int64))
    assert_no_worse(before, after, true)
    assert after.period_days == pytest.approx(true.period_days, abs=3 * after.period_err_days)
    assert (after.period_err_days < before.period_err_days / 1.5) == sharpened
