"""One field: its nights, and how far its stars got."""

import numpy as np

from streamer.arrays import F64
from streamer.science.findings import STAGES
from streamer.science.signal import Signal
from streamer.store.database import Store
from streamer.store.rows import select
from streamer.views.records import FieldReport, NearMiss
from streamer.views.status import field_statuses, night_reports

_NEAR_MISSES = """
SELECT signal FROM signals
WHERE field_id = $1 AND rank = 1 AND NOT passed
    AND star_id NOT IN (SELECT star_id FROM candidates WHERE field_id = $1 AND status = 'standing')
ORDER BY (signal ->> 'signal_to_noise')::DOUBLE DESC, star_id
LIMIT 10
"""

_STATISTICS = """
SELECT
    mean_mag, rms_before_mag, boxcar_rms_before_mag, red_index_before, rms_mag, boxcar_rms_mag, red_index,
    signal_to_red_noise, anti_transit_ratio,
    stage IN ('vetting', 'passed') AS vetted,
    star_id IN (SELECT star_id FROM candidates WHERE field_id = $1 AND status = 'standing') AS standing
FROM star_results WHERE field_id = $1
"""


def field_report(store: Store, field_id: str) -> FieldReport:
    with store.reading() as db:
        [status], nights = field_statuses(db, field_id), night_reports(db, field_id)
        stages = "SELECT stage, count(*) FROM star_results WHERE field_id = ? GROUP BY stage"
        stopped = dict(db.execute(stages, [field_id]).fetchall())
        near_misses = [_near_miss(row["signal"]) for row in select(db, _NEAR_MISSES, field_id)]
    funnel = {stage: stopped.get(stage, 0) for stage in STAGES}
    return FieldReport(status=status, nights=nights, funnel=funnel, near_misses=near_misses)


def _near_miss(stored: str) -> NearMiss:
    signal = Signal.model_validate_json(stored)
    failed = [test.name for test in signal.tests if test.verdict == "fail"]
    return NearMiss(**signal.model_dump(include=set(NearMiss.model_fields)), failed=failed)


def star_statistics(store: Store, field_id: str) -> dict[str, F64]:
    """Columns with one value a star; NaN where it is not known."""
    with store.reading() as db:
        columns = db.execute(_STATISTICS, [field_id]).fetchnumpy()
    return {name: np.ma.filled(np.ma.asarray(values, float), np.nan) for name, values in columns.items()}
