"""Each vetting test, on photometry that has its fault and no other."""

from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from streamer.catalog import CatalogStar
from streamer.photometry import in_memory
from streamer.science.decide.tests import NEED_A_CATALOGUE, TESTS
from streamer.science.detrend import batch
from streamer.science.detrend.model import Camera
from streamer.science.field import examine_field
from streamer.science.findings import Context
from streamer.science.fit.box import Ephemeris, Refiner
from streamer.science.fit.stretches import whitener_around
from streamer.science.fit.transit import FittedTransit
from streamer.science.host.sky import Sky
from streamer.science.single import examine_curve
from streamer.settings import Science
from streamer.settings.vetting import VettingSettings
from streamer.times import SIDEREAL_DAY
from tests.support.transits import (
    PLANET,
    START,
    curve_of,
    dips,
    ground_times,
    light_curve,
    noise,
    signals,
    verdicts,
)


def star(name="host", north_arcsec=0.0, **columns):
    """The Sun, unless told otherwise."""
    columns = {"vmag": 11.0, "teff": 5770.0, "radius": 1.0, **columns}
    return CatalogStar(star_id=name, ra=100.0, dec=20.0 + north_arcsec / 3600, **columns)


TIMES = ground_times()
SUN = star()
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


def lasting(days):
    return PLANET._replace(duration_days=days)


def grazes(depth_mag, ephemeris):
    """A V, whose duration is at half depth."""
    return depth_mag * np.maximum(1 - np.abs(ephemeris.offset_days(TIMES)) / ephemeris.duration_days, 0)


def space_times(days, cadence_days=0.007):
    return START + np.arange(0, days, cadence_days)


def sparse_times(seed):
    return np.sort(START + np.random.default_rng(seed).uniform(0, 40, 200))


def night_of(times):
    return np.rint((times - START - 0.145) / SIDEREAL_DAY).astype(np.int64)


@dataclass(frozen=True)
class Fault:
    """One star's dimming, to which noise is added."""

    dimming: np.ndarray
    times: np.ndarray = field(default_factory=lambda: TIMES)
    catalog: tuple = ()
    noise: dict = field(default_factory=dict)
    detrend: dict = field(default_factory=dict)
    """Settings of the vetting that are no thresholds."""
    overlapping: tuple = ()
    """The tests that must be off for this one to reject alone."""

    def examine(self, vetting, seed):
        settings = {"detrend": self.detrend, "vetting": vetting}
        return signals(self.times, self.dimming, self.catalog, seed, settings, **self.noise)


@dataclass(frozen=True)
class FieldFault:
    """One eclipse on the first stars of a field, which stand in a row. The very first is examined."""

    depths_mag: tuple
    apart_arcsec: float
    overlapping: tuple = ()

    def examine(self, vetting, seed):
        times, rng = ground_times(30), np.random.default_rng(seed)
        catalog = [star(f"s{n}", n * self.apart_arcsec) for n in range(60)]
        mag = np.array([11 + noise(times, rng) for _ in catalog])
        mag[: len(self.depths_mag)] += np.outer(self.depths_mag, dips(times, 1.0))
        star_ids = [one.star_id for one in catalog]
        data = in_memory(star_ids, times, 738_000 + night_of(times), mag, np.full_like(mag, 0.004))
        # SysRem would take out a dip that a crowd shares; the test is for one that it has left.
        science = Science(**NO_RAMP, vetting=vetting)
        found = examine_field(
            [Camera(data, batch.fit(data, science.detrend))], Context(catalog=catalog), science
        )
        return [signal for signal in found.signals if signal.star_id == "s0"]


@dataclass(frozen=True)
class FilterFault:
    """One eclipse, seen in turn through filters that give it these depths."""

    depths_mag: tuple
    overlapping: tuple = ()

    def examine(self, vetting, seed):
        group = np.arange(len(TIMES)) % len(self.depths_mag)
        curve = light_curve(TIMES, np.array(self.depths_mag)[group] * dips(TIMES, 1.0), seed)
        return examine_curve(replace(curve, group=group), Sky([]), Science(vetting=vetting)).signals


def transiting(times, depth_mag, ephemeris, **more):
    return Fault(dips(times, depth_mag, ephemeris), times, **more)


def one_dip_and_gaps():
    """One whole dip. The four others that its period predicts fall in gaps, but for a point each."""
    ephemeris, times = Ephemeris(2.3717, START + 1, 0.12), space_times(11.5, 0.002)
    kept = (ephemeris.cycle(times) == 2) | ~ephemeris.within(times, 1) | ephemeris.within(times, 1 / 120)
    return transiting(times[kept], 0.0075, ephemeris, noise={"red_mag": 0})


