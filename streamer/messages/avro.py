"""Avro's single-object encoding: a marker, the schema's fingerprint, then the record."""

import json
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from io import BytesIO
from typing import Any, cast

import fastavro
from fastavro.schema import fingerprint, to_parsing_canonical_form
from fastavro.types import Schema

from streamer.messages.records import BadMessage
from streamer.messages.wire import MODELS

MARKER = b"\xc3\x01"
_HEADER_BYTES = 10


@dataclass(frozen=True)
class _Known:
    header: bytes
    schema: Schema


@cache
def _known() -> dict[str, _Known]:
    known = {}
    for name in MODELS:
        schema = json.loads((files("streamer.schemas") / f"{name}.avsc").read_bytes())
        digest = fingerprint(to_parsing_canonical_form(schema), "CRC-64-AVRO")
        known[name] = _Known(MARKER + bytes.fromhex(digest), fastavro.parse_schema(schema))
    return known


def write(record: dict[str, Any]) -> bytes:
    """Encode a record in Avro. Its `schema` entry chooses the schema, as it does in JSON."""
    known = _known()[record["schema"]]
    out = BytesIO()
    out.write(known.header)
    fastavro.schemaless_writer(out, known.schema, record)
    return out.getvalue()


def read(raw: bytes) -> dict[str, Any]:
    """Decode one Avro message.

    Every item of our arrays takes at least a byte, so a huge declared length soon meets the end.
    """
    source = BytesIO(raw)
    header = source.read(_HEADER_BYTES)
    name = next((name for name, known in _known().items() if known.header == header), None)
    if name is None:
        raise BadMessage(
            "unknown_schema",
            f"no Avro schema has the fingerprint {header[2:].hex()}; use the .avsc files of this version",
        )
    try:
        record = cast(dict[str, Any], fastavro.schemaless_reader(source, _known()[name].schema))
    except (EOFError, ValueError, LookupError, OverflowError) as error:
        raise BadMessage(
            "undecodable", f"Avro {name} is cut short or corrupt ({type(error).__name__})"
        ) from None
    if source.tell() < len(raw):
        raise BadMessage(
            "undecodable", f"{len(raw) - source.tell()} bytes follow Avro {name}; send one record"
        )
    return record | {"schema": name}
