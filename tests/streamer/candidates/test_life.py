"""Which changes in a candidate are worth an alert."""

from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pytest

from streamer.candidates import life
from streamer.science.decide.verdicts import standing
from streamer.science.findings import Findings
from streamer.science.signal import Outcome
from streamer.settings import Science
from tests.support.metrics import metrics, outcomes
from tests.support.transits import dips, ground_times, signals

TIMES = ground_times()
SCIENCE = Science()


@pytest.fixture(scope="module")
def planet():
    return signals(TIMES, dips(TIMES))[0]


@pytest.fixture
def scoring(planet):
    """The planet with one test, which fails below 10 and warns below 20."""

    def make(value, **changes):
        verdict, threshold = ("fail", 10) if value < 10 else ("warn", 20) if value < 20 else ("pass", 10)
        test = Outcome(name="significance", value=value, threshold=threshold, verdict=verdict, detail="weak")
        return planet.model_copy(update=standing([test]) | changes)

    return make


class Story:
    def __init__(self):
        self.candidates, self.alerts, self.night = [], [], date(2024, 1, 1)

    def look(self, *found, searched=("star",), at_once=False, days_on=1):
        self.night += timedelta(days_on)
        followed = {one.candidate_id: signal for one, signal in zip(self.candidates, found, strict=False)}
        findings = Findings(pa.table({"star_id": list(searched)}), list(found), followed)
        changed, alerts = life.advance(
            "f", self.night, TIMES[-1], self.candidates, findings, SCIENCE, at_once=at_once
        )
        self.candidates = changed or self.candidates
        self.alerts += alerts
        return " ".join(alert.alert_type for alert in alerts)

    def looks(self, found):
        return [self.look(signal) for signal in found]

    def verdict(self, verdict):
        self.candidates[0], alerts = life.record_verdict(
            self.candidates[0], verdict, "", self.night, TIMES[-1], SCIENCE
        )
        return " ".join(alert.alert_type for alert in alerts)


def test_a_steady_candidate_is_alerted_once(scoring):
    assert Story().looks(map(scoring, [5, 30, 31, 35, 40])) == ["", "initial", "", "", ""]


@pytest.mark.parametrize("threshold", [10, 20])
def test_hovering_at_a_threshold_does_not_flap(scoring, threshold):
    story = Story()
    story.looks(scoring(threshold * factor) for factor in [1.05, 0.9, 0.9, 0.9, 0.9, 1.1, 1.1, 1.1] * 3)
    assert len(story.alerts) == 1


def test_a_fading_candidate_is_retracted_with_its_reason_and_can_return(scoring):
    story = Story()
    types = story.looks(map(scoring, [30, 7, 7, 7, 7, 30, 30, 30]))
    assert types == ["initial", "", "", "retraction", "", "", "", "update"]
    assert story.alerts[1].alert_reason == "significance: weak"
    assert story.alerts[1].next_transits == []
    assert [alert.record_number for alert in story.alerts] == [1, 2, 3]
    assert len({alert.candidate_id for alert in story.alerts}) == 1


@pytest.mark.parametrize(
    ("start", "value", "news"), [([30], 7, "retraction"), ([12], 30, "update"), ([30, 0], 30, "update")]
)
def test_patience_counts_nights_however_many_cameras_close_them_and_in_any_order(scoring, start, value, news):
    story = Story()
    story.looks(map(scoring, start))
    assert [story.look(scoring(value), days_on=days) for days in (1, 0, 1, -1, 1, 0)] == [""] * 6
    assert story.look(scoring(value)) == news


def test_clear_refutation_retracts_at_once(scoring):
    secondary = Outcome(name="secondary", value=12, threshold=4, verdict="fail")
    assert Story().looks([scoring(30), scoring(30, **standing([secondary]))]) == ["initial", "retraction"]


def test_an_operators_change_needs_no_patience(scoring):
    story = Story()
    story.look(scoring(30))
    assert story.look(scoring(9.5), at_once=True) == "retraction"


