import numpy as np
import pytest

from streamer.science.detrend import outliers

NIGHT = np.repeat(np.arange(10), 40)
TIME = NIGHT + np.tile(np.arange(40), 10) * 7 / 1440
EDGES = outliers.night_edges(NIGHT)


def star():
    """Noise of 0.01, and its weights."""
    mag = np.random.default_rng(0).normal(0, 0.01, (1, 400)).astype(np.float32)
    return mag, np.full_like(mag, 1e4)


def dropped(time, mag, weight):
    outliers.drop_wild_points(time, mag, weight)
    return np.flatnonzero(weight[0] == 0).tolist()


def test_lone_wild_points_go_and_an_eclipse_stays():
    mag, weight = star()
    mag[0, [0, 50, 399]] = 1, -0.08, 0.08
    mag[0, 90:93] = 0.3
    assert dropped(TIME, mag, weight) == [0, 50, 399]


def test_two_exposures_of_one_visit_cannot_vouch_for_each_other():
    time, (mag, weight) = TIME.copy(), star()
    time[51] = time[50] + 1 / 1440
    mag[0, [50, 51, 100, 101]] = 0.2
    assert dropped(time, mag, weight) == [50, 51]


def test_at_a_cadence_of_days_a_lone_dimming_may_be_an_eclipse():
    mag, weight = star()
    mag[0, [10, 20, 30]] = 0.2, -0.2, 5
    assert dropped(np.arange(400.0), mag, weight) == [20, 30]


def test_a_noisy_night_loses_weight_and_a_night_with_an_eclipse_does_not():
    mag, weight = star()
    mag[0, NIGHT == 2] *= 5
    mag[0, NIGHT == 5] += 0.6 * np.maximum(1 - np.abs(np.linspace(-1.2, 1.2, 40)), 0)
    outliers.weigh_noisy_nights(EDGES, mag, weight)
    assert weight[0, NIGHT == 2] == pytest.approx(1e4 / 25, rel=0.5)
    assert (weight[0, NIGHT != 2] == 1e4).all()


@pytest.mark.parametrize("offset", [0.2, -0.2])
def test_a_displaced_night_counts_as_one_point(offset):
    mag, weight = star()
    mag[0, NIGHT == 2] += offset
    outliers.weigh_displaced_nights(EDGES, mag, weight)
    assert weight[0, NIGHT == 2].sum() == pytest.approx(offset**-2, rel=0.05)
    assert (weight[0, NIGHT != 2] == 1e4).all()


def test_a_night_inside_an_eclipse_is_spared_when_another_night_shows_the_ingress():
    mag, weight = star()
    mag[0, NIGHT == 2] += 0.2
    mag[0, 230:240] += 0.2
    outliers.weigh_displaced_nights(EDGES, mag, weight)
    assert (weight == 1e4).all()
