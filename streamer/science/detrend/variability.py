"""The filter for slow stellar variability: a stiff spline that is not allowed to follow dips."""

import numpy as np

from streamer.arrays import F32, F64, I64, Mask
from streamer.jit import compiled
from streamer.science.detrend import uneven
from streamer.science.detrend.kernels import SIGMA_PER_MAD
from streamer.science.detrend.median import median
from streamer.settings.detrend import DetrendSettings

CONTINUOUS_WINDOW_DAYS = 1.0
"""The default window for continuous data.

A choice: it spares transits of up to about 6 hours, and a shorter one would follow faster variability.
"""

CONTINUOUS_DAYS = 1.5
"""The shortest stretch that counts as continuous. It is over a day, so no single night can reach it."""

DAYTIME_DAYS = 0.15
"""Data are continuous when most points lie in stretches of CONTINUOUS_DAYS with no gap as long as this."""

KNOTS_PER_WINDOW = 4
"""The spline's knots in a window: enough that the penalty sets the cutoff, and not their spacing."""

CUTOFF_CYCLES_PER_WINDOW = 0.6
"""About half of a sinusoid of this frequency is removed; beyond it, the share falls as the sixth power.

`test_the_window_sets_which_periods_go` holds it.
"""

BIWEIGHT_SIGMA = 4.0
"""Where Tukey's biweight reaches zero.

A choice: a lower limit spares shallower transits, and wastes points.
"""

WEIGHT_FLOOR = 1e-3
"""The scale of the weight that a rejected point keeps.

A choice: a higher floor lets transits pull the spline, and a lower one lets it stray where every point is
rejected.
"""

DIP_WINDOWS = 1 / 12
"""Residuals are also judged as means over this part of the window, where a shallow transit stands out."""

STEPS = 5
"""Rounds of weighing the points and fitting the spline. A choice: more converge further and cost more."""

MEDIANS_PER_WINDOW = 8
"""How often the running median is taken afresh. A choice: more make it smoother, and cost more."""

LONE_WINDOWS = 0.5
"""A stretch shorter than this, with no other data within a window, cannot show a trend beside a transit."""

LONE_LEVEL_SIGMA = 2.0
"""Such a stretch gets a level only, within this many times the scatter of the star's trend elsewhere."""


def window_for(bjd_tdb: F64, settings: DetrendSettings) -> float:
    """The filter's width in days for data at these times; 0 for no filter.

    It is off by default for nightly data, where a trend cannot be told from a transit that fills the night.
    """
    if not len(bjd_tdb):
        return 0.0
    if settings.variability_window_days is not None:
        return settings.variability_window_days
    bjd_tdb = bjd_tdb[uneven.slot_starts(bjd_tdb)]  # so that one dense night does not outvote a month
    edges = np.flatnonzero(np.diff(bjd_tdb, prepend=-np.inf, append=np.inf) > DAYTIME_DAYS)
    long = bjd_tdb[edges[1:] - 1] - bjd_tdb[edges[:-1]] >= CONTINUOUS_DAYS
    return CONTINUOUS_WINDOW_DAYS if 2 * np.diff(edges)[long].sum() > len(bjd_tdb) else 0.0


def filter_star(
    bjd_tdb: F64, mag: F32 | F64, weight: F32 | F64, window_days: float, masked: Mask | None = None
) -> F64:
    """One star's magnitudes less their slow trend; 0 where the weight is 0. A window of 0 removes nothing.

    The trend ignores the `masked` points and passes smoothly under them, so masking a known transit
    restores its full depth, even in a light curve that has been filtered before.
    """
    usable = np.asarray(weight > 0)
    mag = np.where(usable, mag, 0).astype(np.float64)
    if window_days <= 0 or not usable.any():
        return mag
    fitted = np.where(usable if masked is None else usable & ~masked, weight, 0).astype(np.float64)
    trend = _robust_trend(bjd_tdb, mag, fitted, usable, window_days, spline(bjd_tdb, window_days))
    return np.where(usable, mag - trend, 0)


