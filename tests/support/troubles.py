"""Nights of plain noise: few enough points to be quick, and enough to be judged."""

import numpy as np

from streamer.messages.records import Block, EndOfNight
from streamer.photometry import Photometry
from streamer.times import ORDINAL_JD
from tests.support.store import day

NOISE_MAG = 0.004


def night(
    field_id,
    number,
    stars=8,
    frames=12,
    ids="s",
    mag_err=NOISE_MAG,
    added_mag=0.0,
    tense="current",
    camera="",
):
    """A block and its end. `added_mag` is added to the magnitudes, by star and frame."""
    noise = np.random.default_rng(abs(number)).normal(0, NOISE_MAG, (stars, frames))
    photometry = Photometry(
        star_ids=[f"{ids}{star}" for star in range(stars)],
        frame_ids=[f"{number}/{frame}" for frame in range(frames)],
        bjd_tdb=day(number).toordinal() + ORDINAL_JD + 0.9 + 0.01 * np.arange(frames),
        mag=(10 + np.linspace(0, 2, stars)[:, None] + noise + added_mag).astype(np.float32),
        mag_err=np.full((stars, frames), mag_err, np.float32),
        camera=camera,
    )
    return [
        Block(field_id, day(number), photometry, tense),
        EndOfNight(field_id, day(number), frames, stars, camera),
    ]


def together(*nights):
    """The messages of nights, in order of date, so arranged that one update takes them all."""
    return [*(block for block, _ in reversed(nights)), nights[-1][1]]
