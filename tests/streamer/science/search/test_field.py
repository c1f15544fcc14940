"""What a field's search promises whatever it is given, and however the work is divided."""

import weakref
from dataclasses import astuple, replace
from unittest.mock import Mock

import numpy as np
import pytest

from streamer.science.search import field, sharing, single
from streamer.science.search.grid import plan
from streamer.science.search.timeline import arrange
from streamer.settings.search import SearchSettings
from tests.support.sampling import START, in_box, nightly, noise

STARS = 37
TIMES = nightly(np.random.default_rng(0), nights=20)
GRID = plan(TIMES, SearchSettings())


@pytest.fixture
def curves():
    return noise(np.random.default_rng(1), STARS, len(TIMES))


def numbers(result):
    """Everything found, as [star, number]."""
    dimmings, brightenings, mean, spread = astuple(result)
    return np.column_stack([*dimmings, *brightenings, mean, spread])


def search(mag, weight, times=TIMES, grid=None, **options):
    return numbers(field.search(times, mag, weight, grid or replace(GRID), **options))


def test_a_transit_and_a_brightening_are_found_and_measured(curves):
    mag, weight = curves
    signal = 0.05 * in_box(TIMES, 2.31, START + 0.1, 0.1)
    mag[4] += signal
    mag[20] -= signal
    result = field.search(TIMES, mag, weight, GRID)
    for peaks, star, depth_mag in (result.dimmings, 4, 0.05), (result.brightenings, 20, -0.05):
        assert peaks.delta_chi2[:, 0].argmax() == star
        assert peaks.period_days[star, 0] == pytest.approx(2.31, abs=0.005)
        assert peaks.depth_mag[star, 0] == pytest.approx(depth_mag, rel=0.15)
        assert peaks.epoch_bjd_tdb[star, 0] == pytest.approx(START + 0.1, abs=0.05)


def test_threads_change_no_bit(curves):
    np.testing.assert_array_equal(search(*curves, threads=3), search(*curves))


@pytest.mark.parametrize("size", [1, 2, 3, 4, 17])
def test_a_stars_companions_change_no_bit(curves, size):
    mag, weight = curves
    parts = [
        search(mag[start : start + size], weight[start : start + size]) for start in range(0, STARS, size)
    ]
    np.testing.assert_array_equal(np.vstack(parts), search(mag, weight))


@pytest.mark.parametrize("stars", [1, STARS])
@pytest.mark.parametrize("held", [1, 7000, 30_001])
def test_the_size_of_the_folds_pieces_changes_no_bit(curves, monkeypatch, held, stars):
    mag, weight = (values[:stars] for values in curves)
    whole = search(mag, weight)
    monkeypatch.setattr(sharing, "PIECE_NUMBERS", held)
    np.testing.assert_array_equal(search(mag, weight, threads=2), whole)


@pytest.mark.parametrize(("kept_bytes", "folds"), [(10**9, 2), (1000, 4)])
def test_a_small_fold_is_used_again_but_only_for_the_same_times(curves, monkeypatch, kept_bytes, folds):
    mag, weight = curves
    other_times = START + 0.99 * (TIMES - START)
    expected, other = search(mag, weight), search(mag, weight, other_times)
    monkeypatch.setattr(sharing, "KEPT_BYTES", kept_bytes)
    monkeypatch.setattr(sharing, "fold", Mock(wraps=sharing.fold))
    grid = replace(GRID)
    for stars in STARS, 1, 20:
        np.testing.assert_array_equal(search(mag[:stars], weight[:stars], grid=grid), expected[:stars])
    np.testing.assert_array_equal(search(mag, weight, other_times, grid), other)
    assert sharing.fold.call_count == folds


def test_a_kept_fold_does_not_outlive_its_grid(curves):
    grid = replace(GRID)
    search(*curves, grid=grid)
    rows = weakref.ref(next(sharing.shared_pieces(arrange(TIMES, grid), grid, STARS)).rows.steps)
    assert rows() is not None
    del grid
    assert rows() is None


