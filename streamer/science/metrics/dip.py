"""Is a periodic dip there at all? These measurements stand in for the paper's inspection by eye."""

import math
from dataclasses import dataclass

import numpy as np

from streamer.arrays import F64
from streamer.science.fit.daily import DAILY_SHARE
from streamer.science.fit.joint import FittedSignal
from streamer.science.fit.transit import FittedTransit
from streamer.science.search.finer import StarPeaks
from streamer.times import SIDEREAL_DAY

_SIDE_DURATIONS = 0.75
"""The level before ingress, and after egress, is taken over twice this."""


@dataclass(frozen=True)
class DipMetrics:
    signal_to_noise: float
    significance: float
    """The S/N as Gaussian σ."""
    peak_height: float | None
    """In standard deviations of the periodogram."""
    signal_to_noise_without_best_night: float
    one_point_share: float
    """Of Δχ², from the point that gives the most."""
    depth_scatter: float | None
    """Of the single transits' depths, over their errors."""
    depth_scatter_sigma: float | None
    spoilt_transits: int
    """Left out of the fit, as far from the depth of all the others."""
    ingress_signal_to_noise: float
    egress_signal_to_noise: float
    share_beyond_daily: float
    """Of the S/N, which neither a daily pattern nor the noise at those hours explains."""
    sinusoid_share: float
    """The best sinusoid's Δχ² over the box's."""
    alias_period_days: float | None
    """The best other period."""
    alias_lead_chi2: float
    """The lead over it in Δχ², or over no signal at all when there is none."""


def measure_dip(fitted: FittedSignal, peaks: StarPeaks, depth_tolerance: float) -> DipMetrics:
    """Measures how real a dip is. One transit may differ from the rest by `depth_tolerance` of the depth."""
    found, height = fitted.transit, None
    if peaks.power_spread > 0:
        height = (math.sqrt(found.search_delta_chi2) - peaks.power_mean) / peaks.power_spread
    return DipMetrics(
        found.signal_to_noise,
        found.significance,
        height,
        found.signal_to_noise_without_best_night,
        _one_point_share(found),
        *depth_scatter(
            found.transits.depth_mag, found.transits.err_mag, depth_tolerance * found.fit.depth_mag
        ),
        fitted.spoilt,
        *_ingress_and_egress(found),
        _share_beyond_daily(found),
        found.sinusoid_share,
        *_best_alias(found),
    )


def _one_point_share(found: FittedTransit) -> float:
    pull = found.curve.search_weight * found.fit.shape * (found.curve.mag - found.fit.level_mag)
    return float(pull.max() / pull.sum()) if pull.sum() > 0 else 1.0


def depth_scatter(depth_mag: F64, err_mag: F64, floor_mag: float) -> tuple[float | None, float | None]:
    """Gives the scatter of some depths over their errors, and that as Gaussian σ; None for just one."""
    if (freedom := len(depth_mag) - 1) < 1:
        return None, None
    weight = np.hypot(err_mag, floor_mag) ** -2.0
    reduced = float(weight @ (depth_mag - np.average(depth_mag, weights=weight)) ** 2) / freedom
    spread = 2 / (9 * freedom)  # Wilson & Hilferty's cube root makes χ² Gaussian
    return math.sqrt(reduced), (math.cbrt(reduced) - 1 + spread) / math.sqrt(spread)


def _ingress_and_egress(found: FittedTransit) -> tuple[float, float]:
    """Gives the S/N of each edge. A night that is low throughout, or a ramp at dusk, lacks one or both."""
    ephemeris, shape = found.fit.ephemeris, found.fit.shape
    durations = ephemeris.offset_days(found.curve.bjd_tdb) / ephemeris.duration_days
    before, after = (
        (1 - shape) * (np.abs(durations - side) < _SIDE_DURATIONS)
        for side in (-_SIDE_DURATIONS, _SIDE_DURATIONS)
    )
    levels, covariance = found.regress(before, shape, after)

    def signal_to_noise(step: F64) -> float:
        return float(step @ levels / math.sqrt(step @ covariance @ step))

    return signal_to_noise(np.array([-1.0, 1, 0])), signal_to_noise(np.array([0.0, 1, -1]))


def _share_beyond_daily(found: FittedTransit) -> float:
    """Gives the share of S/N left. A strong artefact keeps some as its depth varies, so little is none."""
    share, _day = found.beyond_daily
    return min(share, 1.0) / _unrest_at_these_hours(found) if share > DAILY_SHARE else 0.0


def _unrest_at_these_hours(found: FittedTransit) -> float:
    """Gives how much larger chance dips are at each camera's hour angles of transit than at all; at least 1.

    A flaw in the flat field is deeper on some nights than others, and some period strings those together.
    """
    events, (period, epoch, duration) = found.events, found.fit.ephemeris
    slots = max(round(SIDEREAL_DAY / duration * 2), 1)
    turns = (epoch + (events.phase[:, None] + events.cycle) * period) / SIDEREAL_DAY
    slot = (turns % 1 * slots).astype(np.intp) % slots
    parts = []
    for own in found.events_by_camera.values():
        seen = (own.points > 0) & found.clear_phases[:, None]
        parts.append(
            (np.bincount(slot[0], own.weight[0], slots)[slot[seen]], own.pull[seen] ** 2 / own.weight[seen])
        )
    likeness, squares = map(np.concatenate, zip(*parts, strict=True))
    if not likeness.any():
        return 1.0
    return math.sqrt(max(np.average(squares, weights=likeness) / max(squares.mean(), 1.0), 1.0))


def _best_alias(found: FittedTransit) -> tuple[float | None, float]:
    if not found.aliases:
        return None, found.signal_to_noise**2
    rival = max(found.aliases, key=lambda alias: alias.delta_chi2)
    return rival.ephemeris.period_days, (found.fit.delta_chi2 - rival.delta_chi2) / found.inflation**2
