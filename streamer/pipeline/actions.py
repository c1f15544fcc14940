"""What each kind of decision does to the store, whether it is made now or read back from the topic.

A new kind is a record in `messages/decision.py` and a case of `carry_out`.
"""

import logging
from collections.abc import Sequence
from datetime import date
from typing import Any

from streamer.candidates import life
from streamer.errors import InputError, ServiceError
from streamer.messages.alert import Alert
from streamer.messages.decision import AbandonReprocess, Action, Reprocess, Ruling, Timeout, Verdict
from streamer.store import Transaction, closings, journal, models, nights, outbox, results
from streamer.store.batch import Batch, batch
from streamer.store.closings import Cause
from streamer.store.database import Store

log = logging.getLogger(__name__)


class NotApplicable(InputError):
    """The store lacks what a decision is about."""


def decide(store: Store, action: Action) -> list[Alert]:
    """Carry out a new decision and record it for the topic, in one transaction. Return its alerts."""
    with batch(store) as rows:
        if journal.is_pending(rows.db, action.field_id):
            raise ServiceError(
                f"field {action.field_id!r} is still catching up with earlier decisions; try again once"
                " `streamer run` has read its topic"
            )
        journal.record(rows.db, action)
        return carry_out(rows, action)


def redo_next(store: Store) -> bool:
    """Make the next decision from the topic again if its place is reached, and return whether it was."""
    decision = journal.due(store)
    if decision is None:
        return False
    try:
        with batch(store) as rows:
            if action := _not_overruled(decision.action, journal.made_after(rows.db, decision)):
                carry_out(rows, action)
            journal.mark(rows.db, decision, "done")
    except NotApplicable as error:
        # After a gap or with other settings, a candidate or a night may come later than it first did.
        with store.writing() as db:
            if not journal.postpone(db, decision):
                journal.mark(db, decision, "void")
                log.warning("A %s from the decision topic was left out: %s", decision.action.kind, error)
    return True


def carry_out(rows: Batch, action: Action) -> list[Alert]:
    """Apply a decision to a batch, and return the alerts that need no search."""
    match action:
        case Verdict():
            return _judge(rows.db, action)
        case Ruling():
            _queue(rows, action.field_id, action.kind, action.nights)
        case Reprocess():
            _queue(rows, action.field_id, "reprocess", [], action.settings)
        case AbandonReprocess():
            closings.forget_reprocess(rows.db, action.field_id)
        case Timeout(kind="idle"):
            nights.close_until(rows, rows.ledger(action.field_id), date.max, "timeout")
        case Timeout():
            nights.release(rows, rows.ledger(action.field_id), "timeout")
    return []


def _not_overruled(action: Action, later: Sequence[Action]) -> Action | None:
    """Return what is left of an action after later ones, such as those made on a backup before its start."""
    match action:
        case Verdict():
            judged = {each.candidate_id for each in later if isinstance(each, Verdict)}
            return None if action.candidate_id in judged else action
        case Ruling():
            ruled = {night for each in later if isinstance(each, Ruling) for night in each.nights}
            left = [night for night in action.nights if night not in ruled]
            return action.model_copy(update={"nights": left}) if left else None
        case Reprocess() | AbandonReprocess():
            return None if any(isinstance(each, Reprocess) for each in later) else action
    return action


def _judge(db: Transaction, verdict: Verdict) -> list[Alert]:
    candidate = results.find_candidate(db, verdict.candidate_id)
    if candidate is None:
        raise NotApplicable(f"there is no candidate {verdict.candidate_id!r}")
    fitted = models.load(db, candidate.field_id)
    assert fitted, "only an update makes a candidate"
    # Not the field's latest closing: how far intake has run ahead must not show in the alert.
    searched = closings.get(db, candidate.field_id, fitted.sequence)
    last_bjd_tdb = fitted.last_bjd_tdb or candidate.signal.epoch_bjd_tdb
    candidate, alerts = life.record_verdict(
        candidate, verdict.verdict, verdict.note, fitted.night, last_bjd_tdb, fitted.science, searched.tense
    )
    results.save_candidates(db, [candidate])
    outbox.add(db, candidate.field_id, alerts, searched.destination)
    return alerts


def _queue(
    rows: Batch, field_id: str, cause: Cause, dates: Sequence[date], changes: dict[str, Any] | None = None
) -> None:
    """Put an operator's change in the field's sequence. Its alerts take the latest one's place and tense."""
    ledger, last = rows.ledger(field_id), closings.latest(rows.db, field_id)
    if unknown := [night for night in dates if night not in ledger.nights]:
        nearest = min(ledger.nights, key=lambda other: abs(other - unknown[0]), default=None)
        hint = f"; the nearest is {nearest}" if nearest else ""
        raise NotApplicable(
            f"field {field_id!r} has no night {unknown[0]}{hint}. A night has the date of its evening"
        )
    if last:
        rows.destination, dates = last.destination, dates or [last.night]
    elif not dates:
        raise NotApplicable(f"field {field_id!r} has no closed night yet")
    for night in dates:
        rows.add_closing(ledger, night, cause, last.tense if last else "current", changes)
