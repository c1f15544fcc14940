"""A candidate's follow-ups, each drawn against what the survey alone predicts."""

import math

import numpy as np

from streamer.arrays import F64
from streamer.candidates.records import Candidate
from streamer.science.fit.box import softened_box
from streamer.science.fit.followup.records import FollowUp, Visit
from streamer.science.signal import Signal
from streamer.store import followups
from streamer.store.database import Store
from streamer.views.chart import Chart, Series, spanning
from streamer.views.sky import utc_of
from streamer.views.words import one_line

_VISITS_SHOWN = 2
"""Of one follow-up: those with a transit, or else the nearest to one."""
_NEARBY_DAYS = 0.4
"""A predicted transit that was missed by less is drawn too."""
_SMOOTH_POINTS = 300


def followup_charts(store: Store, candidate: Candidate) -> list[Chart]:
    """Draws the most telling visits of each follow-up."""
    with store.reading() as db:
        visits = followups.visits(db, candidate.followups)
    survey = candidate.survey or candidate.signal

    def promise(visit: Visit) -> tuple[bool, float]:
        return visit.timing is None, abs(_predicted(survey, visit)[0] - _centre(visit))

    return [
        _chart(followup, visit, survey)
        for followup in candidate.followups
        for visit in sorted(sorted(visits[followup.followup_id], key=promise)[:_VISITS_SHOWN], key=_centre)
    ]


def _centre(visit: Visit) -> float:
    return (visit.bjd_tdb[0] + visit.bjd_tdb[-1]) / 2


def _predicted(signal: Signal, visit: Visit) -> tuple[float, float]:
    """The middle of the transit nearest to a visit, and its error in days."""
    cycle = round((_centre(visit) - signal.epoch_bjd_tdb) / signal.period_days)
    err_days = math.hypot(signal.epoch_err_days, cycle * signal.period_err_days)
    return signal.epoch_bjd_tdb + cycle * signal.period_days, err_days


def _chart(followup: FollowUp, visit: Visit, survey: Signal) -> Chart:
    (middle, err_days), duration = _predicted(survey, visit), survey.duration_hours / 24
    hours, mmag = 24 * (np.array(visit.bjd_tdb) - middle), 1000 * np.array(visit.mag)
    nearby = np.abs(hours).min() < 24 * _NEARBY_DAYS
    x = spanning(
        "Hours from the survey's prediction", hours, np.array([-18.0, 18.0] * nearby.item()) * duration
    )
    smooth = np.linspace(x.start, x.end, _SMOOTH_POINTS)

    def transit(bjd_tdb: float, duration_days: float, depth_mag: float) -> F64:
        shape = survey.period_days, bjd_tdb - middle, duration_days, survey.fitted_with.softness
        return 1000 * depth_mag * softened_box(smooth / 24, *shape)

    early, predicted, late = (
        transit(middle + sign * err_days, duration, survey.depth_mag) for sign in (-1, 0, 1)
    )
    series = [
        Series("guide", "faint", smooth, early, "1σ early or late"),
        Series("guide", "faint", smooth, late),
        Series("line", "ink", smooth, predicted, "Predicted"),
        Series("dots", "blue", hours, mmag, "Follow-up"),
    ]
    if timing := visit.timing:
        fitted = transit(timing.bjd_tdb, timing.duration_days, timing.depth_mag)
        series.append(Series("line", "orange", smooth, fitted, "Fitted"))
    y = spanning("Dimming (mmag)", mmag, np.array([0.0, 1000 * survey.depth_mag]), downwards=True)
    start = utc_of(visit.bjd_tdb[0], survey.host.ra_deg, survey.host.dec_deg)
    caption = f"From {start:%Y-%m-%d %H:%M} UTC, less its baseline. Predicted to ±{1440 * err_days:.0f} min."
    return Chart(one_line(followup.name), caption, x, y, series)
