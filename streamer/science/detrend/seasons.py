"""Observing seasons. A star's level often steps between them, as the camera or the pointing changes."""

from dataclasses import replace

import numpy as np

from streamer.arrays import F64
from streamer.science.detrend.regression import Columns

GAP_DAYS = 60.0
"""A longer gap starts a new season.

A choice: longer than a spell of bad weather or bright Moon, and shorter than the months that a field spends
behind the Sun.
"""

MIN_POINTS = 50
"""The fewest points of a season with its own level. With fewer, its scatter could be misjudged."""

MIN_DAYS = 3.0
"""The shortest season with its own level. A shorter one could be mostly eclipse."""


def starts(bjd_tdb: F64) -> list[int]:
    """The index at which each season but the first starts. A short season stays with its neighbour."""

    def long_enough(times: F64) -> bool:
        return len(times) >= MIN_POINTS and times[-1] - times[0] >= MIN_DAYS

    gaps = (np.flatnonzero(np.diff(bjd_tdb) > GAP_DAYS) + 1).tolist()
    kept = [0]
    for start, stop in zip(gaps, [*gaps, len(bjd_tdb)][1:], strict=True):
        if long_enough(bjd_tdb[kept[-1] : start]) and long_enough(bjd_tdb[start:stop]):
            kept.append(start)
    return kept[1:]


def indicators(bjd_tdb: F64) -> F64:
    """A regressor for each season after the first, [season, frame]: 1 on its frames and 0 on the rest."""
    later = starts(bjd_tdb)
    season = np.searchsorted(later, np.arange(len(bjd_tdb)), side="right")
    return np.asarray(season == np.arange(1, len(later) + 1)[:, None], np.float64)


def with_levels(frames: Columns, bjd_tdb: F64) -> Columns:
    """The frames with a further term for each season after the first."""
    return replace(frames, design=np.vstack([frames.design, indicators(bjd_tdb)]))
