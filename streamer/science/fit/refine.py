"""Fitting a softened box to a star under its red noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamer.arrays import F64
from streamer.science.fit.box import Ephemeris, softened_box
from streamer.science.fit.newton import descend
from streamer.science.fit.noise import Whitener
from streamer.science.vetting.curve import Curve

_MOST_STEPS = 25


@dataclass(frozen=True)
class Fit:
    """A softened box at its best depth."""

    ephemeris: Ephemeris
    depth_mag: float
    depth_err_mag: float
    """At this ephemeris."""
    level_mag: float
    """Out of transit."""
    covariance: F64
    """Of depth, period, epoch and duration."""
    bjd_tdb: F64
    softness: float

    @cached_property
    def shape(self) -> F64:
        """The box at each point, from 0 to 1."""
        return softened_box(self.bjd_tdb, *self.ephemeris, self.softness)

    @property
    def signal_to_noise(self) -> float:
        return self.depth_mag / self.depth_err_mag

    @property
    def delta_chi2(self) -> float:
        """Zero for a brightening, which is no transit however well it fits."""
        return max(self.signal_to_noise, 0.0) ** 2

    @property
    def model(self) -> F64:
        return self.level_mag + self.depth_mag * self.shape


class Refiner:
    """Fits boxes to one curve under one noise model."""

    def __init__(self, curve: Curve, whiten: Whitener, softness: float) -> None:
        self._bjd_tdb, self._steps, self._softness = curve.bjd_tdb, whiten.steps, float(softness)
        self._white = whiten(np.array([np.ones_like(curve.mag), curve.mag]))
        self._flat_sums = self._white @ self._white[0]

    def at(self, ephemeris: Ephemeris) -> Fit:
        """The depth alone."""
        return self._fit(ephemeris, 0)

    def refine(self, start: Ephemeris) -> Fit:
        return self._fit(start, _MOST_STEPS)

    def _fit(self, start: Ephemeris, most_steps: int) -> Fit:
        period, epoch, duration = map(float, start)
        data = self._bjd_tdb, self._steps, self._white, self._flat_sums, self._softness
        best, levels, covariance = descend(*data, (period, epoch, duration), most_steps)
        return Fit(Ephemeris(*best), *levels, covariance, self._bjd_tdb, self._softness)
