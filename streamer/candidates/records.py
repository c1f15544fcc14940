"""A candidate, and the transits that it predicts."""

from datetime import date
from typing import Literal

from pydantic import Field

from streamer.record import Record
from streamer.science.findings import Alerted
from streamer.science.fit.followup.records import FollowUp, same_alias
from streamer.science.signal import Signal

ObserverVerdict = Literal["false_positive", "known", "following_up", "confirmed"]

MOST_FOLLOWUPS = 50
"""Of one candidate. Each is weighed again every night."""


class Candidate(Record):
    """One signal on one star that has been alerted."""

    candidate_id: str
    field_id: str
    star_id: str
    status: Literal["standing", "retracted"]
    record_number: int
    """That of its latest alert."""
    first_night: date
    last_alert_night: date
    signal: Signal
    """The latest fit, with the ephemeris that its follow-ups give."""
    survey: Signal | None = None
    """While it has follow-ups, the latest fit without them."""
    announced: Signal
    """The fit in its latest alert."""
    last_stood: Signal | None = None
    """While it is retracted, the fit in its last alert before that."""
    doubts: int = 0
    """Nights in a row that contradicted its status."""
    priority_doubts: int = 0
    """Nights in a row that contradicted its announced priority."""
    doubts_nights: list[date] = Field(default_factory=list)
    priority_doubts_nights: list[date] = Field(default_factory=list)
    """Which nights the two have counted. A store of format 1 did not say."""
    reason: str = ""
    """Why its latest alert was sent."""
    verdict: ObserverVerdict | None = None
    note: str = ""
    followups: list[FollowUp] = Field(default_factory=list)
    """In the order that they were attached."""
    ruled_out_days: list[float] = Field(default_factory=list)
    """The periods that they exclude."""
    refuted: bool = False
    """Whether they leave it no period."""

    def followup(self, followup_id: str) -> FollowUp | None:
        return next((one for one in self.followups if one.followup_id == followup_id), None)

    def as_alerted(self) -> Alerted:
        """Return what the science needs to fit it again.

        A fit that fails may have strayed to another period, so the last one announced stands in for it.
        Follow-up steers the survey's fit only where it has chosen another alias.
        """
        signal = self.signal if self.signal.passed else self.last_stood or self.announced
        survey = self.survey
        if survey and survey.passed and same_alias(survey.period_days, signal.period_days):
            signal = survey
        return Alerted(self.candidate_id, self.status == "standing", signal)


class ComingTransit(Record):
    """A predicted mid-transit time."""

    bjd_tdb: float
    err_minutes: float
