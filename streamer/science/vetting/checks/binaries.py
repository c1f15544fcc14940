"""Tests, in place of the paper's inspection by eye, for the marks of two stars eclipsing."""

import math

import numpy as np

from streamer.science.vetting.checks.judge import Checks, Reading
from streamer.science.vetting.evidence import Evidence
from streamer.settings.vetting import VettingSettings

CHECKS = Checks[Evidence]()


@CHECKS.at_most
def odd_even(found: Evidence, settings: VettingSettings) -> Reading:
    is_odd = found.transits.cycle % 2 == 1
    if is_odd.all() or not is_odd.any():
        return Reading(None, "only every second transit has data")
    (odd, odd_err), (even, even_err) = found.transits.mean(is_odd), found.transits.mean(~is_odd)
    err = math.hypot(odd_err, even_err, settings.depth_tolerance * found.fit.depth_mag)
    depths = f"{1e3 * odd:.1f} and {1e3 * even:.1f} mmag"
    return Reading(abs(odd - even) / err, f"alternate transits are {depths} deep")


@CHECKS.at_most
def secondary(found: Evidence, settings: VettingSettings) -> Reading:
    """Phase 0.5 is one trial. Any other is one of many, and must be deeper to count the same."""
    events, (period, _, duration) = found.events, found.fit.ephemeris
    # Nearer than this, a dip is the wing of a transit that the box does not quite fit.
    apart = np.minimum(events.phase, 1 - events.phase) >= min(2.5 * duration / period, 0.4)
    usable = apart & events.points.any(axis=1)
    if not usable.any():
        return Reading(None, "no other phase has data")
    phase, weight = events.phase[usable], events.weight[usable].sum(axis=1)
    depth, err = events.pull[usable].sum(axis=1) / weight, weight**-0.5
    trials = np.where(phase == 0.5, 1.0, 2 * period / duration)
    floor_mag = min(settings.depth_tolerance * found.fit.depth_mag, settings.occultation_floor_mag)

    def sigma(scale: float) -> np.ndarray:
        ratio = depth / np.hypot(scale * err, floor_mag)
        return np.asarray(np.sqrt(np.maximum(np.maximum(ratio, 0) ** 2 - 2 * np.log(trials), 0)))

    # The other phases say how large a dip comes by chance; a real secondary must not raise its own bar.
    elsewhere = np.abs(phase - phase[np.argmax(depth / err)]) * period > 1.5 * duration
    scatter = math.sqrt(np.mean((depth / err)[elsewhere] ** 2)) if elsewhere.any() else 1.0
    sigmas = sigma(max(scatter, 1.0))
    best = int(np.argmax(sigmas if sigmas.any() else depth / err))
    size = f"{1e3 * depth[best]:.1f} ± {1e3 * err[best] * max(scatter, 1.0):.1f} mmag"
    return Reading(float(sigmas[best]), f"the strongest other dip, at phase {phase[best]:.2f}, is {size}")


@CHECKS.at_most
def v_shape(found: Evidence, _: VettingSettings) -> Reading:
    better = "V" if found.v_over_u > 0 else "U"
    return Reading(found.v_over_u, f"a {better} fits better, by {abs(found.v_over_u):.1f} σ")


@CHECKS.at_most
def grazing_binary(found: Evidence, settings: VettingSettings) -> Reading:
    """A grazing planet is V-shaped too, but then it is shallow."""
    if settings.v_shape.warn is None:
        return Reading(None, "v_shape.warn is off")
    if found.v_over_u <= settings.v_shape.warn:
        return Reading(0.0, "it is not clearly V-shaped")
    return Reading(found.fit.depth_mag, f"it is V-shaped and {1e3 * found.fit.depth_mag:.0f} mmag deep")
