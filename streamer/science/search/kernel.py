"""The compiled box search: Δχ² = s²t / (r(t - r)) of Collier Cameron et al. (2006), section 4.

`r` and `s` are the sums of w and w·x in a box, and `t` is the sum of all w. The fold gives those sums up
to each phase edge, and a box of any duration is the difference of two edges.

`scan_field` has 16 stars in a vector and `scan_star` 16 epochs. They give the same bits.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from streamer.arrays import F32, I32, I64
from streamer.jit import compiled
from streamer.science import lanes
from streamer.science.lanes import LANES, add, choose, load, store, subtract
from streamer.science.search.fold import EDGE, FRESH, GROUP, LASTING, ROW, Fold, Schedule
from streamer.science.search.tables import TOTAL, aligned_zeros

LEAST_SHARE = 2.0**-20
"""A box counts as holding, and leaving, at least this share of the weight, so round-off cannot win.

It is 512 of a table's counts, and a millionth of the weight.
"""

_T = np.float32(TOTAL)
_FLOOR = np.float32(LEAST_SHARE * TOTAL**2)
_index = np.uint64  # spares numba's test for a negative index


def scan_field(table: I32, schedule: Schedule, box_bins: I64) -> F32:
    """The best box's power [trial, (dimming, brightening), lane] for a table of 16 lanes."""
    edges = aligned_zeros((schedule.bins.max() + box_bins[-1], ROW), np.float32)
    power = np.empty((len(schedule.bins), 2, LANES), np.float32)
    _scan_field(table, *schedule, box_bins, edges.view(np.int32), edges, power)
    return power


def scan_star(table: I32, lane: I64, folded: Fold, box_bins: I64, locate: bool = False) -> tuple[F32, F32]:
    """The power [trial, (dimming, brightening)] of the star in lane[trial].

    With `locate`, also the best boxes [trial, (dimming, brightening), (first bin, bins, r, s)].
    """
    power = np.empty((len(lane), 2), np.float32)
    boxes = np.zeros((len(lane) if locate else 0, 2, 4), np.float32)
    _scan_star(table, lane, *folded, box_bins, power, boxes)
    return power, boxes


def _power(r: Any, s: Any) -> Any:
    """Δχ² in the table's counts, negative for a brightening."""
    balance = lanes.maximum(lanes.multiply(r, subtract(lanes.spread(_T), r)), lanes.spread(_FLOOR))
    return lanes.divide(lanes.multiply(s, lanes.magnitude(s)), balance)


register_jitable(inline="always")(_power)


@compiled
def _scan_field(
    table: I32, bins: I64, steps: I32, step_start: I64, box_bins: I64, sums: I32, edges: F32, power: F32
) -> None:
    """Fill `power` for `scan_field`.

    `sums` and `edges` are one trial's r and s in the same memory, since the first-level cache is small.
    """
    none, whole = lanes.spread(np.int32(0)), lanes.spread(np.int32(TOTAL))
    for trial in range(len(bins)):
        r = s = r_ended = s_ended = none
        for step in range(_index(step_start[trial]), _index(step_start[trial + 1])):
            fresh, lasting = lanes.spread(steps[step, FRESH]), lanes.spread(steps[step, LASTING])
            r, s = choose(fresh, r_ended, r), choose(fresh, s_ended, s)
            for member in range(GROUP):
                row = steps[step, member]
                r, s = add(r, load(table, row)), add(s, load(table, row + LANES))
            r_ended, s_ended = choose(lasting, r, r_ended), choose(lasting, s, s_ended)
            at = steps[step, EDGE]
            store(sums, at, r)  # an edge's last step has the last word
            store(sums, at + LANES, s)

        # Counting from edge 0 undoes the overflow of a run that spans many turns.
        r_first, s_first, turn = load(sums, 0), load(sums, LANES), bins[trial] * ROW
        for at in range(0, turn, ROW):
            r, s = subtract(load(sums, at), r_first), subtract(load(sums, at + LANES), s_first)
            store(edges, at, lanes.to_float(r))
            store(edges, at + LANES, lanes.to_float(s))
            if at < box_bins[-1] * ROW:  # for the boxes that wrap around
                store(edges, turn + at, lanes.to_float(add(r, whole)))
                store(edges, turn + at + LANES, lanes.to_float(s))

        highest = lowest = lanes.spread(np.float32(0))
        for box in range(len(box_bins)):
            reach = box_bins[box] * ROW
            for start in range(0, turn, ROW):
                r_box = subtract(load(edges, start + reach), load(edges, start))
                s_box = subtract(load(edges, start + reach + LANES), load(edges, start + LANES))
                value = _power(r_box, s_box)
                highest, lowest = lanes.maximum(highest, value), lanes.minimum(lowest, value)
        store(power, trial * ROW, highest)
        store(power, trial * ROW + LANES, lanes.magnitude(lowest))


