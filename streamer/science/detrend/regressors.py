"""The functions of a star's metadata that its systematic errors may follow."""

from collections.abc import Mapping

import numpy as np

from streamer.arrays import F32, F64, Mask
from streamer.jit import compiled
from streamer.photometry import METADATA

POINTINGS = 4
"""The most places on the chip that a star is fitted at: both sides of the pier, before and after a move."""

GROUPS = ("step", "position", "position²", "subpixel", "airmass", "airmass²", "fwhm", "fwhm²", "sky", "sky²")
"""Regressors that are used, or left out, together."""

GROUP_OF = np.repeat(np.arange(len(GROUPS)), (POINTINGS - 1, 2 * POINTINGS, 3 * POINTINGS, 4, *[1] * 6))
"""Each regressor's group."""

SCALES = 3 + 3 * POINTINGS
"""Airmass, FWHM and sky, then each pointing's x, y and side, have a centre and a spread.

A side's centre is NaN if it is not known, and its spread is 1 if the pointing exists.
"""

LEAST_MOTION_PIXELS = 0.05
"""A centroid that moves less is not used: a transit beside a neighbour moves it by up to about as much."""

FARTHEST_SPREADS = 4.0
"""A value further than this from its centre counts as this far, so that a wild one is not extrapolated."""

LEAST_POINTS = 20
"""Of a kind, or of a pointing. With fewer, its functions would fit single points."""

_JUMP_SPREADS = 10.0
"""A gap of so many spreads in x or y, and as many pixels, divides two pointings. No drift leaves one."""
_SPREADS_IN_80_PERCENT = 2.563
_AIRMASS, _FWHM, _SKY, _SIDE, _X, _Y = map(METADATA.index, ("airmass", "fwhm", "sky", "pier_side", "x", "y"))
_PLANE, _CURVATURE, _SUBPIXEL, _CONDITIONS = np.searchsorted(GROUP_OF, (1, 2, 3, 4)).tolist()
_UNKNOWN, _ELSEWHERE = -1, -2
"""A point that has no side or position; one that is at none of the star's pointings."""


def of_star(metadata: Mapping[str, F32] | Mapping[str, F64], row: int, count: int) -> F32:
    """Gives one star's metadata as [kind, frame], in the order of `METADATA`, with NaN where missing."""
    values = np.full((len(METADATA), count), np.nan, np.float32)
    for name, table in metadata.items():
        values[METADATA.index(name)] = table[row if len(table) > 1 else 0]
    return values


def scaling_of(values: F32, usable: Mask) -> F64:
    """Gives the centres and spreads, [2, scale], of a star's metadata. A spread of 0 leaves that one out."""
    given, scaling = values[:, usable].astype(np.float64), np.zeros((2, SCALES))
    scaling[:, :3] = np.transpose([_centre_and_spread(kind) for kind in given[[_AIRMASS, _FWHM, _SKY]]])
    for first, (side, points) in zip(range(3, SCALES, 3), _pointings(given), strict=False):
        for scale, position in enumerate(points, first):
            centre, spread = _centre_and_spread(position)
            scaling[:, scale] = centre, spread * (spread >= LEAST_MOTION_PIXELS)
        scaling[:, first + 2] = side, 1
    return scaling


