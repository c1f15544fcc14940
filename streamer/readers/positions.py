"""Positions on the sky, from degrees, sexagesimal text or an IAU-style name."""

import re
from collections.abc import Container, Mapping, Sequence

import numpy as np
import pyarrow as pa

from streamer.arrays import F64
from streamer.errors import InputError
from streamer.photometry import Direction
from streamer.readers import cells
from streamer.readers.table import Table, key

_SEXAGESIMAL = re.compile(
    r"([-+\u2212]?)\s*(\d{1,3})[:\shd°]+(\d\d?(?:[.,]\d*)?)(?:[:\sm'′]+(\d\d?(?:[.,]\d*)?))?[sm'\"″′]*"
)
_J_NAME = re.compile(r"J(\d\d)(\d\d)(\d\d(?:\.\d+)?)([-+]\d\d)(\d\d)(\d\d(?:\.\d+)?)(?!\d)")


def angle_deg(text: str, sexagesimal_unit_deg: float = 1.0) -> float | None:
    """An angle in degrees, from a decimal or from sexagesimal text whose first part is in the given unit."""
    if (value := cells.number(text.replace(",", "."))) is not None and " " not in text.strip():
        return value
    if not (match := _SEXAGESIMAL.fullmatch(text.strip())):
        return None
    whole, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.groups()[1:])
    if minutes >= 60 or seconds > 60:
        return None
    unit_deg = 1.0 if "d" in text or "°" in text else sexagesimal_unit_deg
    return (1 if match[1] in ("", "+") else -1) * (whole + minutes / 60 + seconds / 3600) * unit_deg


def direction(ra: str | None, dec: str | None) -> Direction | None:
    """A position from the texts of its coordinates; None unless both are valid.

    A sexagesimal right ascension is in hours, unless it is marked as degrees.
    """
    ra_deg, dec_deg = angle_deg(ra or "", 15), angle_deg(dec or "")
    if ra_deg is None or dec_deg is None or not (0 <= ra_deg <= 360 and abs(dec_deg) <= 90):
        return None
    return ra_deg, dec_deg


def parse_position(text: str) -> Direction:
    """The position that `--position` gives. Raises InputError if the text is not one."""
    parts = text.split(",") if "," in text else text.split()
    half = len(parts) // 2
    if len(parts) in (2, 6) and (found := direction(" ".join(parts[:half]), " ".join(parts[half:]))):
        return found
    raise InputError(f"--position {text!r} is not a position; write 97.6366,29.6723 or 06:30:32.8,+29:40:20")


def from_name(name: str) -> Direction | None:
    """The position in a name such as 1SWASP J063032.79+294020.4."""
    match = _J_NAME.search(name)
    return direction(":".join(match.groups()[:3]), ":".join(match.groups()[3:])) if match else None


def name_of(position: Direction, taken: Container[str]) -> str:
    """A name such as J063032.79+294020.4 that is not yet taken. By the IAU's rule it is cut, not rounded."""
    ra, dec = int(position[0] % 360 * 24000), int(abs(position[1]) * 36000)
    hours = f"{ra // 360000:02}{ra // 6000 % 60:02}{ra % 6000 / 100:05.2f}"
    degrees = f"{dec // 36000:02}{dec // 600 % 60:02}{dec % 600 / 10:04.1f}"
    name = plain = f"J{hours}{'-' if position[1] < 0 else '+'}{degrees}"
    count = 1
    while name in taken:
        count += 1
        name = f"{plain} #{count}"
    return name


def in_columns(table: Table, names: Sequence[str], columns: Mapping[str, pa.Array]) -> tuple[F64, F64]:
    """Right ascensions and declinations, from the two named columns; both NaN unless they are a position."""
    ra, dec = (column_deg(table, name, columns[name], name == names[0]) for name in names)
    valid = (ra > -180) & (ra <= 360) & (ra != -99) & (np.abs(dec) <= 90) & ((ra != 0) | (dec != 0))
    return np.where(valid, np.where(ra < 0, ra + 360, ra), np.nan), np.where(valid, dec, np.nan)


def column_deg(table: Table, name: str, column: pa.Array, is_ra: bool) -> F64:
    """A column of right ascensions or declinations, in degrees; NaN where there is none."""
    values = table.numbers(column)
    unit = key(table.unit(name))
    if is_ra and (unit in ("h", "hr", "hour", "hours", "hourangle") or key(name) in ("rahours", "rah")):
        values *= 15
    elif unit in ("rad", "radian", "radians"):
        values = np.degrees(values)
    missing = np.flatnonzero(np.isnan(values))
    if len(missing) and cells.is_text(column):
        codes, texts = cells.labels(column.take(missing))
        values[missing] = np.array([angle_deg(text, 15 if is_ra else 1) for text in texts], np.float64)[codes]
    return values


def centre(vectors: F64) -> Direction:
    """The mean direction of some unit vectors."""
    ra, dec = directions(vectors.sum(axis=0)).tolist()
    return ra, dec


def directions(vectors: F64) -> F64:
    """The right ascension and declination of vectors, along the last axis."""
    x, y, z = vectors.T
    return np.stack([np.degrees(np.arctan2(y, x)) % 360, np.degrees(np.arctan2(z, np.hypot(x, y)))], axis=-1)
