"""The trial periods, epochs and durations, from Kepler's third law."""

import math
from dataclasses import dataclass
from typing import overload

import numpy as np

from streamer.arrays import F64, I64
from streamer.errors import InputError
from streamer.settings import Science
from streamer.settings.search import SearchSettings

MAX_PERIODS = 2_000_000
"""The most trial periods in a grid. A choice: it bounds the memory of the grid and of a periodogram."""

MAX_BASELINE_DAYS = 100_000
"""The longest span of times, 274 years. More means mixed units or zero points, since no survey is so old."""

MAX_FOLD_STEPS = 30_000_000_000
"""Trial periods times the phase bins visited at each: a minute or two for one star."""

_SOLAR_RADII_AT_ONE_DAY = 4.2083
"""The radius of a one-day orbit about one solar mass, by Kepler's third law: 215.03 / 365.25^(2/3)."""

MASS_RADIUS_EXPONENT = 0.8
"""R = M^0.8 in solar units, the usual approximation for the lower main sequence."""

BINS_A_TRANSIT = 8
"""The fewest bins of fast data in the shortest trial duration, so that a bin is no longer than an ingress."""

PEAK_SEPARATION_DURATIONS = 4
"""Two periods are one peak unless they drift apart by more transit durations than this over the baseline.

A choice: fewer let one signal's shoulders fill the list of peaks, and more hide a close neighbour.
"""


@dataclass(frozen=True, eq=False)
class Grid:
    """Each period is cut into equal phase bins, counted from the first frame; a box is a few of them."""

    period_days: F64
    """From the longest to the shortest."""
    bins: I64
    """How many phase bins, and so trial epochs, each period has."""
    box_bins: I64
    """The trial durations, in bins, ascending."""
    peak_separation: int
    """A peak is the highest point within this many trial periods on either side."""

    @property
    def bin_days(self) -> F64:
        """The width of a phase bin at each trial period."""
        return self.period_days / self.bins


@overload
def expected_duration_days(period_days: float, stellar_mass_msun: float) -> float: ...
@overload
def expected_duration_days(period_days: F64, stellar_mass_msun: float) -> F64: ...
def expected_duration_days(period_days: float | F64, stellar_mass_msun: float) -> float | F64:
    """The time that a small planet takes to cross the centre of a main-sequence star, with R = M^0.8."""
    orbit_rsun = _SOLAR_RADII_AT_ONE_DAY * (stellar_mass_msun * period_days**2) ** (1 / 3)
    duration_days: float | F64 = period_days / math.pi * stellar_mass_msun**MASS_RADIUS_EXPONENT / orbit_rsun
    return duration_days


def bin_days(science: Science) -> float:
    """The length of the bins in which fast data are searched and vetted."""
    search = science.search
    expected_days = expected_duration_days(search.min_period_days, search.stellar_mass_msun)
    return min(
        science.detrend.bin_minutes / 1440, min(search.duration_factors) * expected_days / BINS_A_TRANSIT
    )


def plan(bjd_tdb: F64, settings: SearchSettings) -> Grid:
    """The grid for these frame times. Raises InputError past the size limits above.

    From one period to the next, the phase drifts over the baseline by one expected duration divided by the
    oversampling. Collier Cameron et al. (2006) take that step at the longest period and keep it; taking it
    at each period spaces the grid evenly in frequency^(1/3), which needs half as many for the same loss.
    """
    if len(bjd_tdb) == 0 or not np.isfinite(bjd_tdb).all():
        raise InputError("a search needs at least one time, and every time must be a finite number")
    baseline_days = float(np.ptp(bjd_tdb))
    if baseline_days > MAX_BASELINE_DAYS:
        raise InputError(
            f"the times span {baseline_days:,.0f} days, over the limit of {MAX_BASELINE_DAYS:,};"
            " check that all are in days and have the same zero point"
        )
    first, last = settings.max_period_days ** (-1 / 3), settings.min_period_days ** (-1 / 3)
    duty_at_one_day = expected_duration_days(1.0, settings.stellar_mass_msun)
    step = duty_at_one_day / (3 * settings.oversampling * max(baseline_days, settings.min_period_days))
    count = math.ceil((last - first) / step) + 1
    if count > MAX_PERIODS:
        raise _too_large(f"{count:,} trial periods", MAX_PERIODS, baseline_days, settings)

    period_days = np.linspace(first, last, count) ** -3.0
    period_days[[0, -1]] = settings.max_period_days, settings.min_period_days
    box_bins = np.unique(np.maximum(1, np.rint(np.array(settings.duration_factors) * settings.oversampling)))
    duty = expected_duration_days(period_days, settings.stellar_mass_msun) / period_days
    # A box longer than half the period would be the opposite box turned over.
    bins = np.maximum(np.rint(settings.oversampling / duty), 2 * box_bins[-1])
    grid = Grid(
        period_days,
        bins.astype(np.int64),
        box_bins.astype(np.int64),
        math.ceil(PEAK_SEPARATION_DURATIONS * settings.oversampling),
    )

    occupied_bins = len(np.unique(bjd_tdb // np.median(grid.bin_days)))
    steps = count * occupied_bins + int(grid.bins.sum()) * len(box_bins)
    if steps > MAX_FOLD_STEPS:
        raise _too_large(f"{steps:,} steps a star", MAX_FOLD_STEPS, baseline_days, settings)
    return grid


def _too_large(need: str, limit: int, baseline_days: float, settings: SearchSettings) -> InputError:
    return InputError(
        f"searching {settings.min_period_days:g} to {settings.max_period_days:g} days over a baseline of"
        f" {baseline_days:,.0f} days needs {need}, over the limit of {limit:,};"
        " raise min_period_days, lower oversampling or search a shorter span of data"
    )
