"""What people decide: an observer's verdict, and an operator's changes to a field's nights or settings.

An operator's change is searched at once, and covers the nights that still wait. So it can cure a failing one.
"""

from collections.abc import Sequence
from datetime import date
from typing import Any

from streamer.candidates.records import Candidate, ObserverVerdict
from streamer.errors import InputError
from streamer.messages.alert import Alert
from streamer.messages.decision import AbandonReprocess, Reprocess, Ruling, Verdict
from streamer.pipeline.actions import decide
from streamer.pipeline.backlog import attempt, error_of
from streamer.settings import Science
from streamer.settings.dotted import with_changes
from streamer.store import closings, results
from streamer.store.closings import Closing, Failure
from streamer.store.database import Store
from streamer.store.results import Update


def record_verdict(
    store: Store, candidate_id: str, verdict: ObserverVerdict, note: str
) -> tuple[Candidate, list[Alert]]:
    """Store an observer's verdict, and return the candidate and any alert that it causes.

    It does not wait for a search in progress, which looks at the candidates again when it ends.
    """
    with store.write_lock:
        field_id = _candidate(store, candidate_id).field_id
        given = Verdict(field_id=field_id, candidate_id=candidate_id, verdict=verdict, note=note)
        alerts = decide(store, given)
        return _candidate(store, candidate_id), alerts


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
        closing = _queue(
            store, Ruling(kind="reinstate" if undo else "withdraw", field_id=field_id, nights=list(dates))
        )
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
        closing = _queue(store, Reprocess(field_id=field_id, settings=changes))
        done = attempt(store, closing, science, threads, chunk_mb)
        if isinstance(done, Failure):
            decide(store, AbandonReprocess(field_id=field_id))  # or its settings would fail every later night
            error = error_of(done)
            raise type(error)(f"{error}. The field is as it was")
    return done


def _queue(store: Store, action: Ruling | Reprocess) -> Closing:
    """Record an operator's change, and return the closing whose one search serves it."""
    with store.write_lock:
        decide(store, action)
        with store.reading() as db:
            closing = closings.latest(db, action.field_id)
    assert closing is not None
    return closing


def _candidate(store: Store, candidate_id: str) -> Candidate:
    with store.reading() as db:
        candidate = results.find_candidate(db, candidate_id)
    if candidate is None:
        raise InputError(f"there is no candidate {candidate_id!r}")
    return candidate
