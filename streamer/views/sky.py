"""Which transits a site can see. Straight from ERFA, so it needs no network and no table that expires.

UT1 is taken as UTC, and refraction, nutation and aberration are left out: altitudes are good to 0.02°.
The Moon is seen from the Earth's centre, so it may be a degree out.
"""

import datetime as dt
import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from erfa import ufunc as erfa
from pydantic import BeforeValidator, Field
from pydantic_core import PydanticCustomError

from streamer import limits
from streamer.arrays import F64
from streamer.record import Record
from streamer.times import J2000_JD, ORDINAL_JD, Place, at_earth, to_tdb, unit_vectors
from streamer.views.listing import BLANK_IS_NONE, Asked, CandidateRow

_J2000 = dt.datetime(2000, 1, 1, 12, tzinfo=dt.UTC)
_SAMPLES = 61  # across a transit: odd, so that one is its middle
_MINUTES = 1440


def _iso_date(value: object) -> object:
    """Parse an ISO date. Pydantic alone would take a bare number for Unix seconds."""
    try:
        return dt.date.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        raise PydanticCustomError("date", "Write the date of the evening as YYYY-MM-DD") from None


_Evening = Annotated[dt.date, Field(ge=limits.FIRST_NIGHT, le=limits.LAST_NIGHT), BeforeValidator(_iso_date)]


class Watch(Asked):
    """Where and when an observer can watch."""

    lat: float = Field(ge=-90, le=90)
    """Degrees north."""
    lon: float = Field(ge=-180, le=360)
    """Degrees east."""
    date: Annotated[_Evening | None, BLANK_IS_NONE] = None
    """The site's evening; by default that of the night under way or, once the Sun is up, of the next."""
    nights: int = Field(1, ge=1, le=31)
    """How many, from that one."""
    min_altitude: float = Field(30.0, ge=0, le=90)
    """Of the star, in degrees."""
    max_sun_altitude: float = Field(-12.0, ge=-90, le=90)
    """In degrees."""
    min_fraction: float = Field(0.5, ge=0, le=1)
    """How much of a transit must be observable."""

    @property
    def east_days(self) -> float:
        """Return how far the site's solar time runs ahead of UTC."""
        return (self.lon - 360 if self.lon > 180 else self.lon) / 360


class Opportunity(Record):
    """One transit, as a site sees it."""

    candidate: CandidateRow
    ingress_utc: dt.datetime
    middle_utc: dt.datetime
    egress_utc: dt.datetime
    middle_bjd_tdb: float
    err_minutes: float
    stale: bool
    """The error is longer than the transit."""
    altitudes_deg: tuple[float, float, float]
    """At ingress, middle and egress."""
    observable_fraction: float
    """The part of the transit with the star high enough and the sky dark enough."""
    moon_separation_deg: float
    moon_illumination: float


class SiteNight(Record):
    """From one local noon to the next."""

    evening: dt.date
    dusk_utc: dt.datetime | None
    """When the Sun sinks below its limit; null if it never does."""
    dawn_utc: dt.datetime | None
    transits: list[Opportunity]
    """In order of time."""


class Schedule(Record):
    nights: list[SiteNight]
    without_position: int
    """Candidates that were left out, because the catalogue does not say where they are."""


def julian_date(moment: dt.datetime) -> float:
    return J2000_JD + (moment - _J2000) / dt.timedelta(days=1)


def utc_of(bjd_tdb: float, ra_deg: float | None, dec_deg: float | None) -> dt.datetime:
    """Return when the light reaches the Earth; up to 8 minutes out for a star of unknown position."""
    jd = np.array([bjd_tdb])
    if ra_deg is not None and dec_deg is not None:
        jd = at_earth(jd, unit_vectors(ra_deg, dec_deg), Place.BARYCENTRE)
    return _moment((jd - (to_tdb(jd, "utc") - jd))[0])


def altitudes_deg(watch: Watch, jd_utc: F64, toward: F64) -> F64:
    """Return the altitude of one ICRS unit vector, or of one for each time, over a day at most."""
    of_date = toward @ erfa.pmat06(J2000_JD, jd_utc[0] - J2000_JD).T
    zenith = unit_vectors(np.degrees(erfa.gmst82(jd_utc, 0.0)) + watch.lon, watch.lat)
    return np.asarray(np.degrees(np.arcsin(np.clip((of_date * zenith).sum(axis=-1), -1, 1))))


