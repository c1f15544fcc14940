"""Decorrelating each star against its metadata, which surveys call external parameter decorrelation.

Two things keep it from eating transits. A star is fitted under its own red noise, with its dips weighed
down. And a group of regressors gets only the freedom that the evidence asks for: that of the field's stars
together, or the star's own. With neither, the star is left as it is.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from streamer.arrays import F32, F64, I64
from streamer.jit import compiled
from streamer.science.detrend import regressors, seasons, variability
from streamer.science.detrend.noise import Noise, fit_noise, whitener
from streamer.science.detrend.regression import Columns
from streamer.science.detrend.regressors import GROUP_OF, GROUPS, SCALES

LEAST_POINTS = 60
"""A star with fewer is left as it is: three for each regressor that a mount which flips gives it."""

OWN_EVIDENCE = 6.0
"""Twice the log odds for which one star keeps a group that its field lacks: 20 to 1."""

LONE_EVIDENCE = 2.0
"""The same for a single light curve, which has no field to speak for or against the group: about 3 to 1."""

FIELD_SHARE = 0.3
"""The field keeps a group if the data settle this share of its coefficients, and the prior only the rest.

Below it the error is smaller than the noise of measuring it, and removing it gains next to nothing.
"""

_FIELD_EVIDENCE = 10.0
"""Twice the log odds that the field's stars must give it together, which binds only if they are few."""
_DIP_REACH_DAYS = 1 / 24
"""A point is weighed down if the mean of those within this of it deviates: half a transit."""
_DOUBTED = 0.3
"""A point keeps its whole weight down to this biweight, at 2.7σ. Weighing ordinary points by their residuals
would understate the noise, and so overstate the evidence."""
_WIDE_MAG = 0.03
"""The width of a prior that hardly binds a coefficient."""
_STARS_AT_ONCE = 256
"""It bounds memory, and changes no result."""
_NOISE_ROUNDS, _WIDTH_STEPS = 2, 12
"""Rounds of a star's noise and coefficients, and steps of the priors' widths. More converge further."""

TERMS = len(GROUP_OF)


@dataclass(frozen=True)
class Decorrelation:
    """How some stars depend on their metadata. The first axis of every array is the star."""

    scaling: F64
    """The centres and spreads of its metadata."""
    widths: F64
    """Of the prior on each group's coefficients, in magnitudes; 0 leaves the group out."""
    coefficients: F64
    noise: F64
    """The fields of its `Noise`."""

    @staticmethod
    def blank(count: int) -> "Decorrelation":
        """Leaves so many stars as they are."""
        return Decorrelation(
            *(np.zeros((count, *shape)) for shape in ((2, SCALES), (len(GROUPS),), (TERMS,), (4,)))
        )

    @staticmethod
    def join(parts: Sequence["Decorrelation"]) -> "Decorrelation":
        return Decorrelation(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))

    def __getitem__(self, stars: slice | I64) -> "Decorrelation":
        return Decorrelation(*(values[stars] for values in vars(self).values()))

    def rows(self) -> list[int]:
        """Lists the stars that depend on any."""
        return list(np.flatnonzero(self.widths.any(axis=1)).tolist())

    def of_star(self, row: int, metadata: Mapping[str, F32], count: int) -> "Removed":
        """Gives what is subtracted from one star on `count` frames."""
        own = {name: table[row if len(table) > 1 else 0][None] for name, table in metadata.items()}
        return Removed(own, count, self.scaling[row], self.widths[row, GROUP_OF], self.coefficients[row])

    def subtract(self, mag: F32, metadata: Mapping[str, F32]) -> None:
        """Takes what their metadata explain out of [star, frame] magnitudes, in place."""
        for row in self.rows():
            mag[row] -= self.of_star(row, metadata, mag.shape[1]).mag()


@dataclass(frozen=True)
class Removed:
    """What was subtracted from one star, so that vetting can fit it again beside a transit."""

    metadata: Mapping[str, F32]
    count: int
    scaling: F64
    widths: F64
    """By regressor."""
    coefficients: F64

    def regressors(self) -> F64:
        """Gives the regressors in use, [term, frame], each scaled so that its prior has unit width."""
        values, used = regressors.of_star(self.metadata, 0, self.count), self.widths > 0
        return regressors.regressors(values, self.scaling, used) * self.widths[used, None]

    @property
    def amounts(self) -> F64:
        """The coefficients of those."""
        return self.coefficients[self.widths > 0] / self.widths[self.widths > 0]

    def mag(self) -> F64:
        return np.asarray(np.einsum("k,kf->f", self.amounts, self.regressors()))


