"""A noise model for each stretch of a star's data: each camera's usual nights, and those of another kind."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamer.arrays import F64
from streamer.science.detrend import uneven
from streamer.science.detrend.noise import FEWEST_POINTS, Noise, Whitener, fit_noise, joined_whitener, regress
from streamer.science.detrend.red_noise import BOXCAR_DAYS
from streamer.science.fit.box import Ephemeris, softened_box
from streamer.science.lightcurve import LONE, USUAL, Curve

CLEAR_DURATIONS = 0.75
"""Further than this from mid-transit, a point is out of transit."""

_TRUSTED_NIGHTS = 8
"""Fewer nights may be quiet by chance, so their red noise is taken to be no less than the usual nights'."""
_DRIFT_DAYS, _UNKNOWN_LEVEL_DAYS = 10.0, 1000.0
"""Within a night, red noise of either timescale is a random walk. The second leaves the level free too."""
_MISFIT_SHARE, _MISFIT_DAYS = 0.05, 0.03
"""Over an ingress, the softened box departs from a real transit by about this share of the depth."""
_TOUCHED_SHARE = 0.1
"""Of a transit's depth. Points that reach no further into it cannot measure it."""


def whitener_around(curve: Curve, ephemerides: Sequence[Ephemeris]) -> Whitener:
    """Builds the filter for the noise that the star shows beside these transits, in each camera."""
    if len(curve.by_camera) < 2:
        return _whitener(curve, ephemerides, _usual(curve, ephemerides))
    cameras = {place: curve.keep(own) for place, own in curve.by_camera.items()}
    nights = {place: curve.nights[place] * (own.stretch == USUAL).any() for place, own in cameras.items()}
    main = max(nights, key=nights.__getitem__)
    usual = {
        place: _usual(own, ephemerides)
        for place, own in cameras.items()
        if place == main or nights[place] > _TRUSTED_NIGHTS
    }
    # A camera with few nights is measured as nights of another kind would be in the main one.
    borrowed = usual[main]._replace(own=False)
    steps = [_whitener(own, ephemerides, usual.get(place, borrowed)).steps for place, own in cameras.items()]
    return Whitener(np.hstack(steps), list(curve.by_camera.values()))


class _Usual(NamedTuple):
    """What a camera's usual nights show."""

    noise: Noise
    level_mag: float
    curve: Curve
    own: bool = True
    """False when they stand in for another camera's."""


def _usual(curve: Curve, ephemerides: Sequence[Ephemeris]) -> _Usual:
    clear = curve.stretch == USUAL
    for ephemeris in ephemerides:
        clear &= ~ephemeris.within(curve.bjd_tdb, CLEAR_DURATIONS)
    level = float(np.average(curve.mag[clear], weights=curve.weight[clear])) if clear.any() else 0.0
    return _Usual(
        fit_noise(curve.bjd_tdb[clear], curve.mag[clear] - level, curve.variance[clear]), level, curve
    )


def _whitener(curve: Curve, ephemerides: Sequence[Ephemeris], usual: _Usual) -> Whitener:
    """Builds the filter of one camera."""
    noise, level, main, _ = usual
    is_usual = (curve.stretch == USUAL) & usual.own
    parts = [(is_usual, noise)]
    if not is_usual.all():
        mag, shapes, typical = curve.mag - level, _shapes(curve.bjd_tdb, ephemerides), main.stretch == USUAL
        usual_variance = float(np.median(main.variance[typical | ~typical.any()]))
        seen = _shapes(main.bjd_tdb[typical], ephemerides), main.mag[typical] - level, main.weight[typical]
        depth_mag = np.abs(_depths(*seen)).max(initial=0.0)
        for label in np.unique(curve.stretch[~is_usual]):
            points = curve.stretch == label
            data = curve.bjd_tdb[points], mag[points], curve.variance[points], shapes[:, points]
            own = (
                _lone_noise(*data, noise, depth_mag)
                if label == LONE
                else _other_noise(*data, noise, depth_mag, usual_variance)
            )
            if points.sum() < FEWEST_POINTS:  # nothing shows that its errors are as small as they say
                own = replace(
                    own, white_scale=noise.white_scale, white_floor=noise.white_scale * usual_variance
                )
            parts.append((points, own))
    return joined_whitener(curve.bjd_tdb, curve.variance, parts)


