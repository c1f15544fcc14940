"""What people decide: observers' verdicts and follow-ups, and an operator's changes to fields and quarantine.

An operator's change is searched at once, and covers the nights that still wait. So it can cure a failing one.
"""

import time
from base64 import b64encode
from collections.abc import Collection, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from streamer.candidates.records import Candidate, ObserverVerdict
from streamer.errors import InputError, ServiceError
from streamer.messages.alert import Alert
from streamer.messages.codec import decode
from streamer.messages.decision import (
    AbandonReprocess,
    AttachFollowUp,
    Dismiss,
    Entry,
    Points,
    RemoveFollowUp,
    Reprocess,
    Retirement,
    Retry,
    Ruling,
    Verdict,
)
from streamer.messages.records import BadMessage
from streamer.pipeline.actions import decide
from streamer.pipeline.backlog import attempt, error_of
from streamer.pipeline.followups import id_of
from streamer.science.fit.followup.records import FollowUp
from streamer.settings import Science
from streamer.settings.dotted import with_changes
from streamer.store import closings, nights, outbox, quarantine, results
from streamer.store.batch import batch
from streamer.store.closings import Closing, Failure
from streamer.store.database import Store
from streamer.store.folder import Folder
from streamer.store.results import Update

_ARRIVING_SECONDS = 300  # short, because a correction that was abandoned must not lock the operator out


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


def attach_followup(
    store: Store, candidate_id: str, name: str, points: Points
) -> tuple[Candidate, FollowUp, list[Alert] | None]:
    """Attach a light curve, and return the candidate, the follow-up and its alerts: None if it was there."""
    with store.write_lock:
        candidate, followup_id, alerts = _candidate(store, candidate_id), id_of(candidate_id, points), None
        if candidate.followup(followup_id) is None:
            action = AttachFollowUp(
                field_id=candidate.field_id,
                candidate_id=candidate_id,
                followup_id=followup_id,
                name=name,
                points=points,
            )
            alerts, candidate = decide(store, action), _candidate(store, candidate_id)
    followup = candidate.followup(followup_id)
    assert followup, "it has just been attached"
    return candidate, followup, alerts


def remove_followup(store: Store, candidate_id: str, which: str) -> tuple[Candidate, FollowUp, list[Alert]]:
    """Remove the follow-up with this id or name, and return the candidate, the follow-up and the alerts."""
    with store.write_lock:
        candidate = _candidate(store, candidate_id)
        by_id = candidate.followup(which)
        named = (
            [by_id]
            if by_id
            else [one for one in candidate.followups if one.name in (which, Path(which).name)]
        )
        if len(named) != 1:
            held = ", ".join(f"{one.followup_id} ({one.name})" for one in named or candidate.followups)
            raise InputError(
                f"{candidate_id} has {'more than one' if named else 'no'} follow-up {which!r}"
                + (f"; name one of {held}" if held else "")
            )
        action = RemoveFollowUp(
            field_id=candidate.field_id, candidate_id=candidate_id, followup_id=named[0].followup_id
        )
        alerts = decide(store, action)
        return _candidate(store, candidate_id), named[0], alerts


def withdraw(
    store: Store,
    field_id: str,
    dates: Sequence[date],
    science: Science,
    threads: int = 1,
    chunk_mb: int = 256,
    undo: bool = False,
    camera: str | None = None,
) -> Update:
    """Leave these nights out of every update from now on, or with `undo` take them in, and search again.

    Without a `camera`, that is for every camera that has them.
    """
    ruling = Ruling(
        kind="reinstate" if undo else "withdraw", field_id=field_id, nights=list(dates), camera=camera
    )
    with store.field_lock(field_id):
        closing = _queue(store, ruling)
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


