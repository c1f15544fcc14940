import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.science.detrend import red_noise

NIGHT = np.repeat(np.arange(60), 50)
TIME = NIGHT + np.tile(np.arange(50), 60) * 7 / 1440


def measure(time, mag, weight):
    found = red_noise.measure(time, mag[None].astype(np.float32), weight[None].astype(np.float32))
    return found.rms_mag[0], found.boxcar_rms_mag[0], found.index[0]


def plainly(time, mag, weight):
    mag = mag - np.average(mag, weights=weight)
    boxes = [(time >= start) & (time < start + 2.5 / 24) for start in time]
    boxes = [box for box in boxes if np.ptp(time[box]) >= 0.75 * 2.5 / 24 and weight[box].any()]
    means = np.array([np.average(mag[box], weights=weight[box]) for box in boxes])
    rms = np.sqrt(np.average(mag**2, weights=weight))
    cadence = np.array([np.diff(time[box]).mean() for box in boxes])
    boxcar_rms = np.sqrt(np.average(means**2, weights=cadence * [weight[box].sum() for box in boxes]))
    length = np.average([np.count_nonzero(weight[box]) for box in boxes], weights=cadence)
    return rms, boxcar_rms, np.log(boxcar_rms / rms) / np.log(length)


@given(st.integers(0, 10_000), st.sampled_from([0, 0.3, 0.6]))
def test_the_running_sums_equal_plain_boxcars(seed, missing):
    rng = np.random.default_rng(seed)
    time = np.sort(rng.integers(0, 4, 120) + rng.uniform(0, 0.3, 120))
    mag, weight = rng.normal(3, 1, 120), rng.uniform(0.1, 5, 120) * (rng.random(120) >= missing)
    assert measure(time, mag, weight) == pytest.approx(plainly(time, mag, weight), rel=1e-5)


def test_the_index_is_minus_a_half_for_white_noise_and_zero_for_nightly_offsets():
    rng, weight = np.random.default_rng(0), np.ones(3000)
    assert measure(TIME, rng.normal(size=3000), weight)[2] == pytest.approx(-0.5, abs=0.04)
    assert measure(TIME, rng.normal(size=60)[NIGHT], weight)[2] == pytest.approx(0, abs=0.001)


def test_what_cannot_be_measured_is_nan():
    mag = np.random.default_rng(0).normal(size=20)
    assert np.isnan(measure(TIME[:20], mag, np.zeros(20))).all()
    assert np.isnan(measure(TIME[:20], mag, np.ones(20))).tolist() == [False, True, True]
    assert np.isnan(measure(np.arange(20.0), mag, np.ones(20))).tolist() == [False, False, True]
