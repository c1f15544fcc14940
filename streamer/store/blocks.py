"""Stores a block: what is new is appended, what differs is a correction, and a duplicate leaves no trace."""

from collections import defaultdict
from dataclasses import asdict, replace
from datetime import date
from itertools import repeat

import numpy as np

from streamer import limits
from streamer.arrays import F32, I64, Mask
from streamer.messages.records import BadMessage, Block
from streamer.photometry import Photometry
from streamer.store import metadata, nights, points
from streamer.store.batch import Batch
from streamer.store.ledger import CameraLedger, Frame, Ledger, NightState

_UNKNOWN = -1


def add(batch: Batch, block: Block) -> None:
    """Add a block to the batch. Raises `BadMessage`, having changed nothing, past a limit."""
    ledger, sent = batch.ledger(block.field_id), block.photometry
    camera = ledger.camera(sent.camera)
    stars = np.fromiter(map(ledger.stars.get, sent.star_ids, repeat(_UNKNOWN)), np.int64, len(sent.star_ids))
    frames = _identify_frames(camera, block)
    _check_limits(camera, block.night, stars, frames)

    new_frames = [frame for frame in frames if frame.frame == _UNKNOWN]
    if new_frames and not camera.nights.get(block.night, NightState(block.night)).frames:
        nights.begin(batch, camera, block.night)
    _add_stars(batch, ledger, block, stars)

    # A frame that is sent again under another night's name stays in the night that it came with.
    columns: dict[date, list[int]] = defaultdict(list)
    for column, frame in enumerate(frames):
        columns[frame.night].append(column)
    for night, chosen in sorted(columns.items()):
        state = camera.nights.get(night) or NightState(night)
        part = sent if len(columns) == 1 else sent.part(slice(None), np.array(chosen))
        was_short = state.is_short
        if _add_to_night(batch, camera, state, stars, [frames[c] for c in chosen], part):
            state.is_open, state.tense = True, block.tense
            batch.save_night(camera, state)
            if was_short and not state.is_short:  # its end came early, and this was the rest
                nights.finish(batch, camera, night)


def _identify_frames(camera: CameraLedger, block: Block) -> list[Frame]:
    sent = block.photometry
    ra, dec = sent.reference or (None, None)
    frames = []
    for frame_id, bjd_tdb in zip(sent.frame_ids, sent.bjd_tdb.tolist(), strict=True):
        held = camera.find_frame(frame_id, block.night, bjd_tdb)
        number, night = (held.frame, held.night) if held else (_UNKNOWN, block.night)
        frames.append(Frame(number, frame_id, night, bjd_tdb, ra, dec, sent.barycentric))
    return frames


def _check_limits(camera: CameraLedger, night: date, stars: I64, frames: list[Frame]) -> None:
    ledger, new_frames = camera.owner, sum(frame.frame == _UNKNOWN for frame in frames)
    tonight = camera.nights[night].frames if night in camera.nights else 0
    own = sum(state.frames for state in camera.nights.values())
    for count, limit, what in (
        (len(ledger.stars) + np.count_nonzero(stars == _UNKNOWN), limits.MAX_STARS_PER_FIELD, "stars"),
        (ledger.frame_count + new_frames, limits.MAX_FRAMES_PER_FIELD, "frames"),
        (own + new_frames, limits.MAX_FRAMES_PER_CAMERA, "frames from one camera"),
        (tonight + new_frames, limits.MAX_FRAMES_PER_NIGHT, f"frames on {night}"),
    ):
        if count > limit:
            raise BadMessage(
                "too_large",
                f"field {ledger.field_id!r} would have {count} {what}, over the limit of {limit}; "
                "check that ids stay the same between messages, or split the field",
            )


def _add_stars(batch: Batch, ledger: Ledger, block: Block, stars: I64) -> None:
    """Number the unknown stars, in `stars` too."""
    unknown = np.flatnonzero(stars == _UNKNOWN).tolist()
    if unknown:
        batch.next_sequence(ledger)
    for row in unknown:
        star_id = block.photometry.star_ids[row]
        stars[row] = ledger.stars[star_id] = star = len(ledger.stars)
        batch.add_row("stars", ledger, star=star, star_id=star_id)


