"""Several cameras feed one field, each at its own pace."""

import time
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from streamer import limits
from streamer.errors import InputError
from streamer.messages.records import Block, EndOfNight
from streamer.pipeline import decisions
from streamer.pipeline.silence import close_corrections, close_idle
from streamer.settings import Science
from tests.support.store import FIELD, STARS, block, day, end

ALL = slice(None)


def night(number, camera, **changes):
    return block(number, camera=camera, **changes), end(number, camera=camera)


def cameras(stream):
    return {camera.data.camera: camera for camera in stream.view().cameras}


def used(stream):
    return {
        name: sorted({int(night) - day(0).toordinal() for night in camera.data.night})
        for name, camera in cameras(stream).items()
    }


def mag(stream, camera):
    return cameras(stream)[camera].data.read(ALL, ALL)[0]


def test_cameras_with_the_same_times_and_frame_ids_are_both_kept(stream):
    tally = stream.send(*night(0, ""), *night(0, "a/b", shift_mag=1.0))
    stream.work()
    assert (tally.measurements, tally.corrections) == (40, 0)
    np.testing.assert_allclose(mag(stream, "a/b") - mag(stream, ""), 1, atol=1e-5)
    assert stream.sql("SELECT camera, count(*) FROM photometry GROUP BY ALL ORDER BY ALL") == [
        ("", 20),
        ("a/b", 20),
    ]
    stream.restart()
    again = stream.send(*night(0, ""), *night(0, "a/b", shift_mag=1.0))
    assert (again.duplicates, again.closings) == (40, 0)


def test_a_camera_closes_only_its_own_nights(stream):
    stream.run(block(0, camera="west"), *night(0, "east"), *night(1, "east"))
    assert used(stream) == {"east": [0, 1]}
    stream.run(end(0, camera="west"))
    assert used(stream) == {"east": [0, 1], "west": [0]}


def test_a_camera_that_joins_or_runs_late_refits_no_other(stream):
    stream.run(*(message for number in range(6) for message in night(number, "east")))
    before = cameras(stream)["east"].model.to_arrays()
    updates = stream.run(*night(1, "west"), *night(2, "west"))
    assert [update.refit for update in updates] == [False, False]
    after = cameras(stream)["east"].model.to_arrays()
    np.testing.assert_equal(after | {"refit": None}, before | {"refit": None})


def test_cameras_may_see_different_stars(stream):
    updates = stream.run(*night(0, "east", stars=STARS[:3]), *night(0, "west", stars=STARS[2:]))
    assert [update.stars for update in updates] == [3, 3]
    assert stream.sql("SELECT points FROM star_results ORDER BY star_id") == [(4,), (4,), (8,), (4,), (4,)]


def test_an_update_does_not_see_half_of_another_cameras_correction(stream):
    stream.run(*(message for number in range(4) for message in night(number, "east")))
    before = mag(stream, "east")
    stream.run(*night(0, "east", shift_mag=1.0), *night(1, "east", shift_mag=1.0), *night(4, "west"))
    assert used(stream)["west"] == [4]
    np.testing.assert_array_equal(mag(stream, "east"), before)
    [update] = stream.run(*night(2, "east", shift_mag=1.0), *night(3, "east", shift_mag=1.0))
    assert update.refit
    np.testing.assert_allclose(mag(stream, "east") - before, 1, atol=1e-5)


def test_a_stalled_correction_is_closed_for_its_own_camera(stream):
    stream.run(*night(0, "east"), *night(1, "east"), *night(2, "east"), *night(0, "west"))
    assert stream.run(*night(1, "east", shift_mag=1.0), block(1, camera="west")) == []
    assert close_corrections(stream.store, 0) == [FIELD]
    assert [update.refit for update in stream.work()] == [True]
    assert used(stream) == {"east": [0, 1, 2], "west": [0]}


def test_a_silent_cameras_night_closes_while_others_keep_sending(stream, monkeypatch):
    stream.run(block(0, camera="east"))
    later = time.time() + 1000
    monkeypatch.setattr(time, "time", lambda: later)
    stream.run(block(0, camera="west"))
    assert close_idle(stream.store, 500) == [FIELD]
    stream.work()
    assert used(stream) == {"east": [0]}


def test_a_night_is_withdrawn_from_one_camera_or_from_all(stream):
    stream.run(*night(0, "east"), *night(0, "west"), *night(1, "east"), *night(1, "west"), *night(2, "west"))
    decisions.withdraw(stream.store, FIELD, [day(0)], Science(), camera="west")
    assert used(stream) == {"east": [0, 1], "west": [1, 2]}
    decisions.withdraw(stream.store, FIELD, [day(0), day(1)], Science())
    assert used(stream) == {"west": [2]}
    decisions.withdraw(stream.store, FIELD, [day(1)], Science(), undo=True, camera="east")
    assert used(stream) == {"east": [1], "west": [2]}
    with pytest.raises(InputError, match="no camera 'north'; it has 'east', 'west'"):
        decisions.withdraw(stream.store, FIELD, [day(1)], Science(), camera="north")
    with pytest.raises(InputError, match="camera 'east' of field 'field' has no night 2024-05-03"):
        decisions.withdraw(stream.store, FIELD, [day(2)], Science(), camera="east")


def test_a_new_cameras_wrong_clock_is_noticed(stream):
    points, reset = block(0, camera="west").photometry, date(1970, 1, 1)
    wrong = Block(FIELD, reset, replace(points, bjd_tdb=points.bjd_tdb - (day(0) - reset).days))
    stream.run(*night(0, "east"), *night(1, "east"), wrong, EndOfNight(FIELD, reset, camera="west"))
    assert used(stream) == {"east": [0, 1]}
    assert stream.sql("SELECT status FROM night_quality WHERE camera = 'west'") == [("stray",)]


def test_a_camera_past_the_limit_is_refused_and_leaves_no_trace(stream, monkeypatch):
    monkeypatch.setattr(limits, "MAX_CAMERAS_PER_FIELD", 2)
    tally = stream.send(*night(0, "a"), *night(0, "b"), *night(0, "c"), *night(1, "a"))
    assert tally.quarantined == {"too_large": 2}
    assert stream.sql("SELECT camera FROM cameras ORDER BY ALL") == [("a",), ("b",)]
