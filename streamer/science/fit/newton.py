"""Newton-Raphson refinement of period, epoch, duration and depth, in compiled code.

The paper moves one parameter at a time. Moving all together converges in fewer steps where they are
correlated, as they are with partial transits, and gives their covariance.

numba's cache does not notice edits to `box.py`: touch this file after one.
"""

import numpy as np

from streamer.arrays import F64, I64
from streamer.jit import compiled
from streamer.science.fit.box import box_and_slopes

_SETTLED_CHI2 = 0.02
_SHORTEST_DAYS = 0.01
_LONGEST_SHARE = 0.3
_FORGOTTEN = 1e-7  # of the depth

_Three = tuple[float, float, float]


@compiled
def descend(
    t: F64, steps: F64, white: F64, flat_sums: F64, softness: float, start: _Three, most_steps: int
) -> tuple[_Three, _Three, F64]:
    """The best ephemeris found; its depth, error and level; and the covariance of depth and ephemeris.

    `steps` is a whitener's, `white` its filtered constant and magnitudes, and `flat_sums` their products
    with the first. A fit that may move counts its epoch from the middle of the observed transits, where it
    is least correlated with the period.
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
        return 0.0, max((t[-1] - t[0]) / period, 1.0)
    mean = moment / total
    return first + np.rint(mean), np.sqrt(max(12 * (squares / total - mean * mean), 1.0))


@compiled
def _normal_equations(index: I64, rows: F64, steps: F64, white: F64, flat_sums: F64) -> tuple[F64, F64]:
    """For a constant and the four rows, which are whitened from each transit until the filter forgets it."""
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
