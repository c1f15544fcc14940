"""The one fit that all of detrending is made of: robust weighted least squares with an unknown variance.

Stars and frames enter the model alike (Collier Cameron et al. 2006, equations 1 to 6), so the same code
solves a star against fixed frames and, on the transposed table, a frame against fixed stars. Whatever
is being solved is a *row*; whatever is held fixed is a *column*.
"""

from dataclasses import dataclass

import numpy as np

from streamer.arrays import F32, F64
from streamer.science.detrend import kernels
from streamer.science.detrend.kernels import EXCESS, INFORMATION, POINTS


@dataclass(frozen=True)
class Columns:
    """The side of the table that is held fixed."""

    offset: F64
    """Subtracted from every row."""
    variance: F64
    """Added to every row's formal variance."""
    trust: F64
    """A factor from 0 to 1 on the weights."""
    design: F64
    """[term, column]; the first term is the constant 1."""


@dataclass(frozen=True)
class Rows:
    """The side of the table that is solved."""

    terms: F64
    """[row, term]: a level, then one value for each SysRem component."""
    variance: F64
    """Beyond the formal and the columns' variance."""
    sums: F64
    """[row, sum]: all that later points need to know of these."""

    @staticmethod
    def blank(count: int, terms: int) -> "Rows":
        """Rows that have seen no points, with every term and sum at zero."""
        return Rows(
            np.zeros((count, terms)), np.zeros(count), np.zeros((count, terms * (terms + 1) // 2 + 4))
        )

    @staticmethod
    def join(parts: list["Rows"]) -> "Rows":
        """The rows of all the parts, in order."""
        return Rows(
            np.concatenate([part.terms for part in parts]),
            np.concatenate([part.variance for part in parts]),
            np.concatenate([part.sums for part in parts]),
        )

    def __getitem__(self, rows: slice | np.ndarray) -> "Rows":
        return Rows(self.terms[rows], self.variance[rows], self.sums[rows])

    @property
    def points(self) -> F64:
        """How many points have weight in each row's fit."""
        return self.sums[:, POINTS]

    @property
    def usual_variance(self) -> float:
        """The variance of a typical point of the median row; infinite when no row has points."""
        seen = self.sums[:, 0] > 0
        return float(np.median(self.points[seen] / self.sums[seen, 0])) if seen.any() else np.inf

    def normal(self) -> F64:
        """The normal matrices, [row, term, term]."""
        size = self.terms.shape[1]
        place = np.zeros((size, size), np.intp)
        place[np.triu_indices(size)] = np.arange(size * (size + 1) // 2)
        return np.ascontiguousarray(self.sums[:, np.maximum(place, place.T)])


def start(mag: F32, mag_err: F32, columns: Columns, terms: F64) -> Rows:
    """A first solution, with levels and variances from medians, which outliers cannot move.

    The other terms are kept.
    """
    rows = Rows.blank(*terms.shape)
    rows.terms[:] = terms
    kernels.medians(
        mag,
        mag_err,
        columns.offset,
        columns.variance,
        columns.trust,
        columns.design,
        rows.terms,
        rows.variance,
    )
    return rows


def improve(
    mag: F32, mag_err: F32, columns: Columns, rows: Rows, ridge: F64, past: Rows | None = None
) -> Rows:
    """The rows after one step towards their best terms and maximum-likelihood variances.

    `ridge` is the inverse variance of a prior that draws each term to zero, by term or by [row, term].
    `past` is the solution for earlier columns, whose sums stand in for their points.
    """
    count, size = rows.terms.shape
    past = past or Rows.blank(count, size)
    sums, gradient = np.empty_like(past.sums), np.empty((count, size))
    terms = np.ascontiguousarray(rows.terms)
    kernels.accumulate(
        mag,
        mag_err,
        columns.offset,
        columns.variance,
        columns.trust,
        columns.design,
        terms,
        rows.variance,
        sums,
        gradient,
    )
    sums += past.sums
    # The floor keeps a row without points solvable.
    ridge = np.maximum(ridge, np.full(terms.shape, 1e-9))
    solved = kernels.newton_step(sums, gradient, terms, past.sums, np.ascontiguousarray(past.terms), ridge)
    variance = np.maximum(sums[:, EXCESS], 0) / np.maximum(sums[:, INFORMATION], 1e-300)
    return Rows(solved, variance, sums)


def solve(mag: F32, mag_err: F32, columns: Columns, terms: F64, ridge: F64, steps: int) -> Rows:
    """Fit each row: start from medians about the given terms, then take `steps` steps of `improve`."""
    rows = start(mag, mag_err, columns, terms)
    for _ in range(steps):
        rows = improve(mag, mag_err, columns, rows, ridge)
    return rows


def standardised(mag: F32, mag_err: F32, columns: Columns, rows: Rows, fade: bool = True) -> F32:
    """Residuals in units of their errors; 0 for missing points. With `fade`, outliers fall towards 0."""
    out = np.empty_like(mag)
    terms = np.ascontiguousarray(rows.terms)
    kernels.standardise(
        mag, mag_err, columns.offset, columns.variance, columns.design, terms, rows.variance, fade, out
    )
    return out
