"""A candidate, and the transits that it predicts."""

from datetime import date
from typing import Literal

from streamer.record import Record
from streamer.science.findings import Alerted
from streamer.science.signal import Signal

ObserverVerdict = Literal["false_positive", "known", "following_up", "confirmed"]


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
    """The latest fit."""
    announced: Signal
    """The fit in its latest alert."""
    last_stood: Signal | None = None
    """While it is retracted, the fit in its last alert before that."""
    doubts: int = 0
    """Successive looks that contradicted its status."""
    priority_doubts: int = 0
    """Successive looks that contradicted its announced priority."""
    reason: str = ""
    """Why its latest alert was sent."""
    verdict: ObserverVerdict | None = None
    note: str = ""

    def as_alerted(self) -> Alerted:
        """Return what the science needs to fit it again.

        A fit that fails may have strayed to another period, so the last one announced stands in for it.
        """
        signal = self.signal if self.signal.passed else self.last_stood or self.announced
        return Alerted(self.candidate_id, self.status == "standing", signal)


class ComingTransit(Record):
    """A predicted mid-transit time."""

    bjd_tdb: float
    err_minutes: float
