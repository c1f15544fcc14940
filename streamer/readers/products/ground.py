"""The archives of surveys from the ground."""

import re

import numpy as np

from streamer.arrays import F64, Mask
from streamer.readers import cells
from streamer.readers.products.conventions import Product, Quantity, Times, Value, any_bit, secant
from streamer.readers.table import Table, key
from streamer.readers.time_format import MJD_ZERO, RJD_ZERO, TimeFormat
from streamer.times import SECOND_DAYS, Place

_WASP_STEPS_A_PIXEL = 16
_FWHM_PER_SIGMA = 2.3548


def wasp(table: Table, detrended: bool) -> Product | None:
    """The conventions of a SuperWASP light curve; None for any other table."""
    if not (table.find(["tamflux2", "tammag2"]) or table.has("tmid", "flux2")):
        return None

    def uncorrected(flags: F64) -> Mask:
        # Bit 32 marks the points that the archive's SysRem reached; it copies the rest as they were.
        corrected = any_bit(flags, 32)
        return ~corrected if corrected.mean() > 0.5 else np.zeros_like(corrected)

    named = re.search(r"1SWASP[ _+]?(J\d{6}\.\d\d[-+]\d{6}\.\d)", table.says("objname") or table.path.name)
    zero_jd = table.says_number("jdref") or 2453005.5
    return Product(
        "SuperWASP",
        [
            Value("flux2", True, "flux2err"),
            Value("mag2", False, "mag2err"),
            Value("tammag2", False, "tammag2err", "flag", uncorrected),
            Value("tamflux2", True, "tamflux2err", "flag", uncorrected),
        ],
        times={
            ("tmid",): TimeFormat(Place.SUN, "utc", zero_jd, SECOND_DAYS),
            ("hjd",): TimeFormat(Place.SUN, "utc"),
        },
        zero_point_mag=15.0,
        star_id=f"1SWASP {named[1]}" if named else None,
        camera_digits=3,
        metadata={axis: Quantity("ccd" + axis, lambda steps: steps / _WASP_STEPS_A_PIXEL) for axis in "xy"},
    )


def hat(table: Table, detrended: bool) -> Product | None:
    """The conventions of a HAT light curve; None for any other table."""
    apertures = [
        match[1] for name in table.names if (match := re.fullmatch(r"a(?:im|ep|tf)(\d{3})", key(name)))
    ]
    if not apertures:
        return None
    best = re.search(r"\d{3}", table.says("lcbestaperture") or "")
    chosen = best[0] if best and best[0] in apertures else apertures[0]
    values = [
        Value(stage + aperture, False, "aie" + aperture, "aiq" + aperture)
        for stage in ("aim", "arm", "aep", "atf")
        for aperture in dict.fromkeys(apertures)
    ]
    # The best aperture stands at both ends, where the choices for a field and for one star are made.
    ends = [value for value in values if value.column.endswith(chosen)]
    return Product(
        "HAT",
        [*ends, *values, *ends],
        times={
            ("bjd",): TimeFormat(Place.BARYCENTRE, "utc", RJD_ZERO),
            ("rjd",): TimeFormat(Place.EARTH, "utc", RJD_ZERO),
        },
        groups=["stf", "ccd", "fld", "flt"],
        metadata={
            "airmass": Quantity("izd", secant),
            "fwhm": Quantity("fsv", lambda sharpness: _FWHM_PER_SIGMA / np.sqrt(sharpness)),  # S is 1/σ²
            "sky": Quantity("bgv"),
            # The mounts do not flip, but they flex one way before the meridian and the other way after it.
            "pier_side": Quantity("iha", lambda hour_angle: np.heaviside(hour_angle, 1)),
            "x": Quantity("xcc"),
            "y": Quantity("ycc"),
        },
    )


def ztf(table: Table, detrended: bool) -> Product | None:
    """The conventions of ZTF light curves; None for any other table."""
    utc: Times = {("hjd",): TimeFormat(Place.SUN, "utc"), ("hmjd",): TimeFormat(Place.SUN, "utc", MJD_ZERO)}
    if table.has("objectid", "hmjd", "catflags"):
        return Product("ZTF", times=utc)
    if not table.has("oid", "ra", "dec", "catflags", "filtercode"):
        return None
    # One star has an object id for each filter and each field that it falls in.
    ids, *angles = table.matching(["oid", "ra", "dec"])[:3]
    ra, dec = (table.numbers(table.sample(name)) for name in angles)
    apart_deg = np.hypot((ra - ra[0]) * np.cos(np.radians(dec[0])), dec - dec[0])
    if np.isnan(apart_deg[0]) or (apart_deg > 3 / 3600).any() or not table.is_small:
        return Product("ZTF", times=utc)
    star_id = min(filter(None, cells.labels(table.sample(ids))[1]), key=lambda t: (len(t), t), default=None)
    return Product("ZTF", times=utc, star_id=star_id, groups=["filtercode", "field"])


def atlas(table: Table, detrended: bool) -> Product | None:
    """The conventions of ATLAS forced photometry; None for any other table."""
    if not table.has("mjd", "ujy", "dujy", "f"):
        return None
    return Product(
        "ATLAS",
        [Value("ujy", True, "dujy", "err")],  # "err" is the fitting program's status
        times={("mjd",): TimeFormat(Place.EARTH, "utc", MJD_ZERO)},
        zero_point_mag=23.9,
        groups=["f"],
    )


def asas(table: Table, detrended: bool) -> Product | None:
    """The conventions of an ASAS-3 light curve; None for any other table."""
    if not table.has("hjd", "mag0", "mer0", "grade"):
        return None
    # The archive puts the aperture that suits the star first.
    apertures = [match[1] for name in table.names if (match := re.fullmatch(r"mag(\d)", key(name)))]
    values = [Value("mag" + a, False, "mer" + a, "grade", good_grades=("a", "b")) for a in apertures]
    return Product("ASAS-3", [*values, values[0]], times={("hjd",): TimeFormat(Place.SUN, "utc", 2450000.0)})