def test_frames_may_come_in_any_order_and_arrays_in_any_layout(curves):
    mag, weight = curves
    order = np.random.default_rng(2).permutation(len(TIMES))
    np.testing.assert_array_equal(search(mag[:, order], weight[:, order], TIMES[order]), search(mag, weight))
    frozen = np.asfortranarray(mag, np.float64)
    frozen.flags.writeable = False
    np.testing.assert_array_equal(search(frozen, weight), search(mag, weight))


@pytest.mark.parametrize(
    ("bad_mag", "bad_weight"),
    [(np.nan, 1e4), (np.inf, 1e4), (99, np.nan), (99, np.inf), (99, -1e4), (1e38, 0)],
)
def test_an_unusable_point_is_the_same_as_a_missing_one(curves, bad_mag, bad_weight):
    mag, weight = curves
    spoiled = np.where(weight > 0, mag, bad_mag), np.where(weight > 0, weight, bad_weight)
    np.testing.assert_array_equal(search(*spoiled), search(mag, weight))


def test_stars_with_nothing_to_find_have_no_peaks(curves):
    mag, weight = curves
    weight[0] = 0
    mag[1] = 12.345
    weight[2] = np.arange(len(TIMES)) == 7
    mag[3] = np.nan
    result = field.search(TIMES, mag, weight, GRID)
    for peaks in result.dimmings, result.brightenings:
        assert not peaks.delta_chi2[:4].any()
        assert np.isnan([peaks.period_days[:4], peaks.epoch_bjd_tdb[:4], peaks.depth_mag[:4]]).all()
        assert (peaks.delta_chi2[4:] > 0).all()
    assert not result.power_spread[:4].any()


@pytest.mark.parametrize("stars", [0, 1, 20])
@pytest.mark.parametrize(
    "offsets", [[0], [0, 0, 0], [0, 1e-6], [0, 300]], ids=["one", "same", "close", "far"]
)
def test_a_field_of_hardly_any_frames_is_searched(stars, offsets):
    times = START + np.array(offsets, float)
    mag, weight = noise(np.random.default_rng(3), stars, len(times), missing=0)
    peaks = field.search(times, mag, weight, plan(times, SearchSettings())).dimmings
    assert peaks.delta_chi2.shape == (stars, 5)
    if offsets[-1] == 300:  # a box on either point fits both exactly
        expected = np.diff(mag)[:, 0] ** 2 / (1 / weight).sum(axis=1)
        np.testing.assert_allclose(peaks.delta_chi2[:, 0], expected, rtol=1e-4)
    else:
        assert not peaks.delta_chi2.any()


@pytest.mark.parametrize(("dimmings", "brightenings"), [(1, 0), (0, 2), (40, 1)])
def test_asking_for_fewer_peaks_keeps_the_strongest(curves, dimmings, brightenings):
    every = field.search(TIMES, *curves, GRID, dimmings=40, brightenings=40)
    some = field.search(TIMES, *curves, GRID, dimmings=dimmings, brightenings=brightenings)
    np.testing.assert_array_equal(astuple(some.dimmings), np.array(astuple(every.dimmings))[..., :dimmings])
    np.testing.assert_array_equal(some.brightenings.depth_mag, every.brightenings.depth_mag[:, :brightenings])


def test_arrays_that_do_not_match_are_refused_before_the_kernel_reads_them(curves):
    mag, weight = curves
    with pytest.raises(ValueError, match="differ"):
        search(mag, weight[:, 1:])
    with pytest.raises(ValueError, match="differ"):
        single.periodogram(TIMES, mag[0, 1:], weight[0, 1:], GRID)
    with pytest.raises(ValueError, match="finite"):
        search(mag, weight, np.where(TIMES[5] < TIMES, TIMES, np.nan))
