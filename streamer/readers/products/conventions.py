"""What a product can say about its files."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from streamer.arrays import F64, Mask
from streamer.photometry import Direction
from streamer.readers.time_format import TimeFormat

Times = Mapping[tuple[str, ...], TimeFormat]
"""The columns whose sum is a time, and what kind of time; the best first."""


@dataclass(frozen=True)
class Quantity:
    """Where one of a point's `METADATA` stands."""

    source: str
    """A column, or an entry of the header."""
    convert: Callable[[F64], F64] | None = None
    in_header: bool = False


@dataclass(frozen=True)
class Value:
    """A column of brightness, with the columns that go with it."""

    column: str
    is_flux: bool
    error: str | None = None
    flag: str | None = None
    is_bad: Callable[[F64], Mask] | None = None
    """Reads the flags, where not every bit means a bad point."""
    good_grades: Sequence[str] = ()
    """Flags, in lower case, that mark a good point in this product and not elsewhere."""
    star_id: str | None = None
    """Set in a table that has a column for each star."""
    position: Direction | None = None
    corrected: bool = False
    """Whether its pipeline has taken out all that metadata could. SuperWASP's and HAT's leave some."""
    metadata: Mapping[str, Quantity] = field(default_factory=dict)


@dataclass(frozen=True)
class Product:
    name: str = ""
    values: Sequence[Value] = ()
    """From the least corrected, for a field, to the most, for a single light curve."""
    side_by_side: Sequence[Value] = ()
    """One for each star, in place of `values`."""
    times: Times = field(default_factory=dict)
    time_remark: str = ""
    """Said when `times` rests on a likeness, and the user has not given the format."""
    zero_point_mag: float = 25.0
    star_id: str | None = None
    """Names the file's one star, whatever its columns say."""
    groups: Sequence[str] = ()
    camera_digits: int | None = None
    """How many of a frame id's first characters name the camera."""
    season: str = ""
    """Shares a zero point: a sector, a quarter or a night's own comparison stars."""
    pm_unit_mas: float = 1.0
    """Of the proper motions in the header."""
    in_space: bool = False
    metadata: Mapping[str, Quantity] = field(default_factory=dict)
    """In place of the usual names."""


def secant(zenith_deg: F64) -> F64:
    """The airmass at a distance from the zenith."""
    return 1 / np.cos(np.radians(zenith_deg))


def any_bit(flags: F64, mask: int) -> Mask:
    """Which flags have any bit of the mask set. A missing flag has none."""
    return np.asarray(np.nan_to_num(flags).clip(-(2**62), 2**62).astype(np.int64) & mask != 0)
