"""Finding, in nightly data, the few stars whose spots would hide a transit.

Filtering costs part of every transit that fills much of a night, so it is kept for the stars that need it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamer.arrays import F32, F64, I64, Mask
from streamer.jit import compiled
from streamer.science.detrend import uneven, variability
from streamer.science.detrend.kernels import SIGMA_PER_MAD
from streamer.science.detrend.median import median
from streamer.science.detrend.red_noise import BOXCAR_DAYS
from streamer.settings.detrend import DetrendSettings

WINDOW_DAYS = 1.5
"""The filter's window for spotted stars.

A choice: a shorter one follows faster spots, and takes more of a transit that fills a night.
`benchmarks.spots` measures what the filter gains and loses.
"""

SLOW_PER_DAY = variability.CUTOFF_CYCLES_PER_WINDOW / WINDOW_DAYS
"""The frequency at which the filter removes about half of a sinusoid: one cycle in 2.5 days."""

FASTEST_PER_DAY = 4.5
"""The highest frequency tried, just under the Nyquist frequency of 2.5-hour means, 4.8 a day."""

SPECTRUM_DAYS = 150.0
"""The longest stretch whose spectrum is taken, about a season. A longer one needs more frequencies."""

SPECTRUM_OVERSAMPLING = 5
"""Frequencies to the width of a peak. A choice: more find its top more exactly, and cost more."""

LEAST_SCATTER_MAG = 0.003
"""The least scatter of a spotted star's 2.5-hour means.

A choice: weaker spots hardly hide a transit of 1%.
"""

LEAST_SIGMA = 1.5
"""The same in units of the means' errors. A choice: a lower limit tries the filter on more quiet stars."""

MOST_LEFT = 0.4
"""The most that the filter may leave of the scatter of those means. It leaves about 0.7 of white noise."""

MOST_LEFT_WITH_ECLIPSES = 0.85
"""The same for their rms, which counts eclipses in.

Eclipses that outweigh the spots are found without the filter, which would only bend them.
"""

LEAST_MEANS = 10
"""The fewest means from which a star's scatter is judged. Fewer give too rough a median."""

SHARED_ROUNDS = 4
"""Turns of fitting a shared trend, and each camera to it. A choice: more converge further and cost more."""

CONTRAST_RANGE = (0.4, 2.5)
"""Of a camera's amplitude over the shared one's. Spots are about twice as dark in the blue as in the red."""

_IN_MAG, _IN_ERRORS, _WITH_ECLIPSES = range(3)


