"""What detrending hands to the search and to vetting."""

from dataclasses import dataclass, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.arrays import F32, F64, I64, Mask


@dataclass(frozen=True)
class RedNoise:
    """Each star's scatter, point by point and over the length of a transit. NaN with too few points."""

    rms_mag: F64
    boxcar_rms_mag: F64
    index: F64
    """The paper's b: the scatter of means of L points is rms · L^b, so -0.5 is white."""
    point_weight: F64
    """The weight in a boxcar over the points in it: what one of those L points weighs."""
    boxcar_points: F64
    """L."""


@dataclass(frozen=True)
class Residuals:
    """Detrended stars. Two-dimensional arrays are [star, frame], and 0 where a point is unusable."""

    mag: F32
    """With the weighted mean removed; dimming is positive."""
    weight: F32
    """1 / (formal + frame + star variance)."""
    search_weight: F32
    """The same, but lower on a night so dense or precise that its red noise limits it."""
    star_variance: F64
    """Estimated after SysRem."""
    mean_mag: F64
    points: I64
    window_days: F64
    """Of the filter that took out the star's slow variability; 0 for none."""
    before: RedNoise
    """After the coarse decorrelation alone."""
    after: RedNoise
    removed: NDArray[np.object_]
    """For each star, a list of what its metadata explained: the frames, and their `decorrelation.Removed`."""

    def only(self, rows: Mask) -> "Residuals":
        """Gives these stars alone."""
        return self if rows.all() else _rows_of(self, rows)


def _rows_of(record: Any, rows: Mask) -> Any:
    parts = (_rows_of(part, rows) if is_dataclass(part) else part[rows] for part in vars(record).values())
    return type(record)(*parts)
