import json
import math
from dataclasses import asdict, replace
from datetime import date

import numpy as np
import pytest
from numpy.testing import assert_array_equal, assert_equal

from streamer import limits
from streamer.catalog import CatalogStar
from streamer.messages import avro
from streamer.messages.codec import decode, encode
from streamer.messages.records import BadMessage, Block, CatalogRows, EndOfNight
from tests.support.messages import example, noisy_night

NIGHT = date(2024, 5, 1)
BLOCK = Block("α field", NIGHT, replace(noisy_night(4, 3).photometry, barycentric=False), "injection")
STARS = [
    CatalogStar(star_id="007", ra=0, dec=-90, teff=5800, tic_id="12"),
    CatalogStar(star_id="b", ra=1, dec=2),
]
AVRO_BLOCK = encode(BLOCK)
AVRO_HEADER = AVRO_BLOCK[:10]
HUGE = b"\xfe\xff\xff\xff\xff\xff\xff\xff\x7f"  # 2**62 - 1, as Avro writes a length


def as_json(name="block", **changes):
    return json.dumps(example(name, **changes)).encode()


def one_point(mag, mag_err, flag=0):
    """Sent beside a good point, which must survive."""
    block = decode(
        as_json(
            star_ids=["a", "b"],
            frame_ids=None,
            bjd_tdb=[2460432.6],
            mag=[mag, 11.0],
            mag_err=[mag_err, 0.5],
            flag=[flag, 0],
        )
    )
    assert (block.photometry.mag[1, 0], block.photometry.mag_err[1, 0]) == (11.0, 0.5)
    return block.photometry.mag[0, 0], block.photometry.mag_err[0, 0], block.bad_values


@pytest.mark.parametrize("encoding", ["avro", "json"])
@pytest.mark.parametrize(
    "message",
    [BLOCK, EndOfNight("f", NIGHT, 3, 4), EndOfNight("f", NIGHT), CatalogRows("f", STARS)],
    ids=["block", "end", "end without counts", "catalogue"],
)
def test_a_message_comes_back_exactly(message, encoding):
    assert_equal(asdict(decode(encode(message, encoding))), asdict(message))


def test_the_flat_arrays_run_star_after_star():
    mag = decode(as_json()).photometry.mag
    assert_array_equal(mag, np.float32([[10.512, 10.509, np.nan], [12.204, np.nan, 12.197]]))


def test_avro_flags_are_one_byte_a_point():
    record = avro.read(AVRO_BLOCK) | {"flag": bytes([0, 0, 0, 0, 200, 0, 0, 0, 0, 0, 0, 0])}
    assert np.argwhere(np.isnan(decode(avro.write(record)).photometry.mag)).tolist() == [[1, 1]]


def test_the_shortest_hand_written_block():
    block = decode(
        b'\xef\xbb\xbf {"schema": "block.v1", "field_id": 7, "night": "2024-05-01", "bjd_tdb": [2460433],'
        b' "star_ids": [2026123456789012345, "x"], "mag": [12, 13], "mag_err": [1, 1]}\r\n'
    )
    points = block.photometry
    assert (block.field_id, block.tense, points.reference, points.barycentric) == ("7", "current", None, True)
    assert (points.star_ids, points.frame_ids) == (["2026123456789012345", "x"], ["2460433.000000"])
    assert points.mag.tolist() == [[12], [13]]


@pytest.mark.parametrize("missing", [None, math.nan])
def test_a_missing_point_is_absent_and_not_counted(missing):
    assert_equal(one_point(missing, missing), (np.nan, np.nan, 0))


@pytest.mark.parametrize(
    "point", [(10, 0.1, 4), (10, 0.1, True), (None, None, 1), (99.99, -1, 1), (None, 0.1)]
)
def test_a_flagged_point_is_rejected_and_not_counted(point):
    assert_equal(one_point(*point), (np.nan, 1, 0))


@pytest.mark.parametrize(
    "point",
    [(bad, 0.1) for bad in (math.inf, -math.inf, 99.99, -999, 1e300, 10**400, "10.5", True)]
    + [(10, bad) for bad in (0, -0.1, math.inf, math.nan, None, 1e-30, 99.99, "x")],
    ids=lambda point: str(point)[:20],
)
def test_a_bad_value_costs_its_point_and_is_counted(point):
    assert_equal(one_point(*point), (np.nan, 1, 1))


def test_a_bad_catalogue_value_costs_itself_and_a_bad_position_its_row():
    rows = [
        {"star_id": "a", "ra": 1, "dec": 2, "vmag": 99.99, "teff": math.inf, "jmag": math.nan, "kmag": 9},
        {"star_id": "b", "ra": 1, "dec": 91},
        {"star_id": "c", "ra": None, "dec": 0},
    ]
    expected = CatalogRows("f", [CatalogStar(star_id="a", ra=1, dec=2, kmag=9)], bad_values=4)
    assert decode(as_json("catalog", field_id="f", stars=rows)) == expected


@pytest.mark.parametrize("longitude_deg", [-180, 0, 180])
def test_a_night_may_run_from_noon_to_noon_anywhere(longitude_deg):
    noon = 2460432.0 - longitude_deg / 360
    assert decode(as_json(bjd_tdb=[noon - 0.01, noon + 0.5, noon + 1.01])).night == NIGHT


