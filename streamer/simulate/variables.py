"""Stars that vary without an eclipse. Each function gives a period in days and a light curve."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from streamer.arrays import F64
from streamer.simulate.frames import Frames

SIDEREAL_DAY = 0.99726957
LUNAR_DAY = 1.03505010

Course = Callable[[F64], F64]
"""Gives a value at any BJD_TDB, so that every site sees the same star."""


def variable(start_bjd_tdb: float, rng: Generator) -> tuple[float, Course]:
    """Draw a spotted star or, as often, one that pulsates in one mode, in several, or as an RR Lyrae."""

    def cycles(period_days: float) -> Course:
        phase = rng.random()
        return lambda time: (time - start_bjd_tdb) / period_days + phase

    def wave(period_days: float) -> Course:
        turns = cycles(period_days)
        return lambda time: np.sin(2 * np.pi * turns(time))

    size_mag = 0.003 * 15 ** rng.random()
    which = rng.random()
    if which < 0.5:
        period = 0.6 * 25 ** rng.random()
        slow, main = wave(rng.uniform(30, 120)), wave(period)
        share, other = rng.uniform(0, 0.6), wave(period / 2)
        return period, lambda time: size_mag * ((1 + 0.5 * slow(time)) * main(time) + share * other(time))
    if which < 0.7:
        period = rng.uniform(0.3, 3)
        main = wave(period)
        return period, lambda time: size_mag * main(time)
    if which < 0.92:
        period = 0.04 * 30 ** rng.random()
        main, other = wave(period), wave(period * rng.uniform(0.74, 0.95))
        return period, lambda time: size_mag * (main(time) + 0.6 * other(time))
    period = rng.uniform(0.45, 0.7)
    turns, size_mag = cycles(period), rng.uniform(0.4, 1)
    return period, lambda time: size_mag * np.interp(turns(time) % 1, [0, 0.85, 1], [-0.5, 0.5, -0.5])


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
