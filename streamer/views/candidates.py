"""Many candidates at once."""

from collections.abc import Sequence

from streamer.science.signal import Folded
from streamer.store import reports
from streamer.store.database import Store
from streamer.views.listing import CandidateRow, Selection


def candidate_rows(store: Store, selection: Selection) -> list[CandidateRow]:
    """Return rows as `listing.row_of` does, chosen by field and status; `listing.select` does the rest."""
    names = list(CandidateRow.model_fields)
    found = reports.candidate_values(store, names, selection.field_id, selection.status)
    return [CandidateRow(**values) for values in found]


def folded_curves(stores: Sequence[Store], chosen: Sequence[CandidateRow]) -> dict[str, Folded]:
    """Return the candidates' folded curves, by id."""
    ids = [row.candidate_id for row in chosen]
    return {name: curve for store in stores for name, curve in reports.folded_curves(store, ids).items()}
