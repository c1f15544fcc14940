"""What has been read back from the alert topic, and how far that topic and the decisions' have been read."""

import hashlib
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass

from streamer.store import Transaction
from streamer.store.rows import execute, insert


@dataclass(frozen=True)
class Seen:
    """An alert on the topic."""

    alert_id: str
    candidate_id: str
    record_number: int
    sha256: str


def digest(payload: bytes) -> str:
    return hashlib.sha256(payload).hexdigest()


def offsets(db: Transaction, topic: str, topic_id: str) -> dict[int, int]:
    """Return the next offset to read in each partition; empty for a topic that has not been met."""
    query = 'SELECT "partition", next_offset FROM recall_offsets WHERE topic = ? AND topic_id = ?'
    return dict(execute(db, query, [topic, topic_id]).fetchall())


def save_offsets(db: Transaction, topic: str, topic_id: str, reached: Mapping[int, int]) -> None:
    execute(db, "DELETE FROM recall_offsets WHERE topic = ?", [topic])
    rows = [
        {"topic": topic, "topic_id": topic_id, "partition": partition, "next_offset": offset}
        for partition, offset in reached.items()
    ]
    insert(db, "recall_offsets", rows)


def add(db: Transaction, alerts: Sequence[Seen]) -> None:
    insert(db, "topic_alerts", [asdict(alert) for alert in alerts])


def clashing(db: Transaction, payloads: Mapping[str, str]) -> set[str]:
    """Return the ids, of these alerts' by id, that the topic holds with other content."""
    query = "SELECT alert_id, sha256 FROM topic_alerts WHERE alert_id IN (SELECT unnest(?::VARCHAR[]))"
    seen: set[tuple[str, str]] = set(execute(db, query, [list(payloads)]).fetchall())
    return {each for each, _ in seen if (each, digest(payloads[each].encode())) not in seen}


def overtaken(db: Transaction, also: Collection[str]) -> list[tuple[str, str, int]]:
    """Return field, id and the topic's last record number of each candidate behind it, or in `also`."""
    query = """SELECT field_id, candidate_id, theirs
        FROM (SELECT candidate_id, max(record_number) AS theirs FROM topic_alerts GROUP BY ALL)
        JOIN (
            SELECT field_id, candidate_id, max(split_part(alert_id, '-', -1)::INTEGER) AS ours FROM alerts
            GROUP BY ALL HAVING arg_max(destination, number) = 'topic'
        ) USING (candidate_id)
        WHERE ours < theirs OR candidate_id IN (SELECT unnest(?::VARCHAR[])) ORDER BY candidate_id"""
    return execute(db, query, [list(also)]).fetchall()
