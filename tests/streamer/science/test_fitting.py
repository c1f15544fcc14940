"""The fast paths of vetting against plain references, and the errors that they quote."""

import numpy as np
import pytest
from scipy.optimize import minimize

from streamer.science.detrend.noise import Noise, fit_noise, joined_whitener, whitener
from streamer.science.detrend.residuals import RedNoise
from streamer.science.fit.box import Ephemeris, Refiner, box_and_slopes, softened_box
from streamer.science.fit.dips import next_dip
from streamer.science.fit.events import measure_events
from streamer.science.lightcurve import Target
from streamer.science.search.coverage import transit_probability
from streamer.science.search.finer import StarPeaks
from streamer.science.search.grid import expected_duration_days
from streamer.science.search.statistics import box_statistics
from streamer.science.signal import Host
from streamer.science.vet import Searching, measure_star
from streamer.settings import Science
from tests.support.transits import PLANET, curve_of, dips, ground_times, noise, red_covariance

TIMES = ground_times()
FEW = ground_times(nights=12, frames=20)
VARIANCE = np.full(len(TIMES), 0.004**2)


def fitted(curve, start, science):
    star = Searching(
        Target("s", curve, 11.0, None, Host(), True), thorough=True, peaks=[StarPeaks([], [], 0, 0)]
    )
    star.found.append(next_dip(curve, Host(), [start], [start], [], science.vetting))
    return measure_star(star, science).signals[0].fit


def rows_at_every_point(times, ephemeris):
    index, near = box_and_slopes(times, *ephemeris, 7.0)
    rows = np.zeros((4, len(times)))
    rows[:, index] = near
    return rows


def test_the_softened_box_is_the_difference_of_the_papers_two_terms():
    period, epoch, duration = PLANET
    t_p = period * np.sin(np.pi * (TIMES - epoch) / period) / (np.pi * duration)
    printed = (np.tanh(11 * (t_p + 0.5)) - np.tanh(11 * (t_p - 0.5))) / 2
    assert softened_box(TIMES, *PLANET, 11.0) == pytest.approx(printed, abs=1e-4)
    edges = epoch + np.array([0, -duration / 2, duration / 2, period / 2])
    assert softened_box(edges, *PLANET) == pytest.approx([1, 0.5, 0.5, 0], abs=0.005)


@pytest.mark.parametrize("parameter", range(3))
def test_the_slopes_equal_finite_differences(parameter):
    times, centre = TIMES - 2_460_000, np.array(PLANET) - [0, 2_460_000, 0]
    step = 1e-7 * np.eye(3)[parameter]
    above, below = (softened_box(times, *(centre + sign * step)) for sign in (1, -1))
    slope = rows_at_every_point(times, centre)[1 + parameter]
    assert slope == pytest.approx((above - below) / 2e-7, abs=1e-4 * np.abs(slope).max())


def test_the_kalman_filter_equals_the_cholesky_factor_of_the_covariance():
    rng = np.random.default_rng(1)
    variance, rows = rng.uniform(1e-6, 1e-4, len(FEW)), rng.normal(size=(3, len(FEW)))
    covariance = np.diag(1.3 * variance) + red_covariance(FEW, 0.005, 0.2)
    expected = np.linalg.solve(np.linalg.cholesky(covariance), rows.T).T
    assert whitener(FEW, variance, Noise(1.3, 0.005**2, 0.2))(rows) == pytest.approx(expected, abs=1e-6)


def test_the_noise_fit_finds_the_white_and_the_red_part():
    mag = noise(TIMES, np.random.default_rng(2), white_mag=0.006, red_mag=0.005, timescale_days=0.06)
    found = fit_noise(TIMES, mag, VARIANCE)
    assert found.white_scale * 0.004**2 + found.white_floor == pytest.approx(0.006**2, rel=0.15)
    assert np.sqrt(found.red_variance) == pytest.approx(0.005, rel=0.2)
    assert found.timescale_days == pytest.approx(0.06, rel=0.3)


def test_the_noise_fit_is_the_peak_of_the_dense_likelihood():
    rng = np.random.default_rng(5)
    variance = rng.uniform(1e-5, 3e-5, len(FEW))
    mag = noise(FEW, rng, white_mag=0.006, red_mag=0.005, timescale_days=0.06)
    mag -= np.average(mag, weights=1 / variance)
    found = fit_noise(FEW, mag, variance)

    def deviance(logs):
        white_scale, red_mag = np.exp(logs)
        covariance = np.diag(white_scale * variance) + red_covariance(FEW, red_mag, found.timescale_days)
        return mag @ np.linalg.solve(covariance, mag) + np.linalg.slogdet(covariance)[1]

    ours = np.log([found.white_scale, found.red_variance**0.5])
    assert deviance(ours) == pytest.approx(minimize(deviance, ours + 0.3, method="Nelder-Mead").fun, abs=0.15)


