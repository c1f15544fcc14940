"""The strongest peaks of 16 periodograms, gathered as their pieces arrive."""

import numpy as np

from streamer.arrays import F32, F64, I64
from streamer.jit import compiled
from streamer.science import lanes
from streamer.science.lanes import LANES, add, load, store


@compiled
def collect(
    power: F32, start: int, stop: int, offset: int, separation: int, best: F32, where: I64, moments: F64
) -> None:
    """Merge the peaks of power[start:stop, kind, lane] into best[kind, rank, lane] and `where`.

    `power` begins at trial period `offset` and reaches `separation` beyond the range, where the grid does.
    moments[2, lane] gathers the sums of the dimmings' sqrt(power) and its square.
    """
    ranks = best.shape[1]
    total, squares = load(moments, 0), load(moments, LANES)
    for trial in range(start, stop):
        root = lanes.to_double(lanes.root(load(power, 2 * trial * LANES)))
        total, squares = add(total, root), add(squares, lanes.multiply(root, root))
        for kind in range(2):
            value = load(power, (2 * trial + kind) * LANES)
            peaks = lanes.above(value, load(best, ((kind + 1) * ranks - 1) * LANES))
            if not peaks:
                continue
            for other in range(
                max(trial - separation, 0), trial
            ):  # of equal neighbours, the first is the peak
                peaks &= lanes.above(value, load(power, (2 * other + kind) * LANES))
            for other in range(trial + 1, min(trial + separation + 1, len(power))):
                peaks &= ~lanes.above(load(power, (2 * other + kind) * LANES), value)
            for lane in range(LANES if peaks else 0):
                if peaks >> lane & 1:
                    height, rank = power[np.uint64(trial), kind, lane], ranks - 1
                    while rank > 0 and best[kind, rank - 1, lane] < height:
                        best[kind, rank, lane] = best[kind, rank - 1, lane]
                        where[kind, rank, lane] = where[kind, rank - 1, lane]
                        rank -= 1
                    best[kind, rank, lane], where[kind, rank, lane] = height, offset + trial
    store(moments, 0, total)
    store(moments, LANES, squares)
