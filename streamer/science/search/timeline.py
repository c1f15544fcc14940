"""Frame times arranged so that the frame at any instant is found in one step."""

from typing import NamedTuple

import numpy as np

from streamer.arrays import F64, I32, I64
from streamer.science.search.grid import Grid

TICKS_PER_DAY = 2.0**42
"""Times are whole ticks of 20 ns, so that no rounding can put a frame in two bins or in none."""

_CELLS_PER_FRAME = 4
"""About how many cells there are for a frame. More shorten a look-up and take memory; no result changes."""


class Timeline(NamedTuple):
    """A run is a stretch of frames with no gap longer than a phase bin: from the ground, about a night."""

    ticks: I64
    """Each frame's time since the first, ascending."""
    run_start: I64
    """Each run's first frame, and then the number of frames."""
    run_cell: I64
    """Each run is cut into equal cells of time; this is the index of its first."""
    cell_frame: I32
    """The first frame at or after the start of each cell."""
    cell_shift: int
    """A cell is 2^shift ticks long."""


def to_ticks(days: F64) -> I64:
    """Days as the nearest whole numbers of ticks."""
    return np.rint(days * TICKS_PER_DAY).astype(np.int64)


def arrange(bjd_tdb: F64, grid: Grid) -> Timeline:
    """The timeline of times that are in ascending order, cut into runs at gaps over the grid's median bin."""
    ticks = to_ticks(bjd_tdb - bjd_tdb[0])
    gaps = np.flatnonzero(np.diff(bjd_tdb) > np.median(grid.bin_days))
    run_start = np.concatenate([[0], gaps + 1, [len(ticks)]])
    first = ticks[run_start[:-1]]
    length = ticks[run_start[1:] - 1] - first
    shift = (int(length.sum()) // (_CELLS_PER_FRAME * len(ticks))).bit_length()
    cells = (length >> shift) + 1
    run_cell = np.cumsum(cells) - cells
    cell_ticks = np.repeat(first, cells) + ((np.arange(cells.sum()) - np.repeat(run_cell, cells)) << shift)
    return Timeline(ticks, run_start, run_cell, np.searchsorted(ticks, cell_ticks).astype(np.int32), shift)


def most_cuts(timeline: Timeline, bin_ticks: I64) -> I64:
    """An upper bound, for each width of bin, on how often the bins' edges cut a run."""
    ticks, run_start = timeline.ticks, timeline.run_start
    length = ticks[run_start[1:] - 1] - ticks[run_start[:-1]]
    cuts: I64 = length.sum() // bin_ticks + np.count_nonzero(length)
    return cuts
