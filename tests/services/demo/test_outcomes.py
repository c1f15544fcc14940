from functools import cache

import pytest

from streamer.messages.alert import Alert
from streamer.services.demo.outcomes import outcomes
from streamer.services.demo.report import summary
from streamer.simulate.season import Scenario, simulate
from tests.support.messages import example


@cache
def season():
    return simulate(Scenario.easy(stars=20, nights=20, planets=2, binaries=1))


def history(kind, types, period_factor=1):
    """The alerts of the first star of a kind, one a night from the tenth."""
    truth = next(truth for truth in season().truth if truth.kind == kind)
    ephemeris = {
        "star_id": truth.star_id,
        "candidate_id": f"{kind}-{period_factor}",
        "period_days": (truth.period_days or 2.0) * period_factor,
        "epoch_bjd_tdb": truth.epoch_bjd_tdb or 2460470.0,
    }
    return [
        Alert.model_validate(
            example("alert", **ephemeris, alert_type=name, record_number=n, night=season().dates[8 + n])
        )
        for n, name in enumerate(types, 1)
    ]


@pytest.mark.parametrize(
    ("kind", "types", "period_factor", "result"),
    [
        ("planet", [], 1, "planet missed"),
        ("planet", ["initial", "update"], 1, "planet found"),
        ("planet", ["initial"], 2, "wrong period"),
        ("planet", ["initial", "retraction"], 1, "planet missed"),
        ("binary", [], 1, "impostor rejected"),
        ("binary", ["initial"], 1, "impostor passed"),
        ("binary", ["initial", "retraction"], 1, "impostor retracted"),
        ("quiet", ["initial"], 1, "false alert"),
        ("quiet", ["initial", "retraction"], 1, "false alert retracted"),
    ],
)
def test_a_stars_alerts_decide_its_result(kind, types, period_factor, result):
    judged = outcomes(season(), history(kind, types, period_factor))
    outcome = next(outcome for outcome in judged if outcome.truth.kind == kind)
    assert (outcome.result, outcome.first_night) == (result, 10 if types else None)
    assert len(judged) == 3 + (kind == "quiet")


def test_the_summary_counts_failures_too():
    alerts = history("planet", ["initial"]) + history("binary", ["initial"]) + history("quiet", ["initial"])
    planets, impostors, false_alerts = summary(season(), outcomes(season(), alerts))
    assert "1 of 2" in planets and "0 of the 1" in impostors
    assert "1 standing and 0 retracted, among 17 stars" in false_alerts
