"""What follow-up photometry does to a candidate, at once and on later nights."""

import math
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pyarrow as pa
import pytest

from streamer.candidates import life
from streamer.errors import InputError
from streamer.photometry import METADATA, LightCurve
from streamer.science.decide.verdicts import standing
from streamer.science.findings import Findings
from streamer.science.fit.followup.curve import MOST_POINTS, condensed
from streamer.science.fit.followup.likelihood import Likelihood, Trials
from streamer.science.fit.followup.records import FollowUp
from streamer.science.fit.followup.visit import measure_visits
from streamer.science.signal import Alias, Outcome
from streamer.settings import Science
from streamer.simulate.eclipse import Eclipse
from tests.support.followups import night
from tests.support.transits import PLANET, dips, ground_times, signals

TIMES = ground_times()
PERIOD, EPOCH, _ = PLANET


@pytest.fixture(scope="module")
def planet():
    return signals(TIMES, dips(TIMES))[0]


def at(cycle):
    return EPOCH + cycle * PERIOD


def with_alias(signal, period_days, epoch_bjd_tdb, behind_chi2=2.0):
    delta_chi2 = signal.delta_chi2 * (1 - behind_chi2 / signal.signal_to_noise**2)
    alias = Alias(period_days=period_days, epoch_bjd_tdb=epoch_bjd_tdb, delta_chi2=delta_chi2)
    return signal.model_copy(update={"aliases": [alias]})


def failing(signal, name):
    failed = Outcome(name=name, value=0, threshold=4, verdict="fail")
    return signal.model_copy(
        update=standing([failed if test.name == name else test for test in signal.tests])
    )


class Story:
    def __init__(self, signal):
        self.candidate, self.visits, self.night, self.alerts = None, {}, date(2024, 1, 1), []
        assert self.look(signal) == "initial"

    def look(self, signal, nights=1):
        alerts = []
        for _ in range(nights):
            self.night += timedelta(1)
            held = [self.candidate] if self.candidate else []
            findings = Findings(
                pa.table({"star_id": ["star"]}), [signal], {one.candidate_id: signal for one in held}
            )
            [self.candidate], new = life.advance(
                "f", self.night, TIMES[-1], held, findings, Science(), visits=self.visits
            )
            alerts += new
        return self.told(alerts)

    def attach(self, curve):
        name = f"night-{len(self.visits)}"
        self.visits[name] = measure_visits(condensed(curve), self.candidate.signal)
        first, last = curve.bjd_tdb[[0, -1]]
        return self.toggle(FollowUp(followup_id=name, name=name, first_bjd_tdb=first, last_bjd_tdb=last))

    def toggle(self, followup):
        self.candidate, alerts = life.change_followups(
            self.candidate, followup, self.visits, self.night, TIMES[-1], Science()
        )
        return self.told(alerts)

    def told(self, alerts):
        self.alerts += alerts
        return " ".join(alert.alert_type for alert in alerts)

    @property
    def last(self):
        return self.candidate.followups[-1]

    @property
    def signal(self):
        return self.candidate.signal


def test_a_transit_sharpens_the_period_as_a_straight_line_would_and_that_lasts_until_it_is_removed(planet):
    story = Story(planet)
    assert story.attach(night(at(80))) == "update"
    sharp, timed = story.signal, story.last
    assert abs(timed.transit_bjd_tdb - at(80)) < 3 * timed.transit_err_days < 4 / 1440
    cycles = round((at(80) - planet.epoch_bjd_tdb) / PERIOD)
    weight = planet.period_err_days**-2 + cycles**2 / (planet.epoch_err_days**2 + timed.transit_err_days**2)
    assert sharp.period_err_days == pytest.approx(weight**-0.5, rel=0.15)
    assert abs(sharp.period_days - PERIOD) < 3 * sharp.period_err_days < planet.period_err_days
    [coming, *_] = story.alerts[-1].next_transits
    assert abs(coming.bjd_tdb - at(81)) < 3 * coming.err_minutes / 1440 < 5 / 1440
    assert [one.outcome for one in story.alerts[-1].followups] == ["transit"]

    assert (story.look(planet, 4), story.signal) == ("", sharp)
    assert story.candidate.as_alerted().signal == planet
    assert (story.toggle(timed), story.signal, story.candidate.survey) == ("update", planet, None)


@pytest.mark.parametrize("hours", [(-3, 0.2), (-0.2, 3)])
def test_one_edge_gives_the_time_with_the_surveys_duration(planet, hours):
    story = Story(planet)
    assert story.attach(night(at(80), hours=hours)) == "update"
    assert abs(story.last.transit_bjd_tdb - at(80)) < 3 * story.last.transit_err_days
    assert story.last.transit_err_days > 0.45 * planet.duration_err_hours / 24


@pytest.mark.parametrize("depth_mag", [0.005, 0.08])
def test_a_transit_of_another_depth_is_remarked_on_and_does_not_retract(planet, depth_mag):
    story = Story(planet)
    assert story.attach(night(at(30), depth_mag=depth_mag, white_mag=0.0005)) == "update"
    assert "against the survey's" in story.alerts[-1].alert_reason
    assert story.last.depth_mag == pytest.approx(depth_mag, rel=0.2)


