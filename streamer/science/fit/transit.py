"""A fitted transit with its star's noise measured: how significant it is, and each single transit."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamer.arrays import F64, I64, Mask
from streamer.science.detrend.noise import Noise, Whitener, beyond_chance, regress, whitener
from streamer.science.fit.box import Fit, Refiner
from streamer.science.fit.daily import share_beyond_daily, sites_of
from streamer.science.fit.events import Events, measure_events
from streamer.science.fit.stretches import CLEAR_DURATIONS
from streamer.science.lightcurve import Curve

SAME_NIGHT_DAYS = 0.5

_COUNTED_SHARE = 0.15
"""A transit counts when it has this share of the weight of a well-covered one."""
_WELL_COVERED_QUANTILE = 0.75
_WELL_COVERED_RANGE = 1.5
"""A well-covered transit weighs at most this much more than a well-covered dip at any phase."""
_EVIDENT_SIGMA = 5.0
"""A transit also counts if its own data would show the dip this clearly."""
_OVERLAPPING_DURATIONS = 1.3
"""A trial dip nearer than this to the transit shares points with it."""
_MOST_HARMONICS = 60
"""Of the period, tried for a pulsation; this bounds the cost of a long period."""


@dataclass(frozen=True)
class Transits:
    """The single transits that have data."""

    cycle: F64
    depth_mag: F64
    err_mag: F64
    points: I64
    counted: Mask
    """Those that weigh enough; a point or two at dusk is no transit."""

    @property
    def strongest_cycle(self) -> float:
        return float(self.cycle[np.argmax(self.depth_mag / self.err_mag)])

    def mean(self, which: Mask) -> tuple[float, float]:
        """The depth of some of them, and its error, which is infinite when there are none."""
        weight = self.err_mag[which] ** -2.0
        if weight.size == 0:
            return 0.0, math.inf
        return float(np.average(self.depth_mag[which], weights=weight)), float(weight.sum() ** -0.5)


@dataclass
class FittedTransit:
    """A box fitted to a curve. Each measure is made when first asked for, so a weak signal costs little."""

    curve: Curve
    whiten: Whitener
    fit: Fit
    aliases: list[Fit]
    """Other periods that fit, best first."""
    degeneracy: float = 1.0
    """The factor by which fitting the systematics beside the transit widens its errors."""

    @cached_property
    def residual(self) -> F64:
        return self.curve.mag - self.fit.model

    @cached_property
    def events(self) -> Events:
        return measure_events(
            self.curve.bjd_tdb, self.residual, self.whiten, self.fit.ephemeris, self.fit.softness
        )

    @property
    def events_by_camera(self) -> dict[str, Events]:
        names = (self.curve.cameras[place] for place in self.curve.by_camera)
        return dict(zip(names, self.events.cameras or [self.events], strict=True))

    @cached_property
    def clear_phases(self) -> Mask:
        """The rows of `events` that do not overlap the transit."""
        period, _, duration = self.fit.ephemeris
        return (
            np.minimum(self.events.phase, 1 - self.events.phase) * period > _OVERLAPPING_DURATIONS * duration
        )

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
        counted = self.fit.depth_mag >= _EVIDENT_SIGMA * err_mag
        if seen.any():
            anywhere = np.quantile(self.events.weight[self.events.points > 0], _WELL_COVERED_QUANTILE)
            well_covered = min(np.quantile(weight, _WELL_COVERED_QUANTILE), _WELL_COVERED_RANGE * anywhere)
            counted |= weight >= _COUNTED_SHARE * well_covered
        return Transits(self.events.cycle[seen], depth_mag, err_mag, self.events.points[0, seen], counted)

    @property
    def transit_count(self) -> int:
        return int(self.transits.counted.sum())

    @cached_property
    def covariance(self) -> F64:
        """Of depth, period, epoch and duration; wider if the box fits the transits worse than the rest."""
        near = self.fit.ephemeris.within(self.curve.bjd_tdb, CLEAR_DURATIONS)
        chi2 = self.whiten(self.residual) ** 2
        usual = max(float(chi2[~near].mean()), 1e-30) if not near.all() else 1.0
        misfit = beyond_chance(float(chi2[near].sum()) / usual, int(near.sum()))
        return self.fit.covariance * max(self.inflation, self.degeneracy * misfit) ** 2

    @cached_property
    def signal_to_noise_without_best_night(self) -> float:
        transits = self.transits
        if transits.cycle.size == 0:
            return 0.0
        apart_days = np.abs(transits.cycle - transits.strongest_cycle) * self.fit.ephemeris.period_days
        depth, err = transits.mean(apart_days > SAME_NIGHT_DAYS)
        return depth / err

    @property
    def strongest_bjd_tdb(self) -> float:
        """The middle of the transit with the highest S/N."""
        period, epoch, _ = self.fit.ephemeris
        return epoch + period * self.transits.strongest_cycle if self.transits.cycle.size else epoch

    @cached_property
    def as_searched(self) -> Whitener:
        """The filter that weighs the points as the search does."""
        return whitener(self.curve.bjd_tdb, 1 / self.curve.search_weight, Noise())

    @cached_property
    def search_delta_chi2(self) -> float:
        """Δχ² with the search's weights, so that it compares with the periodogram."""
        return Refiner(self.curve, self.as_searched, self.fit.softness).at(self.fit.ephemeris).delta_chi2

    @cached_property
    def sinusoid_share(self) -> float:
        """The Δχ² of the best sinusoid that is in step with the box, over the box's."""
        curve, (period, epoch, duration) = self.curve, self.fit.ephemeris
        root = np.sqrt(curve.search_weight)
        mag = root * (curve.mag - np.average(curve.mag, weights=curve.search_weight))

        def gain(*rows: F64) -> float:
            columns = np.stack([root, *(root * row for row in rows)])
            return float(regress(columns, mag)[0] @ (columns @ mag))

        # A box can sit on every second crest of a slow wave, or on every fifteenth of a fast one.
        turn = np.exp(1j * np.pi * (curve.bjd_tdb - epoch) / period)
        waves, wave, pull, strongest = [turn, turn * turn], turn * turn, root * mag, 0.0
        for _harmonic in range(min(int(period / duration), _MOST_HARMONICS)):
            wave = wave * waves[1]
            if (strength := abs(wave @ pull)) > strongest:
                strongest, waves[2:] = strength, [wave]
        return max(gain(wave.real, wave.imag) for wave in waves) / max(gain(self.fit.shape), 1e-9)

    @cached_property
    def beyond_daily(self) -> tuple[float, float]:
        """The share of the S/N that no daily pattern explains, and the day that comes nearest."""
        curve = self.curve
        site = sites_of(curve.camera, curve.nights) if len(curve.by_camera) > 1 else 0
        return share_beyond_daily(curve.bjd_tdb, curve.mag, curve.search_weight, self.fit.shape, site)

    def regress(self, *rows: F64) -> tuple[F64, F64]:
        """Fit these functions and a constant, under red noise; gives their coefficients and covariance."""
        white = self.whiten(np.stack([*rows, np.ones_like(self.curve.mag), self.curve.mag]))
        coefficients, covariance = regress(white[:-1], white[-1])
        return coefficients[:-1], covariance[:-1, :-1] * self.inflation**2
