"""The compiled loops of `regression`, which explains rows and columns."""

import numpy as np

from streamer.arrays import F32, F64
from streamer.jit import compiled
from streamer.science.detrend.median import median

OUTLIER_SIGMA = 3.5
"""Beyond this a point's weight falls as the fourth power of its distance.

Gaussian noise puts 1 point in 2,000 there. A lower limit resists outliers better, and biases variances low.
"""

SIGMA_PER_MAD = 1.4826
"""A Gaussian's standard deviation over its median absolute deviation: 1 / Φ⁻¹(3/4)."""

START_SAMPLE = 96
"""Points that suffice for a starting median."""

# A row's sums end with these four, after the upper triangle of its normal matrix.
EXCESS, INFORMATION, CHI2, POINTS = -4, -3, -2, -1


@compiled
def _subtract(
    mag: F32, mag_err: F32, offset: F64, extra: F64, design: F64, terms: F64, residual: F64, variance: F64
) -> None:
    """Fill one row's residuals, and their variances without the row's own; 0 and -1 at unusable points."""
    for i in range(len(mag)):
        residual[i] = mag[i] - offset[i]
    for k in range(len(terms)):
        term, values = terms[k], design[k]
        for i in range(len(mag)):
            residual[i] -= term * values[i]
    for i in range(len(mag)):
        error = np.float64(mag_err[i])
        usable = (abs(residual[i]) < np.inf) & (error > 0) & (error < np.inf)
        residual[i] = residual[i] if usable else 0.0
        variance[i] = error * error + extra[i] if usable else -1.0


@compiled
def _belief(chi2: float) -> float:
    """The factor on the weight of a point with this χ²: 1 within OUTLIER_SIGMA, and falling beyond it."""
    ratio = OUTLIER_SIGMA**2 / max(chi2, OUTLIER_SIGMA**2)
    return ratio * ratio


@compiled
def _dot(left: F64, right: F64) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@compiled
def accumulate(
    mag: F32,
    mag_err: F32,
    offset: F64,
    extra: F64,
    trust: F64,
    design: F64,
    terms: F64,
    own: F64,
    sums: F64,
    gradient: F64,
) -> None:
    """Fill each row's sums, and the gradient of its χ² in its terms."""
    size, length = design.shape
    residual, variance = np.empty(length), np.empty(length)
    weight, weighted = np.empty(length), np.empty(length)
    for row in range(len(mag)):
        _subtract(mag[row], mag_err[row], offset, extra, design, terms[row], residual, variance)
        excess = information = chi2 = points = 0.0
        own_variance = own[row]
        for i in range(length):
            square = residual[i] * residual[i]
            inverse = 1 / (variance[i] + own_variance) if variance[i] > 0 else 0.0
            w = trust[i] * inverse * _belief(square * inverse)
            weight[i] = w
            # Equations 5 and 6 say that the variance is the mean of r² - σ² under squared weights.
            excess += w * inverse * (square - variance[i])
            information += w * inverse
            chi2 += w * square
            points += 1.0 if w > 0 else 0.0
        place = 0
        for k in range(size):
            values = design[k]
            for i in range(length):
                weighted[i] = weight[i] * values[i]
            gradient[row, k] = _dot(weighted, residual)
            for other in range(k, size):
                sums[row, place] = _dot(weighted, design[other])
                place += 1
        sums[row, EXCESS], sums[row, INFORMATION] = excess, information
        sums[row, CHI2], sums[row, POINTS] = chi2, points


@compiled
def newton_step(sums: F64, gradient: F64, terms: F64, past_sums: F64, past_terms: F64, ridge: F64) -> F64:
    """Each row's terms after one Newton step.

    Gaussian elimination needs no pivots on a positive definite matrix.
    """
    count, size = terms.shape
    solved, matrix, step = terms.copy(), np.empty((size, size)), np.empty(size)
    for row in range(count):
        for k in range(size):
            step[k] = gradient[row, k] - ridge[row, k] * (terms[row, k] - past_terms[row, k])
        place = 0
        for k in range(size):
            for other in range(k, size):
                matrix[k, other] = sums[row, place]
                step[k] -= past_sums[row, place] * (terms[row, other] - past_terms[row, other])
                if other > k:
                    step[other] -= past_sums[row, place] * (terms[row, k] - past_terms[row, k])
                place += 1
            matrix[k, k] = matrix[k, k] * (1 + 1e-12) + ridge[row, k]
        for k in range(size):
            for below in range(k + 1, size):
                factor = matrix[k, below] / matrix[k, k]
                step[below] -= factor * step[k]
                for other in range(below, size):
                    matrix[below, other] -= factor * matrix[k, other]
        for k in range(size - 1, -1, -1):
            for other in range(k + 1, size):
                step[k] -= matrix[k, other] * step[other]
            step[k] /= matrix[k, k]
            solved[row, k] += step[k]
    return solved


@compiled
def medians(
    mag: F32, mag_err: F32, offset: F64, extra: F64, trust: F64, design: F64, terms: F64, own: F64
) -> None:
    """Set each row's level and own variance, in place, from medians over an even sample of its points."""
    length = design.shape[1]
    residual, variance, usable = np.empty(length), np.empty(length), np.empty(length + 1, np.int64)
    chosen, sample = np.empty(START_SAMPLE, np.int64), np.empty(START_SAMPLE)
    for row in range(len(mag)):
        _subtract(mag[row], mag_err[row], offset, extra, design, terms[row], residual, variance)
        count, total = 0, 0.0
        for i in range(length):
            usable[count] = i
            count += (variance[i] > 0) & (trust[i] > 0)
            total += trust[i] * (variance[i] > 0)
        taken = min(count, START_SAMPLE)
        if taken == 0:
            continue
        place, passed = 0, trust[usable[0]]
        for j in range(taken):  # evenly in trust, so that a dense night does not fill the sample
            while place < count - 1 and passed <= j * total / taken:
                place += 1
                passed += trust[usable[place]]
            chosen[j], sample[j] = usable[place], residual[usable[place]]
        level = median(sample, taken)
        # The variance that leaves half of the points within their probable error.
        for j in range(taken):
            i = chosen[j]
            sample[j] = (SIGMA_PER_MAD * (residual[i] - level)) ** 2 - variance[i]
        terms[row, 0] += level
        own[row] = max(median(sample, taken), 0.0)


@compiled
def standardise(
    mag: F32, mag_err: F32, offset: F64, extra: F64, design: F64, terms: F64, own: F64, fade: bool, out: F32
) -> None:
    """Fill `out` with the residuals in units of their errors. With `fade`, outliers fall towards 0."""
    length = design.shape[1]
    residual, variance = np.empty(length), np.empty(length)
    for row in range(len(mag)):
        _subtract(mag[row], mag_err[row], offset, extra, design, terms[row], residual, variance)
        for i in range(length):
            sigmas = residual[i] / np.sqrt(variance[i] + own[row]) if variance[i] > 0 else 0.0
            out[row, i] = sigmas * _belief(sigmas * sigmas) if fade else sigmas


@compiled
def standardise_again(sigmas: F32, fade: bool) -> None:
    """Scale each row of binned residuals, in place, for the red noise that binning has brought out."""
    sizes = np.empty(sigmas.shape[1] + 1)
    for row in sigmas:
        count = 0
        for value in row:
            sizes[count] = abs(value)
            count += value != 0
        scale = max(SIGMA_PER_MAD * median(sizes, count), 1.0) if count else 1.0
        for i in range(len(row)):
            row[i] /= scale
            row[i] *= _belief(row[i] * row[i]) if fade else 1.0
