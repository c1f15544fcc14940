"""Brings a follow-up light curve of any cadence down to what a transit needs, and cuts it into visits."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from streamer.arrays import F64, I64, Mask
from streamer.errors import InputError
from streamer.photometry import LightCurve

MOST_POINTS = 5000
"""With all their metadata these take 0.6 MB as JSON, and so fit in one Kafka message."""
FEWEST_POINTS = 8
"""Of one camera in one visit. Fewer cannot fix a baseline and its noise."""

_BIN_MINUTES = (2, 3, 5, 8, 12)
"""The first that fits is used. An ingress lasts about twenty minutes."""
_OUTLIER_SIGMA, _OUTLIER_WINDOW = 5.0, 7
_GAP_DAYS = 0.2
"""After a longer pause the telescope has been pointed anew."""
_MAD_TO_SIGMA = 1.4826
_LEAST_ERROR_SCALE = 0.2
"""A curve that is smoother than this has been rounded or filtered, and is not that precise."""


def condensed(curve: LightCurve) -> LightCurve:
    """Gives the curve without its outliers, in bins of a few minutes. Raises InputError if it is too long."""
    order = np.lexsort((curve.bjd_tdb, curve.group))
    order = order[~_outliers(curve.mag[order], curve.mag_err[order], curve.group[order])]
    times, group, weight = curve.bjd_tdb[order], curve.group[order], curve.mag_err[order] ** -2.0
    for minutes in _BIN_MINUTES:
        # Half a second keeps a steady cadence from falling on the edges.
        slot = np.floor(((times - times.min()) * 1440 + 1 / 120) / minutes)
        starts = np.flatnonzero(np.append(True, (np.diff(slot) != 0) | (np.diff(group) != 0)))
        if len(starts) <= MOST_POINTS:
            break
    else:
        raise InputError(
            f"the light curve has {len(starts):,} points even in bins of {minutes} minutes, and a follow-up"
            f" may have {MOST_POINTS:,}; attach it in parts"
        )
    total = np.add.reduceat(weight, starts)

    def mean(values: F64) -> F64:
        return np.asarray(np.add.reduceat(weight * values, starts) / total)

    bjd_tdb = times[0] + mean(times - times[0])
    by_time = np.argsort(bjd_tdb, kind="stable")
    return replace(
        curve,
        bjd_tdb=bjd_tdb[by_time],
        mag=mean(curve.mag[order])[by_time],
        mag_err=total[by_time] ** -0.5,
        group=group[starts][by_time],
        metadata={
            name: mean(_filled(values[order]))[by_time]
            for name, values in curve.metadata.items()
            if np.isfinite(values[order]).any()
        },
    )


def visits_of(curve: LightCurve, longest_days: float) -> Iterator[list[I64]]:
    """Yields the points of each visit, camera by camera. A run longer than this is cut into equal parts."""
    times = curve.bjd_tdb
    for run in np.split(np.arange(len(times)), np.flatnonzero(np.diff(times) > _GAP_DAYS) + 1):
        first, last = times[run[[0, -1]]]
        edges = np.linspace(first, last, max(math.ceil((last - first) / longest_days), 1) + 1)[1:-1]
        for part in np.split(run, np.searchsorted(times[run], edges)):
            cameras = (part[curve.group[part] == group] for group in np.unique(curve.group[part]))
            if usable := [points for points in cameras if len(points) >= FEWEST_POINTS]:
                yield usable


def error_scale(mag: F64, mag_err: F64) -> float:
    """Gives the scatter from point to point over the stated errors."""
    steps = np.diff(mag) / np.hypot(mag_err[1:], mag_err[:-1])
    return max(_MAD_TO_SIGMA * float(np.median(np.abs(steps - np.median(steps)))), _LEAST_ERROR_SCALE)


def _outliers(mag: F64, mag_err: F64, group: I64) -> Mask:
    """Marks the points far from a running median, which follows even a sharp ingress."""
    far = np.zeros(len(mag), np.bool_)
    for own in (np.flatnonzero(group == number) for number in np.unique(group)):
        if len(own) >= FEWEST_POINTS:
            offset = mag[own] - median_filter(mag[own], _OUTLIER_WINDOW, mode="mirror")
            far[own] = np.abs(offset) > _OUTLIER_SIGMA * error_scale(mag[own], mag_err[own]) * mag_err[own]
    return far


def _filled(values: F64) -> F64:
    """Gives the values with each unknown one taken from its neighbours."""
    known = np.flatnonzero(np.isfinite(values))
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))
