"""The kernel against a brute-force search and against astropy."""

import numpy as np
import pytest
from astropy.timeseries import BoxLeastSquares
from hypothesis import given
from hypothesis import strategies as st

from streamer.science.search import field, reference, single
from streamer.science.search.grid import plan
from streamer.settings.search import SearchSettings
from tests.support.sampling import SAMPLINGS, START, continuous, in_box, nightly, noise

SETTINGS = st.builds(
    lambda shortest, **rest: SearchSettings(
        min_period_days=shortest, max_period_days=1.15 * shortest, **rest
    ),
    shortest=st.floats(0.3, 40),
    stellar_mass_msun=st.floats(0.5, 3),
    oversampling=st.floats(1, 3),
    duration_factors=st.lists(st.floats(0.3, 6), min_size=1, max_size=3).map(tuple),
)
CASES = {"sampling": st.sampled_from(sorted(SAMPLINGS)), "settings": SETTINGS, "seed": st.integers(0, 10**6)}


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-4, equal_nan=False)


@given(**CASES)
def test_a_periodogram_equals_brute_force(sampling, settings, seed):
    rng = np.random.default_rng(seed)
    times = SAMPLINGS[sampling](rng)
    (mag,), (weight,) = noise(rng, 1, len(times))
    grid = plan(times, settings)
    found = single.periodogram(times, mag, weight, grid)
    expected = reference.periodogram(times, mag.astype(float), weight.astype(float), grid)
    assert_close(found.delta_chi2, expected.delta_chi2)
    assert_close(found.brightening_delta_chi2, expected.brightening_delta_chi2)


@given(stars=st.integers(1, 35), **CASES)
def test_a_field_gives_the_peaks_of_each_periodogram_and_their_boxes(stars, sampling, settings, seed):
    rng = np.random.default_rng(seed)
    times = SAMPLINGS[sampling](rng)
    mag, weight = noise(rng, stars, len(times))
    grid = plan(times, settings)
    result = field.search(times, mag, weight, grid)
    for star in {0, stars // 2, stars - 1}:
        whole = single.periodogram(times, mag[star], weight[star], grid)
        assert_close(result.power_mean[star], np.sqrt(whole.delta_chi2).mean())
        assert_close(result.power_spread[star], np.sqrt(whole.delta_chi2).std())
        for peaks, power in (
            (result.dimmings, whole.delta_chi2),
            (result.brightenings, whole.brightening_delta_chi2),
        ):
            trials = reference.peaks(power, grid.peak_separation)[: peaks.period_days.shape[1]]
            found = np.s_[star, : len(trials)]
            assert peaks.period_days[found].tolist() == grid.period_days[trials].tolist()
            assert peaks.delta_chi2[found].tolist() == power[trials].tolist()
            assert not peaks.delta_chi2[star, len(trials) :].any()

            # The first frame lies exactly on an edge, and belongs to the bin after it.
            boxes = (
                part[found][:, None] for part in (peaks.period_days, peaks.epoch_bjd_tdb, peaks.duration_days)
            )
            inside = in_box(np.where(times == times[0], times + 1e-8, times), *boxes).astype(float)
            depth_mag, delta_chi2 = reference.fit_box(
                mag[star].astype(float), weight[star].astype(float), inside
            )
            assert_close(peaks.delta_chi2[found], delta_chi2)
            assert_close(1000 * peaks.depth_mag[found], 1000 * depth_mag)


@pytest.mark.parametrize("sampling", [nightly, continuous])
def test_astropy_agrees_within_its_binning(sampling):
    rng = np.random.default_rng(1)
    times = sampling(rng, 40, 30 if sampling is nightly else 1200)
    (mag,), (weight,) = noise(rng, 1, len(times), missing=0)
    mag += 0.02 * in_box(times, 1.37, times[25], 0.09)
    grid = plan(times, SearchSettings(min_period_days=1.3, max_period_days=1.45, oversampling=4))
    ours = single.periodogram(times, mag, weight, grid).delta_chi2
    peer = BoxLeastSquares(times - START, -mag.astype(float), weight**-0.5)

    def astropy(trial, oversample):
        durations = grid.bin_days[trial] * grid.box_bins
        return peer.power(grid.period_days[[trial]], durations, "snr", oversample=oversample).power[0] ** 2

    # With the same bins the two differ only at phase 0, where astropy's bins do not close the circle.
    trials = np.arange(0, len(ours), 5)
    assert (
        np.isclose(ours[trials], [astropy(trial, grid.box_bins[0]) for trial in trials], rtol=1e-4).mean()
        > 0.8
    )
    assert grid.period_days[ours.argmax()] == pytest.approx(1.37, abs=0.002)
    assert ours.max() == pytest.approx(astropy(ours.argmax(), 10), rel=0.15)


@pytest.mark.parametrize("stars", [1, 5])
def test_nothing_cancels_or_overflows_over_years_without_a_gap(stars):
    rng = np.random.default_rng(2)
    times = continuous(rng, days=1400, frames=20_000)
    weight = np.full((stars, len(times)), 1e8, np.float32)
    mag = (np.linspace(0, 0.01, len(times)) + rng.normal(0, 1e-4, weight.shape)).astype(np.float32)
    grid = plan(times, SearchSettings(min_period_days=2, max_period_days=2.0005))
    expected = reference.periodogram(times, mag[-1].astype(float), weight[-1].astype(float), grid)
    found = field.search(times, mag, weight, grid)
    assert_close(found.dimmings.delta_chi2[-1, 0], expected.delta_chi2.max())
    assert_close(found.power_mean[-1], np.sqrt(expected.delta_chi2).mean())


def test_a_point_with_a_hundred_thousand_times_the_weight_is_still_measured():
    rng = np.random.default_rng(3)
    times = nightly(rng)
    (mag,), (weight,) = noise(rng, 1, len(times), missing=0)
    weight[100] = 1e5 * np.median(weight)
    grid = plan(times, SearchSettings(min_period_days=2, max_period_days=2.2))
    expected = reference.periodogram(times, mag.astype(float), weight.astype(float), grid)
    np.testing.assert_allclose(
        single.periodogram(times, mag, weight, grid).delta_chi2, expected.delta_chi2, rtol=0.02
    )
