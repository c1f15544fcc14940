"""Planets and the binaries that mimic them, each consistent with its host."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from streamer.arrays import F64
from streamer.simulate.eclipse import RJUP_PER_RSUN, Eclipse, separation_rsun
from streamer.simulate.stars import Body, dwarf_of_mass


def planet(host: Body, rng: Generator, strong: bool) -> Eclipse:
    period_days = _strong_period(rng) if strong else rng.triangular(0.95, 3.2, 4.95)
    radius_rjup = rng.uniform(1.3, 1.45) if strong else np.clip(rng.normal(1.25, 0.2), 0.8, 1.8)
    return Eclipse(
        period_days=period_days,
        epoch_bjd_tdb=0.0,
        separation=separation_rsun(period_days, host.mass_msun) / host.radius_rsun,
        radius_ratio=float(radius_rjup / RJUP_PER_RSUN / host.radius_rsun),
        impact=rng.uniform(0, 0.4 if strong else 0.9),
    )


def binary(host: Body, rng: Generator, strong: bool) -> Eclipse:
    """Draw a smaller star in orbit. The smallest are planet-sized, and betrayed only by their tides."""
    mass_msun = host.mass_msun * rng.uniform(0.6, 0.75) if strong else _log_uniform(rng, 0.1, 0.7)
    period_days = _strong_period(rng) if strong else _log_uniform(rng, 0.95, 5)
    pair = _pair(host, dwarf_of_mass(mass_msun), period_days, rng)
    return replace(pair, impact=rng.uniform(0, 0.9))


def twin(host: Body, rng: Generator, strong: bool) -> Eclipse:
    ratio = rng.uniform(0.93, 1)
    companion = Body(host.teff_k * ratio**0.5, host.radius_rsun * ratio, host.mass_msun * ratio)
    period_days = 2 * (_strong_period(rng) if strong else _log_uniform(rng, 0.95, 4.5))
    return _grazed(_pair(host, companion, period_days, rng), rng.uniform(0.03 if strong else 0.012, 0.06))


def grazing(host: Body, rng: Generator, strong: bool) -> Eclipse:
    companion = dwarf_of_mass(host.mass_msun * rng.uniform(0.3, 0.8))
    period_days = _strong_period(rng) if strong else _log_uniform(rng, 1.1, 5)
    return _grazed(_pair(host, companion, period_days, rng), rng.uniform(0.025 if strong else 0.01, 0.04))


def giant_binary(host: Body, rng: Generator, strong: bool) -> Eclipse:
    companion = dwarf_of_mass(rng.uniform(0.45 if strong else 0.25, 0.6))
    return replace(_pair(host, companion, rng.uniform(3.2, 5), rng), impact=rng.uniform(0, 0.8))


def deep_binary(host: Body, rng: Generator, strong: bool) -> Eclipse:
    """Draw the binary whose eclipses a blend shows."""
    companion = dwarf_of_mass(host.mass_msun * rng.uniform(0.4, 0.9))
    period_days = _strong_period(rng) if strong else _log_uniform(rng, 1.1, 5)
    return replace(_pair(host, companion, period_days, rng), impact=rng.uniform(0, 0.8))


def phased(eclipse: Eclipse, bjd_tdb: F64, rng: Generator, strong: bool) -> Eclipse:
    """Give an eclipse a random epoch near the middle of the data; if strong, the best observed of many."""
    epochs = bjd_tdb.mean() + eclipse.period_days * rng.uniform(-0.5, 0.5, 40 if strong else 1)
    phase = ((bjd_tdb - epochs[:, None]) / eclipse.period_days + 0.5) % 1 - 0.5
    inside = np.abs(phase) * eclipse.period_days < eclipse.duration_days / 2
    early_first = np.linspace(2, 1, len(bjd_tdb))
    return replace(eclipse, epoch_bjd_tdb=float(epochs[np.argmax(inside @ early_first)]))


def _pair(host: Body, companion: Body, period_days: float, rng: Generator) -> Eclipse:
    eccentric = period_days > 3 and rng.random() < 0.3  # tides make shorter orbits circular
    return Eclipse(
        period_days=period_days,
        epoch_bjd_tdb=0.0,
        separation=separation_rsun(period_days, host.mass_msun + companion.mass_msun) / host.radius_rsun,
        radius_ratio=companion.radius_rsun / host.radius_rsun,
        impact=0.0,
        brightness_ratio=companion.surface_brightness / host.surface_brightness,
        mass_ratio=companion.mass_msun / host.mass_msun,
        secondary_phase=0.5 + (rng.uniform(-0.1, 0.1) if eccentric else 0),
    )


def _grazed(pair: Eclipse, depth_mag: float) -> Eclipse:
    """Tilt the orbit until the eclipse is as shallow as asked."""
    return replace(pair, impact=pair.impact_for(depth_mag))


def _strong_period(rng: Generator) -> float:
    """Draw a short period, clear of the ratios to a day at which a site sees the same phases nightly."""
    return float(rng.choice([1.13, 1.17, 1.29, 1.38, 1.42, 1.58, 1.62, 1.71]) + rng.uniform(-0.008, 0.008))


def _log_uniform(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())
