"""What a name such as "HJD - 2450000", or a FITS header, says about a time."""

import re
from dataclasses import dataclass, fields, replace
from functools import lru_cache
from typing import get_args

from streamer.errors import InputError
from streamer.readers.table import Table, key
from streamer.times import SECOND_DAYS, Place, Scale

MJD_ZERO = 2400000.5
RJD_ZERO = 2400000.0
EXCEL_ZERO = 2415018.5
UNIX_ZERO = 2440587.5


@dataclass(frozen=True)
class TimeFormat:
    """A Julian date is `zero_jd` plus the value times `unit_days`. None is "not stated"."""

    place: Place | None = None
    scale: Scale | None = None
    zero_jd: float | None = None
    unit_days: float | None = None
    date_order: str | None = None

    def filled_from(self, other: "TimeFormat") -> "TimeFormat":
        """This format, with whatever it does not state taken from the other."""
        unknown = [field.name for field in fields(self) if getattr(self, field.name) is None]
        return replace(self, **{name: getattr(other, name) for name in unknown})


BTJD = TimeFormat(Place.BARYCENTRE, "tdb", 2457000.0)
BKJD = TimeFormat(Place.BARYCENTRE, "tdb", 2454833.0)

_KINDS = {
    "btjd|tbjd": BTJD,
    "bkjd|kbjd": BKJD,
    "bmjd|mbjd|barycentricmjd": TimeFormat(Place.BARYCENTRE, zero_jd=MJD_ZERO),
    "hmjd|mhjd|heliocentricmjd": TimeFormat(Place.SUN, zero_jd=MJD_ZERO),
    "rbjd|reducedbjd": TimeFormat(Place.BARYCENTRE, zero_jd=RJD_ZERO),
    "rhjd|reducedhjd": TimeFormat(Place.SUN, zero_jd=RJD_ZERO),
    "bjd|barycentricjd": TimeFormat(Place.BARYCENTRE),
    "hjd|heliocentricjd|heliojd|jdhel|jdhelio|heljd": TimeFormat(Place.SUN),
    "mjd|modifiedjd": TimeFormat(Place.EARTH, zero_jd=MJD_ZERO),
    "rjd|reducedjd": TimeFormat(Place.EARTH, zero_jd=RJD_ZERO),
    "jd|gjd|jdgeo|geocentricjd": TimeFormat(Place.EARTH),
    "excel": TimeFormat(Place.EARTH, zero_jd=EXCEL_ZERO),
    "unix": TimeFormat(Place.EARTH, "utc", UNIX_ZERO, SECOND_DAYS),
    "iso|isot": TimeFormat(Place.EARTH),
    "dmy": TimeFormat(Place.EARTH, date_order="dmy"),
    "mdy": TimeFormat(Place.EARTH, date_order="mdy"),
    "ymd": TimeFormat(Place.EARTH, date_order="ymd"),
}
_SCALES: dict[str, Scale] = {scale: scale for scale in get_args(Scale)} | {"ut": "utc", "tdt": "tt"}
_FILLER = "(?:time|date|epoch|obs|mid|midpt|midpoint|mean|avg|exp|start|days?|in|t|d)*?"
_SCALE = "|".join(_SCALES)
_NAME = re.compile(
    rf"{_FILLER}(?P<before>{_SCALE})?(?P<kind>{'|'.join(_KINDS)}){_FILLER}(?P<after>{_SCALE})?{_FILLER}"
)
_OFFSET = re.compile(r"(?:[-+\u2212\u2013]|minus)?[\s_]*(2[ ,]?4\d\d[ ,]?\d{3}(?:[.,]\d+)?)(?!\d)")


@lru_cache(maxsize=4096)
def from_name(name: str) -> TimeFormat | None:
    """The time format that a name such as "HJD - 2450000" states; None if it names no kind of time."""
    offset = _OFFSET.search(name)
    match = _NAME.fullmatch(re.sub("julian(date|day)?", "jd", key(_OFFSET.sub("", name))))
    if not match:
        return None
    kind = next(kind for names, kind in _KINDS.items() if match["kind"] in names.split("|"))
    if offset:
        digits = re.sub("[ ,]", "", re.sub(r",(\d\d?)$", r".\1", offset[1]))
        kind = replace(kind, zero_jd=float(digits))
    return replace(kind, scale=_SCALES.get(match["after"] or match["before"], kind.scale))


def from_flag(text: str) -> TimeFormat:
    """The time format that `--time-format` names. Raises InputError for an unknown one."""
    if found := from_name(text):
        return found
    raise InputError(
        f"--time-format {text!r} is not known; give jd, hjd or bjd, with a scale and an offset if need be "
        "(bjd_utc, hjd-2450000), or mjd, rjd, btjd, bkjd, unix, excel, iso, dmy, mdy or ymd"
    )


def from_unit(unit: str) -> TimeFormat:
    """What a unit such as "s", "TDB" or "BJD - 2457000" says about a time."""
    seconds = key(unit) in ("s", "sec", "seconds")
    return from_name(unit) or TimeFormat(
        scale=_SCALES.get(key(unit)), unit_days=SECOND_DAYS if seconds else None
    )


def from_header(table: Table) -> TimeFormat:
    """The time format that a table's header states.

    It reads the time keywords of the FITS standard and of OGIP, and entries such as AAVSO's DATE=HJD.
    """
    places = {"solarsyst": Place.BARYCENTRE, "bary": Place.BARYCENTRE, "helio": Place.SUN}
    places |= dict.fromkeys(("local", "topo", "geo"), Place.EARTH)
    reference = key(table.says("timeref", "trefpos") or "")
    place = next((place for start, place in places.items() if reference.startswith(start)), None)
    zero_jd, unit_days = None, from_unit(table.says("timeunit") or "").unit_days
    for name, origin_jd in (("bjdref", 0.0), ("jdref", 0.0), ("mjdref", MJD_ZERO)):
        if (whole := table.says_number(name + "i", name)) is not None:
            zero_jd = origin_jd + whole + (table.says_number(name + "f") or 0)
            zero_jd += (table.says_number("timezero", "timeoffs") or 0) * (unit_days or 1)
            place = Place.BARYCENTRE if name == "bjdref" and place is None else place
            break
    system = table.says("timesys", "timescale") or ""
    if key(system) in ("tcg", "gps", "local"):
        raise InputError(f"{table.path}: the time scale {system} is not read; convert to UTC, TAI, TT or TDB")
    stated = TimeFormat(place, None, zero_jd, unit_days)
    named = from_name(table.says("timeformat", "timetype", "datetype", "date") or "") or TimeFormat()
    return stated.filled_from(from_unit(system)).filled_from(named)
