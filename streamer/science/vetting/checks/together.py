"""The test that weighs the other tests' values together."""

import math
from collections.abc import Sequence

from streamer.science.signal import Outcome
from streamer.science.vetting.checks.judge import Checks, Reading
from streamer.science.vetting.checks.physical import System
from streamer.settings.vetting import VettingSettings

_MOST_FROM_A_HINT = 2.5  # some planets are grazing, or large, or have a neighbour; none of that rejects alone
_FROM_A_NEIGHBOUR = 1.5

CHECKS = Checks[tuple[Sequence[Outcome], System]]()


@CHECKS.at_most
def binary_marks(subject: tuple[Sequence[Outcome], System], _: VettingSettings) -> Reading:
    """A faint binary often shows several marks, none of them strong enough alone. Each is on a scale of σ."""
    tests, system = subject
    values = {test.name: test.value for test in tests if test.value is not None}
    radius_rjup = values.get("planet_radius", values.get("least_radius", 0.0))
    too_short = 12 * (0.6 - (system.duration_ratio or 1.0))
    marks = {
        "tides": values.get("ellipsoidal", 0.0),
        "alternating depths": values.get("odd_even", 0.0),
        "a secondary": values.get("secondary", 0.0),
        "a grazing shape": min(max(values.get("v_shape", 0.0), too_short), _MOST_FROM_A_HINT),
        "size": min(5 * (radius_rjup - 1.4), _MOST_FROM_A_HINT),
        "a neighbour": _FROM_A_NEIGHBOUR * any(t.name == "blend" and t.verdict == "warn" for t in tests),
    }
    total = math.hypot(*(max(sigma, 0.0) for sigma in marks.values()))
    chief = ", ".join(name for name, sigma in marks.items() if sigma > 1)
    return Reading(total, f"the marks of a binary add up to {total:.1f} σ" + (chief and f" ({chief})"))
