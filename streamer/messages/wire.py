"""The messages as they travel. The JSON Schemas in `schemas/` are generated from these."""

import re
from datetime import date
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    StrictBool,
    StringConstraints,
    WithJsonSchema,
)

from streamer import limits
from streamer.messages.records import Tense
from streamer.record import Record

_CONTROL_CHARACTER = re.compile("[\x00-\x1f\x7f-\x9f]")


def _integer_as_text(value: object) -> object:
    """Turn a whole number into an id. A float is not one, for it may already have lost digits."""
    return str(value) if type(value) is int else value


def _integers_as_text(values: object) -> object:
    if isinstance(values, list) and int in set(map(type, values)):
        return list(map(_integer_as_text, values))
    return values


def _plain_text(text: str) -> str:
    if _CONTROL_CHARACTER.search(text):
        raise ValueError("an id must not hold control characters")
    return text


def _plain_texts(texts: list[str]) -> list[str]:
    _plain_text("".join(texts))
    return texts


def _iso_date(value: object) -> date:
    """Parse an ISO date. Pydantic alone would take a number such as 20240501 for a Unix time."""
    if not isinstance(value, str) or not re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        raise ValueError("write the date as YYYY-MM-DD")
    return date.fromisoformat(value)


def _flat(values: object) -> object:
    if not isinstance(values, bytes | list):
        raise ValueError("must be an array")
    return values


def _array_of(*types: str) -> WithJsonSchema:
    return WithJsonSchema({"type": "array", "items": {"type": list(types)}})


_Text = Annotated[
    str,
    StringConstraints(strict=True, min_length=1, max_length=limits.MAX_ID_LENGTH),
    WithJsonSchema({"type": ["string", "integer"], "minLength": 1, "maxLength": limits.MAX_ID_LENGTH}),
]
Id = Annotated[_Text, BeforeValidator(_integer_as_text), AfterValidator(_plain_text)]
# Checked a list at a time: a Python call for each id would halve the speed of single-frame blocks.
Ids = Annotated[
    list[_Text],
    Field(min_length=1, fail_fast=True),
    BeforeValidator(_integers_as_text),
    AfterValidator(_plain_texts),
]
NightDate = Annotated[date, BeforeValidator(_iso_date)]
Count = Annotated[int, Field(strict=True, ge=0, lt=2**31)]
Time = Annotated[float, Field(strict=True, allow_inf_nan=True)]

# These are judged value by value after decoding, so that a bad one costs only itself.
Numbers = Annotated[Any, AfterValidator(_flat), _array_of("number", "null")]
Flags = Annotated[Any, AfterValidator(_flat), _array_of("integer", "boolean", "null")]
Number = Annotated[Any, WithJsonSchema({"type": ["number", "null"]})]


class Position(Record):
    """ICRS, in degrees."""

    ra: float = Field(strict=True, ge=0, le=360)
    dec: float = Field(strict=True, ge=-90, le=90)


class BlockV1(Record):
    """Some stars on some frames of one night. Star i on frame j is at index i * frames + j of each array."""

    model_config = ConfigDict(title="Block")

    kind: Literal["block.v1"] = Field(alias="schema")
    field_id: Id
    """One camera on one patch of sky; also the Kafka key."""
    night: NightDate
    """The local date of the evening."""
    star_ids: Ids
    bjd_tdb: list[Time] = Field(min_length=1, max_length=limits.MAX_FRAMES_PER_NIGHT, fail_fast=True)
    """Each frame's mid-exposure, as a full Julian date."""
    mag: Numbers
    """Null where a star was not measured."""
    mag_err: Numbers
    flag: Flags | None = None
    """Non-zero marks a point as bad."""
    frame_ids: Ids | None = None
    """Without them, frames are matched by time, to a millionth of a day."""
    reference: Position | None = None
    """The direction for which the times are barycentric; null means the field's centre."""
    barycentric: StrictBool = True
    """False when the times are TDB at the Earth."""
    tense: Tense = "current"
    """The `alert_tense` of the alerts that this night triggers."""


class EndOfNightV1(Record):
    """Closes a night, which starts its search."""

    model_config = ConfigDict(title="End of night")

    kind: Literal["end_of_night.v1"] = Field(alias="schema")
    field_id: Id
    night: NightDate
    frames: Count | None = None
    """Distinct frames in the night's blocks, so that a short night is noticed."""
    stars: Count | None = None
    """Distinct stars in the night's blocks."""


class BlockV2(BlockV1):
    """Some stars on some frames of one camera's night. Star i on frame j is at index i * frames + j.

    Each array of metadata has one value a point in that order, or one a frame. Null is unknown.
    """

    kind: Literal["block.v2"] = Field(alias="schema")  # type: ignore[assignment]
    field_id: Id
    """One patch of sky; also the Kafka key."""
    camera: Id | None = None
    """A site, detector, filter or pointing, with systematics of its own. Null is version 1's camera."""
    airmass: Numbers | None = None
    fwhm: Numbers | None = None
    """The width of the stars' images, in any unit that the camera keeps to."""
    sky: Numbers | None = None
    """The background, in any unit that the camera keeps to."""
    pier_side: Numbers | None = None
    """0 for east and 1 for west."""
    x: Numbers | None = None
    """The measured centroid, in pixels."""
    y: Numbers | None = None


class EndOfNightV2(EndOfNightV1):
    """Closes one camera's night, which starts a search of the field."""

    kind: Literal["end_of_night.v2"] = Field(alias="schema")  # type: ignore[assignment]
    camera: Id | None = None
    """As in the night's blocks."""


class Star(Record):
    """A monitored star or a mere neighbour."""

    star_id: Id
    ra: Number
    """ICRS, degrees."""
    dec: Number
    """ICRS, degrees."""
    vmag: Number = None
    jmag: Number = None
    hmag: Number = None
    kmag: Number = None
    pmra: Number = None
    """mas/yr, including cos(dec)."""
    pmdec: Number = None
    """mas/yr."""
    parallax: Number = None
    """mas."""
    teff: Number = None
    """Kelvin."""
    radius: Number = None
    """Solar radii."""
    tic_id: Id | None = None


class CatalogV1(Record):
    """Rows of a field's catalogue; each replaces any earlier row with its star_id."""

    model_config = ConfigDict(title="Catalogue")

    kind: Literal["catalog.v1"] = Field(alias="schema")
    field_id: Id
    stars: list[Star] = Field(fail_fast=True)


Wire = BlockV1 | EndOfNightV1 | CatalogV1

MODELS: dict[str, type[Wire]] = {
    "block.v1": BlockV1,
    "end_of_night.v1": EndOfNightV1,
    "catalog.v1": CatalogV1,
    "block.v2": BlockV2,
    "end_of_night.v2": EndOfNightV2,
}
"""By the name that a JSON message gives as its `schema`, which is also the stem of its files."""
