"""A star's own noise: its formal errors, rescaled, plus red noise that forgets itself exponentially.

A Kalman filter turns that noise white in one pass, so ordinary least squares on filtered vectors is the
exact generalised fit, and its errors include the red noise.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamer.arrays import F64, I64, Mask
from streamer.jit import compiled
from streamer.science import lanes
from streamer.science.detrend.uneven import NIGHT_GAP_DAYS, slot_starts
from streamer.science.lanes import LANES, add, multiply, spread, subtract

TIMESCALES_DAYS = (0.02, 0.06, 0.2, 1.0)
"""From half an hour, the flicker of cloud and focus, to whole nights that are offset."""
FEWEST_POINTS = 10
"""From fewer, no noise is fitted."""
_LOG_RED_RANGE = (-6.0, 10.0)
"""Of the red variance over the white variance of a few minutes: from unmeasurable to a variable star's."""
_LEAST_VARIANCE = 1e-16
_SUSPECT_SCALE = 2.0
"""Variances that are too small by more than this may lack a term, rather than a factor."""


@dataclass(frozen=True)
class Noise:
    """Covariance: diag(white_scale · variance + white_floor) + red_variance · exp(-|Δt| / timescale)."""

    white_scale: float = 1.0
    red_variance: float = 0.0
    timescale_days: float = 1.0
    white_floor: float = 0.0
    nightly: bool = False
    """Whether the red noise starts afresh each night."""


@dataclass(frozen=True)
class Whitener:
    """The filter of one noise model on one set of times.

    It holds one red noise at a time, so it takes the points of several cameras one camera after another.
    """

    steps: F64
    """Rows: how much red noise survives from the point before, the Kalman gain, and 1/σ of the surprise."""
    runs: Sequence[I64] = ()
    """The points of each camera, if there are several."""

    def __call__(self, rows: F64) -> F64:
        """Filter one vector, or each row of a matrix."""
        white = _whiten(self.steps, np.ascontiguousarray(self.in_turn(np.atleast_2d(rows))))
        if self.runs:
            white[:, self._order] = white.copy()
        return white.reshape(rows.shape)

    def in_turn(self, rows: F64) -> F64:
        """Gives the values of each row in the order of `steps`."""
        return rows.take(self._order, axis=-1) if self.runs else rows

    def by_camera(self) -> Iterator[tuple[I64 | slice, F64]]:
        """Yields each camera's points, and their steps."""
        start = 0
        for run in self.runs:
            yield run, np.ascontiguousarray(self.steps[:, start : start + len(run)])
            start += len(run)
        if not self.runs:
            yield slice(None), self.steps

    @cached_property
    def _order(self) -> I64:
        return np.concatenate(self.runs)


def whitener(bjd_tdb: F64, variance: F64, noise: Noise) -> Whitener:
    """Builds the filter for one noise model."""
    white = noise.white_scale * variance + noise.white_floor
    return Whitener(_steps(_decay(bjd_tdb, noise.timescale_days), white, noise.red_variance))


def joined_whitener(bjd_tdb: F64, variance: F64, parts: Sequence[tuple[Mask, Noise]]) -> Whitener:
    """Builds the filter for points that each have one of several noise models, independent of the others."""
    steps = np.empty((3, len(bjd_tdb)))
    for points, noise in parts:
        times = bjd_tdb[points]
        decay = _decay(times, noise.timescale_days)
        decay[1:] *= np.diff(np.flatnonzero(points)) == 1  # the filter holds one red noise at a time
        if noise.nightly:
            decay[1:] *= np.diff(times) < NIGHT_GAP_DAYS
        white = noise.white_scale * variance[points] + noise.white_floor
        steps[:, points] = _steps(decay, white, noise.red_variance)
    return Whitener(steps)


def fit_noise(
    bjd_tdb: F64, residual: F64, variance: F64, timescales_days: Sequence[float] = TIMESCALES_DAYS
) -> Noise:
    """Finds the noise of greatest likelihood, for residuals about zero that hold no transit.

    Fast data are fitted in slots of a few minutes. What changes faster than that is white to a transit, and
    would otherwise outvote the timescales that matter.
    """
    if residual.size < FEWEST_POINTS:
        return Noise()
    slots = slot_starts(bjd_tdb)

    def with_floor(floor: float) -> tuple[float, Noise]:
        times, values, total = bjd_tdb, residual, variance + floor
        if FEWEST_POINTS <= len(slots) < len(times):
            weight = np.add.reduceat(1 / total, slots)
            times, values, total = times[slots], np.add.reduceat(values / total, slots) / weight, 1 / weight
        unit = float(np.median(total))

        def at(days: float) -> tuple[float, float, float, float]:
            return *_best_red(_decay(times, days), values, total, unit), days

        fits = [at(days) for days in timescales_days]
        if 0 < (best := fits.index(min(fits))) < len(fits) - 1:  # go to the bottom of the parabola
            low, middle, high = (fit[0] for fit in fits[best - 1 : best + 2])
            step = (low - high) / max(low - 2 * middle + high, 1e-300) / 4
            fits.append(at(fits[best][3] * (fits[best + 1][3] / fits[best - 1][3]) ** step))
        deviance, scale, red, days = min(fits)
        return deviance + float(np.log(total).sum()), Noise(scale, scale * red, days, scale * floor)

    deviance, noise = with_floor(0.0)
    if noise.white_scale > _SUSPECT_SCALE:
        other_deviance, other = with_floor((noise.white_scale - 1) * float(np.median(variance)))
        if other_deviance < deviance:
            return other
    return noise


