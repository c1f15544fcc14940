"""A star's temperature, size and mass from its catalogue row, and what they make of a transit."""

import math
from typing import Literal

import numpy as np

from streamer.catalog import CatalogStar
from streamer.limits import MAX_ABS_MAG
from streamer.science.signal import Host, Neighbour

# The dwarf sequence of Pecaut & Mamajek (2013, table of 2022): type, V-K, J-H, Teff, radius, mass.
_DWARFS = (
    ("F0", 0.734, 0.096, 7220, 1.728, 1.61),
    ("F2", 0.925, 0.140, 6820, 1.622, 1.46),
    ("F5", 1.079, 0.173, 6550, 1.473, 1.33),
    ("F6", 1.190, 0.199, 6350, 1.359, 1.25),
    ("F8", 1.290, 0.225, 6180, 1.221, 1.18),
    ("F9", 1.335, 0.236, 6050, 1.167, 1.13),
    ("G0", 1.437, 0.262, 5930, 1.100, 1.06),
    ("G2", 1.564, 0.293, 5770, 1.012, 1.00),
    ("G5", 1.635, 0.310, 5660, 0.977, 0.98),
    ("G8", 1.768, 0.342, 5480, 0.914, 0.94),
    ("K0", 1.953, 0.387, 5270, 0.813, 0.88),
    ("K2", 2.13, 0.427, 5100, 0.783, 0.82),
    ("K3", 2.40, 0.487, 4830, 0.755, 0.78),
    ("K4", 2.70, 0.539, 4600, 0.713, 0.73),
    ("K5", 2.88, 0.568, 4440, 0.701, 0.70),
    ("K7", 3.35, 0.619, 4100, 0.630, 0.64),
    ("M0", 3.65, 0.627, 3850, 0.588, 0.57),
    ("M1", 4.00, 0.614, 3660, 0.501, 0.50),
    ("M2", 4.23, 0.600, 3560, 0.446, 0.44),
)
_V_K, _J_H, _TEFF, _RADIUS, _MASS = np.array([row[1:] for row in _DWARFS]).T
_H_K = 0.05 * _V_K  # roughly; an error of 0.1 mag is 5% in radius
_J_H_RISES = int(np.argmax(_J_H))  # later types turn blue again

# Collier Cameron et al. (2007). The radius turns over above 7000 K, and plunges below 4000 K.
_RADIUS_FROM_TEFF = (-3.925e-14, 8.3909e-10, -6.555e-6, 0.02245, -27.9788)
_RADIUS_VALID_K = (4000, 7000)
_GIANT_BOUNDARY = (-141.25, 473.18, -583.60, 313.42, -58.0)

_BANDS = ("vmag", "jmag", "hmag", "kmag")
_K_BAND_KELVIN = 6600.0
"""hc / kλ at 2.18 μm."""

_JUPITERS_IN_SUN = 9.731
_ORBIT_RSUN = 4.2083  # the semi-major axis of a one-day orbit around one solar mass
_LIMB_DARKENING = 1.3  # Tingley & Sackett (2005)
_HALF_DEPTH_SHARE = 0.9
"""A softened box fitted to a central, limb-darkened transit lasts this share of the planet's centre's
crossing. `test_a_central_transit_has_a_duration_ratio_of_one` holds it."""

_SWELLING = 1.3
"""A star more than this much larger than the dwarf of its temperature, and than the Sun, has evolved."""
_LARGEST_DWARF_RSUN = 2.5

RadiusSource = Literal["catalog", "parallax", "temperature"]


def describe_host(star: CatalogStar | None, neighbours: list[Neighbour] | None) -> Host:
    """Works out a star's temperature, radius and mass, as far as its catalogue row allows."""
    if star is None:
        return Host()
    given, star = (
        star,
        star.model_copy(
            update={band: None for band in _BANDS if abs(getattr(star, band) or 0) > MAX_ABS_MAG}
        ),
    )
    teff_k = temperature_k(star)
    radius, source = _radius_rsun(star, teff_k)
    return Host(
        ra_deg=star.ra,
        dec_deg=star.dec,
        vmag=given.vmag,
        jmag=given.jmag,
        hmag=given.hmag,
        kmag=given.kmag,
        tic_id=star.tic_id,
        teff_k=teff_k,
        spectral_type=spectral_type(teff_k),
        radius_rsun=radius,
        mass_msun=None if radius is None else _mass_msun(radius, teff_k),
        radius_source=source,
        neighbours=neighbours,
    )


def temperature_k(star: CatalogStar) -> float | None:
    """Gives the catalogue's own, else one from V-K or J-H; None off the ends of the dwarf sequence."""
    if star.teff is not None and star.teff > 0:
        return star.teff
    if star.vmag is not None and star.kmag is not None:
        return _along(star.vmag - star.kmag, _V_K)
    if star.jmag is not None and star.hmag is not None:
        return _along(star.jmag - star.hmag, _J_H[:_J_H_RISES])
    return None


def spectral_type(teff_k: float | None) -> str | None:
    """Gives the nearest type on the dwarf sequence; None off its ends."""
    if teff_k is None or not _TEFF[-1] - 100 <= teff_k <= _TEFF[0] + 200:
        return None
    return _DWARFS[int(np.argmin(np.abs(_TEFF - teff_k)))][0]


