"""What each kind of decision does to the store, whether it is made now or read back from the topic.

A new kind is a record in `messages/decision.py` and a case of `carry_out`.
"""

import logging
from base64 import b64decode
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import Any

from streamer.candidates import life
from streamer.errors import Damaged, InputError, ServiceError
from streamer.messages.alert import Alert
from streamer.messages.codec import decode
from streamer.messages.decision import (
    AbandonReprocess,
    Action,
    AttachFollowUp,
    Decision,
    Dismiss,
    RemoveFollowUp,
    Reprocess,
    Retirement,
    Retry,
    Ruling,
    Timeout,
    Verdict,
    field_of,
)
from streamer.pipeline.followups import store_change
from streamer.pipeline.intake import accept
from streamer.store import (
    Transaction,
    archive,
    closings,
    followups,
    journal,
    models,
    nights,
    outbox,
    quarantine,
    results,
    rewrite,
)
from streamer.store.batch import Batch, batch
from streamer.store.closings import Cause
from streamer.store.database import Store
from streamer.store.folder import Folder

log = logging.getLogger(__name__)

AboutCandidate = Verdict | AttachFollowUp | RemoveFollowUp


def decide(store: Store, action: Action, archive_folder: Path | None = None) -> list[Alert]:
    """Carry out a new decision and record it for the topic, in one transaction. Return its alerts."""
    with batch(store) as rows:
        journal.refuse_if_behind(rows.db, field_of(action))
        journal.record(rows.db, action)
        return carry_out(rows, action, archive_folder)


def redo_next(folder: Folder, store: Store, accept_gap: bool = False) -> bool:
    """Make the next decision from the topic again if its place is reached, and return whether it was.

    Raises `ServiceError` if it needs an archive that is missing, unless the operator accepts the gap.
    """
    decision = journal.due(store)
    if decision is None:
        return False
    try:
        _redo(folder, store, decision)
    except Damaged:
        raise
    except InputError as error:
        if isinstance(error, archive.NoArchive) and not accept_gap:
            raise ServiceError(
                f"{error}, and the field was brought back from it after this store's backup. Put the archive"
                " there. If it is lost, start once with --accept-gap, then publish the field's earlier nights"
            ) from None
        can_wait = isinstance(decision.action, AboutCandidate | Ruling | Reprocess)
        with store.writing() as db:
            journal.mark(db, decision, "dormant" if can_wait else "void")
            if isinstance(error, archive.NoArchive) and isinstance(decision.action, Retirement):
                archive.forget(db, decision.action.field_id)
        fate = "waits" if can_wait else "is left out"
        log.warning("A %s from the decision topic %s: %s", decision.action.kind, fate, error)
    return True


def _redo(folder: Folder, store: Store, decision: Decision) -> None:
    if isinstance(decision.action, Retry):
        folder.home(decision.action.field_id, store)  # as any message does, it draws a replayed field here
    with batch(store) as rows:
        later = journal.made_after(rows.db, decision)
        if isinstance(decision.action, Ruling):
            _rule(rows, decision.action, [each for each in later if isinstance(each, Ruling)])
        elif action := _not_overruled(decision.action, later):
            carry_out(rows, action)
        journal.mark(rows.db, decision, "done")
    if decision.action.kind == "retire":
        with suppress(ServiceError):  # without room to shrink, later nights reuse the space
            rewrite.shrink(store)


def carry_out(rows: Batch, action: Action, archive_folder: Path | None = None) -> list[Alert]:
    """Apply a decision to a batch, and return the alerts that need no search.

    An archive's folder is no part of the decision, so that nothing on a topic can name a path.
    """
    match action:
        case Verdict() | AttachFollowUp() | RemoveFollowUp():
            return _change_candidate(rows.db, action)
        case Ruling():
            _rule(rows, action)
        case Reprocess():
            _queue(rows, action.field_id, "reprocess", None, action.settings)
        case AbandonReprocess():
            closings.forget_reprocess(rows.db, action.field_id)
        case Timeout(kind="idle"):
            nights.close_until(rows, rows.ledger(action.field_id).camera(action.camera), date.max, "timeout")
        case Timeout():
            nights.release(rows, rows.ledger(action.field_id).camera(action.camera), "timeout")
        case Retry():
            accept(rows, decode(_content(rows.store, action)))
        case Dismiss():
            listed = {(entry["id"], entry["offset"]) for entry in quarantine.entries(rows.store)}
            quarantine.resolve(
                rows.store, [one.id for one in action.entries if (one.id, one.offset) in listed]
            )
        case Retirement(kind="retire"):
            if not rows.store.holds(action.field_id):
                raise InputError(f"there is no field {action.field_id!r}")
            archive.put_away(rows.store, rows.db, action.field_id, archive_folder)
        case Retirement():
            if not (recorded := archive.folder_of(rows.store, rows.db, action.field_id)):
                raise InputError(f"field {action.field_id!r} is not retired")
            archive.bring_back(rows.store, rows.db, action.field_id, archive_folder or recorded)
    return []


