"""Messages that could not be used, kept with the reason, and let go only once they are dead letters."""

import logging
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

from streamer import limits
from streamer.errors import Damaged
from streamer.messages.records import BadMessage
from streamer.store import Transaction, attachments
from streamer.store.database import Store
from streamer.store.rows import execute, insert, path_of, scalar, select

log = logging.getLogger(__name__)

_ROW_BYTES = 1024  # a message up to this size, with its key, costs no file
_DISK_BLOCK_BYTES = 4096
_DETAIL_BYTES = 2000
_PREFIX = "quarantine-"

# The newest row always stays, so that no number comes twice.
_STRIKE_OFF = """
DELETE FROM quarantine WHERE forwarded_at IS NOT NULL AND (resolved_at IS NOT NULL OR number <= ?)
    AND number < (SELECT max(number) FROM quarantine)"""
_LET_GO = """
UPDATE quarantine SET attached = false
WHERE attached AND forwarded_at IS NOT NULL AND (resolved_at IS NOT NULL OR number <= ?)"""
_NEWEST = """
SELECT number, attached::INTEGER * (size_bytes + coalesce(key_bytes, 0) + ?) FROM quarantine
WHERE resolved_at IS NULL OR forwarded_at IS NULL ORDER BY number DESC LIMIT ?"""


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
    value: bytes | None
    """None once the content has been let go."""
    size_bytes: int
    reason: str
    detail: str


def add(db: Transaction, topic: str, partition: int, refused: Sequence[tuple[Delivery, BadMessage]]) -> None:
    """Set messages aside. Call `make_room` after the commit."""
    if not refused:
        return
    # Not the offset, which starts again when a topic is recreated.
    last = scalar(db, "SELECT coalesce(max(number), 0) FROM quarantine")
    path, rows = path_of(db), []
    for number, (delivery, error) in enumerate(refused, last + 1):
        entry_id, key, value = f"{partition}-{number}", delivery.key, delivery.value or b""
        if attached := len(key or b"") + len(value) > _ROW_BYTES:
            attachments.put(path, _PREFIX + entry_id, (key or b"") + value)
        rows.append(
            {
                "id": entry_id,
                "number": number,
                "topic": topic,
                "partition": partition,
                "offset": delivery.offset,
                "key": None if attached else key,
                "value": None if attached else value,
                "attached": attached,
                "key_bytes": None if key is None else len(key),
                "size_bytes": len(value),
                "reason": error.reason,
                "detail": _storable(error),
                "received_at": time.time(),
            }
        )
    insert(db, "quarantine", rows)


def entries(store: Store, limit: int | None = None) -> list[dict[str, Any]]:
    """Return the messages that are neither retried nor dismissed, oldest first, without content."""
    query = """SELECT id, topic, "partition", "offset", size_bytes, reason, detail, received_at,
        attached OR "value" IS NOT NULL AS content_kept, dead_letter_topic
        FROM quarantine WHERE resolved_at IS NULL ORDER BY number LIMIT ?"""
    with store.reading() as db:
        return select(db, query, limit)


def counts(db: Transaction) -> dict[str, int]:
    """Return how many messages are neither retried nor dismissed, by reason."""
    query = "SELECT reason, count(*) FROM quarantine WHERE resolved_at IS NULL GROUP BY ALL ORDER BY ALL"
    return dict(execute(db, query).fetchall())


def get(store: Store, entry_id: str) -> Quarantined | None:
    """Return a message that `entries` lists, with its content if that is still kept."""
    with store.write_lock:  # or the content might go between reading the row and the file
        with store.reading() as db:
            rows = select(db, "SELECT * FROM quarantine WHERE id = ? AND resolved_at IS NULL", entry_id)
        return _whole(store, rows[0]) if rows else None


def resolve(store: Store, ids: Iterable[str]) -> None:
    """Strike messages off the list. Each frees its disk once the dead-letter topic has it."""
    _stamp(store, ids, "resolved_at = ?", time.time())


