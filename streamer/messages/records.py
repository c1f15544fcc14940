"""The three kinds of message, as the rest of the program sees them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from streamer.catalog import CatalogStar
from streamer.errors import InputError
from streamer.photometry import Photometry

Tense = Literal["current", "archival", "injection", "test"]
Encoding = Literal["avro", "json"]
Reason = Literal[
    "too_large",
    "undecodable",
    "unknown_schema",
    "invalid_field",
    "mismatched_lengths",
    "repeated_id",
    "absurd_time",
    "wrong_night",
    "retired",
]


class BadMessage(InputError):
    """A message that cannot be used. `reason` is one of a few labels, so it can label a metric."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


@dataclass(frozen=True)
class Block:
    """Some stars on some frames of one night.

    Once decoded it has at least one star and one frame, no id twice, and times that fit the night. Each
    point is usable, absent (NaN in `mag` and `mag_err`) or rejected (NaN in `mag` alone). A rejected point,
    whether flagged or impossible, replaces one sent earlier; an absent one does not.
    """

    field_id: str
    night: date
    photometry: Photometry
    tense: Tense = "current"
    """The `alert_tense` of the alerts that this night triggers."""
    bad_values: int = 0
    """Points and metadata that decoding dropped as impossible; missing and flagged ones are not counted."""


@dataclass(frozen=True)
class EndOfNight:
    """Closes one camera's night. It counts the distinct ids in its blocks, so that a short night shows."""

    field_id: str
    night: date
    frames: int | None = None
    stars: int | None = None
    camera: str = ""


@dataclass(frozen=True)
class CatalogRows:
    """Rows of a field's catalogue; each replaces any earlier row with its `star_id`."""

    field_id: str
    stars: Sequence[CatalogStar]
    bad_values: int = 0
    """Impossible values that decoding dropped. A row goes with its position."""


Message = Block | EndOfNight | CatalogRows