def _centre_and_spread(values: F64) -> tuple[float, float]:
    """Gives them from the middle 80% of the known values; NaN and 0 if those are too few."""
    known = np.sort(values[np.isfinite(values)])
    if len(known) < LEAST_POINTS:
        return np.nan, 0.0
    low, middle, high = known[[len(known) // 10, len(known) // 2, -1 - len(known) // 10]].tolist()
    return middle, (high - low) / _SPREADS_IN_80_PERCENT


def _pointings(values: F64) -> list[tuple[float, F64]]:
    """Divides a star's x and y by the side of the pier, and then at jumps. Gives each part with its side."""
    positions, side = values[[_X, _Y]], np.rint(values[_SIDE])
    parts = [(one, positions[:, side == one]) for one in (0.0, 1.0) if np.sum(side == one) >= LEAST_POINTS]
    parts, place = parts or [(np.nan, positions)], 0
    while place < len(parts) < POINTINGS:
        own_side, own = parts[place]
        if (beyond := _beyond_a_jump(own)) is None:
            place += 1
        else:
            parts[place : place + 1] = (own_side, own[:, ~beyond]), (own_side, own[:, beyond])
    return parts


def _beyond_a_jump(positions: F64) -> Mask | None:
    for position in positions:
        known = np.sort(position[np.isfinite(position)])
        if len(known) > 2 * LEAST_POINTS:
            after = LEAST_POINTS + int(
                np.diff(known[LEAST_POINTS - 1 : len(known) + 1 - LEAST_POINTS]).argmax()
            )
            # Either part may hold further jumps, so the narrower is the measure.
            spread = min(_centre_and_spread(part)[1] for part in (known[:after], known[after:]))
            if known[after] - known[after - 1] > _JUMP_SPREADS * max(spread, 1.0):
                return np.asarray(position >= known[after])
    return None


def regressors(values: F32, scaling: F64, terms: Mask) -> F64:
    """Gives the chosen regressors, [term, frame], of about unit scatter; 0 where metadata are missing."""
    return _regressors(values, scaling, bool(terms[_SUBPIXEL]))[terms]


@compiled
def points_elsewhere(values: F32, scaling: F64) -> int:
    """Counts the points on a side of the pier, or at a place, that the scaling does not know."""
    count = 0
    for i in range(values.shape[1]):
        count += _pointing(values, i, scaling) == _ELSEWHERE
    return count


@compiled
def _pointing(values: F32, i: int, scaling: F64) -> int:
    """Gives the nearest pointing on a point's side."""
    x, y, side = np.float64(values[_X, i]), np.float64(values[_Y, i]), values[_SIDE, i]
    best, least = _ELSEWHERE, np.inf
    for pointing in range(POINTINGS):
        centre, spread = scaling[0, 3 + 3 * pointing :], scaling[1, 3 + 3 * pointing :]
        if spread[2] == 0 or abs(side - centre[2]) > 0.5:
            continue
        across, along = abs(x - centre[0]) / max(spread[0], 1.0), abs(y - centre[1]) / max(spread[1], 1.0)
        if not (across >= 0 or along >= 0):
            return pointing if abs(side - centre[2]) <= 0.5 else _UNKNOWN
        distance = max(across if across >= 0 else 0.0, along if along >= 0 else 0.0)
        if distance < min(least, _JUMP_SPREADS):
            best, least = pointing, distance
    return best


@compiled
def _standard(value: float, scaling: F64, scale: int) -> float:
    if not (scaling[1, scale] > 0 and abs(value) < np.inf):
        return 0.0
    spreads = (value - scaling[0, scale]) / scaling[1, scale]
    return float(min(max(spreads, -FARTHEST_SPREADS), FARTHEST_SPREADS))


@compiled
def _regressors(values: F32, scaling: F64, subpixel: bool) -> F64:
    rows, pointings = np.zeros((len(GROUP_OF), values.shape[1])), int(scaling[1, 5::3].sum())
    for i in range(values.shape[1]):
        for scale, kind in enumerate((_AIRMASS, _FWHM, _SKY)):
            u = _standard(np.float64(values[kind, i]), scaling, scale)
            rows[_CONDITIONS + 2 * scale, i], rows[_CONDITIONS + 2 * scale + 1, i] = u, u * u / 2
        pointing = _pointing(values, i, scaling)
        for later in range(1, pointings):  # a point that is at none gets their mean level
            rows[later - 1, i] = 2 / pointings if pointing < 0 else 2 * (pointing == later)
        if pointing < 0:
            continue
        x, y, first = np.float64(values[_X, i]), np.float64(values[_Y, i]), 3 + 3 * pointing
        u, v = _standard(x, scaling, first), _standard(y, scaling, first + 1)
        plane, curvature = _PLANE + 2 * pointing, _CURVATURE + 3 * pointing
        rows[plane, i], rows[plane + 1, i] = u, v
        rows[curvature, i], rows[curvature + 1, i], rows[curvature + 2, i] = u * u / 2, u * v, v * v / 2
        for axis, position in enumerate((x, y)):
            if subpixel and abs(position) < np.inf and scaling[1, first + axis] > 0:
                rows[_SUBPIXEL + 2 * axis, i] = np.sin(2 * np.pi * position)
                rows[_SUBPIXEL + 2 * axis + 1, i] = np.cos(2 * np.pi * position)
    return rows
