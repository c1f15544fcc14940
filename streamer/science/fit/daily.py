"""Patterns that repeat each day, as a star drifts over a flaw, sinks into twilight or meets moonlight."""

from collections.abc import Mapping

import numpy as np

from streamer.arrays import F64, I32, I64, Mask
from streamer.times import SIDEREAL_DAY

DAYS = (SIDEREAL_DAY, 1.0, 1.03505)
"""In which the stars, the Sun and the Moon come back to the same place in the sky."""
DAILY_SHARE = 0.35
"""A dip that keeps less of its S/N beside a daily profile is that profile; a planet at 2 days keeps 0.7."""
_BINS = 96
"""Of a quarter of an hour: shorter than any dip that a flaw makes."""
_OWN_PROFILE_NIGHTS = 8
"""A camera with fewer nights shares the main one's profile, since its own would take much of any transit."""
_HARMONICS = 4
"""These follow features down to three hours, and leave a transit's edges alone."""


def near_whole_days(period_days: F64, duration_days: F64, span_days: float) -> Mask:
    """The periods whose transits keep to the same times of day, or nearly so, through the data."""
    near = np.zeros(len(period_days), np.bool_)
    for day in DAYS:
        half_days = np.maximum(np.rint(2 * period_days / day), 1)
        near |= np.abs(2 * period_days / (half_days * day) - 1) * span_days < 2 * duration_days
    return near


def harmonics(bjd_tdb: F64, day: float) -> F64:
    """Rows that can follow any smooth daily pattern."""
    angle = 2 * np.pi * np.arange(1, _HARMONICS + 1)[:, None] * _time_of_day(bjd_tdb, day)
    return np.vstack([np.cos(angle), np.sin(angle)])


def sites_of(camera: I32, nights: Mapping[int, int]) -> I64:
    """Labels the points that share a daily pattern, given each camera's count of nights."""
    site = np.full(max(nights) + 1, max(nights, key=nights.__getitem__))
    own = [place for place, count in nights.items() if count >= _OWN_PROFILE_NIGHTS]
    site[own] = own
    return site[camera]


def daily_profile(bjd_tdb: F64, values: F64, weight: F64, day: float, site: I64 | int = 0) -> F64:
    """At each point, the weighted mean of `values` over all days at that time of day, at its site."""
    slot = np.minimum((_time_of_day(bjd_tdb, day) * _BINS).astype(np.intp), _BINS - 1)
    slot += _BINS * site
    total = np.bincount(slot, weight, _BINS)
    profile: F64 = (np.bincount(slot, weight * values, _BINS) / np.maximum(total, 1e-300))[slot]
    return profile


def share_beyond_daily(
    bjd_tdb: F64, mag: F64, weight: F64, shape: F64, site: I64 | int = 0
) -> tuple[float, float]:
    """The share of a dip's S/N that a daily pattern cannot explain, and the day that explains the most.

    The dip is fitted together with a free profile in the hour angle of the star, the Sun or the Moon at
    each site. A planet near two days keeps 0.7 of its S/N, since the nights between show no dip; a flaw in
    the flat field keeps none.
    """
    whole = _signal_to_noise(mag, weight, shape - np.average(shape, weights=weight))
    if not whole > 0:
        return 0.0, SIDEREAL_DAY
    left = [
        (_signal_to_noise(mag, weight, shape - daily_profile(bjd_tdb, shape, weight, day, site)) / whole, day)
        for day in DAYS
    ]
    return min(left)


def _time_of_day(bjd_tdb: F64, day: float) -> F64:
    days = bjd_tdb / day
    return days - np.floor(days)  # ten times as fast as np.mod


def _signal_to_noise(mag: F64, weight: F64, shape: F64) -> float:
    weighted = weight * shape
    return float(weighted @ mag / np.sqrt(weighted @ shape + 1e-300))
