"""Nights and catalogues cut into messages that fit Kafka's default limit of 1 MB."""

from collections.abc import Iterable, Iterator, Sequence

from streamer.catalog import CatalogStar
from streamer.messages.records import Block, CatalogRows, Encoding, EndOfNight, Message, Tense
from streamer.photometry import Night

# The rest of the megabyte is for the message's other fields, its key and Kafka's framing.
BUDGET_BYTES = 960_000

# Upper bounds on a number, and on a catalogue row without its ids.
_DOUBLE_BYTES = {"avro": 8, "json": 25}
_FLOAT_BYTES = {"avro": 4, "json": 25}
_ROW_BYTES = {"avro": 100, "json": 400}


def night_messages(
    field_id: str, night: Night, tense: Tense = "current", encoding: Encoding = "avro"
) -> Iterator[Message]:
    """Yield the night's blocks, then its end.

    Blocks are cut by star where possible, so an id is sent once.
    """
    whole = night.photometry
    by_frame = sum(values.ndim == 1 for values in whole.metadata.values())
    a_frame = _DOUBLE_BYTES[encoding] + by_frame * _FLOAT_BYTES[encoding]
    a_point = (2 + len(whole.metadata) - by_frame) * _FLOAT_BYTES[encoding]
    frame_bytes = [_id_bytes(frame_id) + a_frame for frame_id in whole.frame_ids]
    for frames in _runs((size + a_point for size in frame_bytes), BUDGET_BYTES // 4):
        points_bytes = (frames.stop - frames.start) * a_point
        star_bytes = (_id_bytes(star_id) + points_bytes for star_id in whole.star_ids)
        for stars in _runs(star_bytes, BUDGET_BYTES - sum(frame_bytes[frames])):
            yield Block(field_id, night.night, whole.part(stars, frames), tense)
    stars_sent, frames_sent = whole.mag.shape if whole.mag.size else (0, 0)
    yield EndOfNight(field_id, night.night, frames_sent, stars_sent, whole.camera)


def catalog_messages(
    field_id: str, stars: Sequence[CatalogStar], encoding: Encoding = "avro"
) -> Iterator[Message]:
    sizes = (_ROW_BYTES[encoding] + _id_bytes(star.star_id) + _id_bytes(star.tic_id or "") for star in stars)
    for rows in _runs(sizes, BUDGET_BYTES):
        yield CatalogRows(field_id, stars[rows])


def _id_bytes(text: str) -> int:
    """Return an id's greatest size: JSON escapes some ASCII into two bytes, and UTF-8 takes up to four."""
    return 3 + len(text) * (2 if text.isascii() else 4)


def _runs(sizes: Iterable[int], budget: int) -> Iterator[slice]:
    """Yield slices of consecutive items, as many at a time as fit the budget, and never none."""
    start = stop = used = 0
    for size in sizes:
        if used + size > budget and stop > start:
            yield slice(start, stop)
            start, used = stop, 0
        stop += 1
        used += size
    if stop > start:
        yield slice(start, stop)
