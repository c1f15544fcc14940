"""Small messages for tests."""

import json
from datetime import date
from importlib.resources import files

import numpy as np

from streamer.photometry import Night, Photometry

SCHEMAS = files("streamer.schemas")


def versioned(name):
    """Version 1, unless the name gives another."""
    return name if ".v" in name else f"{name}.v1"


def example(name, **changes):
    """A shipped example as a dict."""
    return json.loads((SCHEMAS / "examples" / f"{versioned(name)}.json").read_bytes()) | changes


def noisy_night(stars, frames, star_id="star-{}", frame_id="frame-{}"):
    random = np.random.default_rng(0)
    photometry = Photometry(
        [star_id.format(i) for i in range(stars)],
        [frame_id.format(j) for j in range(frames)],
        2460432.4 + np.linspace(0, 0.3, frames),
        random.normal(-11, 1, (stars, frames)).astype(np.float32),
        random.uniform(1e-5, 1e-4, (stars, frames)).astype(np.float32),
        reference=(295.75, 31.43),
    )
    return Night(date(2024, 5, 1), photometry)


ADDED = {
    "cameras": [{"camera": "north", "depth_mag": 0.012, "depth_err_mag": 0.001, "points": 40}],
    "followups": [
        {
            "followup_id": "FU-0123456789ab",
            "name": "night.csv",
            "first_bjd_tdb": 2460500.5,
            "last_bjd_tdb": 2460500.8,
            "outcome": "transit",
            "detail": "it shows a transit",
            "transit_bjd_tdb": 2460500.6,
            "transit_err_days": 0.0004,
            "depth_mag": 0.012,
            "depth_err_mag": 0.0005,
        }
    ],
}
"""The fields that an alert may have beyond the released ones."""
