"""Airmass, seeing, centroids and the like, between their two tables and arrays."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from streamer.arrays import F32, I64, Mask
from streamer.jit import compiled
from streamer.photometry import METADATA
from streamer.store import Transaction, points
from streamer.store.ledger import Ledger
from streamer.store.rows import cursor, execute

_Numbers = NDArray[np.int32]

_OF_FRAMES = f"""
SELECT frame, bit_or(by_point) AS by_point,
    {", ".join(f"coalesce(arg_max({name}, sequence), 'nan') AS {name}" for name in METADATA)}
FROM frame_metadata WHERE field_key = ? AND sequence <= ? AND frame BETWEEN ? AND ? GROUP BY frame"""

_OF_POINTS = """
SELECT star, frame, sequence, {name} FROM point_metadata
WHERE field_key = ? AND sequence <= ? AND star BETWEEN ? AND ? AND frame BETWEEN ? AND ?
    AND {name} IS NOT NULL"""


def of_frames(db: Transaction, field_key: int, sequence: int, frames: I64) -> tuple[dict[str, F32], set[str]]:
    """Return each kind that these frames have, as they stood at `sequence`, and the kinds given by point."""
    if not len(frames):
        return {}, set()
    stored = execute(db, _OF_FRAMES, [field_key, sequence, int(frames.min()), int(frames.max())]).fetchnumpy()
    column = points.places(frames)[np.asarray(stored["frame"])]
    wanted = column >= 0
    bits = int(np.bitwise_or.reduce(np.asarray(stored["by_point"])[wanted], initial=0))
    by_point = {name for place, name in enumerate(METADATA) if bits >> place & 1}
    shared = {}
    for name in METADATA:
        values = np.asarray(stored[name])[wanted]
        if name in by_point or np.isfinite(values).any():
            shared[name] = np.full(len(frames), np.nan, np.float32)
            shared[name][column[wanted]] = values
    return shared, by_point


def of_points(
    db: Transaction, field_key: int, sequence: int, stars: I64, frames: I64, name: str, shared: F32
) -> F32:
    """Return one kind as [star, frame]. A point with no value of its own has its frame's, from `shared`."""
    values = np.tile(shared, (len(stars), 1))
    if values.size:
        row, column, latest = points.places(stars), points.places(frames), np.zeros(values.shape, np.int64)
        bounds = points.bounds(field_key, sequence, stars, frames)
        for rows in (
            cursor(db).sql(_OF_POINTS.format(name=name), params=bounds).to_arrow_reader(points.BATCH_ROWS)
        ):
            star, frame, sent_at, sent = (part.to_numpy() for part in rows.columns)
            _scatter_latest(row, column, star, frame, sent_at, sent, latest, values)
    return values


@compiled
def _scatter_latest(
    row: I64, column: I64, star: _Numbers, frame: _Numbers, sequence: I64, sent: F32, latest: I64, values: F32
) -> None:
    for point in range(len(star)):
        i, j = row[star[point]], column[frame[point]]
        if i >= 0 and j >= 0 and sequence[point] > latest[i, j]:
            values[i, j], latest[i, j] = sent[point], sequence[point]


def as_stored(
    db: Transaction, ledger: Ledger, stars: int, frames: I64, sent: Mapping[str, F32]
) -> dict[str, F32]:
    """Return a block's metadata, by point wherever its frames have other values from another block."""
    shared, _ = of_frames(db, ledger.field_key, ledger.sequence, frames)
    return {
        name: np.tile(values, (stars, 1))
        if values.ndim == 1 and name in shared and (np.abs(values - shared[name]) > 0).any()
        else values
        for name, values in sent.items()
    }


def differs(db: Transaction, ledger: Ledger, stars: I64, frames: I64, sent: Mapping[str, F32]) -> Mask:
    """Return the points for which a block gives a value other than the stored one."""
    shared, by_point = of_frames(db, ledger.field_key, ledger.sequence, frames)
    changed = np.zeros((len(stars), len(frames)), np.bool_)
    for name, values in sent.items():
        held = shared.get(name, np.full(len(frames), np.nan, np.float32))
        if name in by_point:
            held = of_points(db, ledger.field_key, ledger.sequence, stars, frames, name, held)
        changed |= np.isfinite(values) & (values != held)
    return changed


def as_rows(
    ledger: Ledger, stars: I64, frames: I64, sent: Mapping[str, F32], new: Mask, changed: Mask
) -> Iterator[tuple[str, pa.Table]]:
    """Yield each table's rows for the metadata of a block's new and changed points.

    A change is written for the point even if it came for the frame, since the point may have had its own.
    """
    chosen = new | changed
    by_point = {
        name: np.where(chosen if values.ndim == 2 else changed, values, np.float32("nan"))
        for name, values in sent.items()
        if values.ndim == 2 or changed.any()
    }
    if by_point and chosen.any():
        yield (
            "point_metadata",
            points.as_rows(ledger.field_key, ledger.sequence, stars, frames, by_point, chosen),
        )
    by_frame = {name: values[None] for name, values in sent.items() if values.ndim == 1}
    rows = points.as_rows(
        ledger.field_key, ledger.sequence, stars[:1], frames, by_frame, np.atleast_2d(chosen.any(axis=0))
    )
    bits = np.full(len(rows), sum(1 << METADATA.index(name) for name in by_point), np.int32)
    yield "frame_metadata", rows.drop_columns("star").append_column("by_point", pa.array(bits))
