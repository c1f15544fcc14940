"""Kafka's record batches, read a message at a time, so that memory does not depend on what they inflate to.

What a batch yields depends on its bytes alone. The format: https://kafka.apache.org/documentation/#recordbatch
"""

import gzip
import struct
import zlib
from collections.abc import Iterator
from io import BytesIO
from typing import NamedTuple

import cramjam
import lz4.frame
import zstandard
from kafka.errors import CorruptRecordError
from kafka.record import MemoryRecords
from kafka.record.util import calc_crc32c

from streamer import limits
from streamer.messages.records import BadMessage

KEY_BYTES = 2**12
"""So much of a key is kept. Only the quarantine wants it."""
PREFIX_BYTES = 2**16
"""So much is kept of a message that is too large."""

_FRAME = struct.Struct(">qi")  # offset, and the length of what follows
_HEADER = struct.Struct(">q4xixIhi16xq6xi")
_MAGIC_AT, _OLD_CODEC_AT, _CHECKED_FROM, _SHORTEST = 16, 17, 21, 26
_CODEC, _TRANSACTIONAL, _CONTROL = 0x07, 0x10, 0x20
_XERIAL, _XERIAL_HEADER_BYTES = b"\x82SNAPPY\0", 16
_CHUNK_BYTES = 2**18
# What the four codecs and the client raise on bad data. LZ4's is a RuntimeError, and gzip's an OSError.
_CORRUPT = (
    *(ValueError, EOFError, OSError, RuntimeError, struct.error, CorruptRecordError),
    *(zlib.error, zstandard.ZstdError, cramjam.DecompressionError),
)


class Batch(NamedTuple):
    raw: memoryview
    first: int
    """-1 where an old format does not tell."""
    last: int
    intact: bool
    """Whether its checksum holds."""
    codec: int
    messages: int = 1
    leader_epoch: int = -1
    transaction: int | None = None
    """The id of the producer, if the batch is part of a transaction."""
    is_marker: bool = False
    """Whether it holds no message, but the end of a transaction."""


class Record(NamedTuple):
    offset: int
    key: bytes | None
    value: bytes
    size_bytes: int
    """At least what was inflated for it, with all that was not kept."""
    fault: BadMessage | None = None
    is_rest: bool = False
    """Whether it stands for all of its batch that could not be read."""


def split(fetched: bytes) -> Iterator[Batch]:
    """Yield the whole batches of a fetch, which may end with a part of one."""
    rest = memoryview(fetched)
    while len(rest) >= _FRAME.size:
        offset, length = _FRAME.unpack_from(rest)
        size = _FRAME.size + length
        if size > len(rest):
            return
        if size < _SHORTEST or (rest[_MAGIC_AT] > 1 and size < _HEADER.size):
            raise CorruptRecordError(f"its log is damaged at offset {offset}")
        raw, rest = rest[:size], rest[size:]
        yield _describe(raw) if raw[_MAGIC_AT] > 1 else _describe_old(raw, offset)


def unpack(batch: Batch) -> Iterator[Record]:
    """Yield a batch's messages. Whatever cannot be read becomes one record with a fault.

    That record has the batch's last offset, so it is stored exactly when the position passes the batch.
    """
    unread = batch.first
    try:
        if not batch.intact:
            raise ValueError("its checksum is wrong")
        for record in _records(batch) if batch.raw[_MAGIC_AT] > 1 else _old_records(batch):
            yield record
            unread = record.offset + 1
        return
    except BadMessage as error:
        reason, cause = error.reason, str(error)
    except _CORRUPT as error:
        reason, cause = "undecodable", f"the batch is corrupt ({error})"
    kept = bytes(batch.raw[: limits.MAX_MESSAGE_BYTES])
    offsets = f"offsets {unread} to {batch.last}" if unread >= 0 else f"offsets up to {batch.last}"
    part = "the whole" if len(kept) == len(batch.raw) else f"the first {len(kept)} bytes of the"
    fault = BadMessage(reason, f"{offsets} were not read: {cause}. Kept: {part} batch, not inflated")
    yield Record(batch.last, None, kept, limits.MAX_BATCH_BYTES, fault, is_rest=True)


