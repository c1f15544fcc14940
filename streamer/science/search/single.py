"""The whole periodogram of one star."""

from dataclasses import dataclass

import numpy as np

from streamer.arrays import F32, F64
from streamer.science.search import kernel
from streamer.science.search.fold import fold, pieces
from streamer.science.search.grid import Grid
from streamer.science.search.tables import delta_chi2_unit, in_time_order, tabulate
from streamer.science.search.timeline import arrange

_FOLD_NUMBERS = 100_000  # used once, so it may as well stay in the processor's cache


@dataclass(frozen=True)
class Periodogram:
    """The Δχ² of the best box at each trial period, from the longest period to the shortest."""

    period_days: F64
    delta_chi2: F64
    brightening_delta_chi2: F64


def periodogram(bjd_tdb: F64, mag: F32 | F64, weight: F32 | F64, grid: Grid) -> Periodogram:
    """Search one star, given as [frame] or [1, frame]. Its peaks are exactly those of `field.search`."""
    rows = (np.asarray(values, np.float32).reshape(1, -1) for values in (mag, weight))
    bjd_tdb, mag, weight = in_time_order(bjd_tdb, *rows)
    timeline = arrange(bjd_tdb, grid)
    table, units = tabulate(timeline, mag, weight, lanes=1)
    power = np.empty((len(grid.bins), 2), np.float32)
    for trials in pieces(timeline, grid, _FOLD_NUMBERS):
        lane = np.zeros(trials.stop - trials.start, np.int64)
        power[trials], _ = kernel.scan_star(table, lane, fold(timeline, grid, trials), grid.box_bins)
    dimming, brightening = power.T * delta_chi2_unit(units)
    return Periodogram(grid.period_days, dimming, brightening)
