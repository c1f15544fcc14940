"""Measurements between their long table and [star, frame] arrays."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from streamer.arrays import F32, I64, Mask
from streamer.jit import compiled
from streamer.store import Transaction
from streamer.store.rows import cursor

_Numbers = NDArray[np.int32]

_BATCH_ROWS = 65_536  # a batch stays in the processor's cache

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
    row, column = np.full(stars.max() + 1, -1), np.full(frames.max() + 1, -1)
    row[stars], column[frames] = np.arange(len(stars)), np.arange(len(frames))

    bounds = [field_key, sequence, int(stars.min()), int(stars.max()), int(frames.min()), int(frames.max())]
    for query in (_QUERY.format(table="measurements"), _QUERY.format(table="corrections") + _LATEST):
        for rows in cursor(db).sql(query, params=bounds).to_arrow_reader(_BATCH_ROWS):
            star, frame, values, errors = (part.to_numpy(zero_copy_only=False) for part in rows.columns)
            _scatter(row, column, star, frame, values, errors, mag, mag_err)
    return mag, mag_err


@compiled
def _scatter(
    row: I64, column: I64, star: _Numbers, frame: _Numbers, values: F32, errors: F32, mag: F32, mag_err: F32
) -> None:
    for point in range(len(star)):
        i, j = row[star[point]], column[frame[point]]
        if i >= 0 and j >= 0:
            mag[i, j], mag_err[i, j] = values[point], errors[point]


def as_rows(
    field_key: int, sequence: int, stars: I64, frames: I64, mag: F32, mag_err: F32, chosen: Mask
) -> pa.Table:
    """Return the chosen points, as rows of `measurements` or `corrections`."""
    count = np.count_nonzero(chosen)
    return pa.table(
        {
            "field_key": np.full(count, field_key, np.int32),
            "sequence": np.full(count, sequence, np.int64),
            "star": np.broadcast_to(stars.astype(np.int32)[:, None], chosen.shape)[chosen],
            "frame": np.broadcast_to(frames.astype(np.int32), chosen.shape)[chosen],
            "mag": pa.array(mag[chosen], from_pandas=True),  # NaN becomes null
            "mag_err": mag_err[chosen],
        }
    )