@pytest.mark.parametrize("duration_days", [0.045, 0.17])
def test_a_transit_of_another_duration_is_not_taken_for_a_flat_curve(planet, duration_days):
    story = Story(planet)
    assert story.attach(night(at(30), duration_days)) == "update"
    assert abs(story.last.transit_bjd_tdb - at(30)) < 3 / 1440


def test_each_filter_has_its_own_level_and_airmass_is_taken_out(planet):
    one = night(at(30))
    airmass = 1 + 60 * (one.bjd_tdb - at(30) - 0.02) ** 2
    group = np.arange(len(airmass)) % 2
    mag = one.mag + 0.15 * airmass + 2.0 * group + 0.1 * (np.arange(len(airmass)) == 20)
    story = Story(planet)
    assert story.attach(replace(one, mag=mag, group=group, metadata={"airmass": airmass})) == "update"
    assert story.last.depth_mag == pytest.approx(0.015, abs=0.002)
    assert abs(story.last.transit_bjd_tdb - at(30)) < 3 / 1440


def test_a_flat_curve_retracts_for_good_until_it_is_removed(planet):
    story = Story(planet)
    assert story.attach(night(at(30), depth_mag=0)) == "retraction"
    assert "is flat during the transit" in story.alerts[-1].alert_reason
    assert story.look(with_alias(planet, 2 * PERIOD, at(1)), 5) == ""
    assert story.toggle(story.last) == "update"
    assert story.alerts[-1].alert_reason == "reinstated: follow-up night-0 was removed"


def test_a_flat_curve_moves_to_an_alias_only_if_the_survey_allows_that(planet):
    doubled, flat = with_alias(planet, 2 * PERIOD, at(1)), night(at(30), depth_mag=0)
    story = Story(doubled)
    assert story.attach(flat) == "update"
    assert story.look(doubled, 4) == ""
    assert (story.signal.period_days, story.signal.aliases) == (2 * PERIOD, [])
    assert Story(with_alias(planet, 2 * PERIOD, at(1), behind_chi2=60)).attach(flat) == "retraction"


def test_two_aliases_that_fit_alike_do_not_alternate(planet):
    def aliased(doubled_behind):
        pair = (
            with_alias(planet, 2 * PERIOD, at(1), doubled_behind),
            with_alias(planet, 3 * PERIOD, at(1), 10),
        )
        return planet.model_copy(update={"aliases": [one.aliases[0] for one in pair]})

    story = Story(aliased(9.5))
    assert story.attach(night(at(30), depth_mag=0)) == "update"
    assert "period_ambiguity" in story.signal.reason
    assert (story.look(aliased(10.5)), story.signal.period_days) == ("", 2 * PERIOD)


def test_a_transit_chooses_the_alias_that_predicts_it(planet):
    wrong = planet.model_copy(update={"period_days": 2 * PERIOD, "epoch_bjd_tdb": at(0)})
    story = Story(with_alias(wrong, planet.period_days, planet.epoch_bjd_tdb))
    assert story.attach(night(at(31))) == "update"
    assert abs(story.signal.period_days - PERIOD) < 3 * story.signal.period_err_days
    assert story.signal.aliases == []


def test_doubt_about_the_count_of_cycles_stays_in_the_error_until_another_transit_ends_it(planet):
    story = Story(planet.model_copy(update={"period_err_days": 0.004, "period_days": PERIOD + 0.004}))
    assert story.attach(night(at(500))) == "update"
    assert abs(story.signal.period_days - PERIOD) < 2 * story.signal.period_err_days
    assert min(abs(alias.period_days - PERIOD) for alias in story.signal.aliases) < 2e-5
    assert "period_ambiguity" in story.signal.reason
    assert story.attach(night(at(563), seed=1)) == "update"
    assert abs(story.signal.period_days - PERIOD) < 3 * story.signal.period_err_days < 2e-5
    assert story.signal.aliases == []


@pytest.mark.parametrize(
    ("curve", "outcome"),
    [
        (night(at(30), hours=(5, 9)), "missed"),
        (night(at(30), depth_mag=0, white_mag=0.08), "too_noisy"),
        (night(at(30), depth_mag=0, hours=(-0.4, 0.4)), "too_noisy"),
        (night(at(30), hours=(0, 0.1)), "too_noisy"),
        (night(at(30.4)), "conflict"),
    ],
)
def test_one_that_cannot_tell_changes_nothing_and_says_so(planet, curve, outcome):
    story = Story(planet)
    assert (story.attach(curve), story.last.outcome, story.signal) == ("", outcome, planet)
    assert story.last.detail.endswith("changes nothing")
    assert (story.look(planet), story.toggle(story.last), story.signal) == ("", "", planet)