def _shapes(bjd_tdb: F64, ephemerides: Sequence[Ephemeris]) -> F64:
    return np.array([softened_box(bjd_tdb, *one) for one in ephemerides]).reshape(
        len(ephemerides), len(bjd_tdb)
    )


def _other_noise(
    bjd_tdb: F64, mag: F64, variance: F64, shapes: F64, usual: Noise, depth_mag: float, usual_variance: float
) -> Noise:
    """Fits the noise of nights of another kind.

    One such night may be nearly all transit, so its transit is subtracted rather than left out. It gets a
    depth of its own for that, or a night that lacks the transit would pass for a noisy one.
    """
    noise = fit_noise(bjd_tdb, mag - _depths(shapes, mag, 1 / variance) @ shapes, variance)
    if len(uneven.night_edges(bjd_tdb)) > _TRUSTED_NIGHTS:
        return noise
    coarser = max(float(np.median(variance)) / usual_variance, 1.0)
    least = coarser * usual.red_variance * _kept_in_a_mean(usual.timescale_days)
    red_variance = max(
        noise.red_variance,
        least / _kept_in_a_mean(noise.timescale_days),
        _misfit(depth_mag, noise.timescale_days),
    )
    return replace(
        noise, red_variance=red_variance, white_scale=max(noise.white_scale, min(usual.white_scale, 1))
    )


def _lone_noise(bjd_tdb: F64, mag: F64, variance: F64, shapes: F64, usual: Noise, depth_mag: float) -> Noise:
    """Fits the noise of nights whose level nothing ties to the star's, so that only their edges count."""
    edges, rows = uneven.night_edges(bjd_tdb), np.vstack([mag, shapes])
    means = np.add.reduceat(rows / variance, edges[:-1], axis=1) / np.add.reduceat(1 / variance, edges[:-1])
    rows -= np.repeat(means, np.diff(edges), axis=1)
    residual = rows[0] - _depths(rows[1:], rows[0], 1 / variance) @ rows[1:]
    apart = bjd_tdb + _UNKNOWN_LEVEL_DAYS * np.repeat(np.arange(len(edges) - 1), np.diff(edges))
    noise = fit_noise(apart, residual, variance, [_DRIFT_DAYS])
    usual_rate = usual.red_variance * -math.expm1(-BOXCAR_DAYS / usual.timescale_days) / BOXCAR_DAYS
    walk = max(noise.red_variance / _DRIFT_DAYS, usual_rate) * _UNKNOWN_LEVEL_DAYS
    red_variance = max(walk, _misfit(depth_mag, _UNKNOWN_LEVEL_DAYS), float(np.mean(means[0] ** 2)))
    return replace(noise, red_variance=red_variance, timescale_days=_UNKNOWN_LEVEL_DAYS, nightly=True)


def _depths(shapes: F64, mag: F64, weight: F64) -> F64:
    """Fits a depth to each shape; about zero for one that these points hardly touch."""
    root = np.sqrt(weight)
    seen = shapes * (np.abs(shapes).max(axis=1, initial=0) > _TOUCHED_SHARE)[:, None]
    return regress(seen * root, mag * root)[0]


def _misfit(depth_mag: float, timescale_days: float) -> float:
    """Gives the red variance that covers the box's own error, which would bend it to one precise night."""
    return (_MISFIT_SHARE * depth_mag) ** 2 / -math.expm1(-_MISFIT_DAYS / timescale_days)


def _kept_in_a_mean(timescale_days: float) -> float:
    """Gives the share of red noise's variance that survives averaging over a transit's length."""
    lengths = BOXCAR_DAYS / timescale_days
    return 2 * (lengths + math.expm1(-lengths)) / lengths**2