def test_a_lasting_change_of_priority_is_an_update(scoring):
    story = Story()
    assert story.looks(map(scoring, [12, 30, 30, 30, 30])) == ["initial", "", "", "update", ""]
    assert [alert.priority for alert in story.alerts] == ["normal", "high"]


def test_only_a_shift_that_would_cost_an_observer_the_transit_is_an_update(scoring, planet):
    story = Story()
    periods = planet.period_days + np.array([0, 0.0005, 0.001, 0.003, 0.0031])
    assert story.looks(scoring(30, period_days=period) for period in periods) == [
        "initial",
        "",
        "",
        "update",
        "",
    ]
    assert "has moved by" in story.alerts[1].alert_reason


def test_a_flip_to_an_alias_keeps_the_id(scoring, planet):
    story = Story()
    assert story.looks([scoring(30), scoring(30, period_days=planet.period_days / 2)]) == [
        "initial",
        "update",
    ]
    assert len(story.candidates) == 1
    assert "the period is now" in story.alerts[1].alert_reason


def test_another_signal_on_the_star_is_another_candidate(scoring, planet):
    later = [dip.model_copy(update={"bjd_tdb": dip.bjd_tdb + 0.7}) for dip in planet.transits]
    story = Story()
    story.look(scoring(30))
    assert (
        story.look(scoring(30), scoring(30, epoch_bjd_tdb=planet.epoch_bjd_tdb + 0.7, transits=later))
        == "initial"
    )
    assert [alert.candidate_id[-2:] for alert in story.alerts] == ["01", "02"]


def test_a_star_that_was_not_searched_keeps_its_candidate_and_one_without_data_loses_it(scoring):
    story = Story()
    story.look(scoring(30))
    assert story.look(searched=["other"]) == ""
    assert story.look() == "retraction"


def test_a_false_positive_stays_quiet_and_a_confirmed_planet_stands(scoring):
    story = Story()
    story.look(scoring(30))
    assert story.verdict("false_positive") == "retraction"
    assert story.looks([scoring(40)] * 5) == [""] * 5
    assert story.verdict("confirmed") == "update"
    assert "retraction" not in story.looks([scoring(2)] * 5)


def test_coming_transits_follow_the_data_with_growing_errors(planet):
    story = Story()
    story.look(planet)
    coming = story.alerts[0].next_transits
    assert 0 < coming[0].bjd_tdb - TIMES[-1] <= planet.period_days
    assert coming[1].bjd_tdb - coming[0].bjd_tdb == pytest.approx(planet.period_days)
    assert 1440 * planet.epoch_err_days < coming[0].err_minutes < coming[-1].err_minutes


@pytest.mark.parametrize(
    ("sigma", "priorities"), [(2.7, ["high"]), (3.4, ["high", "normal"]), (3.6, ["high", "normal"])]
)
def test_the_margin_excuses_a_test_only_once(planet, sigma, priorities):
    def with_odd_even(value):
        return planet.model_copy(update=standing([outcomes(metrics(odd_even_sigma=value))["odd_even"]]))

    story = Story()
    story.looks(map(with_odd_even, [0.5, sigma, sigma, sigma, sigma]))
    assert [alert.priority for alert in story.alerts] == priorities


def test_a_candidate_that_strayed_to_a_false_period_is_sought_at_its_own_and_not_announced_again(
    scoring, planet
):
    elsewhere = [dip.model_copy(update={"bjd_tdb": dip.bjd_tdb + 0.7}) for dip in planet.transits]
    strayed = scoring(0, epoch_bjd_tdb=planet.epoch_bjd_tdb + 0.7, transits=elsewhere)
    story = Story()
    assert story.looks([scoring(30), strayed]) == ["initial", "retraction"]
    assert story.candidates[0].as_alerted().signal == scoring(30)
    assert story.look(strayed, scoring(30)) == ""
