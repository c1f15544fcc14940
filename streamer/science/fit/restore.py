"""The curve that a signal is tested on: what detrending took is given back, and other dips are taken out.

Vetting and the pages both make it with these functions, from a signal's `fitted_with`.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamer.arrays import F64, Mask
from streamer.science.detrend import uneven
from streamer.science.detrend.noise import regress
from streamer.science.detrend.variability import filter_linearly, filter_star
from streamer.science.fit.box import Ephemeris, softened_box
from streamer.science.fit.daily import harmonics
from streamer.science.fit.stretches import CLEAR_DURATIONS, whitener_around
from streamer.science.fit.transit import SAME_NIGHT_DAYS
from streamer.science.lightcurve import LONE, Curve
from streamer.science.signal import Dip

Names = NDArray[Any]

_TRANSIT_DURATIONS = 0.9
"""From mid-transit to the end of a V-shaped eclipse's wings."""
_DAILY_DURATIONS = 1.25
"""A daily dip wanders with the pointing, so its mask is wider."""
_MOST_MASKED_DAILY = 0.4
"""Of the points."""
_MISFIT_SHARE, _MISFITS_A_TRANSIT = 0.1, 3
"""A softened box misses a real transit by up to this share of the depth, in ingress, middle and egress."""


def ephemeris_of(dip: Dip) -> Ephemeris:
    return Ephemeris(dip.period_days, dip.epoch_bjd_tdb, dip.duration_days)


def covered_by(dips: Sequence[Dip], bjd_tdb: F64, camera: Names | None = None) -> Mask:
    """Finds the points that these dips touch. `camera` names each point's, if there are several."""
    covered = np.zeros(len(bjd_tdb), np.bool_)
    for dip in dips:
        own = _in_camera(dip.camera, camera, len(bjd_tdb))
        times = bjd_tdb[own]
        if dip.kind == "transit":
            covered[own] |= ephemeris_of(dip).within(times, _TRANSIT_DURATIONS)
        elif dip.kind != "daily":
            reach_days = SAME_NIGHT_DAYS if dip.kind == "night" else _TRANSIT_DURATIONS * dip.duration_days
            covered[own] |= np.abs(times - dip.epoch_bjd_tdb) <= reach_days
        elif len(times):
            distance = np.abs(ephemeris_of(dip).offset_days(times)) / dip.duration_days
            covered[own] |= distance < min(_DAILY_DURATIONS, np.quantile(distance, _MOST_MASKED_DAILY))
    return covered


def left_to_search(curve: Curve, dips: Sequence[Dip]) -> Curve:
    """Masks these dips, and subtracts the smooth rest of any daily pattern."""
    if not dips:
        return curve
    curve = curve.keep(~covered_by(dips, curve.bjd_tdb, curve.camera_names))
    if len(curve.mag) and len(daily := _daily_rows(dips, curve)):
        rows, root = (
            np.vstack([np.ones_like(curve.mag), _systematics(curve), daily]),
            np.sqrt(curve.search_weight),
        )
        return curve.with_mag(curve.mag - regress(rows * root, curve.mag * root)[0] @ rows)
    return curve


def restore(curve: Curve, dips: Sequence[Dip], softness: float) -> tuple[Curve, list[tuple[float, float]]]:
    """Fits the star's trend, levels and systematics again, together with the depths of its transits.

    Gives the curve, with every dip still in it. For each transit it also gives the depth, and the factor
    by which all that could mimic it widens its errors.
    """
    times, transits = curve.bjd_tdb, [ephemeris_of(dip) for dip in dips if dip.kind == "transit"]
    kept = ~covered_by([dip for dip in dips if dip.kind != "transit"], times, curve.camera_names)
    if not transits or not kept.any():
        return curve, [(dip.depth_mag, 1.0) for dip in dips if dip.kind == "transit"]
    shapes = np.array([softened_box(times, *one, softness) for one in transits])
    clear = kept & ~np.any([one.within(times, CLEAR_DURATIONS) for one in transits], axis=0)
    mag, by_the_trend = curve.mag, np.ones(len(transits))
    if curve.window_days:
        mag = filter_star(times, mag, curve.search_weight, curve.window_days, ~clear)
        by_the_trend = _widening_by_the_trend(shapes[:, kept], curve.keep(kept))

    external, amounts = _metadata_rows(curve)
    basis = np.vstack([_systematics(curve), _daily_rows(dips, curve) * kept, external])
    if not len(basis) and len(transits) == 1 and not (curve.stretch == LONE).any():
        return curve.with_mag(mag), [
            (next(d.depth_mag for d in dips if d.kind == "transit"), by_the_trend[0])
        ]
    whiten = whitener_around(curve.with_mag(mag).keep(kept), transits)
    white = whiten(np.vstack([shapes, np.ones_like(mag), basis, mag])[:, kept])
    count = len(transits)
    # The prior on each of the metadata's coefficients counts as one more point.
    priors = np.zeros((len(white), len(amounts)))
    priors[-1 - len(amounts) :] = np.vstack([np.eye(len(amounts)), -amounts])
    white = np.hstack([white, priors])
    coefficients, covariance = regress(white[:-1], white[-1])
    # Against each transit fitted alone, since its neighbours may overlap it too.
    alone = [regress(white[[row, count]], white[-1])[1][0, 0] for row in range(count)]
    widening = by_the_trend * np.sqrt(np.maximum(covariance.diagonal()[:count] / alone, 1.0))
    mag = mag - coefficients[count + 1 :] @ basis
    mag = _level_lone_nights(curve, mag, coefficients[count] + coefficients[:count] @ shapes, kept, shapes)
    return curve.with_mag(mag), list(zip(coefficients[:count].tolist(), widening.tolist(), strict=True))


