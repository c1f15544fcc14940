"""When a night closes. Each camera's nights close by themselves, whatever the others send.

A night dated far ahead must not make later ones late, so no rule takes such a date for the latest.

Nights that are sent again with changes are one correction. Their ends are held until it is whole, so that the
field is fitted once, and no candidate is judged on a season that is half old and half new.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import dropwhile

from streamer.messages.records import EndOfNight
from streamer.store import Transaction, closings
from streamer.store.batch import Batch
from streamer.store.closings import Cause
from streamer.store.ledger import CameraLedger, NightState
from streamer.store.quality import strays
from streamer.store.rows import execute, select

_CORRECTIONS = """
SELECT field_id, camera, revised_at, timed_out_at,
    coalesce(bool_or(night = timed_out_night AND beside_held), false) AS adjoins_timeout,
    count(*) FILTER (held AND was_closed) AS nights,
    arg_min(held, night) FILTER (was_closed) AS has_first,
    arg_max(held, night) FILTER (was_closed) AS has_latest,
    bool_or(held AND NOT was_closed) AS has_new
FROM (
    SELECT field_id, camera, night, held, first_closed_sequence IS NOT NULL AS was_closed,
        lead(held) OVER own OR lag(held) OVER own AS beside_held
    FROM nights SEMI JOIN (SELECT field_id, camera FROM nights WHERE held) USING (field_id, camera)
    WINDOW own AS (PARTITION BY field_id, camera ORDER BY night)
)
JOIN cameras USING (field_id, camera)
JOIN (
    SELECT field_id, camera, coalesce(max(closed_at) FILTER (cause = 'timeout'), 0) AS timed_out_at,
        arg_max(night, sequence) FILTER (cause = 'timeout') AS timed_out_night
    FROM closings GROUP BY ALL
) USING (field_id, camera)
GROUP BY ALL ORDER BY field_id, camera"""

# A new catalogue needs one search, so it takes the closing of only one camera.
_IDLE = """
SELECT field_id, camera FROM nights JOIN cameras USING (field_id, camera) WHERE is_open AND changed_at <= $1
UNION
SELECT field_id, arg_max(camera, first_closed_sequence) FROM nights JOIN fields USING (field_id)
WHERE catalog_is_new AND changed_at <= $1 AND first_closed_sequence IS NOT NULL
GROUP BY field_id
ORDER BY ALL"""


@dataclass(frozen=True)
class Correction:
    """A camera's nights that have been sent again, and wait for more."""

    field_id: str
    camera: str
    revised_at: float
    timed_out_at: float
    """When silence last closed a night of the camera."""
    adjoins_timeout: bool
    """Whether a held night is next to that one."""
    nights: int
    has_first: bool
    has_latest: bool
    has_new: bool
    """Whether a new night waits with them."""


def begin(batch: Batch, camera: CameraLedger, night: date) -> None:
    """Close, at a night's first data, the earlier nights whose end never came.

    Late data alone do not earn a search here: they wait for this night's own closing.
    """
    earlier = [state for state in camera.open_nights() if state.night < night]
    if any(not state.was_closed and not state.held for state in earlier):
        _close(batch, camera, earlier, "later_night")


def end(batch: Batch, message: EndOfNight) -> None:
    camera = batch.ledger(message.field_id).camera(message.camera)
    state = camera.nights.get(message.night) or NightState(message.night)
    announced = (message.frames, message.stars)
    if announced != (None, None) and announced != (state.expected_frames, state.expected_stars):
        state.expected_frames, state.expected_stars = announced
        batch.note_change(camera)
        batch.save_night(camera, state)
    batch.tally.short_nights += state.is_short
    sequence = camera.owner.sequence
    finish(batch, camera, message.night)
    if message.night not in camera.nights and camera.owner.sequence == sequence:
        batch.note_change(camera)
        batch.save_night(camera, state)  # it ends nothing, so its blocks may be lost or its date mistyped


def revise(camera: CameraLedger, state: NightState, replaces: bool) -> None:
    """Count a change to a closed night as part of a correction, unless it only completes the latest night."""
    if replaces or state.revised or state is not _closed(camera)[-1]:
        state.revised = camera.revising = True
        camera.revised_at = camera.changed_at


def finish(batch: Batch, camera: CameraLedger, night: date) -> None:
    """Close a night that has ended, or hold it for the rest of a correction."""
    state = camera.nights.get(night)
    if not any(each.revised for each in camera.nights.values()) or _ends_correction(batch.db, camera, night):
        close_until(batch, camera, night, "end_of_night")
    elif state and state.frames and not state.held:
        batch.note_change(camera)
        if night > _closed(camera)[-1].night:
            camera.revising = False
        else:
            camera.revised_at = camera.changed_at
        state.held = True
        batch.save_night(camera, state)


def _ends_correction(db: Transaction, camera: CameraLedger, night: date) -> bool:
    """Return whether the end of this night shows that the nights being sent again have all come."""
    ruled = closings.rulings(db, camera.owner.field_id, camera.owner.sequence)
    closed = [state for state in _closed(camera) if ruled.get((camera.name, state.night), True)]
    if not closed:
        return True
    latest = closed[-1]
    if night > latest.night:  # the survey goes on: it waits only for a run of nights that is still growing
        return not camera.revising or sum(state.held for state in closed) < 2
    if all(state.held or state.night == night for state in closed):
        return True
    if night < latest.night:
        return False
    if latest.held or not latest.revised:
        return True
    # The latest nights alone may be the start of a season that is sent newest first.
    *run, _ = dropwhile(lambda state: not state.revised, closed)
    return bool(run and all(state.held for state in run)) or all(each.revised or each.held for each in closed)


def release(batch: Batch, camera: CameraLedger, cause: Cause) -> None:
    """Close the nights that are held, taking the correction as whole."""
    if held := [state.night for state in camera.nights.values() if state.held]:
        close_until(batch, camera, max(held), cause)


def close_until(batch: Batch, camera: CameraLedger, night: date, cause: Cause) -> None:
    """Close the open nights up to this one, if there is anything new."""
    due = [state for state in camera.open_nights() if state.night <= night or state.revised]
    if not due and camera.owner.catalog_is_new:
        due = _closed(camera)[-1:]
    if due:
        _close(batch, camera, due, cause)


def idle_cameras(db: Transaction, since: float) -> list[tuple[str, str]]:
    """Return the field and name of each camera with something to close, and no change since a Unix time."""
    return execute(db, _IDLE, [since]).fetchall()


def corrections(db: Transaction) -> list[Correction]:
    """Return the corrections that hold nights back."""
    return [Correction(**row) for row in select(db, _CORRECTIONS)]


def _closed(camera: CameraLedger) -> list[NightState]:
    """Return the closed nights in order of date, without those that look misdated."""
    arrivals = sorted((state.first_closed_sequence or 0, night) for night, state in camera.nights.items())
    closed = [night for sequence, night in arrivals if sequence]
    return [camera.nights[night] for night in sorted(set(closed) - strays(closed))]


def _close(batch: Batch, camera: CameraLedger, states: Sequence[NightState], cause: Cause) -> None:
    """Add a closing for these nights. It ends any correction, since its update sees all that is stored."""
    states = [*states, *(state for state in camera.nights.values() if state.revised or state.held)]
    last = max(states, key=lambda state: state.night)
    sequence = batch.add_closing(camera, last.night, cause, last.tense)
    for state in states:
        state.is_open = state.revised = state.held = False
        state.first_closed_sequence = state.first_closed_sequence or sequence
        batch.save_night(camera, state)
