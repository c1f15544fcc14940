"""Coarse decorrelation and SysRem (Tamuz et al. 2005) of the stars that are held in memory."""

from dataclasses import dataclass, replace

import numpy as np

from streamer.arrays import F64, Mask
from streamer.science.detrend import patterns, regression
from streamer.science.detrend.ensemble import (
    MIN_STARS_FOR_ZERO_POINT,
    Ensemble,
    as_columns,
    improve_frames,
    leverage,
    limit_leverage,
    start_frames,
)
from streamer.science.detrend.kernels import INFORMATION, POINTS
from streamer.science.detrend.regression import Rows

STARS_PER_TERM = 6
"""Each term of a frame adds about 1/N to every star's variance, so a field affords one for so many stars."""

FRAMES_PER_COMPONENT = 20
"""Frames needed for each component. A choice: fewer remove systematics sooner, and more of a transit."""

MEDIAN_ROUNDS = 3
"""Rounds of medians that start the fit.

The first gives rough zero points, the second finds the eclipsing stars, and the third solves the stars
against zero points that are free of them.
"""

BLEND_ROUNDS = 6
"""Rounds of SysRem beyond one for each component. A choice: each can set aside one blend, and costs time."""

SPARE_STARS_PER_TERM = 12
"""With fewer, a field loses more by silencing a precise star than that star's transits cost it.

`benchmarks.real_noise` shows it, on 15 stars.
"""

SMALL_LEVERAGE = 0.01
"""Where no star has more, who steers matters too little for another fit to be worth its cost."""

MAX_STEPS = 40
"""The most alternations of stars and frames in one fit. It bounds the time of a fit that converges slowly."""

SETTLING_STEPS = 3
"""Alternations before the next pattern is sought. A choice: more leave cleaner residuals, and cost more."""

TOLERANCE = 1e-4
"""The fit has converged when a step improves twice the log likelihood by less than this a point."""

COEFFICIENT_PRIOR_SPREADS = 3.0
"""The width of the prior on a coefficient, in units of the field's spread.

A choice: a narrower prior steadies stars with few points, and leaves systematics in unusual stars.
"""


@dataclass(frozen=True)
class Solution:
    """The ensemble's fit so far."""

    stars: Rows
    frames: Rows
    steering: F64

    @property
    def components(self) -> int:
        """How many SysRem components there are so far."""
        return int(self.frames.terms.shape[1]) - 1


def solve(ensemble: Ensemble, components: int) -> tuple[Solution, Solution]:
    """The coarse decorrelation alone, and with up to so many components."""
    coarse = iterate(ensemble, from_medians(ensemble), MAX_STEPS)
    solution = _add_components(ensemble, coarse, components)
    return coarse, _judge_eclipses_again(ensemble, solution, suspects=coarse.steering == 0)


def from_medians(ensemble: Ensemble) -> Solution:
    """The start of the paper's coarse decorrelation: star means, zero points and both variances."""
    star_count, frame_count = ensemble.mag.shape
    frames, steering = Rows.blank(frame_count, 1), np.ones(star_count)
    for round_ in range(MEDIAN_ROUNDS):
        stars = regression.start(
            ensemble.mag, ensemble.mag_err, as_columns(frames, ensemble.trust), np.zeros((star_count, 1))
        )
        if round_ == 1:
            # Before likelihood is maximised, since it would blame an eclipse of a few bright stars on cloud.
            steering[patterns.eclipsing(ensemble.residuals_by_slot(frames, stars, fade=False))] = 0
        frames = start_frames(ensemble, stars, steering)
    return Solution(stars, frames, steering)


