"""How likely a field's sampling is to have caught N transits: the paper's Figure 1."""

import math
from collections.abc import Sequence

import numpy as np

from streamer.arrays import F64
from streamer.science.search.grid import expected_duration_days


def transit_probability(
    bjd_tdb: F64, period_days: F64, at_least: Sequence[int] = (2, 3, 4, 5), stellar_mass_msun: float = 0.9
) -> F64:
    """Gives the chance of seeing at least so many transits, [count, period].

    As in the paper, a transit is seen with a point within a tenth of it of its middle.
    """
    times = np.sort(bjd_tdb)
    probability = np.zeros((len(at_least), len(period_days)))
    if times.size == 0:
        return probability
    for column, period in enumerate(period_days):
        slots = math.ceil(period / (0.2 * float(expected_duration_days(period, stellar_mass_msun))))
        slot = ((times - times[0]) * (slots / period)).astype(np.int64)
        observed = slot[np.diff(slot, prepend=-1) > 0]
        transits = np.bincount(observed % slots, minlength=slots)
        probability[:, column] = [np.mean(transits >= count) for count in at_least]
    return probability
