"""The compiled fit, held to the paper's equations solved with SciPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from streamer.science.detrend import regression
from streamer.science.detrend.regression import Columns


def problem(seed, terms, count=200, own=0.01):
    """Noise is uniform, so that no point is an outlier and the fit is plain maximum likelihood."""
    rng = np.random.default_rng(seed)
    design = np.vstack([np.ones(count), rng.normal(size=(terms - 1, count))])
    columns = Columns(rng.normal(0, 0.1, count), rng.uniform(0, 0.005, count) ** 2, np.ones(count), design)
    mag_err = rng.uniform(0.003, 0.01, (1, count))
    noise = rng.uniform(-1, 1, count) * np.sqrt(3 * (mag_err**2 + columns.variance + own**2))
    mag = 12 + columns.offset + rng.normal(0, 0.01, terms) @ design + noise
    mag[0, rng.random(count) < 0.1] = np.nan
    return mag.astype(np.float32), mag_err.astype(np.float32), columns


def solve(mag, mag_err, columns, steps=30):
    size = len(columns.design)
    return regression.solve(mag, mag_err, columns, np.zeros((len(mag), size)), np.zeros(size), steps)


def maximum_likelihood(mag, mag_err, columns):
    good = np.isfinite(mag)
    x, design = (mag - columns.offset)[good], columns.design[:, good].T
    known = (mag_err.astype(float) ** 2 + columns.variance)[good]

    def terms(own):
        root = (known + own) ** -0.5
        return np.linalg.lstsq(design * root[:, None], x * root)[0]

    def equation_5(own):
        return np.sum(1 / (known + own) - (x - design @ terms(own)) ** 2 / (known + own) ** 2)

    own = brentq(equation_5, 0, 1, xtol=1e-16) if equation_5(0) < 0 else 0.0
    return terms(own), own


def some_columns(columns, part):
    design = np.ascontiguousarray(columns.design[:, part])
    return Columns(columns.offset[part], columns.variance[part], columns.trust[part], design)


@given(st.integers(0, 10_000), st.integers(1, 6), st.sampled_from([0, 0.003, 0.1]))
def test_the_fit_is_the_maximum_of_the_likelihood(seed, terms, own):
    mag, mag_err, columns = problem(seed, terms, own=own)
    expected_terms, expected_variance = maximum_likelihood(mag[0], mag_err[0], columns)
    fit = solve(mag, mag_err, columns)
    assert fit.terms[0] == pytest.approx(expected_terms, abs=1e-7)
    assert fit.variance[0] == pytest.approx(expected_variance, rel=1e-4, abs=1e-11)
    assert fit.points[0] == np.isfinite(mag).sum()


@given(st.integers(0, 10_000), st.integers(1, 6))
def test_running_sums_stand_in_for_earlier_points(seed, terms):
    mag, mag_err, columns = problem(seed, terms, count=400)
    early, late = slice(360), slice(360, None)
    fit = past = solve(mag[:, early].copy(), mag_err[:, early].copy(), some_columns(columns, early))
    for _ in range(3):
        fit = regression.improve(
            mag[:, late].copy(),
            mag_err[:, late].copy(),
            some_columns(columns, late),
            fit,
            np.zeros(terms),
            past,
        )
    whole = solve(mag, mag_err, columns)
    errors = np.sqrt(np.diag(np.linalg.inv(whole.normal()[0])))
    assert np.all(np.abs(fit.terms[0] - whole.terms[0]) < 0.1 * errors)
    assert fit.variance[0] == pytest.approx(whole.variance[0], rel=0.05)


@pytest.mark.parametrize("wild", [13.0, -5.0, 99.999, 1e30])
def test_wild_points_hardly_move_the_fit(wild):
    mag, mag_err, columns = problem(1, terms=3)
    mag[0, ::20] = np.nan
    clean = solve(mag, mag_err, columns)
    mag[0, ::20] = wild
    spoilt = solve(mag, mag_err, columns)
    assert spoilt.terms == pytest.approx(clean.terms, abs=1e-5)
    assert spoilt.variance == pytest.approx(clean.variance, rel=0.01)


@pytest.mark.parametrize("error", [0, -1, np.nan, np.inf])
def test_a_point_without_a_usable_error_is_left_out(error):
    mag, mag_err, columns = problem(2, terms=2)
    mag_err[0, :50] = error
    fit = solve(mag, mag_err, columns)
    mag[0, :50] = np.nan
    assert fit.points[0] == np.isfinite(mag).sum()
    assert fit.terms[0] == pytest.approx(maximum_likelihood(mag[0], mag_err[0], columns)[0], abs=1e-7)
