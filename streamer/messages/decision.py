"""A decision as it stands on the decision topic, version 1.

A decision is whatever changes results without being a message of the photometry topic. It says where in that
topic it was made, so that a store which lacks it can make it again at the same point.
"""

from collections.abc import Sized
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from streamer.record import Record

LONGEST_NAME = 100


class Verdict(Record):
    """An observer's verdict on a candidate."""

    kind: Literal["verdict"] = "verdict"
    field_id: str
    candidate_id: str
    verdict: Literal["false_positive", "known", "following_up", "confirmed"]
    note: str


class Points(Record):
    """A light curve in order of time, binned to fit in one message. The lists are of one length."""

    bjd_tdb: list[float] = Field(min_length=1)
    mag: list[float]
    mag_err: list[Annotated[float, Field(gt=0)]]
    group: list[Annotated[int, Field(ge=0, lt=2**31)]]
    """Which camera or filter took each point."""
    metadata: dict[str, list[float]]
    """Such as `airmass`, for the baseline."""
    barycentric: bool

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        columns: list[Sized] = [self.mag, self.mag_err, self.group, *self.metadata.values()]
        if any(len(column) != len(self.bjd_tdb) for column in columns):
            raise ValueError("the lists differ in length")
        if self.bjd_tdb != sorted(self.bjd_tdb):
            raise ValueError("the times are not in order")
        return self


class AttachFollowUp(Record):
    """Follow-up photometry of a candidate."""

    kind: Literal["attach_followup"] = "attach_followup"
    field_id: str
    candidate_id: str
    followup_id: str
    """From the candidate's id and the points, so that the same file is attached once."""
    name: str = Field(max_length=LONGEST_NAME)
    points: Points


class RemoveFollowUp(Record):
    """A follow-up that is taken off its candidate again."""

    kind: Literal["remove_followup"] = "remove_followup"
    field_id: str
    candidate_id: str
    followup_id: str


class Ruling(Record):
    """Nights that an operator leaves out, or takes in again."""

    kind: Literal["withdraw", "reinstate"]
    field_id: str
    nights: list[date] = Field(min_length=1)
    camera: str | None = None
    """Null for every camera that has those nights."""


class Reprocess(Record):
    """A new fit and search."""

    kind: Literal["reprocess"] = "reprocess"
    field_id: str
    settings: dict[str, Any]
    """What the field keeps until the next one, by dotted name."""


class AbandonReprocess(Record):
    """The end of a reprocess that failed."""

    kind: Literal["abandon_reprocess"] = "abandon_reprocess"
    field_id: str


class Timeout(Record):
    """A closing by a camera's silence: of its open nights, or of a correction short of the season."""

    kind: Literal["idle", "stalled"]
    field_id: str
    camera: str = ""


class Entry(Record):
    """A message in quarantine."""

    id: str
    offset: int
    """In the photometry topic. After a gap, the id alone could name another message."""


class Retry(Record):
    """A quarantined message that is taken in after all."""

    kind: Literal["retry"] = "retry"
    field_id: str
    entry: Entry
    content_base64: str | None
    """What is taken in, unless it is the entry's own content."""


class Dismiss(Record):
    """Messages that are struck off the quarantine's list."""

    kind: Literal["dismiss"] = "dismiss"
    entries: list[Entry]


class Retirement(Record):
    """A field that leaves the store for an archive, or comes back from it."""

    kind: Literal["retire", "unretire"]
    field_id: str


Action = (
    Verdict
    | AttachFollowUp
    | RemoveFollowUp
    | Ruling
    | Reprocess
    | AbandonReprocess
    | Timeout
    | Retry
    | Dismiss
    | Retirement
)


class Place(Record):
    """How far the store had come."""

    topic: str
    """The photometry topic."""
    topic_id: str
    offset: int = Field(ge=0, lt=2**63)
    """Of the first message that it had not read."""
    after_sequence: int | None = Field(ge=0, lt=2**63)
    """The field's latest closing that had been searched, or 0; null where that does not matter."""


class Decision(Record):
    """One message on the decision topic."""

    schema_version: Literal[1] = 1
    decision_id: str
    made_at: float
    """In Unix seconds."""
    partition: int | None = None
    """Of the photometry topic, whose store made it; null for the store of `streamer replay`."""
    place: Place | None = None
    """Null if that is not known."""
    action: Annotated[Action, Field(discriminator="kind")]


def field_of(action: Action) -> str | None:
    """Return the field that an action concerns, if any."""
    return None if isinstance(action, Dismiss) else action.field_id
