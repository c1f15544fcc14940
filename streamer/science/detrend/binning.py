"""Fast cadence in bins of a few minutes, so that the work of a search follows the time observed.

A field's frames are solved one by one first. So cloud, or a star missing from some frames, biases no bin.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from streamer.arrays import F32, F64, I64
from streamer.jit import compiled
from streamer.photometry import LightCurve
from streamer.science.detrend import uneven
from streamer.science.detrend.kernels import SIGMA_PER_MAD
from streamer.science.detrend.median import median
from streamer.science.detrend.model import Camera
from streamer.science.detrend.outliers import WILD_SIGMA
from streamer.science.detrend.regression import Columns, Rows

LEAST_FRAMES = 3
"""Fewer frames than this in a bin's length stay apart: of two, the wild one could not be told."""


@dataclass(frozen=True)
class Bins:
    """Some frames in bins."""

    starts: I64
    """The first frame of each."""
    share: F64
    """Each frame's part in its bin's terms."""
    frames: Columns

    @staticmethod
    def of(bjd_tdb: F64, frames: Columns, usual_variance: float, bin_days: float) -> "Bins | None":
        """Bins frames whose terms are solved; None if none is near enough to others."""
        starts = bin_starts(bjd_tdb, bin_days)
        if len(starts) == len(bjd_tdb):
            return None
        weight = 1 / (frames.variance + min(usual_variance, 1.0))
        total = np.repeat(np.add.reduceat(weight, starts), np.diff(starts, append=len(weight)))
        return Bins(starts, weight / total, frames)

    def mean(self, values: F64) -> F64:
        return np.add.reduceat(self.share * values, self.starts, axis=-1)

    def times(self, bjd_tdb: F64) -> F64:
        return np.asarray(bjd_tdb[0] + self.mean(bjd_tdb - bjd_tdb[0]))

    @cached_property
    def columns(self) -> Columns:
        """The bins' terms, as though each were one frame."""
        frames, mean = self.frames, self.mean
        return Columns(
            mean(frames.offset), mean(self.share * frames.variance), mean(frames.trust), mean(frames.design)
        )

    def photometry(self, mag: F32, mag_err: F32, stars: Rows) -> tuple[F32, F32]:
        """Bins what the frames' terms leave of these stars, and adds the bins' own terms."""
        terms = np.column_stack([np.ones(len(mag)), stars.terms[:, 1:]])
        fine, coarse = (np.vstack([one.offset, one.design[1:]]) for one in (self.frames, self.columns))
        mag, mag_err = _means(mag, mag_err, self.frames.variance, fine, terms, stars.variance, self.starts)
        mag += np.einsum("sk,kf->sf", terms, coarse)
        return mag, mag_err

    def metadata(self, values: F32) -> F32:
        return _plain_means(values, self.starts)


def bin_starts(bjd_tdb: F64, bin_days: float) -> I64:
    """Finds the first frame of each bin. A frame with too few others near it is a bin by itself."""
    starts = uneven.slot_starts(bjd_tdb, bin_days)
    counts = np.diff(starts, append=len(bjd_tdb))
    is_start = np.repeat((counts < LEAST_FRAMES) | (bin_days == 0), counts)
    is_start[starts] = True
    return np.flatnonzero(is_start)


def binned_camera(camera: Camera, bin_days: float) -> Camera:
    """Gives a camera and its model as they would be had each bin been one exposure."""
    data, model = uneven.with_believable_errors(camera.data), camera.model
    bins = Bins.of(data.bjd_tdb, model.frame_columns(), model.usual_variance, bin_days)
    if bins is None:
        return camera

    def read(stars: slice, chosen: slice) -> tuple[F32, F32]:
        mag, mag_err = bins.photometry(*data.read(stars, slice(None)), model.stars[stars])
        return np.ascontiguousarray(mag[:, chosen]), np.ascontiguousarray(mag_err[:, chosen])

    def reader(name: str) -> Callable[[slice, slice], F32]:
        return lambda stars, chosen: bins.metadata(data.metadata[name](stars, slice(None)))[:, chosen]

    times, metadata = bins.times(data.bjd_tdb), {name: reader(name) for name in data.metadata}
    offset, variance, trust, design = vars(bins.columns).values()
    return Camera(
        replace(data, bjd_tdb=times, night=data.night[bins.starts], read=read, metadata=metadata),
        replace(model, zero_point=offset, frame_variance=variance, frame_trust=trust, basis=design[1:]),
    )


