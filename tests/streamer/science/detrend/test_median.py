import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamer.science.detrend.median import median
from streamer.science.detrend.variability import running_median


@given(st.lists(st.sampled_from([0.0, 1.0]) | st.floats(-1e6, 1e6), min_size=1, max_size=200))
def test_it_equals_numpys(values):
    assert median(np.array([*values, 1e9]), len(values)) == np.median(values)


def test_the_running_median_equals_numpys_where_each_point_is_its_own_stretch():
    rng = np.random.default_rng(0)
    time, mag = np.cumsum(rng.uniform(0.13, 0.4, 100)), rng.normal(size=100)
    expected = [np.median(mag[np.abs(time - middle) <= 0.5]) for middle in time]
    assert running_median(time, mag, 1.0).tolist() == expected
