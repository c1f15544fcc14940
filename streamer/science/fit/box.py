"""The transit model: the softened box of Protopapas et al. (2005)."""

import math
from typing import NamedTuple

import numpy as np

from streamer.arrays import F64, I64, Mask
from streamer.jit import compiled
from streamer.settings.vetting import VettingSettings

_DEFAULT_SOFTNESS = float(VettingSettings.model_fields["softness"].default)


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
    softness: float = _DEFAULT_SOFTNESS,
) -> F64:
    """0 out of transit and 1 at mid-transit; the duration is the width at half depth."""
    times = np.ascontiguousarray(bjd_tdb, np.float64)
    index, rows = box_and_slopes(
        times, float(period_days), float(epoch_bjd_tdb), float(duration_days), softness
    )
    shape = np.zeros(len(times))
    shape[index] = rows[0]
    return shape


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
    """Good to 1e-13 within ±π/2."""
    square, sine, cosine = angle * angle, 1.0, 1.0
    for order in range(18, 0, -2):
        sine = 1 - sine * square * (1 / (order * (order + 1)))
        cosine = 1 - cosine * square * (1 / (order * (order - 1)))
    return angle * sine, cosine


@compiled
def _exponential(x: float) -> float:
    """Good to a part in 1e11 within ±100, and held at ±400."""
    small, power = min(max(x, -400.0), 400.0) / 512, 1.0
    for order in range(10, 0, -1):
        power = 1 + power * small * (1 / order)
    for _ in range(9):
        power *= power
    return power
