"""Batches are built by the Kafka client, and then altered where a test needs a bad one."""

import random
import struct
import tracemalloc

import pytest
from kafka import codec as codecs
from kafka.errors import CorruptRecordError
from kafka.record.memory_records import MemoryRecordsBuilder
from kafka.record.util import calc_crc32c

from streamer import limits
from streamer.services.kafka.batches import KEY_BYTES, PREFIX_BYTES, split, unpack

CODECS = {"none": 0, "gzip": 1, "snappy": 2, "lz4": 3, "zstd": 4}
FIRST = 100
HEADER_BYTES = 61
FIELDS = {"flags": (">h", 21), "span": (">i", 23), "count": (">i", 57)}


def build(values, codec="none", key=b"k", headers=(), magic=2, step=1):
    builder = MemoryRecordsBuilder(magic, CODECS[codec], 2**31)
    for value in values:
        assert builder.append(0, key, value, list(headers))
        builder.skip(step - 1)
    builder.close()
    raw = bytearray(builder.buffer())
    if magic == 2 or codec != "none":  # as a broker numbers it
        struct.pack_into(">q", raw, 0, FIRST if magic == 2 else FIRST + len(values) - 1)
    return raw


def altered(raw, body=None, **fields):
    """With the right length and checksum."""
    raw = raw[:HEADER_BYTES] + (raw[HEADER_BYTES:] if body is None else body)
    for name, value in fields.items():
        struct.pack_into(FIELDS[name][0], raw, FIELDS[name][1], value)
    struct.pack_into(">i", raw, 8, len(raw) - 12)
    struct.pack_into(">I", raw, 17, calc_crc32c(bytes(raw[21:])))
    return raw


def bare_snappy(values):
    """As librdkafka writes it."""
    plain = build(values)
    return altered(plain, codecs.snappy_encode(bytes(plain[HEADER_BYTES:]), xerial_compatible=False), flags=2)


def read(raw):
    return [record for batch in split(raw) for record in unpack(batch)]


def outline(raw):
    return [(each.offset - FIRST, each.fault.reason if each.fault else each.value) for each in read(raw)]


VALUES = [b"a" * 300, b"b" * 300_000, b"c" * 300]
WHOLE = list(enumerate(VALUES))


@pytest.mark.parametrize("codec", CODECS)
def test_messages_come_back_as_sent(codec):
    raw = build([*VALUES, None], codec, headers=[("name", b"value")])
    assert outline(raw) == [*WHOLE, (3, b"")]
    assert {record.key for record in read(raw)} == {b"k"}


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4"])
def test_the_old_format_is_read_up_to_its_limit(codec, monkeypatch):
    raw = build(VALUES, codec, magic=1)
    assert outline(raw) == WHOLE
    monkeypatch.setattr(limits, "MAX_PIECE_BYTES", 200_000)
    assert outline(raw) == [(2, "too_large")]


@pytest.mark.parametrize("magic", [0, 1])
def test_plain_old_messages_are_read(magic):
    assert [(each.offset, each.value) for each in read(build(VALUES, magic=magic))] == WHOLE


def test_a_bare_snappy_block_is_read_up_to_its_limit(monkeypatch):
    assert outline(bare_snappy(VALUES)) == WHOLE
    monkeypatch.setattr(limits, "MAX_PIECE_BYTES", 200_000)
    assert outline(bare_snappy(VALUES)) == [(2, "too_large")]


@pytest.mark.parametrize("codec", ["gzip", "snappy", "lz4", "zstd"])
def test_a_huge_value_key_or_header_costs_no_memory_and_no_neighbour(codec):
    huge = bytes(limits.MAX_MESSAGE_BYTES + 1)
    raws = [build([b"a", huge, b"c"], codec), build([b"d"], codec, huge, [("name", huge)])]
    tracemalloc.start()
    try:
        (before, large, after), (keyed,) = map(read, raws)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < len(huge) / 2
    assert (before.value, after.value, large.value) == (b"a", b"c", huge[:PREFIX_BYTES])
    assert large.fault.reason == "too_large" and f"{len(huge)} bytes" in str(large.fault)
    assert (keyed.key, keyed.value, keyed.fault) == (huge[:KEY_BYTES], b"d", None)
    assert keyed.size_bytes > 2 * len(huge)


def test_the_largest_message_is_kept_whole():
    (record,) = read(build([bytes(limits.MAX_MESSAGE_BYTES)], "zstd"))
    assert (len(record.value), record.fault) == (limits.MAX_MESSAGE_BYTES, None)


def test_what_lies_past_a_batchs_limit_is_kept_compressed(monkeypatch):
    monkeypatch.setattr(limits, "MAX_BATCH_BYTES", 200_000)
    raw = build(VALUES, "zstd")
    assert outline(raw) == [WHOLE[0], (2, "too_large")]
    rest = read(raw)[-1]
    assert rest.value == raw and "offsets 101 to 102 were not read" in str(rest.fault)


def test_millions_of_messages_in_a_batch_are_one_fault():
    raw = altered(build(VALUES, "zstd"), count=5_000_000, span=4_999_999)
    assert outline(raw) == [(4_999_999, "too_large")]


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"count": 2, "span": 1}, [WHOLE[0], (1, "undecodable")]),
        ({"count": 5, "span": 4}, [*WHOLE, (4, "undecodable")]),
        ({"count": 2**31 - 1}, [(2, "undecodable")]),
        ({"count": -1}, [(2, "undecodable")]),
        ({"flags": 7}, [(2, "undecodable")]),
    ],
)
def test_a_lying_header_is_a_fault_at_the_last_offset(fields, expected):
    assert outline(altered(build(VALUES, "lz4"), **fields)) == expected


def test_offsets_within_a_batch_count_only_after_compaction():
    spaced = build(VALUES, step=2)
    assert [offset for offset, _ in outline(spaced)] == [0, 2, 4]
    assert outline(altered(spaced, span=2)) == WHOLE


@pytest.mark.parametrize("at", [23, 58, 70], ids=["span", "count", "body"])
def test_a_wrong_checksum_costs_its_batch_and_no_later_offset(at):
    raw = build(VALUES)
    raw[at] ^= 0x40
    assert outline(raw) == [(2, "undecodable")]


def test_a_fetch_may_end_within_a_batch_but_no_batch_is_shorter_than_its_header():
    raw = build(VALUES)
    assert outline(raw + raw[:5]) == outline(raw + raw[:-1]) == WHOLE
    with pytest.raises(CorruptRecordError, match="offset 7"):
        read(struct.pack(">qi", 7, -12) + raw)


@pytest.mark.parametrize("codec", CODECS)
def test_any_damage_ends_at_the_last_offset_in_order(codec):
    good, dice, faults = build([b"a" * 50, b"b" * 300, b"c" * 50], codec), random.Random(0), 0
    for _ in range(300):
        body = good[HEADER_BYTES:]
        at = dice.randrange(len(body))
        body[at : at + dice.choice([0, 1, 1, 999])] = dice.choice([dice.randbytes(1), b"\xff" * 11, b""])
        records = read(altered(good, body))
        offsets = [record.offset for record in records]
        assert offsets == sorted(set(offsets)) and offsets[-1] == FIRST + 2
        faults += bool(records[-1].fault)
    assert faults > 50
