"""Everything that is measured of one fitted signal: its parameters, and the metrics that the tests read."""

import math
from dataclasses import dataclass

import numpy as np

from streamer.science.fit.joint import FittedSignal
from streamer.science.fit.transit import FittedTransit
from streamer.science.lightcurve import Target
from streamer.science.metrics.binary import BinaryMetrics, measure_binary
from streamer.science.metrics.cameras import CameraMetrics, compare_cameras, depths_by_camera
from streamer.science.metrics.dip import DipMetrics, measure_dip
from streamer.science.metrics.field import FieldMetrics
from streamer.science.metrics.paper import PaperMetrics, measure_as_the_paper
from streamer.science.metrics.system import SystemMetrics, measure_system
from streamer.science.search.finer import StarPeaks
from streamer.science.signal import (
    FOLDED_BINS,
    MOST_CAMERAS,
    MOST_TRANSITS,
    Alias,
    Folded,
    SignalFit,
    Transit,
)
from streamer.settings import Science

_WING_DURATIONS = 1.0
"""Further than this from mid-transit, the softened box is under a thousandth of its depth."""

_FOLDED_DURATIONS = 5.0


@dataclass(frozen=True)
class Metrics:
    """All that deciding may know of a signal."""

    dip: DipMetrics
    paper: PaperMetrics
    binary: BinaryMetrics
    system: SystemMetrics
    field: FieldMetrics | None = None
    """None for a single light curve."""
    cameras: CameraMetrics | None = None
    """None unless several saw a transit."""

    def numbers(self) -> dict[str, float | None]:
        """Gives every number by name, with None for one that is unknown or could not be computed."""
        named = (pair for group in vars(self).values() if group for pair in vars(group).items())
        return {
            name: float(value) if value is not None and math.isfinite(value) else None
            for name, value in named
            if not name.endswith("_id")
        }


@dataclass(frozen=True)
class Measured:
    """A signal before any test."""

    fit: SignalFit
    metrics: Metrics


def measure_signal(
    target: Target, fitted: FittedSignal, peaks: StarPeaks, science: Science
) -> Measured | None:
    """Measures a fitted signal; None when the fit leaves no point near the transit, or none elsewhere."""
    found = fitted.transit
    period_days, _, duration_days = found.fit.ephemeris
    near = found.fit.ephemeris.within(found.curve.bjd_tdb, _WING_DURATIONS)
    if near.all() or not near.any():
        return None
    paper = measure_as_the_paper(found, peaks, science.search.stellar_mass_msun)
    dip = measure_dip(fitted, peaks, science.vetting.single_depth_tolerance)
    binary = measure_binary(found, science.vetting)
    shape = period_days, duration_days, found.fit.depth_mag
    system = measure_system(*shape, target.host, target.star, science.vetting.durations_at_half_depth)
    depths = depths_by_camera(found)
    cameras = compare_cameras(depths, found.fit.depth_mag, science.vetting.camera_depth_tolerance)
    best_depths = sorted(depths, key=lambda one: one.depth_err_mag)[:MOST_CAMERAS]
    depth_err, period_err, _, duration_err = np.sqrt(found.covariance.diagonal()).tolist()
    epoch_bjd_tdb, epoch_err_days = _best_known_epoch(found)
    fit = SignalFit(
        star_id=target.star_id,
        period_days=period_days,
        period_err_days=period_err,
        epoch_bjd_tdb=epoch_bjd_tdb,
        epoch_err_days=epoch_err_days,
        epoch_corrected=target.epoch_corrected,
        duration_hours=24 * duration_days,
        duration_err_hours=24 * duration_err,
        depth_mag=found.fit.depth_mag,
        depth_err_mag=depth_err,
        mean_mag=target.mean_mag,
        delta_chi2=found.search_delta_chi2,
        signal_to_noise=found.signal_to_noise,
        signal_to_red_noise=paper.signal_to_red_noise if math.isfinite(paper.signal_to_red_noise) else 0.0,
        ellipsoidal_signal_to_noise=binary.formal_ellipsoidal_mag / binary.formal_ellipsoidal_err_mag,
        transit_count=found.transit_count,
        planet_radius_rjup=system.planet_radius_rjup,
        duration_ratio=system.duration_ratio,
        host=target.host,
        aliases=_aliases(found),
        transits=_transits(found),
        folded=_folded(found),
        fitted_with=fitted.fitted_with,
        cameras=sorted(best_depths, key=lambda one: one.camera),
    )
    return Measured(fit, Metrics(dip, paper, binary, system, cameras=cameras))


def _best_known_epoch(found: FittedTransit) -> tuple[float, float]:
    """The transit whose time is least correlated with the period, and its error."""
    ephemeris, times = found.fit.ephemeris, found.curve.bjd_tdb
    (period_variance, shared), (_, epoch_variance) = found.covariance[1:3, 1:3].tolist()
    first, last = ephemeris.cycle(times[[0, -1]]).tolist()
    cycle = min(max(round(-shared / period_variance), first), last)
    variance = epoch_variance + 2 * cycle * shared + cycle**2 * period_variance
    return ephemeris.epoch_bjd_tdb + cycle * ephemeris.period_days, math.sqrt(max(variance, 0.0))


def _aliases(found: FittedTransit) -> list[Alias]:
    scale = found.search_delta_chi2 / max(found.fit.delta_chi2, 1e-9)  # from the red-noise fit's units
    return [
        Alias(period_days=period, epoch_bjd_tdb=epoch, delta_chi2=scale * alias.delta_chi2)
        for alias in found.aliases
        for period, epoch, _ in [alias.ephemeris]
    ]


def _transits(found: FittedTransit) -> list[Transit]:
    """Lists the best measured transits, in order of time."""
    transits, (period, epoch, _) = found.transits, found.fit.ephemeris
    return [
        Transit(
            bjd_tdb=epoch + period * transits.cycle[index],
            depth_mag=transits.depth_mag[index],
            depth_err_mag=transits.err_mag[index],
            points=int(transits.points[index]),
        )
        for index in np.sort(np.argsort(transits.err_mag, kind="stable")[:MOST_TRANSITS])
    ]


def _folded(found: FittedTransit) -> Folded:
    curve, ephemeris = found.curve, found.fit.ephemeris
    reach_days = min(_FOLDED_DURATIONS * ephemeris.duration_days, ephemeris.period_days) / 2
    offset_days = ephemeris.offset_days(curve.bjd_tdb)
    near = np.abs(offset_days) < reach_days
    slot = np.minimum((offset_days[near] / reach_days + 1) * FOLDED_BINS / 2, FOLDED_BINS - 1).astype(np.intp)
    weight, days, mag = (
        np.bincount(slot, (curve.search_weight * values)[near])
        for values in (1.0, offset_days, curve.mag - found.fit.level_mag)
    )
    filled = weight > 0
    weight, days, mag = weight[filled], days[filled], mag[filled]
    scatter = math.sqrt(
        np.average(found.residual**2 * curve.search_weight / curve.evening, weights=curve.evening)
    )
    return Folded(
        hours=np.round(24 * days / weight, 3).tolist(),
        mag=np.round(mag / weight, 7).tolist(),
        mag_err=np.round(scatter / np.sqrt(weight), 7).tolist(),
    )
