"""Measurements between their long table and [star, frame] arrays."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from streamer.arrays import F32, I64, Mask
from streamer.jit import compiled
from streamer.store import Transaction
from streamer.store.rows import cursor

_Numbers = NDArray[np.int32]

BATCH_ROWS = 65_536  # a batch stays in the processor's cache

_QUERY = """
SELECT star, frame, mag, mag_err FROM {table}
WHERE field_key = ? AND sequence <= ? AND star BETWEEN ? AND ? AND frame BETWEEN ? AND ?"""
_LATEST = " QUALIFY row_number() OVER (PARTITION BY star, frame ORDER BY sequence DESC) = 1"


def read(db: Transaction, field_key: int, sequence: int, stars: I64, frames: I64) -> tuple[F32, F32]:
    """Return `mag` and `mag_err` as they stood at `sequence`. Only a point never measured has a NaN error."""
    mag = np.full((len(stars), len(frames)), np.nan, np.float32)
    mag_err = mag.copy()
    if not mag.size:
        return mag, mag_err
    row, column, wanted = places(stars), places(frames), bounds(field_key, sequence, stars, frames)
    for query in (_QUERY.format(table="measurements"), _QUERY.format(table="corrections") + _LATEST):
        for rows in cursor(db).sql(query, params=wanted).to_arrow_reader(BATCH_ROWS):
            star, frame, values, errors = (part.to_numpy(zero_copy_only=False) for part in rows.columns)
            _scatter(row, column, star, frame, values, errors, mag, mag_err)
    return mag, mag_err


def places(numbers: I64) -> I64:
    """Return, for every number up to the highest of these, its place among them; -1 if it has none."""
    place = np.full(numbers.max() + 1, -1)
    place[numbers] = np.arange(len(numbers))
    return place


def bounds(field_key: int, sequence: int, stars: I64, frames: I64) -> list[int]:
    """Return the values of a query for the rectangle that holds these stars and frames."""
    return [field_key, sequence, int(stars.min()), int(stars.max()), int(frames.min()), int(frames.max())]


@compiled
def _scatter(
    row: I64, column: I64, star: _Numbers, frame: _Numbers, values: F32, errors: F32, mag: F32, mag_err: F32
) -> None:
    for point in range(len(star)):
        i, j = row[star[point]], column[frame[point]]
        if i >= 0 and j >= 0:
            mag[i, j], mag_err[i, j] = values[point], errors[point]


def as_rows(
    field_key: int, sequence: int, stars: I64, frames: I64, columns: Mapping[str, F32], chosen: Mask
) -> pa.Table:
    """Return the chosen points of [star, frame] columns as rows, with null for NaN."""
    count = np.count_nonzero(chosen)
    return pa.table(
        {
            "field_key": np.full(count, field_key, np.int32),
            "sequence": np.full(count, sequence, np.int64),
            "star": np.broadcast_to(stars.astype(np.int32)[:, None], chosen.shape)[chosen],
            "frame": np.broadcast_to(frames.astype(np.int32), chosen.shape)[chosen],
            **{name: pa.array(values[chosen], from_pandas=True) for name, values in columns.items()},
        }
    )