def three_wild_points():
    """In sparse data some period strings any three together."""
    times = sparse_times(4)
    dimming = np.zeros(len(times))
    dimming[np.argsort(np.abs(PLANET.offset_days(times)))[:3]] = 0.016, 0.01, 0.01
    return Fault(dimming, times, noise={"white_mag": 0.0007, "red_mag": 0})


def every_second_transit_unseen():
    ephemeris, times = Ephemeris(3.1, START + 0.5, 0.11), space_times(27, 0.02)
    return transiting(
        times[~ephemeris.within(times, 2) | (ephemeris.cycle(times) % 2 == 0)], 0.015, ephemeris
    )


def dips_among_dim_nights():
    """Each night has its own level. The fit allows for that, and S_red does not."""
    times, levels = ground_times(30), 0.026 * np.random.default_rng(65).random(45) ** 1.5
    dimming = dips(times, 0.016, Ephemeris(1.3119, START + 0.15, 0.12)) + levels[night_of(times)]
    # The filter for spots would take the levels out with some noise, and not with other noise.
    return Fault(dimming, times, noise=PRECISE, detrend={"variability_window_days": 0})


PRECISE = {"white_mag": 0.002, "red_mag": 0.0005}
VERY_PRECISE = {"white_mag": 0.001, "red_mag": 0.0002}
ANGLE = 2 * np.pi * PLANET.offset_days(TIMES) / PLANET.period_days
CYCLE = PLANET.cycle(TIMES)
BEST_SEEN = np.bincount((CYCLE + 20).astype(int), PLANET.within(TIMES)).argmax() - 20
# This sum is never less than one of its terms, and rejects from 3.6 σ: before `ellipsoidal` (4) and
# `secondary` (3.8) do, and only 0.1 σ after `odd_even`.
THE_SUM = ("binary_marks",)

FAULTS = {
    # Shallow dips in five days of data, which say little about the noise.
    "significance": transiting(
        space_times(5),
        0.006,
        Ephemeris(1.67, START + 0.4, 0.18),
        noise={"red_mag": 0.0005},
    ),
    # So few nights that most periods catch some of the dips.
    "peak_height": transiting(ground_times(9), 0.025, Ephemeris(1.62, START + 0.2, 0.12), noise=VERY_PRECISE),
    "one_night": one_dip_and_gaps(),
    "one_point": three_wild_points(),
    # A neighbour's eclipse, of which more leaks in later in the season.
    "depth_consistency": Fault(dips(TIMES, 0.02) * np.where(CYCLE < 3, 0.45, 2.0)),
    "spoilt_transits": Fault(dips(TIMES, 0.02) * (CYCLE != BEST_SEEN)),
    # A ramp at dusk, which has no ingress.
    "both_sides": transiting(TIMES, 0.02, Ephemeris(3 * SIDEREAL_DAY, START, 0.16)),
    # A dip at one hour angle of the Moon.
    "day_alias": transiting(TIMES, 0.02, Ephemeris(1.035, START + 0.12, 0.07)),
    # A spot on a subgiant, in view for most of each rotation.
    "sinusoid": Fault(
        0.005 * np.maximum(np.cos(2 * np.pi * TIMES / 0.93) + 0.25, 0),
        catalog=(star(radius=1.9),),
        noise=VERY_PRECISE,
    ),
    "period_ambiguity": every_second_transit_unseen(),
    # A star that flickers far beyond its errors.
    "reduced_chi2": Fault(
        dips(TIMES, 0.03), noise={"white_mag": 0.001, "red_mag": 0.005, "timescale_days": 0.06}
    ),
    "transit_count": transiting(space_times(9), 0.015, Ephemeris(3.7, START + 2.5, 0.11)),
    # A period of four days, and every fourth night lost.
    "phase_gap": transiting(
        TIMES[night_of(TIMES) % 4 < 3], 0.02, Ephemeris(4 * SIDEREAL_DAY, START + 0.15, 0.1)
    ),
    "signal_to_red_noise": dips_among_dim_nights(),
    # A star that brightens as much as it dims.
    "anti_transit_ratio": Fault(dips(TIMES) - dips(TIMES, 0.015, Ephemeris(1.713, START + 0.3, 0.1))),
    "ellipsoidal": Fault(dips(TIMES, 0.025) + 0.0025 * np.cos(2 * ANGLE), overlapping=THE_SUM),
    "odd_even": Fault(dips(TIMES, 0.02) * (1 + 0.5 * (CYCLE % 2)), overlapping=THE_SUM),
    "secondary": Fault(dips(TIMES, 0.025) + dips(TIMES, 0.007, shifted(0.5)), overlapping=THE_SUM),
    # A red star that eclipses a blue one.
    "camera_depths": FilterFault((0.03, 0.012)),
    "v_shape": Fault(grazes(0.015, lasting(0.09)), catalog=(SUN,), noise=PRECISE),
    "grazing_binary": Fault(
        grazes(0.045, lasting(0.07)),
        catalog=(star(teff=4500.0, radius=0.7),),
        noise={"white_mag": 0.003, "red_mag": 0.001},
    ),
    # A red dwarf that crosses a subgiant.
    "planet_radius": Fault(dips(TIMES, 0.025, lasting(0.15)), catalog=(star(radius=2.0),)),
    "duration_ratio": Fault(dips(TIMES, 0.015, lasting(0.13)), catalog=(star(teff=4000.0, radius=0.6),)),
    "blend": Fault(dips(TIMES), catalog=(SUN, star("brighter", 20, vmag=10.0))),
    "giant": Fault(
        dips(TIMES, 0.002, lasting(0.2)),
        catalog=(star(teff=4900.0, radius=4.0),),
        noise={"white_mag": 0.0005, "red_mag": 0.0002},
    ),
    # Two red dwarfs, of which the smaller is no larger than a planet.
    "depth": Fault(dips(TIMES, 0.15, lasting(0.055)), catalog=(star(teff=3500.0, radius=0.4),)),
    "least_radius": Fault(dips(TIMES, 0.07, lasting(0.15))),
    "long_duration": Fault(dips(TIMES, 0.015, lasting(0.33))),
    # Grazing, rather large and with a faint neighbour: each alone only warns.
    "binary_marks": Fault(
        grazes(0.019, PLANET),
        catalog=(star(radius=1.9), star("fainter", 20, vmag=13.0)),
        noise={"white_mag": 0.0015, "red_mag": 0.0004},
    ),
    # A third of an eclipse leaks from the next star, which is outside the aperture.
    "shared_ephemeris": FieldFault((0.015, 0.045), apart_arcsec=100),
    "crowd": FieldFault((0.015,) * 9, apart_arcsec=360),
}
OFF = {"warn": "off", "fail": "off"}


