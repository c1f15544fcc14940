"""Detrending of one light curve, which has no other stars to be compared with."""

from dataclasses import replace

import numpy as np

from streamer.arrays import F32, F64, I64, Mask
from streamer.photometry import LightCurve
from streamer.science.detrend import (
    decorrelation,
    network,
    outliers,
    regression,
    seasons,
    spots,
    uneven,
    variability,
)
from streamer.science.detrend.decorrelation import Removed
from streamer.science.detrend.kernels import OUTLIER_SIGMA, SIGMA_PER_MAD
from streamer.science.detrend.regression import Columns, Rows
from streamer.science.detrend.residuals import Residuals
from streamer.science.detrend.subtract import summarise
from streamer.settings.detrend import DetrendSettings
from streamer.times import SIDEREAL_DAY

MIN_ERROR_SCALE_POINTS = 50
"""The fewest pairs of neighbours from which errors are scaled. Their median is then good to about 20%."""

STEP_PER_ROUNDING_ERROR = 6**0.5
"""Rounding to a step q has an error of q / √12, and a difference of two points has √2 times that."""

MIN_RAMP_POINTS = 200
"""The fewest points from which a ramp is fitted. A choice: with fewer, it would fit more of the noise."""

MIN_RAMP_NIGHTS = 12
"""The fewest nights from which a ramp is fitted, which leaves about four in each third that checks it."""

HELD_OUT_CYCLES = (2, 3)
"""Every second and every third night are held out in turn to check a ramp.

`test_a_planet_of_a_whole_number_of_days_is_not_taken_for_a_ramp` holds them.
"""

RAMP_WINDOW_DAYS = 0.08
"""The filter's window for the ramp, about 2 hours. A choice: a shorter one follows more shape, and noise."""

MIN_DAYTIME_PHASE = 0.1
"""Data are from the ground when this part of the sidereal day is never observed.

A choice: above the gaps in continuous data, and below the hours that a field spends under the horizon.
"""

LEVEL_STEPS = 5
"""Steps of the fit of a level and a variance. A choice: more converge further and cost more."""


def detrend_curve(curve: LightCurve, settings: DetrendSettings) -> Residuals:
    """One star's residuals, [1, point].

    In each season each group gets its own zero point, error scale, dependence on its metadata, extra variance
    and ramp in sidereal time.
    """
    time, count = curve.bjd_tdb, len(curve.mag)
    usable = np.isfinite(curve.mag) & np.isfinite(curve.mag_err) & (curve.mag_err > 0)
    runs = _runs(time, curve.group, np.flatnonzero(usable))
    level, coarse, mag_err = np.zeros(count), np.zeros(count), np.ones(count)
    for run in runs:
        given = _row(curve.mag_err[run])
        uneven.raise_understated(_row(curve.mag[run]), given)
        mag_err[run] = given[0] * _error_scale(time[run], curve.mag[run], given[0].astype(np.float64))
        level[run] = _level(time[run], curve.mag[run], mag_err[run]).terms[0, 0]
        coarse[run] = curve.mag[run] - level[run]

    residual, variance, removed = coarse.copy(), np.zeros(count), []
    for run in runs:
        if settings.metadata and (explained := _explained(curve, run, coarse[run], mag_err[run])):
            residual[run] -= explained.mag()
            residual[run] -= _level(time[run], residual[run], mag_err[run]).terms[0, 0]
            removed.append((run, explained))
        variance[run] = _level(time[run], residual[run], mag_err[run]).variance[0]
    first_weight = usable / (mag_err**2 + variance)
    star_window = variability.window_for(time[usable], settings)
    for trend in spots.spotted(time, _row(residual), _row(first_weight), settings)[1]:
        residual, star_window = residual - usable * trend, spots.WINDOW_DAYS
    for run in runs:
        window_days = variability.window_for(time[run], settings)
        weight = first_weight[run] * uneven.trust(time[run], first_weight[run])[0]
        residual[run] = variability.filter_star(time[run], residual[run], weight, window_days)
        if settings.components:
            residual[run] -= _sidereal_ramp(time[run], residual[run], weight)
        solved = _level(time[run], residual[run], mag_err[run])
        residual[run] -= solved.terms[0, 0]
        variance[run] = solved.variance[0]

    mag, weights = _row(residual), _row(usable / (mag_err**2 + variance))
    _weigh_outliers(time, runs, mag, weights)
    star_variance = np.array([variance[usable].min() if runs else 0.0])
    mean_mag = np.array([np.median(level[usable]) if runs else np.nan])
    stars = summarise(time, _row(coarse), mag, weights, star_variance, mean_mag, np.array([star_window]))
    stars.removed[0].extend(removed)
    share = np.where(_in_short_groups(curve), network.SHORT_CAMERA_SHARE, 1).astype(np.float32)
    return replace(stars, search_weight=stars.search_weight * share)


