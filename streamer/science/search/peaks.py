"""What a search finds."""

from dataclasses import dataclass

from streamer.arrays import F64


@dataclass(frozen=True)
class Peaks:
    """The strongest distinct peaks of each star's periodogram, [star, rank], strongest first.

    Where a star has fewer peaks, `delta_chi2` is 0 and the rest NaN.
    """

    period_days: F64
    epoch_bjd_tdb: F64
    duration_days: F64
    depth_mag: F64
    """Positive for a dimming."""
    delta_chi2: F64


@dataclass(frozen=True)
class SearchResult:
    """A search of many stars that share their frame times."""

    dimmings: Peaks
    brightenings: Peaks
    power_mean: F64
    """Each star's mean, over frequency, of the square root of the best dimming's Δχ²."""
    power_spread: F64
    """Its standard deviation; a peak's height is (sqrt(Δχ²) - mean) / spread."""
