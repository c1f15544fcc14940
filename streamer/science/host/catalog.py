"""A catalogue as the science asks for it: by id or by patch of sky, in columns, a piece at a time."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np
import pyarrow as pa

from streamer.arrays import F64, Mask
from streamer.catalog import CatalogStar

COLUMNS = pa.schema(
    (name, pa.string() if name.endswith("_id") else pa.float64()) for name in CatalogStar.model_fields
)

_SMALLEST_CELL_DEG = 1 / 3600
"""The numbers of smaller cells would not all be exact in double precision."""
_CELL_MARGIN = 1.01
"""Covers rounding, and the difference between a chord and its arc."""


@dataclass(frozen=True)
class Cells:
    """Some cells of a grid in declination and right ascension."""

    height_deg: float
    width_deg: float
    stride: int
    numbers: F64
    """Each is floor(dec / height) * stride + floor(ra / width)."""

    @classmethod
    def around(cls, stars: Sequence[CatalogStar], radius_deg: float) -> Self:
        """Gives cells that hold all within this radius of the stars: each one's own, and the eight beside."""
        ra, dec = np.array([(star.ra, star.dec) for star in stars]).T
        height = max(_CELL_MARGIN * radius_deg, _SMALLEST_CELL_DEG)
        sine = math.sin(math.radians(height)) / math.cos(math.radians(np.abs(dec).max()))
        count = int(2 * math.pi / math.asin(sine)) if sine < 1 else 1  # else a circle holds the pole
        width, steps = 360 / count, np.array([-1, 0, 1])
        rows = np.floor(dec / height)[:, None, None] + steps[:, None]
        columns = (np.floor(ra / width)[:, None, None] + steps) % count
        at_360 = np.where(columns == 0, count, columns)
        return cls(height, width, count + 1, np.unique(rows * (count + 1) + np.array([columns, at_360])))

    def hold(self, ra_deg: F64, dec_deg: F64) -> Mask:
        numbers = np.floor(dec_deg / self.height_deg) * self.stride + np.floor(ra_deg / self.width_deg)
        return np.isin(numbers, self.numbers)


class Catalog(Protocol):
    """One row a star, given as tables of `COLUMNS`."""

    def named(self, star_ids: Sequence[str]) -> Iterator[pa.Table]:
        """Gives the rows of those of these stars that have one, in the order asked."""

    def within(self, cells: Cells) -> Iterator[pa.Table]:
        """Gives the rows in these cells, in any order."""


class ListedCatalog:
    """A catalogue that is in memory already, as from a file. A star's last row counts."""

    def __init__(self, stars: Sequence[CatalogStar]) -> None:
        self._stars = {star.star_id: star for star in stars}

    def named(self, star_ids: Sequence[str]) -> Iterator[pa.Table]:
        yield as_table([self._stars[star_id] for star_id in star_ids if star_id in self._stars])

    def within(self, cells: Cells) -> Iterator[pa.Table]:
        yield self._table.filter(cells.hold(self._table["ra"].to_numpy(), self._table["dec"].to_numpy()))

    @cached_property
    def _table(self) -> pa.Table:
        return as_table(list(self._stars.values()))


def as_table(stars: Sequence[CatalogStar]) -> pa.Table:
    return pa.Table.from_pylist([vars(star) for star in stars], COLUMNS)
