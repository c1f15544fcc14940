"""What the pages, the API and the commands show of one star."""

from datetime import date, datetime

from pydantic import Field

from streamer.catalog import CatalogStar
from streamer.messages.alert import AlertType
from streamer.record import Record
from streamer.science.fit.followup.records import FollowUp
from streamer.science.signal import Priority, Signal
from streamer.views.listing import CandidateRow


class Match(Record):
    """A star that answers to some text."""

    field_id: str
    star_id: str
    candidate_id: str | None
    """Given when the text was this."""
    exact: bool


class Dip(Record):
    """A periodic dimming."""

    period_days: float
    epoch_bjd_tdb: float
    duration_hours: float
    depth_mag: float


class StarSearch(Record):
    """A star's latest coarse search."""

    night: date
    stage: str
    """The cut that stopped it, or `passed`."""
    reason: str
    points: int | None
    mean_mag: float | None
    rms_mag: float | None
    boxcar_rms_mag: float | None
    red_index: float | None
    transit_count: int | None
    signal_to_red_noise: float | None
    anti_transit_ratio: float | None
    best: Dip | None


class PastAlert(Record):
    alert_id: str
    record_number: int
    night: date
    alert_type: AlertType
    alert_reason: str
    priority: Priority
    period_days: float
    depth_mag: float
    sent: bool


class NextTransit(Record):
    bjd_tdb: float
    utc: datetime
    err_minutes: float


class Finding(Record):
    """One vetted signal and, if it was ever alerted, its life as a candidate."""

    signal: Signal
    candidate: CandidateRow | None
    alerts: list[PastAlert]
    next_transits: list[NextTransit]
    """From now on; only for a standing candidate."""
    followups: list[FollowUp] = Field(default_factory=list)


class StarReport(Record):
    field_id: str
    star_id: str
    explanation: str
    """Why it is or is not a candidate."""
    catalog: CatalogStar | None
    search: StarSearch | None
    findings: list[Finding]
    """Standing candidates, then retracted ones, then other vetted signals."""

    def finding(self, candidate_id: str | None) -> Finding | None:
        """Return that candidate's finding or, if it is not one of this star's, the first."""
        named = [
            each for each in self.findings if each.candidate and each.candidate.candidate_id == candidate_id
        ]
        return next(iter(named or self.findings), None)


class Curve(Record):
    """One star's usable points, as the latest update detrended them."""

    field_id: str
    star_id: str
    ra_deg: float | None
    dec_deg: float | None
    times_corrected: bool
    """False when the star's position is unknown, so the times are not known to be barycentric for it."""
    bjd_tdb: list[float]
    mag: list[float]
    mag_err: list[float]
    """The formal error with the frame's and the star's extra variance."""
    raw_mag: list[float]
    cameras: list[str] = Field(default_factory=list)
    """Their names; empty for a field of one unnamed camera."""
    camera: list[int] = Field(default_factory=list)
    """Each point's place in `cameras`; empty when that is."""


class Spectrum(Record):
    """A periodogram, thinned for drawing."""

    period_days: list[float]
    delta_chi2: list[float]
    brightening_delta_chi2: list[float]


class Dossier(Record):
    """All that a star's page or printed report is drawn from."""

    star: StarReport
    curve: Curve | None
    spectrum: Spectrum | None
