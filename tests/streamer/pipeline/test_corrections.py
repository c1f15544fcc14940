"""Nights that are sent again are one event."""

import random
import time
from dataclasses import replace

import numpy as np
import pytest

from streamer.errors import ServiceError
from streamer.pipeline import decisions
from streamer.pipeline.replay import replay
from streamer.pipeline.silence import close_corrections
from streamer.settings import Science
from streamer.store import results
from tests.support.store import FIELD, STARS, block, day, end, nights, season

SEASON = range(6)
WAIT_SECONDS = 900


def again(*numbers, shift_mag=0.5):
    return [each for n in numbers for each in (block(n, shift_mag=shift_mag), end(n))]


def closings_after_each(stream, messages):
    return [stream.send(message).closings for message in messages]


@pytest.fixture
def begun(stream):
    """A season of closed nights. Closings are counted here, so their updates need not run."""
    stream.send(*nights(*SEASON))
    return stream


@pytest.fixture
def later(monkeypatch):
    now = [time.time()]
    monkeypatch.setattr(time, "time", lambda: now[0])
    return lambda seconds: now.append(now.pop() + seconds)


@pytest.mark.parametrize(
    "messages",
    [
        again(*SEASON),
        again(*reversed(SEASON)),
        again(*random.Random(1).sample(SEASON, len(SEASON))),
        [*nights(0, 1), *again(2, 3, 4, 5)],
        [*again(0, 1), *nights(2, 3), *again(4), *nights(5)],
        again(4, 5),
        [*again(*SEASON)[::2], end(5)],
        [*again(*SEASON)[::2], *map(end, SEASON)],
        [*again(0, 1, 2), *again(*SEASON)],
        [*again(0, 1, 2), *nights(6), *again(3, 4), *nights(7), *again(5)],
        [*again(2), end(5)],
        [*again(5, 4)[::2], end(5), end(4), *again(3, 2, 1, 0)],
    ],
    ids=[
        "oldest first",
        "newest first",
        "shuffled",
        "from the third night",
        "some unchanged",
        "the last two",
        "one end",
        "ends after all blocks",
        "interrupted and begun again",
        "new nights in between",
        "one night, then the latest end",
        "newest first, two at a time",
    ],
)
def test_only_the_last_message_of_a_correction_closes(begun, messages):
    assert closings_after_each(begun, messages) == [0] * (len(messages) - 1) + [1]
    assert begun.sql("SELECT count(*) FROM nights WHERE is_open OR held OR revised") == [(0,)]


def test_a_withdrawn_night_is_not_waited_for(begun):
    decisions.withdraw(begun.store, FIELD, [day(3)], Science())
    assert closings_after_each(begun, again(0, 1, 2, 4, 5)) == [0] * 9 + [1]


def test_an_operator_cannot_search_a_season_that_is_still_arriving(begun, later):
    begun.send(*again(0, 1))
    with pytest.raises(ServiceError, match="half corrected"):
        decisions.reprocess(begun.store, FIELD, {}, Science())
    later(301)
    assert decisions.reprocess(begun.store, FIELD, {}, Science()).frames == 24


@pytest.mark.parametrize("order", [range(5), range(5, 0, -1)], ids=["oldest first", "newest first"])
def test_a_daemon_that_leaves_after_every_night_closes_only_the_first(begun, order):
    closed = []
    for number in order:
        begun.send(*again(number))
        closed.append(bool(close_corrections(begun.store, WAIT_SECONDS, leaving=True)))
    assert closed == [True, False, False, False, False]


def test_a_mistyped_year_does_not_pass_for_the_latest_night(begun):
    begun.send(*nights(36_500))
    assert closings_after_each(begun, [*again(2), *nights(6), *again(5, 6)]) == [0, 0, 0, 1] * 2


def test_a_correction_is_remembered_across_a_restart(begun):
    begun.send(*again(0, 1, 2))
    begun.restart()
    assert closings_after_each(begun, [*nights(6), *again(3, 4, 5)]) == [0] * 7 + [1]


def test_a_season_that_gains_stars_and_a_missing_night_is_one_event_too(stream):
    stream.send(*(each for n in (0, 1, 3) for each in (block(n, stars=STARS[:3]), end(n))))
    assert closings_after_each(stream, nights(0, 1, 2, 3))[:-2] == [0] * 6
    stream.work()
    assert (stream.used_nights(), len(stream.view().cameras[0].data.star_ids)) == ([0, 1, 2, 3], 5)


def test_new_nights_do_not_wait_for_one_night_or_for_a_run_that_has_stopped(begun):
    assert closings_after_each(begun, [*again(2), *nights(6)]) == [0, 0, 0, 1]
    assert closings_after_each(begun, [*again(0, 1), *nights(7, 8)]) == [0] * 7 + [1]


@pytest.mark.parametrize(
    ("numbers", "seconds"), [((2,), 30), ((5,), 30), ((0,), WAIT_SECONDS), ((2, 3), WAIT_SECONDS)], ids=str
)
def test_silence_closes_a_correction_of_some_nights(begun, later, numbers, seconds):
    begun.send(*again(*numbers))
    later(seconds - 1)
    begun.send(block(6))  # tonight's frames neither put it off nor are closed with it
    assert close_corrections(begun.store, WAIT_SECONDS) == []
    later(2)
    assert close_corrections(begun.store, WAIT_SECONDS) == [FIELD]
    assert begun.sql("SELECT night FROM nights WHERE is_open") == [(day(6),)]


def test_a_slow_producer_is_taken_for_done_only_once(begun, later):
    closed = []
    for number in (1, 2, 3, 4):
        begun.send(*again(number))
        later(300)
        closed += close_corrections(begun.store, WAIT_SECONDS)
    assert (closed, begun.send(*again(5)).closings) == ([FIELD], 1)


@pytest.mark.parametrize(
    ("messages", "closed"),
    [
        (again(0), True),
        (again(2, 3), True),
        (again(0, 1), False),
        (again(5, 4), False),
        (again(0, 1) + nights(6), True),
    ],
    ids=["one night", "inner nights", "a season begun", "one begun from its end", "a new night waits"],
)
def test_a_daemon_that_is_leaving_waits_only_for_a_season(begun, messages, closed):
    begun.send(*messages)
    assert bool(close_corrections(begun.store, WAIT_SECONDS, leaving=True)) == closed


@pytest.mark.parametrize("count", [3, None])
def test_a_replay_of_corrected_files_is_fitted_once(searched, count):
    standing = {each.candidate_id for each in results.candidates(searched.store)}
    fainter = [
        replace(night, photometry=replace(night.photometry, mag=night.photometry.mag + np.float32(0.05)))
        for night in season().nights[:-1][:count]
    ]
    [update] = replay(searched.store, FIELD, fainter, [], Science())
    assert update.refit
    assert {
        each.candidate_id for each in results.candidates(searched.store) if each.status == "standing"
    } == standing