def schedule(rows: Sequence[CandidateRow], watch: Watch, now: dt.datetime) -> Schedule:
    first = watch.date or _coming_evening(watch, now)
    placed = [
        (row, unit_vectors(row.ra_deg, row.dec_deg))
        for row in rows
        if row.ra_deg is not None and row.dec_deg is not None
    ]
    return Schedule(
        nights=[_night(placed, watch, first + dt.timedelta(days=later)) for later in range(watch.nights)],
        without_position=len(rows) - len(placed),
    )


def _coming_evening(watch: Watch, now: dt.datetime) -> dt.date:
    local, jd = now + dt.timedelta(days=watch.east_days), np.array([julian_date(now)])
    before_dawn = local.hour < 12 and altitudes_deg(watch, jd, _sun(jd))[0] < 0
    return local.date() - dt.timedelta(days=int(before_dawn))


def _night(placed: list[tuple[CandidateRow, F64]], watch: Watch, evening: dt.date) -> SiteNight:
    noon = evening.toordinal() + ORDINAL_JD + 0.5 - watch.east_days
    minutes = np.linspace(noon, noon + 1, _MINUTES + 1)
    start, end = _sun(minutes[::_MINUTES])  # it moves a degree, so a straight line will do
    sun_deg = altitudes_deg(watch, minutes, np.linspace(start, end, _MINUTES + 1))
    dark = minutes[sun_deg <= watch.max_sun_altitude]
    transits = []
    for row, toward in placed:
        first, beyond = (math.ceil((jd - row.epoch_bjd_tdb) / row.period_days) for jd in (noon, noon + 1))
        for cycle in range(first, beyond):
            middle_bjd_tdb = row.epoch_bjd_tdb + cycle * row.period_days
            middle = julian_date(utc_of(middle_bjd_tdb, row.ra_deg, row.dec_deg))
            jd = middle + np.linspace(-0.5, 0.5, _SAMPLES) * row.duration_hours / 24
            star_deg = altitudes_deg(watch, jd, toward)
            is_dark = np.interp(jd, minutes, sun_deg, period=1.0) <= watch.max_sun_altitude
            fraction = float(np.mean(is_dark & (star_deg >= watch.min_altitude)))
            if fraction > 0 and fraction >= watch.min_fraction:
                transits.append(_opportunity(row, toward, cycle, jd, star_deg, fraction))
    return SiteNight(
        evening=evening,
        dusk_utc=_moment(dark[0]) if dark.size else None,
        dawn_utc=_moment(dark[-1]) if dark.size else None,
        transits=sorted(transits, key=lambda transit: (transit.middle_utc, transit.candidate.candidate_id)),
    )


def _opportunity(
    row: CandidateRow, toward: F64, cycle: int, jd: F64, star_deg: F64, fraction: float
) -> Opportunity:
    centre = _SAMPLES // 2
    moon = _unit(erfa.moon98(jd[centre], 0.0)["p"])
    err_minutes = _MINUTES * math.hypot(row.epoch_err_days, cycle * row.period_err_days)
    return Opportunity(
        candidate=row,
        ingress_utc=_moment(jd[0]),
        middle_utc=_moment(jd[centre]),
        egress_utc=_moment(jd[-1]),
        middle_bjd_tdb=row.epoch_bjd_tdb + cycle * row.period_days,
        err_minutes=err_minutes,
        stale=err_minutes > 60 * row.duration_hours,
        altitudes_deg=(star_deg[0], star_deg[centre], star_deg[-1]),
        observable_fraction=fraction,
        moon_separation_deg=math.degrees(erfa.sepp(moon, toward)),
        moon_illumination=(1 - float(moon @ _sun(jd[centre]))) / 2,
    )


def _moment(jd_utc: float) -> dt.datetime:
    return _J2000 + dt.timedelta(seconds=round((jd_utc - J2000_JD) * 86_400))


def _sun(jd: F64) -> F64:
    return _unit(-erfa.epv00(jd, 0.0)[0]["p"])


def _unit(vectors: F64) -> F64:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))
