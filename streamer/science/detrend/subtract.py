"""From solved stars to their residuals, weights and noise."""

import numpy as np

from streamer.arrays import F32, F64, I64
from streamer.jit import compiled
from streamer.science.detrend import red_noise, uneven
from streamer.science.detrend.regression import Columns, Rows
from streamer.science.detrend.residuals import Residuals

HOPELESS_FRAME = 100.0
"""A point is dropped when its frame's variance is this many times the star's usual variance.

It would have under 1% of the usual weight, so little is lost.
"""


def subtract(
    mag: F32, mag_err: F32, frames: Columns, stars: Rows, keep_all: bool = False
) -> tuple[F32, F32, F32]:
    """Residuals before and after the components are removed, and their weights; 0 at unusable points."""
    coarse, residual, weight = np.empty_like(mag), np.empty_like(mag), np.empty_like(mag)
    limit = HOPELESS_FRAME * stars.points / np.maximum(stars.sums[:, 0], 1e-300)
    if keep_all:
        limit[:] = np.inf
    _fill(
        mag,
        mag_err,
        frames.offset,
        frames.variance,
        frames.design,
        stars.terms,
        stars.variance,
        limit,
        coarse,
        residual,
        weight,
    )
    return coarse, residual, weight


def summarise(
    bjd_tdb: F64, coarse: F32, residual: F32, weight: F32, variance: F64, mean_mag: F64, window_days: F64
) -> Residuals:
    """Centre the residuals, in place, and measure their noise."""
    search_weight = uneven.evened(bjd_tdb, residual, weight)
    points = _centre(residual, search_weight)
    return Residuals(
        mag=residual,
        weight=weight,
        search_weight=search_weight,
        star_variance=variance,
        mean_mag=mean_mag,
        points=points,
        window_days=window_days,
        before=red_noise.measure(bjd_tdb, coarse, search_weight),
        after=red_noise.measure(bjd_tdb, residual, search_weight),
        removed=np.fromiter(([] for _ in residual), object),
    )


@compiled
def _fill(
    mag: F32,
    mag_err: F32,
    offset: F64,
    extra: F64,
    design: F64,
    terms: F64,
    own: F64,
    limit: F64,
    coarse: F32,
    residual: F32,
    weight: F32,
) -> None:
    """Fill `coarse`, `residual` and `weight` for `subtract`."""
    size, length = design.shape
    systematic = np.empty(length)
    for star in range(len(mag)):
        for i in range(length):
            systematic[i] = 0.0
        for k in range(1, size):
            term = terms[star, k]
            for i in range(length):
                systematic[i] += term * design[k, i]
        mean, variance, hopeless = terms[star, 0], own[star], limit[star]
        for i in range(length):
            x, error = mag[star, i] - mean - offset[i], np.float64(mag_err[star, i])
            usable = (abs(x) < np.inf) & (error > 0) & (error < np.inf) & (extra[i] <= hopeless)
            coarse[star, i] = x if usable else 0.0
            residual[star, i] = x - systematic[i] if usable else 0.0
            weight[star, i] = 1 / (error * error + extra[i] + variance) if usable else 0.0


@compiled
def _centre(mag: F32, weight: F32) -> I64:
    """Remove each star's weighted mean, zero the points without weight, and count the rest."""
    points = np.zeros(len(mag), np.int64)
    for star in range(len(mag)):
        x, w = mag[star], weight[star]
        total = moment = 0.0
        count = 0
        for i in range(len(x)):
            total += w[i]
            moment += np.float64(w[i]) * x[i]
            count += w[i] > 0
        mean = moment / total if total > 0 else 0.0
        for i in range(len(x)):
            x[i] = x[i] - mean if w[i] > 0 else 0.0
        points[star] = count
    return points