def named(signal, verdict):
    return {test.name for test in signal.tests if test.verdict == verdict}


def test_every_test_has_a_fault():
    assert list(FAULTS) == list(TESTS)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_rejected_by_its_test_alone(name, seed):
    fault, limit = FAULTS[name], getattr(VettingSettings(), name)
    vetting = dict.fromkeys(fault.overlapping, OFF)
    if limit.fail is None:
        doubted = fault.examine(vetting, seed)[0]
        assert (named(doubted, "warn"), named(doubted, "fail")) == ({name}, set())
        vetting[name] = {"fail": limit.warn}

    rejected = fault.examine(vetting, seed)[0]  # a signal that passed would come first
    assert (named(rejected, "fail"), rejected.passed) == ({name}, False)

    spared = fault.examine(vetting | {name: OFF}, seed)[0]
    assert spared.passed
    assert spared.period_days == pytest.approx(rejected.period_days, abs=rejected.period_err_days)


@pytest.mark.parametrize("name", [name for name, fault in FAULTS.items() if fault.overlapping])
def test_only_the_tests_that_overlap_were_switched_off(name):
    assert named(FAULTS[name].examine({}, seed=0)[0], "fail") == {name, *FAULTS[name].overlapping}


@pytest.mark.parametrize(
    ("name", "dimming"),
    [
        pytest.param("significance", 0 * TIMES, id="noise"),
        pytest.param("one_night", dips(TIMES, 0.05) * (CYCLE == BEST_SEEN), id="a single eclipse"),
        pytest.param("sinusoid", 0.01 * np.cos(ANGLE), id="a wave"),
        pytest.param("day_alias", dips(TIMES, 0.02, FLAW), id="a flaw in the flat field"),
    ],
)
def test_a_gross_fault_fails_its_test_among_others(name, dimming):
    found = signals(TIMES, dimming, settings=NO_RAMP)
    assert not any(signal.passed for signal in found)
    assert "fail" in {verdicts(signal)[name] for signal in found}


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


def test_one_wild_point_in_sparse_data_is_no_transit():
    times = sparse_times(0)
    best = signals(times, 0.1 * (np.arange(len(times)) == 77), red_mag=0)[0]
    assert best.signal_to_noise > 15
    assert best.metrics["one_point_share"] > 0.9
    assert (verdicts(best)["one_point"], best.passed) == ("fail", False)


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


def test_a_search_about_a_known_period_does_not_measure_the_peak_against_itself():
    times = ground_times()
    narrow = {"search": {"min_period_days": 2.371, "max_period_days": 2.372}}
    found = signals(times, dips(times), settings=narrow)[0]
    assert found.passed
    assert verdicts(found)["peak_height"] == "not_evaluated"
