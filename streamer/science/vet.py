"""The finer search and the measuring of the selected stars, repeated while masking may uncover more."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from streamer.arrays import F64
from streamer.cores import map_on_cores
from streamer.science.decide.verdicts import decide
from streamer.science.findings import Alerted
from streamer.science.fit import masking
from streamer.science.fit.aliases import commensurate
from streamer.science.fit.box import Ephemeris
from streamer.science.fit.daily import DAILY_SHARE
from streamer.science.fit.restore import fit_best_peak, restore_depth
from streamer.science.fit.transit import FittedTransit
from streamer.science.lightcurve import Curve, Target
from streamer.science.metrics.measure import Measured, measure_signal
from streamer.science.search.finer import StarPeaks, search_curves
from streamer.science.search.grid import Grid
from streamer.science.signal import Signal, related
from streamer.settings import Science
from streamer.settings.vetting import VettingSettings

_MOST_ARTEFACTS = 2
_HOPELESS_SIGMA = 1.0  # under the threshold; restoring what detrending took never gains this much
_NOT_A_DIP = frozenset({"significance", "one_night", "one_point", "day_alias"})


@dataclass(frozen=True)
class Vetted:
    """What was measured on one star."""

    signals: list[Measured] = field(default_factory=list)
    reason: str = "the finer search found no dimming"
    """Why there is no signal, when there is none."""
    followed: dict[str, Measured] = field(default_factory=dict)
    """By candidate id."""


@dataclass(frozen=True)
class _Star:
    target: Target
    alerted: Sequence[Alerted]
    left: Curve | None
    peaks: list[StarPeaks]
    signals: list[tuple[Measured, Signal]]
    reason: str = "the finer search found no dimming"


def vet_stars(
    targets: Sequence[Target],
    alerted: Sequence[Sequence[Alerted]],
    bjd_tdb: F64,
    grid: Grid,
    science: Science,
    threads: int,
    thorough: bool = False,
) -> list[Vetted]:
    """Finds and measures the signals of stars that share these frame times.

    With `thorough`, a star's strongest signal is measured however weak it is.
    """
    stars = [_Star(target, own, target.curve, [], []) for target, own in zip(targets, alerted, strict=True)]
    for _ in range(science.vetting.max_signals + _MOST_ARTEFACTS):
        curves = {row: star.left for row, star in enumerate(stars) if star.left is not None}
        if not curves:
            break
        peaks = search_curves(list(curves.values()), bjd_tdb, grid, threads)
        active = [
            replace(stars[row], peaks=[*stars[row].peaks, own])
            for row, own in zip(curves, peaks, strict=True)
        ]
        step = partial(_next_signal, science=science, thorough=thorough)
        for row, star in zip(curves, map_on_cores(step, active, threads), strict=True):
            stars[row] = star
    return [_follow(star, science) for star in stars]


def _next_signal(star: _Star, science: Science, thorough: bool) -> _Star:
    settings, curve, peaks = science.vetting, star.left, star.peaks[-1]
    assert curve is not None
    passed = [masking.ephemeris_of(signal) for _, signal in star.signals if signal.passed]

    def is_new(ephemeris: Ephemeris) -> bool:
        # What is left at a masked planet's period is its secondary eclipse, or the wings of its transit.
        return not any(commensurate(ephemeris, old, curve.span_days) for old in passed)

    def going_on(left: Curve | None) -> _Star:
        return replace(star, left=left if left and len(left.mag) >= settings.min_points else None)

    starts = list(filter(is_new, peaks.dimmings))
    if not starts:
        return going_on(None)
    announced = list(filter(is_new, (masking.ephemeris_of(a.signal) for a in star.alerted if a.standing)))
    found = fit_best_peak(curve, star.target.host, starts, announced, science)
    if not is_new(found.fit.ephemeris):
        return going_on(None)
    in_full = bool(announced) or (thorough and not star.signals)
    if not in_full and (reason := _why_hopeless(found, settings)):
        star = replace(star, reason=reason)
        return going_on(_past_an_artefact(curve, found, settings))

    found = restore_depth(found)
    measured = measure_signal(star.target, found, peaks, science)
    if measured is None:
        return going_on(None)
    signal = decide(measured, settings)
    star = replace(star, signals=[*star.signals, (measured, signal)])
    if signal.passed:
        wanted = len(passed) + 1 < settings.max_signals
        return going_on(masking.without_transits(curve, found.fit.ephemeris) if wanted else None)
    left = _past_an_artefact(curve, found, settings)
    if left is None and "one_night" in _failed(signal) and "significance" not in _failed(signal):
        left = masking.without_the_strongest_night(curve, found)
    return going_on(left)


def _follow(star: _Star, science: Science) -> Vetted:
    signals = sorted(star.signals, key=lambda pair: (not pair[1].passed, bool(_failed(pair[1]) & _NOT_A_DIP)))
    followed: dict[str, tuple[Measured, Signal]] = {}
    free = list(signals)
    for candidate in sorted(star.alerted, key=lambda one: (not one.standing, one.candidate_id)):
        if pair := next((pair for pair in free if related(candidate.signal, pair[1])), None):
            free.remove(pair)
            followed[candidate.candidate_id] = pair
            continue
        curve, own = star.target.curve, [masking.ephemeris_of(candidate.signal)]
        for _, other in (*free, *followed.values()):
            if other.passed:
                curve = masking.without_transits(curve, masking.ephemeris_of(other))
        if len(curve.mag) >= science.vetting.min_points:
            found = restore_depth(fit_best_peak(curve, star.target.host, own, own, science))
            if measured := measure_signal(star.target, found, star.peaks[0], science):
                followed[candidate.candidate_id] = measured, decide(measured, science.vetting)
    return Vetted([one for one, _ in signals], star.reason, {key: one for key, (one, _) in followed.items()})


def _why_hopeless(found: FittedTransit, settings: VettingSettings) -> str:
    """Says why a signal is plainly noise or a daily pattern, if it is."""
    dip = f"its best dip, at {found.fit.ephemeris.period_days:.5f} d,"
    if settings.day_alias.fail and found.beyond_daily[0] <= DAILY_SHARE:
        return f"day_alias: {dip} repeats at the same hour every day"
    weakest = (settings.significance.fail or 0) - _HOPELESS_SIGMA
    if found.fit.signal_to_noise < weakest:
        return f"significance: {dip} is at most {found.fit.signal_to_noise:.1f} σ above its red noise"
    if weakest > 0 and found.significance < weakest:
        return f"significance: {dip} is {found.significance:.1f} σ above its red noise"
    return ""


def _past_an_artefact(curve: Curve, found: FittedTransit, settings: VettingSettings) -> Curve | None:
    """Gives the star without its daily pattern, if that is what was found."""
    share, day = found.beyond_daily
    if not settings.try_aliases or share > DAILY_SHARE:
        return None
    return masking.without_the_daily_pattern(curve, found.fit.ephemeris, day)


def _failed(signal: Signal) -> set[str]:
    return {test.name for test in signal.tests if test.verdict == "fail"}
