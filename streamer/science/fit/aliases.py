"""Choosing a period among a star's peaks and their multiples."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from streamer.science.fit.box import Ephemeris, Fit, Refiner
from streamer.science.host.star import central_duration_days
from streamer.science.lightcurve import LONE, Curve
from streamer.science.signal import Host

_WORTH_REFINING = 0.5
"""Of the best Δχ². Refining never gains a peak of the finer search as much as that."""
_LOYALTY_CHI2 = 2.5
"""An announced period's head start, so that aliases which fit alike do not alternate."""
_SHORTEST_DURATIONS = 4.0
"""A period of fewer durations is no detached orbit."""
_STEPS_A_DURATION, _MOST_STEPS = 8, 2000
"""Trial periods move a lone night's transit by about an ingress at a time."""

# The prior that decides between aliases; set on the seeds below 100 of `benchmarks.quality`.
_RARE = 0.03
"""The odds of anything unusual, so that the prior never outweighs the data."""
_PILE_UP_DAYS, _PILE_UP_LOG_WIDTH = 3.5, 0.5
_USUAL_DURATION_RATIO = 0.98
_SHORTER_POWER, _LONGER_LOG_WIDTH = 2.5, 0.15
"""Most transits are nearly as long as a central one; few are far shorter, and none much longer."""


def merit(fit: Fit, host: Host) -> float:
    """Gives Δχ² with the prior odds of the period, which decide between aliases that fit alike.

    Transiting hot Jupiters pile up near 3.5 days, and a longer period has more epochs to choose from.
    """
    period_days, _, duration_days = fit.ephemeris
    odds = (_RARE + _bell(math.log(period_days / _PILE_UP_DAYS), _PILE_UP_LOG_WIDTH)) / period_days
    if host.radius_rsun is not None and host.mass_msun is not None:
        central_days = central_duration_days(period_days, host.radius_rsun, host.mass_msun)
        ratio = duration_days / central_days / _USUAL_DURATION_RATIO
        odds *= _RARE + (ratio**_SHORTER_POWER if ratio < 1 else _bell(math.log(ratio), _LONGER_LOG_WIDTH))
    return fit.delta_chi2 + 2 * math.log(odds)


def _bell(offset: float, sigma: float) -> float:
    return math.exp(-0.5 * (offset / sigma) ** 2)


def rank_periods(
    refiner: Refiner,
    peaks: Sequence[Ephemeris],
    announced: Sequence[Ephemeris],
    span_days: float,
    host: Host,
    multiples: bool,
    least_chi2: float = 0.0,
) -> list[Fit]:
    """Refines the peaks into distinct fits, best first. An announced period has a head start.

    Apart from the first, a peak is refined only if its Δχ² is above `least_chi2`.
    """
    fits = [refiner.refine(start) for start in (*announced, peaks[0])]

    def consider(starts: Sequence[Ephemeris]) -> None:
        for start in starts:
            worth = max(least_chi2, _WORTH_REFINING * max(fit.delta_chi2 for fit in fits))
            if refiner.at(start).delta_chi2 > worth:
                fits.append(refiner.refine(start))

    def favour(fit: Fit) -> float:
        loyal = any(same_period(fit.ephemeris, old.ephemeris, span_days) for old in fits[: len(announced)])
        return merit(fit, host) + _LOYALTY_CHI2 * loyal

    consider(peaks[1:])
    if multiples and any(fit.delta_chi2 > least_chi2 for fit in fits):
        consider(list(_multiples(max(fits, key=favour).ephemeris)))
    distinct: list[Fit] = []
    for fit in sorted(fits, key=favour, reverse=True):
        if not any(same_period(fit.ephemeris, kept.ephemeris, span_days) for kept in distinct):
            distinct.append(fit)
    return distinct


def same_period(one: Ephemeris, other: Ephemeris, span_days: float) -> bool:
    """Whether the two drift apart by less than a duration over the data."""
    drift_days = abs(one.period_days / other.period_days - 1) * max(span_days, other.period_days)
    return drift_days < max(one.duration_days, other.duration_days)


def cycle_counts(refiner: Refiner, start: Ephemeris, curve: Curve) -> list[Ephemeris]:
    """Finds the periods near this one that best suit a lone night far from the rest, if there is one.

    The search cannot tell, since it takes the night's level at its word or leaves the night out.
    """
    usual = curve.bjd_tdb[curve.stretch != LONE]
    if len(usual) in (0, len(curve.bjd_tdb)):
        return []
    period, epoch, duration = start
    epoch += period * round((float(usual.mean()) - epoch) / period)
    near, far = (float(np.abs(times[[0, -1]] - epoch).max()) for times in (usual, curve.bjd_tdb))
    if far <= max(near, period):
        return []
    steps = min(math.ceil(_STEPS_A_DURATION * far / max(near, period)), _MOST_STEPS)
    shifts = np.linspace(-1, 1, steps + 1) * duration / 2 * period / max(near, period)
    trials = [Ephemeris(period + shift, epoch, duration) for shift in shifts.tolist()]
    chi2 = np.array([refiner.at(trial).delta_chi2 for trial in trials])
    tops = np.flatnonzero((chi2[1:-1] > chi2[:-2]) & (chi2[1:-1] >= chi2[2:])) + 1
    return [trials[top] for top in tops[np.argsort(-chi2[tops], kind="stable")[:2]]]


def _multiples(ephemeris: Ephemeris) -> Iterator[Ephemeris]:
    period, epoch, duration = ephemeris
    for factor in (2, 3):
        if period / factor > _SHORTEST_DURATIONS * duration:
            yield Ephemeris(period / factor, epoch, duration)
        for cycle in range(factor):
            yield Ephemeris(period * factor, epoch + cycle * period, duration)
