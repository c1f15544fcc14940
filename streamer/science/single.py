"""The search and vetting of a single light curve."""

from dataclasses import dataclass

import numpy as np

from streamer.photometry import LightCurve
from streamer.science.detrend.single import detrend_curve
from streamer.science.host.sky import Sky
from streamer.science.signal import Signal
from streamer.science.vetting.hunt import Hunt, finer_grid, pursue
from streamer.science.vetting.target import make_target
from streamer.settings import Science


@dataclass(frozen=True)
class Searched:
    signals: list[Signal]
    """Best first, passed or not."""
    reason: str
    """Why there is no signal; empty when there is one."""


def examine_curve(curve: LightCurve, sky: Sky, science: Science, threads: int = 1) -> Searched:
    """Raises InputError when the grid would be too large."""
    stars, settings = detrend_curve(curve, science.detrend), science.vetting
    if stars.points[0] < settings.min_points:
        return Searched([], f"usable points: {stars.points[0]}; at least {settings.min_points} are needed")
    times, no_basis = (curve.bjd_tdb, curve.barycentric), np.zeros((0, len(curve.bjd_tdb)))
    hunt = Hunt(
        make_target(curve.star_id, stars, 0, times, no_basis, curve.star, sky, settings), thorough=True
    )
    pursue([hunt], curve.bjd_tdb, finer_grid(curve.bjd_tdb, science.search), science, threads)
    return Searched(hunt.signals, "" if hunt.signals else hunt.reason)
