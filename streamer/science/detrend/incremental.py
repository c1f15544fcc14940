"""The nightly update of a field's model, at a cost that follows the night and not the season."""

from dataclasses import replace

import numpy as np

from streamer.arrays import F32, F64
from streamer.photometry import FieldData
from streamer.science.detrend import batch, patterns, regression, regressors, uneven
from streamer.science.detrend.decorrelation import Decorrelation
from streamer.science.detrend.ensemble import COVER_STARS, Ensemble, as_columns, improve_frames, start_frames
from streamer.science.detrend.kernels import EXCESS
from streamer.science.detrend.model import Model
from streamer.science.detrend.regression import Columns, Rows
from streamer.settings.detrend import DetrendSettings

FRAME_STEPS = 3
"""Steps of the new frames' fit with the stars held fixed. A choice: more converge further and cost more."""

JOINT_STEPS = 3
"""Further steps in which the ensemble's stars move too. A choice, with the same trade."""

STAR_STEPS = 2
"""Steps of every star's fit once the new frames are solved.

`test_a_season_fed_night_by_night_matches_the_batch_fit` holds the three counts to the full fit.
"""

NEW_PATTERN_FACTOR = 4.0
"""How many times the usual strength a night's leftover pattern must have to bring a full fit.

A choice: a lower factor removes a new systematic sooner, and costs more full fits.
"""

MIN_NEW_PATTERN = 0.5
"""The least `Pattern.strength` that brings a full fit. A choice, with the same trade."""

STARS_PER_STEERING_STAR = 2
"""A night needs one steering star for so many of its stars, counted up to COVER_STARS, or a full fit.

A choice: a higher number saves full fits, and solves frames from fewer stars.
"""

STARS_TO_ASK, MOVED_POINTS = 25, 5
"""A telescope moves all its stars at once, so a few tell where it points. Fewer frames may be a glitch."""


def advance(model: Model | None, data: FieldData, settings: DetrendSettings, refit: bool = False) -> Model:
    """Bring a model up to date with the frames and stars that were appended to a field.

    Pass `refit` when anything else has changed: earlier measurements, the order of frames, or the settings.
    """
    if model is None:
        return batch.fit(data, settings)
    frame_count, star_count = len(data.bjd_tdb), len(data.star_ids)
    shrunk = frame_count < model.frames or star_count < len(model.steering)
    unweighed = model.frames and not model.usual_night_weight
    if refit or shrunk or unweighed or model.components > settings.components:
        return _refit(model, data, settings, "requested")
    if star_count and model.metadata != (tuple(data.metadata) if settings.metadata else ()):
        return _refit(model, data, settings, "new_metadata")
    if frame_count > model.frames and frame_count >= settings.refit_growth * model.refit_frames:
        return _refit(model, data, settings, "growth")
    model = _with_stars(model, star_count)
    if frame_count == model.frames:
        return replace(model, refit_reason="")
    if star_count == 0:
        return _refit(model, data, settings, "growth")

    tonight = slice(model.frames, frame_count)
    if _has_moved(model, data, tonight):
        return _refit(model, data, settings, "new_metadata")
    # Chunks are sized for all frames, so a night of every star is no larger than a few of them.
    tables = [_read(model, data, chunk, tonight) for chunk in data.chunks()]
    mag, mag_err = (np.concatenate(parts) for parts in zip(*tables, strict=True))
    seen = np.isfinite(mag).any(axis=1)
    members = np.flatnonzero(seen & (model.steering > 0))
    if len(members) < min(seen.sum(), COVER_STARS) / STARS_PER_STEERING_STAR:
        return _refit(model, data, settings, "new_stars")

    times = data.bjd_tdb[tonight]
    ensemble = Ensemble.of(members, mag[members], mag_err[members], times, model.usual_night_weight)
    frames, pattern = _solve_frames(model, ensemble)
    unusual = pattern.strength > max(MIN_NEW_PATTERN, NEW_PATTERN_FACTOR * model.usual_pattern)
    if settings.components and unusual and pattern.widespread:
        return _refit(model, data, settings, "new_pattern")
    return replace(
        model,
        zero_point=np.concatenate([model.zero_point, frames.offset]),
        frame_variance=np.concatenate([model.frame_variance, frames.variance]),
        frame_trust=np.concatenate([model.frame_trust, frames.trust]),
        basis=np.hstack([model.basis, frames.design[1:]]),
        stars=_fold_in(model.stars, mag, mag_err, frames, model.ridge),
        refit_reason="",
    )


