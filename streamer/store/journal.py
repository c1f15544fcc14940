"""The store's decisions: those made here, on their way to the decision topic, and those read back from it.

One that is read back and not known is *pending*. Intake stops at its offset, the field's updates stop at its
sequence, and it is made again there. So a restored or rebuilt store comes to the same alerts.
After a gap its field or candidate may not be there yet; it is then *dormant* until an update brings them.
"""

import time
import uuid
from collections.abc import Iterable, Sequence
from typing import Any, Literal

from streamer.errors import ServiceError
from streamer.messages.decision import Action, Decision, Dismiss, Place, Retry, Timeout, field_of
from streamer.store import Transaction, attachments, closings, positions
from streamer.store.database import Store
from streamer.store.positions import Position
from streamer.store.rows import execute, insert, path_of, scalar, select

State = Literal["done", "pending", "dormant", "void"]

_BATCH_ROWS = 10  # each may hold a message
_ROW_CHARACTERS = 4000  # a longer decision is an attachment

_NEXT = """SELECT number, decision, about_field, at_offset FROM decisions WHERE number = (
    SELECT number FROM decisions WHERE state = 'pending' ORDER BY at_offset NULLS LAST, number LIMIT 1)"""


def record(db: Transaction, action: Action) -> None:
    """Note a decision that is being made in this transaction, with the place that the store has reached."""
    decision = Decision(decision_id=uuid.uuid4().hex, made_at=time.time(), action=action)
    if at := positions.load(db):
        searched = closings.last_done(db, field_id) if (field_id := field_of(action)) else None
        place = Place(topic=at.topic, topic_id=at.topic_id, offset=at.next_offset, after_sequence=searched)
        decision = decision.model_copy(update={"place": place})
    _add(db, [decision], "done", None)


def unlogged(store: Store) -> list[Decision]:
    """Return the oldest decisions that the topic has not confirmed."""
    query = "SELECT number, decision FROM decisions WHERE NOT logged ORDER BY number LIMIT ?"
    with store.reading() as db:
        made = [_load(db, row) for row in select(db, query, _BATCH_ROWS)]
    return [decision.model_copy(update={"partition": store.partition}) for decision in made]


def has_unlogged(store: Store) -> bool:
    with store.reading() as db:
        return bool(scalar(db, "SELECT count(*) FROM decisions WHERE NOT logged"))


def mark_logged(store: Store, decision_ids: Iterable[str]) -> None:
    with store.writing() as db:
        _set_logged(db, list(decision_ids))


def log_again(db: Transaction) -> None:
    """Have every decision sent once more, to a topic that is new."""
    execute(db, "UPDATE decisions SET logged = false")


def add_pending(db: Transaction, decisions: Sequence[Decision]) -> int:
    """Keep those decisions from the topic that the store does not know, and return their number."""
    by_id = {decision.decision_id: decision for decision in decisions}
    query = "SELECT decision_id FROM decisions WHERE decision_id IN (SELECT unnest(?::VARCHAR[]))"
    known = [row["decision_id"] for row in select(db, query, list(by_id))]
    _set_logged(db, known)
    for decision_id in known:
        del by_id[decision_id]
    _add(db, list(by_id.values()), "pending", positions.load(db))
    return len(by_id)


def is_behind(store: Store) -> bool:
    """Return whether any decision is pending."""
    with store.reading() as db:
        return bool(scalar(db, "SELECT count(*) FROM decisions WHERE state = 'pending'"))


def refuse_if_behind(db: Transaction, field_id: str | None) -> None:
    """Raise `ServiceError` if a decision about this field is pending."""
    if scalar(db, "SELECT count(*) FROM decisions WHERE state = 'pending' AND about_field = ?", field_id):
        raise ServiceError(
            f"field {field_id!r} is still catching up with earlier decisions; try again once `streamer run`"
            " has read its topic"
        )


def stop_offset(store: Store) -> int | None:
    """Return the first offset that intake may not read yet; None if there is none."""
    with store.reading() as db:
        offset: int | None = scalar(db, "SELECT min(at_offset) FROM decisions WHERE state = 'pending'")
    return offset


