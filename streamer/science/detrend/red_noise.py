"""Scatter point by point and over the length of a transit (Pont et al. 2006)."""

import numpy as np

from streamer.arrays import F32, F64, I64
from streamer.jit import compiled
from streamer.science.detrend.residuals import RedNoise

BOXCAR_DAYS = 2.5 / 24
"""A typical transit's duration: the 2.5-hour boxcar of Collier Cameron et al. (2006)."""

MIN_BOXCAR_POINTS = 1.5
"""With fewer points in the average boxcar, the index is not measured: it divides by their logarithm."""

COMPLETE_SPAN = 0.75
"""A boxcar is complete when its points span this part of it.

The paper uses complete intervals only. The part is a choice: a higher one rejects slow cadences, and a lower
one admits the ends of nights.
"""

MIN_COMPLETE_SHARE = 0.2
"""With a smaller share of complete boxcars, all are used. A choice of enough boxcars against equal ones."""

MIN_BOXCARS = 3
"""A light curve must have points for this many separate boxcars. Fewer would understate their scatter."""


def measure(bjd_tdb: F64, mag: F32, weight: F32) -> RedNoise:
    """The red noise of [star, frame] magnitudes, which must be finite, about each star's weighted mean."""
    rms, boxcar_rms, length, point_weight = _scatter(mag, weight, *boxcars(bjd_tdb))
    measurable = (length >= MIN_BOXCAR_POINTS) & (rms > 0) & (boxcar_rms > 0)
    index = np.full(len(mag), np.nan)
    index[measurable] = np.log(boxcar_rms[measurable] / rms[measurable]) / np.log(length[measurable])
    return RedNoise(rms, boxcar_rms, index, point_weight, length)


def over_white(noise: RedNoise) -> F64:
    """Each star's variance over a transit's length, as a multiple of white noise's; NaN if not measured."""
    with np.errstate(all="ignore"):
        return np.asarray(noise.boxcar_points * (noise.boxcar_rms_mag / noise.rms_mag) ** 2)


def boxcars(bjd_tdb: F64) -> tuple[I64, I64, F64]:
    """The start and stop indices of each complete boxcar; of every boxcar, if few nights are long enough.

    One starts at every frame, so each also comes with the time that it stands for: the cadence inside it.
    """
    starts = np.arange(len(bjd_tdb))
    stops = np.searchsorted(bjd_tdb, bjd_tdb + BOXCAR_DAYS)
    span_days = bjd_tdb[stops - 1] - bjd_tdb
    last_step_days = np.minimum(np.diff(bjd_tdb, prepend=-np.inf), BOXCAR_DAYS)
    days = np.where(span_days > 0, span_days / np.maximum(stops - starts - 1, 1), last_step_days)
    complete = span_days >= COMPLETE_SPAN * BOXCAR_DAYS
    chosen = complete | (days[complete].sum() < MIN_COMPLETE_SHARE * days.sum())
    return starts[chosen], stops[chosen], days[chosen]


@compiled
def _scatter(mag: F32, weight: F32, starts: I64, stops: I64, days: F64) -> tuple[F64, F64, F64, F64]:
    """Each star's rms, that of its boxcar means, the mean number of points in a boxcar, and their weight."""
    stars, frames = mag.shape
    rms, boxcar_rms, length = np.full(stars, np.nan), np.full(stars, np.nan), np.zeros(stars)
    point_weight = np.full(stars, np.nan)
    running = np.zeros((frames + 1, 3))
    for star in range(stars):
        x, w = mag[star], weight[star]
        total = moment = 0.0
        for i in range(frames):
            total += w[i]
            moment += np.float64(w[i]) * x[i]
        mean = moment / total if total > 0 else 0.0
        total = moment = points = squares = 0.0
        for i in range(frames):
            weighted = w[i] * (x[i] - mean)
            total += w[i]
            moment += weighted
            points += w[i] > 0
            squares += weighted * (x[i] - mean)
            running[i + 1, 0], running[i + 1, 1], running[i + 1, 2] = total, moment, points
        if points < 2:
            continue
        rms[star] = np.sqrt(squares / total)
        total = squares = points = filled = 0.0
        for box in range(len(starts)):
            start, stop = np.uint64(starts[box]), np.uint64(stops[box])
            inside = running[stop, 0] - running[start, 0]
            if inside > 0:
                squares += days[box] * (running[stop, 1] - running[start, 1]) ** 2 / inside
                total += days[box] * inside
                points += days[box] * (running[stop, 2] - running[start, 2])
                filled += days[box]
        if filled > 0:
            point_weight[star] = total / points
        # Boxcars that overlap the whole light curve all have its mean, and no scatter to speak of.
        if filled > 0 and running[frames, 2] >= MIN_BOXCARS * points / filled:
            boxcar_rms[star], length[star] = np.sqrt(squares / total), points / filled
    return rms, boxcar_rms, length, point_weight
