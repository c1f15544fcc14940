"""One transaction of intake. A statement costs a millisecond, so rows are gathered and written together."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pyarrow as pa

from streamer import limits
from streamer.messages.records import BadMessage
from streamer.store import Transaction, forms
from streamer.store import ledger as ledgers
from streamer.store.closings import Cause, Destination
from streamer.store.database import Store
from streamer.store.ledger import CameraLedger, Ledger, NightState
from streamer.store.rows import execute, insert, lent, scalar, unused_field_key

_GATHER_POINTS = 1_000_000
_REMEMBERED_IDS = 1_000_000  # of stars and frames in one store's ledgers: about 150 MB
_CATALOG_ROWS_AN_ID = 16  # a ledger keeps 8 bytes of each


@dataclass
class Tally:
    """What some messages brought."""

    messages: Counter[str] = field(default_factory=Counter)
    """Accepted, by kind: block, end_of_night or catalog."""
    quarantined: Counter[str] = field(default_factory=Counter)
    """By reason."""
    measurements: int = 0
    """New good points."""
    duplicates: int = 0
    corrections: int = 0
    late: int = 0
    """New points for a night that had been closed."""
    bad_values: int = 0
    closings: int = 0
    short_nights: int = 0
    """Ends of night that announced more than had arrived."""


class Batch:
    """The rows that some messages add to one store."""

    def __init__(self, store: Store, db: Transaction, tally: Tally, destination: Destination) -> None:
        self.db = db
        self.tally = tally
        self.store = store
        self.destination = destination
        self._rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._points: dict[str, list[tuple[int, pa.Table]]] = defaultdict(list)
        self._point_count = 0
        self._ledgers: dict[str, Ledger] = {}
        self._changed: dict[str, Ledger] = {}
        self._cameras: dict[CameraLedger, None] = {}
        self._nights: dict[tuple[CameraLedger, date], NightState] = {}

    def ledger(self, field_id: str) -> Ledger:
        """Return a field's ledger. A new field's is stored only once something changes it."""
        if field_id not in self._ledgers:
            held = self.store.ledgers.get(field_id) or ledgers.load(self.db, field_id)
            self._ledgers[field_id] = held or self._new_ledger(field_id)
        return self._ledgers[field_id]

    def next_sequence(self, ledger: Ledger) -> int:
        ledger.sequence += 1
        ledger.changed_at = time.time()
        self._changed[ledger.field_id] = ledger
        return ledger.sequence

    def note_change(self, camera: CameraLedger) -> int:
        """Count a change to a camera's data, and return its place in the field's sequence."""
        sequence = self.next_sequence(camera.owner)
        camera.changed_at = camera.owner.changed_at
        return sequence

    def add_row(self, table: str, ledger: Ledger, **columns: object) -> None:
        self._rows[table].append({"field_id": ledger.field_id, "sequence": ledger.sequence, **columns})

    def add_points(self, table: str, ledger: Ledger, rows: pa.Table) -> None:
        self._points[table].append((ledger.field_key, rows))
        self._point_count += len(rows)
        if self._point_count > _GATHER_POINTS:
            self.write_points()

    def save_night(self, camera: CameraLedger, state: NightState) -> None:
        """Keep a night as it now is, and its camera."""
        camera.owner.cameras[camera.name], self._cameras[camera] = camera, None
        camera.nights[state.night] = self._nights[camera, state.night] = state

    def add_closing(
        self,
        camera: CameraLedger,
        night: date,
        cause: Cause,
        tense: str,
        changes: dict[str, Any] | None = None,
    ) -> int:
        ledger = camera.owner
        sequence = self.next_sequence(ledger)
        ledger.catalog_is_new = False
        self.tally.closings += 1
        self.add_row(
            "closings",
            ledger,
            camera=camera.name,
            night=night,
            cause=cause,
            settings=None if changes is None else forms.dump_changes(changes),
            tense=tense,
            destination=self.destination,
            closed_at=ledger.changed_at,
            state="waiting",
            attempts=0,
        )
        return sequence

    def write_points(self) -> None:
        for table, pieces in self._points.items():
            # With each field's rows together, reading one field skips more of the file.
            pieces.sort(key=lambda piece: piece[0])
            insert(self.db, table, pa.concat_tables((rows for _, rows in pieces), promote_options="default"))
        self._points.clear()
        self._point_count = 0

    def finish(self) -> list[Ledger]:
        """Write what is left, and give the ledgers that are worth remembering."""
        self.write_points()
        for table, rows in self._rows.items():
            insert(self.db, table, rows)
        self._replace("fields", ["field_id"], [ledger.row() for ledger in self._changed.values()])
        self._replace("cameras", ["field_id", "camera"], [camera.row() for camera in self._cameras])
        nights = [camera.key | vars(state) for (camera, _), state in self._nights.items()]
        self._replace("nights", ["field_id", "camera", "night"], nights)
        return [ledger for ledger in self._ledgers.values() if ledger.sequence]

    def _replace(self, table: str, key: list[str], rows: list[dict[str, Any]]) -> None:
        if rows:
            same = " AND ".join(f"{table}.{name} = incoming.{name}" for name in key)
            with lent(self.db, pa.Table.from_pylist(rows)):
                execute(self.db, f"DELETE FROM {table} USING incoming WHERE {same}")
                execute(self.db, f"INSERT INTO {table} BY NAME SELECT * FROM incoming")

    def _new_ledger(self, field_id: str) -> Ledger:
        if self.store.has_retired(field_id):
            raise retired(field_id)
        stored_until = unused_field_key(self.db)
        unstored = [held for held in self._ledgers.values() if held.field_key >= stored_until]
        count = scalar(self.db, "SELECT count(*) FROM fields") + sum(held.sequence > 0 for held in unstored)
        if count >= limits.MAX_FIELDS:
            raise BadMessage(
                "too_large",
                f"field {field_id!r} would be one more than the {limits.MAX_FIELDS} that a partition may "
                "hold; check the field ids, or use more partitions",
            )
        return Ledger(field_id, stored_until + len(unstored))


def retired(field_id: str) -> BadMessage:
    """Return the refusal of a message for a retired field."""
    return BadMessage(
        "retired", f"field {field_id!r} is retired; `streamer retire --undo` brings it back, or use a new id"
    )


@contextmanager
def batch(store: Store, tally: Tally | None = None, destination: Destination = "topic") -> Iterator[Batch]:
    with store.write_lock:
        try:
            with store.writing() as db:
                gathered = Batch(store, db, tally or Tally(), destination)
                yield gathered
                used = gathered.finish()
        except BaseException:
            store.ledgers.clear()  # they may hold what was rolled back
            raise
        _remember(store.ledgers, used)


def _remember(memory: dict[str, Ledger], used: list[Ledger]) -> None:
    for ledger in used:
        memory.pop(ledger.field_id, None)
        memory[ledger.field_id] = ledger
    size = sum(_size(ledger) for ledger in memory.values())
    while size > _REMEMBERED_IDS and len(memory) > len(used):
        oldest = memory.pop(next(iter(memory)))
        size -= _size(oldest)


def _size(ledger: Ledger) -> int:
    return len(ledger.stars) + ledger.frame_count + ledger.catalog_rows // _CATALOG_ROWS_AN_ID
