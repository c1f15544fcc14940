"""The statistics by which the paper selects its candidates, for a refined signal."""

from dataclasses import dataclass

import numpy as np

from streamer.science.detrend import red_noise
from streamer.science.fit.box import Refiner
from streamer.science.fit.transit import FittedTransit
from streamer.science.search.finer import StarPeaks
from streamer.science.search.statistics import box_statistics


@dataclass(frozen=True)
class PaperMetrics:
    reduced_chi2: float
    """After the fit, and without the star's own variance."""
    transit_count: int
    phase_gap_durations: float
    signal_to_red_noise: float
    anti_transit_ratio: float
    """Δχ² over that of the strongest brightening."""


def measure_as_the_paper(found: FittedTransit, peaks: StarPeaks, stellar_mass_msun: float) -> PaperMetrics:
    """Measures a signal with the search's weights. S_red is NaN with no point in transit, or none outside."""
    curve = found.curve
    mag, residual, weight, evened = (
        row[None].astype(np.float32)
        for row in (
            curve.mag,
            found.residual,
            1 / (curve.variance + curve.star_variance),
            curve.search_weight,
        )
    )
    box = box_statistics(
        curve.bjd_tdb,
        mag,
        weight,
        evened,
        np.array([curve.star_variance]),
        red_noise.measure(curve.bjd_tdb, residual, evened),
        np.array([found.fit.ephemeris]),
        stellar_mass_msun,
    )
    inverted = Refiner(curve.with_mag(-curve.mag), found.as_searched, found.fit.softness)
    brightening = max((inverted.refine(peak).delta_chi2 for peak in peaks.brightenings), default=0.0)
    return PaperMetrics(
        reduced_chi2=float(np.average(found.residual**2 / curve.variance, weights=curve.evening)),
        transit_count=found.transit_count,
        phase_gap_durations=float(box.phase_gap_durations[0]),
        signal_to_red_noise=float(box.signal_to_red_noise[0]),
        anti_transit_ratio=found.search_delta_chi2 / max(brightening, 1.0),
    )
