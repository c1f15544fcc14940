"""How the stars of a search share one fold. Results depend on none of the limits here."""

from collections.abc import Iterator
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from streamer.arrays import I64
from streamer.science.search.fold import Fold, Schedule, fold, in_phase_order, pieces
from streamer.science.search.grid import Grid
from streamer.science.search.timeline import Timeline

PIECE_NUMBERS = 4_000_000
"""How much of a fold is made at once, at about 20 bytes a number."""
KEPT_BYTES = 64 * 2**20
"""A fold up to this size is kept for as long as its grid, since vetting searches again after each masking."""
FEW_STARS = 3
"""Up to here, scanning each star alone costs less than sorting the fold."""


class Piece(NamedTuple):
    own: slice
    """The trial periods whose peaks it decides."""
    offset: int
    """Its first trial period. It also holds the neighbours, on both sides, that a peak must beat."""
    rows: Fold | Schedule


_kept: WeakKeyDictionary[Grid, tuple[I64, list[Piece]]] = WeakKeyDictionary()


def shared_pieces(timeline: Timeline, grid: Grid, stars: int) -> Iterator[Piece]:
    """The whole fold, from the longest period to the shortest, in the form that suits so many stars."""
    if (kept := _kept.get(grid)) and np.array_equal(kept[0], timeline.ticks):
        yield from kept[1]
        return
    margin, size_bytes = grid.peak_separation, 0
    made: list[Piece] = []
    for own in pieces(timeline, grid, PIECE_NUMBERS, at_least=4 * margin) if stars else ():
        held = slice(max(own.start - margin, 0), own.stop + margin)
        if stars <= FEW_STARS:
            yield Piece(own, held.start, fold(timeline, grid, held))
            continue
        rows = in_phase_order(fold(timeline, grid, held))
        piece = Piece(own, held.start, rows)
        size_bytes += rows.steps.nbytes
        made = [*made, piece] if size_bytes <= KEPT_BYTES else []
        yield piece
    if made:
        _kept[grid] = timeline.ticks, made
