"""Follow-ups in a store: through later nights, the decision topic and an archive."""

import numpy as np
import pytest

from streamer.messages.decision import AttachFollowUp, Decision, Points
from streamer.photometry import METADATA
from streamer.pipeline import decisions
from streamer.pipeline.actions import redo_next
from streamer.science.fit.followup.curve import MOST_POINTS
from streamer.store import followups, journal, outbox, results
from streamer.views.listing import row_of
from tests.support.followups import night_of
from tests.support.store import FIELD, Stream, searched_season, season_messages


def attach(stream, candidate, **changes):
    curve = night_of(dict(row_of(candidate)), 12, **changes)
    columns = {name: getattr(curve, name).tolist() for name in ("bjd_tdb", "mag", "mag_err", "group")}
    points = Points(**columns, metadata={}, barycentric=True)
    return decisions.attach_followup(stream.store, candidate.candidate_id, "night.csv", points)


def state(stream):
    candidates = results.candidates(stream.store)
    with stream.store.reading() as db:
        visits = followups.visits(db, [one for each in candidates for one in each.followups])
    return candidates, visits, stream.sql("SELECT payload FROM alerts ORDER BY number")


@pytest.fixture
def twin(tmp_path_factory, tmp_path):
    stream = Stream(searched_season(tmp_path_factory, tmp_path / "twin"))
    with stream.folder:
        yield stream


def test_the_next_night_keeps_what_follow_up_found_and_the_survey_goes_its_own_way(searched, twin):
    first, second, *_ = results.candidates(searched.store)
    sharp, followup, _ = attach(searched, first)
    assert attach(searched, first) == (sharp, followup, None)
    assert attach(searched, second, depth=0)[0].status == "retracted"
    [update], _ = (stream.run(*season_messages(-1)) for stream in (searched, twin))
    assert {alert.star_id for alert in update.alerts}.isdisjoint({first.star_id, second.star_id})
    first, second, *_ = results.candidates(searched.store)
    assert first.signal.period_err_days == pytest.approx(sharp.signal.period_err_days, rel=0.3)
    assert second.status == "retracted"

    alone, _, [alert] = decisions.remove_followup(searched.store, first.candidate_id, "night.csv")
    assert alone.signal == results.candidates(twin.store)[0].signal
    assert alert.period_err_days > 2 * first.signal.period_err_days


def test_a_store_that_lacks_them_comes_to_the_same_from_the_topic_and_an_archive_keeps_them(searched, twin):
    first, second, *_ = results.candidates(searched.store)
    attach(searched, first)
    _, flat, _ = attach(searched, second, depth=0)
    decisions.remove_followup(searched.store, second.candidate_id, flat.followup_id)
    sent = [decision.model_dump_json() for decision in journal.unlogged(searched.store)]
    with twin.store.writing() as db:
        assert journal.add_pending(db, [Decision.model_validate_json(text) for text in sent]) == 3
    journal.reach_the_end(twin.store)
    while redo_next(twin.folder, twin.store):
        pass
    before = state(searched)
    assert state(twin) == before

    outbox.mark_sent(searched.store, [alert.alert_id for alert in outbox.unsent(searched.store)])
    decisions.retire(searched.store, FIELD)
    assert searched.sql("SELECT count(*) FROM followup_visits") == [(0,)]
    decisions.retire(searched.store, FIELD, undo=True)
    assert state(searched) == before


def test_the_largest_follow_up_fits_in_a_kafka_message():
    def column(value):
        return [value] * MOST_POINTS

    points = Points(
        bjd_tdb=(2460000.123456 + np.arange(MOST_POINTS)).round(6).tolist(),
        mag=column(-12.345678),
        mag_err=column(0.00001234),
        group=column(4999),
        metadata={name: column(-123456700000.0) for name in METADATA},
        barycentric=True,
    )
    action = AttachFollowUp(field_id="f", candidate_id="c", followup_id="i", name="n", points=points)
    assert len(Decision(decision_id="d", made_at=0, action=action).model_dump_json()) < 700_000