@dataclass(frozen=True)
class Stars:
    """What a fit is made to. `frames` are subtracted, or fitted beside the metadata."""

    bjd_tdb: F64
    mag: F32
    mag_err: F32
    metadata: Mapping[str, F32]
    frames: Columns

    def __getitem__(self, rows: slice) -> "Stars":
        own = {name: table[rows] if len(table) > 1 else table for name, table in self.metadata.items()}
        return replace(self, mag=self.mag[rows], mag_err=self.mag_err[rows], metadata=own)

    def in_parts(self) -> Iterator["Stars"]:
        """Yields a few stars at a time, since their evidence is far larger than a short light curve."""
        return (self[start : start + _STARS_AT_ONCE] for start in range(0, len(self.mag), _STARS_AT_ONCE))

    @cached_property
    def with_seasons(self) -> Columns:
        return seasons.with_levels(self.frames, self.bjd_tdb)


@dataclass(frozen=True)
class Evidence:
    """What some stars' points say of their coefficients, before any prior."""

    scaling: F64
    noise: F64
    normal: F64
    """[star, term, term], with the level and the frames' terms fitted away."""
    pull: F64


def measure(stars: Stars) -> Evidence:
    """Measures each star's noise beside all its regressors, and sums its normal equations."""
    count, every = len(stars.mag), np.ones(TERMS, np.bool_)
    blank = Decorrelation.blank(count)
    evidence = Evidence(blank.scaling, blank.noise, np.zeros((count, TERMS, TERMS)), np.zeros((count, TERMS)))
    for row in range(count):
        usable = np.isfinite(stars.mag[row]) & (stars.mag_err[row] > 0)
        if usable.sum() < LEAST_POINTS:
            continue
        values = regressors.of_star(stars.metadata, row, len(usable))
        evidence.scaling[row] = regressors.scaling_of(values, usable)
        rows = regressors.regressors(values, evidence.scaling[row], every)
        varying = np.ptp(rows[:, usable], axis=1) > 0
        star = _Star(stars, row, _WIDE_MAG * rows[varying])
        residual = star.mag - np.median(star.mag)
        for round_ in range(_NOISE_ROUNDS + 1):
            variance = star.variance_beside_dips(residual)
            noise = fit_noise(star.bjd_tdb, residual, variance) if round_ else Noise()
            normal, pull, _, residual = star.fit(variance, noise)
        evidence.noise[row] = noise.white_scale, noise.red_variance, noise.timescale_days, noise.white_floor
        evidence.normal[row][np.ix_(varying, varying)] = normal / _WIDE_MAG**2
        evidence.pull[row, varying] = pull / _WIDE_MAG
    return evidence


def field_widths(evidence: Evidence) -> F64:
    """Finds the spread of each group's coefficients over a field's stars; 0 for one that the field lacks."""
    widths = np.full((1, len(GROUPS)), _WIDE_MAG)
    present = np.sign(np.einsum("skk->sk", evidence.normal))
    while True:
        widths, settled, odds = _best_widths(evidence, widths, shared=True)
        share = settled[0] / np.maximum(_by_group(present).sum(axis=0), 1)
        weak = (widths[0] > 0) & ((share < FIELD_SHARE) | (odds.sum(axis=0) < _FIELD_EVIDENCE))
        if not weak.any():
            return np.asarray(widths[0])
        # One at a time, since a group may look weak only because another can stand in for it.
        widths[0, np.where(weak, share, np.inf).argmin()] = 0


def fit(evidence: Evidence, field: F64 | None = None, least_odds: float = OWN_EVIDENCE) -> Decorrelation:
    """Gives each star the field's priors, or wider ones for which it has evidence, and its coefficients."""
    stars = np.arange(len(evidence.pull))
    widths, _, odds = _best_widths(evidence, np.full((len(stars), len(GROUPS)), _WIDE_MAG), shared=False)
    for _ in GROUPS:
        weakest = np.where(widths > 0, odds, np.inf).argmin(axis=1)
        widths[stars, weakest] *= odds[stars, weakest] >= least_odds
        odds = _posterior(evidence, widths)[2]
    widths = _best_widths(evidence, widths, shared=False)[0]
    if field is not None:
        widths = np.maximum(widths, field * (_by_group(np.einsum("skk->sk", evidence.normal)) > 0))
    return Decorrelation(evidence.scaling, widths, _posterior(evidence, widths)[0], evidence.noise)


def solve_again(known: Decorrelation, stars: Stars) -> Decorrelation:
    """Fits the coefficients to all of the stars' points, with the priors and the noise that are known."""
    coefficients = known.coefficients.copy()
    for row in known.rows():
        removed = known.of_star(row, stars.metadata, len(stars.bjd_tdb))
        star = _Star(stars, row, removed.regressors())
        if len(star.mag) >= LEAST_POINTS:
            variance = star.variance_beside_dips(star.less(removed.amounts))
            used = removed.widths > 0
            coefficients[row, used] = star.fit(variance, Noise(*known.noise[row]))[2] * removed.widths[used]
    return Decorrelation(known.scaling, known.widths, coefficients, known.noise)


