"""Uneven data: nights that are denser or more precise than the rest, and errors too small to be true.

Noise over a transit's length stops falling once red noise outweighs white. Taken at its word, one night
with a hundred times the usual weight would settle every mean, coefficient and period by its own wanderings.
"""

from dataclasses import replace

import numpy as np

from streamer.arrays import F32, F64, I64
from streamer.jit import compiled
from streamer.photometry import FieldData
from streamer.science.detrend.kernels import SIGMA_PER_MAD
from streamer.science.detrend.median import median
from streamer.science.detrend.red_noise import BOXCAR_DAYS

NIGHT_GAP_DAYS = 0.3
"""A longer gap starts a new night: longer than most breaks for cloud, and shorter than daytime."""

HEAVY = 3.0
"""A night is heavy beyond this many times the median night's weight in a transit's length.

The Moon and the airmass keep ordinary nights within it.
"""

LEAST_RED_SHARE = 0.15
"""The red variance that a heavy night is always taken to have, as a share of the white variance at `HEAVY`.

So none counts for more than 23 median nights, however quiet it looks.
"""

OFFSET_SIGMA = 3.0
"""A night is offset when it lies this many times the nights' scatter from the level, and every part half."""

_PART_DAYS, _LONG_DAYS = BOXCAR_DAYS / 4, 2 * BOXCAR_DAYS
"""It is judged in parts this long, and only if it is heavy, or too long to be one transit."""

SLOT_DAYS = 5 / 1440
"""Frames within this are one sample of the systematics, which change over tens of minutes."""

_BELIEVED_SHARE = 0.5
_EACH_SIDE, _VOUCHERS = 4, 3
"""An error is believed if it is at least that share of 3 of its 8 neighbours' errors."""


def night_edges(bjd_tdb: F64) -> I64:
    """Finds where each night starts, and the last one ends. Continuous data are cut every 24 hours."""
    after_gap = np.diff(bjd_tdb, prepend=-np.inf) > NIGHT_GAP_DAYS
    days_on = np.floor(bjd_tdb - np.maximum.accumulate(np.where(after_gap, bjd_tdb, -np.inf)))
    return np.append(np.flatnonzero(after_gap | (np.diff(days_on, prepend=0) > 0)), len(bjd_tdb))


def lone_stretches(bjd_tdb: F64, gap_days: float, shorter_days: float) -> list[slice]:
    """Finds the short stretches of points that have such a gap, or the end of the data, on both sides."""
    edges = np.flatnonzero(np.diff(bjd_tdb, prepend=-np.inf, append=np.inf) > gap_days)
    short = np.flatnonzero(bjd_tdb[edges[1:] - 1] - bjd_tdb[edges[:-1]] < shorter_days)
    return [slice(edges[each], edges[each + 1]) for each in short]


def per_boxcar(bjd_tdb: F64, values: F64, edges: I64) -> F64:
    """Gives each night's sum of `values` in a transit's length."""
    span_days = bjd_tdb[edges[1:] - 1] - bjd_tdb[edges[:-1]]
    return np.add.reduceat(values, edges[:-1]) * BOXCAR_DAYS / np.maximum(span_days, BOXCAR_DAYS)


def trust(bjd_tdb: F64, weight: F64, usual: float | None = None) -> tuple[F64, float]:
    """Gives the factor on each point's weight that brings heavy nights down to `HEAVY`.

    Also gives the median night's weight in a transit's length, which is `usual` if that is given.
    """
    edges = night_edges(bjd_tdb)
    density = per_boxcar(bjd_tdb, weight, edges)
    if not usual:
        usual = float(np.median(density[density > 0])) if density.any() else 0.0
    factor = np.divide(HEAVY * usual, density, out=np.ones_like(density), where=density > HEAVY * usual)
    return np.repeat(factor, np.diff(edges)), usual


def evened(bjd_tdb: F64, mag: F32, weight: F32, offsets: bool = True) -> F32:
    """Gives [star, frame] weights with each star's heavy nights lowered to what their red noise allows.

    A night of weight W in a transit's length, with red variance r, is worth W / (1 + r W) (Pont et al.
    2006). A transit in a lone heavy night passes for red noise, which leaves that night at `HEAVY`.
    With `offsets`, which suits residuals that have no trend left, a night that is offset from end to end
    counts as one point with that error.
    """
    edges = night_edges(bjd_tdb)
    factor = _red_noise_factors(bjd_tdb, edges, mag, weight, offsets)
    return weight if (factor == 1).all() else weight * np.repeat(factor, np.diff(edges), axis=1)