def restate(store: Store, entry_id: str, error: BadMessage) -> None:
    """Replace the reason, after a retry of the kept content has failed."""
    query = 'UPDATE quarantine SET reason = ?, detail = ? WHERE id = ? AND (attached OR "value" IS NOT NULL)'
    with store.writing() as db:
        execute(db, query, [error.reason, _storable(error), entry_id])


def has_unforwarded(store: Store) -> bool:
    """Return whether the dead-letter topic has yet to confirm some message."""
    with store.reading() as db:
        return bool(scalar(db, "SELECT 1 FROM quarantine WHERE forwarded_at IS NULL LIMIT 1"))


def unforwarded(store: Store, limit: int = 1000, limit_bytes: int = 4 * 2**20) -> list[Quarantined]:
    """Return the oldest messages that the dead-letter topic has not confirmed. The last may pass the limit.

    One whose file is damaged comes without content: nothing about a bad message is worth a stop.
    """
    query = """SELECT * FROM quarantine WHERE forwarded_at IS NULL
        AND number < (SELECT min(number) FROM quarantine WHERE forwarded_at IS NULL) + ? ORDER BY number"""
    with store.reading() as db:
        rows = select(db, query, limit)
    letters = []
    for row in rows:
        try:
            letters.append(_whole(store, row))
        except Damaged:
            log.error("The content of quarantined message %s is damaged; only its reason is sent.", row["id"])
            letters.append(_whole(store, row | {"attached": False}))
        limit_bytes -= row["size_bytes"] + (row["key_bytes"] or 0)
        if limit_bytes <= 0:
            break
    return letters


def mark_forwarded(store: Store, ids: Iterable[str], topic: str) -> None:
    """Record that the dead-letter topic has confirmed these messages, which may now be let go."""
    _stamp(store, ids, "forwarded_at = ?, dead_letter_topic = ?", time.time(), topic)


def make_room(store: Store) -> bool:
    """Let go of what is resolved, and of the oldest past the limits. Return whether the limits now hold.

    If not, the rest waits for the dead-letter topic, and so must the partition's intake.
    """
    with store.write_lock:
        with store.writing() as db:
            newest = execute(db, _NEWEST, [_DISK_BLOCK_BYTES, limits.MAX_QUARANTINE_ENTRIES + 1]).fetchall()
            totals = zip(newest, accumulate(size for _, size in newest), strict=True)
            too_large = next((row[0] for row, total in totals if total > limits.MAX_QUARANTINE_BYTES), 0)
            too_many = newest[-1][0] if len(newest) > limits.MAX_QUARANTINE_ENTRIES else 0
            execute(db, _STRIKE_OFF, [too_many])
            execute(db, _LET_GO, [too_large])
            waiting = scalar(db, "SELECT min(number) FROM quarantine WHERE forwarded_at IS NULL")
            kept = {_PREFIX + row["id"] for row in select(db, "SELECT id FROM quarantine WHERE attached")}
        # By comparison, and not by the rows just changed, so that what a crash left goes too.
        attachments.drop(store.path, attachments.names(store.path, _PREFIX) - kept)
    return waiting is None or waiting > max(too_large, too_many)


def _stamp(store: Store, ids: Iterable[str], change: str, *values: object) -> None:
    with store.writing() as db:
        query = f"UPDATE quarantine SET {change} WHERE id IN (SELECT unnest(?::VARCHAR[]))"
        execute(db, query, [*values, list(ids)])
    make_room(store)


def _whole(store: Store, row: dict[str, Any]) -> Quarantined:
    if row["attached"]:
        content, split = attachments.get(store.attached_to, _PREFIX + row["id"]), row["key_bytes"]
        row = row | {"key": None if split is None else content[:split], "value": content[split or 0 :]}
    return Quarantined(**{name: row[name] for name in Quarantined.__annotations__})


def _storable(error: BadMessage) -> str:
    """Return the error as short, valid UTF-8.

    The text may quote the message, and nothing in a message may stop its own quarantine.
    """
    return str(error).encode(errors="replace")[:_DETAIL_BYTES].decode(errors="ignore")
