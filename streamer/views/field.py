"""One field: its nights, and how far its stars got."""

from streamer.science.findings import STAGES
from streamer.science.signal import Signal
from streamer.store import reports
from streamer.store.database import Store
from streamer.views.records import FieldReport, NearMiss
from streamer.views.status import field_statuses, night_reports

_NEAR_MISSES = 10


def field_report(store: Store, field_id: str) -> FieldReport:
    with store.reading() as db:
        [status], nights = field_statuses(db, field_id), night_reports(db, field_id)
        stopped = reports.funnel(db, field_id)
        near_misses = [_near_miss(signal) for signal in reports.near_misses(db, field_id, _NEAR_MISSES)]
    funnel = {stage: stopped.get(stage, 0) for stage in STAGES}
    return FieldReport(status=status, nights=nights, funnel=funnel, near_misses=near_misses)


def _near_miss(signal: Signal) -> NearMiss:
    failed = [test.name for test in signal.tests if test.verdict == "fail"]
    return NearMiss(**signal.model_dump(include=set(NearMiss.model_fields)), failed=failed)
