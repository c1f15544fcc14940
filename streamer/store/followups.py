"""The visits of the candidates' follow-ups. They are rows of their field, and go wherever it goes."""

from collections.abc import Iterable, Sequence

from streamer.science.fit.followup.records import FollowUp, Visit
from streamer.store import Transaction, forms
from streamer.store.rows import execute, insert


def add(db: Transaction, field_id: str, followup_id: str, visits: Sequence[Visit]) -> None:
    rows = [
        {"field_id": field_id, "followup_id": followup_id, "number": number, "visit": forms.dump_visit(visit)}
        for number, visit in enumerate(visits)
    ]
    insert(db, "followup_visits", rows)


def remove(db: Transaction, followup_id: str) -> None:
    execute(db, "DELETE FROM followup_visits WHERE followup_id = ?", [followup_id])


def visits(db: Transaction, followups: Iterable[FollowUp]) -> dict[str, list[Visit]]:
    """Return the visits of these follow-ups in order of time, by the follow-up's id."""
    found: dict[str, list[Visit]] = {one.followup_id: [] for one in followups}
    if found:
        query = """SELECT followup_id, number, visit FROM followup_visits
            WHERE followup_id IN (SELECT unnest(?::VARCHAR[]))"""
        for followup_id, _, text in sorted(execute(db, query, [list(found)]).fetchall()):
            found[followup_id].append(forms.load_visit(text))
    return found
