"""Single light curves with known dips, for tests of vetting."""

from dataclasses import replace

import numpy as np

from streamer.photometry import LightCurve
from streamer.science.fit.box import Ephemeris, softened_box
from streamer.science.host.sky import Sky
from streamer.science.lightcurve import Curve, stretches
from streamer.science.single import examine_curve
from streamer.settings import Science

START = 2_460_000.4
PLANET = Ephemeris(period_days=2.3717, epoch_bjd_tdb=START + 19.13, duration_days=0.1)


def ground_times(nights=45, frames=40):
    """Seven hours a night, two nights in three, following the star as it rises earlier."""
    days = np.array([day for day in range(3 * nights // 2) if day % 9 not in (2, 5, 6)])
    return START + (0.99727 * days[:, None] + np.linspace(0, 0.29, frames)).ravel()


def red_covariance(times, red_mag, timescale_days):
    return red_mag**2 * np.exp(-np.abs(times[:, None] - times) / timescale_days)


def noise(times, rng, white_mag=0.004, red_mag=0.0015, timescale_days=0.06):
    red = rng.normal(0, red_mag, len(times))
    for i, kept in enumerate(np.exp(-np.diff(times) / timescale_days), 1):
        red[i] = kept * red[i - 1] + np.sqrt(1 - kept**2) * red[i]
    return red + rng.normal(0, white_mag, len(times))


def dips(times, depth_mag=0.015, ephemeris=PLANET, softness=7.0):
    return depth_mag * softened_box(times, *ephemeris, softness)


def light_curve(times, dimming, seed=0, star=None, **kinds):
    mag = 11 + dimming + noise(times, np.random.default_rng(seed), **kinds)
    errors = np.full(len(times), kinds.get("white_mag", 0.004))
    curve = LightCurve("star", times, mag, errors, np.zeros(len(times), np.int64))
    return curve if star is None else replace(curve, star_id=star.star_id, star=star)


def curve_of(times, mag, error_mag=0.004, basis=None):
    """A star that is already detrended."""
    basis = np.zeros((0, len(times))) if basis is None else basis
    variance, count = np.broadcast_to(error_mag, len(times)) ** 2, len(times)
    camera = np.zeros(count, np.int32)
    kinds = stretches(times, variance, 0.0, camera)
    return Curve(times, mag, variance, basis, np.arange(count), kinds, np.ones(count), camera)


def signals(times, dimming, catalog=(), seed=0, settings=None, **kinds):
    """Search and vet; the first star of the catalogue is the host."""
    curve = light_curve(times, dimming, seed, catalog[0] if catalog else None, **kinds)
    return examine_curve(curve, Sky(catalog), Science(**(settings or {}))).signals


def verdicts(signal):
    return {test.name: test.verdict for test in signal.tests}
