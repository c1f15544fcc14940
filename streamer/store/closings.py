"""The queue of updates. A field's closings are done in order; one that fails holds up only its own field."""

import time
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

from streamer.messages.records import Tense
from streamer.store import Transaction, forms
from streamer.store.database import Store
from streamer.store.rows import execute, scalar, select

Cause = Literal["end_of_night", "later_night", "timeout", "withdraw", "reinstate", "reprocess"]
Destination = Literal["topic", "stdout"]

_FIRST_RETRY_SECONDS = 5
_LONGEST_RETRY_SECONDS = 600

# A refusal gives way to a later closing, which may bring the cure. Nothing passes a pending decision.
_OPEN = """
SELECT * FROM (
    SELECT * FROM closings WHERE state = 'waiting'
    UNION ALL
    SELECT * FROM closings ANTI JOIN closings later
        ON later.field_id = closings.field_id AND later.sequence > closings.sequence
    WHERE closings.state = 'refused'
) ANTI JOIN (SELECT about_field, after_sequence FROM decisions WHERE state = 'pending')
    ON about_field = field_id AND after_sequence < sequence"""

# Each field's next piece of work. An operator's change covers all that waited before it.
_HEADS = f"""
SELECT * FROM ({_OPEN}) QUALIFY sequence = coalesce(
    max(sequence) FILTER (state = 'waiting' AND cause IN ('withdraw', 'reinstate', 'reprocess'))
        OVER (PARTITION BY field_id),
    min(sequence) OVER (PARTITION BY field_id))"""


@dataclass(frozen=True)
class Closing:
    """An event that calls for an update of a field, as the field stood at `sequence`."""

    field_id: str
    sequence: int
    night: date
    cause: Cause
    tense: Tense
    destination: Destination
    closed_at: float
    attempts: int
    camera: str = ""

    @property
    def by_operator(self) -> bool:
        return self.cause in ("withdraw", "reinstate", "reprocess")


@dataclass(frozen=True)
class Failure:
    """An update that went wrong, and will be tried again."""

    field_id: str
    night: date
    error: str
    attempts: int
    refused: bool = False
    """The data or the settings are at fault, so the field's later nights do not wait for it."""


_COLUMNS = ", ".join(Closing.__annotations__)


def due(store: Store) -> list[str]:
    """Return the fields with work that may be tried now, the longest waiting first."""
    query = f"SELECT field_id FROM ({_HEADS}) WHERE coalesce(retry_at, 0) <= ? ORDER BY closed_at, field_id"
    with store.reading() as db:
        return [row["field_id"] for row in select(db, query, time.time())]


def first(store: Store, field_id: str) -> Closing | None:
    with store.reading() as db:
        rows = select(db, f"SELECT {_COLUMNS} FROM ({_HEADS}) WHERE field_id = ?", field_id)
    return Closing(**rows[0]) if rows else None


def latest(db: Transaction, field_id: str) -> Closing | None:
    query = f"SELECT {_COLUMNS} FROM closings WHERE field_id = ? ORDER BY sequence DESC LIMIT 1"
    return next((Closing(**row) for row in select(db, query, field_id)), None)


def last_done(db: Transaction, field_id: str) -> int:
    """Return the sequence of the field's latest closing that was searched; 0 before the first."""
    query = "SELECT coalesce(max(sequence), 0) FROM closings WHERE field_id = ? AND state = 'done'"
    return int(scalar(db, query, field_id))


def has_work(db: Transaction, field_id: str | None) -> bool:
    """Return whether the field has an update to do that has not failed."""
    return bool(scalar(db, f"SELECT 1 FROM ({_HEADS}) WHERE field_id = ? AND attempts = 0", field_id))


def get(db: Transaction, field_id: str, sequence: int) -> Closing:
    query = f"SELECT {_COLUMNS} FROM closings WHERE field_id = ? AND sequence = ?"
    return Closing(**select(db, query, field_id, sequence)[0])


def backlog(store: Store) -> int:
    """Return how many closings wait, leaving out those behind a failure or a pending decision."""
    query = f"""SELECT count(*) FROM ({_OPEN}) WHERE state = 'waiting'
        AND field_id NOT IN (SELECT field_id FROM closings WHERE state = 'waiting' AND attempts > 0)"""
    with store.reading() as db:
        return int(scalar(db, query))


