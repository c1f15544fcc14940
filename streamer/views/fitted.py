"""A field as its latest update fitted it, kept between pages because it changes once a night."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

from streamer.science.detrend.model import Camera
from streamer.science.detrend.network import Network
from streamer.science.field import FieldStars
from streamer.science.findings import Context
from streamer.settings import Science
from streamer.store import models, snapshot
from streamer.store.database import Store
from streamer.views.chart import Chart
from streamer.views.field_charts import coverage_chart

_FIELDS_KEPT = 4
_CHUNK_MB = 1  # pages read one star at a time


@dataclass(frozen=True)
class FittedField:
    cameras: list[Camera]
    data: Network
    """With every frame, however fast the cadence."""
    science: Science
    stars: FieldStars

    @cached_property
    def coverage(self) -> Chart:
        return coverage_chart(self.data.bjd_tdb, self.science.search)


def fitted_field(store: Store, field_id: str) -> FittedField | None:
    """Return the field as its latest update fitted it; None until one has had something to fit."""
    sequence = models.latest_sequence(store, field_id)
    return None if sequence is None else _load(store, field_id, sequence)


@lru_cache(_FIELDS_KEPT)
def _load(store: Store, field_id: str, _sequence: int) -> FittedField | None:
    with store.reading() as db:
        fitted = models.load(db, field_id)
        if fitted is None or not fitted.models:
            return None
        field = snapshot.load(store, db, field_id, fitted.sequence, _CHUNK_MB)
    context = Context(field.catalog, reference=field.reference, barycentric=field.barycentric)
    cameras = field.with_models(fitted.models)
    data = Network(cameras, fitted.science.detrend)
    return FittedField(cameras, data, fitted.science, FieldStars(data, context, fitted.science.vetting))
