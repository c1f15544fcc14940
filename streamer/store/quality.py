"""Which of a field's nights are used, and how good each was."""

from collections.abc import Collection, Mapping, Sequence
from datetime import date
from typing import Literal

import numpy as np

from streamer.arrays import I64
from streamer.science.detrend.model import Camera
from streamer.store import Transaction, closings
from streamer.store.rows import execute, insert, scalar, select

NightStatus = Literal["used", "withdrawn", "stray"]
Statuses = Mapping[tuple[str, date], NightStatus]
"""By camera and night."""

# The cost of a search grows with the span of its nights. The bounds are our own: bad weather and a new season
# must pass, and a mistyped year or a reset clock must not.
REACH_DAYS = 90
"""A night this near to those in use is always taken in."""
_NEXT_SEASON_DAYS = 700  # one season may be missed, but a date two years out is further
_NEXT_SEASON_NIGHTS = 2
_FAR_RUN_NIGHTS = 7  # a wrong date is reported at once, which leaves a week to notice it
_YEAR_DAYS = 365

_FIGURES = ("zero_point_mag", "zero_point_spread_mag", "extra_scatter_mag")


def night_statuses(db: Transaction, field_id: str, sequence: int) -> Statuses:
    """Return whether each night that was closed by `sequence` is used, withdrawn or stray.

    A date is judged beside those of all cameras, so that a new camera's wrong clock is noticed too.
    """
    # The stored model fits the nights that its update chose, even under an earlier release's rule.
    if scalar(db, "SELECT sequence FROM models WHERE field_id = ?", field_id) == sequence:
        rows = execute(db, "SELECT camera, night, status FROM night_quality WHERE field_id = ?", [field_id])
        return {(camera, night): status for camera, night, status in rows.fetchall()}
    query = """SELECT camera, night FROM nights WHERE field_id = ? AND first_closed_sequence <= ?
        ORDER BY first_closed_sequence, night"""
    closed: list[tuple[str, date]] = execute(db, query, [field_id, sequence]).fetchall()
    ruled = closings.rulings(db, field_id, sequence)
    dates = dict.fromkeys(night for camera, night in closed if ruled.get((camera, night), True))
    far = strays(list(dates), vouched={night for (_, night), kept in ruled.items() if kept})
    return {
        key: "withdrawn" if not ruled.get(key, True) else "stray" if key[1] in far else "used"
        for key in closed
    }


def strays(nights: Sequence[date], vouched: Collection[date] = ()) -> set[date]:
    """Return those of the nights, given in order of arrival, that look misdated.

    Nights within reach of each other form a run. The run with most nights is used, or the first to arrive of
    several, and so is any with a night that an operator has `vouched` for. Others join if they belong.
    """
    if not nights:
        return set()
    days = np.array([night.toordinal() for night in nights])
    by_date = np.argsort(days)
    runs = np.split(by_date, np.flatnonzero(np.diff(days[by_date]) > REACH_DAYS) + 1)
    main = max(runs, key=lambda run: (len(run), -run.min()))
    joining = [run for run in runs if run is main or any(nights[place] in vouched for place in run)]
    used = np.zeros(len(days), bool)
    while joining:
        used[np.concatenate(joining)] = True
        joining = [run for run in runs if not used[run[0]] and _belongs(days, run, np.flatnonzero(used))]
    return {nights[place] for place in np.flatnonzero(~used).tolist()}


def _belongs(days: I64, run: I64, used: I64) -> bool:
    """Return whether a run joins the nights in use. Both are places in `days`, and so in the arrivals."""
    first, last = days[used].min(), days[used].max()
    is_later = days[run[0]] > last
    gap_days = days[run[0]] - last if is_later else first - days[run[-1]]
    if gap_days <= last - first:  # at most twice the span
        return True
    # Seasons arrive one after another, while wrong dates go back in time or interrupt the true ones.
    in_turn = run.min() > used.max() if is_later else run.max() < used.min()
    if in_turn and gap_days <= _NEXT_SEASON_DAYS:
        return len(run) >= _NEXT_SEASON_NIGHTS
    return bool(len(run) >= _FAR_RUN_NIGHTS + gap_days // _YEAR_DAYS)


def save(db: Transaction, field_id: str, nights: Statuses, cameras: Sequence[Camera]) -> None:
    """Replace the field's rows of `night_quality`. A withdrawn night keeps the figures that say why."""
    query = "FROM night_quality WHERE field_id = ?"
    before = {(row["camera"], row["night"]): row for row in select(db, query, field_id)}
    fitted = {camera.data.camera: camera for camera in cameras}
    rows = []
    for (camera, night), status in nights.items():
        figures: Sequence[float | None] = [None] * len(_FIGURES)
        if status == "withdrawn" and (camera, night) in before:
            figures = [before[camera, night][name] for name in _FIGURES]
        elif camera in fitted:
            figures = _figures(fitted[camera], night) or figures
        named = dict(zip(_FIGURES, figures, strict=True))
        rows.append({"field_id": field_id, "camera": camera, "night": night, "status": status, **named})
    execute(db, "DELETE FROM night_quality WHERE field_id = ?", [field_id])
    insert(db, "night_quality", rows)


def _figures(camera: Camera, night: date) -> list[float] | None:
    model = camera.model
    frames = (camera.data.night == night.toordinal()) & np.isfinite(model.frame_variance)
    if not frames.any():
        return None
    zero_point, variance = model.zero_point[frames], model.frame_variance[frames]
    return [float(np.median(zero_point)), float(zero_point.std()), float(np.median(variance)) ** 0.5]
