"""What became of each star that had something to find, or that was alerted."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from streamer.messages.alert import Alert
from streamer.simulate.network import Survey
from streamer.simulate.score import expected, match, standing
from streamer.simulate.truth import Truth

Result = Literal[
    "planet found",
    "wrong period",
    "planet missed",
    "impostor rejected",
    "impostor retracted",
    "impostor passed",
    "false alert retracted",
    "false alert",
]


@dataclass(frozen=True)
class Outcome:
    truth: Truth
    detectable: bool
    """Whether its eclipses are frequent and strong enough that a search should find them."""
    result: Result
    alert: Alert | None
    """The candidate that decides the result, as last announced."""
    first_night: int | None
    """On which observed night, from 1, that candidate was first alerted."""


def outcomes(survey: Survey, alerts: Sequence[Alert]) -> list[Outcome]:
    """Every star with detectable eclipses or with an alert, in the season's order."""
    detectable = {star_id for star_id, signal in expected(survey).items() if signal.detectable}
    by_star = defaultdict(list)
    for alert in alerts:
        by_star[alert.star_id].append(alert)
    return [
        _outcome(survey, truth, truth.star_id in detectable, by_star[truth.star_id])
        for truth in survey.truth
        if truth.star_id in detectable or truth.star_id in by_star
    ]


def _outcome(survey: Survey, truth: Truth, detectable: bool, alerts: list[Alert]) -> Outcome:
    stands = standing(alerts)
    right = [
        alert for alert in stands if match(truth, alert, (alert.night - survey.dates[0]).days + 1) == "right"
    ]
    result: Result
    if truth.kind == "planet":
        result = "planet found" if right else "wrong period" if stands else "planet missed"
    elif truth.impostor:
        result = "impostor passed" if stands else "impostor retracted" if alerts else "impostor rejected"
    else:
        result = "false alert" if stands else "false alert retracted"
    if not alerts:
        return Outcome(truth, detectable, result, None, None)
    shown = (right or stands or alerts)[-1]
    first = min(alert.night for alert in alerts if alert.candidate_id == shown.candidate_id)
    return Outcome(truth, detectable, result, shown, survey.dates.index(first) + 1)