def _has_moved(model: Model, data: FieldData, frames: slice) -> bool:
    """Whether the telescope has flipped to a new side, or been pointed anew, since the last full fit."""
    if model.decorrelation is None:
        return False
    fitted = np.flatnonzero(model.decorrelation.noise[:, 0])[:STARS_TO_ASK]
    if not len(fitted):
        return False
    stars = slice(fitted[0], fitted[-1] + 1)
    metadata, count = data.read_metadata(stars, frames), len(data.bjd_tdb[frames])
    elsewhere = [
        regressors.points_elsewhere(
            regressors.of_star(metadata, star - stars.start, count), model.decorrelation.scaling[star]
        )
        for star in fitted.tolist()
    ]
    return bool(np.median(elsewhere) >= MOVED_POINTS)


def _read(model: Model, data: FieldData, stars: slice, frames: slice) -> tuple[F32, F32]:
    """Some photometry, less what its metadata explain by the last full fit."""
    mag, mag_err = uneven.with_believable_errors(data).read(stars, frames)
    if model.decorrelation is not None and (own := model.decorrelation[stars]).rows():
        own.subtract(mag, data.read_metadata(stars, frames))
    return mag, mag_err


def _solve_frames(model: Model, ensemble: Ensemble) -> tuple[Columns, patterns.Pattern]:
    """The new frames' terms, and the strongest pattern that they leave."""
    past, steering = model.stars[ensemble.index], model.steering[ensemble.index]
    stars, frames = past, start_frames(ensemble, past, steering)
    for step in range(FRAME_STEPS + JOINT_STEPS):
        if step >= FRAME_STEPS:
            stars = regression.improve(
                ensemble.mag, ensemble.mag_err, as_columns(frames, ensemble.trust), stars, model.ridge, past
            )
        frames = improve_frames(ensemble, stars, steering, frames, model.zero_point)
    pattern = patterns.strongest(ensemble.residuals_by_slot(frames, stars), steering > 0)
    return as_columns(frames, ensemble.trust), pattern


def _fold_in(past: Rows, mag: F32, mag_err: F32, frames: Columns, ridge: F64) -> Rows:
    """Add the new points to every star's sums, and solve the stars again."""
    stars = Rows(past.terms.copy(), past.variance.copy(), past.sums)
    new = past.points == 0
    first = regression.start(mag[new], mag_err[new], frames, past.terms[new])
    stars.terms[new], stars.variance[new] = first.terms, first.variance
    for _ in range(STAR_STEPS):
        stars = regression.improve(mag, mag_err, frames, stars, ridge, past)
    return stars


def _with_stars(model: Model, star_count: int) -> Model:
    """Make room for new stars. They have no say in the frames until the next refit."""
    added, known = star_count - len(model.steering), model.decorrelation
    return replace(
        model,
        stars=Rows.join([model.stars, Rows.blank(added, model.components + 1)]),
        steering=np.concatenate([model.steering, np.zeros(added)]),
        decorrelation=None if known is None else Decorrelation.join([known, Decorrelation.blank(added)]),
    )


def _refit(old: Model, data: FieldData, settings: DetrendSettings, reason: str) -> Model:
    """A full fit, with each component in the place and sign of the old one that it most resembles.

    It starts from nothing, so that it keeps no trace of data that have since been corrected or withdrawn.
    """
    new = batch.fit(data, settings)
    shared = min(len(old.steering), len(new.steering))
    before, after = (model.coefficients[:shared] * new.steering[:shared, None] for model in (old, new))
    before, after = (table / np.maximum(np.linalg.norm(table, axis=0), 1e-30) for table in (before, after))
    likeness = np.einsum("sk,sl->kl", before, after)
    order, sign = list(range(new.components)), np.ones(new.components)
    for place in range(min(old.components, new.components)):
        best = place + int(np.argmax(np.abs(likeness[place, order[place:]])))
        order.insert(place, order.pop(best))
        sign[place] = -1 if likeness[place, order[place]] < 0 else 1
    terms, term_sign = np.array([0, *(component + 1 for component in order)]), np.append(1.0, sign)
    normal = new.stars.normal()[:, terms[:, None], terms] * np.outer(term_sign, term_sign)
    upper = np.triu_indices(len(terms))
    sums = np.hstack([normal[:, upper[0], upper[1]], new.stars.sums[:, EXCESS:]])
    star_terms = np.ascontiguousarray(new.stars.terms[:, terms] * term_sign)
    return replace(
        new,
        basis=new.basis[terms[1:] - 1] * sign[:, None],
        stars=Rows(star_terms, new.stars.variance, np.ascontiguousarray(sums)),
        ridge=new.ridge[terms],
        refit_reason=reason,
    )
