"""Follow-up light curves with known transits."""

import numpy as np

from streamer.photometry import LightCurve
from tests.support.transits import noise


def transit(times, middle, duration_days, depth_mag):
    """A trapezoid with a rounded bottom, which is none of the shapes that are fitted."""
    offset = np.abs(times - middle) / duration_days
    return depth_mag * np.clip((0.56 - offset) / 0.12, 0, 1) * (1.04 - 0.5 * np.minimum(offset, 0.6) ** 2)


def night(middle, duration_days=0.1, depth_mag=0.015, hours=(-3, 3), white_mag=0.001, seed=0):
    """Four-minute points with red noise, on a slope and at a level of their own."""
    times = middle + np.arange(*hours, 1 / 15) / 24
    mag = 3 + 0.01 * (times - middle) + transit(times, middle, duration_days, depth_mag)
    mag += noise(times, np.random.default_rng(seed), white_mag, 0.0003, 0.02)
    return LightCurve("", times, mag, np.full(len(times), white_mag), np.zeros(len(times), np.int64))


def night_of(row, cycle, depth=1.0, **changes):
    """A night about a transit of a candidate, given as JSON, with this share of its depth."""
    middle = row["epoch_bjd_tdb"] + cycle * row["period_days"]
    return night(middle, row["duration_hours"] / 24, depth * row["depth_mag"], **changes)


def as_csv(curve):
    rows = (
        f"{t:.6f},{m:.5f},{e:.5f}" for t, m, e in zip(curve.bjd_tdb, curve.mag, curve.mag_err, strict=True)
    )
    return "\n".join(["bjd_tdb,mag,mag_err", *rows, ""])
