"""The full fit of a camera: coarse decorrelation, any metadata, then SysRem."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamer.arrays import F32, F64, I64
from streamer.photometry import FieldData
from streamer.science.detrend import binning, decorrelation, patterns, regression, sysrem, uneven
from streamer.science.detrend.binning import Bins
from streamer.science.detrend.decorrelation import Decorrelation, Stars
from streamer.science.detrend.ensemble import (
    Ensemble,
    as_columns,
    sample,
)
from streamer.science.detrend.model import Model
from streamer.science.detrend.regression import Rows
from streamer.science.detrend.sysrem import Solution
from streamer.settings.detrend import DetrendSettings

STAR_STEPS = 4
"""Steps of each star's fit to the finished frames. A choice: more converge further and cost more."""

PRIOR_STARS = 300
"""The most stars from which the priors on the metadata's coefficients are found: good to about 5%."""

RECENT_NIGHTS = 7
"""Nights from which the usual leftover pattern is judged. A choice: more are steadier, but less current."""


class _Solved(NamedTuple):
    ensemble: Ensemble
    """Less what its metadata explain."""
    solution: Solution
    widths: F64 | None
    """The field's priors on the coefficients of metadata, if it has any."""


def fit(data: FieldData, settings: DetrendSettings) -> Model:
    """Fit all of a field's frames from nothing."""
    data = uneven.with_believable_errors(data)
    frame_count, star_count = len(data.bjd_tdb), len(data.star_ids)
    ensemble = sample(data, settings.ensemble_stars) if frame_count and star_count else None
    if ensemble is None or not len(ensemble.index):
        zeros, stars = np.zeros(frame_count), Rows.blank(star_count, 1)
        frames = zeros, zeros, zeros + 1, np.zeros((0, frame_count))
        return Model(*frames, stars, np.zeros(star_count), np.zeros(1), frame_count, 0.0, 0.0, "first")

    kinds = tuple(data.metadata) if settings.metadata else ()
    metadata = ensemble.metadata(data) if kinds else {}
    solve = _solve_in_bins if settings.bin_minutes else _solve
    ensemble, solution, widths = solve(ensemble, metadata, settings)
    columns, ridge = as_columns(solution.frames, ensemble.trust), sysrem.ridge_of(solution)
    bins = _bins(ensemble, solution, settings) if kinds else None
    parts, decorrelated = [], []
    for chunk in data.chunks():
        mag, mag_err = data.read(chunk, slice(0, frame_count))
        terms = np.zeros((len(mag), len(ridge)))
        if kinds:
            given = Stars(data.bjd_tdb, mag, mag_err, data.read_metadata(chunk, slice(None)), columns)
            groups = (_in_bins(given, bins) if bins else given).in_parts()
            decorrelated.append(
                Decorrelation.join(
                    [decorrelation.fit(decorrelation.measure(part), widths) for part in groups]
                )
            )
            decorrelated[-1].subtract(mag, given.metadata)
        parts.append(regression.solve(mag, mag_err, columns, terms, ridge, STAR_STEPS))
    steering = np.zeros(star_count)
    steering[ensemble.index] = solution.steering
    return Model(
        zero_point=columns.offset,
        frame_variance=columns.variance,
        frame_trust=ensemble.trust,
        basis=columns.design[1:],
        stars=Rows.join(parts),
        steering=steering,
        ridge=ridge,
        refit_frames=frame_count,
        usual_pattern=_usual_pattern(ensemble, solution, data.night),
        usual_night_weight=ensemble.usual_night_weight,
        refit_reason="first",
        metadata=kinds,
        decorrelation=Decorrelation.join(decorrelated) if kinds else None,
    )


