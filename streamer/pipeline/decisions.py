"""What people decide: an observer's verdict, and an operator's changes to a field's nights or settings.

An operator's change is searched at once, and covers the nights that still wait. So it can cure a failing one.
"""

from collections.abc import Sequence
from datetime import date
from typing import Any

from streamer.candidates import life
from streamer.candidates.records import Candidate, ObserverVerdict
from streamer.errors import InputError
from streamer.messages.alert import Alert
from streamer.pipeline.backlog import attempt, error_of
from streamer.settings import Science
from streamer.settings.dotted import with_changes
from streamer.store import closings, models, nights, outbox, results
from streamer.store.batch import batch
from streamer.store.closings import Cause, Closing, Failure
from streamer.store.database import Store
from streamer.store.results import Update


def record_verdict(
    store: Store, candidate_id: str, verdict: ObserverVerdict, note: str
) -> tuple[Candidate, list[Alert]]:
    """Store an observer's verdict, and return the candidate and any alert that it causes.

    It does not wait for a search in progress, which reads the candidates again when it ends.
    """
    with store.writing() as db:
        candidate = results.find_candidate(db, candidate_id)
        if candidate is None:
            raise InputError(f"there is no candidate {candidate_id!r}")
        fitted, last = models.load(db, candidate.field_id), closings.latest(db, candidate.field_id)
        assert fitted and last, "only an update makes a candidate"
        last_bjd_tdb = fitted.last_bjd_tdb or candidate.signal.epoch_bjd_tdb
        candidate, alerts = life.record_verdict(
            candidate, verdict, note, fitted.night, last_bjd_tdb, fitted.science, last.tense
        )
        results.save_candidates(db, [candidate])
        outbox.add(db, candidate.field_id, alerts, last.destination)
    return candidate, alerts


def withdraw(
    store: Store,
    field_id: str,
    dates: Sequence[date],
    science: Science,
    threads: int = 1,
    chunk_mb: int = 256,
    undo: bool = False,
) -> Update:
    """Leave these nights out of every update from now on, or with `undo` take them in, and search again."""
    with store.field_lock(field_id):
        closing = _queue(store, field_id, "reinstate" if undo else "withdraw", dates)
        done = attempt(store, closing, science, threads, chunk_mb)
    if isinstance(done, Failure):
        error = error_of(done)
        raise type(error)(f"the change is recorded, but {error}")
    return done


def reprocess(
    store: Store,
    field_id: str,
    changes: dict[str, Any],
    science: Science,
    threads: int = 1,
    chunk_mb: int = 256,
) -> Update:
    """Fit and search the field again. It keeps `changes` to the settings until the next reprocess."""
    with_changes(science, changes)
    with store.field_lock(field_id):
        closing = _queue(store, field_id, "reprocess", [], changes)
        done = attempt(store, closing, science, threads, chunk_mb)
        if isinstance(done, Failure):
            closings.forget(store, closing)  # or the settings that failed would fail every later night too
            error = error_of(done)
            raise type(error)(f"{error}. The field is as it was")
    return done


def _queue(
    store: Store, field_id: str, cause: Cause, dates: Sequence[date], changes: dict[str, Any] | None = None
) -> Closing:
    """Put the decision in the field's sequence. Its alerts follow the field's latest, in place and tense."""
    with store.write_lock:
        with store.reading() as db:
            last = closings.latest(db, field_id)
        if last is None:
            raise InputError(f"field {field_id!r} has no closed night yet")
        with batch(store, destination=last.destination) as rows:
            ledger = rows.ledger(field_id)
            for night in dates:
                nights.check_held(ledger, night)
            added = [
                rows.add_closing(ledger, night, cause, last.tense, changes) for night in dates or [last.night]
            ]
        with store.writing() as db:
            closings.skip_before(db, field_id, added[-1], since=added[0])  # one search serves them all
            closing = closings.latest(db, field_id)
    assert closing is not None
    return closing
