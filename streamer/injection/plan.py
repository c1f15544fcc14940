"""Which transits to inject, and into which stars."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from streamer.errors import InputError
from streamer.record import Record
from streamer.science.host.sky import Sky
from streamer.science.host.star import describe_host
from streamer.settings.search import SearchSettings
from streamer.simulate.eclipse import RJUP_PER_RSUN, Eclipse, separation_rsun

INJECTED_SHARE = 0.1
"""Of a field's stars at one time, so that the injections hardly steer the detrending."""

# The injected population is our own choice: planets that a survey should find.
_LARGEST_PLANET_RJUP = 1.8  # an inflated hot Jupiter
_LARGEST_IMPACT = 0.9  # grazing transits are left out
_LEAST_SEPARATION = 2.0  # in stellar radii, about the Roche limit
_MASS_RADIUS_EXPONENT = 0.8  # R ∝ M^0.8 on the lower main sequence
_DEFAULT_INJECTIONS = 1000
_DEFAULT_ROUNDS = 20
_SPARE_DRAWS = 200


class Plan(Record):
    injections: int | None = Field(None, ge=1, le=1_000_000)
    """By default 1,000, or what 20 rounds hold if that is fewer."""
    min_depth_mag: float = Field(0.004, ge=1e-5, le=0.5)
    max_depth_mag: float = Field(0.032, ge=1e-5, le=0.5)
    seed: int = Field(0, ge=0)

    @model_validator(mode="after")
    def _depths_in_order(self) -> Self:
        if self.min_depth_mag > self.max_depth_mag:
            raise ValueError("the least depth is above the greatest")
        return self

    def rounds(self, stars: int) -> list[int]:
        """Return how many transits each round injects into a field of so many stars."""
        each = max(1, int(INJECTED_SHARE * stars))
        total = self.injections or min(_DEFAULT_INJECTIONS, _DEFAULT_ROUNDS * each)
        return [min(each, total - done) for done in range(0, total, each)]


@dataclass(frozen=True)
class Target:
    """A star that may be given a planet, as the vetting will see it."""

    star: int
    radius_rsun: float
    mass_msun: float
    known: bool
    """False when the catalogue gives no size, so that the search's own assumption stands in."""


def targets(
    star_ids: Sequence[str],
    eligible: Sequence[int],
    sky: Sky,
    search: SearchSettings,
) -> list[Target]:
    mass_msun = search.stellar_mass_msun
    found = {
        star_ids[star]: Target(star, mass_msun**_MASS_RADIUS_EXPONENT, mass_msun, known=False)
        for star in eligible
    }
    for row in sky.stars(list(found)):
        host = describe_host(row, None)
        if host.radius_rsun and host.mass_msun:
            found[row.star_id] = Target(found[row.star_id].star, host.radius_rsun, host.mass_msun, known=True)
    return list(found.values())


def draw(
    stars: Sequence[Target], count: int, middle_bjd: float, plan: Plan, search: SearchSettings, round: int
) -> dict[int, Eclipse]:
    """Draw one round's planets, by star.

    Periods and depths are even in their logarithms, as far as the field has hosts for them.
    """
    rng = np.random.default_rng([plan.seed, round])
    radius, mass = np.array([(host.radius_rsun, host.mass_msun) for host in stars]).reshape(-1, 2).T
    size_unknown = np.array([not host.known for host in stars], bool)
    separation_at_one_day = separation_rsun(1, 1) * np.cbrt(mass) / radius
    free = np.ones(len(stars), bool)
    planets: dict[int, Eclipse] = {}
    for _ in range(count + _SPARE_DRAWS):
        period_days = _log_uniform(rng, search.min_period_days, search.max_period_days)
        depth_mag = _log_uniform(rng, plan.min_depth_mag, plan.max_depth_mag)
        epoch = middle_bjd + period_days * rng.uniform(-0.5, 0.5)
        guess = Eclipse(period_days, epoch, 10, depth_mag**0.5, rng.uniform(0, _LARGEST_IMPACT))
        planet = _as_deep(guess, depth_mag)
        separation = separation_at_one_day * period_days ** (2 / 3)
        # On a larger star this depth would take a stellar companion, which the vetting is right to reject.
        small = size_unknown | (planet.radius_ratio * radius * RJUP_PER_RSUN <= _LARGEST_PLANET_RJUP)
        suitable = np.flatnonzero(free & small & (separation > _LEAST_SEPARATION))
        if len(suitable):
            chosen = rng.choice(suitable)
            free[chosen] = False
            planets[stars[chosen].star] = replace(planet, separation=float(separation[chosen]))
        if len(planets) == count:
            break
    if not planets:
        raise InputError(
            f"no star without a candidate could host a planet {plan.min_depth_mag:g} mag deep; "
            "lower --min-depth, or check the catalogue's radii and parallaxes"
        )
    return planets


def _as_deep(planet: Eclipse, depth_mag: float) -> Eclipse:
    """Resize the planet to give this depth.

    Depth goes nearly as the square of the radius, so a few corrections suffice.
    """
    for _ in range(3):
        planet = replace(planet, radius_ratio=planet.radius_ratio * (depth_mag / planet.depth_mag) ** 0.5)
    return planet


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
