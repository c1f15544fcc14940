from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.real_noise import deal, draw_planets, expected, judge, main, measure_noise, with_planets
from streamer.errors import InputError
from streamer.simulate.frames import CENTRE
from streamer.simulate.score import expected as simulated
from streamer.simulate.season import Scenario, simulate
from streamer.times import Place, at_earth, unit_vectors

QUIET = {"systematics": 0, "outlier_rate": 0, "cloudy_rate": 0, "part_time_rate": 0, "variable_rate": 0}


@pytest.fixture(scope="module")
def season():
    return simulate(Scenario.easy(stars=8, nights=40, planets=1, binaries=0, red_noise_mag=0.004, **QUIET))


@pytest.fixture(scope="module")
def order():
    return np.random.default_rng(1).permutation(40).tolist()


@pytest.fixture(scope="module")
def noise(season):
    quiet = [truth.star_id for truth in season.truth if not truth.eclipses]
    return {star_id: measure_noise(season.nights, star_id) for star_id in quiet}


def test_a_deal_moves_whole_nights_by_whole_sidereal_days(season, order):
    def local(night):
        return at_earth(night.photometry.bjd_tdb, unit_vectors(*CENTRE), Place.BARYCENTRE)

    dealt = deal(season.nights, order)
    assert [night.night for night in dealt] == season.dates
    assert np.all(np.diff(np.concatenate([night.photometry.bjd_tdb for night in dealt])) > 0)
    for night, source in zip(dealt, (season.nights[index] for index in order), strict=True):
        seconds = (local(night) - local(source)) * 86400
        assert seconds == pytest.approx((night.night - source.night).days * 86164.0905, abs=0.1)
        assert night.photometry.frame_ids == source.photometry.frame_ids
        assert np.array_equal(night.photometry.mag, source.photometry.mag, equal_nan=True)


def test_a_deal_destroys_a_real_period(season, order):
    row, planet = next((row, one.eclipse) for row, one in enumerate(season.sources) if one.eclipse)

    def depth(nights):
        mag = np.concatenate([night.photometry.mag[row] for night in nights])
        inside = planet.dimming_mag(np.concatenate([night.photometry.bjd_tdb for night in nights])) > 0.01
        return np.nanmean(mag[inside]) - np.nanmean(mag[~inside])

    assert depth(season.nights) > 0.02 and abs(depth(deal(season.nights, order))) < 0.006


def test_a_deal_must_use_every_night_once(season):
    with pytest.raises(ValueError, match="each of the 3 nights once"):
        deal(season.nights[:3], [0, 0, 1])


def test_the_measured_noise_gives_the_ratio_that_the_simulator_knows(season):
    row, source = next((row, one) for row, one in enumerate(season.sources) if one.eclipse)
    nights = []
    for index, night in enumerate(season.nights):
        mag = night.photometry.mag.copy()
        mag[row] -= source.variation_mag[season.frames.of_night(index)]
        nights.append(replace(night, photometry=replace(night.photometry, mag=mag)))
    transits, ratio = expected(source.eclipse, measure_noise(nights, source.star.star_id))
    known = simulated(season)[source.star.star_id]
    assert transits == known.transits[-1]
    assert ratio == pytest.approx(known.signal_to_noise[-1], rel=0.3)


def test_planets_go_into_their_own_stars_and_leave_the_deal_as_it_was(season, noise):
    planets = draw_planets(noise, np.random.default_rng(0))
    assert len(planets) == 2 and max(planet.signal_to_noise for planet in planets.values()) >= 10
    change = np.hstack(
        [with_planets(one, planets).photometry.mag - one.photometry.mag for one in season.nights]
    )
    for truth, deepest in zip(season.truth, np.nanmax(change, axis=1), strict=True):
        depth = planets[truth.star_id].eclipse.depth_mag if truth.star_id in planets else 0
        assert deepest == pytest.approx(depth, rel=0.02)


def test_hopeless_stars_are_refused(noise, monkeypatch):
    monkeypatch.setattr("benchmarks.real_noise._MOST_DRAWS", 20)
    with pytest.raises(InputError, match="too noisy"):
        draw_planets({star: replace(one, red_mag=1) for star, one in noise.items()}, np.random.default_rng(0))


def test_a_planet_is_judged_by_what_stands_and_by_what_was_ever_sent(season, noise):
    planet, _ = draw_planets(noise, np.random.default_rng(0)).values()

    def alert(number, kind, factor=1):
        ephemeris = {"period_days": factor * planet.period_days, "epoch_bjd_tdb": planet.epoch_bjd_tdb}
        return SimpleNamespace(
            candidate_id="a", record_number=number, alert_type=kind, night=season.dates[-1], **ephemeris
        )

    def marks(*alerts):
        outcome = judge(planet, alerts, season.dates[0])
        return outcome.found is not None, outcome.ever_right, outcome.ever_wrong

    assert marks() == (False, False, False)
    assert marks(alert(1, "initial", 2), alert(2, "update")) == (True, True, True)
    assert marks(alert(1, "initial"), alert(2, "retraction")) == (False, True, False)


@pytest.mark.parametrize(("arguments", "named"), [([], "give --data"), (["--deals", "0"], "at least 1")])
def test_bad_options_are_refused(tmp_path, capsys, arguments, named):
    with pytest.raises(SystemExit):
        main(["--data", str(tmp_path), *arguments])
    assert named in capsys.readouterr().err
