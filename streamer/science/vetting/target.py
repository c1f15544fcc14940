"""A star that has been picked for vetting, and the peaks that lead to its signals."""

from dataclasses import dataclass, replace

import numpy as np

from streamer.arrays import F64, I64, Mask
from streamer.catalog import CatalogStar
from streamer.science.detrend.residuals import Residuals
from streamer.science.fit.box import Ephemeris
from streamer.science.host.sky import Sky
from streamer.science.host.star import describe_host
from streamer.science.search.peaks import Peaks, SearchResult
from streamer.science.signal import Host
from streamer.science.vetting.curve import Curve
from streamer.settings.vetting import VettingSettings

_LEAST_FORMAL_SHARE = 1e-5  # below this, single precision leaves nothing of the formal variance


@dataclass(frozen=True)
class Target:
    star_id: str
    curve: Curve
    frames: I64
    """The place of each point among the frames that it shares with the other targets."""
    star_variance: float
    mean_mag: float
    star: CatalogStar | None
    host: Host
    epoch_corrected: bool
    window_days: float
    """Of the filter that took out its slow variability; 0 for none."""

    def keep(self, points: Mask) -> "Target":
        return replace(self, curve=self.curve.keep(points), frames=self.frames[points])

    @property
    def span_days(self) -> float:
        return float(self.curve.bjd_tdb[-1] - self.curve.bjd_tdb[0])


def make_target(
    star_id: str,
    residuals: Residuals,
    row: int,
    times: tuple[F64, bool],
    basis: F64,
    star: CatalogStar | None,
    sky: Sky,
    settings: VettingSettings,
) -> Target:
    """`times` is each frame's time for this star, and whether that is known to be barycentric."""
    bjd_tdb, epoch_corrected = times
    frames = np.flatnonzero(residuals.weight[row] > 0)
    total = 1 / residuals.weight[row, frames].astype(np.float64)
    star_variance = float(residuals.star_variance[row])
    variance = np.maximum(total - star_variance, _LEAST_FORMAL_SHARE * total)
    curve = Curve(bjd_tdb[frames], residuals.mag[row, frames].astype(np.float64), variance, basis[:, frames])
    reach = settings.aperture_arcsec, settings.neighbour_range_mag
    host = describe_host(star, None if star is None else sky.neighbours(star, *reach))
    mean_mag, window_days = float(residuals.mean_mag[row]), float(residuals.window_days[row])
    return Target(star_id, curve, frames, star_variance, mean_mag, star, host, epoch_corrected, window_days)


@dataclass(frozen=True)
class Leads:
    """One star's part of a search."""

    dimmings: list[Ephemeris]
    brightenings: list[Ephemeris]
    power_mean: float
    power_spread: float


def leads_of(result: SearchResult, row: int) -> Leads:
    def listed(peaks: Peaks) -> list[Ephemeris]:
        rows = np.column_stack([peaks.period_days[row], peaks.epoch_bjd_tdb[row], peaks.duration_days[row]])
        return [Ephemeris(*peak) for peak in rows[peaks.delta_chi2[row] > 0].tolist()]

    power = float(result.power_mean[row]), float(result.power_spread[row])
    return Leads(listed(result.dimmings), listed(result.brightenings), *power)