def binned_curve(curve: LightCurve, bin_days: float) -> LightCurve:
    """Gives a single light curve with the fast parts of each of its cameras in bins."""
    order = np.argsort(curve.group, kind="stable")
    firsts = np.flatnonzero(np.diff(curve.group[order], prepend=-1))
    runs = zip(firsts, np.split(curve.bjd_tdb[order], firsts[1:]), strict=False)
    starts = np.concatenate(
        [np.zeros(0, np.int64), *(first + bin_starts(times, bin_days) for first, times in runs)]
    )
    if len(starts) == len(order):
        return curve
    # About the star's level, because single precision would round the best photometry.
    level, zeros = float(np.nanmedian(curve.mag)), np.zeros(len(order))
    mag, mag_err = (values[None, order].astype(np.float32) for values in (curve.mag - level, curve.mag_err))
    uneven.raise_understated(mag, mag_err)
    mag, mag_err = _means(mag, mag_err, zeros, zeros[None], np.zeros((1, 1)), np.zeros(1), starts)
    times = np.add.reduceat(curve.bjd_tdb[order], starts) / np.diff(starts, append=len(order))
    by_time = np.argsort(times, kind="stable")
    return replace(
        curve,
        bjd_tdb=times[by_time],
        mag=level + mag[0, by_time].astype(np.float64),
        mag_err=mag_err[0, by_time].astype(np.float64),
        group=curve.group[order][starts][by_time],
        metadata={
            name: _plain_means(values[None, order].astype(np.float32), starts)[0, by_time].astype(np.float64)
            for name, values in curve.metadata.items()
        },
    )


def _plain_means(values: F32, starts: I64) -> F32:
    known = np.isfinite(values)
    total = np.add.reduceat(np.where(known, values, 0), starts, axis=1, dtype=np.float64)
    count = np.add.reduceat(known, starts, axis=1, dtype=np.float64)
    return np.asarray(total / np.where(count > 0, count, np.nan), np.float32)


@compiled
def _means(
    mag: F32, mag_err: F32, extra: F64, design: F64, terms: F64, own: F64, starts: I64
) -> tuple[F32, F32]:
    """Gives each bin's weighted mean of mag - terms @ design without wild points, and its formal error."""
    frames = mag.shape[1]
    means = np.full((len(mag), len(starts)), np.nan, np.float32)
    errors, x, w, work = means.copy(), np.empty(frames), np.empty(frames), np.empty(frames)
    for star in range(len(mag)):
        error = mag_err[star]
        for i in range(frames):
            x[i] = mag[star, i]
        for k in range(len(design)):
            term, values = terms[star, k], design[k]
            for i in range(frames):
                x[i] -= term * values[i]
        for i in range(frames):
            usable = (abs(x[i]) < np.inf) & (error[i] > 0) & (error[i] < np.inf)
            x[i] = x[i] if usable else 0.0
            w[i] = 1 / (np.float64(error[i]) ** 2 + extra[i] + own[star]) if usable else 0.0
        for place in range(len(starts)):
            first, stop = starts[place], starts[place + 1] if place + 1 < len(starts) else frames
            _drop_wild(x[first:stop], w[first:stop], work)
            total = moment = variance = 0.0
            for i in range(np.uint64(first), np.uint64(stop)):
                total, moment = total + w[i], moment + w[i] * x[i]
                variance += (w[i] * error[i]) ** 2 if w[i] > 0 else 0.0
            if total > 0:
                means[star, place], errors[star, place] = moment / total, np.sqrt(variance) / total
    return means, errors


@compiled
def _drop_wild(x: F64, w: F64, work: F64) -> None:
    """Gives no weight to a bin's points that lie far from its median, by their errors and by its scatter."""
    total = moment = worst = 0.0
    for i in range(len(x)):
        total, moment = total + w[i], moment + w[i] * x[i]
    for i in range(len(x) if total > 0 else 0):
        worst = max(worst, (x[i] - moment / total) ** 2 * w[i])
    if worst < (WILD_SIGMA * (1 - 1 / LEAST_FRAMES)) ** 2:  # a wild point draws the mean towards itself
        return
    count = 0
    for i in range(len(x)):
        if w[i] > 0:
            work[count], count = x[i], count + 1
    level, count = median(work, count), 0
    for i in range(len(x)):
        if w[i] > 0:
            work[count], count = abs(x[i] - level) * np.sqrt(w[i]), count + 1
    limit = WILD_SIGMA * max(SIGMA_PER_MAD * median(work, count), 1.0)
    for i in range(len(x)):
        if (x[i] - level) ** 2 * w[i] > limit**2:
            w[i] = 0.0
