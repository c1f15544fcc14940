"""A fitted signal with its noise measured: what the tests look at."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamer.arrays import F64, I64, Mask
from streamer.science.fit.box import Ephemeris
from streamer.science.fit.daily import share_beyond_daily
from streamer.science.fit.noise import Whitener, fit_noise, regress, whitener
from streamer.science.fit.refine import Fit, Refiner
from streamer.science.vetting.curve import Curve
from streamer.science.vetting.events import Events, measure_events

CLEAR_DURATIONS = 0.75
"""Further than this from mid-transit, a point is out of transit."""

_COUNTED_SHARE = 0.15
_V_SOFTNESS, _U_SOFTNESS = 2.6, 6.0


@dataclass(frozen=True)
class Transits:
    """The single transits that have data."""

    cycle: F64
    depth_mag: F64
    err_mag: F64
    points: I64

    @property
    def counted(self) -> Mask:
        """Those that weigh enough beside a well-covered one; a point or two at dusk is no transit."""
        weight = self.err_mag**-2.0
        return weight >= _COUNTED_SHARE * np.quantile(weight, 0.75) if weight.size else np.zeros(0, np.bool_)

    @property
    def strongest_cycle(self) -> float:
        return float(self.cycle[np.argmax(self.depth_mag / self.err_mag)])

    def mean(self, which: Mask) -> tuple[float, float]:
        """The depth of some of them, and its error, which is infinite when there are none."""
        weight = self.err_mag[which] ** -2.0
        if weight.size == 0:
            return 0.0, math.inf
        return float(np.average(self.depth_mag[which], weights=weight)), float(weight.sum() ** -0.5)


def whitener_around(curve: Curve, ephemeris: Ephemeris) -> Whitener:
    """The filter for the noise that the star shows out of transit."""
    clear = ~ephemeris.within(curve.bjd_tdb, CLEAR_DURATIONS)
    noise = fit_noise(curve.bjd_tdb[clear], curve.mag[clear], curve.variance[clear])
    return whitener(curve.bjd_tdb, curve.variance, noise)


@dataclass
class Evidence:
    """Each measurement is made when first asked for, so a weak signal costs little."""

    curve: Curve
    whiten: Whitener
    fit: Fit
    softness: float
    aliases: list[Fit]
    """Other periods that fit, best first."""
    degeneracy: float = 1.0
    """The factor by which fitting the systematics beside the transit widens its errors."""
    peak_height: float | None = None

    @cached_property
    def residual(self) -> F64:
        return self.curve.mag - self.fit.model

    @cached_property
    def events(self) -> Events:
        return measure_events(
            self.curve.bjd_tdb, self.residual, self.whiten, self.fit.ephemeris, self.softness
        )

    @cached_property
    def clear_phases(self) -> Mask:
        """The rows of `events` that do not overlap the transit."""
        period, _, duration = self.fit.ephemeris
        return np.minimum(self.events.phase, 1 - self.events.phase) * period > 1.3 * duration

    @cached_property
    def inflation(self) -> float:
        """How much larger dips out of transit are than the noise model says; every error is scaled by it."""
        seen = self.events.points[self.clear_phases] > 0
        pull, weight = self.events.pull[self.clear_phases][seen], self.events.weight[self.clear_phases][seen]
        excess = math.sqrt(float(np.mean(pull**2 / weight))) if seen.any() else 1.0
        return self.degeneracy * max(excess, 1.0)

    @property
    def signal_to_noise(self) -> float:
        return self.fit.signal_to_noise / self.inflation

    @cached_property
    def significance(self) -> float:
        """The S/N as Gaussian σ, by Student's t: noise measured on a few nights is itself uncertain."""
        period, _, duration = self.fit.ephemeris
        overlap = duration * len(self.events.phase) / period
        freedom = max(np.count_nonzero(self.events.points[self.clear_phases]) / overlap, 1.0)
        return math.sqrt((freedom - 0.5) * math.log1p(max(self.signal_to_noise, 0.0) ** 2 / freedom))

    @cached_property
    def transits(self) -> Transits:
        seen = self.events.points[0] > 0
        pull, weight = self.events.pull[0, seen], self.events.weight[0, seen]
        depth_mag, err_mag = self.fit.depth_mag + pull / weight, self.inflation / np.sqrt(weight)
        return Transits(self.events.cycle[seen], depth_mag, err_mag, self.events.points[0, seen])

    @property
    def transit_count(self) -> int:
        return int(self.transits.counted.sum())

    @cached_property
    def covariance(self) -> F64:
        """Of depth, period, epoch and duration."""
        return self.fit.covariance * self.inflation**2

    @cached_property
    def v_over_u(self) -> float:
        """By how many σ a V fits better than a limb-darkened U; negative when the U wins."""
        v, u = (
            Refiner(self.curve, self.whiten, c).refine(self.fit.ephemeris) for c in (_V_SOFTNESS, _U_SOFTNESS)
        )
        lead = v.delta_chi2 - u.delta_chi2
        return math.copysign(math.sqrt(abs(lead)), lead) / self.inflation

    @cached_property
    def beyond_daily(self) -> tuple[float, float]:
        """The share of the S/N that no daily pattern explains, and the day that comes nearest."""
        return share_beyond_daily(self.curve.bjd_tdb, self.curve.mag, self.curve.weight, self.fit.shape)

    def regress(self, *rows: F64) -> tuple[F64, F64]:
        """Fit these functions and a constant, under red noise; gives their coefficients and covariance."""
        white = self.whiten(np.stack([*rows, np.ones_like(self.curve.mag), self.curve.mag]))
        coefficients, covariance = regress(white[:-1], white[-1])
        return coefficients[:-1], covariance[:-1, :-1] * self.inflation**2
