"""Detrending and the transit search on plain arrays. This module is the whole public Python interface.

Times are days, BJD_TDB or any offset from it. Magnitudes are [star, frame], or [frame] for one star, and a
dimming is positive. A point is left out if its magnitude or its error is NaN or masked.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from streamer import array_checks
from streamer.arrays import F32, F64, I64
from streamer.errors import InputError
from streamer.photometry import LightCurve, in_memory
from streamer.science.detrend import apply, batch
from streamer.science.detrend.single import detrend_curve
from streamer.science.search import field, single
from streamer.science.search.grid import plan
from streamer.science.search.peaks import Peaks, SearchResult
from streamer.science.search.single import Periodogram
from streamer.settings.detrend import DetrendSettings
from streamer.settings.search import SearchSettings

__all__ = [
    "DetrendSettings",
    "Detrended",
    "InputError",
    "Peaks",
    "Periodogram",
    "SearchResult",
    "SearchSettings",
    "detrend",
    "periodogram",
    "search",
]

_MAX_PEAKS = 1000


@dataclass(frozen=True)
class Detrended:
    """Shaped and ordered like the magnitudes given, with NaN where a point was missing or rejected."""

    mag: F32
    """About each star's weighted mean."""
    mag_err: F32
    """With the frame's and the star's own variance added, and wider on a night that is offset, or far denser
    or more precise than the rest: what `search` should be given."""


def detrend(
    bjd_tdb: ArrayLike, mag: ArrayLike, mag_err: ArrayLike, settings: DetrendSettings | None = None
) -> Detrended:
    """Remove frame zero points and SysRem components, as the daemon does in a full fit of a field.

    A single star has nothing to be compared with, and is detrended as `streamer search` does it.
    """
    times, mags, errors = array_checks.photometry(bjd_tdb, mag, mag_err)
    settings = settings or DetrendSettings()
    order = np.argsort(times, kind="stable")
    times, mags, errors = times[order], mags.take(order, axis=1), errors.take(order, axis=1)
    out_mag, out_err = np.full_like(mags, np.nan), np.full_like(mags, np.nan)

    def keep(stars: slice, frames: I64, residual: F32, weight: F32) -> None:
        used = weight > 0
        out_mag[stars, frames] = np.where(used, residual, np.nan)
        out_err[stars, frames] = np.where(used, weight, np.nan) ** -0.5

    if len(mags) == 1:
        good = np.isfinite(mags[0])
        values = (row[0, good].astype(np.float64) for row in (mags, errors))
        curve = LightCurve("", times[good], next(values), next(values), np.zeros(good.sum(), np.int64))
        left = detrend_curve(curve, settings)
        keep(slice(1), order[good], left.mag, left.search_weight)
    else:
        data = in_memory([str(star) for star in range(len(mags))], times, _nights(times), mags, errors)
        model = batch.fit(data, settings)
        for stars in data.chunks():
            left = apply.residuals(model, data, stars, settings)
            keep(stars, order, left.mag, left.search_weight)
    return Detrended(out_mag.reshape(np.shape(mag)), out_err.reshape(np.shape(mag)))


def search(
    bjd_tdb: ArrayLike,
    mag: ArrayLike,
    mag_err: ArrayLike,
    settings: SearchSettings | None = None,
    *,
    peaks: int = 5,
    threads: int = 1,
) -> SearchResult:
    """Each star's strongest box-shaped dimmings and brightenings, as [star, rank], even for one star.

    The result is the same to the last bit whatever the threads, and whichever stars are searched together.
    """
    for name, value, most in ("peaks", peaks, _MAX_PEAKS), ("threads", threads, 1024):
        if not isinstance(value, int | np.integer) or not 1 <= value <= most:
            raise InputError(f"{name} must be a whole number from 1 to {most}, not {value!r}")
    times, mags, errors = array_checks.photometry(bjd_tdb, mag, mag_err)
    grid = plan(times, settings or SearchSettings())
    return field.search(times, mags, _as_weights(errors), grid, int(threads), int(peaks), int(peaks))


def periodogram(
    bjd_tdb: ArrayLike, mag: ArrayLike, mag_err: ArrayLike, settings: SearchSettings | None = None
) -> Periodogram:
    """One star's Δχ² at every trial period. Its peaks are exactly those that `search` gives."""
    times, mags, errors = array_checks.photometry(bjd_tdb, mag, mag_err)
    if len(mags) != 1:
        raise InputError(
            f"a periodogram is of one star, but mag has {len(mags)}; pass mag[star] or use search"
        )
    return single.periodogram(times, mags, _as_weights(errors), plan(times, settings or SearchSettings()))


def _as_weights(errors: F32) -> F32:
    """Turn errors into weights, 1 / error². It works in place, which spares a copy of the field."""
    np.reciprocal(np.square(errors, out=errors), out=errors)
    return errors


def _nights(bjd_tdb: F64) -> I64:
    """Each frame's night, counted from 1.

    Days are cut at the hour with the longest break in the data, which from the ground is about noon.
    """
    hours = np.sort(bjd_tdb % 1)
    gaps = np.diff(hours, append=hours[0] + 1)
    days = np.floor(bjd_tdb - hours[gaps.argmax()] - gaps.max() / 2)
    nights: I64 = (days - days[0]).astype(np.int64) + 1
    return nights
