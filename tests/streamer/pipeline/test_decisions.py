import numpy as np
import pytest

from streamer.errors import InputError
from streamer.pipeline import decisions, nightly
from streamer.science.detrend import batch
from streamer.settings import Science
from streamer.settings.dotted import with_changes
from streamer.store import closings, outbox, results
from tests.support.store import FIELD, day, end, nights, season, season_messages


def standing(stream):
    return {each.candidate_id for each in results.candidates(stream.store) if each.status == "standing"}


def news(update):
    return {(alert.candidate_id, alert.alert_type) for alert in update.alerts}


@pytest.mark.parametrize("kept", [0, 2])
def test_candidates_go_with_their_nights_and_come_back_with_them(searched, kept):
    candidates, dates = standing(searched), season().dates[kept:-1]
    gone = decisions.withdraw(searched.store, FIELD, dates, Science())
    assert news(gone) == {(each, "retraction") for each in candidates}
    assert not standing(searched)
    back = decisions.withdraw(searched.store, FIELD, dates, Science(), undo=True)
    assert news(back) == {(each, "update") for each in candidates}
    assert standing(searched) == candidates
    assert outbox.waiting(searched.store) == 3 * len(candidates)
    assert searched.work() == []


def test_a_withdrawn_night_leaves_no_trace_and_stays_out_when_sent_again(stream):
    stream.run(*nights(0, 1, 2))
    decisions.withdraw(stream.store, FIELD, [day(1)], Science())
    view = stream.view()
    np.testing.assert_array_equal(
        view.cameras[0].model.zero_point, batch.fit(view.cameras[0].data, view.science.detrend).zero_point
    )
    stream.run(*nights(1, 3))
    assert stream.used_nights() == [0, 2, 3]


def test_a_stray_night_can_be_taken_in(stream):
    stream.run(*nights(0, 1, 400))
    decisions.withdraw(stream.store, FIELD, [day(400)], Science(), undo=True)
    assert stream.used_nights() == [0, 1, 400]


def test_a_decision_covers_the_nights_that_wait(stream):
    stream.send(*nights(0, 1))
    decisions.withdraw(stream.store, FIELD, [day(0)], Science())
    assert stream.work() == []
    assert stream.used_nights() == [1]


def test_withdrawing_the_night_that_breaks_a_field_frees_it(stream, monkeypatch):
    examine = nightly._examine

    def choking(tonight, *rest):
        return 1 / 0 if tonight.field.nights.get(("", day(1))) == "used" else examine(tonight, *rest)

    monkeypatch.setattr(nightly, "_examine", choking)
    stream.run(*nights(0, 1, 2))
    assert closings.failures(stream.store)
    decisions.withdraw(stream.store, FIELD, [day(1)], Science())
    stream.run(*nights(3))
    assert stream.used_nights() == [0, 2, 3]
    assert not closings.failures(stream.store)


def test_an_unknown_night_withdraws_nothing(stream):
    stream.run(*nights(0, 1))
    with pytest.raises(InputError, match="no night 2024-05-06; the nearest is 2024-05-02"):
        decisions.withdraw(stream.store, FIELD, [day(0), day(5)], Science())
    stream.run(*nights(2))
    assert stream.used_nights() == [0, 1, 2]


def test_reprocessing_sends_only_the_differences(searched):
    candidates = standing(searched)
    assert decisions.reprocess(searched.store, FIELD, {}, Science()).alerts == []
    strict = decisions.reprocess(searched.store, FIELD, {"vetting.transit_count.fail": 100}, Science())
    assert news(strict) == {(each, "retraction") for each in candidates}
    assert {alert.settings_hash for alert in strict.alerts} != {Science().digest()}


def test_a_field_keeps_its_own_settings_until_the_next_reprocess(stream):
    stream.run(*nights(0))
    decisions.reprocess(stream.store, FIELD, {"search.max_period_days": 7}, Science())
    stream.send(*nights(1), *nights(1, field_id="another"))
    stream.work(with_changes(Science(), {"search.min_period_days": 2}))
    own, other = (stream.view(field_id).science.search for field_id in (FIELD, "another"))
    assert (own.min_period_days, own.max_period_days, other.max_period_days) == (2, 7, 5)
    decisions.reprocess(stream.store, FIELD, {}, Science())
    assert stream.view().science == Science()


@pytest.mark.parametrize(
    "changes",
    [{"search.min_period_days": 0.01, "search.oversampling": 32}, {"search.min_period_days": 6}],
    ids=["grid too large", "contradiction"],
)
def test_settings_that_cannot_work_are_not_kept(stream, changes):
    stream.run(*nights(0, 1, 600, 601))
    with pytest.raises(InputError):
        decisions.reprocess(stream.store, FIELD, changes, Science())
    assert not closings.failures(stream.store)
    [update] = stream.run(*nights(602))
    assert update.settings_hash == Science().digest()


def test_a_verdict_given_during_a_search_counts_as_given_before_it(searched, monkeypatch):
    examine, candidate_id = nightly._examine, min(standing(searched))

    seen_standing = []

    def interrupted(tonight, *rest):
        if not seen_standing:
            _, [alert] = decisions.record_verdict(searched.store, candidate_id, "false_positive", "a blend")
            assert (alert.alert_type, alert.record_number) == ("retraction", 2)
        seen_standing.extend(
            one.standing for one in tonight.context.candidates if one.candidate_id == candidate_id
        )
        return examine(tonight, *rest)

    monkeypatch.setattr(nightly, "_examine", interrupted)
    [update] = searched.run(*season_messages(start=-1))
    assert candidate_id not in standing(searched) | {alert.candidate_id for alert in update.alerts}
    sent = [each.alert_type for each in outbox.unsent(searched.store) if each.candidate_id == candidate_id]
    assert sent == ["initial", "retraction"]
    assert seen_standing == [True, False]


def test_a_night_without_frames_can_be_withdrawn_even_before_any_search(stream):
    stream.run(end(40_000, frames=30, stars=5))
    assert decisions.withdraw(stream.store, FIELD, [day(40_000)], Science()).stars == 0
    stream.run(*nights(0, 1))
    assert stream.used_nights() == [0, 1]