def _content(store: Store, retry: Retry) -> bytes:
    if retry.content_base64 is not None:
        try:
            return b64decode(retry.content_base64)
        except ValueError:
            raise InputError(f"the mended copy of message {retry.entry.id} is not base 64") from None
    held = quarantine.get(store, retry.entry.id)
    if held is None or held.value is None or held.offset != retry.entry.offset:
        raise InputError(f"the quarantine no longer holds message {retry.entry.id}")
    return held.value


def _not_overruled(action: Action, later: Sequence[Action]) -> Action | None:
    """Return what is left of an action after later ones, such as those made on a backup before its start."""
    match action:
        case Verdict():
            judged = {each.candidate_id for each in later if isinstance(each, Verdict)}
            return None if action.candidate_id in judged else action
        case AttachFollowUp() | RemoveFollowUp():
            changed = {
                each.followup_id for each in later if isinstance(each, AttachFollowUp | RemoveFollowUp)
            }
            return None if action.followup_id in changed else action
        case Reprocess() | AbandonReprocess():
            return None if any(isinstance(each, Reprocess | AbandonReprocess) for each in later) else action
        case Retirement():
            return None if any(isinstance(each, Retirement) for each in later) else action
    return action


def _change_candidate(db: Transaction, action: AboutCandidate) -> list[Alert]:
    candidate = results.find_candidate(db, action.candidate_id)
    if candidate is None:
        raise InputError(f"there is no candidate {action.candidate_id!r}")
    fitted = models.load(db, candidate.field_id)
    assert fitted, "only an update makes a candidate"
    # Not the field's latest closing: how far intake has run ahead must not show in the alert.
    searched = closings.get(db, candidate.field_id, fitted.sequence)
    last_bjd_tdb = fitted.last_bjd_tdb or candidate.signal.epoch_bjd_tdb
    moment = fitted.night, last_bjd_tdb, fitted.science, searched.tense
    if isinstance(action, Verdict):
        candidate, alerts = life.record_verdict(candidate, action.verdict, action.note, *moment)
    elif followup := store_change(db, candidate, action):
        visits = followups.visits(db, [*candidate.followups, followup])
        candidate, alerts = life.change_followups(candidate, followup, visits, *moment)
    else:
        return []
    results.save_candidates(db, [candidate])
    outbox.add(db, candidate.field_id, alerts, searched.destination)
    return alerts


def _rule(rows: Batch, ruling: Ruling, later: Sequence[Ruling] = ()) -> None:
    """Queue a ruling for each camera that has its nights, but for what later ones have ruled on.

    After a gap in the topic none may have a night yet, and then it holds for all that it could mean.
    """
    cameras = rows.ledger(ruling.field_id).cameras
    meant = sorted(cameras) or [""] if ruling.camera is None else [ruling.camera]
    ruled = [
        (camera, night)
        for night in ruling.nights
        for camera in [name for name in meant if name in cameras and night in cameras[name].nights] or meant
        if not any(night in other.nights and other.camera in (None, camera) for other in later)
    ]
    _queue(rows, ruling.field_id, ruling.kind, ruled)


def _queue(
    rows: Batch,
    field_id: str,
    cause: Cause,
    nights: Sequence[tuple[str, date]] | None,
    changes: dict[str, Any] | None = None,
) -> None:
    """Put an operator's change to some cameras' nights, or with None to the latest, in the field's sequence.

    Its alerts take the latest closing's place and tense.
    """
    ledger, last = rows.ledger(field_id), closings.latest(rows.db, field_id)
    if not ledger.sequence:
        raise InputError(f"there is no field {field_id!r}")
    if nights is None:
        if not last:
            raise InputError(f"field {field_id!r} has no closed night yet")
        nights = [(last.camera, last.night)]
    rows.destination = last.destination if last else rows.destination
    for camera, night in nights:
        rows.add_closing(ledger.camera(camera), night, cause, last.tense if last else "current", changes)
