"""Telling one star's wild points and bad nights from its eclipses.

Every function lowers weights in place, in [star, frame] residuals about each star's usual level.
"""

import numpy as np

from streamer.arrays import F32, F64, I64
from streamer.jit import compiled
from streamer.science.detrend.median import median

WILD_SIGMA = 4.5
"""A point beyond this is dropped unless a neighbour shares its deviation.

Gaussian noise puts 1 point in 150,000 there. A lower limit would take more lone points of real transits.
"""

SUPPORT_SIGMA = 2.5
"""A neighbour shares a deviation when it deviates the same way by this many sigmas.

Gaussian noise does so once in 160 points. A higher limit would drop the deepest points of weak transits.
"""

SUPPORT_FRACTION = 0.1
"""The neighbour must also show this part of the deviation.

A choice: it keeps a slight dip from vouching for a huge outlier, yet lets an ingress vouch for an eclipse.
"""

NEIGHBOUR_DAYS = 1.1 / 24
"""Points closer than this are neighbours.

A choice: it covers an hourly cadence, and is less than a transit.
"""

VISIT_DAYS = 3 / 1440
"""Two exposures this close see the same cloud or satellite, so they cannot vouch for each other."""

DEEPEST_ECLIPSE_MAG = 1.5
"""Where most points have no neighbour, a lone dimming up to this depth is kept.

A choice: twice the 0.75 mag of a total eclipse of equal stars. A higher limit keeps more bad points.
"""

DISPLACED_SIGMA = 3.0
"""A point beyond this is off the star's level. A choice: a lower limit weighs down more nights."""

MIN_DISPLACED_POINTS = 3
"""The fewest points of a displaced night. Fewer are left to the test for wild points."""

DISPLACED_SHARE = 0.9
"""The share of a displaced night's points that are off the level on one side.

A choice: a lower share would take nights that show an ingress, and a higher one lets a stray point save a
night.
"""

WITNESS_FACTOR = 2
"""A displaced night is spared up to this many times the excursion that another night shows.

A choice: a larger factor spares more eclipses that were seen only in part, and more bad nights.
"""

MEDIAN_CHI2 = 0.455
"""The median of χ² with one degree of freedom: Φ⁻¹(3/4)²."""

MIN_NOISY_STEPS = 5
"""The fewest steps between points from which a night's scatter is judged. Fewer give too rough a median."""

NOISY_RATIO = 2
"""Half of a noisy night's squared steps exceed their expected median by this factor.

A choice: a lower factor corrects milder nights, and costs a median on more of them.
"""

NOISY_SIGMA = 3
"""Standard errors by which a noisy night's variance ratio exceeds 1. Fewer would weigh down good nights."""

RATIO_VARIANCE = 7
"""The variance of that ratio in white noise, times the number of steps, roughly.

The median of independent χ² values gives 5.4, and successive steps share a point, which adds to it.
"""

MIN_STEP_SHARE = 0.2
"""The least share of a noisy night's variance that shows from point to point.

White noise gives 1 and a smooth eclipse next to 0. The place between them is a choice.
"""


def night_edges(night: I64) -> I64:
    """The index at which each night starts, and that at which the last one ends."""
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
                large += steps[count] > NOISY_RATIO
                count += pair > 0
            if count < MIN_NOISY_STEPS or 2 * large < count:
                continue
            ratio = median(steps, count)
            total = moment = squares = 0.0
            for i in range(edges[night], edges[night + 1]):
                value = np.float64(x[i])
                total, moment, squares = total + w[i], moment + w[i] * value, squares + w[i] * value * value
            variance = (squares - moment * moment / total) / count
            if (
                ratio > 1 + NOISY_SIGMA * np.sqrt(RATIO_VARIANCE / count)
                and ratio > MIN_STEP_SHARE * variance
            ):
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
            if count >= MIN_DISPLACED_POINTS and max(fainter, brighter) >= DISPLACED_SHARE * count:
                taken = 0
                for i in range(edges[night], edges[night + 1]):
                    values[taken] = x[i]
                    taken += w[i] > 0
                displacement[night], displaced = median(values, taken), True
        if not displaced:
            continue
        faintest, brightest = _witnessed(edges, displacement, x, w)
        for night in range(nights):
            if not WITNESS_FACTOR * brightest <= displacement[night] <= WITNESS_FACTOR * faintest:
                for i in range(edges[night], edges[night + 1]):
                    w[i] /= 1 + w[i] * points[night] * displacement[night] ** 2


@compiled
def _witnessed(edges: I64, displacement: F64, x: F32, w: F32) -> tuple[float, float]:
    """The faintest and brightest level that three significant points in a row reach on undisplaced nights."""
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
