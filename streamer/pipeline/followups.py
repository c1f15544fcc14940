"""From a decision about follow-up photometry to its measured visits in the store."""

import hashlib

import numpy as np

from streamer.candidates.records import MOST_FOLLOWUPS, Candidate
from streamer.errors import InputError
from streamer.messages.decision import AttachFollowUp, Points, RemoveFollowUp
from streamer.photometry import LightCurve
from streamer.science.fit.followup.records import FollowUp
from streamer.science.fit.followup.visit import measure_visits
from streamer.store import Transaction, followups

_ID_LENGTH = 12


def id_of(candidate_id: str, points: Points) -> str:
    """Return the id of these points as a follow-up of this candidate, whatever their file is called."""
    content = candidate_id.encode() + np.array([points.bjd_tdb, points.mag], "<f8").tobytes()
    return f"FU-{hashlib.sha256(content).hexdigest()[:_ID_LENGTH]}"


def store_change(
    db: Transaction, candidate: Candidate, action: AttachFollowUp | RemoveFollowUp
) -> FollowUp | None:
    """Add or delete a follow-up's visits, and return the follow-up; None if there was nothing to do."""
    held = candidate.followup(action.followup_id)
    if isinstance(action, RemoveFollowUp):
        if held:
            followups.remove(db, held.followup_id)
        return held
    if held:
        return None
    if len(candidate.followups) >= MOST_FOLLOWUPS:
        raise InputError(
            f"{candidate.candidate_id} has {MOST_FOLLOWUPS} follow-ups, the most allowed; remove one first"
        )
    points = action.points
    curve = LightCurve(
        candidate.star_id,
        np.array(points.bjd_tdb),
        np.array(points.mag),
        np.array(points.mag_err),
        np.array(points.group),
        barycentric=points.barycentric,
        metadata={name: np.array(values) for name, values in points.metadata.items()},
    )
    followups.add(
        db, candidate.field_id, action.followup_id, measure_visits(curve, candidate.as_alerted().signal)
    )
    return FollowUp(
        followup_id=action.followup_id,
        name=action.name,
        first_bjd_tdb=points.bjd_tdb[0],
        last_bjd_tdb=points.bjd_tdb[-1],
    )