def trends(bjd_tdb: F64, mag: F32, weight: F32, window_days: float) -> F32:
    """The slow trends of [star, frame] magnitudes, which must be finite."""
    knots, trend = spline(bjd_tdb, window_days), np.empty_like(mag)
    for star, (x, w) in enumerate(zip(mag, uneven.evened(bjd_tdb, mag, weight, offsets=False), strict=True)):
        trend[star] = _robust_trend(
            bjd_tdb, x.astype(np.float64), w.astype(np.float64), w > 0, window_days, knots
        )
    return trend


def filter_linearly(bjd_tdb: F64, series: F64, weight: F64, window_days: float) -> F64:
    """Each row of `series` less its trend, dips unprotected: what the filter does to a regressor."""
    knots = spline(bjd_tdb, window_days)
    trend = np.array([_smooth(row, weight, *knots) for row in series]).reshape(series.shape)
    for lone in lone_stretches(bjd_tdb, window_days):
        total = max(weight[lone].sum(), 1e-300)
        trend[:, lone] = np.einsum("rf,f->r", series[:, lone], weight[lone] / total)[:, None]
    return series - trend


def lone_stretches(bjd_tdb: F64, window_days: float) -> list[slice]:
    """Finds the stretches that are too short and too far from the rest for this filter."""
    return uneven.lone_stretches(bjd_tdb, window_days, LONE_WINDOWS * window_days)


def spline(bjd_tdb: F64, window_days: float) -> tuple[I64, F64, Mask]:
    """Uniform cubic B-splines: each point's first knot and four values, and which runs of knots are joined.

    A gap longer than the window starts a new spline, so the size follows the data and not the calendar.
    """
    segment = np.cumsum(np.diff(bjd_tdb, prepend=-np.inf) > window_days) - 1
    starts = np.flatnonzero(np.diff(segment, prepend=-1))
    position = (bjd_tdb - bjd_tdb[starts][segment]) * (KNOTS_PER_WINDOW / window_days)
    whole = position.astype(np.int64)
    ends = np.cumsum(np.maximum.reduceat(whole, starts) + 4)
    joined = np.ones(ends[-1], bool)
    joined[(ends[:, None] - [1, 2, 3]).ravel()] = False
    u = position - whole
    values = (
        np.column_stack([(1 - u) ** 3, 3 * u**3 - 6 * u**2 + 4, -3 * u**3 + 3 * u**2 + 3 * u + 1, u**3]) / 6
    )
    return whole + np.append(0, ends)[segment], values, joined


@compiled
def _smooth(x: F64, w: F64, first: I64, values: F64, joined: Mask) -> F64:
    """The weighted least-squares spline with a penalty on third differences (Eilers & Marx 1996)."""
    knots = len(joined)
    band, solution, load = np.zeros((knots + 3, 4)), np.zeros(knots + 3), np.zeros(knots)
    for i in range(len(x)):
        load[first[i]] += w[i]
        for a in range(4):
            weighted = w[i] * values[i, a]
            solution[first[i] + a] += weighted * x[i]
            for b in range(a, 4):
                band[first[i] + a, b - a] += weighted * values[i, b]
    total = squares = 0.0
    for k in range(knots):
        total, squares = total + load[k], squares + load[k] * load[k]
    if total <= 0:
        return np.zeros(len(x))
    # Stiffness follows the weight in a typical point's interval, so that the cutoff does not.
    typical = squares / total
    stiffness = typical / (2 * np.sin(np.pi * CUTOFF_CYCLES_PER_WINDOW / KNOTS_PER_WINDOW)) ** 6
    third = (-1.0, 3.0, -3.0, 1.0)
    for k in range(knots):
        band[k, 0] += 1e-9 * typical  # a stretch without points has no trend
        if joined[k]:
            for a in range(4):
                for b in range(a, 4):
                    band[k + a, b - a] += stiffness * third[a] * third[b]
    for k in range(knots):
        for a in range(1, 4):
            factor = band[k, a] / band[k, 0]
            solution[k + a] -= factor * solution[k]
            for b in range(a, 4):
                band[k + a, b - a] -= factor * band[k, b]
    for k in range(knots - 1, -1, -1):
        for a in range(1, 4):
            solution[k] -= band[k, a] * solution[k + a]
        solution[k] /= band[k, 0]
    trend = np.zeros(len(x))
    for i in range(len(x)):
        for a in range(4):
            trend[i] += values[i, a] * solution[first[i] + a]
    return trend


