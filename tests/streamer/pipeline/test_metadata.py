"""Metadata from a block, through the store, to the arrays that detrending reads."""

import json
from dataclasses import replace

import numpy as np
import pytest

from streamer.messages.codec import decode, encode
from streamer.messages.records import BadMessage
from streamer.messages.split import night_messages
from streamer.photometry import METADATA, Night
from streamer.store.models import latest_view
from tests.support.messages import example, noisy_night
from tests.support.store import FIELD, STARS, block, end, nights

ALL = slice(None)
AIRMASS = np.array([1.5, 1.4, np.nan, 1.2], np.float32)
X = np.arange(20, dtype=np.float32).reshape(5, 4)


def stored(stream, chunk_mb=256):
    return latest_view(stream.store, FIELD, chunk_mb).cameras[0].data.read_metadata(ALL, ALL)


@pytest.mark.parametrize("chunk_mb", [0, 256])
def test_metadata_by_frame_and_by_point_come_back(stream, chunk_mb):
    halves = [
        block(1, stars=STARS[part], metadata={"airmass": AIRMASS, "x": X[part]}) for part in np.s_[:3, 3:]
    ]
    stream.run(*nights(0), *halves, end(1))
    unknown = np.full((5, 4), np.nan)
    expected = {"airmass": np.hstack([unknown[:1], AIRMASS[None]]), "x": np.hstack([unknown, X])}
    np.testing.assert_equal(stored(stream, chunk_mb), expected)
    assert stream.view().cameras[0].model.refit_reason == "new_metadata"
    assert stream.sql("SELECT count(*), count(airmass) FROM point_metadata") == [(20, 0)]


def test_a_field_without_metadata_stores_none_and_is_sent_in_version_1(stream):
    stream.run(*nights(0))
    assert stream.sql("SELECT (SELECT count(*) FROM point_metadata), count(*) FROM frame_metadata") == [
        (0, 0)
    ]
    assert stored(stream) == {}
    assert [json.loads(encode(one, "json"))["schema"] for one in nights(0)] == ["block.v1", "end_of_night.v1"]


def test_the_same_metadata_again_are_a_duplicate_and_others_a_correction(stream):
    def send(**metadata):
        return [update.refit for update in stream.run(block(0, metadata=metadata), end(0))]

    assert send(airmass=AIRMASS, x=X) == [False]
    assert send(airmass=AIRMASS, x=X) == send(x=X) == send() == []
    assert send(x=X + (X == 7)) == [True]
    np.testing.assert_equal(stored(stream), {"airmass": AIRMASS[None], "x": X + (X == 7)})
    assert send(x=X[0], airmass=AIRMASS + 1) == [True]
    np.testing.assert_equal(
        stored(stream), {"airmass": np.tile(AIRMASS + 1, (5, 1)), "x": np.tile(X[0], (5, 1))}
    )
    assert send(x=X[0], airmass=AIRMASS + 1) == []


def test_blocks_of_one_frame_may_give_it_different_values(stream):
    halves = [block(0, stars=STARS[part], metadata={"sky": X[row]}) for row, part in enumerate(np.s_[:3, 3:])]
    stream.run(*halves, end(0))
    np.testing.assert_equal(stored(stream), {"sky": X[[0, 0, 0, 1, 1]]})
    assert stream.run(*halves, end(0)) == []


def test_an_impossible_value_costs_only_itself():
    sent = example("block.v2", pier_side=[0, 2, "W"], sky=[1e30, 5, None], fwhm=[None] * 3)
    got = decode(json.dumps(sent).encode())
    np.testing.assert_equal(got.photometry.metadata["pier_side"], [0, np.nan, np.nan])
    np.testing.assert_equal(got.photometry.metadata["sky"], [np.nan, 5, np.nan])
    assert (got.bad_values, "fwhm" in got.photometry.metadata, got.photometry.camera) == (3, False, "chile-3")


def test_metadata_of_the_wrong_length_are_refused():
    with pytest.raises(BadMessage, match=r"x has 4 values.* need 6 in one flat array, or one value a frame"):
        decode(json.dumps(example("block.v2", x=[1, 2, 3, 4])).encode())


@pytest.mark.parametrize(("encoding", "stars", "frames"), [("avro", 700, 100), ("json", 3, 9000)])
def test_a_night_with_every_kind_is_cut_into_messages_that_kafka_takes(encoding, stars, frames):
    night = noisy_night(stars, frames)
    values = {name: night.photometry.mag_err for name in METADATA if name != "pier_side"}
    points = replace(night.photometry, metadata=values, camera="c")
    *blocks, last = (
        encode(one, encoding) for one in night_messages(FIELD, Night(night.night, points), encoding=encoding)
    )
    assert max(map(len, blocks)) < 1_000_000 < sum(map(len, blocks))
    assert sum(decode(one).photometry.metadata["x"].size for one in blocks) == stars * frames
    assert decode(last).camera == "c"
