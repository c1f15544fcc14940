"""A field as its latest update saw it, for pages, exports and injections."""

from dataclasses import dataclass
from datetime import date

from streamer.photometry import FieldData
from streamer.science.detrend.model import Model
from streamer.science.findings import Context
from streamer.settings import Science
from streamer.store import models, results, snapshot
from streamer.store.database import Store


@dataclass(frozen=True)
class View:
    data: FieldData
    """It reads from the store, so that must stay open."""
    model: Model
    context: Context
    science: Science
    sequence: int
    night: date


def latest_view(store: Store, field_id: str, chunk_mb: int = 256) -> View | None:
    """None until an update has had something to fit."""
    with store.reading() as db:
        fitted = models.load(db, field_id)
        if fitted is None or fitted.model is None:
            return None
        field = snapshot.load(store, db, field_id, fitted.sequence, chunk_mb)
        context = Context(
            catalog=field.catalog,
            candidates=[candidate.as_alerted() for candidate in results.load_candidates(db, field_id)],
            reference=field.reference,
            barycentric=field.barycentric,
        )
    return View(field.data, fitted.model, context, fitted.science, fitted.sequence, fitted.night)
