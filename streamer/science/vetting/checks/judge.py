"""From a test's value to its verdict, and from the verdicts to a signal's standing."""

import math
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from streamer.science.signal import Outcome, Verdict
from streamer.settings.vetting import Limit, VettingSettings

Subject = TypeVar("Subject")

NEED_A_CATALOGUE = ("planet_radius", "duration_ratio", "blend", "giant")


class Reading(NamedTuple):
    """What a test measured; None when it lacks the data."""

    value: float | None
    detail: str


Measure = Callable[[Subject, VettingSettings], Reading]


class Checks(Generic[Subject]):
    """Tests that look at the same kind of subject, in the order of their definition."""

    def __init__(self) -> None:
        self._tests: list[tuple[Measure[Subject], float]] = []

    def at_least(self, measure: Measure[Subject]) -> Measure[Subject]:
        self._tests.append((measure, 1.0))
        return measure

    def at_most(self, measure: Measure[Subject]) -> Measure[Subject]:
        self._tests.append((measure, -1.0))
        return measure

    @property
    def names(self) -> list[str]:
        return [measure.__name__ for measure, _ in self._tests]

    def run(self, subject: Subject, settings: VettingSettings) -> list[Outcome]:
        outcomes = []
        for measure, sign in self._tests:
            limit: Limit = getattr(settings, measure.__name__)
            if limit.warn is not None or limit.fail is not None:
                outcomes.append(_judge(measure.__name__, measure(subject, settings), limit, sign))
        return outcomes


def standing(tests: Sequence[Outcome]) -> dict[str, Any]:
    """The fields of a `Signal` that follow from its tests."""
    failed = [test for test in tests if test.verdict == "fail"]
    doubts = [test for test in tests if test.verdict == "warn"]
    unknown = [t.name for t in tests if t.verdict == "not_evaluated" and t.name in NEED_A_CATALOGUE]
    reasons = [f"{test.name}: {test.detail}" for test in failed or doubts]
    if unknown and not failed:
        reasons.append(f"no catalogue data for {', '.join(unknown)}")
    return {
        "tests": list(tests),
        "passed": not failed,
        "priority": "normal" if reasons else "high",
        "reason": "; ".join(reasons),
    }


def _judge(name: str, reading: Reading, limit: Limit, sign: float) -> Outcome:
    value, detail = reading
    threshold = limit.warn if limit.fail is None else limit.fail
    verdict: Verdict = "pass"
    if value is None:
        verdict = "not_evaluated"
    elif math.isnan(value):
        verdict, detail = "fail", "it could not be computed"
    elif limit.fail is not None and sign * value < sign * limit.fail:
        verdict = "fail"
    elif limit.warn is not None and sign * value < sign * limit.warn:
        verdict, threshold = "warn", limit.warn
    shown = float(value) if value is not None and math.isfinite(value) else None
    return Outcome(name=name, value=shown, threshold=threshold, verdict=verdict, detail=detail)
