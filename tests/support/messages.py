"""Small messages for tests."""

import json
from datetime import date
from importlib.resources import files

import numpy as np

from streamer.photometry import Night, Photometry

SCHEMAS = files("streamer.schemas")


def example(name, **changes):
    """A shipped example as a dict; of version 1, unless the name gives another."""
    stem = name if ".v" in name else f"{name}.v1"
    return json.loads((SCHEMAS / "examples" / f"{stem}.json").read_bytes()) | changes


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
