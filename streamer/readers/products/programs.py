"""What observers' own programs write."""

import re

import numpy as np

from streamer.photometry import Direction
from streamer.readers import positions, time_format
from streamer.readers.products.conventions import Product, Quantity, Value
from streamer.readers.table import Table, key
from streamer.readers.time_format import RJD_ZERO, TimeFormat
from streamer.times import Place

_JD_UTC = TimeFormat(Place.EARTH, "utc")


def astroimagej(table: Table, detrended: bool) -> Product | None:
    """The conventions of an AstroImageJ table, whose apertures are stars; None for any other table."""
    found = (re.fullmatch(r"(?:relflux|sourcesky)([tc]\d+)", key(name)) for name in table.names)
    apertures = list(dict.fromkeys(match[1] for match in found if match))
    if not apertures:
        return None

    def position(ra: str, dec: str) -> Direction | None:
        columns = [table.numbers(table.sample(name)) for name in table.matching([ra, dec])]
        if len(columns) < 2 or not (known := np.flatnonzero(np.isfinite(columns[0] + columns[1]))).size:
            return None
        return positions.direction(str(15 * columns[0][known[0]]), str(columns[1][known[0]]))

    values = []
    for aperture in apertures:
        # Counts suit a field, whose zero points are fitted; a single star needs its comparison stars.
        raw = table.has("sourcesky" + aperture) and not (detrended and table.has("relflux" + aperture))
        column, error = ("sourcesky", "sourceerror") if raw else ("relflux", "relfluxerr")
        values.append(
            Value(
                column + aperture,
                True,
                error + aperture,
                # Every file has its T1.
                star_id=f"{table.stem} {aperture.upper()}" if detrended else aperture.upper(),
                position=position("ra" + aperture, "dec" + aperture) or position("raobj2k", "decobj2k"),
                metadata={
                    "airmass": Quantity("airmass"),
                    "fwhm": Quantity(("fwhm" if table.has("fwhm" + aperture) else "width") + aperture),
                    "sky": Quantity("skypixel" + aperture),
                    "x": Quantity("xfits" + aperture),
                    "y": Quantity("yfits" + aperture),
                },
            )
        )
    targets = [value for value, aperture in zip(values, apertures, strict=True) if aperture.startswith("t")]
    return Product(
        "AstroImageJ",
        values,
        side_by_side=(targets or values) if detrended else values,
        times={
            ("bjdtdb",): TimeFormat(Place.BARYCENTRE, "tdb"),
            ("hjdutc",): TimeFormat(Place.SUN, "utc"),
            ("jdutc",): _JD_UTC,
            ("jd2400000",): TimeFormat(Place.EARTH, "utc", RJD_ZERO),
        },
        season=table.stem if detrended else "",
    )


def aavso(table: Table, detrended: bool) -> Product | None:
    """The conventions of an AAVSO report or download; None for any other table."""
    kind = key(table.says("type") or "")
    if kind == "extended":
        stated = time_format.from_name(table.says("date") or "") or TimeFormat()
        times = stated if stated.place == Place.BARYCENTRE else stated.filled_from(_JD_UTC)
        return Product("AAVSO extended", times={("date",): times})
    if kind == "exoplanet":
        is_flux = "mag" not in key(table.says("measurementtype") or "")
        return Product("AAVSO exoplanet report", [Value("diff", is_flux, "err")], season=table.stem)
    if table.has("jd", "magnitude", "observercode"):
        # Its column of HJD is filled for only some observers.
        return Product("AAVSO download", times={("jd",): _JD_UTC})
    return None


def muniwin(table: Table, detrended: bool) -> Product | None:
    """The conventions of a Muniwin light curve; None for any other table."""
    if not table.has("vc", "s1"):
        return None
    heliocentric = TimeFormat(Place.SUN, "utc")
    in_jd = heliocentric if key(table.says("jd") or "").startswith("helio") else _JD_UTC
    return Product(
        "Muniwin",
        [Value("vc", False, "s1")],
        times={("jdhel",): heliocentric, ("jd",): in_jd},
        season=table.says("filter") or "",
    )
