"""Finds and measures the signals of the selected stars. It runs no test.

The finer search is done for many stars at once. All else is a pure function of one star, on any core.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from streamer.arrays import F64
from streamer.cores import map_on_cores
from streamer.science.findings import Alerted
from streamer.science.fit.box import Ephemeris
from streamer.science.fit.dips import Found, next_dip, without_found
from streamer.science.fit.joint import fit_together
from streamer.science.lightcurve import Target
from streamer.science.metrics.measure import Measured, measure_signal
from streamer.science.search.finer import Points, StarPeaks, as_searched, search_curves
from streamer.science.search.grid import Grid
from streamer.settings import Science
from streamer.settings.vetting import VettingSettings

_MOST_OTHER_DIPS = 2
"""Daily patterns, single nights and secondary eclipses that are masked before the search gives up."""
_MOST_FOR_OTHER_CAMERAS = 4
"""Each further camera may have a pattern of its own, so it allows one more, up to this many."""
_RESTORED_SIGMA = 1.0
"""Restoring what detrending took never adds this much to a dip's significance."""


@dataclass(frozen=True)
class Vetted:
    """What was measured on one star."""

    signals: list[Measured]
    """Periodic dips before artefacts, and each kind in the order of finding."""
    reason: str
    """Why there is no signal, when there is none."""
    followed: dict[str, Measured]
    """By candidate id."""


@dataclass(frozen=True)
class Searching:
    """A star part of the way through its searches."""

    target: Target
    alerted: Sequence[Alerted] = ()
    thorough: bool = False
    """Measure its strongest dip, however weak."""
    found: list[Found] = field(default_factory=list)
    peaks: list[StarPeaks] = field(default_factory=list)
    """Those of each search."""


def vet_stars(
    stars: Sequence[Searching], bjd_tdb: F64, grid: Grid, science: Science, threads: int
) -> list[Vetted]:
    """Searches stars that share these frame times until each has no more to show, and measures them."""
    stars, vetted = list(stars), dict[int, Vetted]()
    left = {row: as_searched(star.target.curve) for row, star in enumerate(stars)}
    while left:
        for row, peaks in zip(left, search_curves(list(left.values()), bjd_tdb, grid, threads), strict=True):
            stars[row] = replace(stars[row], peaks=[*stars[row].peaks, peaks])
        steps = map_on_cores(partial(_step, science=science), [stars[row] for row in left], threads)
        for row, step in zip(list(left), steps, strict=True):
            if isinstance(step, Vetted):
                vetted[row] = step
                del left[row]
            else:
                stars[row], left[row] = replace(stars[row], found=step[0]), step[1]
    return [vetted[row] for row in range(len(stars))]


def _step(star: Searching, science: Science) -> tuple[list[Found], Points] | Vetted:
    """Fits the latest search's best dip. Gives the dips and what is left to search, or the star measured."""
    settings, curve, found = science.vetting, star.target.curve, star.found
    if dimmings := star.peaks[-1].dimmings:
        standing = (one for one in star.alerted if one.standing)
        sought = [
            _ephemeris_of(one) for one in standing if not any(dip.is_about(one.signal) for dip in found)
        ]
        found = [*found, last := next_dip(curve, star.target.host, dimmings, sought, found, settings)]
        transits = sum(one.dip.kind == "transit" and not one.echo for one in found)
        more = min(len(curve.by_camera) - 1, _MOST_FOR_OTHER_CAMERAS)
        room = transits < settings.max_signals and len(found) - transits <= _MOST_OTHER_DIPS + more
        if room and last.stands_out and not last.wave:
            left = without_found(curve, found)
            if len(left.mag) >= settings.min_points:
                return found, as_searched(left)
    return measure_star(replace(star, found=found), science)


def measure_star(star: Searching, science: Science) -> Vetted:
    """Fits a star's dips together, with those of its candidates, and measures each."""
    settings = science.vetting
    found, places = _with_the_candidates(star, settings)
    wanted = [
        place
        for place, one in enumerate(found)
        if place in places.values() or _worth_measuring(one, settings) or (star.thorough and place == 0)
    ]
    fitted = fit_together(star.target.curve, found, wanted, settings)
    measured: dict[int, Measured] = {}
    for place in sorted(fitted, key=lambda place: (found[place].dip.kind != "transit", place)):
        if signal := measure_signal(star.target, fitted[place], _peaks_beside(star, place), science):
            measured[place] = signal
    followed = {candidate_id: measured[place] for candidate_id, place in places.items() if place in measured}
    return Vetted(list(measured.values()), _why_none(star.found), followed)


def _with_the_candidates(star: Searching, settings: VettingSettings) -> tuple[list[Found], dict[str, int]]:
    """Gives the star's dips, with each candidate's that the search missed, and each candidate's place.

    Should two candidates prove to be one signal, the older standing one keeps it.
    """
    found, places = list(star.found), dict[str, int]()
    for candidate in sorted(star.alerted, key=lambda one: (not one.standing, one.candidate_id)):
        same = [
            place
            for place, one in enumerate(found)
            if one.dip.kind != "night" and one.is_about(candidate.signal)
        ]
        if not same and len(without_found(star.target.curve, found).mag) >= settings.min_points:
            own, same = [_ephemeris_of(candidate)], [len(found)]
            found.append(next_dip(star.target.curve, star.target.host, own, own, found, settings))
        if free := [place for place in same if place not in places.values()]:
            places[candidate.candidate_id] = free[0]
    return found, places


def _peaks_beside(star: Searching, place: int) -> StarPeaks:
    """Gives the search that found a dip, with the level of a periodogram that holds no other dip."""
    own, last = star.peaks[min(place, len(star.peaks) - 1)], star.peaks[-1]
    if any(one.stands_out for one in star.found[place + 1 :]):
        return replace(own, power_mean=last.power_mean, power_spread=last.power_spread)
    return own


def _worth_measuring(found: Found, settings: VettingSettings) -> bool:
    """Says whether a dip could pass the tests as they are set. Loosening one measures more, and no less."""
    if found.echo or (found.dip.kind == "daily" and settings.day_alias.fail is not None):
        return False
    return found.real or found.significance >= (settings.significance.fail or 0) - _RESTORED_SIGMA


def _why_none(found: Sequence[Found]) -> str:
    if not found:
        return "the finer search found no dimming"
    last = found[-1]
    dip = f"its best dip, at {last.ephemeris.period_days:.5f} d,"
    if last.dip.kind == "daily":
        return f"day_alias: {dip} repeats at the same hour every day"
    if any(one.real and one.dip.kind != "daily" for one in found):
        return "its strongest dip cannot be fitted"
    return f"significance: {dip} is at most {last.significance:.1f} σ above its red noise"


def _ephemeris_of(candidate: Alerted) -> Ephemeris:
    signal = candidate.signal
    return Ephemeris(signal.period_days, signal.epoch_bjd_tdb, signal.duration_hours / 24)
