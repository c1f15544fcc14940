"""Which of a field's nights are used, and how good each was."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Literal

import numpy as np

from streamer.photometry import FieldData
from streamer.science.detrend.model import Model
from streamer.store import Transaction, closings
from streamer.store.rows import execute, insert

NightStatus = Literal["used", "withdrawn", "stray"]

# A night is stray with no other within a lunation, and further from the rest than both a season and their
# span. The bounds are our own: a month of bad weather must pass, and a mistyped year must not.
_COMPANY_DAYS = 30
_REACH_DAYS = 90


def night_statuses(db: Transaction, field_id: str, sequence: int) -> dict[date, NightStatus]:
    """Return whether each night that was closed by `sequence` is used, withdrawn or stray."""
    query = """SELECT night FROM nights WHERE field_id = ? AND first_closed_sequence <= ?
        ORDER BY first_closed_sequence, night"""
    closed = [night for (night,) in execute(db, query, [field_id, sequence]).fetchall()]
    ruled = closings.rulings(db, field_id, sequence)
    kept = [night for night in closed if ruled.get(night, True)]
    statuses: dict[date, NightStatus] = dict.fromkeys(closed, "withdrawn")
    statuses.update(dict.fromkeys(kept, "used"))
    statuses.update(dict.fromkeys(strays(kept) - ruled.keys(), "stray"))
    return statuses


def strays(nights: Sequence[date]) -> set[date]:
    """Return the nights that look like a mistyped date: alone, and so far out as to double the search's grid.

    A new season's first night is one until its second comes. If every night is alone, the first given counts.
    """
    days = np.sort([night.toordinal() for night in nights])
    if len(days) < 2:
        return set()
    near = np.diff(days) <= _COMPANY_DAYS
    used = np.append(near, False) | np.append(False, near)
    if not used.any():
        used = days == nights[0].toordinal()
    while True:
        first, last = days[used][[0, -1]]
        reach = max(_REACH_DAYS, last - first)
        within = (first - reach <= days) & (days <= last + reach)
        if (within == used).all():
            return {date.fromordinal(day) for day in days[~used].tolist()}
        used = within


def save(
    db: Transaction, field_id: str, nights: Mapping[date, NightStatus], data: FieldData, model: Model | None
) -> None:
    """Replace the field's rows of `night_quality`."""
    rows = []
    for night, status in nights.items():
        figures: list[float | None] = [None] * 3
        frames = data.night == night.toordinal()
        if model is not None:
            frames &= np.isfinite(model.frame_variance)
        if model is not None and frames.any():
            zero_point, variance = model.zero_point[frames], model.frame_variance[frames]
            figures = [
                float(np.median(zero_point)),
                float(zero_point.std()),
                float(np.median(variance)) ** 0.5,
            ]
        named = zip(("zero_point_mag", "zero_point_spread_mag", "extra_scatter_mag"), figures, strict=True)
        rows.append({"field_id": field_id, "night": night, "status": status, **dict(named)})
    execute(db, "DELETE FROM night_quality WHERE field_id = ?", [field_id])
    insert(db, "night_quality", rows)