def dwarf_radius_rsun(teff_k: float) -> float | None:
    """Gives the radius of a dwarf of this temperature; None off the ends of the sequence."""
    if _RADIUS_VALID_K[0] <= teff_k <= _RADIUS_VALID_K[1]:
        return float(np.polyval(_RADIUS_FROM_TEFF, teff_k))
    if _TEFF[-1] <= teff_k <= _TEFF[0]:
        return float(np.interp(teff_k, _TEFF[::-1], _RADIUS[::-1]))
    return None


def moves_like_a_giant(star: CatalogStar) -> bool | None:
    """Judges by reduced proper motion; None without one, or without J-H between 0 and 1."""
    if star.jmag is None or star.hmag is None or star.pmra is None or star.pmdec is None:
        return None
    colour = star.jmag - star.hmag
    if not 0 <= colour <= 1:
        return None
    arcsec_a_year = max(math.hypot(star.pmra, star.pmdec) / 1000, 1e-6)
    return bool(star.jmag + 5 * math.log10(arcsec_a_year) < np.polyval(_GIANT_BOUNDARY, colour))


def planet_radius_rjup(radius_rsun: float, depth_mag: float) -> float:
    """Gives the radius of a dark body that dims this star so much, by the paper's formula."""
    return _JUPITERS_IN_SUN * radius_rsun * _radius_ratio(depth_mag)


def central_duration_days(
    period_days: float, radius_rsun: float, mass_msun: float, depth_mag: float | None = None
) -> float:
    """Gives a central transit's width at half depth or, given its depth, from first to last contact."""
    orbit_rsun = _ORBIT_RSUN * math.cbrt(mass_msun * period_days**2)
    chord = _HALF_DEPTH_SHARE if depth_mag is None else 1 + _radius_ratio(depth_mag)
    return period_days / math.pi * radius_rsun * chord / orbit_rsun


def least_radius_rsun(period_days: float, duration_days: float, depth_mag: float) -> float:
    """Gives the smallest dwarf that a transit can take this long to cross, with M = R^1.25.

    To be a safe bound, it allows the whole time from first to last contact.
    """
    ratio = duration_days / central_duration_days(period_days, 1.0, 1.0, depth_mag)
    return math.pow(ratio, 1 / (1 - 1.25 / 3))


def _radius_ratio(depth_mag: float) -> float:
    return math.sqrt(max(depth_mag, 0.0) / _LIMB_DARKENING)


def _along(colour: float, sequence: np.ndarray) -> float | None:
    if not sequence[0] <= colour <= sequence[-1]:
        return None
    return float(np.interp(colour, sequence, _TEFF[: len(sequence)]))


def _radius_rsun(star: CatalogStar, teff_k: float | None) -> tuple[float | None, RadiusSource | None]:
    if star.radius is not None and 0.01 < star.radius < 1e4:
        return star.radius, "catalog"
    if star.parallax is not None and star.parallax > 0 and (light := _k_and_colour(star, teff_k)):
        # Kervella et al. (2004).
        kmag, v_minus_k = light
        log_radius = 0.0755 * v_minus_k + 0.5170 - 0.2 * kmag + math.log10(107.5 / star.parallax)
        if -2 < log_radius < 4:
            return 10**log_radius, "parallax"
    radius = None if teff_k is None else dwarf_radius_rsun(teff_k)
    return (None, None) if radius is None else (radius, "temperature")


def _k_and_colour(star: CatalogStar, teff_k: float | None) -> tuple[float, float] | None:
    """Gives K and V-K from whichever bands the star has, with the colours of its temperature for the rest.

    A giant's colours are near a dwarf's of that temperature. Beyond the ends of the sequence, Planck's law
    carries the infrared on; nothing carries V.
    """
    if star.vmag is not None and star.kmag is not None:
        return star.kmag, star.vmag - star.kmag
    if teff_k is not None:
        along, sequence = -teff_k, -_TEFF
    elif star.jmag is not None and star.hmag is not None:
        along, sequence = star.jmag - star.hmag, _J_H[:_J_H_RISES]
    elif star.vmag is not None and star.hmag is not None:
        along, sequence = star.vmag - star.hmag, _V_K - _H_K
    elif star.vmag is not None and star.jmag is not None:
        along, sequence = star.vmag - star.jmag, _V_K - _H_K - _J_H
    else:
        return None
    v_k, j_h, h_k = (float(np.interp(along, sequence, one[: len(sequence)])) for one in (_V_K, _J_H, _H_K))
    on_the_sequence = sequence[0] <= along <= sequence[-1]
    bands = (
        (star.kmag, 0),
        (star.hmag, h_k),
        (star.jmag, j_h + h_k),
        (star.vmag if on_the_sequence else None, v_k),
    )
    beyond = 0.0
    if teff_k is not None and not on_the_sequence:
        end_k = min(max(teff_k, _TEFF[-1]), _TEFF[0])
        beyond = 2.5 * math.log10(
            math.expm1(_K_BAND_KELVIN / max(teff_k, 1000)) / math.expm1(_K_BAND_KELVIN / end_k)
        )
    return next(((mag - colour - beyond, v_k) for mag, colour in bands if mag is not None), None)


def _mass_msun(radius_rsun: float, teff_k: float | None) -> float:
    """Gives R^1.25, which holds for dwarfs, capped since a star swells as it ages and gains no mass."""
    dwarf = None if teff_k is None else dwarf_radius_rsun(teff_k)
    return math.pow(
        min(radius_rsun, max(_SWELLING * (dwarf or radius_rsun), _SWELLING), _LARGEST_DWARF_RSUN), 1.25
    )