def spotted(bjd_tdb: F64, mag: F32, weight: F32, settings: DetrendSettings) -> tuple[I64, F32]:
    """The rows of [star, frame] residuals that are spotted stars, and their trends.

    There are none if the window is set, or the data are continuous: then every star is treated alike.
    """
    if settings.variability_window_days is not None or variability.window_for(bjd_tdb, settings):
        return np.zeros(0, np.int64), mag[:0]
    edges = np.flatnonzero(np.diff(bjd_tdb // BOXCAR_DAYS, prepend=-np.inf, append=np.inf))
    weight = uneven.evened(bjd_tdb, mag, weight, offsets=False)
    before = _scatter_of_means(edges, mag, weight)
    rows = np.flatnonzero((before[:, _IN_MAG] > LEAST_SCATTER_MAG) & (before[:, _IN_ERRORS] > LEAST_SIGMA))
    if not len(rows):
        return rows, mag[:0]
    rows = rows[_is_slow(bjd_tdb, edges, mag[rows], weight[rows])]
    trend = variability.trends(bjd_tdb, mag[rows], weight[rows], WINDOW_DAYS)
    left = _scatter_of_means(edges, mag[rows] - trend, weight[rows]) / before[rows]
    helped = (left[:, _IN_ERRORS] < MOST_LEFT) & (left[:, _WITH_ECLIPSES] < MOST_LEFT_WITH_ECLIPSES)
    return rows[helped], trend[helped]


class View(NamedTuple):
    """Some spotted stars in one camera."""

    bjd_tdb: F64
    mag: F32
    weight: F32
    design: F64
    """The camera's own terms, [term, frame], which were fitted to them with the spots still in."""


def shared_trends(views: Sequence[View]) -> list[F32]:
    """What to subtract from each camera: one trend through all, at that camera's contrast, and its own terms.

    From one site a night at the crest of a spot cannot be told from a transit. The sites before and after it
    can tell, but only if they are not filtered apart.
    """
    times = np.concatenate([view.bjd_tdb for view in views])
    order, edges = np.argsort(times, kind="stable"), np.cumsum([len(view.bjd_tdb) for view in views])[:-1]
    own = np.zeros((len(views[0].mag), len(times)), np.float32)
    contrast, trend = np.ones_like(own), np.empty_like(own)
    mag, weight = np.hstack([view.mag for view in views]), np.hstack([view.weight for view in views])
    for _ in range(SHARED_ROUNDS):
        level, say = (table.take(order, axis=1) for table in ((mag - own) / contrast, weight * contrast**2))
        trend[:, order] = variability.trends(times[order], level, say, WINDOW_DAYS)
        for view, frames in zip(views, np.split(np.arange(len(times)), edges), strict=True):
            for row in np.flatnonzero(view.weight.any(axis=1)).tolist():
                own[row, frames], contrast[row, frames] = _fit_to_trend(view, row, trend[row, frames])
    return np.split(own + contrast * trend, edges, axis=1)


def _fit_to_trend(view: View, row: int, trend: F32) -> tuple[F64, float]:
    """One star's own terms in a camera, summed, and its contrast."""
    root = np.sqrt(view.weight[row], dtype=np.float64)
    rows, left = np.vstack([view.design, trend]) * root, (view.mag[row] - trend) * root
    normal, pull = np.einsum("kf,lf->kl", rows, rows), np.einsum("kf,f->k", rows, left)
    normal += np.diag(1e-9 * normal.diagonal() + 1e-12)
    change = np.clip(1 + np.linalg.solve(normal, pull)[-1], *CONTRAST_RANGE) - 1
    terms = np.linalg.solve(normal[:-1, :-1], pull[:-1] - change * normal[:-1, -1])
    return np.einsum("k,kf->f", terms, view.design), 1 + float(change)


def _is_slow(bjd_tdb: F64, edges: I64, mag: F32, weight: F32) -> Mask:
    """Whether the strongest sinusoid is a slow one, in the best observed season.

    Seen once a night, the tides of a close binary look slow too, and vetting must not lose them.
    """
    times = np.add.reduceat(bjd_tdb - bjd_tdb[0], edges[:-1]) / np.diff(edges)
    stops = np.searchsorted(times, times + SPECTRUM_DAYS)
    first = int(np.argmax(stops - np.arange(len(times))))
    season = slice(first, stops[first])
    total, moment = (np.add.reduceat(part, edges[:-1], axis=1)[:, season] for part in (weight, weight * mag))
    pull = moment - total * (moment.sum(axis=1) / np.maximum(total.sum(axis=1), 1e-30))[:, None]
    per_day = np.arange(0, FASTEST_PER_DAY, 1 / (SPECTRUM_OVERSAMPLING * max(np.ptp(times[season]), 1.0)))
    angle = (2 * np.pi * np.outer(times[season] - times[first], per_day)).astype(np.float32)
    # Not BLAS, whose rounding depends on the threads and on how many stars come together.
    cosine, sine = (np.einsum("st,tf->sf", pull, wave(angle)) for wave in (np.cos, np.sin))
    power = cosine**2 + sine**2
    return np.asarray(per_day[power.argmax(axis=1)] < SLOW_PER_DAY)


@compiled
def _scatter_of_means(edges: I64, mag: F32, weight: F32) -> F64:
    """Three measures of the scatter of each star's means between the edges, [star, kind].

    The first two come from medians, which eclipses hardly move, in magnitudes and in errors. The third is the
    rms in errors.
    """
    scatter = np.zeros((len(mag), 3))
    means, roots, work = np.empty(len(edges)), np.empty(len(edges)), np.empty(len(edges))
    for star in range(len(mag)):
        count = 0
        for part in range(len(edges) - 1):
            total = moment = 0.0
            for i in range(np.uint64(edges[part]), np.uint64(edges[part + 1])):
                total += weight[star, i]
                moment += weight[star, i] * mag[star, i]
            if total > 0:
                means[count] = work[count] = moment / total
                roots[count] = np.sqrt(total)
                count += 1
        if count < LEAST_MEANS:
            continue
        level, squares = median(work, count), 0.0
        for n in range(count):
            work[n] = abs(means[n] - level)
        scatter[star, _IN_MAG] = SIGMA_PER_MAD * median(work, count)
        for n in range(count):
            work[n] = abs(means[n] - level) * roots[n]
            squares += work[n] ** 2
        scatter[star, _IN_ERRORS] = SIGMA_PER_MAD * median(work, count)
        scatter[star, _WITH_ECLIPSES] = np.sqrt(squares / count)
    return scatter