def _add_components(ensemble: Ensemble, solution: Solution, most: int) -> Solution:
    """Add components one by one while the residuals give evidence for them, then converge them together."""
    stars_per_frame = int(np.median(solution.frames.points))
    frame_count = int(np.count_nonzero(solution.frames.points))
    most = min(most, stars_per_frame // STARS_PER_TERM - 1, frame_count // FRAMES_PER_COMPONENT)
    changed = False
    # Each round adds a component or silences one blend. Blends are looked for even where no component is
    # affordable, since they would steer the zero points.
    for _ in range(max(most, 0) + BLEND_ROUNDS):
        residuals = ensemble.residuals_by_slot(solution.frames, solution.stars)
        pattern = patterns.strongest(residuals, solution.steering > 0)
        if not pattern.significant:
            break
        if pattern.widespread:
            if solution.components >= most:
                break
            frames_a_slot = np.diff(ensemble.slot_starts, append=len(ensemble.bjd_tdb))
            solution = _with_component(solution, np.repeat(pattern.shape, frames_a_slot))
        else:
            steering = np.where(pattern.owners, 0.0, solution.steering)
            if np.count_nonzero(steering == 0) > patterns.can_spare(len(steering)):
                break
            solution = replace(solution, steering=steering)
        solution, changed = iterate(ensemble, solution, SETTLING_STEPS), True
    return iterate(ensemble, solution, MAX_STEPS) if changed else solution


def _judge_eclipses_again(ensemble: Ensemble, solution: Solution, suspects: Mask) -> Solution:
    """Find the eclipsing stars anew, now that systematics neither hide nor mimic them, and fit again."""
    few = len(solution.steering) < SPARE_STARS_PER_TERM * (solution.components + 1)
    if few or leverage(solution.stars, solution.steering).max() < SMALL_LEVERAGE:
        return solution
    eclipsing = patterns.eclipsing(ensemble.residuals_by_slot(solution.frames, solution.stars, fade=False))
    steering = np.where(suspects, 1.0, solution.steering)
    room = max(patterns.can_spare(len(steering)) - np.count_nonzero(steering == 0), 0)
    steering[eclipsing[steering[eclipsing] > 0][:room]] = 0
    if np.array_equal(steering == 0, solution.steering == 0):
        return solution
    return iterate(ensemble, replace(solution, steering=steering), MAX_STEPS)


def _with_component(solution: Solution, shape: F64) -> Solution:
    """The solution with one more component, of this shape over frames and with coefficients of zero."""

    def widened(rows: Rows, values: F64) -> Rows:
        wider = Rows.blank(len(values), solution.components + 2)
        wider.sums[:, 0], wider.sums[:, POINTS] = rows.sums[:, 0], rows.points
        return Rows(np.column_stack([rows.terms, values]), rows.variance, wider.sums)

    stars = widened(solution.stars, np.zeros(len(solution.steering)))
    return Solution(stars, widened(solution.frames, shape / np.sqrt(np.mean(shape**2))), solution.steering)


def iterate(ensemble: Ensemble, solution: Solution, steps: int) -> Solution:
    """Solve stars and frames in turn."""
    for _ in range(steps):
        columns, ridge = as_columns(solution.frames, ensemble.trust), ridge_of(solution)
        stars = regression.improve(ensemble.mag, ensemble.mag_err, columns, solution.stars, ridge)
        steering = limit_leverage(stars, solution.steering)
        frames = improve_frames(ensemble, stars, steering, solution.frames, np.empty(0))
        gain = max(_gain(solution.stars, stars), _gain(solution.frames, frames))
        solution = _normalised(Solution(stars, frames, steering), ensemble.trust)
        if gain < TOLERANCE:
            break
    return solution


def _gain(before: Rows, after: Rows) -> float:
    """What a step added to twice the log likelihood, a point, to second order."""
    step = after.terms - before.terms
    from_terms = np.einsum("rk,rkl,rl->", step, after.normal(), step)
    from_variances = np.sum((after.variance - before.variance) ** 2 * after.sums[:, INFORMATION]) / 2
    return float((from_terms + from_variances) / max(after.points.sum(), 1))


def ridge_of(solution: Solution) -> F64:
    """The inverse variances of a weak prior on coefficients, from the field's spread.

    It steadies stars with too few points to fix their coefficients.
    """
    stars, steering = solution.stars, solution.steering
    square = np.einsum("s,sk->k", steering, stars.terms**2) / max(steering.sum(), 1e-30)
    seen = stars[stars.sums[:, 0] > 0]
    if not len(seen.variance):
        return np.zeros(len(square))
    error, scatter = np.median(1 / seen.sums[:, 0]), np.median(seen.points / seen.sums[:, 0])
    # Without the coefficients' own errors, a weak component would narrow its prior until nothing was left.
    # A component that is new has no spread yet, but it is part of the stars' scatter.
    ridge = COEFFICIENT_PRIOR_SPREADS**-2 / np.where(square > 0, square + error, scatter)
    ridge[0] = 0
    return np.asarray(ridge)


def _normalised(solution: Solution, trust: F64) -> Solution:
    """The same fit in a standard form, since shifts and rotations of the terms leave it unchanged.

    The median zero point is 0. Zero points hold all that the average star does, as after the coarse
    decorrelation alone. Components are uncorrelated, of zero mean and unit scatter, and strongest first.
    """
    stars, frames = solution.stars, solution.frames
    solved = frames.points >= MIN_STARS_FOR_ZERO_POINT
    if not solved.any():
        return solution
    mean, coefficients = stars.terms[:, 0].copy(), stars.terms[:, 1:]
    zero_point, basis = frames.terms[:, 0].copy(), frames.terms[:, 1:]
    if solution.components:
        star_weight = solution.steering * stars.sums[:, 0]
        star_weight /= star_weight.sum()
        frame_weight = np.where(solved, trust * frames.sums[:, 0], 0)
        frame_weight /= frame_weight.sum()
        average_star = np.einsum("s,sk->k", star_weight, coefficients)
        zero_point += np.einsum("fk,k->f", basis, average_star)
        coefficients = coefficients - average_star
        average_frame = np.einsum("f,fk->k", frame_weight, basis)
        mean += np.einsum("sk,k->s", coefficients, average_frame)
        basis = basis - average_frame * solved[:, None]

        variances, axes = np.linalg.eigh(np.einsum("f,fk,fl->kl", frame_weight, basis, basis))
        scale = np.sqrt(np.maximum(variances, 1e-12))
        coefficients = np.einsum("sk,kl->sl", coefficients, axes * scale)
        turn = np.linalg.eigh(np.einsum("s,sk,sl->kl", star_weight, coefficients, coefficients))[1][:, ::-1]
        coefficients = np.einsum("sk,kl->sl", coefficients, turn)
        basis = np.einsum("fk,kl->fl", basis, (axes / scale) @ turn)
    level = np.median(zero_point[solved])
    return Solution(
        replace(stars, terms=np.column_stack([mean + level, coefficients])),
        replace(frames, terms=np.column_stack([zero_point - level * solved, basis])),
        solution.steering,
    )
