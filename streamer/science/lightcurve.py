"""One detrended star, as vetting sees it: its points, and what else is known of it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from streamer.arrays import F32, F64, I32, I64, Mask
from streamer.catalog import CatalogStar
from streamer.science.detrend import seasons, uneven, variability
from streamer.science.detrend.decorrelation import Removed
from streamer.science.detrend.residuals import Residuals
from streamer.science.signal import Host

_LEAST_FORMAL_SHARE = 1e-5
"""Of a point's variance. Below this, single precision leaves nothing of the formal part."""

USUAL, LONE = 0, -1
"""Two of a curve's stretches: the commonest kind of night, and nights too far from others to fix a level."""
_UNLIKE = 3.0
"""Nights are of another kind when their weights or their cadence differ from the median's by this factor."""


@dataclass(frozen=True)
class Curve:
    """A star's usable points in order of time. Dimming is positive."""

    bjd_tdb: F64
    mag: F64
    variance: F64
    """Formal and frame variance; the star's own is left out, as in the paper's refinement."""
    basis: F64
    """The SysRem functions, [component, frame], that were fitted with no transit in mind; shared by stars."""
    frames: I32
    """The place of each point among the frames that the star shares with the others."""
    stretch: I32
    """Labels each camera's kinds of night, each of which gets a noise model of its own."""
    evening: F32
    """The factor on a point's weight in the search; under 1 on a heavy night."""
    camera: I32
    """Each point's place in `cameras`."""
    cameras: tuple[str, ...] = ("",)
    star_variance: float = 0.0
    window_days: float = 0.0
    """Of the filter that took out its slow variability; 0 for none."""
    removed: Sequence[tuple[I64, Removed]] = ()
    """What its metadata explained with no transit in mind, each with the frames that it was taken from."""

    def keep(self, points: Mask | I64) -> "Curve":
        """Gives the curve of these points alone."""
        names = ("bjd_tdb", "mag", "variance", "frames", "stretch", "evening", "camera")
        return replace(self, **{name: getattr(self, name)[points] for name in names})

    def with_mag(self, mag: F64) -> "Curve":
        return replace(self, mag=mag)

    @cached_property
    def by_camera(self) -> dict[int, I64]:
        """The places of the points of each camera that has any."""
        return _by_camera(self.camera)

    @cached_property
    def nights(self) -> dict[int, int]:
        """How many nights each camera has."""
        return {
            place: len(uneven.night_edges(self.bjd_tdb[own])) - 1 for place, own in self.by_camera.items()
        }

    @property
    def camera_names(self) -> NDArray[np.object_]:
        """The name of each point's camera."""
        return np.array(self.cameras, object)[self.camera]

    @property
    def weight(self) -> F64:
        return np.reciprocal(self.variance)

    @property
    def search_weight(self) -> F64:
        """The weights that the search uses, which include the star's own variance. No night dominates."""
        return self.evening / (self.variance + self.star_variance)

    @property
    def span_days(self) -> float:
        return float(self.bjd_tdb[-1] - self.bjd_tdb[0])


@dataclass(frozen=True)
class Target:
    """A star that has been picked for vetting."""

    star_id: str
    curve: Curve
    mean_mag: float
    star: CatalogStar | None
    host: Host
    epoch_corrected: bool


def curve_of(
    residuals: Residuals, row: int, bjd_tdb: F64, basis: F64, camera: I32, cameras: tuple[str, ...]
) -> Curve:
    """Takes one star's usable points out of a field's residuals. `camera` is each frame's."""
    frames = np.flatnonzero(residuals.weight[row] > 0).astype(np.int32)
    total = 1 / residuals.weight[row, frames].astype(np.float64)
    star_variance = float(residuals.star_variance[row])
    variance = np.maximum(total - star_variance, _LEAST_FORMAL_SHARE * total)
    mag, window_days = residuals.mag[row, frames].astype(np.float64), float(residuals.window_days[row])
    times, evening = bjd_tdb[frames], residuals.search_weight[row, frames] / residuals.weight[row, frames]
    stretch = stretches(times, variance, window_days, camera[frames])
    return Curve(
        times,
        mag,
        variance,
        basis,
        frames,
        stretch,
        evening,
        camera[frames],
        cameras,
        star_variance,
        window_days,
        residuals.removed[row],
    )


def stretches(bjd_tdb: F64, variance: F64, window_days: float, camera: I32) -> I32:
    """Labels each point by the kind of its night: by its precision, its cadence, and whether it is alone."""
    label, alone = np.zeros(len(bjd_tdb), np.int32), np.zeros(len(bjd_tdb), np.bool_)
    for own in _by_camera(camera).values():
        label[own] = _kinds_of_night(bjd_tdb[own], variance[own])
        for lone in uneven.lone_stretches(bjd_tdb[own], seasons.GAP_DAYS, seasons.MIN_DAYS):
            alone[own[lone]] = True
    for lone in variability.lone_stretches(bjd_tdb, window_days) if window_days else ():
        alone[lone] = True
    return np.where(alone, LONE, label) if (~alone & (label == USUAL)).any() else label


def _kinds_of_night(bjd_tdb: F64, variance: F64) -> I64:
    edges = uneven.night_edges(bjd_tdb)
    points = np.diff(edges)
    weight = np.add.reduceat(1 / variance, edges[:-1]) / points
    rate = uneven.per_boxcar(bjd_tdb, np.ones(len(bjd_tdb)), edges)
    precise, dense = (np.rint(np.log(x / np.median(x)) / np.log(_UNLIKE**2)) for x in (weight, rate))
    _, kind, nights = np.unique(precise + 1j * np.maximum(dense, 0), return_inverse=True, return_counts=True)
    return np.repeat((kind - nights.argmax()) % len(nights), points)


def _by_camera(camera: I32) -> dict[int, I64]:
    return {place: np.flatnonzero(camera == place) for place in np.flatnonzero(np.bincount(camera)).tolist()}