@pytest.mark.parametrize(("scale", "floor"), [(9.0, 0.0), (1.0, 0.004**2)])
def test_the_noise_fit_tells_errors_that_are_scaled_from_errors_that_lack_a_term(scale, floor):
    rng = np.random.default_rng(6)
    formal = (0.0004 * 8 ** rng.random(len(TIMES))) ** 2
    true = scale * formal + floor
    found = fit_noise(TIMES, rng.normal(0, np.sqrt(true)), formal)
    assert found.white_scale * formal + found.white_floor == pytest.approx(true, rel=0.4)


def test_data_without_transits_long_before_neither_move_a_fit_nor_shrink_its_errors():
    mag, early = dips(TIMES) + noise(TIMES, np.random.default_rng(9)), TIMES[0] - 400.5 * PLANET.period_days
    assert not PLANET.within(np.array([early]), 2).any()
    start = Ephemeris(PLANET.period_days + 0.0015, PLANET.epoch_bjd_tdb, 0.08)

    def refined(times, values):
        variance = np.full(len(times), 0.004**2)
        curve = curve_of(times, values)
        return Refiner(curve, whitener(times, variance, Noise()), 7.0).refine(start)

    alone, joined = refined(TIMES, mag), refined(np.append(early, TIMES), np.append(0, mag))
    assert joined.ephemeris == pytest.approx(alone.ephemeris, abs=2e-5)
    assert joined.covariance.diagonal() == pytest.approx(alone.covariance.diagonal(), rel=0.02)


def test_each_event_equals_a_generalised_fit_of_one_dip():
    residual, variance = noise(FEW, np.random.default_rng(3)), np.full(len(FEW), 0.004**2)
    inverse = np.linalg.inv(np.diag(variance) + red_covariance(FEW, 0.003, 0.06))
    events = measure_events(FEW, residual, whitener(FEW, variance, Noise(1, 0.003**2, 0.06)), PLANET, 7.0)
    period, epoch, duration = PLANET
    seen = np.argwhere(events.points > 2)
    assert len(seen) > 50
    for row, column in seen:
        centre = epoch + (events.phase[row] + events.cycle[column]) * period
        shape = softened_box(FEW, 1e4, centre, duration)
        weight = shape @ inverse @ shape
        assert events.weight[row, column] == pytest.approx(weight, rel=0.02)
        assert events.pull[row, column] == pytest.approx(shape @ inverse @ residual, abs=0.05 * weight**0.5)


