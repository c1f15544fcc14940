import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError
from scipy.interpolate import BSpline

from streamer.science.detrend import variability
from streamer.settings.detrend import DetrendSettings

TIME = np.arange(0, 30, 1 / 48)
WEIGHT = np.full(len(TIME), 1e6)
NOISE = np.random.default_rng(0).normal(0, 0.001, len(TIME))
SPOTS = 0.02 * np.sin(2 * np.pi * TIME / 6)
TRANSIT = (TIME + 1) % 3.3 < 0.15


def depth(mag):
    return mag[TRANSIT].mean() - mag[~TRANSIT].mean()


@given(st.integers(0, 10_000))
def test_the_banded_solver_equals_a_dense_penalised_spline(seed):
    rng = np.random.default_rng(seed)
    time = np.append(0, np.sort(rng.uniform(0, 5, 199)))
    mag, weight = rng.normal(size=200), rng.uniform(0, 3, 200)
    interval = (4 * time).astype(int)
    design = BSpline.design_matrix(4 * time, np.arange(-3.0, interval[-1] + 5), 3).toarray()
    third = np.diff(np.eye(design.shape[1]), 3, axis=0)
    load = np.bincount(interval, weight)
    stiffness = load @ load / load.sum() / (2 * np.sin(np.pi * 0.6 / 4)) ** 6
    knots = np.linalg.solve(design.T * weight @ design + stiffness * third.T @ third, design.T * weight @ mag)
    found = variability.filter_linearly(time, mag[None], weight, 1.0)[0]
    assert found == pytest.approx(mag - design @ knots, abs=1e-6)


@pytest.mark.parametrize(("period_days", "kept"), [(5, 0), (1 / 0.6, 0.5), (0.5, 1)])
def test_the_window_sets_which_periods_go(period_days, kept):
    wave = np.sin(2 * np.pi * TIME / period_days)
    left = variability.filter_linearly(TIME, wave[None], WEIGHT, 1.0)[0]
    assert left[200:-200].std() / wave.std() == pytest.approx(kept, abs=0.08)


@pytest.mark.parametrize("depth_mag", [0.003, 0.02, 0.5, -0.02])
def test_a_transit_keeps_its_depth_on_a_spotted_star(depth_mag):
    filtered = variability.filter_star(TIME, SPOTS + NOISE + depth_mag * TRANSIT, WEIGHT, 1.0)
    assert depth(filtered) == pytest.approx(depth_mag, rel=0.08)
    assert filtered[~TRANSIT].std() < 0.0011


def test_masking_restores_a_transit_too_shallow_to_be_noticed():
    once = variability.filter_star(TIME, SPOTS + NOISE + 0.0007 * TRANSIT, WEIGHT, 1.0)
    again = variability.filter_star(TIME, once, WEIGHT, 1.0, masked=TRANSIT)
    assert depth(once) - depth(NOISE) < 0.95 * (depth(again) - depth(NOISE))
    assert depth(again) - depth(NOISE) == pytest.approx(0.0007, rel=0.15)


def test_a_step_across_a_gap_of_years_leaves_no_mark():
    later = TIME > 15
    filtered = variability.filter_star(TIME + 3000 * later, SPOTS + NOISE + later, WEIGHT, 1.0)
    assert np.abs(filtered).max() < 0.005


@pytest.mark.parametrize(
    ("time", "expected"),
    [
        (TIME, 1),
        (TIME[TIME % 13.7 > 1], 1),
        (TIME[TIME % 1 < 0.6], 0),
        (TIME[(TIME % 1 < 0.4) | (TIME < 3)], 0),
        (TIME[:48], 0),
        (TIME[::48], 0),
        (TIME[:0], 0),
    ],
    ids=["kepler", "tess", "winter_nights", "network_with_one_clear_spell", "first_day", "daily", "empty"],
)
def test_the_filter_is_on_by_default_for_continuous_data_only(time, expected):
    assert variability.window_for(time, DetrendSettings()) == expected


@pytest.mark.parametrize("days", [0, 2.5])
def test_the_setting_overrides_the_default(days):
    assert variability.window_for(TIME, DetrendSettings(variability_window_days=days)) == days


def test_a_window_narrower_than_any_transit_is_refused():
    with pytest.raises(ValidationError, match="would remove every transit"):
        DetrendSettings(variability_window_days=1e-9)
