"""Runs every test of a single star on a fitted signal, and writes the result down."""

import math

import numpy as np

from streamer.science.signal import Alias, Folded, Signal, Transit
from streamer.science.vetting import statistics
from streamer.science.vetting.checks import binaries, paper, physical, reality, together
from streamer.science.vetting.checks.judge import standing
from streamer.science.vetting.evidence import Evidence
from streamer.science.vetting.target import Leads, Target
from streamer.settings import Science

_MOST_TRANSITS = 50
_FOLDED_BINS = 30
_FOLDED_DURATIONS = 5.0


def describe(target: Target, found: Evidence, leads: Leads, science: Science) -> Signal | None:
    """None when the fit leaves no point inside the transit, or none outside it."""
    settings, fit = science.vetting, found.fit
    period_days, _, duration_days = fit.ephemeris
    measured = statistics.measure(target, found, leads, science)
    if not math.isfinite(measured.statistics.signal_to_red_noise):
        return None
    if leads.power_spread > 0:
        found.peak_height = (math.sqrt(measured.delta_chi2) - leads.power_mean) / leads.power_spread
    system = physical.System(period_days, duration_days, fit.depth_mag, target.host, target.star)
    tests = [
        *reality.CHECKS.run(found, settings),
        *paper.CHECKS.run(measured.statistics, settings),
        *binaries.CHECKS.run(found, settings),
        *physical.CHECKS.run(system, settings),
    ]
    tests += together.CHECKS.run((tests, system), settings)
    depth_err, period_err, _, duration_err = np.sqrt(found.covariance.diagonal()).tolist()
    epoch_bjd_tdb, epoch_err_days = _best_known_epoch(found)
    return Signal(
        star_id=target.star_id,
        period_days=period_days,
        period_err_days=period_err,
        epoch_bjd_tdb=epoch_bjd_tdb,
        epoch_err_days=epoch_err_days,
        epoch_corrected=target.epoch_corrected,
        duration_hours=24 * duration_days,
        duration_err_hours=24 * duration_err,
        depth_mag=fit.depth_mag,
        depth_err_mag=depth_err,
        mean_mag=target.mean_mag,
        delta_chi2=measured.delta_chi2,
        signal_to_noise=found.signal_to_noise,
        signal_to_red_noise=measured.statistics.signal_to_red_noise,
        ellipsoidal_signal_to_noise=measured.ellipsoidal_signal_to_noise,
        transit_count=found.transit_count,
        planet_radius_rjup=system.planet_radius_rjup,
        duration_ratio=system.duration_ratio,
        host=target.host,
        aliases=_aliases(found, measured.delta_chi2),
        transits=_transits(found),
        folded=_folded(found),
        **standing(tests),
    )


def _best_known_epoch(found: Evidence) -> tuple[float, float]:
    """The transit whose time is least correlated with the period, and its error."""
    ephemeris, times = found.fit.ephemeris, found.curve.bjd_tdb
    (period_variance, shared), (_, epoch_variance) = found.covariance[1:3, 1:3].tolist()
    first, last = ephemeris.cycle(times[[0, -1]]).tolist()
    cycle = min(max(round(-shared / period_variance), first), last)
    variance = epoch_variance + 2 * cycle * shared + cycle**2 * period_variance
    return ephemeris.epoch_bjd_tdb + cycle * ephemeris.period_days, math.sqrt(max(variance, 0.0))


def _aliases(found: Evidence, delta_chi2: float) -> list[Alias]:
    scale = delta_chi2 / max(found.fit.delta_chi2, 1e-9)  # from the red-noise fit's units to the signal's
    return [
        Alias(period_days=period, epoch_bjd_tdb=epoch, delta_chi2=scale * alias.delta_chi2)
        for alias in found.aliases
        for period, epoch, _ in [alias.ephemeris]
    ]


def _transits(found: Evidence) -> list[Transit]:
    transits, (period, epoch, _) = found.transits, found.fit.ephemeris
    return [
        Transit(
            bjd_tdb=epoch + period * transits.cycle[index],
            depth_mag=transits.depth_mag[index],
            depth_err_mag=transits.err_mag[index],
            points=int(transits.points[index]),
        )
        for index in np.sort(np.argsort(transits.err_mag, kind="stable")[:_MOST_TRANSITS])
    ]


def _folded(found: Evidence) -> Folded:
    curve, ephemeris = found.curve, found.fit.ephemeris
    reach_days = min(_FOLDED_DURATIONS * ephemeris.duration_days, ephemeris.period_days) / 2
    offset_days = ephemeris.offset_days(curve.bjd_tdb)
    near = np.abs(offset_days) < reach_days
    slot = np.minimum((offset_days[near] / reach_days + 1) * _FOLDED_BINS / 2, _FOLDED_BINS - 1).astype(
        np.intp
    )
    weight, days, mag = (
        np.bincount(slot, (curve.weight * values)[near])
        for values in (1.0, offset_days, curve.mag - found.fit.level_mag)
    )
    filled = weight > 0
    weight, days, mag = weight[filled], days[filled], mag[filled]
    scatter = math.sqrt(np.mean(found.residual**2 * curve.weight))
    return Folded(
        hours=np.round(24 * days / weight, 3).tolist(),
        mag=np.round(mag / weight, 7).tolist(),
        mag_err=np.round(scatter / np.sqrt(weight), 7).tolist(),
    )