def test_the_papers_statistics_equal_their_definitions():
    rng = np.random.default_rng(4)
    mag, formal, own = dips(TIMES) + noise(TIMES, rng), rng.uniform(1e-5, 3e-5, len(TIMES)), 4e-6
    weight = (rng.random(len(TIMES)) > 0.1) / (formal + own)
    red = RedNoise(np.array([0.005]), np.array([0.002]), np.array([-0.35]), np.array([4e4]), np.array([14.0]))
    rows = (row[None].astype(np.float32) for row in (mag, weight, weight))
    found = box_statistics(TIMES, *rows, np.array([own]), red, np.array([PLANET]), 0.9)

    used = weight > 0
    low, high = used & PLANET.within(TIMES), used & ~PLANET.within(TIMES)
    dim, bright = (np.average(mag[part], weights=weight[part]) for part in (low, high))
    transits = len(set(PLANET.cycle(TIMES[low])))
    offsets = np.sort(PLANET.offset_days(TIMES[used]))
    gap_days = np.diff(offsets, append=offsets[0] + PLANET.period_days).max()
    assert found.transit_count[0] == transits
    assert found.chi2_out_of_transit[0] == pytest.approx(weight[high] @ (mag[high] - bright) ** 2, rel=1e-4)
    residual = mag - np.where(low, dim, bright)
    assert found.reduced_chi2[0] == pytest.approx(np.mean(residual[used] ** 2 / formal[used]), rel=1e-4)
    red_noise = 0.005 * (weight[low].sum() / 4e4 / transits) ** -0.35
    assert found.signal_to_red_noise[0] == pytest.approx((dim - bright) * transits**0.5 / red_noise, rel=1e-4)
    expected_days = expected_duration_days(PLANET.period_days, 0.9)
    assert found.phase_gap_durations[0] == pytest.approx(gap_days / expected_days, abs=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_newton_raphson_reaches_the_optimum_of_a_general_minimiser(seed):
    curve = curve_of(TIMES, dips(TIMES) + noise(TIMES, np.random.default_rng(seed)))
    refiner = Refiner(curve, whitener(TIMES, VARIANCE, Noise(1, 0.0015**2, 0.06)), 7.0)
    unit = np.array([0.001, 0.01, 0.01])
    best = minimize(
        lambda x: -refiner.at(Ephemeris(*(PLANET + x * unit))).delta_chi2, np.zeros(3), method="Powell"
    )
    fit = refiner.refine(Ephemeris(*(PLANET + np.array([1.2, -2, 3]) * unit)))
    assert fit.delta_chi2 == pytest.approx(-best.fun, abs=0.2)


def test_the_depth_and_covariance_equal_those_of_dense_matrices():
    variance = np.full(len(FEW), 0.004**2)
    mag = dips(FEW) + noise(FEW, np.random.default_rng(7))
    inverse = np.linalg.inv(np.diag(variance) + red_covariance(FEW, 0.003, 0.2))
    whiten = whitener(FEW, variance, Noise(1, 0.003**2, 0.2))
    refiner = Refiner(curve_of(FEW, mag), whiten, 7.0)
    fit = refiner.at(PLANET)
    rows = np.vstack([np.ones(len(FEW)), rows_at_every_point(FEW, PLANET)])
    linear = np.linalg.inv(rows[:2] @ inverse @ rows[:2].T)
    assert [fit.level_mag, fit.depth_mag] == pytest.approx(linear @ rows[:2] @ inverse @ mag, abs=1e-8)
    assert fit.depth_err_mag == pytest.approx(linear[1, 1] ** 0.5, rel=1e-5)
    rows[2:] *= fit.depth_mag
    inside = PLANET.within(FEW)
    spread = np.cov(PLANET.cycle(FEW[inside]), aweights=whiten.steps[2, inside] ** 2, ddof=0)
    prior = np.diag([0, 0, 12 * spread, 1, 1]) / PLANET.duration_days**2
    assert fit.covariance == pytest.approx(np.linalg.inv(rows @ inverse @ rows.T + prior)[1:, 1:], rel=1e-3)


def test_transit_coverage_equals_a_count_at_random_epochs():
    periods, rng = np.array([1.3, 1.9945, 3.1, 4.7]), np.random.default_rng(8)
    found = transit_probability(FEW, periods, (1, 2, 3))
    for period, probability in zip(periods, found.T, strict=True):
        window = Ephemeris(period, 0, 0.2 * expected_duration_days(period, 0.9))
        trials = [window._replace(epoch_bjd_tdb=FEW[0] + period * phase) for phase in rng.random(1500)]
        counts = np.array([len(set(trial.cycle(FEW[trial.within(FEW)]))) for trial in trials])
        assert probability == pytest.approx([np.mean(counts >= least) for least in (1, 2, 3)], abs=0.05)


def test_the_quoted_errors_cover_the_truth_two_times_in_three():
    rng = np.random.default_rng(5)
    covered = []
    for _ in range(200):
        true = Ephemeris(rng.uniform(1.1, 1.9), TIMES[0] + rng.uniform(0, 2), rng.uniform(0.08, 0.12))
        depth_mag = rng.uniform(0.008, 0.02)
        curve = curve_of(TIMES, dips(TIMES, depth_mag, true) + noise(TIMES, rng))
        signal = fitted(curve, true, Science(vetting={"try_aliases": False}))
        misses = [
            (signal.period_days - true.period_days) / signal.period_err_days,
            true.offset_days(signal.epoch_bjd_tdb) / signal.epoch_err_days,
            (signal.duration_hours - 24 * true.duration_days) / signal.duration_err_hours,
            (signal.depth_mag - depth_mag) / signal.depth_err_mag,
        ]
        covered.append(np.abs(misses) < 1)
    assert np.mean(covered, axis=0) == pytest.approx([0.7] * 4, abs=0.1)


def test_the_depth_that_sysrem_took_is_restored():
    rng = np.random.default_rng(6)
    component = dips(TIMES, 1.0) + 0.2 * rng.normal(size=len(TIMES))
    component -= component.mean()
    mag = dips(TIMES, 0.02) + noise(TIMES, rng, 0.002, 0)
    eaten = mag - component * (component @ mag) / (component @ component)
    unaware, aware = (
        fitted(curve_of(TIMES, eaten, basis=basis), PLANET, Science()) for basis in (None, component[None])
    )
    assert unaware.depth_mag < 0.014
    assert aware.depth_mag == pytest.approx(0.02, abs=0.001)


def test_the_joined_filter_equals_the_cholesky_factor_of_independent_stretches():
    rng = np.random.default_rng(2)
    variance, rows = rng.uniform(1e-6, 1e-4, len(FEW)), rng.normal(size=(3, len(FEW)))
    later = np.arange(len(FEW)) >= 160
    night = np.floor(FEW - 0.1)
    covariance = np.diag(np.where(later, 0.5 * variance + 1e-6, 1.3 * variance))
    covariance += red_covariance(FEW, 0.005, 0.2) * np.outer(~later, ~later)
    covariance += red_covariance(FEW, 0.002, 3.0) * np.outer(later, later) * (night[:, None] == night)
    parts = [(~later, Noise(1.3, 0.005**2, 0.2)), (later, Noise(0.5, 0.002**2, 3.0, 1e-6, nightly=True))]
    expected = np.linalg.solve(np.linalg.cholesky(covariance), rows.T).T
    assert joined_whitener(FEW, variance, parts)(rows) == pytest.approx(expected, abs=1e-6)
