"""The queries behind pages, reports and commands. They only read."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from streamer.arrays import F64
from streamer.candidates.records import Candidate
from streamer.science.signal import Folded, Signal
from streamer.store import Transaction, forms, health
from streamer.store.database import Store
from streamer.store.rows import execute, scalar, select, slices

Row = dict[str, Any]

# Fields and their nights


@dataclass(frozen=True)
class Summary:
    field_id: str
    last_night: date | None
    """The latest evening with data, leaving out what looks like a mistyped date."""


def summaries(store: Store) -> list[Summary]:
    with store.reading() as db:
        return [Summary(**row) for row in health.last_nights(db)]


def stray_nights(store: Store, field_id: str) -> list[date]:
    query = "SELECT night FROM night_quality WHERE field_id = ? AND status = 'stray' ORDER BY night"
    with store.reading() as db:
        return [row["night"] for row in select(db, query, field_id)]


def nights_searched(store: Store) -> int:
    """Return how many evenings have had an update."""
    with store.reading() as db:
        return int(scalar(db, "SELECT count(DISTINCT night) FROM closings WHERE state = 'done'"))


# Stars

_NEAR_MISSES = """
SELECT signal FROM signals
WHERE field_id = $1 AND rank = 1 AND NOT passed
    AND star_id NOT IN (SELECT star_id FROM candidates WHERE field_id = $1 AND status = 'standing')
ORDER BY (signal ->> 'signal_to_noise')::DOUBLE DESC, star_id
LIMIT $2
"""

_STATISTICS = """
SELECT
    mean_mag, rms_before_mag, boxcar_rms_before_mag, red_index_before, rms_mag, boxcar_rms_mag, red_index,
    signal_to_red_noise, anti_transit_ratio,
    stage IN ('vetting', 'passed') AS vetted,
    star_id IN (SELECT star_id FROM candidates WHERE field_id = $1 AND status = 'standing') AS standing
FROM star_results WHERE field_id = $1
"""

_MATCHES = """
SELECT field_id, star_id, NULL::VARCHAR AS candidate_id, star_id = $2 AS exact FROM stars
WHERE field_id = coalesce($1, field_id) AND contains(lower(star_id), lower($3))
UNION ALL
SELECT field_id, star_id, candidate_id, true FROM candidates
WHERE field_id = coalesce($1, field_id) AND candidate_id = $3
ORDER BY exact DESC, star_id, field_id LIMIT $4
"""


def funnel(db: Transaction, field_id: str) -> dict[str, int]:
    """Return how many stars stopped at each stage of their latest search."""
    query = "SELECT stage, count(*) FROM star_results WHERE field_id = ? GROUP BY stage"
    return dict(execute(db, query, [field_id]).fetchall())


def near_misses(db: Transaction, field_id: str, most: int) -> list[Signal]:
    """Return the strongest rejected signals on stars without a standing candidate."""
    return [forms.load_signal(row["signal"]) for row in select(db, _NEAR_MISSES, field_id, most)]


def star_statistics(store: Store, field_id: str) -> dict[str, F64]:
    """Return columns with one value a star; NaN where it is not known."""
    with store.reading() as db:
        columns = execute(db, _STATISTICS, [field_id]).fetchnumpy()
    return {name: np.ma.filled(np.ma.asarray(values, float), np.nan) for name, values in columns.items()}


def matching_stars(store: Store, text: str, field_id: str | None, most: int) -> list[Row]:
    """Return the stars whose id holds the text and the candidates that it names, exact matches first."""
    with store.reading() as db:
        return select(db, _MATCHES, field_id, text, text.strip(), most)


def has_star(db: Transaction, field_id: str, star_id: str) -> bool:
    """Return whether any block of the field has named the star."""
    return bool(scalar(db, "SELECT 1 FROM stars WHERE field_id = ? AND star_id = ?", field_id, star_id))


def star_result(db: Transaction, field_id: str, star_id: str) -> Row | None:
    """Return a star's latest coarse search, if it has had one."""
    rows = select(db, "SELECT * FROM star_results WHERE field_id = ? AND star_id = ?", field_id, star_id)
    return rows[0] if rows else None


def star_signals(db: Transaction, field_id: str, star_id: str) -> list[Signal]:
    """Return the signals vetted in a star's latest search, best first."""
    query = "SELECT signal FROM signals WHERE field_id = ? AND star_id = ? ORDER BY rank"
    return [forms.load_signal(row["signal"]) for row in select(db, query, field_id, star_id)]


# Candidates

_HISTORY = """
SELECT
    alert_id, night, alert_type, sent_at IS NOT NULL AS sent,
    (payload ->> 'record_number')::INTEGER AS record_number,
    payload ->> 'alert_reason' AS alert_reason,
    payload ->> 'priority' AS priority,
    (payload ->> 'period_days')::DOUBLE AS period_days,
    (payload ->> 'depth_mag')::DOUBLE AS depth_mag
FROM alerts WHERE candidate_id = ? ORDER BY number
"""

_RENAMED = {"alert_reason": "reason", "priority": "announced.priority"}

_CANDIDATE_VALUES = """
SELECT json_extract_string(candidate, ?::VARCHAR[]) FROM candidates
WHERE field_id = coalesce(?, field_id) AND ? IN ('all', status) AND rowid BETWEEN ? AND ?
"""
_PARSED_AT_ONCE = 512  # DuckDB runs out of memory parsing a whole vector of 2,048 candidates
_FOLDED = """
SELECT candidate_id, candidate ->> '$.signal.folded' FROM candidates
WHERE candidate_id IN (SELECT unnest(?::VARCHAR[]))
"""


def candidate_values(store: Store, names: Sequence[str], field_id: str | None, status: str) -> list[Row]:
    """Return some values of each candidate, as text, under the names that alerts give them.

    The database picks them out, which spares parsing each large record. `status` may be `all`.
    """
    with store.reading() as db:
        found, wanted = [], [list(map(_path, names)), field_id, status]
        for bounds in slices(db, "candidates", _PARSED_AT_ONCE):
            found += execute(db, _CANDIDATE_VALUES, [*wanted, *bounds]).fetchall()
    return [dict(zip(names, values, strict=True)) for (values,) in found]


def folded_curves(store: Store, candidate_ids: Sequence[str]) -> dict[str, Folded]:
    """Return the folded curve of each of these candidates that the store holds."""
    with store.reading() as db:
        found = execute(db, _FOLDED, [candidate_ids]).fetchall()
    return {candidate_id: Folded.model_validate_json(text) for candidate_id, text in found}


def alert_history(db: Transaction, candidate_id: str) -> list[Row]:
    """Return the main figures of each of a candidate's alerts, oldest first."""
    return select(db, _HISTORY, candidate_id)


def _path(name: str) -> str:
    if name in _RENAMED or name in Candidate.model_fields:
        return f"$.{_RENAMED.get(name, name)}"
    return f"$.signal.{name}" if name in Signal.model_fields else f"$.signal.host.{name}"
