"""A small field with systematics and planets, observed at any times and with any precision."""

import numpy as np

from streamer.photometry import in_memory
from streamer.science.detrend import incremental
from streamer.science.detrend.model import Camera
from streamer.science.field import examine_field
from streamer.science.findings import Context
from streamer.settings import Science
from streamer.simulate.eclipse import Eclipse, separation_rsun
from tests.support.transits import START, noise


def planet(period_days, epoch_bjd_tdb, radius_ratio=0.11, impact=0.3):
    """A limb-darkened transit of the Sun."""
    return Eclipse(period_days, epoch_bjd_tdb, separation_rsun(period_days, 1.0), radius_ratio, impact)


def observe(times, planets, rng, error_mag, red_mag=0.001, stars=40):
    """Magnitudes and errors, [star, frame]. The planets are on the first stars."""
    colour, focus = np.random.default_rng(0).normal(size=(2, stars))
    hour = np.cos(2 * np.pi * (times - START - 0.145) / 0.99727)
    mag = np.array([11 + noise(times, rng, error_mag, red_mag) for _ in range(stars)])
    mag += noise(times, rng, 0.002, 0.02) + np.outer(colour, 0.01 * hour)
    mag += np.outer(focus, noise(times, rng, 0.0, 0.003))
    for star, eclipse in enumerate(planets):
        mag[star] += eclipse.dimming_mag(times)
    return mag, np.full_like(mag, error_mag)


def field(times, mag, mag_err):
    night = (times - 0.1).astype(np.int64) - 1_721_425
    return in_memory([f"s{star}" for star in range(len(mag))], times, night, mag, mag_err)


def look(data, model=None):
    """Each star's best signal, and the model after this update."""
    model = incremental.advance(model, data, Science().detrend)
    signals = examine_field([Camera(data, model)], Context(), Science()).signals
    return {signal.star_id: signal for signal in reversed(signals)}, model
