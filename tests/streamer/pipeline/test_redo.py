"""Decisions that a store reads back from their topic, and ids that the alert topic holds already."""

import json
import shutil
import time

import pytest

from streamer.errors import ServiceError
from streamer.messages.decision import Decision, Place, Retirement, Ruling, Timeout, Verdict
from streamer.messages.records import EndOfNight
from streamer.photometry import Night
from streamer.pipeline import decisions
from streamer.pipeline.actions import redo_next
from streamer.pipeline.reissue import reissue
from streamer.pipeline.replay import replay
from streamer.settings import Science
from streamer.store import closings, journal, outbox, recall, results
from tests.support.old_stores import rebuild
from tests.support.store import FIELD, block, day, nights, season_messages

WITHDRAW = Ruling(kind="withdraw", field_id=FIELD, nights=[day(0), day(1)])


def pend(stream, action, offset=None, after_sequence=0, made_at=1):
    place = offset and Place(topic="photometry", topic_id="", offset=offset, after_sequence=after_sequence)
    with stream.store.writing() as db:
        return journal.add_pending(
            db, [Decision(decision_id="one", made_at=made_at, place=place, action=action)]
        )


def catch_up(stream):
    while stream.work() or redo_next(stream.folder, stream.store) or journal.is_behind(stream.store):
        journal.reach_the_end(stream.store)


def test_a_decision_waits_for_its_offset_and_holds_back_the_updates_that_it_covered(stream):
    stream.send(*nights(0, 1))
    [(first,), _] = stream.sql("SELECT sequence FROM closings ORDER BY ALL")
    pend(stream, WITHDRAW, offset=6, after_sequence=first)
    assert (closings.backlog(stream.store), journal.stop_offset(stream.store)) == (1, 6)
    stream.send(*nights(2))
    assert not redo_next(stream.folder, stream.store)
    assert [update.night for update in stream.work()] == [day(0)]
    assert redo_next(stream.folder, stream.store)
    assert (len(stream.work()), stream.used_nights()) == (1, [2])
    assert (pend(stream, WITHDRAW), journal.unlogged(stream.store)) == (0, [])


def test_a_field_takes_no_new_decision_while_it_has_one_to_redo(stream):
    stream.run(*nights(0, 1, 2))
    pend(stream, WITHDRAW)
    with pytest.raises(ServiceError, match="still catching up"):
        decisions.reprocess(stream.store, FIELD, {}, Science())


def test_a_later_ruling_on_a_backup_stands_against_an_earlier_one_from_the_topic(stream):
    stream.run(*nights(0, 1, 2))
    decisions.withdraw(stream.store, FIELD, [day(1)], Science(), undo=True)
    pend(stream, WITHDRAW)
    catch_up(stream)
    assert stream.used_nights() == [1, 2]


@pytest.mark.parametrize("before", [(), (0,)], ids=["no field", "one of the nights"])
def test_a_ruling_holds_for_nights_that_are_sent_again_after_a_gap(stream, before):
    stream.run(*nights(*before))
    pend(stream, WITHDRAW)
    catch_up(stream)
    stream.send(*nights(0, 1, 2))
    catch_up(stream)
    assert stream.used_nights() == [2]


def test_a_verdict_waits_for_its_candidate_and_blocks_nothing(stream, searched):
    name = results.candidates(searched.store)[0].candidate_id
    pend(stream, Verdict(field_id=FIELD, candidate_id=name, verdict="false_positive", note=""))
    for messages, state in ((season_messages(stop=1), "dormant"), (season_messages(1, -1), "done")):
        stream.send(*(each for each in messages if not isinstance(each, EndOfNight)), messages[-1])
        with stream.store.writing() as db:
            closings.skip_before(db, FIELD, closings.latest(db, FIELD).sequence)
        catch_up(stream)
        assert stream.sql("SELECT state FROM decisions") == [(state,)]
    assert stream.sql(f"SELECT status FROM candidates WHERE candidate_id = '{name}'") == [("retracted",)]