def _describe(raw: memoryview) -> Batch:
    first, epoch, checksum, flags, span, producer, count = _HEADER.unpack_from(raw)
    if calc_crc32c(raw[_CHECKED_FROM:]) != checksum:
        # Either number may be what is damaged, and the larger would pass over the next batches.
        return Batch(raw, first, first + max(0, min(span, count - 1)), False, 0, count, epoch)
    transaction = producer if flags & _TRANSACTIONAL else None
    last = first + max(0, span)
    return Batch(raw, first, last, True, flags & _CODEC, count, epoch, transaction, bool(flags & _CONTROL))


def _describe_old(raw: memoryview, offset: int) -> Batch:
    codec = raw[_OLD_CODEC_AT] & _CODEC
    intact = zlib.crc32(raw[_MAGIC_AT:]) == int.from_bytes(raw[_FRAME.size : _MAGIC_AT])
    return Batch(raw, -1 if codec else offset, offset, intact, codec)


class _Reader:
    """Reads compressed bytes, inflating little more than is asked for."""

    def __init__(self, codec: int, data: memoryview) -> None:
        self._chunks = _inflate(codec, data)
        self._chunk = BytesIO()
        self.at = 0

    def read(self, size: int, keep: int) -> bytes:
        """Pass over `size` bytes, and return the first `keep` of them."""
        if size < 0:
            raise ValueError("the lengths in a message disagree")
        self.at += size
        if self.at > limits.MAX_BATCH_BYTES:
            raise _too_large(f"inflates past {limits.MAX_BATCH_BYTES} bytes")
        kept = []
        while size:
            if part := self._chunk.read(size):
                if keep > 0:
                    kept.append(part[:keep])
                size, keep = size - len(part), keep - len(part)
            elif self.is_spent():
                raise ValueError("it ends too soon")
        return b"".join(kept)

    def number(self) -> int:
        """Read a zigzag integer of variable length."""
        value = 0
        for shift in range(0, 70, 7):
            (byte,) = self.read(1, 1)
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                return (value >> 1) ^ -(value & 1)
        raise ValueError("a number has no end")

    def is_spent(self) -> bool:
        """Return whether nothing is left to read."""
        chunk = self._chunk.read() or next(filter(None, self._chunks), b"")
        self._chunk = BytesIO(chunk)
        return not chunk


def _records(batch: Batch) -> Iterator[Record]:
    offsets = batch.last - batch.first + 1
    if not 0 <= batch.messages <= offsets:
        raise ValueError(f"it claims {batch.messages} messages at {offsets} offsets")
    if batch.messages > limits.MAX_BATCH_MESSAGES:
        raise _too_large(f"holds {batch.messages} messages, over the limit of {limits.MAX_BATCH_MESSAGES}")
    reader = _Reader(batch.codec, batch.raw[_HEADER.size :])
    offset = batch.first - 1
    for to_come in reversed(range(batch.messages)):
        record = _record(reader, batch.first)
        # A broker does not check the offsets in a plain batch. They matter only after compaction.
        if batch.messages == offsets:
            record = record._replace(offset=offset + 1)
        if not offset < record.offset <= batch.last - to_come:
            raise ValueError("its offsets are out of order")
        # Before the last message is given out, because the fault needs its offset.
        if not to_come and not reader.is_spent():
            raise ValueError(f"it holds more than the {batch.messages} messages that it claims")
        offset = record.offset
        yield record


