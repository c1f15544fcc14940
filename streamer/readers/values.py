"""Brightness as magnitudes: fluxes, placeholders, quality flags and missing errors."""

import re
import warnings

import numpy as np
import pyarrow as pa

from streamer.arrays import F64, Mask
from streamer.errors import InputError
from streamer.readers import cells, vocabulary
from streamer.readers.layout import Layout
from streamer.readers.notes import Notes
from streamer.readers.products.conventions import Product, Value
from streamer.readers.table import Batch, Table, key

MAG_PER_E_FOLD = 2.5 / np.log(10)
DEFAULT_ERROR_MAG = 0.01
"""For a star with no errors and too few points to show its scatter."""

_SMALLEST_ERROR_MAG = 1e-6
_NO_DETECTION_ERROR_MAG = 9.0
_FAINTEST_MAG = 50.0
_GREATEST_FLUX = 1e19
_PLACEHOLDER_MAGS = (0, -1, -9, 9.99, 9.999, 9.9999, -9.9, -9.99, -9.999, 29.999, 30)
_PLACEHOLDER_FLUXES = (99, 99.9, 99.99, 99.999, 999, 999.99, 9999, 9999.99, 99999, 999999)
_PLACEHOLDERS = np.sort([*_PLACEHOLDER_MAGS, *(Product.zero_point_mag - 2.5 * np.log10(_PLACEHOLDER_FLUXES))])
_PARTS = {"ppm": 1e-6, "ppt": 1e-3}  # departures from the mean flux
_MAG_UNITS = {"mag": 1.0, "mmag": 0.001, "millimag": 0.001}
_FEWEST_STEPS = 4
_FEWEST_TO_COMPARE = 5  # stars whose median stands for a frame's zero point
_CHECKED_STARS = 30
_FEWEST_CHECKED_STEPS = 100
_WIDEST_ERROR_RATIO = 5.0
_GOOD_WORDS = {"ok", "good", "g", "false", "f", "no", "n"}
_NO_FLAG = {"", "-", "--", "none", "null", "nan", "na", "n/a"}


def magnitudes(
    layout: Layout, batch: Batch, value: Value
) -> tuple[F64, F64, list[tuple[str, Mask, str | None]]]:
    """Magnitudes, errors (NaN where none is given) and each fault with its rows and its column."""
    table = layout.table
    values = table.numbers(batch.columns[value.column])
    errors = table.numbers(batch.columns[value.error]) if value.error else np.full(len(batch), np.nan)
    errors[errors <= 0] = np.nan
    faults: list[tuple[str, Mask, str | None]] = [
        (f"{value.column!r} is missing, an upper limit or not a number", np.isnan(values), value.column)
    ]
    if value.is_flux:
        part = _PARTS.get(key(table.unit(value.column)))
        if part:
            values = _from_parts(values * part)
        _check_not_differences(layout, value, values)
        faults.append(("the flux is not positive", values <= 0, value.column))
        faults.append(("the flux is a placeholder such as 1e30", values > _GREATEST_FLUX, value.column))
        flux = np.where(values > 0, values, np.nan)
        mag = layout.product.zero_point_mag - 2.5 * np.log10(flux)
        if in_mag := _unit_mag(table, value.error or ""):
            errors *= in_mag
        elif share := _PARTS.get(key(table.unit(value.error or ""))):
            errors *= MAG_PER_E_FOLD * share
        elif value.error in table.matching(vocabulary.MAG_ERROR):
            pass  # in magnitudes already
        else:
            with np.errstate(over="ignore"):
                errors = MAG_PER_E_FOLD * (errors * (part or 1)) / flux
    else:
        unit = _unit_mag(table, value.column) or 1.0
        mag = values * unit
        errors *= _unit_mag(table, value.error or "") or unit
        faults.append(
            ("the magnitude is a placeholder such as 99.99", np.abs(mag) > _FAINTEST_MAG, value.column)
        )
    faults.append(("the error is 9 magnitudes or more", errors >= _NO_DETECTION_ERROR_MAG, value.error))
    return mag, np.clip(errors, _SMALLEST_ERROR_MAG, _NO_DETECTION_ERROR_MAG), faults


def _unit_mag(table: Table, column: str) -> float | None:
    """The column's unit in magnitudes; None unless it says that it is in magnitudes or thousandths of one."""
    # In lower case only, since "Mmag" is a magnitude in the band M.
    unit = key(table.unit(column)) or ("mmag" if re.search(r"(^|[_ ])mmag($|[_ ])", column) else "")
    return _MAG_UNITS.get(unit)


def _from_parts(shares: F64) -> F64:
    """Relative fluxes, about 1, from shares of the mean flux.

    Parts per million are mostly counted from the mean flux, but may stand at a million.
    """
    finite = shares[np.isfinite(shares)]
    return shares if len(finite) and abs(np.median(finite) - 1) < 0.05 else 1 + shares


