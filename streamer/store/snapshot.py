"""A field as it stood at one point of its sequence, whatever has arrived since."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np

from streamer.arrays import F32, I64
from streamer.photometry import Direction, FieldData
from streamer.science.host.sky import Sky, align_times
from streamer.store import Transaction, points
from streamer.store.catalog import StoredCatalog
from streamer.store.database import Store
from streamer.store.quality import NightStatus, night_statuses
from streamer.store.rows import cursor, execute, field_key, scalar

_POINT_BYTES = 8
_MANY_STARS = 16

_FRAMES = """
SELECT frame, night - DATE '0001-01-01' + 1 AS night, bjd_tdb, barycentric,
    coalesce(reference_ra, 'nan') AS ra, coalesce(reference_dec, 'nan') AS "dec"
FROM frames WHERE field_id = ? AND sequence <= ?
QUALIFY row_number() OVER (PARTITION BY frame ORDER BY sequence DESC) = 1 ORDER BY frame"""

_CHANGED_FRAMES = """
SELECT frame FROM measurements WHERE field_key = $key AND sequence > $since AND sequence <= $until
UNION SELECT frame FROM corrections WHERE field_key = $key AND sequence > $since AND sequence <= $until
UNION SELECT frame FROM frames WHERE field_id = $field AND sequence > $since AND sequence <= $until"""


@dataclass(frozen=True)
class Snapshot:
    field_id: str
    sequence: int
    data: FieldData
    """The nights that are used. Their measurements stay in the store until they are read."""
    frames: I64
    """The store's number for each frame of `data`."""
    nights: dict[date, NightStatus]
    catalog: StoredCatalog
    reference: Direction | None
    barycentric: bool

    @property
    def last_night(self) -> date | None:
        return date.fromordinal(int(self.data.night.max())) if len(self.frames) else None

    @property
    def last_bjd_tdb(self) -> float | None:
        return float(self.data.bjd_tdb[-1]) if len(self.frames) else None


def load(store: Store, db: Transaction, field_id: str, sequence: int, chunk_mb: int) -> Snapshot:
    nights = night_statuses(db, field_id, sequence)
    query = "SELECT star_id FROM stars WHERE field_id = ? AND sequence <= ? ORDER BY star"
    star_ids = cursor(db).sql(query, params=[field_id, sequence]).to_arrow_table()["star_id"].to_pylist()

    columns = execute(db, _FRAMES, [field_id, sequence]).fetchnumpy()
    used = np.isin(columns["night"], [night.toordinal() for night in nights if nights[night] == "used"])
    frame, night, as_sent, barycentric, ra, dec = (np.asarray(column)[used] for column in columns.values())
    catalog = StoredCatalog(store, field_id, sequence)
    bjd_tdb, reference, corrected = align_times(as_sent, barycentric, ra, dec, Sky(catalog), star_ids)
    order = np.argsort(bjd_tdb, kind="stable")
    frames = frame[order].astype(np.int64)

    chunk_stars = max(1, chunk_mb * 2**20 // (_POINT_BYTES * max(len(frames), 1)))
    read = _reader(store, field_key(db, field_id), sequence, len(star_ids), frames, chunk_stars)
    data = FieldData(star_ids, bjd_tdb[order], night[order].astype(np.int64), read, chunk_stars)
    return Snapshot(field_id, sequence, data, frames, nights, catalog, reference, corrected)


def changed_frames(db: Transaction, snapshot: Snapshot, since: int) -> list[int]:
    """Return the frames that have gained or changed a measurement, or their time, after `since`."""
    field_id = snapshot.field_id
    values = {"key": field_key(db, field_id), "field": field_id, "since": since, "until": snapshot.sequence}
    return [frame for (frame,) in execute(db, _CHANGED_FRAMES, values).fetchall()]


def catalog_changed(db: Transaction, snapshot: Snapshot, since: int) -> bool:
    query = "SELECT 1 FROM catalog WHERE field_id = ? AND sequence > ? AND sequence <= ? LIMIT 1"
    return bool(scalar(db, query, snapshot.field_id, since, snapshot.sequence))


def _reader(
    store: Store, key: int, sequence: int, star_count: int, frames: I64, chunk_stars: int
) -> Callable[[slice, slice], tuple[F32, F32]]:
    """Return the function that reads the field's photometry.

    A field that fits in one chunk is read once, unless only a few of its stars are ever wanted.
    """
    whole: list[F32] = []
    lock = threading.Lock()

    def from_store(stars: slice, chosen: slice) -> tuple[F32, F32]:
        with store.reading() as db:
            return points.read(db, key, sequence, np.arange(*stars.indices(star_count)), frames[chosen])

    def read(stars: slice, chosen: slice) -> tuple[F32, F32]:
        with lock:
            many = len(range(star_count)[stars]) >= min(_MANY_STARS, star_count)
            if many and not whole and star_count <= chunk_stars:
                whole.extend(from_store(slice(None), slice(None)))
        if whole:
            return whole[0][stars, chosen].copy(), whole[1][stars, chosen].copy()
        return from_store(stars, chosen)

    return read