def _add_to_night(
    batch: Batch, camera: CameraLedger, state: NightState, stars: I64, frames: list[Frame], sent: Photometry
) -> bool:
    """Add the points of one night, and return whether anything changed."""
    ledger, mag, mag_err = camera.owner, sent.mag, sent.mag_err
    named_before = state.name_stars(stars)
    known = np.array([frame.frame != _UNKNOWN for frame in frames])
    numbers, retimed = _number_frames(camera, state, frames)
    if known.any() and any(values.ndim == 1 for values in sent.metadata.values()):
        batch.write_points()
        sent = replace(
            sent, metadata=metadata.as_stored(batch.db, ledger, len(stars), numbers, sent.metadata)
        )
    good = np.isfinite(mag)
    added, corrected, good_before = good, np.zeros_like(good), 0
    annotated = corrected  # the stored points whose metadata change
    if known.any() and named_before.any():
        batch.write_points()
        held_mag, held_err = points.read(batch.db, ledger.field_key, ledger.sequence, stars, numbers)
        added, corrected = _compare(mag, mag_err, held_mag, held_err)
        good_before = int(np.count_nonzero(corrected & np.isfinite(held_mag)))
        if sent.metadata:
            differs = metadata.differs(batch.db, ledger, stars, numbers, sent.metadata)
            annotated = good & np.isfinite(held_err) & differs

    added_count, corrected_count = int(np.count_nonzero(added)), int(np.count_nonzero(corrected))
    good_now = added_count + int(np.count_nonzero(corrected & good))
    batch.tally.duplicates += int(np.count_nonzero(good)) - good_now
    if not (added_count or corrected_count or retimed or annotated.any()) and named_before.all():
        return False

    sequence = batch.note_change(camera)
    for frame in retimed:
        batch.add_row("frames", ledger, camera=camera.name, **asdict(frame))
    for table, chosen in (("measurements", added), ("corrections", corrected)):
        if chosen.any():
            rows = points.as_rows(
                ledger.field_key, sequence, stars, numbers, {"mag": mag, "mag_err": mag_err}, chosen
            )
            batch.add_points(table, ledger, rows)
    if sent.metadata:
        for table, rows in metadata.as_rows(ledger, stars, numbers, sent.metadata, added, annotated):
            batch.add_points(table, ledger, rows)
    state.measurements += good_now - good_before
    batch.tally.measurements += added_count
    batch.tally.corrections += corrected_count
    if state.was_closed:
        batch.tally.late += added_count
        replaces = bool(corrected_count or annotated.any() or len(retimed) > np.count_nonzero(~known))
        nights.revise(camera, state, replaces)
    return True


def _number_frames(camera: CameraLedger, state: NightState, frames: list[Frame]) -> tuple[I64, list[Frame]]:
    """Return each frame's number, and the frames that are new or have a new time."""
    ledger, numbers, retimed = camera.owner, [], []
    for frame in frames:
        held = camera.frames[frame.frame_id].get(frame.night)
        if held is None:
            frame = replace(frame, frame=ledger.frame_count)
            ledger.frame_count += 1
            state.frames += 1
        if held is None or frame.corrects(held):
            camera.frames[frame.frame_id][frame.night] = frame
            retimed.append(frame)
        numbers.append(frame.frame)
    return np.array(numbers, np.int64), retimed


def _compare(mag: F32, mag_err: F32, held_mag: F32, held_err: F32) -> tuple[Mask, Mask]:
    """Return which points are new, and which replace a stored one.

    An absent point, with no error, does neither.
    """
    held = np.isfinite(held_err)
    same = ((mag == held_mag) & (mag_err == held_err)) | (np.isnan(mag) & np.isnan(held_mag))
    return np.isfinite(mag) & ~held, np.isfinite(mag_err) & held & ~same
