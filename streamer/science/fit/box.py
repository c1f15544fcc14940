"""The softened box of Protopapas et al. (2005), and its Newton-Raphson fit to a star under red noise.

The paper moves one parameter at a time. Moving all together converges in fewer steps where they are
correlated, as they are with partial transits, and gives their covariance.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from streamer.arrays import F64, I64, Mask
from streamer.jit import compiled
from streamer.science.detrend.noise import Whitener
from streamer.science.lightcurve import Curve
from streamer.settings.vetting import VettingSettings

DEFAULT_SOFTNESS = float(VettingSettings.model_fields["softness"].default)
_MOST_STEPS = 25
_SETTLED_CHI2 = 0.02
"""A step that gains less has moved no parameter by more than a seventh of its error."""
_SHORTEST_DAYS = 0.01
_LONGEST_SHARE = 0.3
"""Bounds on the duration: 14 minutes, and the share of its orbit that a contact binary spends in eclipse."""
_FORGOTTEN = 1e-7
"""The share of a transit that the filter may still hold when the points after it are skipped."""

_Three = tuple[float, float, float]


class Ephemeris(NamedTuple):
    """When a star dims, and for how long."""

    period_days: float
    epoch_bjd_tdb: float
    duration_days: float

    def cycle(self, bjd_tdb: F64) -> F64:
        """The number of the nearest transit."""
        return np.rint((bjd_tdb - self.epoch_bjd_tdb) / self.period_days)

    def offset_days(self, bjd_tdb: F64) -> F64:
        """The time since the nearest mid-transit."""
        return bjd_tdb - self.epoch_bjd_tdb - self.cycle(bjd_tdb) * self.period_days

    def within(self, bjd_tdb: F64, durations: float = 0.5) -> Mask:
        """The points that are no further than this from a mid-transit."""
        return np.abs(self.offset_days(bjd_tdb)) < durations * self.duration_days


def softened_box(
    bjd_tdb: F64,
    period_days: float,
    epoch_bjd_tdb: float,
    duration_days: float,
    softness: float = DEFAULT_SOFTNESS,
) -> F64:
    """Gives the box at each time: 0 out of transit and 1 in its middle. The duration is at half depth."""
    times = np.ascontiguousarray(bjd_tdb, np.float64)
    index, rows = box_and_slopes(
        times, float(period_days), float(epoch_bjd_tdb), float(duration_days), softness
    )
    shape = np.zeros(len(times))
    shape[index] = rows[0]
    return shape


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
        """What the box takes off χ²; zero for a brightening, which is no transit however well it fits."""
        return max(self.signal_to_noise, 0.0) ** 2

    @property
    def model(self) -> F64:
        return self.level_mag + self.depth_mag * self.shape


class Refiner:
    """Fits boxes to one curve under one noise model."""

    def __init__(self, curve: Curve, whiten: Whitener, softness: float) -> None:
        self._bjd_tdb, self._steps, self._softness = curve.bjd_tdb, whiten.steps, float(softness)
        self._in_turn = whiten.in_turn(curve.bjd_tdb)
        self._white = whiten.in_turn(whiten(np.array([np.ones_like(curve.mag), curve.mag])))
        self._flat_sums = self._white @ self._white[0]

    def at(self, ephemeris: Ephemeris) -> Fit:
        """Fits the depth alone."""
        return self._fit(ephemeris, 0)

    def refine(self, start: Ephemeris) -> Fit:
        """Fits the depth and the ephemeris."""
        return self._fit(start, _MOST_STEPS)

    def _fit(self, start: Ephemeris, most_steps: int) -> Fit:
        period, epoch, duration = map(float, start)
        data = self._in_turn, self._steps, self._white, self._flat_sums, self._softness
        best, levels, covariance = _descend(*data, (period, epoch, duration), most_steps)
        return Fit(Ephemeris(*best), *levels, covariance, self._bjd_tdb, self._softness)


@compiled
def _descend(
    t: F64, steps: F64, white: F64, flat_sums: F64, softness: float, start: _Three, most_steps: int
) -> tuple[_Three, _Three, F64]:
    """The best ephemeris found; its depth, error and level; and the covariance of depth and ephemeris.

    `steps` is a whitener's, `white` its filtered constant and magnitudes, and `flat_sums` their products
    with the first; points are in its order. A fit that may move counts its epoch from the middle of the
    observed transits, where it is least correlated with the period.
    """
    middle, cycles = _observed_cycles(t, steps, start)
    best = trial = start[0], start[1] + (middle * start[0] if most_steps else 0.0), start[2]
    levels, step, covariance = (0.0, 1.0, 0.0), np.zeros(3), np.zeros((4, 4))
    reach = 1.0
    for attempt in range(most_steps + 1):
        period, epoch, duration = trial
        index, rows = box_and_slopes(t, period, epoch, duration, softness)
        normal, pull = _normal_equations(index, rows, steps, white, flat_sums)
        its_levels, its_step, its_covariance = _newton(normal, pull, duration, cycles)
        gain = max(its_levels[0] / its_levels[1], 0.0) ** 2 - (levels[0] / levels[1]) ** 2
        if gain > 0 or attempt == 0:
            best, levels, step, covariance = trial, its_levels, its_step, its_covariance
            reach = min(1.0, 2 * reach)
        else:
            reach /= 3
        if levels[0] <= 0 or reach < 0.03 or (attempt > 0 and abs(gain) < _SETTLED_CHI2):
            break
        period, duration = best[0] + reach * step[0], best[2] + reach * step[2]
        trial = period, best[1] + reach * step[1], min(max(duration, _SHORTEST_DAYS), _LONGEST_SHARE * period)
    return best, levels, covariance


@compiled
def _observed_cycles(t: F64, steps: F64, ephemeris: _Three) -> tuple[float, float]:
    """The middle one of the transits with data, and how many cycles they span if spread evenly."""
    period, epoch, duration = ephemeris
    total = moment = squares = 0.0
    first = np.floor((t[0] - epoch) / period)
    for i in range(len(t)):
        turns = (t[i] - epoch) / period
        cycle = np.floor(turns + 0.5)
        weight = steps[2, i] ** 2 if abs(turns - cycle) * period < duration / 2 else 0.0
        total += weight
        moment += weight * (cycle - first)
        squares += weight * (cycle - first) ** 2
    if total == 0:
        return 0.0, max((t.max() - t.min()) / period, 1.0)
    mean = moment / total
    return first + np.rint(mean), np.sqrt(max(12 * (squares / total - mean * mean), 1.0))


@compiled
def _normal_equations(index: I64, rows: F64, steps: F64, white: F64, flat_sums: F64) -> tuple[F64, F64]:
    """Sums the normal equations of a constant and the four rows, whitened until the filter forgets them."""
    columns = np.empty((6, white.shape[1]))  # the constant, the rows and the magnitudes
    count = near = i = 0
    a = b = c = d = 0.0  # the red noise that each row passes for
    while i < white.shape[1]:
        at = np.uint64(i)
        decay, gain, scale = steps[0, at], steps[1, at], steps[2, at]
        if near < len(index) and index[np.uint64(near)] == i:
            n = np.uint64(near)
            e, f, g, h = rows[0, n], rows[1, n], rows[2, n], rows[3, n]
            near += 1
        elif abs(a) * decay >= _FORGOTTEN:
            e = f = g = h = 0.0
        else:
            i = index[near] if near < len(index) else white.shape[1]
            a = b = c = d = 0.0
            continue
        to, kept = np.uint64(count), decay * (1 - gain)
        columns[0, to], columns[5, to] = white[0, at], white[1, at]
        columns[1, to], columns[2, to] = (e - decay * a) * scale, (f - decay * b) * scale
        columns[3, to], columns[4, to] = (g - decay * c) * scale, (h - decay * d) * scale
        a, b, c, d = kept * a + gain * e, kept * b + gain * f, kept * c + gain * g, kept * d + gain * h
        count, i = count + 1, i + 1

    products = np.empty((6, 6))
    products[0, 0], products[0, 5] = flat_sums[0], flat_sums[1]
    for j in range(1, 5):
        for k in range(6):
            if k == 0 or k >= j:
                total = 0.0
                for point in range(count):
                    total += columns[j, point] * columns[k, point]
                products[j, k] = products[k, j] = total
    return products[:5, :5].copy(), products[:5, 5].copy()


@compiled
def _newton(normal: F64, pull: F64, duration: float, cycles: float) -> tuple[_Three, F64, F64]:
    """The depth, its error, the level, the step in period, epoch and duration, and the covariance.

    A weak prior, that no transit moves by more than its own length, fixes what the data do not.
    """
    lean = normal[0, 1] / normal[0, 0]
    weight = normal[1, 1] * (1 + 1e-10) - lean * normal[0, 1] + 1e-12
    depth = (pull[1] - lean * pull[0]) / weight
    level = pull[0] / normal[0, 0] - lean * depth
    unit = np.array([1.0, 1.0, duration / cycles, duration, duration])
    scale = np.array([1.0, 1.0, unit[2] * depth, duration * depth, duration * depth])
    for j in range(5):
        for k in range(5):
            normal[j, k] *= scale[j] * scale[k]
        normal[j, j] = normal[j, j] * (1 + 1e-10) + (1e-12 if j < 2 else 1.0)
    inverse = np.linalg.inv(normal)
    step, covariance = np.zeros(3), np.empty((4, 4))
    for j in range(1, 5):
        total = 0.0
        for k in range(5):
            total += inverse[j, k] * scale[k] * pull[k]
            if k:
                covariance[j - 1, k - 1] = inverse[j, k] * unit[j] * unit[k]
        if j > 1:
            step[j - 2] = min(max(total, -0.5), 0.5) * unit[j]
    return (depth, weight**-0.5, level), step, covariance


@compiled
def box_and_slopes(t: F64, period: float, epoch: float, duration: float, c: float) -> tuple[I64, F64]:
    """The points near a transit, and rows for them: the box and its slopes by period, epoch and duration.

    The paper prints the sum of the two tanh terms, which is zero at mid-transit; this is their difference.
    """
    reach = (0.5 + 8.0 / c) * duration * (1.0 + 10.0 * (duration / period) ** 2)
    index, offsets = np.empty(t.size, np.int64), np.empty(t.size)
    for i in range(t.size):
        offsets[i] = t[i] - epoch - np.floor((t[i] - epoch) / period + 0.5) * period
    count = 0
    for i in range(t.size):  # gather them, so that the long loop has no branch
        index[np.uint64(count)] = i
        count += not abs(offsets[i]) > reach
    since = np.empty(count)
    for n in range(count):
        since[n], offsets[n] = t[np.uint64(index[n])] - epoch, offsets[np.uint64(index[n])]

    near = np.empty((4, count))
    height, edge = 0.5 / math.tanh(0.5 * c), math.exp(c)
    for n in range(count):
        sine, cosine = _sine_and_cosine(math.pi * offsets[n] / period)
        t_p = period * sine / (math.pi * duration)
        growth = _exponential(2 * c * t_p)  # one exponential serves both tanh(c (t_p ± 1/2))
        ingress, egress = 1 - 2 / (growth * edge + 1), 1 - 2 / (growth / edge + 1)
        slope = height * c * (egress * egress - ingress * ingress)
        by_offset = cosine / duration
        near[0, n] = height * (ingress - egress)
        near[1, n] = slope * (t_p / period - by_offset * since[n] / period)
        near[2, n] = -slope * by_offset
        near[3, n] = -slope * t_p / duration
    return index[:count], near


# Taylor series, because the compiler cannot vectorise a loop that calls the C library.


@compiled
def _sine_and_cosine(angle: float) -> tuple[float, float]:
    """Gives both, good to 1e-13 within ±π/2."""
    square, sine, cosine = angle * angle, 1.0, 1.0
    for order in range(18, 0, -2):
        sine = 1 - sine * square * (1 / (order * (order + 1)))
        cosine = 1 - cosine * square * (1 / (order * (order - 1)))
    return angle * sine, cosine


@compiled
def _exponential(x: float) -> float:
    """Gives exp(x), good to a part in 1e11 within ±100, and held at ±400."""
    small, power = min(max(x, -400.0), 400.0) / 512, 1.0
    for order in range(10, 0, -1):
        power = 1 + power * small * (1 / order)
    for _ in range(9):
        power *= power
    return power
