"""Many candidates at once. The database picks the few values that a table shows out of each large record."""

from collections.abc import Sequence

from streamer.candidates.records import Candidate
from streamer.science.signal import Folded, Signal
from streamer.store.database import Store
from streamer.views.listing import CandidateRow, Selection

_RENAMED = {"alert_reason": "reason", "priority": "announced.priority"}

_ROWS = """
SELECT json_extract_string(candidate, ?::VARCHAR[]) FROM candidates
WHERE field_id = coalesce(?, field_id) AND ? IN ('all', status)
"""
_FOLDED = """
SELECT candidate_id, candidate ->> '$.signal.folded' FROM candidates
WHERE candidate_id IN (SELECT unnest(?::VARCHAR[]))
"""


def candidate_rows(store: Store, selection: Selection) -> list[CandidateRow]:
    """As `listing.row_of` gives them, by field and status only; `listing.select` does the rest."""
    names = list(CandidateRow.model_fields)
    with store.reading() as db:
        found = db.execute(_ROWS, [list(map(_path, names)), selection.field_id, selection.status]).fetchall()
    return [CandidateRow(**dict(zip(names, values, strict=True))) for (values,) in found]


def folded_curves(stores: Sequence[Store], chosen: Sequence[CandidateRow]) -> dict[str, Folded]:
    """By candidate id."""
    found = []
    for store in stores:
        with store.reading() as db:
            found += db.execute(_FOLDED, [[row.candidate_id for row in chosen]]).fetchall()
    return {candidate_id: Folded.model_validate_json(text) for candidate_id, text in found}


def _path(name: str) -> str:
    if name in _RENAMED or name in Candidate.model_fields:
        return f"$.{_RENAMED.get(name, name)}"
    return f"$.signal.{name}" if name in Signal.model_fields else f"$.signal.host.{name}"
