"""One detrended star, as vetting sees it: its points, and what else is known of it."""

from dataclasses import dataclass, replace

import numpy as np

from streamer.arrays import F64, I64, Mask
from streamer.catalog import CatalogStar
from streamer.science.detrend.residuals import Residuals
from streamer.science.host.sky import Sky
from streamer.science.host.star import describe_host
from streamer.science.signal import Host
from streamer.settings.vetting import VettingSettings

_LEAST_FORMAL_SHARE = 1e-5
"""Of a point's variance. Below this, single precision leaves nothing of the formal part."""


@dataclass(frozen=True)
class Curve:
    """A star's usable points in order of time. Dimming is positive."""

    bjd_tdb: F64
    mag: F64
    variance: F64
    """Formal and frame variance; the star's own is left out, as in the paper's refinement."""
    basis: F64
    """The SysRem functions, [component, point], that were fitted to `mag` with no transit in mind."""
    frames: I64
    """The place of each point among the frames that the star shares with the others."""
    star_variance: float = 0.0
    window_days: float = 0.0
    """Of the filter that took out its slow variability; 0 for none."""

    def keep(self, points: Mask) -> "Curve":
        """Gives the curve of these points alone."""
        names = ("bjd_tdb", "mag", "variance", "basis", "frames")
        return replace(self, **{name: getattr(self, name)[..., points] for name in names})

    def with_mag(self, mag: F64) -> "Curve":
        return replace(self, mag=mag)

    @property
    def weight(self) -> F64:
        return np.reciprocal(self.variance)

    @property
    def search_weight(self) -> F64:
        """The weights that the search uses, which include the star's own variance."""
        return 1 / (self.variance + self.star_variance)

    @property
    def span_days(self) -> float:
        return float(self.bjd_tdb[-1] - self.bjd_tdb[0])


@dataclass(frozen=True)
class Target:
    """A star that has been picked for vetting."""

    star_id: str
    curve: Curve
    mean_mag: float
    star: CatalogStar | None
    host: Host
    epoch_corrected: bool


def curve_of(residuals: Residuals, row: int, bjd_tdb: F64, basis: F64) -> Curve:
    """Takes one star's usable points out of a field's residuals."""
    frames = np.flatnonzero(residuals.weight[row] > 0)
    total = 1 / residuals.weight[row, frames].astype(np.float64)
    star_variance = float(residuals.star_variance[row])
    variance = np.maximum(total - star_variance, _LEAST_FORMAL_SHARE * total)
    mag, window_days = residuals.mag[row, frames].astype(np.float64), float(residuals.window_days[row])
    return Curve(bjd_tdb[frames], mag, variance, basis[:, frames], frames, star_variance, window_days)


def host_of(star: CatalogStar | None, sky: Sky, settings: VettingSettings) -> Host:
    """Describes a star and the neighbours in its aperture."""
    reach = settings.aperture_arcsec, settings.neighbour_range_mag
    return describe_host(star, None if star is None else sky.neighbours(star, *reach))
