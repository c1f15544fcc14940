"""Stars as they really are, and as a catalogue reports them."""

from dataclasses import dataclass

import erfa
import numpy as np

from streamer.arrays import F64
from streamer.catalog import CatalogStar
from streamer.photometry import Direction
from streamer.simulate.cameras import Filter, V

# The dwarf sequence of Pecaut & Mamajek (2013, table of 2022), with two late M dwarfs for companions.
# The vetting keeps its own copy, so that a slip in one is not hidden by the same slip in the other.
_TEFF, _V_K, _J_H, _RADIUS, _MASS = np.array(
    [
        (2680, 8.00, 0.610, 0.120, 0.09),
        (3210, 5.30, 0.570, 0.274, 0.23),
        (3560, 4.23, 0.600, 0.446, 0.44),
        (3850, 3.65, 0.627, 0.588, 0.57),
        (4100, 3.35, 0.619, 0.630, 0.64),
        (4440, 2.88, 0.568, 0.701, 0.70),
        (4830, 2.40, 0.487, 0.755, 0.78),
        (5100, 2.13, 0.427, 0.783, 0.82),
        (5270, 1.953, 0.387, 0.813, 0.88),
        (5480, 1.768, 0.342, 0.914, 0.94),
        (5770, 1.564, 0.293, 1.012, 1.00),
        (5930, 1.437, 0.262, 1.100, 1.06),
        (6180, 1.290, 0.225, 1.221, 1.18),
        (6350, 1.190, 0.199, 1.359, 1.25),
        (6550, 1.079, 0.173, 1.473, 1.33),
        (6820, 0.925, 0.140, 1.622, 1.46),
        (7220, 0.734, 0.096, 1.728, 1.61),
    ]
).T


@dataclass(frozen=True)
class Body:
    teff_k: float
    radius_rsun: float
    mass_msun: float

    @property
    def v_minus_k(self) -> float:
        return float(np.interp(self.teff_k, _TEFF, _V_K))

    @property
    def surface_brightness(self) -> float:
        """The surface brightness of a black body at 550 nm, in arbitrary units."""
        return float(1 / np.expm1(26160 / self.teff_k))


def colour_factor(surface_brightness: float, band: Filter) -> float:
    """Return a black body's brightness in a filter over that in V, apart from a factor common to all."""
    if band == V:
        return 1.0
    exponent = np.log1p(1 / surface_brightness) * V.wavelength_nm / band.wavelength_nm
    return float(1 / np.expm1(exponent) / surface_brightness)


@dataclass(frozen=True)
class Star:
    star_id: str
    position: Direction
    vmag: float
    body: Body


def dwarf(rng: np.random.Generator, coolest_k: float = 3900, hottest_k: float = 7100) -> Body:
    """Draw a dwarf, mostly F or G as in a survey limited by magnitude; age scatters its radius."""
    teff_k = rng.triangular(coolest_k, np.clip(6000, coolest_k, hottest_k), hottest_k)
    radius = np.interp(teff_k, _TEFF, _RADIUS) * rng.lognormal(0, 0.1 if teff_k > 5400 else 0.04)
    return Body(teff_k, float(radius), float(np.interp(teff_k, _TEFF, _MASS)))


def dwarf_of_mass(mass_msun: float) -> Body:
    teff_k, radius = (float(np.interp(mass_msun, _MASS, column)) for column in (_TEFF, _RADIUS))
    return Body(teff_k, radius, mass_msun)


def giant(rng: np.random.Generator) -> Body:
    return Body(rng.uniform(4200, 5050), rng.uniform(6, 18), rng.uniform(1.0, 2.2))


def subgiant(rng: np.random.Generator) -> Body:
    """Draw a star at the foot of the giant branch, still small enough for an orbit of a few days."""
    return Body(rng.uniform(4850, 5400), rng.uniform(2.6, 4.0), rng.uniform(1.3, 1.9))


def magnitude(
    rng: np.random.Generator, slope: float, brightest: float = 9.0, faintest: float = 13.0
) -> float:
    """Draw a V magnitude from star counts that grow as 10^(slope · V)."""
    return float(np.log10(rng.uniform(10 ** (slope * brightest), 10 ** (slope * faintest))) / slope)


def offset(origin: Direction, east_deg: float, north_deg: float) -> Direction:
    ra, dec = erfa.tpsts(*np.radians([east_deg, north_deg, *origin]))
    return float(np.degrees(ra)), float(np.degrees(dec))


def catalogued(star: Star, rng: np.random.Generator) -> CatalogStar:
    """Return a catalogue entry with errors: half have a parallax, a fifth a temperature and a radius."""
    body = star.body
    kmag = star.vmag - body.v_minus_k
    j_minus_h = np.interp(body.teff_k, _TEFF, _J_H) + (0.06 if body.radius_rsun > 5 else 0)
    hmag = kmag + 0.035 * body.v_minus_k
    diameter_mas = 10 ** (0.0755 * body.v_minus_k + 0.5170 - 0.2 * kmag)  # Kervella et al. (2004)
    parallax_mas = 107.5 * diameter_mas / body.radius_rsun
    motion: F64 = rng.normal(0, 30, 2) * parallax_mas / 4.74 + rng.normal(0, 1.5, 2)  # 30 km/s an axis
    error = rng.normal(size=7)
    values = {"vmag": star.vmag + 0.05 * error[0], "pmra": motion[0], "pmdec": motion[1]}
    if rng.random() < 0.98:
        values["jmag"] = hmag + j_minus_h + 0.022 * error[1]
        values["hmag"] = hmag + 0.022 * error[2]
        values["kmag"] = kmag + 0.022 * error[3]
    known = rng.random()
    if known < 0.5:
        values["parallax"] = parallax_mas + np.hypot(0.03, 0.03 * parallax_mas) * error[4]
    if known < 0.2:
        values["teff"] = body.teff_k + 110 * error[5]
        values["radius"] = body.radius_rsun * (1 + 0.05 * error[6])
    rounded = {name: round(float(value), 3) for name, value in values.items()}
    ra, dec = (round(angle, 6) for angle in star.position)
    return CatalogStar.model_validate({"star_id": star.star_id, "ra": ra, "dec": dec, **rounded})
