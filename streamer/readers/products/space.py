"""The light curves of space missions."""

from dataclasses import replace

from streamer.arrays import F64, Mask
from streamer.readers.products.conventions import Product, Quantity, Times, Value, any_bit
from streamer.readers.table import Table, key
from streamer.readers.time_format import BKJD, BTJD, RJD_ZERO, TimeFormat
from streamer.times import Place

# Attitude tweaks, safe mode, coarse and Earth pointing, desaturation and manual exclusion, and then each
# mission's own. The other bits mark good points, such as those with a cosmic ray removed.
_BAD_TESS = 0b10101111 | 16 | 512 | 16384
_BAD_KEPLER = 0b100101111 | 16384 | 65536 | 1048576
_BAD_EITHER = 0b110101111
_GAIA_TIME = TimeFormat(Place.BARYCENTRE, "tcb", 2455197.5)


def kepler_or_tess(table: Table, detrended: bool) -> Product | None:
    """The conventions of a Kepler, K2 or TESS light curve; None for any other table."""
    mission = key(table.says("telescop", "mission") or "")
    if not table.find(["sapflux", "pdcsapflux"]) and not (
        mission in ("tess", "kepler", "k2") and table.has("time", "flux", "quality")
    ):
        return None
    # A table saved without its header, as Lightkurve's CSV is, shows its mission by its column of flags.
    kepler = mission in ("kepler", "k2") or bool(table.find(["sapquality", "kepid"]))
    tess = not kepler and (mission == "tess" or table.has("quality", "cadenceno"))
    mask = _BAD_KEPLER if kepler else _BAD_TESS if tess else _BAD_EITHER
    flag = "sapquality" if table.has("sapquality") else "quality"

    def is_bad(flags: F64) -> Mask:
        return any_bit(flags, mask)

    def error(flux: str) -> str | None:
        # The correction of systematics barely changes the scale, so the raw errors serve for PDC.
        stand_ins = ["sapfluxerr"] if flux == "pdcsapflux" else []
        return next((name for name in (flux + "err", *stand_ins) if table.has(name)), None)

    raw = ("sapflux", "fraw")
    fluxes = (*raw, "kspsapflux", "detflux", "pdcsapflux", "flux")
    seasons = (
        f"{name} {table.header[name]}" for name in ("sector", "quarter", "campaign") if table.says(name)
    )
    product = Product(
        "Kepler" if kepler else "TESS" if tess else "Kepler or TESS",
        [Value(name, True, error(name), flag, is_bad, corrected=name not in raw) for name in fluxes],
        times={("timespacecraft", "timecorr"): BKJD},
        zero_point_mag=20.44 if tess else 25.0,
        season=next(seasons, ""),
        pm_unit_mas=1000.0 if kepler else 1.0,
        in_space=True,
        # The pointing, from other stars. A star's own centroid moves in an eclipse, and would fit it away.
        metadata={"x": Quantity("poscorr1"), "y": Quantity("poscorr2")},
    )
    times = table.find(["time"])
    if (kepler or tess) and times and not table.unit(times) and not table.says("timesys", "bjdrefi"):
        counted = "BKJD (BJD - 2454833), as Kepler's are" if kepler else "BTJD (BJD - 2457000), as TESS's are"
        remark = f"the times are taken as {counted}; if not, give --time-format"
        if (table.numbers(table.sample(times)) < 20000).any():
            return replace(product, times={("time",): BKJD if kepler else BTJD}, time_remark=remark)
    return product


def k2sff(table: Table, detrended: bool) -> Product | None:
    """The conventions of a K2SFF light curve; None for any other table."""
    if not table.has("t", "fraw", "fcor"):
        return None
    values = [Value(name, True, flag="moving", corrected=name == "fcor") for name in ("fraw", "fcor")]
    return Product("K2SFF", values, times={("t",): BKJD}, season=table.says("campaign") or "", in_space=True)


def cdips(table: Table, detrended: bool) -> Product | None:
    """The conventions of a CDIPS light curve; None for any other table."""
    if not table.has("tmidbjd", "irm2", "ire2"):
        return None
    values = [
        Value(stage + aperture, False, "ire" + aperture, "irq" + aperture, corrected=stage != "irm")
        for stage, apertures in (("irm", "213"), ("pca", "132"), ("tfa", "132"))
        for aperture in apertures
    ]
    times: Times = {("tmidbjd",): TimeFormat(Place.BARYCENTRE, "tdb")}
    return Product("CDIPS", values, times=times, season=table.says("sector") or "", in_space=True)


def corot(table: Table, detrended: bool) -> Product | None:
    """The conventions of a CoRoT light curve; None for any other table."""
    if not table.has("datebartt"):
        return None
    return Product(
        "CoRoT",
        [
            Value("whiteflux" + stage, True, flag="status" + stage, corrected=stage == "sys")
            for stage in ("", "fil", "sys")
        ],
        times={("datebartt",): TimeFormat(Place.BARYCENTRE, "tt", RJD_ZERO)},
        star_id=(number := table.says("corotid")) and f"CoRoT {number}",
        season=table.says("runcode") or "",
        in_space=True,
    )


def gaia(table: Table, detrended: bool) -> Product | None:
    """The conventions of Gaia's epoch photometry; None for any other table."""
    if not table.has("gtransittime") and not table.has("transitid", "band", "time", "fluxerror"):
        return None
    return Product(
        "Gaia epoch photometry",
        [
            Value("gtransitflux", True, "gtransitfluxerror", "variabilityflaggreject"),
            Value("flux", True, "fluxerror", "rejectedbyvariability"),
        ],
        times={("gtransittime",): _GAIA_TIME, ("time",): _GAIA_TIME},
        zero_point_mag=25.6874,
        in_space=True,
    )
