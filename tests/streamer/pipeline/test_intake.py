import itertools
import json

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from streamer import limits
from streamer.catalog import CatalogStar
from streamer.messages.records import CatalogRows
from streamer.store import positions, quarantine, snapshot
from tests.support.messages import example
from tests.support.store import FIELD, STARS, block, day, end, nights

POINTS = {
    "first": (11.0, 0.01),
    "other": (12.0, 0.01),
    "other error": (11.0, 0.02),
    "absent": (np.nan, np.nan),
    "flagged": (np.nan, 0.01),
    "impossible": (np.inf, 0.01),
}
_field_numbers = itertools.count()


@st.composite
def untidy_blocks(draw):
    stars = draw(st.lists(st.sampled_from(STARS[:3]), min_size=1, unique=True))
    frames = draw(st.lists(st.integers(0, 2), min_size=1, unique=True))
    kinds = [[draw(st.sampled_from(list(POINTS))) for _ in frames] for _ in stars]
    return draw(st.integers(0, 1)), stars, frames, kinds, draw(st.sampled_from(["go on", "commit", "forget"]))


@settings(max_examples=12, suppress_health_check=list(HealthCheck))
@given(st.lists(untidy_blocks(), min_size=4, max_size=8))
def test_the_store_agrees_with_a_dictionary_now_and_at_every_closing(stream, blocks):
    field_id = f"field-{next(_field_numbers)}"
    expected, at_closings, pending = {}, [], []
    for night, stars, frames, kinds, then in blocks:
        values = np.array([[POINTS[kind] for kind in row] for row in kinds], np.float32)
        message = block(night, frames, stars, field_id, mag=values[..., 0], mag_err=values[..., 1])
        for (row, star), (column, time) in itertools.product(
            enumerate(stars), enumerate(message.photometry.bjd_tdb)
        ):
            if np.isfinite(values[row, column, 0]):
                expected[star, time] = tuple(values[row, column])
            elif kinds[row][column] != "absent":
                expected.pop((star, time), None)
        pending.append(message)
        if then != "go on":
            stream.send(*pending, end(1, field_id))
            pending.clear()
            closed = f"fields SEMI JOIN closings USING (field_id, sequence) WHERE field_id = '{field_id}'"
            at_closings += [
                (sequence, dict(expected)) for (sequence,) in stream.sql(f"SELECT sequence FROM {closed}")
            ]
        if then == "forget":
            stream.store.ledgers.clear()
    stream.send(*pending)

    mine = f"WHERE field_id = '{field_id}'"
    rows = stream.sql(f"SELECT star_id, bjd_tdb, mag, mag_err FROM photometry {mine} AND mag NOT NULL")
    assert sorted(rows) == sorted((*place, *value) for place, value in expected.items())
    assert stream.sql(f"SELECT sum(measurements) FROM nights {mine}") == [(len(expected),)]
    for sequence, then_expected in at_closings:
        with stream.store.reading() as db:
            data = snapshot.load(stream.store, db, field_id, sequence, 1).cameras[""].data
        mag, mag_err = data.read(slice(None), slice(None))
        good = zip(*np.nonzero(np.isfinite(mag)), strict=True)
        assert {
            (data.star_ids[i], data.bjd_tdb[j]): (mag[i, j], mag_err[i, j]) for i, j in good
        } == then_expected


def test_a_second_sending_leaves_no_trace(stream):
    messages = [CatalogRows(FIELD, [CatalogStar(star_id="star-0", ra=1, dec=2)]), *nights(0, 1)]
    first = stream.send(*messages)
    before = stream.sql("FROM fields")
    stream.restart()
    second = stream.send(*messages)
    assert (first.measurements, first.closings) == (40, 2)
    assert (second.measurements, second.duplicates, second.closings) == (0, 40, 0)
    assert stream.sql("FROM fields") == before