def reach_the_end(store: Store) -> None:
    """Let the pending decisions go ahead whose place the topic does not have. Intake has read all of it."""
    query = """UPDATE decisions SET at_offset = $1, after_sequence = NULL
        WHERE state = 'pending' AND (at_offset IS NULL OR at_offset > $1)"""
    with store.writing() as db:
        execute(db, query, [_offset(db)])


def due(store: Store) -> Decision | None:
    """Return the next pending decision, if intake and its field's updates have reached its place."""
    with store.reading() as db:
        for row in select(db, _NEXT):
            reached = row["at_offset"] is not None and row["at_offset"] <= _offset(db)
            if reached and not closings.has_work(db, row["about_field"]):
                return _load(db, row)
    return None


def made_after(db: Transaction, decision: Decision) -> list[Action]:
    """Return what has been decided about the same field since then, and is already in force."""
    query = """SELECT number, decision FROM decisions
        WHERE state = 'done' AND about_field = ? AND made_at > ? AND kind <> 'retry'"""
    rows = select(db, query, field_of(decision.action), decision.made_at)
    return [_load(db, row).action for row in rows]


def mark(db: Transaction, decision: Decision, state: State) -> None:
    execute(db, "UPDATE decisions SET state = ? WHERE decision_id = ?", [state, decision.decision_id])


def wake(db: Transaction, field_id: str, sequence: int) -> None:
    """Make the field's dormant decisions pending after this update: if about a candidate, once it is here."""
    query = """UPDATE decisions SET state = 'pending', at_offset = 0, after_sequence = $2
        WHERE state = 'dormant' AND about_field = $1 AND ((decision ->> '$.action.candidate_id') IS NULL
            OR (decision ->> '$.action.candidate_id') IN (SELECT candidate_id FROM candidates))"""
    if scalar(db, "SELECT count(*) FROM decisions WHERE state = 'dormant'"):
        execute(db, query, [field_id, sequence])


def hand_over(old: Transaction, new: Transaction, field_id: str) -> None:
    """Give a field's new store those of its decisions that the old one has not logged, and may never."""
    query = "SELECT number, decision FROM decisions WHERE about_field = ? AND NOT logged ORDER BY number"
    _add(new, [_load(old, row) for row in select(old, query, field_id)], "done", None)


def _load(db: Transaction, row: dict[str, Any]) -> Decision:
    text = row["decision"] or attachments.get(path_of(db), f"decision-{row['number']}")
    return Decision.model_validate_json(text)


def _set_logged(db: Transaction, decision_ids: list[str]) -> None:
    query = "UPDATE decisions SET logged = true WHERE decision_id IN (SELECT unnest(?::VARCHAR[]))"
    execute(db, query, [decision_ids])


def _offset(db: Transaction) -> int:
    at = positions.load(db)
    return at.next_offset if at else 0


def _add(db: Transaction, decisions: Sequence[Decision], state: State, at: Position | None) -> None:
    last = scalar(db, "SELECT coalesce(max(number), 0) FROM decisions")
    rows = []
    for number, decision in enumerate(decisions, last + 1):
        place = decision.place
        if not (place and at and (place.topic, place.topic_id) == (at.topic, at.topic_id)):
            place = None  # another topic's offsets, silences and bad messages say nothing about this one
        is_pointless = place is None and isinstance(decision.action, Timeout | Retry | Dismiss)
        if len(text := decision.model_dump_json()) > _ROW_CHARACTERS:
            attachments.put(path_of(db), f"decision-{number}", text.encode())
        rows.append(
            {
                "number": number,
                "decision_id": decision.decision_id,
                "kind": decision.action.kind,
                "about_field": field_of(decision.action),
                "decision": text if len(text) <= _ROW_CHARACTERS else None,
                "made_at": decision.made_at,
                "state": "void" if state == "pending" and is_pointless else state,
                "at_offset": place and place.offset,
                "after_sequence": place and place.after_sequence,
                "logged": state == "pending",
            }
        )
    insert(db, "decisions", rows)
