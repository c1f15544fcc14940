"""A transit-shaped dip, measured at every phase of every cycle.

The dips at phase zero are the single transits. Those at other phases show a secondary eclipse, and how
often the star's noise makes such a dip unaided.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamer.arrays import F64, I64
from streamer.jit import compiled
from streamer.science.detrend.noise import Whitener
from streamer.science.fit.box import Ephemeris

_STEPS_PER_DURATION = 3
"""So that no dip is more than a sixth of its length from a trial one."""
_WING = 2.5
"""Over the softness, the durations beyond its edge in which the box falls below 1% of its depth."""


@dataclass(frozen=True)
class Events:
    """Arrays are [phase, cycle], for the cycles near any data. A dip's depth is `pull / weight`."""

    phase: F64
    """From 0, and holding 0.5."""
    cycle: F64
    pull: F64
    weight: F64
    points: I64
    cameras: "Sequence[Events]" = ()
    """What each camera adds to them, if there are several."""


def measure_events(
    bjd_tdb: F64, residual: F64, whiten: Whitener, ephemeris: Ephemeris, softness: float
) -> Events:
    """Fits a dip of this duration to the residuals, at every phase of every cycle that has data."""
    period, epoch, duration = ephemeris
    count = 2 * math.ceil(_STEPS_PER_DURATION * period / duration / 2)
    phase = np.arange(count) / count
    seen = np.unique(np.floor((bjd_tdb - epoch) / period))
    cycle = np.unique(np.concatenate([seen - 1, seen, seen + 1]))
    centres = epoch + (phase[:, None] + cycle) * period
    reach = (0.5 + _WING / softness) * duration
    white, cameras = whiten(residual), []
    for own, steps in whiten.by_camera():
        times = bjd_tdb[own]
        # Transposed, the centres are in order of time, which makes the look-up several times faster.
        starts, stops = (np.searchsorted(times, centres.T + side * reach).T.ravel() for side in (-1, 1))
        pull, weight, points = _dips(
            times, white[own], steps, centres.ravel(), starts, stops, duration, softness
        )
        shape = centres.shape
        cameras.append(
            Events(phase, cycle, pull.reshape(shape), weight.reshape(shape), points.reshape(shape))
        )
    if len(cameras) == 1:
        return cameras[0]
    pull, weight, points = (
        np.sum([getattr(one, name) for one in cameras], axis=0) for name in ("pull", "weight", "points")
    )
    return Events(phase, cycle, pull, weight, points, cameras)


@compiled
def _dips(
    t: F64, white: F64, steps: F64, centres: F64, starts: I64, stops: I64, duration: float, c: float
) -> tuple[F64, F64, I64]:
    """Whitens each dip on its own, following the filter past its end until that has forgotten it."""
    pull, weight, points = np.zeros(centres.size), np.zeros(centres.size), np.zeros(centres.size, np.int64)
    for k in range(centres.size):
        i, level = starts[k], 0.0
        while i < stops[k] or (i < t.size and level * steps[0, i] > 1e-3):
            shape = 0.0
            if i < stops[k]:
                distance = abs(t[i] - centres[k]) / duration - 0.5
                shape = 1.0 / (1.0 + math.exp(2.0 * c * distance))
                points[k] += distance < 0
            surprise = shape - steps[0, i] * level
            level = steps[0, i] * level + steps[1, i] * surprise
            pull[k] += surprise * steps[2, i] * white[i]
            weight[k] += (surprise * steps[2, i]) ** 2
            i += 1
    return pull, weight, points
