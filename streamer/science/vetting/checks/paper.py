"""The paper's tests of the light curve."""

from dataclasses import dataclass

from streamer.science.vetting.checks.judge import Checks, Reading
from streamer.settings.vetting import VettingSettings


@dataclass(frozen=True)
class Statistics:
    """The paper's statistics of a refined signal."""

    reduced_chi2: float
    transit_count: int
    phase_gap_durations: float
    signal_to_red_noise: float
    anti_transit_ratio: float
    ellipsoidal_mag: float
    """Half the range; positive when brighter at quadrature."""
    ellipsoidal_err_mag: float


CHECKS = Checks[Statistics]()


@CHECKS.at_most
def reduced_chi2(found: Statistics, _: VettingSettings) -> Reading:
    return Reading(found.reduced_chi2, f"χ²/N is {found.reduced_chi2:.1f} after the fit")


@CHECKS.at_least
def transit_count(found: Statistics, _: VettingSettings) -> Reading:
    return Reading(found.transit_count, f"{found.transit_count} seen")


@CHECKS.at_most
def phase_gap(found: Statistics, _: VettingSettings) -> Reading:
    gap = found.phase_gap_durations
    return Reading(gap, f"the widest gap in the folded curve is {gap:.1f} durations")


@CHECKS.at_least
def signal_to_red_noise(found: Statistics, _: VettingSettings) -> Reading:
    return Reading(found.signal_to_red_noise, f"S_red is {found.signal_to_red_noise:.1f}")


@CHECKS.at_least
def anti_transit_ratio(found: Statistics, _: VettingSettings) -> Reading:
    ratio = found.anti_transit_ratio
    return Reading(ratio, f"Δχ² is {ratio:.1f} times that of the strongest brightening")


@CHECKS.at_most
def ellipsoidal(found: Statistics, _: VettingSettings) -> Reading:
    size, err = found.ellipsoidal_mag, found.ellipsoidal_err_mag
    return Reading(size / err, f"tidal brightening at quadrature is {1e3 * size:.2f} ± {1e3 * err:.2f} mmag")
