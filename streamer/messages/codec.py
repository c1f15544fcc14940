"""Messages to bytes and back. The first bytes tell the encoding, so one topic may carry both."""

import codecs
import reprlib
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError
from pydantic_core import from_json, to_json

from streamer import limits
from streamer.arrays import F32
from streamer.errors import InputError
from streamer.messages import avro
from streamer.messages.checks import accept
from streamer.messages.records import BadMessage, Block, CatalogRows, Encoding, EndOfNight, Message, Reason
from streamer.messages.wire import MODELS, Id, Wire

_OTHER_FORMATS = {
    b"Obj\x01": "an Avro container file; use the single-object encoding",
    b"\x00\x00": "framed for a schema registry; use Avro's single-object encoding",
}
_MOST_FIELDS = 100  # no record has more than 19


def encode(message: Message, encoding: Encoding = "avro") -> bytes:
    """Return a message's bytes, in the oldest version that can hold it.

    Nothing is checked here: `decode` is the one judge of a message.
    """
    record = _record(message, encoding)
    return avro.write(record) if encoding == "avro" else to_json(record, inf_nan_mode="null")


def decode(raw: bytes | None) -> Message:
    """Return the checked message. Raises `BadMessage`, and nothing else, whatever the bytes."""
    if not raw:
        raise BadMessage("undecodable", "the message is empty")
    if len(raw) > limits.MAX_MESSAGE_BYTES:
        raise BadMessage(
            "too_large",
            f"{len(raw)} bytes, over the limit of {limits.MAX_MESSAGE_BYTES}; send smaller blocks",
        )
    # The parsed record has no name here, so that it is freed before the message is built.
    return accept(_validate(avro.read(raw) if raw.startswith(avro.MARKER) else _read_json(raw)))


def check_field_id(field_id: str, flag: str = "--field") -> None:
    """Refuse a bad `--field` or `--camera`, so that a command can do so before it reads any file."""
    try:
        TypeAdapter(Id).validate_python(field_id)
    except ValidationError:
        raise InputError(
            f"{flag} {reprlib.repr(field_id)}: write 1 to {limits.MAX_ID_LENGTH} printable characters"
        ) from None


def _record(message: Message, encoding: Encoding) -> dict[str, Any]:
    match message:
        case Block(photometry=points):
            reference = points.reference
            record = {
                "schema": "block.v1",
                "field_id": message.field_id,
                "night": message.night.isoformat(),
                "star_ids": list(points.star_ids),
                "bjd_tdb": points.bjd_tdb.tolist(),
                "mag": _flat(points.mag, encoding),
                "mag_err": _flat(points.mag_err, encoding),
                "frame_ids": list(points.frame_ids),
                "reference": reference and {"ra": float(reference[0]), "dec": float(reference[1])},
                "barycentric": bool(points.barycentric),
                "tense": message.tense,
            }
            if points.camera or points.metadata:
                record |= {"schema": "block.v2", "camera": points.camera or None}
                record |= {name: _flat(values, encoding) for name, values in points.metadata.items()}
            return record
        case EndOfNight():
            return {
                "schema": "end_of_night.v1",
                "field_id": message.field_id,
                "night": message.night.isoformat(),
                "frames": message.frames,
                "stars": message.stars,
            } | ({"schema": "end_of_night.v2", "camera": message.camera} if message.camera else {})
        case CatalogRows():
            stars = [star.model_dump(exclude_none=True) for star in message.stars]
            return {"schema": "catalog.v1", "field_id": message.field_id, "stars": stars}


def _flat(values: F32, encoding: Encoding) -> object:
    packed = np.asarray(values, "<f4")
    return packed.tobytes() if encoding == "avro" else packed.ravel().tolist()


def _read_json(raw: bytes) -> dict[str, Any]:
    """Parse a JSON message of a known schema.

    Pydantic's parser, unlike the standard library's, refuses deep nesting and lone surrogates.
    """
    for start, what in _OTHER_FORMATS.items():
        if raw.startswith(start):
            raise BadMessage("undecodable", f"the message looks like {what}")
    try:
        record = from_json(raw.removeprefix(codecs.BOM_UTF8), cache_strings="keys")
    except ValueError as error:
        raise BadMessage("undecodable", f"neither single-object Avro nor JSON in UTF-8: {error}") from None
    if not isinstance(record, dict):
        raise BadMessage("undecodable", "the JSON is not an object; send one record a message")
    return record


def _check_counts(name: str, record: dict[str, Any]) -> None:
    """Refuse what would cost far more to validate than it did to parse.

    Pydantic makes an error for every unknown field, and a text for every id that is a number.
    """
    rows = record.get("stars")
    for part in record, record.get("reference"), *(rows if isinstance(rows, list) else ()):
        if isinstance(part, dict) and len(part) > _MOST_FIELDS:
            raise BadMessage("invalid_field", f"{name} holds an object with {len(part)} fields")
    for key, most in ("star_ids", limits.MAX_STARS_PER_FIELD), ("frame_ids", limits.MAX_FRAMES_PER_NIGHT):
        if isinstance(ids := record.get(key), list) and len(ids) > most:
            raise BadMessage("too_large", f"{name} has {len(ids)} {key}, over the limit of {most}")


def _validate(record: dict[str, Any]) -> Wire:
    name = record.get("schema")
    if not isinstance(name, str) or name not in MODELS:
        raise BadMessage("unknown_schema", f"schema is {reprlib.repr(name)}, not one of {', '.join(MODELS)}")
    _check_counts(name, record)
    try:
        return MODELS[name].model_validate(record)
    except ValidationError as error:
        first = error.errors(include_url=False, include_context=False, include_input=False)[0]
    place = ".".join(map(str, first["loc"]))
    reason: Reason = "too_large" if first["type"].endswith("too_long") else "invalid_field"
    raise BadMessage(reason, f"{name}, at {place[:60]!r}: {first['msg'].removeprefix('Value error, ')}")
