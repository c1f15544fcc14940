"""What is measured of follow-up photometry, and what it says about a candidate."""

import math
from typing import Literal

from streamer.record import Record

FollowUpOutcome = Literal["transit", "ruled_out", "missed", "too_noisy", "conflict"]


_SAME_ALIAS = 0.005
"""As a share of the period. A season's fit wanders less, and its aliases lie further off."""


def same_alias(period_days: float, other_days: float) -> bool:
    """Says whether two periods differ only as two fits of one alias do."""
    return math.isclose(period_days, other_days, rel_tol=_SAME_ALIAS)


class Timing(Record):
    """A transit, whole or partial, fitted to one visit."""

    bjd_tdb: float
    err_days: float
    """With the duration as this visit alone knows it."""
    duration_days: float
    duration_err_days: float
    correlation: float
    """Of the time and the duration; near 1 or -1 when only one edge was seen."""
    depth_mag: float
    depth_err_mag: float
    log_odds_days: float
    """The log of its odds against no transit, integrated over the time of mid-transit in days."""


class Visit(Record):
    """One night of follow-up, or half a day of an unbroken run, measured without regard to any ephemeris."""

    bjd_tdb: list[float]
    mag: list[float]
    """Less the baseline; dimming is positive."""
    mag_err: list[float]
    trial_bjd_tdb: list[float]
    log_odds: list[float]
    """Of the candidate's transit with its middle at each trial time, against none."""
    assumed_duration_days: float
    assumed_duration_err_days: float
    """The wide prior that the fit had, which must not be counted as a measurement."""
    timing: Timing | None
    """None unless a transit stands out."""


class FollowUp(Record):
    """An attached light curve, and what it says about its candidate."""

    followup_id: str
    name: str
    first_bjd_tdb: float
    last_bjd_tdb: float
    outcome: FollowUpOutcome = "missed"
    detail: str = ""
    """One line for a person."""
    transit_bjd_tdb: float | None = None
    """This and the next three are of its clearest transit, if it has one."""
    transit_err_days: float | None = None
    depth_mag: float | None = None
    depth_err_mag: float | None = None
