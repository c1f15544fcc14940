"""From each test's value to its verdict, and from the verdicts to a signal's standing."""

import math
from collections.abc import Sequence
from typing import Any

from streamer.science.decide.tests import NEED_A_CATALOGUE, TESTS, Reading
from streamer.science.metrics.measure import Measured, Metrics
from streamer.science.signal import Outcome, Signal, Verdict
from streamer.settings.vetting import Limit, VettingSettings


def decide(measured: Measured, settings: VettingSettings) -> Signal:
    """Tests a measured signal, and gives it with its verdicts and priority."""
    tests = run_tests(measured.metrics, settings)
    return Signal(**dict(measured.fit), metrics=measured.metrics.numbers(), **standing(tests))


def run_tests(metrics: Metrics, settings: VettingSettings) -> list[Outcome]:
    """Runs each test that is switched on. A single light curve skips those that need a field."""
    outcomes = []
    for name, (test, sign) in TESTS.items():
        limit: Limit = getattr(settings, name)
        if limit.is_on and (reading := test(metrics, settings)):
            outcomes.append(_judge(name, reading, limit, sign))
    return outcomes


def standing(tests: Sequence[Outcome]) -> dict[str, Any]:
    """Gives the fields of a `Signal` that follow from its tests."""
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