def _record(reader: _Reader, first: int) -> Record:
    size = reader.number()
    end = reader.at + size
    reader.read(1, 0)  # attributes
    reader.number()  # timestamp
    offset = first + reader.number()
    key = None if (key_size := reader.number()) < 0 else reader.read(key_size, KEY_BYTES)
    value_size = max(0, reader.number())
    value = reader.read(value_size, value_size if value_size <= limits.MAX_MESSAGE_BYTES else PREFIX_BYTES)
    reader.read(end - reader.at, 0)  # headers
    return Record(offset, key, value, size, _oversize(value_size))


def _old_records(batch: Batch) -> Iterator[Record]:
    """Yield the messages of the formats before Kafka 0.11, whose offsets are known only from their end."""
    (outer,) = MemoryRecords(_as_plain(batch.raw)).next_batch()
    inner = [outer]
    if batch.codec:
        inflated = bytearray()
        for chunk in _inflate(batch.codec, memoryview(outer.value or b"")):
            inflated += chunk
            _check_piece(len(inflated))
        inner = []
        for message in split(bytes(inflated)):
            if message.raw[_MAGIC_AT] > 1 or not message.intact or message.codec:
                raise ValueError("a message in it is damaged")
            if len(inner) == limits.MAX_BATCH_MESSAGES:
                raise _too_large(f"holds more than {limits.MAX_BATCH_MESSAGES} messages")
            inner += MemoryRecords(message.raw).next_batch()
    if not inner:
        raise ValueError("it is empty")
    for each in inner:
        key, value = each.key or b"", each.value or b""
        fault = _oversize(len(value))
        offset = each.offset + batch.last - inner[-1].offset
        kept = value[:PREFIX_BYTES] if fault else value
        yield Record(offset, each.key and key[:KEY_BYTES], kept, len(key) + len(value), fault)


def _as_plain(old: memoryview) -> bytearray:
    """Return an old message without its codec, so that the client gives its value and does not inflate it."""
    plain = bytearray(old)
    plain[_OLD_CODEC_AT] &= ~_CODEC
    return plain


def _inflate(codec: int, data: memoryview) -> Iterator[bytes]:
    stream: gzip.GzipFile | zstandard.ZstdDecompressionReader
    match codec:
        case 0:
            return (bytes(data[at : at + _CHUNK_BYTES]) for at in range(0, len(data), _CHUNK_BYTES))
        case 1:
            stream = gzip.GzipFile(fileobj=BytesIO(data))
        case 2:
            return _inflate_snappy(data)
        case 3:
            stream = lz4.frame.open(BytesIO(data))
        case 4:
            stream = zstandard.ZstdDecompressor().stream_reader(data, read_across_frames=True)
        case _:
            raise ValueError(f"no codec has the number {codec}")
    return iter(lambda: stream.read(_CHUNK_BYTES), b"")


def _inflate_snappy(data: memoryview) -> Iterator[bytes]:
    """Yield each inflated block. Java's client writes many small ones, and librdkafka a single bare one."""
    framed = data[: len(_XERIAL)] == _XERIAL
    rest = data[_XERIAL_HEADER_BYTES:] if framed else data
    while rest:
        start, end = (4, 4 + int.from_bytes(rest[:4])) if framed else (0, len(rest))
        block, rest = bytes(rest[start:end]), rest[end:]
        _check_piece(cramjam.snappy.decompress_raw_len(block))
        yield bytes(cramjam.snappy.decompress_raw(block))


def _check_piece(size: int) -> None:
    if size > limits.MAX_PIECE_BYTES:
        raise _too_large(f"would inflate past {limits.MAX_PIECE_BYTES} bytes in one piece")


def _too_large(what: str) -> BadMessage:
    return BadMessage("too_large", f"the batch {what}; lower the producer's batch size")


def _oversize(size: int) -> BadMessage | None:
    if size <= limits.MAX_MESSAGE_BYTES:
        return None
    return BadMessage(
        "too_large",
        f"{size} bytes, over the limit of {limits.MAX_MESSAGE_BYTES}; send smaller blocks."
        f" Kept: its first {PREFIX_BYTES} bytes, inflated",
    )