def without(
    dips: Sequence[Dip], bjd_tdb: F64, mag: F64, softness: float, camera: Names | None = None
) -> tuple[Mask, F64, F64]:
    """Takes dips out of a restored curve.

    Gives the points that are left, the magnitudes less the transits, and the variance that the errors of
    their models add. So a transit that overlaps a far deeper one counts for nothing.
    """
    added = np.zeros(len(mag))
    for dip in (dip for dip in dips if dip.kind == "transit"):
        mag = mag - dip.depth_mag * softened_box(bjd_tdb, *ephemeris_of(dip), softness)
        near = covered_by([dip], bjd_tdb)
        reach_days = dip.duration_days / _MISFITS_A_TRANSIT / 2
        first, stop = (np.searchsorted(bjd_tdb, bjd_tdb[near] + side * reach_days) for side in (-1, 1))
        added[near] += (_MISFIT_SHARE * dip.depth_mag) ** 2 * (stop - first)
    return ~covered_by([dip for dip in dips if dip.kind != "transit"], bjd_tdb, camera), mag, added


def isolated(curve: Curve, dips: Sequence[Dip], softness: float) -> Curve:
    """Gives a restored curve without these dips."""
    if not dips:
        return curve
    kept, mag, added = without(dips, curve.bjd_tdb, curve.mag, softness, curve.camera_names)
    return replace(curve, mag=mag, variance=curve.variance + added).keep(kept)


def _in_camera(name: str | None, camera: Names | None, count: int) -> Mask:
    return np.ones(count, np.bool_) if name is None or camera is None else np.asarray(camera == name)


def _systematics(curve: Curve) -> F64:
    """Gives the SysRem functions at the star's points, and a level for each camera but the one with most."""
    basis = curve.basis[:, curve.frames]
    _, *others = (
        sorted(curve.nights, key=lambda place: -curve.nights[place]) if len(curve.cameras) > 1 else [0]
    )
    return np.vstack([basis[basis.any(axis=1)], *(curve.camera == place for place in others)])


def _metadata_rows(curve: Curve) -> tuple[F64, F64]:
    """Gives the star's regressors of metadata, with priors of unit width, and the amounts removed."""
    rows, amounts = [np.zeros((0, len(curve.mag)))], [np.zeros(0)]
    for frames, removed in curve.removed:
        place = np.minimum(np.searchsorted(frames, curve.frames), len(frames) - 1)
        rows.append(removed.regressors()[:, place] * (frames[place] == curve.frames))
        amounts.append(removed.amounts)
    external = np.vstack(rows)
    if curve.window_days and len(external):
        external = filter_linearly(curve.bjd_tdb, external, curve.search_weight, curve.window_days)
    return external, np.concatenate(amounts)


def _daily_rows(dips: Sequence[Dip], curve: Curve) -> F64:
    """Gives functions that can follow the smooth rest of the daily patterns among these dips."""
    patterns = {
        (dip.period_days * round(1 / dip.period_days), dip.camera) for dip in dips if dip.kind == "daily"
    }
    rows = (
        harmonics(curve.bjd_tdb, day) * _in_camera(name, curve.camera_names, len(curve.mag))
        for day, name in sorted(patterns, key=str)
    )
    return np.vstack([np.zeros((0, len(curve.mag))), *rows])


def _widening_by_the_trend(shapes: F64, curve: Curve) -> F64:
    """Gives the factor on each depth's error: what a trend could mimic of a transit is no evidence."""
    weight = curve.search_weight
    filtered = filter_linearly(curve.bjd_tdb, shapes, weight, curve.window_days)
    weight = weight * (curve.stretch != LONE)  # their noise model allows for their level
    factors = []
    for shape, left in zip(shapes, filtered, strict=True):
        whole = float((weight * shape) @ (shape - weight @ shape / max(weight.sum(), 1e-300)))
        factors.append(math.sqrt(max(whole / max((weight * shape) @ left, 1e-6 * whole, 1e-300), 1.0)))
    return np.array(factors)


def _level_lone_nights(curve: Curve, mag: F64, model: F64, kept: Mask, shapes: F64) -> F64:
    """Brings each lone night to the star's level by its points out of transit, if it has any."""
    lones, mag = (own[curve.stretch[own] == LONE] for own in curve.by_camera.values()), mag.copy()
    for night in (
        one for lone in lones for one in np.split(lone, uneven.night_edges(curve.bjd_tdb[lone])[1:-1])
    ):
        clear = night[kept[night] & (shapes[:, night].max(axis=0, initial=0) < _MISFIT_SHARE)]
        if len(clear):
            mag[night] -= np.average((mag - model)[clear], weights=curve.weight[clear])
    return mag
