"""Measures each visit of a follow-up: when the candidate's transit cannot have been, and when it was."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp, ndtri

from streamer.arrays import F64
from streamer.errors import InputError
from streamer.photometry import LightCurve
from streamer.science.fit.followup.curve import visits_of
from streamer.science.fit.followup.likelihood import SHAPES, Likelihood, Trials
from streamer.science.fit.followup.records import Timing, Visit
from streamer.science.signal import SignalFit

MOST_VISITS = 300
"""Each takes about a tenth of a second, during which the store is not written to."""

_LONGEST_VISIT_DAYS, _LONGEST_VISIT_DURATIONS = 0.6, 4.0
"""A visit is a long night, or enough to hold a long transit with its baseline."""
_DURATION_WIDTHS = (0.15, 0.3)
"""Bounds on the prior of the duration, as shares of it. Between them it is twice the survey's error."""
_SHORTEST_SHARE = 0.2
_TRIALS_A_DURATION = 12
_SCANNED_SIGMAS = np.array([-1.6, -0.8, 0.0, 0.8, 1.6])
_UNLIKELY_DURATIONS, _UNLIKELY = np.array([0.35, 0.5, 1.5, 1.8, 2.15, 2.6]), 0.003
"""In the survey's durations, and the prior of each beside that one's. A survey that saw only parts of its
transits can be this far out, and such a transit must not pass for a flat curve."""
_SCANNED_SHAPES = (1, 6)

_WORTH_TIMING = math.log(20)
"""The log odds of the scan's best trial."""
_LEAST_DEPTH_SIGMA = 3.0
_LEAST_SEEN_SHARE, _FEWEST_INSIDE = 0.15, 3
"""Of a transit. A few low points at the end of a night are more often dawn or cloud."""
_SAMPLES, _ENOUGH_SAMPLES, _MOST_ROUNDS = 1024, 30, 14
_PROPOSAL_WIDENING = 3.0
"""In variance. Samples must be drawn more widely than the result, or its tails are lost."""
_UNCORRECTED_DAYS = 6 / 1440
"""The error of a time that is not barycentric."""


def measure_visits(curve: LightCurve, signal: SignalFit) -> list[Visit]:
    """Measures a condensed follow-up. Of the signal it uses the depth and duration, but no prediction."""
    duration = signal.duration_hours / 24
    width = duration * float(
        np.clip(2 * signal.duration_err_hours / signal.duration_hours, *_DURATION_WIDTHS)
    )
    longest_days = min(max(_LONGEST_VISIT_DAYS, _LONGEST_VISIT_DURATIONS * duration), signal.period_days)
    visits = list(visits_of(curve, longest_days))
    if len(visits) > MOST_VISITS:
        raise InputError(
            f"the light curve has {len(visits)} nights or half days, and a follow-up may have {MOST_VISITS};"
            " attach those that hold a transit"
        )
    depth = abs(signal.depth_mag), signal.depth_err_mag
    return [
        _measure([Likelihood(curve, one, *depth) for one in cameras], duration, width, curve.barycentric)
        for cameras in visits
    ]


def evenly(count: int) -> F64:
    """Gives [2, count] points that fill the unit square evenly. Unlike random ones, they never change."""
    steps = np.arange(count) + 0.5
    return np.array([steps / count, steps * (math.sqrt(5) - 1) / 2 % 1])


def _measure(cameras: Sequence[Likelihood], duration: float, width: float, barycentric: bool) -> Visit:
    times = np.concatenate([camera.bjd_tdb for camera in cameras])
    middles = np.arange(times.min() - duration, times.max() + duration, duration / _TRIALS_A_DURATION)
    durations = np.append(duration + width * _SCANNED_SIGMAS, duration * _UNLIKELY_DURATIONS)
    log_prior = np.append(-(_SCANNED_SIGMAS**2) / 2, np.full(len(_UNLIKELY_DURATIONS), math.log(_UNLIKELY)))
    middle, length, shape = np.meshgrid(middles, durations, _SCANNED_SHAPES, indexing="ij")
    trials = Trials(middle.ravel(), length.ravel(), shape.ravel())
    scan = np.sum([camera.odds(trials).log_odds for camera in cameras], axis=0).reshape(middle.shape)
    scan += (log_prior - logsumexp(log_prior) - math.log(len(_SCANNED_SHAPES)))[:, None]
    log_odds = logsumexp(scan, axis=(1, 2))

    timing, transit = None, None
    if log_odds.max() > _WORTH_TIMING:
        # A lone edge suits any duration, so the best of the likely ones is always tried too.
        likely = np.isin(length, durations[: len(_SCANNED_SIGMAS)])
        bests = sorted({int(scan.argmax()), int(np.where(likely, scan, -np.inf).argmax())})
        clock_err_days = 0.0 if barycentric else _UNCORRECTED_DAYS
        starts = np.column_stack([trials.bjd_tdb, trials.duration_days])[bests]
        fits = [_time_transit(cameras, start, duration, width, clock_err_days) for start in starts]
        if clear := [fit for fit in fits if _stands_out(fit[0], times)]:
            timing, transit = max(clear, key=lambda fit: fit[0].log_odds_days)
    order = np.argsort(times, kind="stable")
    return Visit(
        bjd_tdb=times[order].round(6).tolist(),
        mag=np.concatenate([camera.levelled(transit) for camera in cameras])[order].round(6).tolist(),
        mag_err=np.concatenate([camera.mag_err for camera in cameras])[order].round(7).tolist(),
        trial_bjd_tdb=middles.round(6).tolist(),
        log_odds=log_odds.round(2).tolist(),
        assumed_duration_days=duration,
        assumed_duration_err_days=width,
        timing=timing,
    )


