"""The stars from which the frames' terms are solved, and the two half-steps of that solution."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from streamer.arrays import F32, F64, I64
from streamer.photometry import FieldData
from streamer.science.detrend import kernels, regression, uneven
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
    bjd_tdb: F64
    trust: F64
    """Each frame's say in the stars' terms: under 1 on a heavy night."""
    usual_night_weight: float
    """That of a typical star in a transit's length, on the median night."""

    @staticmethod
    def of(index: I64, mag: F32, mag_err: F32, bjd_tdb: F64, usual: float | None = None) -> "Ensemble":
        """Holds these stars, and weighs their nights against `usual` or, without it, each other."""
        seen = np.isfinite(mag) & (mag_err > 0)
        count = seen.sum(axis=0)
        logs = np.log(mag_err, out=np.zeros_like(mag_err), where=seen).sum(axis=0, dtype=np.float64)
        weight = np.exp(-2 * logs / np.maximum(count, 1)) * (count > 0)
        return Ensemble(index, mag, mag_err, bjd_tdb, *uneven.trust(bjd_tdb, weight, usual))

    def on(self, frames: I64) -> "Ensemble":
        """Gives the same stars on some of the frames."""
        mag, mag_err = (np.ascontiguousarray(table[:, frames]) for table in (self.mag, self.mag_err))
        return replace(self, mag=mag, mag_err=mag_err, bjd_tdb=self.bjd_tdb[frames], trust=self.trust[frames])

    def metadata(self, data: FieldData) -> dict[str, F32]:
        """Reads these stars' metadata from the field."""
        parts: dict[str, list[F32]] = {name: [] for name in data.metadata}
        for stars in data.chunks():
            rows = self.index[(self.index >= stars.start) & (self.index < stars.stop)] - stars.start
            for name, table in data.read_metadata(stars, slice(None)).items():
                parts[name].append(np.broadcast_to(table, (stars.stop - stars.start, table.shape[1]))[rows])
        return {name: np.concatenate(tables) for name, tables in parts.items()}

    def residuals_by_slot(self, frames: Rows, stars: Rows, fade: bool = True) -> F32:
        """Gives residuals in σ, [star, slot], in which a pattern shows alike at any cadence."""
        sigmas = regression.standardised(self.mag, self.mag_err, as_columns(frames), stars, fade)
        if len(self.slot_starts) < len(self.bjd_tdb):
            points = np.add.reduceat(sigmas != 0, self.slot_starts, axis=1, dtype=np.float32)
            sigmas = np.add.reduceat(sigmas, self.slot_starts, axis=1)
            sigmas /= np.sqrt(np.maximum(points, 1))
            kernels.standardise_again(sigmas, fade)
        sigmas *= np.sqrt(self.trust[self.slot_starts], dtype=np.float32)
        return sigmas

    @cached_property
    def slot_starts(self) -> I64:
        return uneven.slot_starts(self.bjd_tdb)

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
    index, mag, mag_err = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return Ensemble.of(index, mag, mag_err, data.bjd_tdb)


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
    if size > 1 and len(ensemble.slot_starts) < len(ensemble.bjd_tdb):
        frames = _steadied(frames, ensemble.slot_starts, frames.sums[:, 0] * (ridge[:, 1] < 1))
    return _without_sparse(frames, earlier_zero_points)


def _steadied(frames: Rows, slot_starts: I64, weight: F64) -> Rows:
    """Draws each frame's basis values to the mean of its slot, by as much as their differences are noise.

    One short exposure fixes them poorly, and a star fitted to a noisy basis keeps much of its systematics.
    """
    frames_a_slot = np.diff(slot_starts, append=len(weight))
    total = np.add.reduceat(weight, slot_starts)
    freedom = np.count_nonzero(weight) - np.count_nonzero(total)
    if not freedom:
        return frames
    basis = frames.terms[:, 1:]
    mean = np.add.reduceat(weight[:, None] * basis, slot_starts) / np.maximum(total, 1e-300)[:, None]
    off = (basis - np.repeat(mean, frames_a_slot, axis=0)) * (weight > 0)[:, None]
    summed = Rows(frames.terms[:1], frames.variance[:1], frames.sums[weight > 0].sum(axis=0, keepdims=True))
    normal = summed.normal()[0] / weight.sum()
    noise = np.linalg.pinv(normal, hermitian=True).diagonal()[1:]
    step = -off * np.minimum(noise * freedom / np.maximum(np.einsum("f,fk->k", weight, off**2), 1e-300), 1)
    zero_point_step = -np.einsum("fk,k->f", step, normal[0, 1:] / normal[0, 0])
    return replace(frames, terms=frames.terms + np.column_stack([zero_point_step, step]))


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