class _Star:
    """One star's usable points, with its regressors scaled to priors of unit width."""

    def __init__(self, stars: Stars, row: int, own: F64) -> None:
        frames = stars.with_seasons
        variance = stars.mag_err[row].astype(np.float64) ** 2 + frames.variance
        usable = np.isfinite(stars.mag[row]) & (stars.mag_err[row] > 0) & np.isfinite(variance)
        self.bjd_tdb, self.mag = stars.bjd_tdb[usable], (stars.mag[row] - frames.offset)[usable]
        self.mag -= self.mag.mean() if usable.any() else 0.0
        self._variance, self._free = (variance / frames.trust)[usable], len(frames.design)
        self._rows = np.ascontiguousarray(np.vstack([frames.design, own])[:, usable])
        self._rows = np.vstack([self._rows, self.mag])

    def variance_beside_dips(self, residual: F64) -> F64:
        """Gives the points' variances, raised where they or their neighbours' mean deviate."""
        weight = variability.believed(self.bjd_tdb, residual, 1 / self._variance, _DIP_REACH_DAYS)
        return np.asarray(np.maximum(_DOUBTED / weight, self._variance))

    def less(self, amounts: F64) -> F64:
        """Gives the residuals of a plain fit of the frames' terms, with these amounts of the regressors."""
        left = self.mag - np.einsum("k,kf->f", amounts, self._rows[self._free : -1])
        rows = np.vstack([self._rows[: self._free], left])
        sums = _products(rows / np.sqrt(self._variance))
        return np.asarray(left - np.einsum("k,kf->f", _solved(sums[:-1, :-1], sums[:-1, -1]), rows[:-1]))

    def fit(self, variance: F64, noise: Noise) -> tuple[F64, F64, F64, F64]:
        """Gives the regressors' normal matrix, pull and amounts, and the residuals."""
        sums, free = _products(whitener(self.bjd_tdb, variance, noise)(self._rows)), self._free
        leaning = _solved(sums[:free, :free], sums[:free, free:])
        left = sums[free:, free:] - sums[free:, :free] @ leaning
        normal, pull = left[:-1, :-1], left[:-1, -1]
        amounts = _solved(normal + np.eye(len(pull)), pull)
        terms = np.concatenate([leaning[:, -1] - leaning[:, :-1] @ amounts, amounts])
        return normal, pull, amounts, self.mag - np.einsum("k,kf->f", terms, self._rows[:-1])


def _solved(normal: F64, pull: F64) -> F64:
    """Solves normal equations in which a term may be all zero."""
    return np.asarray(np.linalg.solve(normal + np.diag(1e-10 * normal.diagonal() + 1e-12), pull))


@compiled
def _products(rows: F64) -> F64:
    """Gives rows @ rows.T without BLAS, whose rounding depends on its threads."""
    sums = np.empty((len(rows), len(rows)))
    for j in range(len(rows)):
        for k in range(j + 1):
            one, other, total = rows[j], rows[k], 0.0
            for i in range(len(one)):
                total += one[i] * other[i]
            sums[j, k] = sums[k, j] = total
    return sums


def _by_group(values: F64) -> F64:
    """Sums [star, term] over each group's terms."""
    return np.add.reduceat(values, np.searchsorted(GROUP_OF, np.arange(len(GROUPS))), axis=1)


def _best_widths(evidence: Evidence, widths: F64, shared: bool) -> tuple[F64, F64, F64]:
    """Finds the widths of greatest evidence by MacKay's iteration, for each star or all. A 0 stays 0.

    Also gives how many of each group's coefficients the data settle, and each star's odds for it.
    """
    for _ in range(_WIDTH_STEPS):
        coefficients, settled, odds = _posterior(evidence, widths)
        squares = _by_group(coefficients**2)
        if shared:
            squares, settled = squares.sum(axis=0, keepdims=True), settled.sum(axis=0, keepdims=True)
        widths = np.sqrt(squares / np.maximum(settled, 1e-12)) * (settled > 1e-6)
    return widths, settled, odds


def _posterior(evidence: Evidence, widths: F64) -> tuple[F64, F64, F64]:
    """Gives each star's coefficients, how many in each group the data settle, and twice its log odds."""
    scale = widths[:, GROUP_OF]
    covariance = np.linalg.inv(evidence.normal * scale[:, :, None] * scale[:, None, :] + np.eye(TERMS))
    amounts = np.einsum("skl,sl->sk", covariance, evidence.pull * scale)
    settled = _by_group(1 - np.einsum("skk->sk", covariance))
    odds = np.empty((len(amounts), len(GROUPS)))
    for group in range(len(GROUPS)):
        terms = np.flatnonzero(group == GROUP_OF)
        # The ratio of Savage and Dickey: how much less likely the data have made coefficients of zero.
        own, value = covariance[:, terms[:, None], terms], amounts[:, terms]
        chi2 = np.einsum("sk,sk->s", value, np.linalg.solve(own, value[..., None])[..., 0])
        odds[:, group] = chi2 + np.linalg.slogdet(own)[1]
    return amounts * scale, settled, odds
