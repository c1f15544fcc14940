"""From a star's peaks to its best signal, fitted together with all that detrending removed."""

import math
from collections.abc import Sequence

import numpy as np

from streamer.arrays import F64
from streamer.science.detrend.variability import filter_linearly, filter_star
from streamer.science.fit.aliases import rank_periods, same_period
from streamer.science.fit.box import Ephemeris, Fit, Refiner
from streamer.science.fit.noise import Whitener, regress
from streamer.science.fit.transit import CLEAR_DURATIONS, FittedTransit, whitener_around
from streamer.science.lightcurve import Curve
from streamer.science.signal import Host
from streamer.settings import Science

_MOST_ALIASES = 4
_PROMISING_SHARE = 0.6  # of the Δχ² that an alert needs


def fit_best_peak(
    curve: Curve, host: Host, peaks: Sequence[Ephemeris], announced: Sequence[Ephemeris], science: Science
) -> FittedTransit:
    """The best of the peaks, of their multiples and of the periods already announced."""
    settings = science.vetting
    whiten = whitener_around(curve, peaks[0])
    refiner = Refiner(curve, whiten, settings.softness)
    least_chi2 = _PROMISING_SHARE * (settings.significance.fail or 0) ** 2
    best, *aliases = rank_periods(
        refiner, peaks, announced, curve.span_days, host, settings.try_aliases, least_chi2
    )
    return FittedTransit(curve, whiten, best, aliases[:_MOST_ALIASES])


def restore_depth(first: FittedTransit) -> FittedTransit:
    """The same signal, with the part restored that detrending took for systematics or variability."""
    curve, ephemeris = first.curve, first.fit.ephemeris
    widening = 1.0
    if window_days := curve.window_days:
        masked = ephemeris.within(curve.bjd_tdb, CLEAR_DURATIONS)
        weight = curve.search_weight
        curve = curve.with_mag(filter_star(curve.bjd_tdb, curve.mag, weight, window_days, masked))
        widening = _widening_by_the_trend(first.fit.shape, curve.bjd_tdb, weight, window_days)
    curve, degeneracy = _fit_the_basis_beside(first.fit, curve, first.whiten)

    whiten = whitener_around(curve, ephemeris)
    refiner = Refiner(curve, whiten, first.fit.softness)
    fit = refiner.refine(ephemeris)
    aliases = [
        refiner.at(alias.ephemeris)
        for alias in first.aliases
        if not same_period(alias.ephemeris, fit.ephemeris, curve.span_days)
    ]
    return FittedTransit(curve, whiten, fit, aliases, degeneracy * widening)


def _widening_by_the_trend(shape: F64, bjd_tdb: F64, weight: F64, window_days: float) -> float:
    """The factor on the depth's error: whatever part of the transit a trend could mimic is no evidence."""
    whole = float((weight * shape) @ (shape - np.average(shape, weights=weight)))
    left = float((weight * shape) @ filter_linearly(bjd_tdb, shape[None], weight, window_days)[0])
    return math.sqrt(max(whole / max(left, 1e-6 * whole, 1e-300), 1.0))


def _fit_the_basis_beside(fit: Fit, curve: Curve, whiten: Whitener) -> tuple[Curve, float]:
    """Also gives the factor by which the basis, where it resembles the transit, widens the depth's error."""
    if not len(curve.basis):
        return curve, 1.0
    white = whiten(np.vstack([fit.shape, np.ones_like(curve.mag), curve.basis, curve.mag]))
    coefficients, covariance = regress(white[:-1], white[-1])
    _, alone = regress(white[:2], white[-1])
    degeneracy = math.sqrt(max(covariance[0, 0] / alone[0, 0], 1.0))
    return curve.with_mag(curve.mag - coefficients[2:] @ curve.basis), degeneracy
