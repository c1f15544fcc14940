"""What to simulate."""

from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from streamer.record import Record

IMPOSTORS = ("binary", "twin", "grazing", "giant_binary", "blend")
PLANTED = ("planet", *IMPOSTORS, "variable", "sidereal", "lunar")

HARD = {
    "power_law_mag": 0.001,
    "white_kurtosis": 1.5,
    "night_white": 0.5,
    "night_red": 0.5,
    "extra_patterns": 8,
    "lunar_mag": 0.01,
    "lunar_rate": 0.02,
}
"""The settings of `Scenario.hard`. docs/simulation.md gives the grounds for each."""

IMAGE_ERRORS = {"flat_mag": 0.005, "flip_mag": 0.015, "seeing_mag": 0.002}
"""Sizes for the errors that follow the metadata: about a bright star's white noise, and a transit's depth."""


class Scenario(Record):
    """The settings of a survey. A rate is a share of the stars, rounded, unless it says otherwise."""

    stars: int = Field(3000, ge=1, le=200_000)
    nights: int = Field(60, ge=1, le=150)
    """Observed nights in each season."""
    seasons: int = Field(1, ge=1, le=10)
    """One a year."""
    seed: int = Field(0, ge=0)
    clear_share: float = Field(0.6, gt=0, le=1)
    """Share of the nights that are observed."""
    cadence_minutes: float = Field(7.0, ge=1, le=30)
    strong: bool = False
    """Make the planets and impostors easy: bright, deep, frequent and seen from the first nights."""

    planet_rate: float = Field(0.02, ge=0, le=1)
    binary_rate: float = Field(0.006, ge=0, le=1)
    """A smaller star, with its secondary eclipse and the tides that it raises."""
    twin_rate: float = Field(0.003, ge=0, le=1)
    """Nearly equal stars, which look like a planet at half their period."""
    grazing_rate: float = Field(0.004, ge=0, le=1)
    giant_binary_rate: float = Field(0.002, ge=0, le=1)
    """A dwarf star crossing an evolved one: as shallow as a planet, but long."""
    blend_rate: float = Field(0.005, ge=0, le=1)
    """The diluted eclipses of a catalogued neighbour."""
    variable_rate: float = Field(0.04, ge=0, le=1)
    sidereal_rate: float = Field(0.02, ge=0, le=1)
    """A dip at one hour angle, as the image drifts over a flaw in the flat field."""
    lunar_rate: float = Field(0.0, ge=0, le=1)
    """A dip at one altitude of the Moon, as its stray light crosses the star's sky annulus."""
    giant_rate: float = Field(0.25, ge=0, le=1)
    """Share of the stars left over that are red giants."""
    part_time_rate: float = Field(0.02, ge=0, le=1)
    """Half of these appear during the survey and half vanish."""

    red_noise_mag: float = Field(0.0015, ge=0)
    """Scatter of 2.5-hour means that is each star's own, so that SysRem cannot remove it."""
    systematics: float = Field(1.0, ge=0)
    """Strength of the four shared patterns; 1 is the paper's."""
    cloudy_rate: float = Field(0.05, ge=0, le=0.5)
    """Share of the frames."""
    outlier_rate: float = Field(0.002, ge=0, le=1)
    """Share of the points."""
    missing_rate: float = Field(0.02, ge=0, lt=1)
    """Share of the points."""

    power_law_mag: float = Field(0.0, ge=0, le=1)
    """A bright star's own 1/f^α noise, which runs across nights: the Allan deviation of 2.5-hour means."""
    min_slope: float = Field(0.5, ge=0.25, le=2.5)
    """Each star's α is drawn evenly between this and `max_slope`."""
    max_slope: float = Field(1.5, ge=0.25, le=2.5)
    white_kurtosis: float = Field(0.0, ge=0, le=100)
    """Excess kurtosis of the white noise, which then follows Student's t with the same variance."""
    night_white: float = Field(0.0, ge=0, le=10)
    """Unreported white noise on the median night, as a share of the usual; it is added in quadrature."""
    night_red: float = Field(0.0, ge=0, le=2)
    """Scatter from night to night of the natural logarithm of the red noise's size."""
    extra_patterns: int = Field(0, ge=0, le=64)
    """Shared patterns beyond the four; every second one touches only a patch of the field."""
    extra_pattern_mag: float = Field(0.002, ge=0, le=1)
    """Scatter that the first of them gives a star; the nth gives 1/√n of it."""
    lunar_mag: float = Field(0.0, ge=0, le=1)
    """Error of the sky subtraction under a full Moon, on a star of V = 12.3; it goes as 1/flux."""

    metadata: bool = False
    """Report each frame's airmass, FWHM, sky and pier side, and each point's x and y."""
    flat_mag: float = Field(0.0, ge=0, le=1)
    """Scatter of the flat field's errors, over which each star drifts."""
    flip_mag: float = Field(0.0, ge=0, le=1)
    """Scatter from star to star of the step at the meridian flip."""
    seeing_mag: float = Field(0.0, ge=0, le=1)
    """Scatter that changes of FWHM give a typical star; three times that if it is crowded."""

    @model_validator(mode="after")
    def _slopes_in_order(self) -> Self:
        if self.min_slope > self.max_slope:
            raise ValueError(f"min_slope ({self.min_slope:g}) is above max_slope ({self.max_slope:g})")
        return self

    @model_validator(mode="after")
    def _signals_fit(self) -> Self:
        if sum(self.count(kind) for kind in PLANTED) > self.stars:
            raise ValueError("the rates of planets, impostors, variables and dips add up to more than 1")
        return self

    @classmethod
    def easy(
        cls, stars: int = 60, nights: int = 20, planets: int = 3, binaries: int = 1, **rest: Any
    ) -> Self:
        """Return a small field with a few strong signals, counted rather than given as rates."""
        rates = {f"{kind}_rate": 0.0 for kind in IMPOSTORS}
        rates |= {"planet_rate": planets / max(stars, 1), "binary_rate": binaries / max(stars, 1)}
        return cls(**{"stars": stars, "nights": nights, "strong": True, **rates, **rest})

    @classmethod
    def hard(cls, **rest: Any) -> Self:
        """Return a survey with every law of noise turned on; `rest` sets or overrides any setting."""
        return cls.model_validate(HARD | rest)

    def count(self, kind: str) -> int:
        """Return how many stars the rate of this kind asks for."""
        rate: float = getattr(self, f"{kind}_rate")
        return round(rate * self.stars)

    def random(self, stream: str, index: int = 0) -> np.random.Generator:
        """Return a generator of its own for each purpose, so that any night can be made alone."""
        return np.random.default_rng([self.seed, index, *stream.encode()])
