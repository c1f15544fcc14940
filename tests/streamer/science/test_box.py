import numpy as np
import pytest

from streamer.science.fit.box import softened_box


@pytest.mark.parametrize("softness", [2.0, 7.0, 50.0])
@pytest.mark.parametrize("duration", [0.01, 0.1, 0.6])
def test_the_series_inside_the_box_equal_the_exact_functions(softness, duration):
    times = np.random.default_rng(0).uniform(-20, 20, 20_000)
    t_p = 2 * np.sin(np.pi * times / 2) / (np.pi * duration)
    exact = (np.tanh(softness * (t_p + 0.5)) - np.tanh(softness * (t_p - 0.5))) / (2 * np.tanh(softness / 2))
    found = softened_box(times, 2.0, 0.0, duration, softness)
    assert found[found != 0] == pytest.approx(exact[found != 0], abs=1e-10)
    assert found == pytest.approx(exact, abs=1e-6)