@compiled
def _red_noise_factors(t: F64, edges: I64, mag: F32, weight: F32, offsets: bool) -> F32:
    nights = len(edges) - 1
    factor = np.ones((len(mag), nights), np.float32)
    total, moment, density, work = np.empty(nights), np.empty(nights), np.empty(nights), np.empty(nights + 1)
    for star in range(len(mag)):
        x, w = mag[star], weight[star]
        count = 0
        for night in range(nights):
            sum_w = sum_wx = 0.0
            for i in range(np.uint64(edges[night]), np.uint64(edges[night + 1])):
                sum_w += w[i]
                sum_wx += w[i] * x[i]
            total[night], moment[night] = sum_w, sum_wx
            span = max(t[edges[night + 1] - 1] - t[edges[night]], BOXCAR_DAYS)
            density[night] = work[count] = sum_w * BOXCAR_DAYS / span
            count += sum_w > 0
        if count == 0:
            continue
        limit = HEAVY * median(work, count)
        sum_w = sum_wx = 0.0
        for night in range(nights):
            capped = limit / max(density[night], limit)
            sum_w, sum_wx = sum_w + capped * total[night], sum_wx + capped * moment[night]
        level, excess, boxes = sum_wx / sum_w, 0.0, 0.0
        for night in range(nights):
            i = edges[night]
            while density[night] > limit and i < edges[night + 1]:
                until, sum_w, sum_wx = t[i] + BOXCAR_DAYS, 0.0, 0.0
                while i < edges[night + 1] and t[i] < until:
                    sum_w, sum_wx, i = sum_w + w[i], sum_wx + w[i] * (x[i] - level), i + 1
                if sum_w > 0:
                    filled = sum_w / density[night]
                    excess, boxes = excess + filled * ((sum_wx / sum_w) ** 2 - 1 / sum_w), boxes + filled
        if boxes > 0:
            red = max(excess / boxes, LEAST_RED_SHARE / limit)
            for night in range(nights):
                factor[star, night] = min((1 + red * limit) / (1 + red * density[night]), 1.0)
        if not offsets:
            continue
        count = 0
        for night in range(nights):
            work[count] = abs(moment[night] / max(total[night], 1e-300) - level)
            count += total[night] > 0
        far = OFFSET_SIGMA * SIGMA_PER_MAD * median(work, count)
        for night in range(nights):
            first, stop = edges[night], edges[night + 1]
            judged = density[night] > limit or t[stop - 1] - t[first] > _LONG_DAYS
            if judged and abs(moment[night] - level * total[night]) > far * total[night]:
                offset = _least_offset(t[first:stop], x[first:stop], w[first:stop], level)
                if offset > far / 2:
                    factor[star, night] = min(factor[star, night], 1 / (1 + total[night] * offset**2))
    return factor


@compiled
def _least_offset(t: F64, x: F32, w: F32, level: float) -> float:
    """Gives the distance from the level to the nearest part of a night; 0 if its parts lie on both sides."""
    parts = max(int((t[-1] - t[0]) / _PART_DAYS), 1)
    total, moment = np.zeros(parts), np.zeros(parts)
    for i in range(len(t)):
        part = min(int((t[i] - t[0]) / _PART_DAYS), parts - 1)
        total[part] += w[i]
        moment[part] += w[i] * (x[i] - level)
    lowest, highest = np.inf, -np.inf
    for part in range(parts):
        if total[part] > 0:
            lowest, highest = (
                min(lowest, moment[part] / total[part]),
                max(highest, moment[part] / total[part]),
            )
    return max(lowest, -highest, 0.0)


def slot_starts(bjd_tdb: F64, slot_days: float = SLOT_DAYS) -> I64:
    """Finds the first frame of each group that lies within a slot."""
    return _slot_starts(bjd_tdb, slot_days)  # numba dispatches an omitted argument slowly


@compiled
def _slot_starts(bjd_tdb: F64, slot_days: float) -> I64:
    starts, count = np.empty(len(bjd_tdb), np.int64), 0
    for i in range(len(bjd_tdb)):
        if count == 0 or bjd_tdb[i] - bjd_tdb[starts[count - 1]] > slot_days:
            starts[count] = i
            count += 1
    return starts[:count]


def with_believable_errors(data: FieldData) -> FieldData:
    """Gives the field as it reads once `raise_understated` has been through its errors."""

    def read(stars: slice, frames: slice) -> tuple[F32, F32]:
        mag, mag_err = data.read(stars, frames)
        raise_understated(mag, mag_err)
        return mag, mag_err

    return replace(data, read=read)


@compiled
def raise_understated(mag: F32, mag_err: F32) -> None:
    """Raises, in place, a [star, frame] error that is far smaller than its neighbours', to theirs."""
    good, near = np.empty(mag.shape[1] + 1, np.int64), np.empty(2 * _EACH_SIDE)
    for star in range(len(mag)):
        error, count = mag_err[star], 0
        for i in range(mag.shape[1]):
            good[count] = i
            count += (abs(mag[star, i]) < np.inf) & (error[i] > 0)
        for j in range(count if count > _VOUCHERS else 0):
            own = error[good[j]]
            if 0 < j < count - 1 and own >= _BELIEVED_SHARE * max(error[good[j - 1]], error[good[j + 1]]):
                continue
            first, taken = max(min(j - _EACH_SIDE, count - 2 * _EACH_SIDE - 1), 0), 0
            for other in range(first, min(first + 2 * _EACH_SIDE + 1, count)):
                if other != j:
                    place, value = taken, error[good[other]]
                    while place > 0 and near[place - 1] > value:
                        near[place], place = near[place - 1], place - 1
                    near[place], taken = value, taken + 1
            if own < _BELIEVED_SHARE * near[_VOUCHERS - 1]:
                error[good[j]] = near[_VOUCHERS - 1]
