"""A field as it stood at one point of its sequence, whatever has arrived since."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from functools import partial

import numpy as np

from streamer.arrays import F32, F64, I64
from streamer.photometry import Direction, FieldData, reader_of
from streamer.science.detrend.model import Camera, Model
from streamer.science.host.sky import Sky, align_times
from streamer.store import Transaction, closings, metadata, points
from streamer.store.catalog import StoredCatalog
from streamer.store.database import Store
from streamer.store.quality import Statuses, night_statuses
from streamer.store.rows import cursor, execute, field_key, scalar

_POINT_BYTES, _METADATA_BYTES = 8, 4
_MANY_STARS = 16

_FRAMES = """
SELECT frame, night - DATE '0001-01-01' + 1 AS night, bjd_tdb, barycentric,
    coalesce(reference_ra, 'nan') AS ra, coalesce(reference_dec, 'nan') AS "dec"
FROM frames WHERE field_id = ? AND camera = ? AND sequence <= ?
QUALIFY row_number() OVER (PARTITION BY frame ORDER BY sequence DESC) = 1 ORDER BY frame"""

_CHANGED_FRAMES = """
SELECT frame FROM measurements WHERE field_key = $key AND sequence > $since AND sequence <= $until
UNION SELECT frame FROM corrections WHERE field_key = $key AND sequence > $since AND sequence <= $until
UNION SELECT frame FROM frame_metadata WHERE field_key = $key AND sequence > $since AND sequence <= $until
UNION SELECT frame FROM frames WHERE field_id = $field AND sequence > $since AND sequence <= $until"""


@dataclass(frozen=True)
class CameraSnapshot:
    """A camera as it stood at its own latest closing."""

    sequence: int
    data: FieldData
    """The nights that are used. Their measurements stay in the store until they are read."""
    frames: I64
    """The store's number for each frame of `data`."""


@dataclass(frozen=True)
class Snapshot:
    field_id: str
    sequence: int
    star_ids: list[str]
    cameras: dict[str, CameraSnapshot]
    """Those with a frame in use, in order of name."""
    nights: Statuses
    catalog: StoredCatalog
    reference: Direction | None
    barycentric: bool

    def with_models(self, models: Mapping[str, Model]) -> list[Camera]:
        """Return each camera's data beside its model."""
        return [Camera(camera.data, models[name]) for name, camera in self.cameras.items()]

    @property
    def frame_count(self) -> int:
        return sum(len(camera.frames) for camera in self.cameras.values())

    @property
    def last_night(self) -> date | None:
        last = [date.fromordinal(int(camera.data.night.max())) for camera in self.cameras.values()]
        return max(last, default=None)

    @property
    def last_bjd_tdb(self) -> float | None:
        return max((float(camera.data.bjd_tdb[-1]) for camera in self.cameras.values()), default=None)