def beyond_chance(chi2: float, freedom: int) -> float:
    """Gives the factor by which errors must grow for this χ² to be within 2σ of chance; at least 1."""
    return math.sqrt(max(chi2 / (freedom + 2 * math.sqrt(2 * freedom)), 1.0)) if freedom > 0 else 1.0


def regress(columns: F64, values: F64) -> tuple[F64, F64]:
    """Fits whitened rows by least squares. Gives coefficients and a covariance, vast where data lack."""
    normal = columns @ columns.T
    normal.flat[:: len(normal) + 1] = normal.diagonal() * (1 + 1e-10) + 1e-12
    covariance = np.linalg.inv(normal).astype(np.float64)
    return covariance @ (columns @ values), covariance


@compiled
def _decay(bjd_tdb: F64, timescale_days: float) -> F64:
    decay = np.zeros(bjd_tdb.size)
    for i in range(1, bjd_tdb.size):
        lag = (bjd_tdb[i] - bjd_tdb[i - 1]) / timescale_days
        if lag < 30:
            decay[i] = math.exp(-lag)
    return decay


@compiled
def _steps(decay: F64, white: F64, red: float) -> F64:
    steps = np.empty((3, decay.size))
    unknown = red
    for i in range(decay.size):
        unknown = red + decay[i] * decay[i] * (unknown - red)
        total = unknown + white[i]
        steps[0, i], steps[1, i], steps[2, i] = decay[i], unknown / total, 1.0 / math.sqrt(total)
        unknown *= white[i] / total
    return steps


@compiled
def _whiten(steps: F64, rows: F64) -> F64:
    out = np.empty_like(rows)
    red = np.zeros(rows.shape[0])
    for i in range(rows.shape[1]):
        for row in range(rows.shape[0]):
            expected = steps[0, i] * red[row]
            surprise = rows[row, i] - expected
            out[row, i] = surprise * steps[2, i]
            # Flushed to zero, because denormal numbers are a hundred times slower.
            level = expected + steps[1, i] * surprise
            red[row] = level if abs(level) > 1e-30 else 0.0
    return out


@compiled
def _deviances(decay: F64, residual: F64, variance: F64, reds: F64) -> tuple[F64, F64]:
    """χ² and the log determinant, less that of `variance`, for 16 red variances side by side."""
    red, one = lanes.load(reds, 0), spread(1.0)
    unknown, product = red, one
    level = chi2 = spread(0.0)
    part, log_det = np.empty(LANES), np.zeros(LANES)
    for i in range(decay.size):
        kept, white = spread(decay[i]), spread(variance[i])
        prior = add(red, multiply(multiply(kept, kept), subtract(unknown, red)))
        inverse, expected = lanes.divide(one, add(prior, white)), multiply(kept, level)
        surprise, gain = subtract(spread(residual[i]), expected), multiply(prior, inverse)
        chi2 = add(chi2, multiply(multiply(surprise, surprise), inverse))
        level, unknown = add(expected, multiply(gain, surprise)), multiply(gain, white)
        product = multiply(product, multiply(white, inverse))
        if i % 16 == 15 or i == decay.size - 1:
            lanes.store(part, 0, product)
            for k in range(LANES):
                log_det[k] -= math.log(part[k])
            product = one
    lanes.store(part, 0, chi2)
    return part, log_det


@compiled
def _best_red(decay: F64, residual: F64, variance: F64, unit: float) -> tuple[float, float, float]:
    """The least deviance at one timescale, with its scale and red variance; a grid, narrowed once."""
    low, high = _LOG_RED_RANGE
    reds, best = np.empty(LANES), (np.inf, 1.0, 0.0)
    for _ in range(2):
        step = (high - low) / (LANES - 1)
        for k in range(LANES):
            reds[k] = unit * math.exp(low + k * step)
        chi2, log_det = _deviances(decay, residual, variance, reds)
        centre = low
        for k in range(LANES):
            scale = max(chi2[k] / residual.size, _LEAST_VARIANCE / unit)
            deviance = residual.size * math.log(scale) + log_det[k]
            if k == 0 or deviance < best[0]:
                best, centre = (deviance, scale, reds[k]), low + k * step
        low, high = centre - step, centre + step
    return best
