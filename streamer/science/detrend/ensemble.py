"""The stars from which the frames' terms are solved, and the two half-steps of that solution."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from streamer.arrays import F32, F64, I64
from streamer.photometry import FieldData
from streamer.science.detrend import regression
from streamer.science.detrend.kernels import POINTS, SIGMA_PER_MAD
from streamer.science.detrend.regression import Columns, Rows

MIN_STARS_FOR_ZERO_POINT = 5
"""The fewest stars from which a frame's zero point is solved.

With fewer, a zero point would take much of one star's eclipse and print it on the others.
"""

MIN_STARS_PER_TERM = 4
"""A frame with fewer stars than this for each of its terms gets a zero point only."""

COVER_STARS = 100
"""Stars are added to the sample until every frame has this many, or all that it has."""

MAX_POINTS = 30_000_000
"""Over very many frames the sample shrinks to this, though not below MIN_SAMPLE stars, to bound memory."""

MIN_SAMPLE = 200
"""The fewest stars to which MAX_POINTS shrinks the sample. A choice of precise frames against memory."""

BASIS_PRIOR_SIGMA = 5.0
"""The width of the prior on a frame's basis values.

They have unit scatter, so it binds only where the frame's stars hardly fix them.
"""

MAX_LEVERAGE = 0.12
"""The most of a frame's terms that one star may settle, where the field has stars enough.

A choice: a lower limit protects a bright star's transits, and wastes its precision.
"""

MIN_OVER_AVERAGE = 1.5
"""The lowest limit on leverage, in units of the average star's, since not all can be below the average."""

MAX_OVER_AVERAGE = 5
"""The highest limit in the same units, which binds in a large field. A choice, like MAX_LEVERAGE."""

LEVERAGE_STEPS = 8
"""Rounds of limiting, since lowering one star's leverage raises the others'.

More come closer to the limit.
"""


@dataclass(frozen=True)
class Ensemble:
    """Some stars of a field, [star, frame], held in memory."""

    index: I64
    """Their places in the field."""
    mag: F32
    mag_err: F32

    @cached_property
    def by_frame(self) -> tuple[F32, F32]:
        """The magnitudes and their errors as [frame, star]."""
        return np.ascontiguousarray(self.mag.T), np.ascontiguousarray(self.mag_err.T)


def sample(data: FieldData, size: int) -> Ensemble:
    """About `size` stars spread evenly through the field, and more where those leave frames uncovered.

    A frame's few terms are known as well from a thousand stars as from a million, and a sample that stays
    in memory lets the fit iterate without reading the field again.
    """
    share = min(size, max(MAX_POINTS // len(data.bjd_tdb), MIN_SAMPLE)) / len(data.star_ids)
    covered = np.zeros(len(data.bjd_tdb), np.int64)
    parts = []
    for stars in data.chunks():
        mag, mag_err = data.read(stars, slice(0, len(data.bjd_tdb)))
        seen = np.isfinite(mag)
        index = np.arange(stars.start, stars.stop)
        # Steps of the golden ratio cannot fall in with any regular order of the stars.
        chosen = (index * (np.sqrt(5) - 1) / 2) % 1 < share
        short = np.flatnonzero(covered < COVER_STARS)
        for star in range(len(index)):
            if not len(short):
                break
            chosen[star] |= seen[star, short].any()
            covered[short] += seen[star, short]
            short = short[covered[short] < COVER_STARS]
        chosen &= seen.any(axis=1)
        parts.append((index[chosen], mag[chosen], mag_err[chosen]))
    return Ensemble(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def as_columns(rows: Rows, trust: F64 | None = None) -> Columns:
    """Turn solved stars into the fixed side for solving frames, or solved frames into that for stars."""
    design = np.array(rows.terms.T, order="C")
    design[0] = 1
    trust = np.ones(len(rows.variance)) if trust is None else trust
    return Columns(rows.terms[:, 0].copy(), rows.variance, trust, design)


def start_frames(ensemble: Ensemble, stars: Rows, steering: F64) -> Rows:
    """A first estimate of each frame's zero point and variance, from medians over the steering stars."""
    terms = np.zeros((ensemble.mag.shape[1], stars.terms.shape[1]))
    frames = regression.start(*ensemble.by_frame, as_columns(stars, steering), terms)
    frames.sums[:, POINTS] = np.isfinite(ensemble.mag[steering > 0]).sum(axis=0)
    return _without_sparse(frames, np.empty(0))


def improve_frames(
    ensemble: Ensemble, stars: Rows, steering: F64, frames: Rows, earlier_zero_points: F64
) -> Rows:
    """The frames after one more step of the fit of their zero points, basis values and variances."""
    size = frames.terms.shape[1]
    ridge = np.full(frames.terms.shape, BASIS_PRIOR_SIGMA**-2)
    ridge[frames.points < MIN_STARS_PER_TERM * size] = 1e30
    ridge[:, 0] = 0
    frames = regression.improve(*ensemble.by_frame, as_columns(stars, steering), frames, ridge)
    return _without_sparse(frames, earlier_zero_points)


def _without_sparse(frames: Rows, earlier_zero_points: F64) -> Rows:
    """Leave frames of too few stars uncorrected, and as uncertain as zero points are in this field."""
    sparse = frames.points < MIN_STARS_FOR_ZERO_POINT
    known = np.concatenate([earlier_zero_points[earlier_zero_points != 0], frames.terms[~sparse, 0]])
    spread = SIGMA_PER_MAD * np.median(np.abs(known)) if len(known) else 0.0
    return replace(
        frames,
        terms=np.where(sparse[:, None], 0.0, frames.terms),
        variance=np.where(sparse, spread**2, frames.variance),
    )


def limit_leverage(stars: Rows, steering: F64) -> F64:
    """Lower the say of any star that would settle too much of a frame's terms by itself.

    Otherwise the brightest star becomes the zero point, and a variable star becomes a component.
    """
    voting = (steering > 0) & (stars.points > 0)
    if voting.sum() < MIN_STARS_FOR_ZERO_POINT:
        return steering
    voters = stars[voting]
    average = voters.terms.shape[1] * voters.points.max() / voters.points.sum()
    limit = max(min(MAX_OVER_AVERAGE * average, MAX_LEVERAGE), MIN_OVER_AVERAGE * average)
    say = np.ones(voting.sum())
    for _ in range(LEVERAGE_STEPS):
        say = limit / np.maximum(_pull(voters, say), limit)
    limited = np.zeros_like(steering)
    limited[voting] = say
    return limited


def leverage(stars: Rows, steering: F64) -> F64:
    """The share of a small deviation of each star that the frames' terms take up."""
    voting = (steering > 0) & (stars.sums[:, 0] > 0)
    shares = np.zeros_like(steering)
    if voting.sum() >= MIN_STARS_FOR_ZERO_POINT:
        shares[voting] = steering[voting] * _pull(stars[voting], steering[voting])
    return shares


def _pull(stars: Rows, say: F64) -> F64:
    """Each star's leverage on an average frame, per unit of its say."""
    design = as_columns(stars).design
    weight, presence = stars.sums[:, 0] / stars.points, stars.points / stars.points.max()
    normal = np.einsum("ks,ls->kl", design * (say * weight * presence), design)
    inverse = np.linalg.pinv(normal, hermitian=True)
    return np.asarray(weight * np.einsum("ks,ks->s", np.einsum("kl,ls->ks", inverse, design), design))
