"""The queries behind the Prometheus metrics. They only read."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from streamer.store import Transaction
from streamer.store.rows import execute, select

# The photometric quality of a field is judged on this share of its stars, where photon noise matters least.
_BRIGHTEST_SHARE = 0.1

_TOTALS = """
SELECT * FROM
    (SELECT count(*) AS fields FROM fields),
    (SELECT count(*) AS outbox_alerts, coalesce(epoch(now()) - min(created_at), 0) AS outbox_age_seconds
        FROM outbox WHERE destination = 'topic'),
    (SELECT count(*) AS backlog_nights, coalesce(epoch(now()) - min(closed_at), 0) AS backlog_age_seconds
        FROM closings WHERE state = 'waiting'),
    (SELECT count(*) AS quarantine_messages FROM quarantine WHERE resolved_at IS NULL)
"""

_COUNTS = """
    SELECT field_id, changed_at, coalesce(nights, 0) AS nights, latest,
        coalesce(high, 0) AS high, coalesce(normal, 0) AS normal, coalesce(retracted, 0) AS retracted
    FROM fields
    LEFT JOIN (SELECT field_id, count(DISTINCT night) AS nights FROM nights GROUP BY ALL) USING (field_id)
    LEFT JOIN (SELECT field_id, max(sequence) AS latest FROM updates GROUP BY ALL) USING (field_id)
    LEFT JOIN (
        SELECT field_id,
            count(*) FILTER (status = 'standing' AND priority = 'high') AS high,
            count(*) FILTER (status = 'standing' AND priority = 'normal') AS normal,
            count(*) FILTER (status = 'retracted') AS retracted
        FROM candidates GROUP BY ALL
    ) USING (field_id)
    WHERE field_id IN (SELECT unnest(?::VARCHAR[]))
"""

_CAMERAS = """
    SELECT field_id, camera, changed_at, nights, extra_scatter_mag
    FROM cameras
    JOIN (SELECT field_id, camera, count(*) AS nights FROM nights GROUP BY ALL) USING (field_id, camera)
    LEFT JOIN (
        SELECT field_id, camera, arg_max_null(extra_scatter_mag, night) AS extra_scatter_mag
        FROM night_quality WHERE status = 'used' GROUP BY ALL
    ) USING (field_id, camera)
    WHERE field_id IN (SELECT unnest(?::VARCHAR[]))
"""


def totals(db: Transaction) -> dict[str, float]:
    """Return the number of fields, and the length and age of each queue."""
    return select(db, _TOTALS)[0]


def alert_latency(db: Transaction, bounds_seconds: Sequence[float]) -> tuple[list[int], float]:
    """Return how many alerts were confirmed within each time of their closing, and their total time."""
    within = ", ".join("count(*) FILTER (seconds <= ?)" for _ in bounds_seconds)
    query = f"""SELECT coalesce(sum(seconds), 0), {within} FROM (
        SELECT greatest(sent_at - closed_at, 0) AS seconds FROM alerts
        WHERE destination = 'topic' AND sent_at IS NOT NULL AND closed_at IS NOT NULL)"""
    [(total, *counts)] = execute(db, query, bounds_seconds).fetchall()
    return counts, total


def recent_fields(db: Transaction, most: int) -> list[tuple[float, str]]:
    """Return the time of change and the id of the fields that changed last."""
    return execute(db, "SELECT changed_at, field_id FROM fields ORDER BY ALL DESC LIMIT ?", [most]).fetchall()


def field_counts(db: Transaction, field_ids: Sequence[str]) -> list[dict[str, Any]]:
    """Return each field's counts of evenings and candidates, and the sequence of its `latest` update."""
    return select(db, _COUNTS, field_ids)


def camera_counts(db: Transaction, field_ids: Sequence[str]) -> list[dict[str, Any]]:
    """Return, for each camera of these fields, its count of nights and the extra scatter of its last."""
    return select(db, _CAMERAS, field_ids)


def latest_search(db: Transaction, field_id: str) -> dict[str, Any] | None:
    """Return the size, time and funnel of the field's latest update that searched any star."""
    query = """SELECT stars, finished_at, list_sum(map_values(seconds)) AS seconds, funnel FROM updates
        WHERE field_id = ? AND searched ORDER BY sequence DESC LIMIT 1"""
    return next(iter(select(db, query, field_id)), None)


def bright_star_noise(db: Transaction, field_id: str) -> dict[str, float | None]:
    """Return the brightest stars' median of each noise column of `star_results`."""
    query = """SELECT median(COLUMNS('rms|red_index')) FROM (
        SELECT * FROM star_results WHERE field_id = ? AND rms_mag IS NOT NULL
        QUALIFY percent_rank() OVER (ORDER BY mean_mag) <= ?)"""
    return select(db, query, field_id, _BRIGHTEST_SHARE)[0]


def frame_times(db: Transaction, field_id: str, sequence: int) -> dict[int, tuple[date, float]]:
    """Return each frame's night and time as they stood at `sequence`, by its number."""
    query = """SELECT frame, arg_max(night, sequence), arg_max(bjd_tdb, sequence) FROM frames
        WHERE field_id = ? AND sequence <= ? GROUP BY frame"""
    return {
        frame: (night, time) for frame, night, time in execute(db, query, [field_id, sequence]).fetchall()
    }
