"""Observing seasons. A star's level often steps between them, as the camera or the pointing changes."""

import numpy as np

from streamer.arrays import F64

GAP_DAYS = 60.0
MIN_POINTS = 50
MIN_DAYS = 3.0
"""A season with fewer points or days could be mostly eclipse, or have its scatter misjudged."""


def starts(bjd_tdb: F64) -> list[int]:
    """Where each season but the first starts. A short season stays with its neighbour."""

    def long_enough(times: F64) -> bool:
        return len(times) >= MIN_POINTS and times[-1] - times[0] >= MIN_DAYS

    gaps = (np.flatnonzero(np.diff(bjd_tdb) > GAP_DAYS) + 1).tolist()
    kept = [0]
    for start, stop in zip(gaps, [*gaps, len(bjd_tdb)][1:], strict=True):
        if long_enough(bjd_tdb[kept[-1] : start]) and long_enough(bjd_tdb[start:stop]):
            kept.append(start)
    return kept[1:]


def indicators(bjd_tdb: F64) -> F64:
    """[season after the first, frame]: 1 on that season's frames and 0 on the rest."""
    later = starts(bjd_tdb)
    season = np.searchsorted(later, np.arange(len(bjd_tdb)), side="right")
    return np.asarray(season == np.arange(1, len(later) + 1)[:, None], np.float64)
