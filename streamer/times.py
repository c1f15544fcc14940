"""Time scales and light travel time, straight from ERFA: no network, no IERS tables, any date.

The observer is put at the Earth's centre, which is within 22 ms of any site.
"""

from enum import IntEnum
from typing import Literal

import numpy as np
from erfa import ufunc as erfa  # the bare functions do not warn about years past the leap-second table

from streamer.arrays import F64
from streamer.photometry import Direction

Scale = Literal["utc", "tai", "tt", "tdb", "tcb"]

SECOND_DAYS = 1 / 86400
SIDEREAL_DAY = 0.99726957
"""The Earth's period of rotation against the stars, in days."""
J2000_JD = 2451545.0
ORDINAL_JD = 1721424.5
"""Add to `date.toordinal()` for the Julian date at which that day begins."""

_AU_DAYS = 499.00478384 * SECOND_DAYS
_NODES_A_DAY = 4  # the orbit is followed along its tangent from the nearest node, to 2 ms


class Place(IntEnum):
    """Where the light is taken to have arrived: JD, HJD or BJD."""

    EARTH = 0
    SUN = 1
    BARYCENTRE = 2


def to_tdb(jd: F64, scale: Scale) -> F64:
    """The same instants in TDB. Leap seconds that the installed ERFA does not know are taken as none."""
    if scale == "tdb":
        return jd
    if scale == "tcb":
        return np.asarray(np.add(*erfa.tcbtdb(jd, 0.0)[:2]))
    seconds = 0.0 if scale == "tt" else 32.184
    if scale == "utc":
        year, month, day, fraction, _ = erfa.jd2cal(jd, 0.0)
        seconds = seconds + erfa.dat(year, month, day, fraction)[0]
    anomaly = np.radians(357.53 + 0.98560028 * (jd - J2000_JD))
    return np.asarray(jd + (seconds + 0.001657 * np.sin(anomaly)) * SECOND_DAYS)


def unit_vectors(ra_deg: F64 | float, dec_deg: F64 | float) -> F64:
    """Directions as Cartesian vectors, along a new last axis."""
    return np.asarray(erfa.s2c(np.radians(ra_deg), np.radians(dec_deg)))


def delay_days(jd_tdb: F64, toward: F64, place: Place) -> F64:
    """How much later light reaches `place` than the Earth, from one unit vector or from one for each time."""
    jd_tdb = np.asarray(jd_tdb, np.float64)
    if place == Place.EARTH:
        return np.zeros_like(jd_tdb)
    days = jd_tdb.ravel() - J2000_JD
    nodes, nearest = np.unique(np.round(np.nan_to_num(days) * _NODES_A_DAY), return_inverse=True)
    nodes /= _NODES_A_DAY
    heliocentric, barycentric, _ = erfa.epv00(J2000_JD, nodes)
    earth = heliocentric if place == Place.SUN else barycentric
    position_au = earth["p"][nearest] + earth["v"][nearest] * (days - nodes[nearest])[:, None]
    along_au = np.einsum("ij,ij->i", position_au, np.broadcast_to(toward, position_au.shape))
    return np.asarray(along_au * _AU_DAYS).reshape(jd_tdb.shape)


def at_earth(jd_tdb: F64, toward: F64, place: Place) -> F64:
    """Undo a heliocentric or barycentric correction."""
    roughly = jd_tdb - delay_days(jd_tdb, toward, place)
    return jd_tdb - delay_days(roughly, toward, place)


def barycentric_delay_days(jd_tdb: F64, direction: Direction) -> F64:
    """The light travel time to add to TDB at the Earth to get BJD_TDB, for a star in this direction."""
    return delay_days(jd_tdb, unit_vectors(*direction), Place.BARYCENTRE)


def to_barycentre(jd_tdb: F64, direction: Direction, place: Place) -> F64:
    """BJD_TDB from times in TDB at any place."""
    if place == Place.BARYCENTRE:
        return jd_tdb
    earth_jd_tdb = at_earth(jd_tdb, unit_vectors(*direction), place)
    return earth_jd_tdb + barycentric_delay_days(earth_jd_tdb, direction)
