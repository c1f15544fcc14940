"""Where to cut the nights and what to call them, from the site's longitude or else from the daytime gap."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from streamer.arrays import F64, Mask
from streamer.photometry import Direction
from streamer.readers.notes import Notes
from streamer.times import J2000_JD, ORDINAL_JD

SLOTS_A_DAY = 96
"""Observations are located in time to the quarter of an hour."""

_ORDINAL_NOON_JD = round(ORDINAL_JD + 0.5)
_SHORTEST_DAYTIME_DAYS = 3 / 24
_FULL_NIGHT_DAYS = 9 / 24
_NEAR_SLOTS = 4
_FURTHEST_FROM_MIDNIGHT_DAYS = 9 / 24


@dataclass(frozen=True)
class Calendar:
    noon_slot: int
    """When each night starts, counted from noon UTC on the date that names it."""
    seen: tuple[int, ...] = ()
    """One slot for each time of day at which the camera has observed."""

    def night(self, slot: int) -> date:
        """The date of the night that a quarter-hour slot falls in."""
        return date.fromordinal((slot - self.noon_slot) // SLOTS_A_DAY - _ORDINAL_NOON_JD)

    def slots(self, night: date) -> range:
        """The quarter-hour slots of a night, from noon to noon."""
        first = (night.toordinal() + _ORDINAL_NOON_JD) * SLOTS_A_DAY + self.noon_slot
        return range(first, first + SLOTS_A_DAY)


def at_longitude(longitude_deg: float) -> Calendar:
    """The calendar whose nights start at mean noon at this longitude, east positive."""
    east_deg = longitude_deg - 360 if longitude_deg > 180 else longitude_deg
    return Calendar(round(-east_deg / 360 * SLOTS_A_DAY))


def find_calendars(
    slots: Mapping[str, list[int]],
    known: Mapping[str, Calendar],
    given_deg: float | None,
    headers_deg: Mapping[str, float],
    field: Direction | None,
    notes: Notes,
) -> dict[str, Calendar]:
    """Each camera's calendar, from the slots in which it observes.

    One whose hours lie within another's is taken to share its site, since a few hours say little of where
    noon is. In a network, the given longitude holds only for the cameras that it puts in the night.
    A `known` calendar is refined, but never so that its nights get other dates.
    """
    slots = {camera: [*known.get(camera, Calendar(0)).seen, *own] for camera, own in slots.items()}
    hours = {
        camera: np.bincount(np.array(s) % SLOTS_A_DAY, minlength=SLOTS_A_DAY) > 0
        for camera, s in slots.items()
    }
    sites: dict[str, list[str]] = {}
    for camera in sorted(slots, key=lambda camera: (-hours[camera].sum(), camera)):
        alike = (first for first in sites if headers_deg.get(first) == headers_deg.get(camera))
        site = next((first for first in alike if _within(hours[camera], hours[first])), camera)
        sites.setdefault(site, []).append(camera)
    calendars: dict[str, Calendar] = {}
    for site, cameras in sites.items():
        phases = (np.flatnonzero(hours[site]) + 0.5) / SLOTS_A_DAY
        elsewhere = given_deg is not None and len(sites) > 1 and not _all_at_night(phases, given_deg)
        if elsewhere:
            notes.remark(f"camera {site!r} observes by day at --longitude {given_deg:g}, so it is elsewhere")
        pooled = [slot for camera in cameras for slot in slots[camera]]
        calendar = _find_calendar(
            pooled, None if elsewhere else given_deg, headers_deg.get(site), field, notes
        )
        for camera in cameras:
            days_out = round((calendar.noon_slot - known.get(camera, calendar).noon_slot) / SLOTS_A_DAY)
            seen = {slot % SLOTS_A_DAY: slot for slot in slots[camera]}
            calendars[camera] = Calendar(calendar.noon_slot - days_out * SLOTS_A_DAY, tuple(seen.values()))
    return calendars


def _within(hours: Mask, others: Mask) -> bool:
    """Whether some times of day are all close to others, which leave a gap for the daytime."""
    near = np.any([np.roll(others, shift) for shift in range(-_NEAR_SLOTS, _NEAR_SLOTS + 1)], axis=0)
    return bool(near[hours].all() and not near.all())


def _find_calendar(
    slots: list[int], given_deg: float | None, header_deg: float | None, field: Direction | None, notes: Notes
) -> Calendar:
    """The site's calendar: from the given longitude, or the header's, or else the daytime gap in the data.

    `slots` are the Julian dates that hold observations, times `SLOTS_A_DAY`.
    """
    phases = (np.unique(np.array(slots) % SLOTS_A_DAY) + 0.5) / SLOTS_A_DAY
    gaps = np.diff(phases, append=phases[0] + 1)
    gap_days = float(gaps.max())
    continuous = gap_days < _SHORTEST_DAYTIME_DAYS

    if given_deg is not None:
        if not continuous and not _all_at_night(phases, given_deg):
            notes.remark(f"some times are near noon at --longitude {given_deg:g}; east is positive")
        return at_longitude(given_deg)
    # Headers disagree on the sign of a longitude, so one is believed only if it puts the data in the night.
    if (
        header_deg is not None
        and abs(header_deg) <= 360
        and (continuous or _all_at_night(phases, header_deg))
    ):
        return at_longitude(header_deg)
    if continuous:
        notes.remark("the data have no daytime gap, so they are cut into days at noon UTC")
        return at_longitude(0)

    # The cut goes in the middle of the gap. Its date depends on the site's side of the date line.
    cut_days = _wrap(float(phases[gaps.argmax()]) + gap_days / 2)
    lateness_days = _lateness_days(slots, field, spare_days=_FULL_NIGHT_DAYS - (1 - gap_days))
    noon_days = _wrap(cut_days - lateness_days)
    calendar = Calendar(round((noon_days + lateness_days) * SLOTS_A_DAY))
    doubt_days = max(1.5 / 24, (_FULL_NIGHT_DAYS + 3 / 24 - (1 - gap_days)) / 2)
    if 0.5 - abs(noon_days) < doubt_days:
        notes.remark(
            f"nights are named as for a site near longitude {-360 * noon_days:+.0f}, but it could lie across "
            "the date line; give --longitude so that separate runs name each night alike"
        )
    return calendar


def _wrap(days: float) -> float:
    return (days + 0.5) % 1 - 0.5


def _all_at_night(phases: F64, longitude_deg: float) -> bool:
    from_midnight_days = np.abs((phases + longitude_deg / 360) % 1 - 0.5)
    return bool(from_midnight_days.max() < _FURTHEST_FROM_MIDNIGHT_DAYS)


def _lateness_days(slots: list[int], field: Direction | None, spare_days: float) -> float:
    """How long after midnight a field is observed: before dawn early in its season, after dusk late in it."""
    if field is None or spare_days <= 0:
        return 0.0
    midnight_ra_deg = 100.46 + 0.9856474 * (np.array(slots) / SLOTS_A_DAY - J2000_JD)
    culmination_days = np.angle(np.exp(1j * np.radians(field[0] - midnight_ra_deg)).mean()) / (2 * np.pi)
    return float(np.clip(culmination_days / 2, -spare_days / 2, spare_days / 2))
