"""One field: its nights, and how far its stars got."""

from collections.abc import Sequence

from streamer.errors import ServiceError
from streamer.science.findings import STAGES
from streamer.science.signal import Signal
from streamer.store import health, reports
from streamer.store.database import Store
from streamer.views.nights import night_report
from streamer.views.records import FieldReport, NearMiss
from streamer.views.status import status

_NEAR_MISSES = 10


def field_report(store: Store, field_id: str, survey: Sequence[Store] = ()) -> FieldReport:
    """Return the report of a field. `survey` is every store, whose fields show which nights it missed."""
    own = next((each for each in status(survey or [store], []).fields if each.field_id == field_id), None)
    if own is None:
        raise ServiceError(f"field {field_id!r} cannot be read just now; `streamer status` says why")
    with store.reading() as db:
        nights = [night_report(row) for row in health.nights(db, field_id)]
        stopped = reports.funnel(db, field_id)
        near_misses = [_near_miss(signal) for signal in reports.near_misses(db, field_id, _NEAR_MISSES)]
    funnel = {stage: stopped.get(stage, 0) for stage in STAGES}
    return FieldReport(status=own, nights=nights, funnel=funnel, near_misses=near_misses)


def _near_miss(signal: Signal) -> NearMiss:
    failed = [test.name for test in signal.tests if test.verdict == "fail"]
    return NearMiss(**signal.model_dump(include=set(NearMiss.model_fields)), failed=failed)
