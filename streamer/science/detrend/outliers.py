"""Telling one star's wild points and bad nights from its eclipses.

Every function lowers weights in place, in [star, frame] residuals about each star's usual level.
"""

import numpy as np

from streamer.arrays import F32, F64, I64
from streamer.jit import compiled
from streamer.science.detrend.median import median

WILD_SIGMA = 4.5
SUPPORT_SIGMA = 2.5
SUPPORT_FRACTION = 0.1
"""A neighbour shares a deviation when it deviates the same way by this many sigmas and this part of it."""

NEIGHBOUR_DAYS = 1.1 / 24
VISIT_DAYS = 3 / 1440
"""Two exposures this close see the same cloud or satellite, so they cannot vouch for each other."""

DEEPEST_ECLIPSE_MAG = 1.5
DISPLACED_SIGMA = 3.0
MEDIAN_CHI2 = 0.455
"""Of one degree of freedom."""


def night_edges(night: I64) -> I64:
    """Where each run of equal labels starts, and where the last one ends."""
    return np.append(np.flatnonzero(np.diff(night, prepend=night[:1] - 1)), len(night))


@compiled
def drop_wild_points(bjd_tdb: F64, mag: F32, weight: F32) -> None:
    """Give no weight to a deviant point that its neighbours do not share."""
    good, wild = np.empty(len(bjd_tdb) + 1, np.int64), np.empty(len(bjd_tdb), np.int64)
    for star in range(len(mag)):
        x, w = mag[star], weight[star]
        count = close = 0
        for i in range(len(x)):
            good[count] = i
            count += w[i] > 0
        for j in range(1, count):
            close += bjd_tdb[good[j]] - bjd_tdb[good[j - 1]] < NEIGHBOUR_DAYS
        # At a cadence of hours a real eclipse is a single point too.
        sparse = 2 * close < count
        found = 0
        for j in range(count):
            i = good[j]
            if x[i] * x[i] * w[i] > WILD_SIGMA**2 and not (sparse and 0 < x[i] < DEEPEST_ECLIPSE_MAG):
                wild[found] = i
                found += not _shared(bjd_tdb, x, w, good[:count], j)
        for j in range(found):
            w[wild[j]] = 0


@compiled
def _shared(bjd_tdb: F64, x: F32, w: F32, good: I64, j: int) -> bool:
    """Whether the run of deviant points around the j-th good one is more than a single visit."""
    here = good[j]
    sign, size = np.sign(x[here]), abs(x[here])
    sharing = 0
    for direction in (-1, 1):
        for other in (j + direction, j + 2 * direction):
            if other < 0 or other >= len(good):
                break
            there = good[other]
            apart = abs(bjd_tdb[there] - bjd_tdb[here])
            needed = max(SUPPORT_SIGMA / np.sqrt(w[there]), SUPPORT_FRACTION * size)
            if apart > NEIGHBOUR_DAYS or sign * x[there] < needed:
                break
            sharing += 1 if apart < VISIT_DAYS else 2
    return sharing >= 2


@compiled
def weigh_noisy_nights(edges: I64, mag: F32, weight: F32) -> None:
    """Scale a night's weights to its scatter from point to point, where that is well beyond its errors.

    An eclipse is smooth, so it adds little to the median step, and far less than to the night's variance.
    """
    steps = np.empty(mag.shape[1])
    for star in range(len(mag)):
        x, w = mag[star], weight[star]
        for night in range(len(edges) - 1):
            count = large = 0
            for i in range(np.uint64(edges[night] + 1), np.uint64(edges[night + 1])):
                before = i - np.uint64(1)
                pair = w[i] * w[before]
                steps[count] = (x[i] - x[before]) ** 2 * pair / (w[i] + w[before] + 1e-30) / MEDIAN_CHI2
                large += steps[count] > 2
                count += pair > 0
            if count < 5 or 2 * large < count:
                continue
            ratio = median(steps, count)
            total = moment = squares = 0.0
            for i in range(edges[night], edges[night + 1]):
                value = np.float64(x[i])
                total, moment, squares = total + w[i], moment + w[i] * value, squares + w[i] * value * value
            variance = (squares - moment * moment / total) / count
            if ratio > 1 + 3 * np.sqrt(7 / count) and ratio > 0.2 * variance:
                for i in range(edges[night], edges[night + 1]):
                    w[i] /= ratio


@compiled
def weigh_displaced_nights(edges: I64, mag: F32, weight: F32) -> None:
    """Make a night that lies wholly off the star's level count as one point with that error.

    A long eclipse can fill a night too, so the night is spared if another shows both the usual level and
    an excursion of half the size.
    """
    nights = len(edges) - 1
    displacement, points, values = np.empty(nights), np.empty(nights), np.empty(mag.shape[1])
    for star in range(len(mag)):
        x, w = mag[star], weight[star]
        displaced = False
        for night in range(nights):
            count = fainter = brighter = 0
            for i in range(np.uint64(edges[night]), np.uint64(edges[night + 1])):
                count += w[i] > 0
                off = x[i] * x[i] * w[i] > DISPLACED_SIGMA**2
                fainter += off & (x[i] > 0)
                brighter += off & (x[i] < 0)
            displacement[night], points[night] = 0.0, count
            if count >= 3 and max(fainter, brighter) >= 0.9 * count:
                taken = 0
                for i in range(edges[night], edges[night + 1]):
                    values[taken] = x[i]
                    taken += w[i] > 0
                displacement[night], displaced = median(values, taken), True
        if not displaced:
            continue
        faintest, brightest = _witnessed(edges, displacement, x, w)
        for night in range(nights):
            if not 2 * brightest <= displacement[night] <= 2 * faintest:
                for i in range(edges[night], edges[night + 1]):
                    w[i] /= 1 + w[i] * points[night] * displacement[night] ** 2


@compiled
def _witnessed(edges: I64, displacement: F64, x: F32, w: F32) -> tuple[float, float]:
    """The extremes that three significant points in a row reach on nights that are not displaced."""
    faintest = brightest = 0.0
    for night in range(len(displacement)):
        first = second = 0.0
        for i in range(edges[night], edges[night + 1]):
            if displacement[night] == 0 and w[i] > 0:
                third = np.float64(x[i]) if x[i] * x[i] * w[i] >= SUPPORT_SIGMA**2 else 0.0
                faintest = max(faintest, min(first, second, third))
                brightest = min(brightest, max(first, second, third))
                first, second = second, third
    return faintest, brightest
