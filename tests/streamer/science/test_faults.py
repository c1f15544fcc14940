"""Each test that replaces the eye, on a light curve that has its fault."""

import numpy as np
import pytest

from streamer.catalog import CatalogStar
from streamer.science.decide.tests import NEED_A_CATALOGUE, TESTS
from streamer.science.fit.box import Ephemeris, Refiner
from streamer.science.fit.stretches import whitener_around
from streamer.science.fit.transit import FittedTransit
from streamer.settings.vetting import Limit, VettingSettings
from streamer.times import SIDEREAL_DAY
from tests.support.metrics import metrics, outcomes
from tests.support.transits import PLANET, START, curve_of, dips, ground_times, noise, signals, verdicts

TIMES = ground_times()
SUN = CatalogStar(star_id="sun", ra=100.0, dec=20.0, vmag=11.0, teff=5770.0, radius=1.0)
FLAW = Ephemeris(SIDEREAL_DAY, START + 0.12, 0.07)
NO_RAMP = {"detrend": {"components": 0}}


def test_a_planet_passes_every_test_at_high_priority():
    best = signals(TIMES, dips(TIMES), [SUN])[0]
    assert set(verdicts(best).values()) == {"pass"}
    assert (best.passed, best.priority, best.reason) == (True, "high", "")
    assert abs(best.period_days - PLANET.period_days) < 3 * best.period_err_days < 0.002
    assert abs(best.epoch_bjd_tdb - TIMES.mean()) < 15
    assert best.planet_radius_rjup == pytest.approx(1.05, abs=0.1)
    assert best.folded.mag[len(best.folded.mag) // 2] == pytest.approx(0.015, abs=0.004)


def test_without_a_catalogue_it_passes_at_normal_priority_and_says_what_was_not_tested():
    best = signals(TIMES, dips(TIMES))[0]
    assert (best.passed, best.priority) == (True, "normal")
    assert {name for name, verdict in verdicts(best).items() if verdict != "pass"} == set(NEED_A_CATALOGUE)
    assert {verdicts(best)[name] for name in NEED_A_CATALOGUE} == {"not_evaluated"}


def shifted(phase):
    return PLANET._replace(epoch_bjd_tdb=PLANET.epoch_bjd_tdb + phase * PLANET.period_days)


ANGLE = 2 * np.pi * PLANET.offset_days(TIMES) / PLANET.period_days
BEST_SEEN = np.bincount((PLANET.cycle(TIMES) + 20).astype(int), PLANET.within(TIMES)).argmax() - 20
FAULTS = {
    "significance": 0 * TIMES,
    "one_night": dips(TIMES, 0.05) * (PLANET.cycle(TIMES) == BEST_SEEN),
    "depth_consistency": dips(TIMES, 0.02) * np.where(PLANET.cycle(TIMES) < 3, 0.45, 2.0),
    "odd_even": dips(TIMES, 0.02) * (1 + 0.5 * (PLANET.cycle(TIMES) % 2)),
    "secondary": dips(TIMES, 0.025) + dips(TIMES, 0.007, shifted(0.5)),
    "ellipsoidal": dips(TIMES, 0.025) + 0.003 * np.cos(2 * ANGLE),
    "sinusoid": 0.01 * np.cos(ANGLE),
    "grazing_binary": dips(TIMES, 0.06, softness=1.5),
    "depth": dips(TIMES, 0.2),
    "least_radius": dips(TIMES, 0.08, PLANET._replace(duration_days=0.2)),
    "long_duration": dips(TIMES, 0.015, PLANET._replace(duration_days=0.36)),
    "day_alias": dips(TIMES, 0.02, FLAW),
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_fails_its_test(name):
    found = signals(TIMES, FAULTS[name], settings=NO_RAMP)
    assert not any(signal.passed for signal in found)
    assert "fail" in {verdicts(signal)[name] for signal in found}


def test_weak_marks_of_a_binary_reject_together_but_a_v_alone_does_not():
    def marks(secondary=0.0, ellipsoidal=0.0, v_shape=0.0, planet_radius=1.0):
        given = metrics(
            secondary_sigma=secondary,
            ellipsoidal_mag=ellipsoidal * 0.001,
            v_over_u_sigma=v_shape,
            planet_radius_rjup=planet_radius,
        )
        return outcomes(given)["binary_marks"].verdict

    assert marks(secondary=2.8, ellipsoidal=2.8) == "fail"
    assert marks(secondary=2.8, ellipsoidal=-2.8) == marks(v_shape=9.0, planet_radius=1.3) == "pass"


def test_a_box_on_every_fifteenth_crest_of_a_pulsation_is_a_sinusoid():
    mag = 0.008 * np.cos(15 * ANGLE) + noise(TIMES, np.random.default_rng(0))
    curve = curve_of(TIMES, mag)
    whiten = whitener_around(curve, [PLANET])
    found = FittedTransit(curve, whiten, Refiner(curve, whiten, 7.0).refine(PLANET), [])
    assert found.sinusoid_share > 2


def test_an_eccentric_secondary_is_found():
    best = signals(TIMES, dips(TIMES, 0.03) + dips(TIMES, 0.01, shifted(0.37)))[0]
    assert "secondary: the strongest other dip, at phase 0.3" in best.reason
    assert not best.passed


def test_a_ramp_at_dusk_has_no_ingress():
    dusk = Ephemeris(3 * SIDEREAL_DAY, START, 0.16)
    assert verdicts(signals(TIMES, dips(TIMES, 0.02, dusk), settings=NO_RAMP)[0])["both_sides"] == "fail"


def test_one_wild_point_in_sparse_data_is_no_transit():
    times = np.sort(START + np.random.default_rng(0).uniform(0, 40, 200))
    best = signals(times, 0.017 * (np.arange(200) == 77), white_mag=0.004, red_mag=0)[0]
    assert not best.passed


@pytest.mark.parametrize("days", [2, 3, 4])
def test_a_planet_near_a_whole_number_of_days_survives(days):
    planet = Ephemeris(days * SIDEREAL_DAY + 0.0004, START + 0.15, 0.1)
    best = signals(TIMES, dips(TIMES, 0.018, planet))[0]
    assert best.passed
    # One site cannot tell some periods apart; the alert must then say so, and name the true one.
    named = [best, *best.aliases] if verdicts(best)["period_ambiguity"] == "warn" else [best]
    assert pytest.approx(planet.period_days, abs=0.002) in [one.period_days for one in named]


def test_a_planet_under_a_stronger_day_alias_is_found():
    best, *others = signals(TIMES, dips(TIMES) + dips(TIMES, 0.03, FLAW), settings=NO_RAMP)
    assert best.passed
    assert best.period_days == pytest.approx(PLANET.period_days, abs=0.002)
    assert verdicts(others[0])["day_alias"] == "fail"


def test_a_second_planet_is_found_once_the_first_is_masked():
    inner = Ephemeris(1.4129, START + 0.3, 0.08)
    found = signals(TIMES, dips(TIMES, 0.022) + dips(TIMES, 0.009, inner))
    periods = [signal.period_days for signal in found if signal.passed]
    assert periods == pytest.approx([PLANET.period_days, inner.period_days], abs=0.002)


def test_a_period_beyond_the_range_is_reached_from_its_half():
    long = Ephemeris(6.71, START + 0.1, 0.13)
    times = np.arange(START, START + 40, 0.02)
    assert signals(times, dips(times, 0.012, long))[0].period_days == pytest.approx(6.71, abs=0.005)


def test_every_threshold_belongs_to_one_test():
    limits = [name for name, value in VettingSettings() if isinstance(value, Limit)]
    assert sorted(TESTS) == sorted(limits)


def test_a_given_threshold_wins_over_its_profile_and_keeps_its_partner():
    settings = VettingSettings(profile="paper", blend={"warn": 2}, ellipsoidal={"fail": "off"})
    assert (settings.blend, settings.ellipsoidal) == (Limit(warn=2, fail=0), Limit())
    assert settings.secondary == Limit()
    assert VettingSettings.model_validate_json(settings.model_dump_json()) == settings


def test_a_search_about_a_known_period_does_not_measure_the_peak_against_itself():
    times = ground_times()
    narrow = {"search": {"min_period_days": 2.371, "max_period_days": 2.372}}
    found = signals(times, dips(times), settings=narrow)[0]
    assert found.passed
    assert verdicts(found)["peak_height"] == "not_evaluated"
