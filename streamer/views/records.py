"""What the pages, the API and the commands show of the service and its fields."""

from datetime import date, datetime
from typing import Literal

from streamer.record import Record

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
    "camera_silent",
    "too_many_candidates",
]


def camera_label(camera: str) -> str:
    """Return a camera's name as it is shown."""
    return camera or "(unnamed)"


class Trouble(Record):
    """Something that a person should see to."""

    kind: TroubleKind
    field_id: str | None = None
    camera: str | None = None
    """Null unless it is one camera's, in a field that names any. The text names it too."""
    text: str
    """What is wrong, and what clears it."""

    @property
    def sentence(self) -> str:
        return self.text if self.field_id is None else f"Field {self.field_id}: {self.text}"


class NightReport(Record):
    """One night of one camera."""

    night: date
    camera: str = ""
    """Empty for the camera that messages do not name."""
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
    def label(self) -> str:
        return camera_label(self.camera)

    @property
    def quality(self) -> str:
        """Return one word: its state or, once it is used, whether it was good."""
        return self.state if self.state != "used" else "poor" if self.remarks else "good"

    @property
    def summary(self) -> str:
        return f"{self.quality}: {'; '.join(self.remarks)}" if self.remarks else self.quality


class CameraStatus(Record):
    camera: str
    """Empty for the camera that messages do not name."""
    stars: int
    """The most on one night."""
    frames: int
    nights: int
    last_night: NightReport | None

    @property
    def label(self) -> str:
        return camera_label(self.camera)


class FieldStatus(Record):
    field_id: str
    stars: int
    frames: int
    nights: int
    """Evenings, however many cameras observed on each."""
    last_night: NightReport | None
    """The latest of any camera; of several on that evening, the one that most needs attention."""
    cameras: list[CameraStatus]
    updated_at: datetime | None
    """When its latest update finished."""
    waiting_updates: int
    standing_candidates: int
    error: str | None
    """Why its latest update failed or was refused."""
    troubles: list[Trouble]

    @property
    def shown_cameras(self) -> list[CameraStatus]:
        """Return its cameras; none if its messages never named one."""
        return self.cameras if any(each.camera for each in self.cameras) else []

    def troubles_of(self, camera: CameraStatus) -> list[Trouble]:
        return [trouble for trouble in self.troubles if trouble.camera == camera.camera]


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
    """One for each camera and evening, in order of date."""
    funnel: dict[str, int]
    """How many stars stopped at each stage of their latest search, in the order of the stages."""
    near_misses: list[NearMiss]
    """The strongest ten."""
