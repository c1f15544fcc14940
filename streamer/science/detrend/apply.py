"""Each camera's model applied to its stars."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamer.arrays import F32, F64, I64
from streamer.photometry import FieldData
from streamer.science.detrend import (
    decorrelation,
    ensemble,
    outliers,
    regression,
    seasons,
    spots,
    uneven,
    variability,
)
from streamer.science.detrend.decorrelation import Removed
from streamer.science.detrend.kernels import OUTLIER_SIGMA
from streamer.science.detrend.model import Camera, Model
from streamer.science.detrend.regression import Columns, Rows
from streamer.science.detrend.residuals import Residuals
from streamer.science.detrend.subtract import subtract, summarise
from streamer.settings.detrend import DetrendSettings

STAR_STEPS = 2
"""Steps of each star's fit, after its start from medians. A choice: more converge further and cost more."""

SEASON_STEPS = 3
"""Further steps where there are seasons, whose levels start from nothing."""

SEASON_PRIOR_MAG = 1.0
"""The width of the prior on a season's step in level. A choice, wide enough not to shrink a real step."""

LEVERAGE_RANGE = (0.01, 0.5)
"""The leverages for which a star's share of its own comparison is restored.

Below the range the loss of depth is under 1% and is ignored. Above it a star is too much its own comparison,
so the correction stops at a factor of 2.
"""

SPOTTED_SHARE = 0.2
"""A star is spotted for every camera if it is for those with this share of its weight.

A choice: a noisy camera cannot see the spots by itself, and one with a few nights sees them by chance.
"""


@dataclass
class _Stars:
    """Some stars in one camera, with the systematics subtracted. Arrays are [star, frame]."""

    camera: Camera
    solved: Rows
    mean_mag: F64
    mag_err: F32
    coarse: F32
    residual: F32
    weight: F32
    window_days: F64
    removed: dict[int, Removed]


def residuals(model: Model, data: FieldData, stars: slice, settings: DetrendSettings) -> Residuals:
    """The detrended residuals of some stars, over all frames. The model must be up to date with the data."""
    return residuals_by_camera([Camera(data, model)], stars, settings)[0]


def residuals_by_camera(
    cameras: Sequence[Camera], stars: slice, settings: DetrendSettings
) -> list[Residuals]:
    """The detrended residuals of some stars in each camera. Only their spots are fitted to all together."""
    parts = [_without_systematics(camera, stars, settings) for camera in cameras]
    nightly = [one for one in parts if not variability.window_for(one.camera.data.bjd_tdb, settings)]
    found = [spots.spotted(one.camera.data.bjd_tdb, one.residual, one.weight, settings) for one in nightly]
    if len(nightly) > 1:
        _remove_shared_spots(nightly, [rows for rows, _ in found])
    elif nightly and len(found[0][0]):
        [one], [(rows, trends)] = nightly, found
        frames = _filtered(one.camera.model, one.camera.data.bjd_tdb, spots.WINDOW_DAYS)
        # The frames' variances come from unfiltered stars here, so all of each applies.
        _remove_spots(one, rows, trends, replace(frames, variance=one.camera.model.frame_variance))
    return [_weighed(one, stars) for one in parts]


def _without_systematics(camera: Camera, stars: slice, settings: DetrendSettings) -> _Stars:
    """Subtract the frames' terms and, from continuous data, each star's slow variability.

    The stars are solved again because every point is at hand here, whereas the running sums hold each
    point at the weight that it had on its own night.
    """
    model, data = camera.model, camera.data
    if model.frames != len(data.bjd_tdb) or len(model.steering) != len(data.star_ids):
        raise ValueError("the model is not up to date with the field; advance it first")
    mag, mag_err = data.read(stars, slice(0, model.frames))
    uneven.raise_understated(mag, mag_err)
    removed = _decorrelate(camera, stars, mag, mag_err)
    frames, solved = _solve_stars(model, data.bjd_tdb, stars, mag, mag_err)
    mean_mag = np.where(solved.points > 0, solved.terms[:, 0], np.nan)
    window_days = variability.window_for(data.bjd_tdb, settings)
    # A frame may look hopeless only for slow variations, which the filter is about to remove.
    coarse, residual, weight = subtract(mag, mag_err, frames, solved, keep_all=window_days > 0)
    if window_days:
        residual -= variability.trends(data.bjd_tdb, residual, weight, window_days)
        frames = _filtered(model, data.bjd_tdb, window_days)
        solved, residual, weight = _solve_again(residual, weight, mag_err, frames)
    return _Stars(
        camera, solved, mean_mag, mag_err, coarse, residual, weight, np.full(len(mag), window_days), removed
    )


def _decorrelate(camera: Camera, stars: slice, mag: F32, mag_err: F32) -> dict[int, Removed]:
    """Subtract, in place, what the stars' metadata explain of all their points, and give that by row."""
    model, times = camera.model, camera.data.bjd_tdb
    if model.decorrelation is None or not (known := model.decorrelation[stars]).rows():
        return {}
    metadata, frames = camera.data.read_metadata(stars, slice(None)), model.frame_columns()
    given = decorrelation.Stars(times, mag, mag_err, metadata, frames)
    solved = decorrelation.solve_again(known, given)
    solved.subtract(mag, metadata)
    return {row: solved.of_star(row, metadata, len(times)) for row in solved.rows()}


