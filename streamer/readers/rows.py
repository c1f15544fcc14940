"""The form in which measurements wait between their files and their nights."""

from collections.abc import Container
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.photometry import METADATA

Rows = NDArray[Any]

_ALWAYS = [
    ("jd_tdb", "f8"),  # at `place`
    ("mag", "f8"),  # NaN if the point is flagged or missing
    ("mag_err", "f4"),  # NaN if the file gives none
    ("star", "i4"),
    ("frame", "i4"),  # -1 without an id
    ("group", "i4"),
    ("place", "i4"),
]
OF_SOURCES = {"ra": "f8", "dec": "f8", "table": "i4"}
"""What a row carries until its position has told which star it is."""
_OPTIONAL = dict.fromkeys(METADATA, "f4") | OF_SOURCES


def row_type(optional: Container[str]) -> np.dtype[Any]:
    """The type of rows that have these of the optional fields, so that the others cost nothing."""
    return np.dtype(_ALWAYS + [field for field in _OPTIONAL.items() if field[0] in optional])


def fields_of(rows: Rows) -> tuple[str, ...]:
    return rows.dtype.names or ()


def metadata_of(rows: Rows) -> list[str]:
    return [name for name in fields_of(rows) if name in METADATA]


def recast(rows: Rows, kind: np.dtype[Any]) -> Rows:
    """The rows in a type with other optional fields. Metadata that they lack are unknown."""
    if rows.dtype == kind:
        return rows
    cast = np.empty(len(rows), kind)
    for name in fields_of(cast):
        cast[name] = rows[name] if name in fields_of(rows) else np.nan
    return cast
