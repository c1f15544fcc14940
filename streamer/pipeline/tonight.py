"""What an update starts from: the field at its closing, and what is new since the last update."""

from dataclasses import dataclass
from datetime import date
from itertools import compress
from typing import Any

import numpy as np

from streamer.arrays import Mask
from streamer.candidates.records import Candidate
from streamer.errors import InputError
from streamer.photometry import FieldData
from streamer.science.findings import Context, Findings
from streamer.settings import Science
from streamer.settings.dotted import with_changes
from streamer.store import Transaction, closings, models, results, snapshot
from streamer.store.closings import Closing
from streamer.store.database import Store
from streamer.store.models import Fitted
from streamer.store.snapshot import Snapshot


@dataclass(frozen=True)
class Tonight:
    closing: Closing
    field: Snapshot
    science: Science
    """With the field's own settings, if it has any."""
    previous: Fitted | None
    refit: set[str]
    """The cameras whose previous model has lost its meaning, through changes to its data or its settings."""
    touched: Mask
    """The stars to search."""
    candidates: list[Candidate]
    earlier: Findings | None
    """The latest results of the other stars."""

    @property
    def night(self) -> date:
        """Return the date that results and alerts carry."""
        closing = self.closing
        brought_data = (
            not closing.by_operator and self.field.nights.get((closing.camera, closing.night)) == "used"
        )
        return closing.night if brought_data else self.field.last_night or closing.night

    @property
    def context(self) -> Context:
        touched = None if self.touched.all() else self.touched
        alerted = [candidate.as_alerted() for candidate in self.candidates]
        field = self.field
        return Context(field.catalog, alerted, touched, field.reference, field.barycentric, self.earlier)


def load(store: Store, closing: Closing, science: Science, chunk_mb: int) -> Tonight:
    with store.reading() as db:
        field = snapshot.load(store, db, closing.field_id, closing.sequence, chunk_mb)
        science = _with_own_settings(science, closings.own_settings(db, closing.field_id, closing.sequence))
        candidates = results.load_candidates(db, closing.field_id)
        previous = models.load(db, closing.field_id)
        refit, everything = set[str](), True
        if previous is not None:
            anew = closing.cause == "reprocess" or science.detrend != previous.science.detrend
            refit = set(previous.frames) if anew else _changed_cameras(db, field, previous)
            everything = (
                anew
                or bool(refit)
                or science != previous.science
                or snapshot.catalog_changed(db, field, previous.sequence)
            )
    touched = np.full(len(field.star_ids), everything)
    if previous is not None and not everything:
        for name, camera in field.cameras.items():
            touched |= _measured(camera.data, slice(len(previous.frames.get(name, ())), None))
    earlier = None
    if touched.any() and not touched.all():
        with store.reading() as db:
            earlier = results.load_search(db, closing.field_id, list(compress(field.star_ids, ~touched)))
    return Tonight(closing, field, science, previous, refit, touched, candidates, earlier)


def _changed_cameras(db: Transaction, field: Snapshot, previous: Fitted) -> set[str]:
    """Return the cameras whose fitted frames have changed or gone, or have had others put among them."""
    changed, closed = set(), closings.of_cameras(db, field.field_id, previous.sequence)
    for name, frames in previous.frames.items():
        now = field.cameras.get(name)
        if now is None or not np.array_equal(now.frames[: len(frames)], frames):
            changed.add(name)
        elif now.sequence > closed[name]:
            touched = snapshot.changed_frames(db, field.field_id, closed[name], now.sequence)
            changed |= {name} if np.isin(touched, frames).any() else set()
    return changed


def _with_own_settings(science: Science, own: dict[str, Any]) -> Science:
    try:
        return with_changes(science, own)
    except InputError as error:
        raise InputError(f"{error}; the field has settings of its own, from `streamer reprocess`") from None


def _measured(data: FieldData, frames: slice) -> Mask:
    """Return the stars with a good point on those frames."""
    measured = np.zeros(len(data.star_ids), bool)
    if len(data.bjd_tdb[frames]):
        for stars in data.chunks():
            measured[stars] = np.isfinite(data.read(stars, frames)[0]).any(axis=1)
    return measured
