"""Which rows of a table lie before each phase edge. That depends on the times alone, so a field shares it.

A table's sums restart at each run of frames. Whatever lies before an edge is then the sum of a few rows:
one for each run that the edge *cuts*, and the last row of each run that *ended* at an earlier phase.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamer.arrays import I32, I64
from streamer.jit import compiled
from streamer.science.lanes import LANES
from streamer.science.search.grid import Grid
from streamer.science.search.timeline import Timeline, most_cuts, to_ticks

GROUP = 4
"""Rows are added this many at a time. A loop over each edge's own number would be mispredicted."""

ROW = 2 * LANES
"""The numbers in a row of a field's table: w for every lane, then w·x."""

EDGE, FRESH, LASTING, STEP = range(GROUP, GROUP + 4)
"""A step is a group of rows followed by: its edge; -1 if it is that edge's first; -1 if its rows are ends."""

_index = np.uint64  # spares numba's test for a negative index
_ONE, _GROUP = _index(1), _index(GROUP)


class Fold(NamedTuple):
    """The rows for some trial periods, in order of time."""

    bins: I64
    cuts: I32
    """[cut, (row, edge)]; trial p has cuts[cut_start[p] : cut_start[p + 1]]."""
    cut_start: I64
    last_rows: I64
    """The last row of each run."""
    ends: I32
    """[trial, run]: the phase bin in which the run ends."""


class Schedule(NamedTuple):
    """A fold in order of phase, so that its sums can stay in registers."""

    bins: I64
    steps: I32
    """[step, STEP]: edge after edge, the runs that ended just before it and then its cuts.

    Rows and edges are multiplied by `ROW`, and groups are filled up with the table's row of zeros.
    """
    step_start: I64
    """Trial p has steps[step_start[p] : step_start[p + 1]]."""


def pieces(timeline: Timeline, grid: Grid, numbers: int, at_least: int = 1) -> Iterator[slice]:
    """Ranges of trial periods whose folds each hold about so many numbers."""
    longest = most_cuts(timeline, to_ticks(grid.bin_days.min(keepdims=True)))[0]
    count = len(grid.bins)
    step = max(numbers // int(longest + len(timeline.run_cell) + grid.bins.max()), at_least)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def fold(timeline: Timeline, grid: Grid, trials: slice | I64) -> Fold:
    """Fold the frames at these trial periods: find where phase edges cut each run, and where it ends."""
    bins = grid.bins[trials]
    bin_ticks = to_ticks(grid.period_days[trials] / bins)
    cuts = np.empty((most_cuts(timeline, bin_ticks).sum(), 2), np.int32)
    cut_start = np.zeros(len(bins) + 1, np.int64)
    ends = np.empty((len(bins), len(timeline.run_cell)), np.int32)
    _fold(*timeline, bin_ticks, bins, cuts, cut_start, ends)
    return Fold(bins, cuts, cut_start, timeline.run_start[1:] - 1, ends)


def in_phase_order(folded: Fold) -> Schedule:
    """The fold sorted by phase edge, as `kernel.scan_field` reads it."""
    most = (folded.cut_start[-1] + folded.ends.size) // GROUP + 2 * folded.bins.sum()
    steps, step_start = np.empty((most, STEP), np.int32), np.zeros_like(folded.cut_start)
    _sort(*folded, steps, step_start)
    return Schedule(folded.bins, steps[: step_start[-1]], step_start)


@compiled
def _fold(
    ticks: I64,
    run_start: I64,
    run_cell: I64,
    cell_frame: I32,
    cell_shift: int,
    bin_ticks: I64,
    bins: I64,
    cuts: I32,
    cut_start: I64,
    ends: I32,
) -> None:
    """Fill `cuts`, `cut_start` and `ends` of a `Fold`."""
    n = _index(0)
    for trial in range(len(bins)):
        width, count = bin_ticks[trial], bins[trial]
        for run in range(len(run_cell)):
            first, last = ticks[_index(run_start[run])], ticks[_index(run_start[run + 1] - 1)]
            passed = _index(first) // _index(width)
            edge = int(np.int64(passed % _index(count)))
            instant = (np.int64(passed) + 1) * width
            cell = run_cell[run]
            while instant <= last:
                edge = edge + 1 if edge + 1 < count else 0
                frame = _index(cell_frame[_index(cell + ((instant - first) >> (cell_shift & 63)))])
                frame += _index(ticks[frame] < instant)  # nearly always enough, and without a branch
                while ticks[frame] < instant:
                    frame += _index(1)
                cuts[n, 0], cuts[n, 1] = frame - _index(1), edge
                n += _index(1)
                instant += width
            ends[trial, run] = edge
        cut_start[trial + 1] = n


@compiled
def _sort(
    bins: I64, cuts: I32, cut_start: I64, last_rows: I64, end_bins: I32, steps: I32, step_start: I64
) -> None:
    """Fill the steps of a `Schedule` by a counting sort of each trial's ends and cuts.

    A run that ends in the last bin lies before no edge.
    """
    zero_row = (last_rows[-1] + 1) * ROW
    place = np.empty((bins.max() + 1, 2), np.uint64)  # [edge, (ends, cuts)]: a count, and then the next slot
    step = _index(0)
    for trial in range(len(bins)):
        own_cuts = range(_index(cut_start[trial]), _index(cut_start[trial + 1]))
        place[: bins[trial] + 1] = 0
        for run in range(len(last_rows)):
            place[_index(end_bins[trial, run] + 1), 0] += _ONE
        for n in own_cuts:
            place[_index(cuts[n, 1]), 1] += _ONE

        for edge in range(bins[trial]):
            first = step
            for kind in range(2):
                groups = (int(np.int64(place[edge, kind])) + GROUP - 1) // GROUP
                place[edge, kind] = step * _GROUP
                for _ in range(max(groups, int(kind == 1 and step == first))):  # every edge has a step
                    for member in range(GROUP):
                        steps[step, member] = zero_row
                    steps[step, EDGE] = edge * ROW
                    steps[step, FRESH], steps[step, LASTING] = -int(step == first), kind - 1
                    step += _ONE
        step_start[trial + 1] = step

        for run in range(len(last_rows)):
            after = _index(end_bins[trial, run] + 1)
            if after < bins[trial]:
                slot = place[after, 0]
                steps[slot // _GROUP, slot % _GROUP], place[after, 0] = last_rows[run] * ROW, slot + _ONE
        for n in own_cuts:
            cutting = _index(cuts[n, 1])
            slot = place[cutting, 1]
            steps[slot // _GROUP, slot % _GROUP], place[cutting, 1] = cuts[n, 0] * ROW, slot + _ONE