def _robust_trend(
    bjd_tdb: F64, x: F64, w: F64, usable: Mask, window_days: float, knots: tuple[I64, F64, Mask]
) -> F64:
    """One star's spline trend, started from a running median and refitted with outliers weighed down."""
    good = np.flatnonzero(w > 0)
    if len(good) == 0:
        return np.zeros(len(x))
    time, level, weight = bjd_tdb[good], x[good], w[good]
    residual = level - running_median(time, level, window_days)
    weights = np.zeros(len(x))
    for _ in range(STEPS):
        weights[good] = believed(time, residual, weight, window_days * DIP_WINDOWS / 2)
        trend = _smooth(x, weights, *knots)
        residual = level - trend[good]
    points = np.flatnonzero(usable)
    if lone := [points[stretch] for stretch in lone_stretches(bjd_tdb[points], window_days)]:
        sample = trend[good[uneven.slot_starts(time)]]
        usual = np.median(sample)
        reach = LONE_LEVEL_SIGMA * SIGMA_PER_MAD * np.median(np.abs(sample - usual))
        for stretch in lone:
            seen = x[stretch][w[stretch] > 0]
            trend[stretch] = min(max(np.median(seen), usual - reach), usual + reach) if len(seen) else usual
    return trend


@compiled
def believed(time: F64, residual: F64, weight: F64, reach_days: float) -> F64:
    """The weights, lowered where a point or the mean of those within reach of it deviates.

    Brightenings are treated like dimmings, or the two could not be compared in vetting.
    """
    count = len(time)
    sigmas, means, running = np.empty(count), np.empty(count), np.zeros(count + 1)
    for i in range(count):
        sigmas[i] = residual[i] * np.sqrt(weight[i])
        running[i + 1] = running[i] + sigmas[i]
    low = high = 0
    for i in range(count):
        while time[low] < time[i] - reach_days:
            low += 1
        while high < count and time[high] <= time[i] + reach_days:
            high += 1
        means[i] = (running[high] - running[low]) / np.sqrt(high - low)
    point_scale, mean_scale, lowered = _scale(sigmas, weight), _scale(means, weight), np.empty(count)
    for i in range(count):
        square = max(abs(sigmas[i]) / point_scale, abs(means[i]) / mean_scale) ** 2
        # Tukey's biweight, with a floor that keeps the spline near the data where it believes none of them.
        lowered[i] = weight[i] * max(max(1 - square, 0.0) ** 2, WEIGHT_FLOOR / (1 + square))
    return lowered


@compiled
def _scale(deviation: F64, weight: F64) -> float:
    """The deviation at which the biweight reaches zero, from the median absolute deviation.

    The points are sampled evenly in weight, so that a dense night has no more say here than in the fit.
    """
    sizes, step = np.empty(len(deviation)), weight.sum() / len(weight)
    place, passed = 0, weight[0]
    for j in range(len(sizes)):
        while place < len(sizes) - 1 and passed < (j + 0.5) * step:
            place += 1
            passed += weight[place]
        sizes[j] = abs(deviation[place])
    return max(BIWEIGHT_SIGMA * SIGMA_PER_MAD * median(sizes, len(sizes)), 1e-12)


@compiled
def running_median(time: F64, x: F64, window_days: float) -> F64:
    """The running median of `x` over the window. Each median serves a stretch of an eighth of the window."""
    count = len(x)
    medians, inside = np.empty(count), np.empty(count)
    start = low = high = 0
    while start < count:
        stop = start + 1
        while stop < count and time[stop] < time[start] + window_days / MEDIANS_PER_WINDOW:
            stop += 1
        middle = (time[start] + time[stop - 1]) / 2
        while time[low] < middle - window_days / 2:
            low += 1
        while high < count and time[high] <= middle + window_days / 2:
            high += 1
        for i in range(low, high):
            inside[i - low] = x[i]
        level = median(inside, high - low)
        for i in range(start, stop):
            medians[i] = level
        start = stop
    return medians
