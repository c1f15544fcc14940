"""Stars that vary without an eclipse. Each function gives a period in days and a light curve."""

import numpy as np
from numpy.random import Generator

from streamer.arrays import F64
from streamer.simulate.frames import Frames

SIDEREAL_DAY = 0.99726957
LUNAR_DAY = 1.03505010


def variable(frames: Frames, rng: Generator) -> tuple[float, F64]:
    """Draw a spotted star or, as often, one that pulsates in one mode, in several, or as an RR Lyrae."""
    days = frames.bjd_tdb - frames.bjd_tdb[0]

    def wave(period_days: float) -> F64:
        return np.asarray(np.sin(2 * np.pi * (days / period_days + rng.random())))

    amplitude_mag = 0.003 * 15 ** rng.random()
    which = rng.random()
    if which < 0.5:
        period = 0.6 * 25 ** rng.random()
        evolving = 1 + 0.5 * wave(rng.uniform(30, 120))
        return period, amplitude_mag * (evolving * wave(period) + rng.uniform(0, 0.6) * wave(period / 2))
    if which < 0.7:
        period = rng.uniform(0.3, 3)
        return period, amplitude_mag * wave(period)
    if which < 0.92:
        period = 0.04 * 30 ** rng.random()
        return period, amplitude_mag * (wave(period) + 0.6 * wave(period * rng.uniform(0.74, 0.95)))
    period = rng.uniform(0.45, 0.7)
    sawtooth = np.interp((days / period + rng.random()) % 1, [0, 0.85, 1], [-0.5, 0.5, -0.5])
    return period, rng.uniform(0.4, 1) * sawtooth


def sidereal_dip(frames: Frames, rng: Generator) -> tuple[float, F64]:
    """Draw a dip at one hour angle, whose depth and time change with each night's pointing."""
    nights = frames.night_index[-1] + 1
    centre_hours = rng.uniform(-2.5, 2.5) + rng.normal(0, 0.1, nights)[frames.night_index]
    depth_mag = rng.uniform(0.006, 0.03) * rng.lognormal(0, 0.3, nights)[frames.night_index]
    across = (frames.hour_angle_hours - centre_hours) / rng.uniform(0.5, 1.3)
    return SIDEREAL_DAY, depth_mag * np.exp(-(across**4))


def lunar_dip(frames: Frames, faintness: float, rng: Generator) -> tuple[float, F64]:
    """Draw a dip at one altitude of the rising or the setting Moon, deepest when the Moon is full.

    Stray light in the sky annulus takes a fixed flux from the star, so the depth goes with `faintness`.
    """
    on_its_side = frames.moon_rising == (rng.random() < 0.5)
    # A summer's full Moon climbs to about 35°, at some 10° an hour.
    across = (frames.moon_altitude_deg - rng.uniform(10, 30)) / rng.uniform(4, 9)
    depth_mag = rng.uniform(0.01, 0.04) * faintness * frames.moon_lit**2
    return LUNAR_DAY, depth_mag * np.exp(-(across**4)) * (on_its_side & (frames.moon_altitude_deg > 0))
