"""Messages that could not be used, kept whole with the reason."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from streamer.messages.records import BadMessage
from streamer.store import Transaction
from streamer.store.database import Store
from streamer.store.rows import execute, insert, scalar, select


@dataclass(frozen=True)
class Delivery:
    """A message as the broker gave it."""

    offset: int
    value: bytes | None
    key: bytes | None = None
    fault: BadMessage | None = None
    """Why the message could not even be unpacked. `value` is then what was fetched, still compressed."""


@dataclass(frozen=True)
class Quarantined:
    id: str
    topic: str
    partition: int
    offset: int
    key: bytes | None
    value: bytes
    reason: str
    detail: str


_WHOLE = "SELECT " + ", ".join(f'"{name}"' for name in Quarantined.__annotations__) + " FROM quarantine"


def add(db: Transaction, topic: str, partition: int, refused: Sequence[tuple[Delivery, BadMessage]]) -> None:
    if not refused:
        return
    # Not the offset, which starts again when a topic is recreated.
    last = scalar(db, "SELECT coalesce(max(number), 0) FROM quarantine")
    rows = [
        {
            "id": f"{partition}-{number}",
            "number": number,
            "topic": topic,
            "partition": partition,
            "offset": delivery.offset,
            "key": delivery.key,
            "value": delivery.value or b"",
            "reason": error.reason,
            "detail": _storable(error),
            "received_at": time.time(),
        }
        for number, (delivery, error) in enumerate(refused, last + 1)
    ]
    insert(db, "quarantine", rows)


def entries(store: Store, limit: int | None = None) -> list[dict[str, Any]]:
    """Return the messages that are neither retried nor dismissed, oldest first, without content."""
    query = """SELECT id, topic, "partition", "offset", octet_length("value") AS size_bytes, reason, detail,
        received_at FROM quarantine WHERE resolved_at IS NULL ORDER BY number LIMIT ?"""
    with store.reading() as db:
        return select(db, query, limit)


def counts(db: Transaction) -> dict[str, int]:
    """Return how many messages are neither retried nor dismissed, by reason."""
    query = "SELECT reason, count(*) FROM quarantine WHERE resolved_at IS NULL GROUP BY ALL ORDER BY ALL"
    return dict(execute(db, query).fetchall())


def get(store: Store, entry_id: str) -> Quarantined | None:
    with store.reading() as db:
        rows = select(db, f"{_WHOLE} WHERE id = ?", entry_id)
    return Quarantined(**rows[0]) if rows else None


def resolve(store: Store, ids: Iterable[str]) -> None:
    _stamp(store, "resolved_at", ids)


def restate(store: Store, entry_id: str, error: BadMessage) -> None:
    with store.writing() as db:
        query = "UPDATE quarantine SET reason = ?, detail = ? WHERE id = ?"
        execute(db, query, [error.reason, _storable(error), entry_id])


def unforwarded(store: Store, limit: int = 100) -> list[Quarantined]:
    """Return the messages that the dead-letter topic has not confirmed, oldest first."""
    with store.reading() as db:
        rows = select(db, f"{_WHOLE} WHERE forwarded_at IS NULL ORDER BY number LIMIT ?", limit)
    return [Quarantined(**row) for row in rows]


def mark_forwarded(store: Store, ids: Iterable[str]) -> None:
    _stamp(store, "forwarded_at", ids)


def _stamp(store: Store, column: str, ids: Iterable[str]) -> None:
    with store.writing() as db:
        query = f"UPDATE quarantine SET {column} = ? WHERE id IN (SELECT unnest(?::VARCHAR[]))"
        execute(db, query, [time.time(), list(ids)])


def _storable(error: BadMessage) -> str:
    """Return the error as short, valid UTF-8.

    The text may quote the message, and nothing in a message may stop its own quarantine.
    """
    return str(error)[:2000].encode(errors="replace").decode()
