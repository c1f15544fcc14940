"""What the pages, the API and the commands show."""

from datetime import date, datetime
from typing import Literal

from streamer.catalog import CatalogStar
from streamer.messages.alert import AlertType
from streamer.record import Record
from streamer.science.signal import Priority, Signal
from streamer.views.listing import CandidateRow

TroubleKind = Literal[
    "daemon",
    "store_unreadable",
    "disk_low",
    "outbox_stuck",
    "backlog_old",
    "quarantine",
    "no_recent_night",
    "update_failed",
    "misdated_night",
    "changing_ids",
    "errors_overstated",
    "empty_night",
    "short_night",
    "poor_night",
    "field_silent",
    "too_many_candidates",
]


class Trouble(Record):
    """Something that a person should see to."""

    kind: TroubleKind
    field_id: str | None = None
    text: str
    """What is wrong, and what clears it."""

    @property
    def sentence(self) -> str:
        return self.text if self.field_id is None else f"Field {self.field_id}: {self.text}"


class NightReport(Record):
    """One night of one field."""

    night: date
    state: Literal["open", "waiting", "used", "withdrawn", "stray", "empty"]
    """Still arriving, closed but not yet processed, what became of it, or ended without a frame."""
    frames: int
    measurements: int
    zero_point_mag: float | None
    """The median over its frames; larger is dimmer."""
    zero_point_spread_mag: float | None
    extra_scatter_mag: float | None
    """What a typical frame adds to the formal errors."""
    remarks: list[str]
    """What was wrong with it; empty for an ordinary night."""

    @property
    def quality(self) -> str:
        """Return one word: its state or, once it is used, whether it was good."""
        return self.state if self.state != "used" else "poor" if self.remarks else "good"

    @property
    def summary(self) -> str:
        return f"{self.quality}: {'; '.join(self.remarks)}" if self.remarks else self.quality


class FieldStatus(Record):
    field_id: str
    stars: int
    frames: int
    nights: int
    last_night: NightReport | None
    updated_at: datetime | None
    """When its latest update finished."""
    waiting_updates: int
    standing_candidates: int
    error: str | None
    """Why its latest update failed or was refused."""
    troubles: list[Trouble]


class Status(Record):
    daemon_running: bool
    problems: list[str]
    """Each of `troubles` as a line of text."""
    troubles: list[Trouble]
    """Empty when all is well. Those of the fields come last."""
    unsent_alerts: int
    quarantined_messages: int
    store_bytes: int
    fields: list[FieldStatus]

    @property
    def headline(self) -> str:
        if not self.daemon_running:
            return "No daemon is running; this is the store as it was left."
        return "Something needs attention." if self.troubles else "The daemon is running, and all is well."


class NearMiss(Record):
    """A signal that was vetted in full and is not a standing candidate."""

    star_id: str
    period_days: float
    depth_mag: float
    signal_to_noise: float
    failed: list[str]
    """The names of the tests."""


class FieldReport(Record):
    status: FieldStatus
    nights: list[NightReport]
    funnel: dict[str, int]
    """How many stars stopped at each stage of their latest search, in the order of the stages."""
    near_misses: list[NearMiss]
    """The strongest ten."""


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
