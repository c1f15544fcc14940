"""Tests of whether a planet around a dwarf could make this transit."""

import math
from dataclasses import dataclass

from streamer.catalog import CatalogStar
from streamer.science.host import star as stars
from streamer.science.signal import Host
from streamer.science.vetting.checks.judge import Checks, Reading
from streamer.settings.vetting import VettingSettings

_GIANT_RSUN = 3.0
_LONG_FOR_A_DWARF = 1.5
_LARGEST_ASSUMED_RSUN = 1.3  # beyond this a long transit means an old star, and M = R^1.25 fails


@dataclass(frozen=True)
class System:
    """A transit and the star that shows it."""

    period_days: float
    duration_days: float
    depth_mag: float
    host: Host
    star: CatalogStar | None

    @property
    def planet_radius_rjup(self) -> float | None:
        radius = self.host.radius_rsun
        return None if radius is None else stars.planet_radius_rjup(radius, self.depth_mag)

    @property
    def duration_ratio(self) -> float | None:
        if self.host.radius_rsun is None or self.host.mass_msun is None:
            return None
        return self.duration_over_central(self.host.radius_rsun, self.host.mass_msun)

    def duration_over_central(self, radius_rsun: float, mass_msun: float) -> float:
        central = stars.central_duration_days(self.period_days, radius_rsun, mass_msun, self.depth_mag)
        return self.duration_days / central


CHECKS = Checks[System]()


@CHECKS.at_most
def planet_radius(system: System, _: VettingSettings) -> Reading:
    radius = system.planet_radius_rjup
    if radius is None:
        return Reading(None, "the star's radius is unknown")
    return Reading(radius, f"the companion has {radius:.2f} Jupiter radii")


@CHECKS.at_most
def duration_ratio(system: System, _: VettingSettings) -> Reading:
    ratio = system.duration_ratio
    if ratio is None:
        return Reading(None, "the star's radius is unknown")
    return Reading(max(ratio, 1 / ratio), f"it lasts {ratio:.2f} times as long as a central transit")


@CHECKS.at_least
def blend(system: System, settings: VettingSettings) -> Reading:
    neighbours = system.host.neighbours
    if neighbours is None:
        return Reading(None, "no catalogue covers the star")
    if not neighbours:
        return Reading(settings.neighbour_range_mag, "no other catalogued star is in the aperture")
    known = [(other.delta_mag, other) for other in neighbours if other.delta_mag is not None]
    delta, brightest = min(known, key=lambda pair: pair[0], default=(math.inf, neighbours[0]))
    if len(known) < len(neighbours) and delta >= (settings.blend.warn or 0):
        return Reading(None, "a star in the aperture has no magnitude to compare")
    sense = "fainter" if delta >= 0 else "brighter"
    where = f"{brightest.separation_arcsec:.0f}″ away"
    return Reading(delta, f"{brightest.star_id}, {where}, is {abs(delta):.1f} mag {sense}")


@CHECKS.at_most
def giant(system: System, _: VettingSettings) -> Reading:
    """Proper motion misjudges slow K dwarfs, so it rejects only when the duration agrees."""
    host = system.host
    if host.radius_rsun is not None and host.radius_source != "temperature":
        return Reading(
            2 * (host.radius_rsun > _GIANT_RSUN), f"the star has {host.radius_rsun:.1f} solar radii"
        )
    slow = None if system.star is None else stars.moves_like_a_giant(system.star)
    if slow is None:
        return Reading(None, "it needs a radius, a parallax, or J, H and a proper motion")
    if not slow:
        return Reading(0, "the star moves like a dwarf")
    if (system.duration_ratio or 0) > _LONG_FOR_A_DWARF:
        return Reading(2, "the star moves like a giant, and the transit is too long for a dwarf")
    return Reading(1, "the star moves like a giant")


@CHECKS.at_most
def depth(system: System, _: VettingSettings) -> Reading:
    return Reading(system.depth_mag, f"it is {1e3 * system.depth_mag:.1f} mmag deep")


@CHECKS.at_most
def least_radius(system: System, _: VettingSettings) -> Reading:
    """Needs no catalogue: a long transit takes a large star, and a deep one then a large companion."""
    crossed = stars.least_radius_rsun(system.period_days, system.duration_days, system.depth_mag)
    radius = stars.planet_radius_rjup(min(crossed, _LARGEST_ASSUMED_RSUN), system.depth_mag)
    return Reading(radius, f"depth and duration alone need {radius:.2f} Jupiter radii or more")


@CHECKS.at_most
def long_duration(system: System, _: VettingSettings) -> Reading:
    if system.duration_ratio is not None:
        ratio, star = system.duration_ratio, "this star"
    else:
        ratio, star = system.duration_over_central(1.0, 1.0), "the Sun"
    return Reading(ratio, f"it lasts {ratio:.2f} times as long as a central transit of {star}")
