"""Gaussian noise with a 1/f^α spectrum, of which any stretch can be made alone.

It is a sum of octaves. Each is white noise on evenly spaced knots, smoothed by a Gaussian as wide as their
spacing, which makes it stationary to a part in 10,000. Variances that go as width^(α - 1) add up to 1/f^α,
from half an hour to a few months. Every knot has its own seed, so a night needs only those near it.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from streamer.arrays import F32, F64, I64
from streamer.simulate.scenario import Scenario

TRANSIT_DAYS = 2.5 / 24
"""The span of the means by which the size of red noise is stated."""

_WIDTHS_DAYS = 2.0 ** np.arange(-9, 6)
_WITHIN_A_NIGHT = _WIDTHS_DAYS < 0.2
_NEAR_KNOTS = np.arange(-4, 5)  # a farther knot holds under a billionth of the variance
_KNOTS_AT_ONCE = 32


@dataclass(frozen=True)
class PowerLaw:
    """Each star's power-law noise. A night's `gain` scales only the octaves that are shorter than a night."""

    scenario: Scenario
    slope: F64
    """Each star's α."""
    octave_mag: F32
    """[star, octave]: the scatter that each octave adds."""

    def sample(self, bjd_tdb: F64, gain: F64) -> F32:
        """Return the noise at one night's times, [star, frame], given each star's gain."""
        stars = len(self.slope)
        total = np.zeros((stars, len(bjd_tdb)), np.float32)
        for octave, width_days in enumerate(_WIDTHS_DAYS):
            knots, kernel = _smoothing(bjd_tdb, width_days)
            weights = kernel.T.toarray().astype(np.float32)
            size = self.octave_mag[:, octave] * (gain.astype(np.float32) if _WITHIN_A_NIGHT[octave] else 1)
            for start in range(0, len(knots), _KNOTS_AT_ONCE):
                some = slice(start, start + _KNOTS_AT_ONCE)
                seeds = (self.scenario.random(f"octave {octave}", knot) for knot in knots[some].tolist())
                draws = np.array([rng.standard_normal(stars, np.float32) for rng in seeds])
                total += (draws * size).T @ weights[some]
        return total

    def covariance(self, star: int, bjd_tdb: F64, gain: F64, means: csr_array) -> F64:
        """Return the covariance of one star's weighted `means`, [mean, point], given each point's gain."""
        total = np.zeros((means.shape[0], means.shape[0]))
        for octave, width_days in enumerate(_WIDTHS_DAYS):
            scaled = means.multiply(gain) if _WITHIN_A_NIGHT[octave] else means
            loading = scaled @ _smoothing(bjd_tdb, width_days)[1]
            total += float(self.octave_mag[star, octave]) ** 2 * (loading @ loading.T).toarray()
        return total


def power_law_of(scenario: Scenario, faintness: F64) -> PowerLaw:
    """Draw each star's slope and size. Errors in the sky add to the size as the star gets fainter."""
    rng = scenario.random("power law")
    slope = rng.uniform(scenario.min_slope, scenario.max_slope, len(faintness))
    size_mag = scenario.power_law_mag * np.hypot(1, faintness) * rng.lognormal(0, 0.2, len(faintness))
    variance = _WIDTHS_DAYS ** (slope[:, None] - 1)
    variance[:, 0] /= 1 - 2**-slope  # the finest octave stands in for all finer ones, or shallow laws steepen
    variance *= (size_mag**2 / (variance @ _allan_variances()))[:, None]
    return PowerLaw(scenario, slope, np.sqrt(variance).astype(np.float32))


def _smoothing(bjd_tdb: F64, width_days: float) -> tuple[I64, csr_array]:
    """Return the knots near these times, and their weights, [time, knot], whose squares add up to 1."""
    place = bjd_tdb / width_days
    near = np.round(place).astype(np.int64)[:, None] + _NEAR_KNOTS
    weights = np.exp(-((place[:, None] - near) ** 2) / 2) / np.pi**0.25
    knots, column = np.unique(near.ravel(), return_inverse=True)
    row = np.repeat(np.arange(len(place)), len(_NEAR_KNOTS))
    return knots, csr_array((weights.ravel(), (row, column)), shape=(len(place), len(knots)))


def _allan_variances() -> F64:
    """Return half the variance of the step between successive 2.5-hour means, for each octave of size 1."""
    days = np.linspace(0, 2 * TRANSIT_DAYS, 200, endpoint=False)
    step = np.repeat([-1, 1], len(days) // 2) / (len(days) // 2)
    lag = (days[:, None] - days) / _WIDTHS_DAYS[:, None, None]
    return np.asarray(np.exp(-(lag**2) / 4) @ step @ step / 2)
