"""What the atmosphere and the camera do to the light of the stars."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import cast

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array
from scipy.special import ndtri

from streamer.arrays import F32, F64, I64
from streamer.simulate.frames import CENTRE, Frames
from streamer.simulate.population import Source
from streamer.simulate.power_law import TRANSIT_DAYS, PowerLaw, power_law_of
from streamer.simulate.scenario import Scenario

RED_TIME_DAYS = 1.5 / 24

# The scatter of 2.5-hour means of noise whose correlation decays exponentially, over that of its points.
_WINDOW = TRANSIT_DAYS / RED_TIME_DAYS
_RED_BOXCAR_SHARE = np.sqrt(2 * (_WINDOW - 1 + np.exp(-_WINDOW))) / _WINDOW

# With `night_white` at 0.5, white noise then changes by a quarter from night to night, as in SuperWASP.
_NIGHT_WHITE_LOG_SCATTER = 0.8
_PATCH_RADIUS = 0.6  # in half-widths of the field, of which a patch then covers about a fifth


@dataclass(frozen=True)
class Noise:
    """Each star's exposure to each source of error."""

    scenario: Scenario
    frames: Frames
    mean_mag: F64
    red_mag: F64
    """The scatter, point by point, of each star's red noise."""
    error_scale: F64
    """True white noise over the quoted error: pipelines are optimistic, and not evenly."""
    coefficients: F64
    """[star, pattern]"""
    patterns: F64
    """[pattern, frame]: colour extinction, sky brightness, drift across the vignetting and focus, then any
    extra and lunar patterns."""
    power_law: PowerLaw | None
    white_scale: float
    """The camera's white noise, over SuperWASP's."""

    def quoted_error(self, stars: slice, frames: slice | I64) -> F32:
        """Return the error from scintillation, photons and sky: 4 mmag at V = 9.5 and 10 mmag at 12.3."""
        sky = self.frames
        faintness = (10 ** (0.4 * (self.mean_mag[stars] - 12.3))).astype(np.float32)[:, None]
        dimmed = 10 ** (0.4 * self._extinction_mag(frames))
        scintillation = (0.0032**2 * sky.airmass[frames] ** 2).astype(np.float32)
        photons = (0.0059**2 * dimmed).astype(np.float32)
        background = (0.0042**2 * dimmed**2 * (1 + 3 * sky.moonlight[frames])).astype(np.float32)
        variance = scintillation + faintness * (photons + faintness * background)
        return np.asarray(self.white_scale * np.sqrt(variance))

    def night_gains(self, night: int, stars: slice = slice(None)) -> tuple[F64, F64]:
        """Return the factors by which this night multiplies each star's white noise and its red noise."""
        start, stop, _ = stars.indices(len(self.mean_mag))
        if not (self.scenario.night_white or self.scenario.night_red):
            return np.ones(stop - start), np.ones(stop - start)
        rng = self.scenario.random("night gains", night)
        shared = ndtri(rng.random(2))
        # A uniform number takes one step of the generator, so a star's own two can be reached directly.
        cast(np.random.PCG64, rng.bit_generator).advance(2 * start)
        white, red = ((shared + ndtri(rng.random((stop - start, 2)))) / np.sqrt(2)).T
        unreported = self.scenario.night_white * np.exp(_NIGHT_WHITE_LOG_SCATTER * white)
        return np.hypot(1, unreported), np.exp(self.scenario.night_red * red)

    def white_variance(self, star: int, frames: slice | I64) -> F64:
        """Return the true variance of one star's white noise on these frames."""
        quoted = self.quoted_error(slice(star, star + 1), frames)[0]
        scale = self.error_scale[star] * self._gains_of(star, frames)[0]
        return np.asarray((quoted * scale) ** 2 + self.frames.cloud_mag[frames] ** 2)

    def red_covariance(self, star: int, frames: I64, means: csr_array) -> F64:
        """Return the covariance that `red_noise_mag` gives one star's weighted `means`, [mean, frame]."""
        size = self.red_mag[star] * self._gains_of(star, frames)[1]
        nights, total = self.frames.night_index[frames], np.zeros((means.shape[0], means.shape[0]))
        for night in np.unique(nights):
            points = np.flatnonzero(nights == night)
            bjd_tdb = self.frames.bjd_tdb[frames[points]]
            shares = means[:, points].toarray() * size[points]
            rows = np.flatnonzero(shares.any(axis=1))
            kept = np.exp(-np.abs(bjd_tdb[:, None] - bjd_tdb) / RED_TIME_DAYS)
            total[np.ix_(rows, rows)] += shares[rows] @ kept @ shares[rows].T
        return total

    def power_law_covariance(self, star: int, frames: I64, means: csr_array) -> F64:
        """Return the covariance that `power_law_mag` gives one star's weighted `means`, [mean, frame]."""
        if self.power_law is None:
            return np.zeros((means.shape[0], means.shape[0]))
        gain = self._gains_of(star, frames)[1]
        return self.power_law.covariance(star, self.frames.bjd_tdb[frames], gain, means)

    def observe(self, night: int) -> tuple[F32, F32]:
        """Return one night's `mag` and `mag_err` for constant stars, [star, frame]."""
        rng = self.scenario.random("night", night)
        frames = self.frames.of_night(night)
        mag_err = self.quoted_error(slice(None), frames)
        cloud = self.frames.cloud_mag[frames]
        white_gain, red_gain = self.night_gains(night)
        scale = (self.error_scale * white_gain).astype(np.float32)
        white = np.hypot(mag_err * scale[:, None], cloud.astype(np.float32))
        # The pipeline's calibration takes out all but a little of the extinction.
        zero_point = 0.1 * self._extinction_mag(frames) + rng.normal(0, 0.002, len(cloud))
        mag = self.coefficients @ self.patterns[:, frames] + self.mean_mag[:, None] + zero_point
        mag += white * rng.standard_normal(mag.shape, np.float32) * self._tails(night, mag.shape)
        mag += (self.red_mag * red_gain)[:, None] * wander(len(mag), self.frames.bjd_tdb[frames], rng)
        if self.power_law:
            mag += self.power_law.sample(self.frames.bjd_tdb[frames], red_gain)
        self._spoil(mag.reshape(-1), white.reshape(-1), rng)
        return mag.astype(np.float32), np.where(np.isnan(mag), np.float32("nan"), mag_err)

    def _gains_of(self, star: int, frames: slice | I64) -> F64:
        """Return one star's white and red gain on each of these frames, [2, frame]."""
        nights, place = np.unique(self.frames.night_index[frames], return_inverse=True)
        gains = [self.night_gains(night, slice(star, star + 1)) for night in nights.tolist()]
        return np.reshape(gains, (-1, 2))[place].T

    def _tails(self, night: int, shape: tuple[int, ...]) -> F64 | float:
        """Return factors that turn Gaussian noise into Student's t of the same variance."""
        if not self.scenario.white_kurtosis:
            return 1.0
        degrees = 4 + 6 / self.scenario.white_kurtosis
        return np.sqrt((degrees - 2) / self.scenario.random("tails", night).chisquare(degrees, shape))

    def _extinction_mag(self, frames: slice | I64) -> F64:
        sky = self.frames
        return 0.12 * (sky.airmass[frames] - 1) + sky.haze_mag[frames] + 5 * sky.cloud_mag[frames]

    def _spoil(self, mag: F64, white: F32, rng: Generator) -> None:
        """Add unflagged outliers, from 5σ to a magnitude in either sense, and lose some points."""
        wild = rng.choice(len(mag), rng.binomial(len(mag), self.scenario.outlier_rate), replace=False)
        size = np.minimum(5 * white[wild] * (1 + rng.pareto(1.3, len(wild))), 1)
        mag[wild] += size * rng.choice([-1, 1], len(wild))
        mag[rng.random(len(mag), np.float32) < self.scenario.missing_rate] = np.nan


