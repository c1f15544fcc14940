"""The search and vetting of a single light curve."""

from dataclasses import dataclass

import numpy as np

from streamer.photometry import LightCurve
from streamer.science.decide.verdicts import decide
from streamer.science.detrend.binning import binned_curve
from streamer.science.detrend.single import detrend_curve
from streamer.science.host.sky import Sky
from streamer.science.host.star import describe_host
from streamer.science.lightcurve import Target, curve_of
from streamer.science.search.finer import finer_grid
from streamer.science.search.grid import bin_days
from streamer.science.signal import Signal
from streamer.science.vet import Searching, vet_stars
from streamer.settings import Science


@dataclass(frozen=True)
class Searched:
    signals: list[Signal]
    """Best first, passed or not."""
    reason: str
    """Why there is no signal; empty when there is one."""


def examine_curve(curve: LightCurve, sky: Sky, science: Science, threads: int = 1) -> Searched:
    """Detrends, searches and vets one star. Raises InputError when the grid would be too large."""
    curve = binned_curve(curve, bin_days(science))
    stars, settings = detrend_curve(curve, science.detrend), science.vetting
    if stars.points[0] < settings.min_points:
        return Searched([], f"usable points: {stars.points[0]}; at least {settings.min_points} are needed")
    count = int(curve.group.max()) + 1
    names = tuple(curve.cameras) or (tuple(map(str, range(count))) if count > 1 else ("",))
    no_basis = np.zeros((0, len(curve.bjd_tdb)))
    points = curve_of(stars, 0, curve.bjd_tdb, no_basis, curve.group.astype(np.int32), names)
    host = describe_host(curve.star, None)
    if curve.star and any(sky.stars([curve.star.star_id])):
        [host] = sky.hosts([curve.star], settings.aperture_arcsec, settings.neighbour_range_mag)
    target = Target(curve.star_id, points, float(stars.mean_mag[0]), curve.star, host, curve.barycentric)
    grid = finer_grid(curve.bjd_tdb, science.search)
    [vetted] = vet_stars([Searching(target, thorough=True)], curve.bjd_tdb, grid, science, threads)
    signals = sorted((decide(one, settings) for one in vetted.signals), key=lambda signal: not signal.passed)
    return Searched(signals, "" if signals else vetted.reason)