def failures(store: Store) -> list[Failure]:
    query = f"""SELECT field_id, night, error, attempts, state = 'refused' AS refused
        FROM ({_HEADS}) WHERE attempts > 0 ORDER BY field_id"""
    with store.reading() as db:
        return [Failure(**row) for row in select(db, query)]


def mark_done(db: Transaction, closing: Closing) -> None:
    skip_before(db, closing.field_id, closing.sequence)
    execute(
        db,
        """UPDATE closings SET state = 'done', error = NULL, retry_at = NULL
        WHERE field_id = ? AND sequence = ?""",
        [closing.field_id, closing.sequence],
    )


def mark_failed(store: Store, closing: Closing, error: str, refused: bool) -> Failure:
    wait_seconds = min(_FIRST_RETRY_SECONDS * 2 ** min(closing.attempts, 20), _LONGEST_RETRY_SECONDS)
    state = "refused" if refused else "waiting"
    with store.writing() as db:
        execute(
            db,
            """UPDATE closings SET state = ?, attempts = attempts + 1, retry_at = ?, error = ?
            WHERE field_id = ? AND sequence = ?""",
            [state, time.time() + wait_seconds, error, closing.field_id, closing.sequence],
        )
    return Failure(closing.field_id, closing.night, error, closing.attempts + 1, refused)


def retry_failed(store: Store) -> None:
    """Make failed updates due at once, for a new start may have brought other settings or a repair."""
    if failures(store):
        with store.writing() as db:
            execute(
                db,
                f"""UPDATE closings SET state = 'waiting', attempts = 0, retry_at = NULL FROM ({_HEADS}) head
                WHERE head.attempts > 0
                AND head.field_id = closings.field_id AND head.sequence = closings.sequence""",
            )


def skip_before(db: Transaction, field_id: str, sequence: int) -> None:
    """Skip the closings that wait before `sequence`. Its update takes in all that they brought."""
    execute(
        db,
        """UPDATE closings SET state = 'skipped'
        WHERE field_id = ? AND state = 'waiting' AND sequence < ?""",
        [field_id, sequence],
    )


def forget_reprocess(db: Transaction, field_id: str) -> None:
    """Remove the field's latest reprocess, unless it was done."""
    query = """DELETE FROM closings WHERE field_id = $1 AND state <> 'done'
        AND sequence = (SELECT max(sequence) FROM closings WHERE field_id = $1 AND cause = 'reprocess')"""
    execute(db, query, [field_id])


def rulings(db: Transaction, field_id: str, sequence: int) -> dict[tuple[str, date], bool]:
    """Return the cameras' nights that an operator has withdrawn (False) or reinstated (True)."""
    query = """SELECT camera, night, arg_max(cause, sequence) = 'reinstate' FROM closings
        WHERE field_id = ? AND sequence <= ? AND cause IN ('withdraw', 'reinstate') GROUP BY ALL"""
    return {
        (camera, night): kept for camera, night, kept in execute(db, query, [field_id, sequence]).fetchall()
    }


def of_cameras(db: Transaction, field_id: str, sequence: int) -> dict[str, int]:
    """Return each camera's latest closing up to `sequence`, in order of name.

    An update reads a camera as it stood then, so it never sees half of what another camera is sending again.
    """
    query = """SELECT camera, greatest(max(sequence), max(max(sequence) FILTER (cause = 'reprocess')) OVER ())
        FROM closings WHERE field_id = ? AND sequence <= ? GROUP BY camera"""
    return dict(sorted(execute(db, query, [field_id, sequence]).fetchall()))


def own_settings(db: Transaction, field_id: str, sequence: int) -> dict[str, Any]:
    """Return what the latest reprocess set for this field alone, by dotted name."""
    query = """SELECT settings FROM closings WHERE field_id = ? AND sequence <= ? AND cause = 'reprocess'
        ORDER BY sequence DESC LIMIT 1"""
    stored = scalar(db, query, field_id, sequence)
    return forms.load_changes(stored) if stored else {}
