"""What a signal predicts."""

import math

from streamer.candidates.records import ComingTransit
from streamer.science.signal import Signal


def coming_transits(signal: Signal, after_bjd_tdb: float, count: int) -> list[ComingTransit]:
    """Predicts the first transits after a time, with their errors."""
    first = math.floor((after_bjd_tdb - signal.epoch_bjd_tdb) / signal.period_days) + 1
    return [
        ComingTransit(
            bjd_tdb=signal.epoch_bjd_tdb + cycle * signal.period_days,
            err_minutes=1440 * math.hypot(signal.epoch_err_days, cycle * signal.period_err_days),
        )
        for cycle in range(first, first + count)
    ]


def shift_days(old: Signal, new: Signal, at_bjd_tdb: float) -> float:
    """How far the transit near this time has moved, counting cycles on from the data."""
    cycles = round((at_bjd_tdb - new.epoch_bjd_tdb) / new.period_days)
    between = round((new.epoch_bjd_tdb - old.epoch_bjd_tdb) / old.period_days)
    old_time = old.epoch_bjd_tdb + (between + cycles) * old.period_days
    return abs(new.epoch_bjd_tdb + cycles * new.period_days - old_time)