def test_one_dip_in_a_long_run_that_is_flat_at_the_other_transits_is_no_transit(planet):
    nights = [vars(night(at(30 + n), depth_mag=0.015 * (n == 1), seed=n)) for n in range(3)]
    columns = (
        np.concatenate([one[name] for one in nights]) for name in ("bjd_tdb", "mag", "mag_err", "group")
    )
    story = Story(planet.model_copy(update={"aliases": []}))
    assert (story.attach(LightCurve("", *columns)), story.last.outcome) == ("", "conflict")
    assert story.signal.period_err_days == planet.period_err_days


def test_a_stale_ephemeris_does_not_adopt_a_dip_of_another_depth(planet):
    story = Story(planet.model_copy(update={"period_err_days": 0.004}))
    assert (story.attach(night(at(200.1), depth_mag=0.07)), story.last.outcome) == ("", "conflict")


def test_a_stale_ephemeris_is_ruled_out_only_when_its_whole_window_has_been_watched(planet):
    story = Story(planet.model_copy(update={"period_days": PERIOD, "period_err_days": 0.0008}))
    assert (story.attach(night(at(100), depth_mag=0, hours=(-7, 0))), story.last.outcome) == ("", "missed")
    assert story.attach(night(at(101), depth_mag=0, hours=(0, 7), seed=1)) == "retraction"


def test_a_transit_outweighs_a_flat_night_and_a_fading_signal_but_not_the_marks_of_a_binary(planet):
    story = Story(planet)
    assert story.attach(night(at(30), depth_mag=0)) == "retraction"
    assert story.attach(night(at(34), seed=1)) == "update"
    assert [one.outcome for one in story.candidate.followups] == ["conflict", "transit"]
    sharp = story.signal.period_days
    strayed = failing(planet, "significance").model_copy(update={"period_days": 1.01 * PERIOD})
    assert (story.look(strayed, 4), story.signal.period_days) == ("", sharp)
    assert story.look(failing(planet, "secondary")) == "retraction"


def test_an_observers_verdict_outranks_follow_up(planet):
    for verdict, depth_mag, status in (("confirmed", 0, "standing"), ("false_positive", 0.015, "retracted")):
        story = Story(planet)
        story.candidate, _ = life.record_verdict(story.candidate, verdict, "", story.night, 0.0, Science())
        assert story.attach(night(at(30), depth_mag=depth_mag)) + story.look(planet, 4) == ""
        assert story.candidate.status == status


def test_the_filtered_fit_is_that_of_the_whole_covariance_matrix():
    curve = night(at(0))
    likelihood = Likelihood(curve, np.arange(len(curve.mag)), 0.015, 0.001)
    terms = np.array([np.full(len(curve.mag), 0.1), 0.02 * (curve.bjd_tdb - at(0))])
    model = likelihood._model(terms, 0.6, 0.025)
    red = (0.6 * likelihood.mag_err[0]) ** 2 * np.exp(-np.abs(curve.bjd_tdb[:, None] - curve.bjd_tdb) / 0.025)
    covariance = np.diag(likelihood.mag_err**2) + red + terms.T @ terms
    [shape] = Trials(np.array([at(0)]), np.array([0.1]), np.array([1])).dimming(curve.bjd_tdb, 0.015)
    assert model.chi2(model.whiten(shape)) == pytest.approx(
        shape @ np.linalg.solve(covariance, shape), rel=1e-6
    )
    assert model.log_weight == pytest.approx(-np.linalg.slogdet(covariance)[1] / 2)


def test_a_long_fast_run_is_binned_to_the_limit_and_a_longer_one_refused():
    def run(days):
        times = EPOCH + np.arange(0, days, 60 / 86400)
        mag = np.random.default_rng(0).normal(0, 0.01, len(times))
        metadata = dict.fromkeys(METADATA, np.where(mag > 0, times, math.nan))
        return LightCurve(
            "", times, mag, np.full(len(times), 0.01), np.zeros(len(times), int), metadata=metadata
        )

    binned = condensed(run(27))
    assert MOST_POINTS / 2 < len(binned.mag) <= MOST_POINTS
    assert np.std(binned.mag / binned.mag_err) == pytest.approx(1, abs=0.05)
    assert binned.metadata["x"] == pytest.approx(binned.bjd_tdb, abs=0.01)
    with pytest.raises(InputError, match="attach it in parts"):
        condensed(run(50))


def test_a_lone_ingress_of_a_large_planet_does_not_pretend_to_know_the_duration(planet):
    eclipse, flat = Eclipse(PERIOD, EPOCH, 7.0, 0.22, 0.5), night(at(30), depth_mag=0, hours=(-2.5, 0.3))
    deep = planet.model_copy(
        update={"depth_mag": eclipse.depth_mag, "duration_hours": 24 * eclipse.duration_days}
    )
    [visit] = measure_visits(replace(flat, mag=flat.mag + eclipse.dimming_mag(flat.bjd_tdb)), deep)
    assert abs(visit.timing.duration_days - eclipse.duration_days) < 2 * visit.timing.duration_err_days
    assert abs(visit.timing.bjd_tdb - at(30)) < 2 * visit.timing.err_days