def _remove_shared_spots(cameras: Sequence[_Stars], spotted: Sequence[I64]) -> None:
    """Subtract, in place, one trend from all cameras, for the stars that enough of them find spotted."""
    weight = np.array([one.weight.sum(axis=1, dtype=np.float64) for one in cameras])
    votes = np.zeros(weight.shape[1])
    for own, rows in zip(weight, spotted, strict=True):
        votes[rows] += own[rows]
    if len(rows := np.flatnonzero(votes > SPOTTED_SHARE * weight.sum(axis=0))):
        frames = [
            seasons.with_levels(one.camera.model.frame_columns(), one.camera.data.bjd_tdb) for one in cameras
        ]
        views = [
            spots.View(one.camera.data.bjd_tdb, one.residual[rows], one.weight[rows], own.design)
            for one, own in zip(cameras, frames, strict=True)
        ]
        for one, own, trends in zip(cameras, frames, spots.shared_trends(views), strict=True):
            _remove_spots(one, rows, trends, replace(own, offset=np.zeros(len(own.offset))))


def _remove_spots(stars: _Stars, rows: I64, trends: F32, frames: Columns) -> None:
    """Subtract these rows' trends, in place, and fit the frames' terms to what is left."""
    again = _solve_again(stars.residual[rows] - trends, stars.weight[rows], stars.mag_err[rows], frames)
    stars.solved.variance[rows], stars.residual[rows], stars.weight[rows] = again[0].variance, *again[1:]
    stars.window_days[rows] = spots.WINDOW_DAYS


def _weighed(stars: _Stars, place: slice) -> Residuals:
    """Weigh down bad nights and wild points, and measure the noise."""
    data, coarse, residual, weight = stars.camera.data, stars.coarse, stars.residual, stars.weight
    _restore_own_share(stars.camera.model, place, stars.solved, coarse, residual, weight)
    edges = outliers.night_edges(data.night)
    outliers.weigh_noisy_nights(edges, residual, weight)
    outliers.drop_wild_points(data.bjd_tdb, residual, weight)
    outliers.weigh_displaced_nights(edges, residual, weight)
    variance = stars.solved.variance
    left = summarise(data.bjd_tdb, coarse, residual, weight, variance, stars.mean_mag, stars.window_days)
    frames = np.arange(len(data.bjd_tdb))
    for row, removed in stars.removed.items():
        left.removed[row].append((frames, removed))
    return left


def applied_basis(model: Model, bjd_tdb: F64, window_days: float) -> F64:
    """The regressors [term, frame] that were fitted out of a star with this window, besides a constant.

    They are `model.basis` and the later seasons or, with the variability filter, the filtered basis and
    zero point.
    """
    if window_days:
        return _filtered(model, bjd_tdb, window_days).design[1:]
    return np.vstack([model.basis, seasons.indicators(bjd_tdb)])


def _solve_stars(model: Model, bjd_tdb: F64, stars: slice, mag: F32, mag_err: F32) -> tuple[Columns, Rows]:
    """Each star's mean, coefficients and level in each later season, and the frames as they bear on those."""
    frames = seasons.with_levels(model.frame_columns(), bjd_tdb)
    later = frames.design[1 + model.components :]
    terms = np.hstack([model.stars.terms[stars], np.zeros((len(mag), len(later)))])
    ridge = np.append(model.ridge, np.full(len(later), SEASON_PRIOR_MAG**-2))
    steps = STAR_STEPS + (SEASON_STEPS if len(later) else 0)
    return frames, regression.solve(mag, mag_err, frames, terms, ridge, steps)


def _solve_again(filtered: F32, weight: F32, mag_err: F32, frames: Columns) -> tuple[Rows, F32, F32]:
    """The solution, residuals and weights of filtered stars.

    A variable star's coefficients follow its chance likeness to the slow part of the basis, and so print
    the fast part on it. A second fit, to what the filter leaves of the basis, takes that out.
    """
    filtered[weight == 0] = np.nan
    zeros = np.zeros((len(filtered), len(frames.design)))
    solved = regression.solve(filtered, mag_err, frames, zeros, np.zeros(len(frames.design)), STAR_STEPS)
    return solved, *subtract(filtered, mag_err, frames, solved)[1:]


def _restore_own_share(
    model: Model, stars: slice, solved: Rows, coarse: F32, residual: F32, weight: F32
) -> None:
    """Give each star, in place, the residuals that it would have if the frames had been solved without it.

    In a field of a dozen stars the frames otherwise take a quarter of a transit's depth.
    """
    leverage = np.minimum(ensemble.leverage(model.stars, model.steering)[stars], LEVERAGE_RANGE[1])
    rows = np.flatnonzero(leverage > LEVERAGE_RANGE[0])
    share = leverage[rows, None] * (model.zero_point != 0)
    chi2 = residual[rows] ** 2 * weight[rows]
    kept = 1 - share * (OUTLIER_SIGMA**2 / np.maximum(chi2, OUTLIER_SIGMA**2)) ** 2
    coarse[rows] /= kept
    residual[rows] /= kept
    # The part of the variance that is the star's own was fitted to the shrunken residuals, so grows twice.
    weight[rows] *= (1 - share) * (1 - share * solved.variance[rows, None] * weight[rows])


def _filtered(model: Model, bjd_tdb: F64, window_days: float) -> Columns:
    """The frames' regressors and variances for stars whose slow variability has been filtered out."""
    frames = model.frame_columns()
    # What a frame's variance has in common with its neighbours' is slow, and has gone with the trends.
    slow = variability.running_median(bjd_tdb, frames.variance, window_days)
    frames = replace(frames, offset=np.zeros(model.frames), variance=np.maximum(frames.variance - slow, 0))
    solved = model.basis.any(axis=0)
    if not solved.any():
        return replace(frames, design=frames.design[:1])
    weight = solved * model.frame_trust / (frames.variance + model.usual_variance)
    series = np.vstack([model.basis, model.zero_point])
    fast = variability.filter_linearly(bjd_tdb, series, weight, window_days) * solved
    return replace(frames, design=np.vstack([frames.design[0], fast]))