def noise_of(scenario: Scenario, frames: Frames, sources: Sequence[Source], white_scale: float) -> Noise:
    """Draw each star's exposure to each source of error."""
    rng = scenario.random("noise")
    count = len(sources)
    mean_mag = np.array([source.mean_mag for source in sources])
    colour = np.array([source.star.body.v_minus_k for source in sources]) - 1.9
    place = np.array([source.star.position for source in sources]) - CENTRE
    place /= max(np.abs(place).max(), 3.9)
    faintness = 10 ** (0.4 * (mean_mag - 12.3))
    crowded = np.array([source.total_light > 1.02 for source in sources])
    coefficients = [
        0.022 * (colour + rng.normal(0, 0.4, count)),
        0.012 * faintness * rng.normal(0.6, 0.8, count),
        0.0020 * (place[:, 0] + rng.normal(0, 0.9, count)),
        0.0022 * (2 * (place**2).sum(axis=1) - 1 + rng.normal(0, 0.7, count) * (1 + crowded + faintness)),
    ]
    patterns = [
        (frames.airmass - 1.05) * (1 + 8 * frames.haze_mag),
        frames.moonlight + 2 * frames.haze_mag - 0.2,
        frames.hour_angle_hours / 2 + 0.4 * np.sin(1.5 * frames.hour_angle_hours + 1),
        frames.cooling,
    ]
    coefficients = [scenario.systematics * column for column in coefficients]
    for column, pattern in chain(_extra(scenario, frames, place), _lunar(scenario, frames, faintness)):
        coefficients.append(column)
        patterns.append(pattern)
    return Noise(
        scenario=scenario,
        frames=frames,
        mean_mag=mean_mag,
        red_mag=scenario.red_noise_mag / _RED_BOXCAR_SHARE * rng.lognormal(0, 0.2, count),
        error_scale=rng.lognormal(0.05, 0.06, count),
        coefficients=np.stack(coefficients, axis=1),
        patterns=np.stack(patterns),
        power_law=power_law_of(scenario, faintness) if scenario.power_law_mag else None,
        white_scale=white_scale,
    )


