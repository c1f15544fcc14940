"""What a transit's depth and duration imply, given its star: could a planet around a dwarf make it?"""

from dataclasses import dataclass

from streamer.catalog import CatalogStar
from streamer.science.host import star as stars
from streamer.science.signal import Host

_LARGEST_ASSUMED_RSUN = 1.3
"""Beyond this a long transit means an old star, and M = R^1.25 fails."""


@dataclass(frozen=True)
class SystemMetrics:
    depth_mag: float
    planet_radius_rjup: float | None
    least_radius_rjup: float
    """From the depth and the duration alone: a long transit takes a large star."""
    duration_ratio: float | None
    """η: the duration over that of a central transit of this star."""
    solar_duration_ratio: float
    """The same if the star were the Sun."""
    measured_radius_rsun: float | None
    """The star's, from the catalogue or a parallax and not from its temperature."""
    moves_like_a_giant: bool | None
    neighbours: int | None
    """In the aperture."""
    unmeasured_neighbours: int
    """Those with no magnitude to compare."""
    neighbour_id: str | None
    """The brightest one."""
    neighbour_arcsec: float | None
    neighbour_delta_mag: float | None


def measure_system(
    period_days: float,
    duration_days: float,
    depth_mag: float,
    host: Host,
    star: CatalogStar | None,
    at_half_depth: bool,
) -> SystemMetrics:
    """Works out the companion's size, η and the neighbours' part. It needs no photometry.

    The duration is at half depth. Without `at_half_depth` it is compared, as in the paper, with a time from
    first to last contact.
    """
    contact_depth_mag = None if at_half_depth else depth_mag

    def over_central(radius_rsun: float, mass_msun: float) -> float:
        return duration_days / stars.central_duration_days(
            period_days, radius_rsun, mass_msun, contact_depth_mag
        )

    radius, mass = host.radius_rsun, host.mass_msun
    crossed_rsun = stars.least_radius_rsun(period_days, duration_days, depth_mag)
    measured = [other for other in host.neighbours or () if other.delta_mag is not None]
    brightest = min(measured, key=lambda other: other.delta_mag or 0.0, default=None)
    return SystemMetrics(
        depth_mag=depth_mag,
        planet_radius_rjup=None if radius is None else stars.planet_radius_rjup(radius, depth_mag),
        least_radius_rjup=stars.planet_radius_rjup(min(crossed_rsun, _LARGEST_ASSUMED_RSUN), depth_mag),
        duration_ratio=None if radius is None or mass is None else over_central(radius, mass),
        solar_duration_ratio=over_central(1.0, 1.0),
        measured_radius_rsun=None if host.radius_source == "temperature" else radius,
        moves_like_a_giant=None if star is None else stars.moves_like_a_giant(star),
        neighbours=None if host.neighbours is None else len(host.neighbours) + host.unlisted_neighbours,
        unmeasured_neighbours=len(host.neighbours or ()) - len(measured) + host.unlisted_without_mag,
        neighbour_id=brightest.star_id if brightest else None,
        neighbour_arcsec=brightest.separation_arcsec if brightest else None,
        neighbour_delta_mag=brightest.delta_mag if brightest else None,
    )
