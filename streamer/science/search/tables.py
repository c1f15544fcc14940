"""Light curves in the form that the kernel reads: running sums of w and w·x, in 32-bit integers.

Integer sums are exact in any order, so nothing cancels however long the baseline, and an empty box is
exactly empty.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from streamer.arrays import F32, F64, I32, I64
from streamer.jit import compiled_in_order
from streamer.science.search.timeline import Timeline

TOTAL = 2**29
"""What a star's w, and its |w·x|, add up to in a table. Two turns of phase must fit in 31 bits."""

_CACHE_LINE_BYTES = 64
_index = np.uint64  # spares numba's test for a negative index


def tabulate(timeline: Timeline, mag: F32, weight: F32, lanes: int) -> tuple[I32, F64]:
    """The table [frame, (w, w·x), lane] of up to `lanes` stars, and one count's worth [star, (w, w·x)].

    The sums restart at each run of frames. One more row, of zeros, follows the last frame's.
    """
    table, units = aligned_zeros((mag.shape[1] + 1, 2, lanes), np.int32), np.empty((len(mag), 2))
    mag, weight = (np.require(values, np.float32, ["C", "W"]) for values in (mag, weight))
    _fill(mag, weight, timeline.run_start, table, units)
    return table, units


def delta_chi2_unit(units: F64) -> F64:
    """For each star, the Δχ² of one unit of the kernel's power."""
    weight, moment = units.T
    unit: F64 = TOTAL * moment**2 / np.where(weight > 0, weight, np.inf)
    return unit


def in_time_order(bjd_tdb: F64, mag: F32, weight: F32) -> tuple[F64, F32, F32]:
    """The arrays with their frames sorted by time.

    Raises ValueError for shapes that do not match, on which the kernel relies, and for times that are absent
    or not finite.
    """
    if mag.ndim != 2 or mag.shape != weight.shape or bjd_tdb.shape != mag.shape[1:]:
        raise ValueError(f"times {bjd_tdb.shape}, magnitudes {mag.shape} and weights {weight.shape} differ")
    if len(bjd_tdb) == 0 or not np.isfinite(bjd_tdb).all():
        raise ValueError("a search needs at least one time, and all of them finite")
    if (np.diff(bjd_tdb) >= 0).all():
        return bjd_tdb, mag, weight
    order = np.argsort(bjd_tdb, kind="stable")
    return bjd_tdb[order], mag.take(order, axis=1), weight.take(order, axis=1)


def aligned_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.zeros(size + _CACHE_LINE_BYTES, np.uint8)
    start = -raw.ctypes.data % _CACHE_LINE_BYTES
    return raw[start : start + size].view(dtype).reshape(shape)


@compiled_in_order
def _fill(mag: F32, weight: F32, run_start: I64, table: I32, units: F64) -> None:
    """Fill `table` and `units` for `tabulate`.

    A point with no positive, finite weight or no finite magnitude is left out.
    """
    stars, frames = mag.shape
    w, x = np.empty(frames), np.empty(frames)
    for star in range(stars):
        t = moment = size = 0.0
        origin = 0.0
        for i in range(frames):
            if weight[star, i] > 0 and weight[star, i] < np.inf and abs(mag[star, i]) < np.inf:
                origin = mag[star, i]  # measured from one of its points, a constant star is exactly zero
                break
        for i in range(frames):
            usable = (weight[star, i] > 0) & (weight[star, i] < np.inf) & (abs(mag[star, i]) < np.inf)
            w[i] = weight[star, i] if usable else 0.0
            x[i] = np.float64(mag[star, i]) - origin if usable else 0.0
            t += w[i]
            moment += w[i] * x[i]
        mean = moment / t if t > 0 else 0.0
        for i in range(frames):
            x[i] = w[i] * (x[i] - mean)
            size += abs(x[i])
        units[star, 0], units[star, 1] = t / TOTAL, size / TOTAL
        w_scale, x_scale = TOTAL / t if t > 0 else 0.0, TOTAL / size if size > 0 else 0.0
        # Rounding the running sum, and not each point, keeps the errors from adding up.
        r = s = 0.0
        for run in range(len(run_start) - 1):
            r_before, s_before = np.rint(r * w_scale), np.rint(s * x_scale)
            for i in range(_index(run_start[run]), _index(run_start[run + 1])):
                r += w[i]
                s += x[i]
                table[i, 0, star] = np.int32(np.rint(r * w_scale) - r_before)
                table[i, 1, star] = np.int32(np.rint(s * x_scale) - s_before)