def _extra(scenario: Scenario, frames: Frames, place: F64) -> Iterator[tuple[F64, F64]]:
    """Yield each extra pattern's coefficients by star, and its course by frame.

    A course is in equal parts a wave in hour angle, as from flexure, and a wander, as from seeing or dew.
    """
    for number in range(scenario.extra_patterns):
        rng = scenario.random("extra pattern", number)
        coefficients = scenario.extra_pattern_mag / np.sqrt(number + 1) * rng.normal(size=len(place))
        if number % 2:
            coefficients *= np.hypot(*(place - rng.uniform(-1, 1, 2)).T) < _PATCH_RADIUS
        wave = np.sin(2 * np.pi * (frames.hour_angle_hours / rng.uniform(2, 8) + rng.random()))
        yield coefficients, wave + wander(1, frames.bjd_tdb, rng)[0] / np.sqrt(2)


def _lunar(scenario: Scenario, frames: Frames, faintness: F64) -> Iterator[tuple[F64, F64]]:
    """Yield the coefficients and the course of two errors in subtracting a moonlit sky.

    The sky's glow sets in at moonrise and levels off. Its gradient, and stray light, grow as the Moon climbs.
    """
    if not scenario.lunar_mag:
        return
    rng = scenario.random("lunar patterns")
    height = np.clip(np.sin(np.radians(frames.moon_altitude_deg)), 0, None)
    glow = 1 - np.exp(-height / 0.15)
    gradient = np.minimum(height / 0.6, 1) ** 2
    for course in (glow, gradient):
        coefficients = scenario.lunar_mag / np.sqrt(2) * faintness * rng.normal(size=len(faintness))
        yield coefficients, frames.moon_lit**3 * course


def wander(stars: int, bjd_tdb: F64, rng: Generator) -> F32:
    """Draw an Ornstein-Uhlenbeck process of unit variance for each star."""
    red = rng.standard_normal((len(bjd_tdb), stars), np.float32)
    for frame, kept in enumerate(np.exp(-np.diff(bjd_tdb) / RED_TIME_DAYS).tolist(), 1):
        red[frame] = kept * red[frame - 1] + (1 - kept**2) ** 0.5 * red[frame]
    return red.T
