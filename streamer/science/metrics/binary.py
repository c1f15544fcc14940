"""The marks of two stars eclipsing: alternating depths, a second eclipse, a V shape and tides."""

import math
from dataclasses import dataclass

import numpy as np

from streamer.arrays import F64
from streamer.science.detrend.noise import beyond_chance, regress
from streamer.science.fit.box import Refiner
from streamer.science.fit.stretches import CLEAR_DURATIONS
from streamer.science.fit.transit import FittedTransit
from streamer.settings.vetting import VettingSettings

_V_SOFTNESS, _U_SOFTNESS = 2.6, 6.0
"""The softened boxes that stand for a grazing eclipse and for a limb-darkened transit."""
_WING_DURATIONS, _WING_PHASE = 2.5, 0.4
"""Nearer to the transit than both, a dip is a wing that the box does not quite fit."""
_OWN_DURATIONS = 1.5
"""Trial phases this near the strongest dip share its points."""


@dataclass(frozen=True)
class BinaryMetrics:
    odd_depth_mag: float | None
    even_depth_mag: float | None
    odd_even_sigma: float | None
    secondary_phase: float | None
    secondary_depth_mag: float | None
    secondary_err_mag: float | None
    secondary_sigma: float | None
    """Allowing for the phases tried."""
    v_over_u_sigma: float
    """By how much a V fits better than a limb-darkened U; negative when the U wins."""
    ellipsoidal_mag: float
    """Half the range, under the star's red noise; positive when brighter at quadrature."""
    ellipsoidal_err_mag: float
    formal_ellipsoidal_mag: float
    """The same from the formal errors out of transit, as the paper has it."""
    formal_ellipsoidal_err_mag: float


def measure_binary(found: FittedTransit, settings: VettingSettings) -> BinaryMetrics:
    """Measures the marks of a binary. The settings give only the floors under their errors."""
    depth_floor_mag = settings.depth_tolerance * found.fit.depth_mag
    return BinaryMetrics(
        *_odd_and_even(found, depth_floor_mag),
        *_secondary(found, min(depth_floor_mag, settings.occultation_floor_mag)),
        _v_over_u(found),
        *_ellipsoidal_in_red_noise(found),
        *_ellipsoidal_out_of_transit(found),
    )


def _odd_and_even(found: FittedTransit, floor_mag: float) -> tuple[float | None, float | None, float | None]:
    """Compares alternate depths. If those of one parity disagree among themselves, the errors widen."""
    transits = found.transits
    is_odd = transits.cycle % 2 == 1
    if is_odd.all() or not is_odd.any():
        return None, None, None
    (odd, odd_err), (even, even_err) = transits.mean(is_odd), transits.mean(~is_odd)
    chi2 = np.sum(((transits.depth_mag - np.where(is_odd, odd, even)) / transits.err_mag) ** 2)
    widening = beyond_chance(float(chi2), len(is_odd) - 2)
    return odd, even, abs(odd - even) / math.hypot(widening * odd_err, widening * even_err, floor_mag)


def _secondary(
    found: FittedTransit, floor_mag: float
) -> tuple[float | None, float | None, float | None, float | None]:
    """Finds the strongest other dip. Phase 0.5 is one trial; any other is one of many, and counts less."""
    events, (period, _, duration) = found.events, found.fit.ephemeris
    apart = np.minimum(events.phase, 1 - events.phase) >= min(
        _WING_DURATIONS * duration / period, _WING_PHASE
    )
    usable = apart & events.points.any(axis=1)
    if not usable.any():
        return None, None, None, None
    phase, weight = events.phase[usable], events.weight[usable].sum(axis=1)
    depth, err = events.pull[usable].sum(axis=1) / weight, weight**-0.5
    trials = np.where(phase == 0.5, 1.0, 2 * period / duration)

    # The other phases say how large a dip comes by chance; a real secondary must not raise its own bar.
    elsewhere = np.abs(phase - phase[np.argmax(depth / err)]) * period > _OWN_DURATIONS * duration
    scale = max(math.sqrt(np.mean((depth / err)[elsewhere] ** 2)), 1.0) if elsewhere.any() else 1.0
    ratio = depth / np.hypot(scale * err, floor_mag)
    sigmas = np.sqrt(np.maximum(np.maximum(ratio, 0) ** 2 - 2 * np.log(trials), 0))
    best = int(np.argmax(sigmas if sigmas.any() else depth / err))
    return float(phase[best]), float(depth[best]), float(err[best] * scale), float(sigmas[best])


def _v_over_u(found: FittedTransit) -> float:
    v, u = (
        Refiner(found.curve, found.whiten, softness).refine(found.fit.ephemeris)
        for softness in (_V_SOFTNESS, _U_SOFTNESS)
    )
    lead = v.delta_chi2 - u.delta_chi2
    return math.copysign(math.sqrt(abs(lead)), lead) / found.inflation


def _tide(found: FittedTransit) -> F64:
    """Gives the shape of a tide: faintest at the conjunctions, and brightest at quadrature."""
    ephemeris = found.fit.ephemeris
    return np.cos(4 * np.pi * ephemeris.offset_days(found.curve.bjd_tdb) / ephemeris.period_days)


def _ellipsoidal_in_red_noise(found: FittedTransit) -> tuple[float, float]:
    coefficients, covariance = found.regress(_tide(found), found.fit.shape)
    return float(coefficients[0]), math.sqrt(covariance[0, 0])


def _ellipsoidal_out_of_transit(found: FittedTransit) -> tuple[float, float]:
    curve = found.curve
    root = np.sqrt(curve.weight * curve.evening) * ~found.fit.ephemeris.within(curve.bjd_tdb, CLEAR_DURATIONS)
    coefficients, covariance = regress(np.stack([root * _tide(found), root]), root * curve.mag)
    return float(coefficients[0]), math.sqrt(covariance[0, 0])
