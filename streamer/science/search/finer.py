"""The second, finer search of the stars that passed the selection."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamer.arrays import F32, F64, I32
from streamer.errors import InputError
from streamer.science.fit.box import Ephemeris
from streamer.science.lightcurve import Curve
from streamer.science.search.field import search
from streamer.science.search.grid import Grid, plan
from streamer.science.search.peaks import Peaks
from streamer.settings.search import SearchSettings

_DIMMINGS, _BRIGHTENINGS = 5, 3
"""How many peaks of each sign the paper refines."""
_FEWEST_PEAKS = 10
"""In a range that holds fewer, a peak's height would be measured against the peak itself."""


class Points(NamedTuple):
    frames: I32
    mag: F32
    weight: F32


@dataclass(frozen=True)
class StarPeaks:
    """The strongest peaks of one star's periodogram, and the level that they stand on."""

    dimmings: list[Ephemeris]
    brightenings: list[Ephemeris]
    power_mean: float
    power_spread: float
    """Of √Δχ² over the trial periods; 0 when there are too few of them to tell."""


def finer_grid(bjd_tdb: F64, settings: SearchSettings) -> Grid:
    """Plans a grid twice as fine in period, epoch and duration, if the limits allow."""
    factors = np.array(sorted(settings.duration_factors))
    finer = {
        "oversampling": min(2 * settings.oversampling, 32),
        "duration_factors": (*factors.tolist(), *((factors[1:] + factors[:-1]) / 2).tolist()),
    }
    try:
        return plan(bjd_tdb, settings.model_copy(update=finer))
    except InputError:
        return plan(bjd_tdb, settings)


def as_searched(curve: Curve) -> Points:
    """Gives the little of a curve that the search needs."""
    return Points(curve.frames, curve.mag.astype(np.float32), curve.search_weight.astype(np.float32))


def search_curves(curves: Sequence[Points], bjd_tdb: F64, grid: Grid, threads: int) -> list[StarPeaks]:
    """Searches stars that share these frame times, all in one fold."""
    mag, weight = np.zeros((2, len(curves), len(bjd_tdb)), np.float32)
    for row, curve in enumerate(curves):
        mag[row, curve.frames], weight[row, curve.frames] = curve.mag, curve.weight
    found = search(bjd_tdb, mag, weight, grid, threads, _DIMMINGS, _BRIGHTENINGS)
    wide = len(grid.bins) >= _FEWEST_PEAKS * grid.peak_separation
    return [
        StarPeaks(
            _listed(found.dimmings, row),
            _listed(found.brightenings, row),
            float(found.power_mean[row]),
            float(found.power_spread[row]) if wide else 0.0,
        )
        for row in range(len(curves))
    ]


def _listed(peaks: Peaks, row: int) -> list[Ephemeris]:
    rows = np.column_stack([peaks.period_days[row], peaks.epoch_bjd_tdb[row], peaks.duration_days[row]])
    return [Ephemeris(*peak) for peak in rows[peaks.delta_chi2[row] > 0].tolist()]