def retire(store: Store, field_id: str, archive_folder: Path | None = None, undo: bool = False) -> None:
    """Move a field to an archive or, with `undo`, back. The file shrinks only with `rewrite.shrink`."""
    with store.field_lock(field_id), store.write_lock:
        if unsent := outbox.waiting(store, field_id):
            raise ServiceError(
                f"field {field_id!r} has alerts that are not sent yet ({unsent});"
                " let `streamer run` send them first"
            )
        with store.reading() as db:
            if closings.has_work(db, field_id):
                raise ServiceError(
                    f"field {field_id!r} has nights that wait; let `streamer run` search them first"
                )
        decide(store, Retirement(kind="unretire" if undo else "retire", field_id=field_id), archive_folder)


def retry(folder: Folder, store: Store, entry_id: str, repaired: bytes | None = None) -> BadMessage | None:
    """Take a quarantined message in, or `repaired` in its place, as though it had just arrived.

    Return the fault if it has one. After a crash it may be both taken in and listed; again is a duplicate.
    """
    held = quarantine.get(store, entry_id)
    content = held.value if held and repaired is None else repaired
    if held is None or content is None:
        return BadMessage("undecodable", "the content has just been let go; it is on the dead-letter topic")
    entry = Entry(id=entry_id, offset=held.offset)
    try:
        field_id = decode(content).field_id
        home = folder.home(field_id, store)
        own = home is store and repaired is None
        decide(
            home,
            Retry(
                field_id=field_id, entry=entry, content_base64=None if own else b64encode(content).decode()
            ),
        )
    except BadMessage as error:
        if repaired is None:
            quarantine.restate(store, entry_id, error)
        return error
    decide(store, Dismiss(entries=[entry]))
    return None


def dismiss(store: Store, ids: Collection[str]) -> None:
    """Strike those of these messages that the store holds off its quarantine's list."""
    entries = [
        Entry(id=row["id"], offset=row["offset"]) for row in quarantine.entries(store) if row["id"] in ids
    ]
    if entries:
        decide(store, Dismiss(entries=entries))


def _queue(store: Store, action: Ruling | Reprocess) -> Closing:
    """Record an operator's change, and return the closing whose one search serves it."""
    with store.write_lock:
        _check(store, action)
        decide(store, action)
        with store.reading() as db:
            closing = closings.latest(db, action.field_id)
    assert closing is not None
    return closing


def _check(store: Store, action: Ruling | Reprocess) -> None:
    """Refuse a camera or a night that the field has never had, and a search in the midst of a correction."""
    named = action.camera if isinstance(action, Ruling) else None
    with batch(store) as rows:
        cameras = {name: list(own.nights) for name, own in rows.ledger(action.field_id).cameras.items()}
        corrections = [held for held in nights.corrections(rows.db) if held.field_id == action.field_id]
    if named is not None and named not in cameras:
        listed = ", ".join(map(repr, sorted(cameras))) or "none"
        raise InputError(f"field {action.field_id!r} has no camera {named!r}; it has {listed}")
    known = sorted({night for name, own in cameras.items() if named in (None, name) for night in own})
    if isinstance(action, Ruling) and (unknown := set(action.nights).difference(known)):
        night = min(unknown)
        nearest = min(known, key=lambda other: abs(other - night), default=None)
        hint = f"; the nearest is {nearest}" if nearest else ""
        whose = "" if named is None else f"camera {named!r} of "
        raise InputError(
            f"{whose}field {action.field_id!r} has no night {night}{hint}."
            " A night has the date of its evening"
        )
    if any(held.nights > 1 and time.time() - held.revised_at < _ARRIVING_SECONDS for held in corrections):
        raise ServiceError(
            f"nights of field {action.field_id!r} are being sent again, so it is half corrected; try again"
            f" when they have all come, or after {_ARRIVING_SECONDS // 60} minutes without another"
        )


def _candidate(store: Store, candidate_id: str) -> Candidate:
    with store.reading() as db:
        candidate = results.find_candidate(db, candidate_id)
    if candidate is None:
        raise InputError(f"there is no candidate {candidate_id!r}")
    return candidate