def _check_not_differences(layout: Layout, value: Value, flux: F64) -> None:
    """Refuse fluxes that scatter about zero: their mean was removed, and half of them would be dropped."""
    negative = flux[flux < 0]
    if len(negative) > max(10, 0.3 * np.isfinite(flux).sum()) and len(np.unique(negative)) > 10:
        raise InputError(
            f"{layout.table.path}: column {value.column!r} scatters about zero, so it holds differences and "
            "not fluxes; add the star's mean flux, or give --mag-column if they are magnitudes"
        )


def bad_flags(layout: Layout, batch: Batch, value: Value) -> Mask:
    """Which rows the quality flags mark as bad."""
    if value.flag is None:
        return np.zeros(len(batch), bool)
    column = batch.columns[value.flag]
    if value.is_bad:
        return value.is_bad(layout.table.numbers(column))
    if pa.types.is_integer(column.type):
        return np.asarray(np.nan_to_num(layout.table.numbers(column)) != 0)
    codes, flags = cells.labels(column)
    words = {*_GOOD_WORDS, *_NO_FLAG, *value.good_grades}
    good = [f.lower() in words or cells.number(f.lower().removeprefix("0x")) == 0 for f in flags]
    return ~np.array(good, bool)[codes]


def placeholders(mag: F64) -> Mask:
    """Which [star, point] magnitudes are values such as 0 or 9.999, far from the rest of their star."""
    nearest = _PLACEHOLDERS[np.searchsorted((_PLACEHOLDERS[:-1] + _PLACEHOLDERS[1:]) / 2, mag)]
    suspect: Mask = np.abs(mag - nearest) < 1e-6
    for star in np.flatnonzero(suspect.any(axis=1)):
        others = mag[star, ~suspect[star] & np.isfinite(mag[star])]
        suspect[star] &= len(others) > 0 and np.abs(mag[star] - np.median(others)) > 2
    return suspect


def complete_errors(mag: F64, mag_err: F64) -> F64:
    """One star's errors, the missing ones filled with its typical error or, lacking any, with its scatter."""
    missing = np.isnan(mag_err)
    if not missing.all():
        return np.where(missing, np.median(mag_err[~missing]), mag_err)
    scatter = _scatter(mag)
    return np.full(len(mag), max(scatter, _SMALLEST_ERROR_MAG) if scatter else DEFAULT_ERROR_MAG)


def _scatter(mag: F64) -> float:
    """The point-to-point scatter of one star's magnitudes, given in order of time; 0 if they are too few."""
    # Steps between neighbours ignore slow variability, and their median ignores eclipses and outliers.
    steps = np.abs(np.diff(mag))
    return float(1.4826 * np.median(steps) / np.sqrt(2)) if len(steps) >= _FEWEST_STEPS else 0.0


def complete_night_errors(mag: F64, mag_err: F64) -> None:
    """Fill the missing errors of a night's [star, frame] arrays in place, as `complete_errors` does."""
    good = np.isfinite(mag)
    lacking = np.flatnonzero((good & np.isnan(mag_err)).any(axis=1))
    if not len(lacking):
        return
    residual = _without_zero_points(mag)
    for star in lacking:
        mag_err[star, good[star]] = complete_errors(residual[star, good[star]], mag_err[star, good[star]])


def _without_zero_points(mag: F64) -> F64:
    """The magnitudes less each frame's median zero point, where there are stars enough to give one.

    What all stars do together, such as cloud, is removed later and is not part of their errors.
    """
    if len(mag) < _FEWEST_TO_COMPARE:
        return mag
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # of a star or a frame with no good point
        return np.asarray(mag - np.nanmedian(mag - np.nanmedian(mag, axis=1)[:, None], axis=0))


class ErrorCheck:
    """Tells of errors that are far from the scatter: placeholders, or another unit. They hide transits."""

    def __init__(self) -> None:
        self._ratios: list[float] = []
        self._steps = 0
        self._has_zero_points = False

    def add(self, mag: F64, mag_err: F64) -> None:
        """Take in [star, point] arrays, in order of time."""
        some = slice(None, None, 1 + len(mag) // _CHECKED_STARS)
        mag, mag_err = mag[some], mag_err[some]
        self._has_zero_points |= len(mag) >= _FEWEST_TO_COMPARE
        for residual, errors in zip(_without_zero_points(mag), mag_err, strict=True):
            good = np.isfinite(residual)
            if (scatter := _scatter(residual[good])) > _SMALLEST_ERROR_MAG:
                self._ratios.append(float(np.median(errors[good])) / scatter)
                self._steps += int(good.sum()) - 1

    def report(self, notes: Notes) -> None:
        """Remark on the errors if they are far from the scatter of the points taken in."""
        if self._steps < _FEWEST_CHECKED_STEPS:
            return
        ratio = float(np.median(self._ratios))
        # A lone star's scatter may be its own variability, or the weather.
        too_small = self._has_zero_points and ratio < 1 / _WIDEST_ERROR_RATIO
        if too_small or ratio > _WIDEST_ERROR_RATIO:
            size = f"{1 / ratio:,.0f} times smaller" if too_small else f"{ratio:,.0f} times larger"
            notes.remark(
                f"the errors are {size} than the scatter between neighbouring points, which can hide "
                "transits; if they are placeholders or in another unit, give --error-column none"
            )