def test_a_retirement_that_is_made_again_replaces_no_archive(stream):
    stream.run(*nights(0))
    decisions.retire(stream.store, FIELD)
    [first] = (stream.folder.path / "retired").glob("*/*.duckdb")
    content = first.read_bytes()
    decisions.retire(stream.store, FIELD, undo=True)
    stream.run(*nights(1))
    pend(stream, Retirement(kind="retire", field_id=FIELD), made_at=time.time())
    catch_up(stream)
    assert (first.read_bytes(), stream.store.field_ids()) == (content, [])
    assert len(list(first.parents[1].iterdir())) == 2


def test_a_missing_archive_stops_a_restored_store_until_the_gap_is_accepted(stream):
    stream.run(*nights(0))
    decisions.retire(stream.store, FIELD)
    shutil.rmtree(stream.folder.path / "retired")
    pend(stream, Retirement(kind="unretire", field_id=FIELD), made_at=time.time())
    with pytest.raises(ServiceError, match=r"is not in .*retired.*Put the archive there"):
        catch_up(stream)
    assert redo_next(stream.folder, stream.store, accept_gap=True)
    assert len(stream.run(*nights(1))) == 1


@pytest.mark.parametrize("retire", [False, True])
def test_a_group_member_honours_what_was_decided_in_the_file_of_replay(stream, retire):
    replayed = stream.folder.open(None)
    list(replay(replayed, FIELD, [Night(day(0), block(0).photometry)], [], Science()))
    decisions.withdraw(replayed, FIELD, [day(0)], Science())
    if retire:
        decisions.retire(replayed, FIELD)
    stream.restart()
    assert stream.send(block(1)).quarantined == ({"retired": 1} if retire else {})
    assert [each.action.kind for each in journal.unlogged(stream.store)] == ([] if retire else ["withdraw"])


def test_a_candidate_is_not_restated_while_its_field_fails(searched):
    name = results.candidates(searched.store)[0].candidate_id
    with searched.store.writing() as db:
        recall.add(db, [recall.Seen(f"{name}-2", name, 2, "a retraction")])
    searched.send(*season_messages(start=-1))
    closings.mark_failed(searched.store, closings.first(searched.store, FIELD), "no memory", refused=False)
    assert reissue(searched.store, []) == ([], {name})


def test_a_silence_on_another_topic_closes_nothing(stream):
    stream.send(block(0))
    pend(stream, Timeout(kind="idle", field_id=FIELD))
    catch_up(stream)
    assert stream.view() is None


def test_the_decisions_of_a_released_store_are_queued_for_the_topic(stream):
    rebuild(1, stream.folder.path / "partition-0.duckdb")
    actions = [decision.action for decision in journal.unlogged(stream.store)]
    assert sorted(action.kind for action in actions) == ["reprocess"] * 2 + ["verdict"] * 3 + ["withdraw"]
    assert {"search.max_period_days": 4.0} in [getattr(action, "settings", None) for action in actions]
    assert 'a blend 9″ off, "B"' in [getattr(action, "note", None) for action in actions]


@pytest.mark.parametrize(("same", "others", "number"), [(0, 1, 2), (0, 3, 4), (1, 2, 4), (1, 0, None)])
def test_a_candidate_whose_history_differs_from_the_topics_is_restated_once(searched, same, others, number):
    store, first = searched.store, outbox.unsent(searched.store)[0]
    name = first.candidate_id
    digests = [recall.digest(first.payload.encode())] * same + ["other"] * others
    with store.writing() as db:
        recall.add(db, [recall.Seen(f"{name}-{n}", name, n, each) for n, each in enumerate(digests, 1)])
    assert [alert.record_number for alert in reissue(store, [name])[0]] == ([number] if number else [])
    assert reissue(store, [name]) == ([], set())

    mine = [json.loads(each.payload) for each in outbox.unsent(store) if each.candidate_id == name]
    assert [(each["alert_id"], each["alert_type"]) for each in mine] == [(f"{name}-1", "initial")] * same + (
        [(f"{name}-{number}", "update")] if number else []
    )
    with store.reading() as db:
        assert results.find_candidate(db, name).record_number == (number or 1)