MANY_FIELDS = dict.fromkeys(map(str, range(101)))
REFUSED = {
    "no value": (None, "undecodable", "empty"),
    "text": (b"star,mag\n", "undecodable", "neither"),
    "utf-16": (as_json().decode().encode("utf-16"), "undecodable", "UTF-8"),
    "a list": (b"[]", "undecodable", "not an object"),
    "deep nesting": (b'{"mag":' + b"[" * 500_000, "undecodable", "recursion"),
    "endless integer": (b'{"mag":' + b"9" * 500_000 + b"}", "undecodable", "range"),
    "lone surrogate": (as_json(field_id="\ud800"), "undecodable", "escape"),
    "avro surrogate": (AVRO_HEADER + b"\x06\xed\xa0\x80" + AVRO_BLOCK[19:], "undecodable", "Unicode"),
    "avro cut short": (AVRO_BLOCK[:-20], "undecodable", "cut short"),
    "avro twice": (AVRO_BLOCK * 2, "undecodable", "bytes follow"),
    "huge string": (AVRO_HEADER + HUGE, "undecodable", "corrupt"),
    "huge array": (AVRO_HEADER + b"\x02f\x02n" + HUGE + b"\x00" * 99, "undecodable", "corrupt"),
    "avro file": (b"Obj\x01....", "undecodable", "container"),
    "registry": (b"\x00\x00\x00\x00\x07....", "undecodable", "registry"),
    "fingerprint": (b"\xc3\x01" + bytes(20), "unknown_schema", "0000000000000000"),
    "next version": (as_json(schema="block.v3"), "unknown_schema", "block.v3"),
    "no schema": (b"{}", "unknown_schema", "block.v1"),
    "many bytes": (b" " * (limits.MAX_MESSAGE_BYTES + 1), "too_large", "smaller"),
    "many frame ids": (as_json(frame_ids=[0] * (limits.MAX_FRAMES_PER_NIGHT + 1)), "too_large", "frame_ids"),
    "many fields": (as_json(**MANY_FIELDS), "invalid_field", "an object with"),
    "many fields in a position": (as_json(reference=MANY_FIELDS), "invalid_field", "101 fields"),
    "many fields in a row": (as_json("catalog", stars=[MANY_FIELDS]), "invalid_field", "101 fields"),
    "long id": (as_json(star_ids=["a", "b" * 129]), "too_large", "star_ids.1"),
    "many frames": (as_json(bjd_tdb=[0] * (limits.MAX_FRAMES_PER_NIGHT + 1)), "too_large", "bjd_tdb"),
    "misspelt field": (as_json(flags=[0] * 6), "invalid_field", "flags"),
    "float id": (as_json(star_ids=["a", 2.0e18]), "invalid_field", "star_ids.1"),
    "empty id": (as_json(field_id=""), "invalid_field", "field_id"),
    "escape in id": (as_json(star_ids=["a", "\x1b[2J"]), "invalid_field", "control"),
    "no stars": (as_json(star_ids=[], mag=[], mag_err=[], flag=None), "invalid_field", "star_ids"),
    "numeric night": (as_json(night=20240501), "invalid_field", "YYYY-MM-DD"),
    "no such day": (as_json(night="2024-02-30"), "invalid_field", "night"),
    "nested values": (as_json(mag=[[10.0]] * 6), "invalid_field", "flat"),
    "text flags": (as_json(flag=["0"] * 6), "invalid_field", "flag"),
    "tense": (as_json(tense="future"), "invalid_field", "archival"),
    "direction": (as_json(reference={"ra": 1, "dec": 95}), "invalid_field", "reference.dec"),
    "negative count": (as_json("end_of_night", frames=-1), "invalid_field", "frames"),
    "short mag": (as_json(mag=[10.0]), "mismatched_lengths", "mag has 1 values, but 2 stars on 3 frames"),
    "short flag": (as_json(flag=[]), "mismatched_lengths", "flag"),
    "short frame ids": (as_json(frame_ids=["a"]), "mismatched_lengths", "frame_ids"),
    "float64": (avro.write(avro.read(AVRO_BLOCK) | {"mag": bytes(96)}), "mismatched_lengths", "need 48"),
    "star twice": (as_json(star_ids=["1", 1]), "repeated_id", "'1'"),
    "time twice": (as_json(frame_ids=None, bjd_tdb=[2460432.6] * 3), "repeated_id", "bjd_tdb"),
    "mjd": (as_json(bjd_tdb=[60432.1, 60432.2, 60432.3]), "absurd_time", "MJD"),
    "nan time": (as_json(bjd_tdb=[2460432.6, math.nan, 2460432.7]), "absurd_time", "nan"),
    "year 20": (as_json("end_of_night", night="0020-05-01"), "absurd_time", "1880"),
    "mistyped night": (as_json(night="2042-05-01"), "wrong_night", "falls on 2024-05-02"),
    "mistyped time": (as_json(bjd_tdb=[2460432.6, 2460442.6, 2460432.7]), "wrong_night", "2460442.6"),
}


@pytest.mark.parametrize("case", REFUSED)
def test_a_bad_message_is_refused_with_its_reason(case):
    raw, reason, words = REFUSED[case]
    with pytest.raises(BadMessage, match=words) as refusal:
        decode(raw)
    assert refusal.value.reason == reason