def _solve(ensemble: Ensemble, metadata: Mapping[str, F32], settings: DetrendSettings) -> _Solved:
    """Fit the ensemble.

    Where its metadata add nothing to SysRem, that fit stays. Otherwise they go first, so that the few
    components are spent on what they cannot explain.
    """

    def evidence(beside: Solution, rows: slice) -> decorrelation.Evidence:
        frames = as_columns(beside.frames, ensemble.trust)
        return decorrelation.measure(
            Stars(ensemble.bjd_tdb, ensemble.mag, ensemble.mag_err, metadata, frames)[rows]
        )

    coarse, solution = sysrem.solve(ensemble, settings.components)
    some = slice(None, None, -(-len(ensemble.index) // PRIOR_STARS))
    if not metadata or not decorrelation.field_widths(evidence(solution, some)).any():
        return _Solved(ensemble, solution, None)
    first, mag = evidence(coarse, slice(None)), ensemble.mag.copy()
    decorrelation.fit(first, decorrelation.field_widths(first)).subtract(mag, metadata)
    cleaned = replace(ensemble, mag=mag)
    _, solution = sysrem.solve(cleaned, settings.components)
    return _Solved(cleaned, solution, decorrelation.field_widths(evidence(solution, some)))


def _solve_in_bins(ensemble: Ensemble, metadata: Mapping[str, F32], settings: DetrendSettings) -> _Solved:
    """Fit fast data in bins, which takes most of the steps, and only then frame by frame."""
    if len(binning.bin_starts(ensemble.bjd_tdb, settings.bin_minutes / 1440)) > len(ensemble.bjd_tdb) / 2:
        return _solve(ensemble, metadata, settings)
    rough = sysrem.iterate(ensemble, sysrem.from_medians(ensemble), 1)
    bins = _bins(ensemble, rough, settings)
    assert bins, "half of the frames share a bin"
    mag, mag_err = bins.photometry(ensemble.mag, ensemble.mag_err, rough.stars)
    few = replace(
        ensemble, mag=mag, mag_err=mag_err, bjd_tdb=bins.times(ensemble.bjd_tdb), trust=bins.columns.trust
    )
    cleaned, solution, widths = _solve(
        few, {name: bins.metadata(table) for name, table in metadata.items()}, settings
    )

    bin_of = np.repeat(np.arange(len(bins.starts)), np.diff(bins.starts, append=len(ensemble.bjd_tdb)))
    frames = replace(solution.frames[bin_of], variance=rough.frames.variance)
    frames.terms[:, 0] += bins.frames.offset - bins.columns.offset[bin_of]
    if widths is not None:
        ensemble = replace(ensemble, mag=ensemble.mag - (mag - cleaned.mag).take(bin_of, axis=1))
    return _Solved(
        ensemble, sysrem.iterate(ensemble, replace(solution, frames=frames), sysrem.SETTLING_STEPS), widths
    )


def _bins(ensemble: Ensemble, solution: Solution, settings: DetrendSettings) -> Bins | None:
    frames = as_columns(solution.frames, ensemble.trust)
    return Bins.of(ensemble.bjd_tdb, frames, solution.stars.usual_variance, settings.bin_minutes / 1440)


def _in_bins(stars: Stars, bins: Bins) -> Stars:
    mag, mag_err = bins.photometry(
        stars.mag, stars.mag_err, Rows.blank(len(stars.mag), len(bins.frames.design))
    )
    metadata = {name: bins.metadata(table) for name, table in stars.metadata.items()}
    return Stars(bins.times(stars.bjd_tdb), mag, mag_err, metadata, bins.columns)


def _usual_pattern(ensemble: Ensemble, solution: Solution, night: I64) -> float:
    """The strength of the pattern left on the median recent night, or on the latest if that is greater.

    The latest counts so that a lasting pattern which the fit cannot remove does not force nightly refits.
    """
    strengths = []
    for recent in np.unique(night)[-RECENT_NIGHTS:]:
        frames = np.flatnonzero(night == recent)
        residuals = ensemble.on(frames).residuals_by_slot(solution.frames[frames], solution.stars)
        strengths.append(patterns.strongest(residuals, solution.steering > 0).strength)
    return float(max(np.median(strengths), strengths[-1]))
