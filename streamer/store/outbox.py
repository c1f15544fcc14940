"""Alerts on their way out. They are written with the state that caused them, and kept after sending."""

import time
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from streamer.messages.alert import MAX_ALERT_BYTES, Alert, bounded
from streamer.store import Transaction
from streamer.store.closings import Closing, Destination
from streamer.store.database import Store
from streamer.store.rows import execute, insert, scalar, select


@dataclass(frozen=True)
class Outgoing:
    alert_id: str
    candidate_id: str
    alert_type: str
    payload: str
    """The alert's JSON."""
    created_at: float


def add(
    db: Transaction,
    field_id: str,
    alerts: Sequence[Alert],
    destination: Destination,
    cause: Closing | None = None,
) -> None:
    if not alerts:
        return
    last = scalar(db, "SELECT coalesce(max(number), 0) FROM alerts WHERE field_id = ?", field_id)
    rows = [
        {
            "field_id": field_id,
            "number": number,
            "alert_id": alert.alert_id,
            "candidate_id": alert.candidate_id,
            "alert_type": alert.alert_type,
            "night": alert.night,
            "payload": alert.model_dump_json(),
            "destination": destination,
            "sequence": cause and cause.sequence,
            "closed_at": cause and cause.closed_at,
            "created_at": time.time(),
        }
        for number, alert in enumerate(alerts, last + 1)
    ]
    insert(db, "alerts", rows)


def unsent(
    store: Store,
    limit: int = 500,
    destination: Destination = "topic",
    field_id: str | None = None,
    skip: Collection[str] = (),
) -> list[Outgoing]:
    """Return the alerts that wait to be sent, each field's in order, except the candidates' in `skip`."""
    # Payloads are fetched apart from the sorting, which would hold them all.
    first = """SELECT alert_id FROM outbox WHERE destination = ? AND field_id = coalesce(?, field_id)
        AND candidate_id NOT IN (SELECT unnest(?::VARCHAR[])) ORDER BY number, field_id LIMIT ?"""
    with store.reading() as db:
        ids = [row["alert_id"] for row in select(db, first, destination, field_id, list(skip), limit)]
        return _by_id(db, ids)


def unsent_of(db: Transaction, candidate_id: str) -> list[Outgoing]:
    query = "SELECT alert_id FROM outbox WHERE candidate_id = ? ORDER BY number"
    return _by_id(db, [row["alert_id"] for row in select(db, query, candidate_id)])


def latest_of(db: Transaction, candidate_id: str) -> Outgoing:
    """Return a candidate's last alert, sent or not."""
    query = "SELECT arg_max(alert_id, number) FROM alerts WHERE candidate_id = ?"
    return _by_id(db, [scalar(db, query, candidate_id)])[0]


def discard(db: Transaction, alert_ids: Iterable[str]) -> None:
    """Remove alerts that have not been sent, and must not be."""
    query = "DELETE FROM alerts WHERE sent_at IS NULL AND alert_id IN (SELECT unnest(?::VARCHAR[]))"
    execute(db, query, [list(alert_ids)])


def shorten(store: Store, alert: Outgoing) -> bool:
    """Bound an alert that the topic has refused, and return whether it was over the bound.

    Only format 1 made such alerts.
    """
    if len(alert.payload.encode()) <= MAX_ALERT_BYTES:
        return False
    payload = bounded(Alert.model_validate_json(alert.payload)).model_dump_json()
    with store.writing() as db:
        execute(db, "UPDATE alerts SET payload = ? WHERE alert_id = ?", [payload, alert.alert_id])
    return payload != alert.payload


def mark_sent(store: Store, alert_ids: Iterable[str]) -> None:
    query = (
        "UPDATE alerts SET sent_at = ? WHERE sent_at IS NULL AND alert_id IN (SELECT unnest(?::VARCHAR[]))"
    )
    with store.writing() as db:
        execute(db, query, [time.time(), list(alert_ids)])


def mark_printed(store: Store, alert_ids: Iterable[str]) -> int:
    """Mark as sent those of the alerts that are for standard output, and return their number."""
    query = """UPDATE alerts SET sent_at = ?
        WHERE destination = 'stdout' AND alert_id IN (SELECT unnest(?::VARCHAR[]))"""
    with store.writing() as db:
        return int(scalar(db, query, time.time(), list(alert_ids)))


def waiting(store: Store, field_id: str | None = None) -> int:
    """Return how many alerts wait for the topic: of all fields, or of one."""
    query = "SELECT count(*) FROM outbox WHERE destination = 'topic' AND field_id = coalesce(?, field_id)"
    with store.reading() as db:
        return int(scalar(db, query, field_id))


def _by_id(db: Transaction, alert_ids: list[str]) -> list[Outgoing]:
    query = """SELECT alert_id, candidate_id, alert_type, payload, created_at FROM alerts
        WHERE alert_id IN (SELECT unnest(?::VARCHAR[]))"""
    found = {row["alert_id"]: Outgoing(**row) for row in select(db, query, alert_ids)} if alert_ids else {}
    return [found[alert_id] for alert_id in alert_ids]