def test_a_bad_message_is_kept_whole_and_costs_only_itself(stream):
    tally = stream.send(block(0), b"\xff\x00 not a message", None, end(0))
    assert (tally.measurements, tally.closings, tally.quarantined) == (20, 1, {"undecodable": 2})
    kept = quarantine.unforwarded(stream.store)
    assert [(each.offset, each.value) for each in kept] == [(1, b"\xff\x00 not a message"), (2, b"")]
    assert positions.position(stream.store).next_offset == 4


def test_a_bad_value_costs_only_its_point_and_is_counted(stream):
    message = block(0)
    message.photometry.mag[0, 0] = np.inf
    message.photometry.mag_err[1, 1:3] = 0, -1
    tally = stream.send(message)
    assert (tally.measurements, tally.bad_values) == (17, 3)


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MAX_STARS_PER_FIELD", 4, block(1)),
        ("MAX_FRAMES_PER_NIGHT", 5, block(0, [4, 5])),
        ("MAX_FRAMES_PER_FIELD", 7, block(1)),
        ("MAX_FRAMES_PER_CAMERA", 7, block(1)),
        ("MAX_FIELDS", 1, block(0, field_id="another")),
        (
            "MAX_CATALOG_ROWS_PER_FIELD",
            1,
            CatalogRows(FIELD, [CatalogStar(star_id=s, ra=1, dec=2) for s in "ab"]),
        ),
    ],
    ids=["stars", "frames a night", "frames", "frames a camera", "fields", "catalogue"],
)
def test_a_message_past_a_limit_changes_nothing(stream, monkeypatch, limit, value, message):
    stream.send(block(0, stars=STARS[:4]))
    tables = ("fields", "stars", "frames", "nights", "closings", "measurements", "catalog")
    before = [stream.sql(f"FROM {table}") for table in tables]
    monkeypatch.setattr(limits, limit, value)
    assert stream.send(message).quarantined == {"too_large": 1}
    assert [stream.sql(f"FROM {table}") for table in tables] == before


def test_data_and_offset_are_stored_together_or_not_at_all(stream, monkeypatch):
    stream.send(*nights(0))
    with monkeypatch.context() as broken, pytest.raises(ZeroDivisionError):
        broken.setattr(positions, "save", lambda *_: 1 / 0)
        stream.send(*nights(1))
    assert positions.position(stream.store).next_offset == 2
    assert stream.sql("SELECT DISTINCT night FROM photometry") == [(day(0),)]
    assert stream.send(*nights(1)).measurements == 20


def test_frame_ids_may_start_again_each_evening(stream):
    stream.send(*(block(night, frame_ids=list("1234")) for night in (0, 1)))
    assert stream.sql("SELECT count(*), count(DISTINCT bjd_tdb) FROM photometry") == [(40, 8)]


def test_a_field_that_comes_on_another_partition_stays_in_its_file(stream):
    stream.send(*nights(0))
    stream.send(*nights(1), partition=1)
    assert stream.sql("SELECT count(*) FROM photometry") == [(40,)]
    assert stream.sql("FROM fields", partition=1) == []
    assert positions.position(stream.folder.open(1)).next_offset == 4


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("end_of_night", {"frames": 2**31, "stars": 2**63}),
        ("end_of_night", {"night": "1880-01-01", "frames": 0, "stars": None}),
        ("catalog", {"stars": []}),
        ("catalog", {"stars": [{"star_id": "a", "ra": 999, "dec": 0}]}),
        ("catalog", {"stars": [{"star_id": "a", "ra": 1, "dec": 0, "teff": 1e308, "tic_id": "\ud800"}]}),
        ("block", {"field_id": "'; DROP TABLE fields; -- ../é"}),
    ],
    ids=["huge counts", "first night", "no rows", "no position", "half a character", "SQL"],
)
def test_an_odd_message_is_taken_or_set_aside_but_never_stops_intake(stream, name, changes):
    tally = stream.send(json.dumps(example(name, **changes)).encode(), *nights(0))
    assert tally.messages.total() + tally.quarantined.total() == 3
    assert stream.sql(f"SELECT count(*) FROM photometry WHERE field_id = '{FIELD}'") == [(20,)]