def load(store: Store, db: Transaction, field_id: str, sequence: int, chunk_mb: int) -> Snapshot:
    nights, key = night_statuses(db, field_id, sequence), field_key(db, field_id)
    query = "SELECT star_id FROM stars WHERE field_id = ? AND sequence <= ? ORDER BY star"
    star_ids = cursor(db).sql(query, params=[field_id, sequence]).to_arrow_table()["star_id"].to_pylist()
    catalog = StoredCatalog(store, field_id, sequence)

    closed = closings.of_cameras(db, field_id, sequence)
    used = {name: _used_frames(db, field_id, name, closed[name], nights) for name in closed}
    used = {name: columns for name, columns in used.items() if len(columns[0])}
    if not used:
        return Snapshot(field_id, sequence, star_ids, {}, nights, catalog, None, True)
    frame, night, as_sent, barycentric, ra, dec = map(np.concatenate, zip(*used.values(), strict=True))
    bjd_tdb, reference, corrected = align_times(as_sent, barycentric, ra, dec, Sky(catalog), star_ids)

    sources, start = {}, 0
    for name, columns in used.items():
        own = start + np.argsort(bjd_tdb[start : start + len(columns[0])], kind="stable")
        sources[name] = own, _Source(store, db, key, closed[name], len(star_ids), frame[own].astype(np.int64))
        start += len(own)
    chunk_stars = max(1, chunk_mb * 2**20 // sum(source.star_bytes for _, source in sources.values()))
    cameras = {
        name: source.snapshot(name, star_ids, bjd_tdb[own], night[own].astype(np.int64), chunk_stars)
        for name, (own, source) in sources.items()
    }
    return Snapshot(field_id, sequence, star_ids, cameras, nights, catalog, reference, corrected)


def changed_frames(db: Transaction, field_id: str, since: int, until: int) -> list[int]:
    """Return the frames that have gained or changed a measurement, metadata or their time in between."""
    values = {"key": field_key(db, field_id), "field": field_id, "since": since, "until": until}
    return [frame for (frame,) in execute(db, _CHANGED_FRAMES, values).fetchall()]


def catalog_changed(db: Transaction, snapshot: Snapshot, since: int) -> bool:
    query = "SELECT 1 FROM catalog WHERE field_id = ? AND sequence > ? AND sequence <= ? LIMIT 1"
    return bool(scalar(db, query, snapshot.field_id, since, snapshot.sequence))


def _used_frames(
    db: Transaction, field_id: str, camera: str, sequence: int, nights: Statuses
) -> list[np.ndarray]:
    """Return the columns of `_FRAMES` for a camera's nights that are used."""
    columns = execute(db, _FRAMES, [field_id, camera, sequence]).fetchnumpy()
    days = [
        night.toordinal() for (name, night), status in nights.items() if (name, status) == (camera, "used")
    ]
    used = np.isin(columns["night"], days)
    return [np.asarray(column)[used] for column in columns.values()]


class _Source:
    """Reads one camera's photometry.

    A field that fits in one chunk is read once, unless only a few of its stars are ever wanted.
    """

    def __init__(
        self, store: Store, db: Transaction, key: int, sequence: int, stars: int, frames: I64
    ) -> None:
        self._store, self._key, self._sequence, self._stars, self._frames = (
            store,
            key,
            sequence,
            stars,
            frames,
        )
        self._shared, self._by_point = metadata.of_frames(db, key, sequence, frames)
        self.star_bytes = len(frames) * (_POINT_BYTES + _METADATA_BYTES * len(self._by_point))
        self._whole: dict[str, tuple[F32, ...]] = {}
        self._fits, self._lock = False, threading.Lock()

    def snapshot(
        self, name: str, star_ids: list[str], bjd_tdb: F64, night: I64, chunk_stars: int
    ) -> CameraSnapshot:
        self._fits = self._stars <= chunk_stars
        readers: dict[str, Callable[[slice, slice], F32]] = {
            kind: partial(self._metadata, kind) if kind in self._by_point else reader_of(shared)
            for kind, shared in self._shared.items()
        }
        data = FieldData(star_ids, bjd_tdb, night, self._photometry, chunk_stars, name, readers)
        return CameraSnapshot(self._sequence, data, self._frames)

    def _photometry(self, stars: slice, frames: slice) -> tuple[F32, F32]:
        mag, mag_err = self._read("mag", stars, frames)
        return mag, mag_err

    def _metadata(self, kind: str, stars: slice, frames: slice) -> F32:
        return self._read(kind, stars, frames)[0]

    def _read(self, kind: str, stars: slice, frames: slice) -> tuple[F32, ...]:
        with self._lock:
            many = len(range(self._stars)[stars]) >= min(_MANY_STARS, self._stars)
            if many and self._fits and kind not in self._whole:
                self._whole[kind] = self._from_store(kind, slice(None), slice(None))
        if kind in self._whole:
            return tuple(table[stars, frames].copy() for table in self._whole[kind])
        return self._from_store(kind, stars, frames)

    def _from_store(self, kind: str, stars: slice, frames: slice) -> tuple[F32, ...]:
        wanted = self._key, self._sequence, np.arange(*stars.indices(self._stars)), self._frames[frames]
        with self._store.reading() as db:
            if kind == "mag":
                return points.read(db, *wanted)
            return (metadata.of_points(db, *wanted, kind, self._shared[kind][frames]),)