def _time_transit(
    cameras: Sequence[Likelihood], mean: F64, duration: float, width: float, clock_err_days: float
) -> tuple[Timing, Trials]:
    """Finds the time, duration and shape by importance sampling, which closes in on them round by round.

    Also gives the best single trial.
    """
    normal, lots = ndtri(evenly(_SAMPLES)), np.arange(_SAMPLES) * math.sqrt(2) % 1
    shares = equal = np.full(len(SHAPES), 1 / len(SHAPES))
    proposal = np.diag([duration / _TRIALS_A_DURATION, width]) ** 2
    for _ in range(_MOST_ROUNDS):
        root = np.linalg.cholesky(proposal)
        samples = mean[:, None] + root @ normal
        shape = np.searchsorted(np.cumsum(shares)[:-1], lots)
        trials = Trials(samples[0], np.maximum(samples[1], _SHORTEST_SHARE * duration), shape)
        odds = [camera.odds(trials) for camera in cameras]
        log_fit = np.sum([one.log_odds for one in odds], axis=0) - ((samples[1] - duration) / width) ** 2 / 2
        log_weight = log_fit + (normal**2).sum(0) / 2 - np.log(shares / equal)[shape]
        weight, tempered = _weights(log_weight)
        step, mean = samples @ weight - mean, samples @ weight
        offsets = samples - mean[:, None]
        covariance = offsets * weight @ offsets.T
        filled = np.trace(np.linalg.solve(proposal, covariance + np.outer(step, step))) / 2
        if not tempered and filled < 2 / _PROPOSAL_WIDENING:
            break
        proposal = covariance + np.outer(step, step) if tempered else _PROPOSAL_WIDENING * covariance
        shares = (2 * np.bincount(shape, weight, len(SHAPES)) + equal) / 3

    depths = np.array([one.depth_mag @ weight for one in odds])
    variances = np.array(
        [(one.depth_variance + (one.depth_mag - one.depth_mag @ weight) ** 2) @ weight for one in odds]
    )
    err_days, duration_err = math.hypot(covariance[0, 0] ** 0.5, clock_err_days), covariance[1, 1] ** 0.5
    volume_days = math.sqrt(2 * math.pi) * root.diagonal().prod() / width / _SAMPLES
    timing = Timing(
        bjd_tdb=mean[0],
        err_days=err_days,
        duration_days=mean[1],
        duration_err_days=duration_err,
        correlation=covariance[0, 1] / err_days / duration_err,
        depth_mag=np.average(depths, weights=1 / variances),
        depth_err_mag=(1 / variances).sum() ** -0.5,
        log_odds_days=logsumexp(log_weight) + math.log(volume_days),
    )
    best = [int(log_fit.argmax())]
    return timing, Trials(trials.bjd_tdb[best], trials.duration_days[best], shape[best])


def _weights(log_weight: F64) -> tuple[F64, bool]:
    """Gives the samples' weights, and whether they had to be flattened for enough of them to count."""
    power = 1.0
    while True:
        weight = np.exp(power * log_weight - logsumexp(power * log_weight))
        if not weight @ weight > 1 / _ENOUGH_SAMPLES:
            return weight, power < 1
        power *= 0.7


def _stands_out(timing: Timing, bjd_tdb: F64) -> bool:
    """Says whether a dip is deep enough, and enough of it was seen, to be timed."""
    inside = bjd_tdb[np.abs(bjd_tdb - timing.bjd_tdb) < timing.duration_days / 2]
    return (
        timing.depth_mag > _LEAST_DEPTH_SIGMA * timing.depth_err_mag
        and _FEWEST_INSIDE <= len(inside) <= len(bjd_tdb) - _FEWEST_INSIDE
        and float(np.ptp(inside)) >= _LEAST_SEEN_SHARE * timing.duration_days
    )
