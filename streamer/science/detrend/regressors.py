"""The functions of a star's metadata that its systematic errors may follow."""

from collections.abc import Mapping

import numpy as np

from streamer.arrays import F32, F64, Mask
from streamer.jit import compiled
from streamer.photometry import METADATA

GROUPS = ("side", "position", "position²", "subpixel", "airmass", "airmass²", "fwhm", "fwhm²", "sky", "sky²")
"""Regressors that are used, or left out, together."""

GROUP_OF = np.repeat(np.arange(len(GROUPS)), (1, 4, 6, 4, 1, 1, 1, 1, 1, 1))
"""Each regressor's group. After a flip the star is on other pixels, so each side has its own of position."""

SCALES = 7
"""Airmass, FWHM and sky, then x and y on one side, and on the other: each has a centre and a spread."""

LEAST_MOTION_PIXELS = 0.05
"""A centroid that moves less is not used: a transit beside a neighbour moves it by up to about as much."""

FARTHEST_SPREADS = 4.0
"""A value further than this from its centre counts as this far, so that a wild one is not extrapolated."""

_LEAST_POINTS = 20
"""Of a kind, or of a side. With fewer, its functions would fit single points."""
_JUMP_SPREADS = 10.0
"""Without a pier side, a gap of so many spreads in x or y divides two pointings. No drift leaves one."""
_SPREADS_IN_80_PERCENT = 2.563
_AIRMASS, _FWHM, _SKY, _SIDE, _X, _Y = map(METADATA.index, ("airmass", "fwhm", "sky", "pier_side", "x", "y"))


def of_star(metadata: Mapping[str, F32] | Mapping[str, F64], row: int, count: int) -> F32:
    """Gives one star's metadata as [kind, frame], in the order of `METADATA`, with NaN where missing."""
    values = np.full((len(METADATA), count), np.nan, np.float32)
    for name, table in metadata.items():
        values[METADATA.index(name)] = table[row if len(table) > 1 else 0]
    return values


def scaling_of(values: F32, usable: Mask) -> F64:
    """Gives the centres and spreads, [2, scale], of a star's metadata. A spread of 0 leaves that one out."""
    given = values[:, usable].astype(np.float64)
    second = _second_side(given)
    columns = [
        *given[[_AIRMASS, _FWHM, _SKY]],
        *(given[axis, side] for side in (~second, second) for axis in (_X, _Y)),
    ]
    scaling = np.array([_centre_and_spread(column) for column in columns]).T.copy()
    scaling[1, 3:] *= scaling[1, 3:] >= LEAST_MOTION_PIXELS
    return scaling


def _centre_and_spread(values: F64) -> tuple[float, float]:
    """Gives them from the middle 80% of the known values; NaN and 0 if those are too few."""
    known = np.sort(values[np.isfinite(values)])
    if len(known) < _LEAST_POINTS:
        return np.nan, 0.0
    low, middle, high = known[[len(known) // 10, len(known) // 2, -1 - len(known) // 10]].tolist()
    return middle, (high - low) / _SPREADS_IN_80_PERCENT


def _second_side(values: F64) -> Mask:
    """Finds the points west of the pier or, where that is not given, beyond a jump in position."""
    if np.isfinite(values[_SIDE]).any():
        return np.asarray(values[_SIDE] > 0.5)
    for position in values[[_X, _Y]]:
        known = np.sort(position[np.isfinite(position)])
        if len(known) > 2 * _LEAST_POINTS:
            after = _LEAST_POINTS + int(np.diff(known[_LEAST_POINTS - 1 : -_LEAST_POINTS]).argmax())
            spread = max(_centre_and_spread(part)[1] for part in (known[:after], known[after:]))
            if known[after] - known[after - 1] > _JUMP_SPREADS * max(spread, 1.0):
                return np.asarray(position >= known[after])
    return np.zeros(values.shape[1], np.bool_)


def regressors(values: F32, scaling: F64, terms: Mask) -> F64:
    """Gives the chosen regressors, [term, frame], of about unit scatter; 0 where metadata are missing."""
    return _regressors(values, scaling, bool(terms[GROUPS.index("subpixel") == GROUP_OF].any()))[terms]


@compiled
def _standard(value: float, scaling: F64, scale: int) -> float:
    if not (scaling[1, scale] > 0 and abs(value) < np.inf):
        return 0.0
    return float(
        min(max((value - scaling[0, scale]) / scaling[1, scale], -FARTHEST_SPREADS), FARTHEST_SPREADS)
    )


@compiled
def _regressors(values: F32, scaling: F64, subpixel: bool) -> F64:
    rows, centre = np.zeros((len(GROUP_OF), values.shape[1])), scaling[0]
    for i in range(values.shape[1]):
        x, y, side = np.float64(values[_X, i]), np.float64(values[_Y, i]), values[_SIDE, i]
        nearer = (x - centre[5]) ** 2 + (y - centre[6]) ** 2 < (x - centre[3]) ** 2 + (y - centre[4]) ** 2
        second = int(side > 0.5 if abs(side) < np.inf else nearer)
        u, v = _standard(x, scaling, 3 + 2 * second), _standard(y, scaling, 4 + 2 * second)
        rows[0, i] = 2 * second
        rows[1 + 2 * second, i], rows[2 + 2 * second, i] = u, v
        rows[5 + 3 * second, i], rows[6 + 3 * second, i], rows[7 + 3 * second, i] = (
            u * u / 2,
            u * v,
            v * v / 2,
        )
        for axis, position in enumerate((x, y)):
            if subpixel and abs(position) < np.inf and scaling[1, 3 + 2 * second + axis] > 0:
                rows[11 + 2 * axis, i] = np.sin(2 * np.pi * position)
                rows[12 + 2 * axis, i] = np.cos(2 * np.pi * position)
        for scale, kind in enumerate((_AIRMASS, _FWHM, _SKY)):
            u = _standard(np.float64(values[kind, i]), scaling, scale)
            rows[15 + 2 * scale, i], rows[16 + 2 * scale, i] = u, u * u / 2
    return rows
