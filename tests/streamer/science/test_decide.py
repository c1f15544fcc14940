"""From metrics to verdicts: numbers that are NaN or missing, and thresholds that change nothing measured."""

import math
from dataclasses import fields
from typing import get_args

import pytest

from streamer.catalog import CatalogStar
from streamer.science.decide.tests import TESTS
from streamer.science.signal import SignalFit
from streamer.settings.vetting import Limit, VettingSettings
from tests.support.metrics import metrics, outcomes
from tests.support.transits import dips, ground_times, signals, verdicts

TYPES = {one.name: one.type for group in vars(metrics()).values() for one in fields(group)}
NUMBERS = [name for name, kind in TYPES.items() if {int, float} & {kind, *get_args(kind)}]
OPTIONAL = [name for name, kind in TYPES.items() if type(None) in get_args(kind)]

# Some tests read other metrics in other circumstances: changes to the metrics, and to the settings.
CIRCUMSTANCES = {
    "planet": ({"ellipsoidal_mag": 0.001, "secondary_sigma": 1.0}, {}),
    "grazing": ({"v_over_u_sigma": 2.2}, {}),
    "uncatalogued": (dict.fromkeys(["planet_radius_rjup", "duration_ratio", "measured_radius_rsun"]), {}),
    "slow": ({"measured_radius_rsun": None, "moves_like_a_giant": True}, {}),
    "formal": ({"formal_ellipsoidal_mag": 0.001}, {"ellipsoidal_red_noise": False}),
}


def judged(circumstance, **changes):
    given, settings = CIRCUMSTANCES[circumstance]
    return outcomes(metrics(**given | changes), VettingSettings(**settings))


def find_what_is_compared():
    """By test and metric, the circumstances in which changing the metric moves the test's value."""
    compared = {}
    for circumstance in CIRCUMSTANCES:
        before = judged(circumstance)
        for metric in NUMBERS:
            for after in (judged(circumstance, **{metric: value}) for value in (1e-4, 1e3)):
                for name in TESTS:
                    if len({before[name].value, after[name].value} - {None}) == 2:
                        compared.setdefault((name, metric), set()).add(circumstance)
    return compared


COMPARED = find_what_is_compared()


def test_every_test_compares_some_metric():
    assert {name for name, _ in COMPARED} == set(TESTS)


@pytest.mark.parametrize(("name", "metric"), sorted(COMPARED))
def test_a_nan_fails_the_test_that_compares_it(name, metric):
    for circumstance in sorted(COMPARED[name, metric]):
        assert judged(circumstance)[name].verdict != "fail"
        outcome = judged(circumstance, **{metric: math.nan})[name]
        assert (outcome.verdict, outcome.value, outcome.detail) == ("fail", None, "it could not be computed")


MISSING = [
    ("peak_height", ["peak_height"]),
    ("depth_consistency", ["depth_scatter", "depth_scatter_sigma"]),
    ("odd_even", ["odd_depth_mag", "even_depth_mag", "odd_even_sigma"]),
    ("secondary", ["secondary_phase", "secondary_depth_mag", "secondary_err_mag", "secondary_sigma"]),
    ("planet_radius", ["planet_radius_rjup"]),
    ("duration_ratio", ["duration_ratio"]),
    ("blend", ["neighbours", "neighbour_id", "neighbour_arcsec", "neighbour_delta_mag"]),
    ("blend", ["neighbour_id", "neighbour_arcsec", "neighbour_delta_mag"]),
    ("giant", ["measured_radius_rsun", "moves_like_a_giant"]),
]


def not_passed(given):
    return {name: test.verdict for name, test in outcomes(given).items() if test.verdict != "pass"}


@pytest.mark.parametrize(("name", "missing"), MISSING)
def test_a_test_that_lacks_its_metrics_is_not_evaluated(name, missing):
    assert not_passed(metrics(**dict.fromkeys(missing))) == {name: "not_evaluated"}


def test_every_other_test_passes_without_any_metric_that_can_be_missing():
    assert not_passed(metrics(**dict.fromkeys(OPTIONAL))) == {name: "not_evaluated" for name, _ in MISSING}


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


def test_every_threshold_belongs_to_one_test():
    limits = [name for name, value in VettingSettings() if isinstance(value, Limit)]
    assert sorted(TESTS) == sorted(limits)


def test_a_given_threshold_wins_over_its_profile_and_keeps_its_partner():
    settings = VettingSettings(profile="paper", blend={"warn": 2}, ellipsoidal={"fail": "off"})
    assert (settings.blend, settings.ellipsoidal) == (Limit(warn=2, fail=0), Limit())
    assert settings.secondary == Limit()
    assert VettingSettings.model_validate_json(settings.model_dump_json()) == settings


OFF = {"warn": "off", "fail": "off"}
NEED_A_FIELD = ("shared_ephemeris", "crowd")
ON_ONE_STAR = [name for name in TESTS if name not in (*NEED_A_FIELD, "camera_depths")]


def examined(**vetting):
    """A planet of a catalogued star with a faint neighbour, so that every metric has a value."""
    catalog = [
        CatalogStar(star_id="host", ra=100.0, dec=20.0, vmag=11.0, teff=5770.0, radius=1.0),
        CatalogStar(star_id="faint", ra=100.0, dec=20.005, vmag=15.0),
    ]
    times = ground_times()
    return signals(times, dips(times), catalog, settings={"vetting": vetting})[0]


def measured(signal):
    return signal.model_dump(include={*SignalFit.model_fields, "metrics"})


@pytest.fixture(scope="module")
def planet():
    return examined()


@pytest.mark.parametrize("name", ON_ONE_STAR)
def test_a_test_that_is_switched_off_is_still_measured(planet, name):
    signal = examined(**{name: OFF})
    assert list(verdicts(planet)) == ON_ONE_STAR
    assert list(verdicts(signal)) == [other for other in ON_ONE_STAR if other != name]
    compared = {metric for test, metric in COMPARED if test == name} - {"camera_scatter_sigma"}  # it has one
    assert None not in [signal.metrics[metric] for metric in compared]


@pytest.mark.parametrize("name", ON_ONE_STAR)
def test_switching_a_test_off_changes_nothing_that_is_measured(planet, name):
    assert measured(examined(**{name: OFF})) == measured(planet)


def test_thresholds_that_nothing_can_meet_change_nothing_that_is_measured(planet):
    signal = examined(**{name: {"warn": 1e6 * sign, "fail": 1e6 * sign} for name, (_, sign) in TESTS.items()})
    assert verdicts(signal) == dict.fromkeys(ON_ONE_STAR, "fail")
    assert measured(signal) == measured(planet)