@compiled
def _scan_star(
    table: I32,
    lane: I64,
    bins: I64,
    cuts: I32,
    cut_start: I64,
    last_rows: I64,
    ends: I32,
    box_bins: I64,
    power: F32,
    boxes: F32,
) -> None:
    """Fill `power` for `scan_star`, and `boxes` unless it is empty."""
    most = bins.max() + box_bins[-1] + LANES
    sums = np.empty(
        (most, 4), np.int64
    )  # the r and s that each edge cuts, then of the runs that end after it
    r_edge, s_edge = np.zeros(most, np.float32), np.zeros(most, np.float32)
    values, best = np.empty((len(box_bins), most), np.float32), np.empty((2, LANES), np.float32)
    for trial in range(len(bins)):
        count, star = bins[trial], _index(lane[trial])
        for edge in range(count):
            sums[edge, 0] = sums[edge, 1] = sums[edge, 2] = sums[edge, 3] = 0
        for n in range(_index(cut_start[trial]), _index(cut_start[trial + 1])):
            row, into = _index(cuts[n, 0]), _index(cuts[n, 1])
            sums[into, 0] += table[row, 0, star]
            sums[into, 1] += table[row, 1, star]
        for run in range(len(last_rows)):
            row, into = _index(last_rows[run]), _index(ends[trial, run])
            sums[into, 2] += table[row, 0, star]
            sums[into, 3] += table[row, 1, star]

        r_ended, s_ended = -sums[0, 0], -sums[0, 1]
        for edge in range(count):
            r, s = r_ended + sums[edge, 0], s_ended + sums[edge, 1]
            r_ended, s_ended = r_ended + sums[edge, 2], s_ended + sums[edge, 3]
            r_edge[edge], s_edge[edge] = r, s
            if edge < box_bins[-1]:
                r_edge[_index(count + edge)], s_edge[_index(count + edge)] = r + TOTAL, s

        highest = lowest = lanes.spread(np.float32(0))
        for box in range(len(box_bins)):
            for edge in range(0, count, LANES):
                r_box = subtract(load(r_edge, edge + box_bins[box]), load(r_edge, edge))
                s_box = subtract(load(s_edge, edge + box_bins[box]), load(s_edge, edge))
                value = lanes.first(_power(r_box, s_box), count - edge)
                highest, lowest = lanes.maximum(highest, value), lanes.minimum(lowest, value)
                store(values, box * most + edge, value)
        store(best, 0, highest)
        store(best, LANES, lanes.magnitude(lowest))
        for kind in range(2):
            peak = np.float32(0)
            for place in range(LANES):
                peak = best[kind, place] if best[kind, place] > peak else peak
            power[trial, kind] = peak
            if len(boxes) and peak > 0:
                box, edge, wanted = 0, 0, -peak if kind else peak
                while values[box, edge] != wanted:
                    box, edge = (box, edge + 1) if edge + 1 < count else (box + 1, 0)
                boxes[trial, kind, 0], boxes[trial, kind, 1] = edge, box_bins[box]
                boxes[trial, kind, 2] = r_edge[edge + box_bins[box]] - r_edge[edge]
                boxes[trial, kind, 3] = s_edge[edge + box_bins[box]] - s_edge[edge]
