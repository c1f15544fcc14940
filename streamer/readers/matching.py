"""Matching a frame's sources to stars by position, and finding the new stars among the rest.

Positions are unit vectors, which have no trouble at the poles or at 0h, and distances are in radians.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.spatial import KDTree

from streamer.arrays import F64, I64, Mask

CONFIRMING_FRAMES = 3
"""A source is a star once so many frames have shown it. Two cosmic rays coincide too often."""
PATIENCE_FRAMES = 10
"""Until then it is forgotten after so many frames without it, so that chance has no season to work on."""
NEAR_RADII = 2.0
"""A source within so many matching radii of a star may be that star, badly measured."""

_WIDEST_SHIFT_RADII = 10.0
_VOTERS = 200
_FEWEST_VOTERS = 3
_RIVALS = 3  # stars that a source may have, in order of distance, if the nearest is taken


def pair(sources: F64, stars: KDTree, radius: float) -> I64:
    """Each source's star, or -1. No star is given twice: the closest pairs are made first."""
    distance, near = stars.query(sources, _RIVALS, distance_upper_bound=radius)
    source, rank = np.nonzero(np.isfinite(distance))
    order = np.argsort(distance[source, rank], kind="stable")
    source, star = source[order], near[source, rank][order]
    found, taken = np.full(len(sources), -1), np.zeros(stars.n, bool)
    while len(source):
        mutual = _firsts(source) & _firsts(star)
        found[source[mutual]], taken[star[mutual]] = star[mutual], True
        free = (found[source] < 0) & ~taken[star]
        source, star = source[free], star[free]
    return found


def _firsts(numbers: I64) -> Mask:
    first = np.zeros(len(numbers), bool)
    first[np.unique(numbers, return_index=True)[1]] = True
    return first


def aligned(sources: F64, stars: KDTree, radius: float) -> F64:
    """The sources, less the offset from the stars that most of them share; as they are if there is none."""
    voters = sources[:: 1 + len(sources) // _VOTERS]
    if min(len(voters), stars.n) < _FEWEST_VOTERS:
        return sources
    majority = max(_FEWEST_VOTERS, min(len(voters), stars.n) / 2)
    distance, nearest = stars.query(voters, distance_upper_bound=radius)
    close = np.isfinite(distance)
    shifts = voters[close] - stars.data[nearest[close]]
    # Most frames are well placed. For another, each pair of a source and a star near it votes for its offset.
    if len(shifts) < majority or np.median(distance[close]) > radius / 2:
        pairs = KDTree(voters).sparse_distance_matrix(
            stars, _WIDEST_SHIFT_RADII * radius, output_type="ndarray"
        )
        shifts = voters[pairs["i"]] - stars.data[pairs["j"]]
        if len(shifts) < majority:
            return sources
        votes = KDTree(shifts)
        best = votes.query_ball_point(shifts, radius / 2, return_length=True).argmax()
        shifts = shifts[votes.query_ball_point(shifts[best], radius / 2)]
    return sources - np.median(shifts, axis=0) if len(shifts) >= majority else sources


@dataclass
class _Sightings:
    """Sources that have been seen, each as the sum of its positions."""

    total: F64 = field(default_factory=lambda: np.empty((0, 3)))
    count: I64 = field(default_factory=lambda: np.empty(0, np.int64))
    last_frame: I64 = field(default_factory=lambda: np.empty(0, np.int64))

    def mean(self) -> F64:
        return self.total / self.count[:, None]

    def take(self, which: Mask) -> "_Sightings":
        return _Sightings(self.total[which], self.count[which], self.last_frame[which])

    def joined(self, other: "_Sightings") -> "_Sightings":
        return _Sightings(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def see(self, which: I64, sources: F64, frame: int) -> None:
        """Count each of these once a frame, even if several files hold that frame."""
        new = self.last_frame[which] != frame
        self.total[which[new]] += sources[new]
        self.count[which[new]] += 1
        self.last_frame[which] = frame


class Growth:
    """Finds the stars that a list lacks, in frames that are given in order of time."""

    def __init__(self, listed: F64, radius: float) -> None:
        self._listed, self._radius = listed, radius
        self._tree = KDTree(listed)
        self._new = _Sightings()
        self._unconfirmed: dict[int, _Sightings] = {}

    def add(self, sources: F64, camera: int, frame: int) -> None:
        """Take in the sources of a frame. Each camera counts its own frames."""
        waiting = self._unconfirmed.get(camera, _Sightings())
        waiting = waiting.take(waiting.last_frame >= frame - PATIENCE_FRAMES)
        seen_before = KDTree(waiting.mean())
        sources = aligned(sources, self._tree if self._tree.n else seen_before, self._radius)
        star = pair(sources, self._tree, self._radius)
        is_new = star >= len(self._listed)
        self._new.see(star[is_new] - len(self._listed), sources[is_new], frame)

        # A source beside a star is another only if the frame shows both.
        others = sources[star < 0]
        _, beside = self._tree.query(others, distance_upper_bound=NEAR_RADII * self._radius)
        others = others[(beside == self._tree.n) | np.isin(beside, star)]
        again = pair(others, seen_before, self._radius)
        waiting.see(again[again >= 0], others[again >= 0], frame)
        first = others[again < 0]
        waiting = waiting.joined(_Sightings(first, np.ones(len(first), np.int64), np.full(len(first), frame)))

        confirmed = waiting.count >= CONFIRMING_FRAMES
        self._unconfirmed[camera] = waiting.take(~confirmed)
        if confirmed.any():
            self._new = self._new.joined(waiting.take(confirmed))
            self._tree = KDTree(np.concatenate([self._listed, self._new.mean()]))

    def found(self) -> tuple[F64, I64]:
        """The mean position of each new star or unconfirmed source, and how many frames showed it."""
        found = self._new
        for waiting in self._unconfirmed.values():
            found = found.joined(waiting.take(pair(waiting.mean(), KDTree(found.mean()), self._radius) < 0))
        return found.mean(), found.count
