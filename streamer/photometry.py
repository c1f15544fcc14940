"""Photometry as plain arrays. A missing or flagged point is NaN in `mag`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from streamer.arrays import F32, F64, I64
from streamer.catalog import CatalogStar

Direction = tuple[float, float]
"""ICRS right ascension and declination, in degrees."""

METADATA = ("airmass", "fwhm", "sky", "pier_side", "x", "y")
"""What may be known of a point besides its brightness.

`pier_side` is 0 for east and 1 for west, and `x` and `y` are pixels. The others may be in any unit that the
camera keeps to.
"""


@dataclass(frozen=True)
class Photometry:
    """Some stars on some frames of one camera; `mag` and `mag_err` are [star, frame]."""

    star_ids: Sequence[str]
    frame_ids: Sequence[str]
    bjd_tdb: F64
    mag: F32
    mag_err: F32
    reference: Direction | None = None
    """The direction for which the frame times are barycentric; None means the field's centre."""
    barycentric: bool = True
    """False when the times are TDB at the Earth, because no position was known."""
    camera: str = ""
    """Whatever has systematics of its own: a site, a detector, a filter or a pointing. Empty if unnamed."""
    metadata: Mapping[str, F32] = field(default_factory=dict)
    """By a name in `METADATA`: [star, frame], or [frame] where all stars share it. NaN is unknown."""

    def part(self, stars: slice, frames: slice | I64) -> "Photometry":
        """Gives some of the stars on some of the frames."""
        return replace(
            self,
            star_ids=self.star_ids[stars],
            frame_ids=[self.frame_ids[frame] for frame in np.arange(len(self.frame_ids))[frames].tolist()],
            bjd_tdb=self.bjd_tdb[frames],
            mag=self.mag[stars, frames],
            mag_err=self.mag_err[stars, frames],
            metadata={
                name: values[frames] if values.ndim == 1 else values[stars, frames]
                for name, values in self.metadata.items()
            },
        )


@dataclass(frozen=True)
class Night:
    """One night of one camera, named by the date of its evening."""

    night: date
    photometry: Photometry


@dataclass(frozen=True)
class FieldData:
    """All that one camera holds, read a rectangle at a time so that memory does not follow its size.

    Frames are in order of time. Stars are those of all the field's cameras, in order of first appearance,
    so an index never changes.
    """

    star_ids: Sequence[str]
    bjd_tdb: F64
    night: I64
    """Each frame's night, as `date.toordinal()`."""
    read: Callable[[slice, slice], tuple[F32, F32]]
    """Gives `mag` and `mag_err`, C-ordered [star, frame], for a slice of stars and a slice of frames."""
    chunk_stars: int = 8192
    """How many stars to hold at once over all frames. Results must not depend on it."""
    camera: str = ""
    metadata: Mapping[str, Callable[[slice, slice], F32]] = field(default_factory=dict)
    """For each kind that it has, what reads it: [star, frame], or [1, frame] where all stars share it."""

    def read_metadata(self, stars: slice, frames: slice) -> dict[str, F32]:
        """Gives every kind of metadata for a slice of stars and a slice of frames."""
        return {name: read(stars, frames) for name, read in self.metadata.items()}

    def chunks(self) -> Iterator[slice]:
        """Slices that cover all the stars, `chunk_stars` at a time."""
        count = len(self.star_ids)
        for start in range(0, count, self.chunk_stars):
            yield slice(start, min(start + self.chunk_stars, count))


def in_memory(
    star_ids: Sequence[str],
    bjd_tdb: F64,
    night: I64,
    mag: F32,
    mag_err: F32,
    camera: str = "",
    metadata: Mapping[str, F32] | None = None,
) -> FieldData:
    """A field that is already held as [star, frame] arrays, with its frames in order of time."""

    def read(stars: slice, frames: slice) -> tuple[F32, F32]:
        return np.array(mag[stars, frames], np.float32), np.array(mag_err[stars, frames], np.float32)

    readers = {name: reader_of(values) for name, values in (metadata or {}).items()}
    return FieldData(star_ids, bjd_tdb, night, read, camera=camera, metadata=readers)


def reader_of(values: F32) -> Callable[[slice, slice], F32]:
    """Gives what reads metadata that are held as [star, frame] or as [frame]."""
    if values.ndim == 1:
        return lambda _stars, frames: np.array(values[None, frames], np.float32)
    return lambda stars, frames: np.array(values[stars, frames], np.float32)


@dataclass(frozen=True)
class LightCurve:
    """One star's good points in order of time, over any number of seasons."""

    star_id: str
    bjd_tdb: F64
    mag: F64
    mag_err: F64
    group: I64
    """Which camera or filter took each point, from 0; each has its own zero point."""
    star: CatalogStar | None = None
    barycentric: bool = True
    cameras: Sequence[str] = ()
    """The name of each group, if they have names."""
    metadata: Mapping[str, F64] = field(default_factory=dict)
    """By a name in `METADATA`, a value for each point. NaN is unknown."""