def _explained(curve: LightCurve, run: I64, mag: F64, mag_err: F64) -> Removed | None:
    """What the metadata explain of one group's points in one season, if anything."""
    metadata = {name: _row(values[run]) for name, values in curve.metadata.items()}
    if not metadata:
        return None
    time = curve.bjd_tdb[run]
    stars = decorrelation.Stars(time, _row(mag), _row(mag_err), metadata, _no_frames(time, mag_err))
    fitted = decorrelation.fit(decorrelation.measure(stars), least_odds=decorrelation.LONE_EVIDENCE)
    return fitted.of_star(0, metadata, len(run)) if fitted.rows() else None


def _in_short_groups(curve: LightCurve) -> Mask:
    """Find the points of any camera or filter with too few days to fix its zero point beside a transit."""
    labels, group = np.unique(curve.group, return_inverse=True)
    return network.too_short(np.array([np.ptp(curve.bjd_tdb[curve.group == label]) for label in labels]))[
        group
    ]


def _runs(time: F64, group: I64, usable: I64) -> list[I64]:
    """The points of each group in each season."""
    runs = []
    for label in np.unique(group[usable]):
        points = usable[group[usable] == label]
        runs += np.split(points, seasons.starts(time[points]))
    return runs


def _row(values: F64) -> F32:
    return values[None].astype(np.float32)


def _level(time: F64, mag: F64, mag_err: F64) -> Rows:
    """The robust mean and the variance beyond the errors."""
    frames = _no_frames(time, mag_err)
    return regression.solve(_row(mag), _row(mag_err), frames, np.zeros((1, 1)), np.zeros(1), LEVEL_STEPS)


def _no_frames(time: F64, mag_err: F64) -> Columns:
    """Frames that add nothing to a star but its level."""
    zeros = np.zeros(len(time))
    return Columns(zeros, zeros, uneven.trust(time, mag_err**-2.0)[0], np.ones((1, len(time))))


def _error_scale(time: F64, mag: F64, mag_err: F64) -> float:
    """The factor that makes the errors match the scatter between neighbouring points."""
    close = np.diff(time) < outliers.NEIGHBOUR_DAYS
    if close.sum() < MIN_ERROR_SCALE_POINTS:
        return 1.0
    steps = (np.abs(np.diff(mag)) / np.hypot(mag_err[1:], mag_err[:-1]))[close]
    if not steps.any():
        return 1.0
    # Where magnitudes are so coarsely rounded that most steps are zero, the rounding is the error.
    return (
        SIGMA_PER_MAD * float(np.median(steps))
        or float(np.median(steps[steps > 0])) / STEP_PER_ROUNDING_ERROR
    )


def _sidereal_ramp(time: F64, mag: F64, weight: F64) -> F64:
    """The shape that recurs at the same hour angle every night, or zeros without evidence for one.

    A planet with a period near two, three or four days also dims at one hour angle, but not every night.
    So the nights of each parity, and of each remainder by three, must show the shape that the others give.
    """
    none = np.zeros(len(time))
    phases = np.sort(time / SIDEREAL_DAY % 1)
    gaps = np.diff(phases, append=phases[0] + 1)
    day, phase = np.divmod(time / SIDEREAL_DAY - phases[gaps.argmax()] - gaps.max() / 2, 1)
    from_the_ground = gaps.max() > MIN_DAYTIME_PHASE
    if not from_the_ground or len(np.unique(day)) < MIN_RAMP_NIGHTS or len(time) < MIN_RAMP_POINTS:
        return none
    order = np.argsort(phase, kind="stable")
    day, phase, mag, weight = day[order], phase[order], mag[order], weight[order]
    limit = OUTLIER_SIGMA * SIGMA_PER_MAD * np.median(np.abs(mag))
    for held_out in (day % cycle == rest for cycle in HELD_OUT_CYCLES for rest in range(cycle)):
        predicted = (mag - variability.filter_star(phase, mag, weight, RAMP_WINDOW_DAYS, held_out))[held_out]
        seen = np.clip(mag[held_out] - predicted, -limit, limit) + predicted
        # At half the predicted amplitude, removing the shape would do these nights as much harm as good.
        if np.sum(weight[held_out] * predicted * (seen - predicted / 2)) <= 0:
            return none
    ramp = np.empty(len(time))
    ramp[order] = mag - variability.filter_star(phase, mag, weight, RAMP_WINDOW_DAYS)
    return ramp


def _weigh_outliers(time: F64, runs: list[I64], mag: F32, weight: F32) -> None:
    """Judge nights group by group, and wild points among all groups, since any may vouch for an eclipse."""
    if not runs:
        return
    order = np.concatenate(runs)
    edges = np.cumsum(np.concatenate([[0], *(np.diff(uneven.night_edges(time[run])) for run in runs)]))
    by_night, nightly = mag[0, order][None], weight[0, order][None]
    outliers.weigh_noisy_nights(edges, by_night, nightly)
    weight[0, order] = nightly[0]
    outliers.drop_wild_points(time, mag, weight)
    nightly = weight[0, order][None]
    outliers.weigh_displaced_nights(edges, by_night, nightly)
    weight[0, order] = nightly[0]
