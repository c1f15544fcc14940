"""A caller's arrays, checked once at the edge of the Python interface."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamer.arrays import F32, F64
from streamer.errors import InputError
from streamer.limits import MAG_ERR_RANGE, MAX_ABS_MAG
from streamer.science.search.grid import MAX_BASELINE_DAYS

_COARSEST_TIME_DAYS = 1e-3


def photometry(bjd_tdb: ArrayLike, mag: ArrayLike, mag_err: ArrayLike) -> tuple[F64, F32, F32]:
    """Times, and new [star, frame] arrays that are both NaN wherever a point is unusable.

    The limits on a point are those of the messages.
    """
    times = _times(bjd_tdb)
    mags, errors = _numbers("mag", mag, "mag"), _numbers("mag_err", mag_err, "mag")
    if mags.ndim not in (1, 2) or mags.shape[-1] != len(times):
        advice = "; transpose it" if mags.ndim == 2 and len(mags) == len(times) else ""
        raise InputError(
            f"mag has shape {mags.shape}, but must be [star, frame] with {len(times)} frames{advice}"
        )
    try:
        errors = np.broadcast_to(errors, mags.shape)
    except ValueError:
        raise InputError(
            f"mag_err has shape {errors.shape}, which does not fit mag's {mags.shape};"
            " give one number, one a frame, one a star as [star, 1], or one a point"
        ) from None
    with np.errstate(over="ignore"):
        mags, errors = (np.array(values, np.float32, order="C", ndmin=2) for values in (mags, errors))
    in_range = (mags >= -MAX_ABS_MAG) & (mags <= MAX_ABS_MAG)
    if not in_range.any():
        raise InputError(f"mag has no value within ±{MAX_ABS_MAG:g}; give magnitudes, as -2.5 * log10(flux)")
    unusable = ~(in_range & (errors >= MAG_ERR_RANGE[0]) & (errors <= MAG_ERR_RANGE[1]))
    if unusable.all():
        raise InputError(
            "no magnitude has a mag_err from {:g} to {:g}; give errors in magnitudes".format(*MAG_ERR_RANGE)
        )
    mags[unusable] = errors[unusable] = np.nan
    return times, mags, errors


def _times(bjd_tdb: ArrayLike) -> F64:
    times = _numbers("bjd_tdb", bjd_tdb, "d")
    if times.ndim != 1 or len(times) == 0:
        raise InputError(f"bjd_tdb has shape {times.shape}, but must hold one time for each frame")
    if not np.isfinite(times).all():
        raise InputError(
            f"bjd_tdb[{np.isfinite(times).argmin()}] is not a finite number; leave that frame out"
        )
    if times.dtype.kind == "f" and (step_days := np.spacing(np.abs(times).max())) > _COARSEST_TIME_DAYS:
        raise InputError(
            f"bjd_tdb is {times.dtype}, which rounds these times to {step_days:.2g} days; use float64"
        )
    days = times.astype(np.float64)
    if np.ptp(days) > MAX_BASELINE_DAYS:
        raise InputError(f"bjd_tdb spans {np.ptp(days):,.0f} days; all must be days from one zero point")
    return days


def _numbers(name: str, values: Any, unit: str) -> NDArray[Any]:
    """Real numbers with NaN for what is masked. An astropy quantity or column is converted to `unit`."""
    if hasattr(values, "jd"):
        raise InputError(f"{name} is an astropy Time; pass its barycentric days, as in time.tdb.jd")
    try:
        own_unit = getattr(values, "unit", None)
        if own_unit is not None and (scale := own_unit.to(unit)) != 1:
            return np.asarray(_plain(values) * scale)
        return _plain(values)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be real numbers, in {'days' if unit == 'd' else unit}: {error}"
        ) from None


def _plain(values: Any) -> NDArray[Any]:
    array = np.asarray(getattr(values, "unmasked", values))
    if array.dtype.kind not in "fiu":
        raise TypeError(f"its type is {array.dtype}")
    mask = getattr(values, "mask", None)  # numpy's or astropy's; a pandas object has a method of this name
    return np.where(mask, np.nan, array) if isinstance(mask, np.ndarray) else array
