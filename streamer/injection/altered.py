"""A field as it would read with transits added or turned upside down. Nothing is written anywhere."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from streamer.arrays import F32, F64
from streamer.photometry import FieldData
from streamer.simulate.eclipse import Eclipse

Table = TypeVar("Table")


def with_transits(data: FieldData, planets: Mapping[int, Eclipse]) -> FieldData:
    def read(stars: slice, frames: slice) -> tuple[F32, F32]:
        mag, mag_err = data.read(stars, frames)
        mag = mag.copy()
        for row, star in enumerate(range(len(data.star_ids))[stars]):
            if star in planets:
                mag[row] += planets[star].dimming_mag(data.bjd_tdb[frames])
        return mag, mag_err

    return replace(data, read=read)


def inverted(data: FieldData, mean_mag: F64) -> FieldData:
    """Mirror the field about each star's mean: the noise stays, and every eclipse is a brightening."""

    def read(stars: slice, frames: slice) -> tuple[F32, F32]:
        mag, mag_err = data.read(stars, frames)
        return (2 * mean_mag[stars, None] - mag).astype(np.float32), mag_err

    return replace(data, read=read)


def until(data: FieldData, night: int) -> FieldData:
    """Return a camera's data as they were after this night."""
    count = int(np.flatnonzero(data.night <= night).max(initial=-1)) + 1

    def early(read: Callable[[slice, slice], Table]) -> Callable[[slice, slice], Table]:
        return lambda stars, frames: read(stars, slice(*frames.indices(count)))

    metadata = {name: early(read) for name, read in data.metadata.items()}
    return replace(
        data, bjd_tdb=data.bjd_tdb[:count], night=data.night[:count], read=early(data.read), metadata=metadata
    )
