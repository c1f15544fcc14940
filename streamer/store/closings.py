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

# Each field's next piece of work. A refusal gives way to a later closing, which may bring the cure.
_HEADS = """
SELECT * FROM (
    SELECT * FROM closings WHERE state = 'waiting'
    UNION ALL
    SELECT * FROM closings ANTI JOIN closings later
        ON later.field_id = closings.field_id AND later.sequence > closings.sequence
    WHERE closings.state = 'refused'
) QUALIFY sequence = min(sequence) OVER (PARTITION BY field_id)"""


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


def destination_of(db: Transaction, field_id: str, sequence: int) -> Destination:
    query = "SELECT destination FROM closings WHERE field_id = ? AND sequence = ?"
    destination: Destination = scalar(db, query, field_id, sequence)
    return destination


def backlog(store: Store) -> int:
    """Return how many closings wait, leaving out those behind a failure."""
    query = """SELECT count(*) FROM closings WHERE state = 'waiting'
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


def skip_before(db: Transaction, field_id: str, sequence: int, since: int = 0) -> None:
    """Skip the closings that wait before `sequence`. Its update takes in all that they brought."""
    execute(
        db,
        """UPDATE closings SET state = 'skipped'
        WHERE field_id = ? AND state = 'waiting' AND sequence < ? AND sequence >= ?""",
        [field_id, sequence, since],
    )


def forget(store: Store, closing: Closing) -> None:
    with store.writing() as db:
        query = "DELETE FROM closings WHERE field_id = ? AND sequence = ?"
        execute(db, query, [closing.field_id, closing.sequence])


def rulings(db: Transaction, field_id: str, sequence: int) -> dict[date, bool]:
    """Return the nights that an operator has withdrawn (False) or reinstated (True)."""
    query = """SELECT night, arg_max(cause, sequence) = 'reinstate' FROM closings
        WHERE field_id = ? AND sequence <= ? AND cause IN ('withdraw', 'reinstate') GROUP BY night"""
    return dict(execute(db, query, [field_id, sequence]).fetchall())


def own_settings(db: Transaction, field_id: str, sequence: int) -> dict[str, Any]:
    """Return what the latest reprocess set for this field alone, by dotted name."""
    query = """SELECT settings FROM closings WHERE field_id = ? AND sequence <= ? AND cause = 'reprocess'
        ORDER BY sequence DESC LIMIT 1"""
    stored = scalar(db, query, field_id, sequence)
    return forms.load_changes(stored) if stored else {}
