"""The paper's statistics of a refined signal."""

import math
from typing import NamedTuple

import numpy as np

from streamer.science.detrend import red_noise
from streamer.science.fit.noise import Noise, regress, whitener
from streamer.science.fit.refine import Refiner
from streamer.science.vetting.checks.paper import Statistics
from streamer.science.vetting.coarse import box_statistics
from streamer.science.vetting.evidence import CLEAR_DURATIONS, Evidence
from streamer.science.vetting.target import Leads, Target
from streamer.settings import Science


class Measured(NamedTuple):
    statistics: Statistics
    delta_chi2: float
    """With the search's weights, so that it compares with the periodogram."""
    ellipsoidal_signal_to_noise: float
    """From the formal errors, as the paper has it."""


def measure(target: Target, found: Evidence, leads: Leads, science: Science) -> Measured:
    curve, ephemeris, settings = found.curve, found.fit.ephemeris, science.vetting
    variance = curve.variance + target.star_variance
    mag, residual, weight = (
        row[None].astype(np.float32) for row in (curve.mag, found.residual, 1 / variance)
    )
    box = box_statistics(
        curve.bjd_tdb,
        mag,
        weight,
        np.array([target.star_variance]),
        red_noise.measure(curve.bjd_tdb, residual, weight),
        np.array([ephemeris]),
        science.search.stellar_mass_msun,
    )

    white = whitener(curve.bjd_tdb, variance, Noise())
    delta_chi2 = Refiner(curve, white, found.softness).at(ephemeris).delta_chi2
    inverted = Refiner(curve.with_mag(-curve.mag), white, found.softness)
    brightening = max((inverted.refine(peak).delta_chi2 for peak in leads.brightenings), default=0.0)

    formal = _ellipsoidal_out_of_transit(found)
    tide_mag, tide_err_mag = _ellipsoidal_in_red_noise(found) if settings.ellipsoidal_red_noise else formal
    statistics = Statistics(
        reduced_chi2=float(np.mean(found.residual**2 / curve.variance)),
        transit_count=found.transit_count,
        phase_gap_durations=float(box.phase_gap_durations[0]),
        signal_to_red_noise=float(box.signal_to_red_noise[0]),
        anti_transit_ratio=delta_chi2 / max(brightening, 1.0),
        ellipsoidal_mag=tide_mag,
        ellipsoidal_err_mag=math.hypot(tide_err_mag, settings.ellipsoidal_floor_mag),
    )
    return Measured(statistics, delta_chi2, formal[0] / formal[1])


def _tide(found: Evidence) -> np.ndarray:
    """Faintest at the conjunctions, and brightest at quadrature."""
    ephemeris = found.fit.ephemeris
    return np.cos(4 * np.pi * ephemeris.offset_days(found.curve.bjd_tdb) / ephemeris.period_days)


def _ellipsoidal_out_of_transit(found: Evidence) -> tuple[float, float]:
    curve = found.curve
    root = np.sqrt(curve.weight) * ~found.fit.ephemeris.within(curve.bjd_tdb, CLEAR_DURATIONS)
    coefficients, covariance = regress(np.stack([root * _tide(found), root]), root * curve.mag)
    return float(coefficients[0]), math.sqrt(covariance[0, 0])


def _ellipsoidal_in_red_noise(found: Evidence) -> tuple[float, float]:
    coefficients, covariance = found.regress(_tide(found), found.fit.shape)
    return float(coefficients[0]), math.sqrt(covariance[0, 0])
