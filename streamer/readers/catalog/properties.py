"""A catalogue's magnitudes, motions and stellar parameters, in our units and without placeholders."""

from collections.abc import Callable, Mapping

import numpy as np
import pyarrow as pa

from streamer.arrays import F64
from streamer.readers import cells
from streamer.readers.notes import Notes
from streamer.readers.table import Table, key

# Our column: its spellings, and the range outside which a value is a placeholder.
PROPERTIES = {
    "vmag": (("vmag", "magv", "syvmag", "v"), -2, 29),
    "jmag": (("jmag", "magj", "jm", "syjmag", "j"), -4, 29),
    "hmag": (("hmag", "magh", "hm", "syhmag", "h"), -5, 29),
    "kmag": (("kmag", "ksmag", "magk", "km", "ksm", "sykmag", "k", "ks"), -5, 29),
    "pmra": (("pmra", "pmracosdec", "mura"), -11000, 11000),
    "pmdec": (("pmdec", "pmde", "pmdecl", "mudec"), -11000, 11000),
    "parallax": (("parallax", "plx"), -50, 800),
    "teff": (("teff", "teffgspphot", "teffval", "stteff", "temperature"), 1000, 99000),
    "radius": (("radius", "rad", "radiusflame", "radiusgspphot", "radiusval", "strad", "rstar"), 0.001, 3000),
}
SENTINELS = (-99, -99.9, -99.99, -99.999, 99.99, 99.999, -999, -999.9, -999.99, -9999, 9999, 9999.99)

_TYPICAL_BP_RP = 1.0


def properties(table: Table, columns: Mapping[str, pa.Array], notes: Notes) -> dict[str, F64]:
    """Each of `PROPERTIES` for a table's rows, in our units; NaN where it is unknown or a placeholder."""

    def column(*spellings: str) -> F64:
        name = table.find(spellings)
        given = table.numbers(columns[name]) if name else np.full(len(next(iter(columns.values()))), np.nan)
        if name and columns[name].type == pa.float32():  # so that 11.57 is not 11.569999694
            given = cells.numbers(columns[name].cast(pa.string()))
        return np.where(np.isin(given, SENTINELS), np.nan, given)

    values = {}
    for ours, (spellings, lowest, highest) in PROPERTIES.items():
        name, given = table.find(spellings) or "", column(*spellings)
        if ours not in ("pmra", "pmdec", "parallax"):
            given[given == 0] = np.nan
        elif key(table.unit(name)).startswith("arcsec"):
            given *= 1000
        if (impossible := (given < lowest) | (given > highest)).any():
            notes.remark(f"values of {name!r} outside {lowest} to {highest} are taken as unknown", table.path)
        values[ours] = np.where(impossible, np.nan, given)

    # Both are zero where USNO-B1.0 and others measured no motion; believed, they would make giants.
    still = (values["pmra"] == 0) & (values["pmdec"] == 0)
    values["pmra"][still] = values["pmdec"][still] = np.nan
    if quality := table.find(["phqual", "qflg"]):  # 2MASS gives a limit where a band has no detection
        grades = [text.ljust(3) for text in cells.texts(columns[quality])]
        for band, ours in enumerate(("jmag", "hmag", "kmag")):
            values[ours][[grade[band] in "UX" for grade in grades]] = np.nan

    if table.find(["photgmeanmag", "bprp", "bpmag"]):
        values["vmag"] = _either(values["vmag"], _v_from_gaia(column))
    elif table.find(["r1mag", "r2mag"]) and not table.find(PROPERTIES["vmag"][0]):
        values["vmag"] = _v_from_plates(column)
        notes.remark(
            "V is estimated from the photographic B and R, and may be half a magnitude out", table.path
        )
    return values


def _either(first: F64, second: F64) -> F64:
    return np.where(np.isnan(first), second, first)


def _v_from_gaia(column: Callable[..., F64]) -> F64:
    """V from Gaia's G and BP - RP, by the relation of Riello et al. (2021).

    A star with no colour gets a typical one, to count as a neighbour.
    """
    bp_rp = _either(column("bprp"), column("photbpmeanmag", "bpmag") - column("photrpmeanmag", "rpmag"))
    colour = np.clip(np.nan_to_num(bp_rp, nan=_TYPICAL_BP_RP), -0.5, 5)
    g_minus_v = np.polyval([0.01426, -0.2156, 0.01424, -0.02704], colour)
    return np.round(column("photgmeanmag", "gmag") - g_minus_v, 3).astype(np.float64)


def _v_from_plates(column: Callable[..., F64]) -> F64:
    """V estimated from photographic B and R.

    V lies a little to the red of midway between the two emulsions; a lone one is given a solar colour.
    """

    def band(letter: str) -> F64:
        first, second = (np.where((mag := column(f"{letter}{epoch}mag")) > 0, mag, np.nan) for epoch in "12")
        return _either((first + second) / 2, _either(first, second))

    blue, red = band("b"), band("r")
    return np.round(_either(0.444 * blue + 0.556 * red, _either(red + 0.45, blue - 0.55)), 2)
