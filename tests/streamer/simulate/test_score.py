from types import SimpleNamespace

import numpy as np
import pytest

from streamer.simulate.scenario import HARD
from streamer.simulate.score import box_weights, expected, match, score
from streamer.simulate.season import Scenario, simulate


def ephemeris(period_days, epoch_bjd_tdb):
    return SimpleNamespace(period_days=period_days, epoch_bjd_tdb=epoch_bjd_tdb, duration_hours=2.4)


@pytest.mark.parametrize(
    ("period", "epoch", "verdict"),
    [
        (3.0, 1000.0, "right"),
        (3.002, 1030.02, "right"),
        (1.5, 1001.5, "alias"),
        (6.0, 1003.0, "alias"),
        (3.0, 1001.5, "none"),
        (3.0, 1000.1, "none"),
        (3.02, 1000.0, "none"),
        (1.5, 1000.25, "none"),
        (None, None, "none"),
    ],
)
def test_a_match_needs_both_the_period_and_the_phase(period, epoch, verdict):
    assert match(ephemeris(3.0, 1000.0), ephemeris(period, epoch)) == verdict


def test_expected_signal_to_noise_is_what_the_photometry_gives():
    """Depths measured in the noisy data scatter about the noiseless ones by the expected error."""
    quiet = {"systematics": 0, "outlier_rate": 0, "part_time_rate": 0}
    season = simulate(Scenario(stars=240, planet_rate=0.8, red_noise_mag=0.003, **quiet))
    mag = season.field_data().read(slice(None), slice(None))[0] - season.noise.mean_mag[:, None]
    mag -= np.nanmedian(mag, axis=0)
    signals, pulls = expected(season), []
    for star, truth in enumerate(season.truth):
        if truth.kind == "planet" and signals[truth.star_id].transits[-1] >= 3:
            phase = ((season.frames.bjd_tdb - truth.epoch_bjd_tdb) / truth.period_days + 0.5) % 1 - 0.5
            inside = np.abs(phase) * truth.period_days * 48 < truth.duration_hours
            inside &= np.isfinite(mag[star])
            weight = 1 / season.noise.white_variance(star, slice(None))[inside]
            ratio = (weight @ mag[star, inside]) / (weight @ season.sources[star].variation_mag[inside])
            pulls.append((ratio - 1) * signals[truth.star_id].signal_to_noise[-1])
    assert len(pulls) > 120
    assert np.std(pulls) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(
    "laws",
    [
        {},
        {"power_law_mag": 0.003, "min_slope": 1.5, "max_slope": 2},
        {"night_white": 2},
        {"night_red": 0.8, "power_law_mag": 0.003},
        {name: HARD[name] for name in ("power_law_mag", "white_kurtosis", "night_white", "night_red")},
    ],
    ids=["default", "steep", "white by night", "red by night", "hard"],
)
@pytest.mark.system
def test_expected_signal_to_noise_holds_in_a_monte_carlo_under_every_law(laws):
    """The box's statistic, over its noiseless value, scatters by one over the expected ratio."""
    quiet = {"systematics": 0, "outlier_rate": 0, "part_time_rate": 0, "missing_rate": 0}
    season = simulate(Scenario(stars=300, nights=20, planet_rate=0.9, seed=5, **quiet, **laws))
    mag = season.field_data().read(slice(None), slice(None))[0] - season.noise.mean_mag[:, None]
    variation = [
        np.zeros(mag.shape[1]) if s.variation_mag is None else s.variation_mag for s in season.sources
    ]
    mag -= np.median(mag - variation, axis=0)
    signals, pulls = expected(season), []
    for star, truth in enumerate(season.truth):
        if truth.kind == "planet" and signals[truth.star_id].transits[-1]:
            phase = ((season.frames.bjd_tdb - truth.epoch_bjd_tdb) / truth.period_days + 0.5) % 1 - 0.5
            boxes = box_weights(season, star, np.abs(phase) * truth.period_days * 48 < truth.duration_hours)
            weight = boxes.weights[-1] @ boxes.means
            ratio = (weight @ mag[star, boxes.frames]) / (weight @ variation[star][boxes.frames])
            pulls.append((ratio - 1) * signals[truth.star_id].signal_to_noise[-1])
    assert len(pulls) > 200
    assert np.std(pulls) == pytest.approx(1, abs=0.12)


def test_a_power_law_lowers_the_expected_ratio_from_where_it_was():
    def ratios(**laws):
        signals = expected(simulate(Scenario.easy(stars=12, planets=8, **laws)))
        return np.array([signal.signal_to_noise[-1] for signal in signals.values()])

    without = ratios()
    assert ratios(power_law_mag=1e-7) == pytest.approx(without, rel=1e-4)
    assert np.all(ratios(power_law_mag=0.003) < 0.8 * without)


def test_a_slow_drift_hides_little_because_the_rest_of_the_night_shows_it():
    drift = {"power_law_mag": 0.0005, "min_slope": 2.5, "max_slope": 2.5}
    plain, drifting = (simulate(Scenario.easy(stars=12, planets=8, **laws)) for laws in ({}, drift))
    assert np.linalg.norm(drifting.noise.power_law.octave_mag, axis=1).min() > 0.02
    before, after = expected(plain), expected(drifting)
    assert all(after[star].signal_to_noise[-1] > 0.6 * before[star].signal_to_noise[-1] for star in before)


def test_expectations_grow_night_by_night():
    season = simulate(Scenario.easy())
    for star, signal in expected(season).items():
        after = signal.detectable_after
        assert signal.transits[after - 1] == 3 and signal.signal_to_noise[after - 1] > 10
        assert expected(season, after)[star].detectable
        assert not expected(season, after - 1)[star].detectable


def test_a_season_is_scored_by_what_stands_and_by_what_was_ever_sent():
    season = simulate(Scenario.easy())
    found, aliased, retracted = (truth for truth in season.truth if truth.kind == "planet")
    binary = next(truth for truth in season.truth if truth.impostor)
    quiet = next(truth for truth in season.truth if truth.kind == "quiet")

    def alert(truth, number=1, kind="initial", factor=1):
        return SimpleNamespace(
            candidate_id=truth.star_id,
            star_id=truth.star_id,
            record_number=number,
            alert_type=kind,
            night=season.dates[-1],
            period_days=factor * (truth.period_days or 2.0),
            epoch_bjd_tdb=truth.epoch_bjd_tdb or 2460470.0,
        )

    alerts = [alert(retracted, 2, "retraction"), alert(retracted), alert(found), alert(aliased, factor=2)]
    result = score(season, [*alerts, alert(binary), alert(quiet), alert(quiet, 2, "retraction")])
    assert len(result.detectable) == 3 and result.recovered == [found.star_id]
    assert result.impostors == result.impostors_standing == [binary.star_id]
    assert (result.false_alerts, result.stars_without_eclipse) == ([quiet.star_id], 56)
    assert result.median_delay_nights == 20 - expected(season)[found.star_id].detectable_after
