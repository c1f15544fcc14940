"""The weights of uneven nights, against plain references."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamer.science.detrend import uneven
from streamer.science.detrend.red_noise import BOXCAR_DAYS

USUAL = (np.arange(20)[:, None] + np.linspace(0, 0.3, 30)).ravel()


def evened(night, mag, error_mag):
    """The last night's weight in a transit's length, over a usual night's."""
    times = np.append(USUAL, night)
    usual = np.random.default_rng(0).normal(0, 0.005, len(USUAL))
    weight = np.append(np.full(len(USUAL), 0.005**-2), np.full(len(night), error_mag**-2))
    found = uneven.evened(
        times, np.append(usual, mag)[None].astype(np.float32), weight[None].astype(np.float32)
    )[0]
    assert found[: len(USUAL)] == pytest.approx(weight[: len(USUAL)])
    return found[len(USUAL) :].sum() / found[:30].sum()


NIGHT = 20 + np.linspace(0, 0.3, 600)


def test_an_ordinary_night_keeps_its_weight():
    assert evened(NIGHT[::10], np.zeros(60), 0.005) == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize("red_mag", [0.0, 0.001, 0.003])
def test_a_heavy_night_is_worth_what_its_red_noise_allows(red_mag):
    mag = red_mag * (-1.0) ** ((NIGHT - 20) // BOXCAR_DAYS)
    limit, density = (count * BOXCAR_DAYS / 0.3 for count in (uneven.HEAVY * 30 / 0.005**2, 600 / 0.001**2))
    red = max(red_mag**2, uneven.LEAST_RED_SHARE / limit)
    assert evened(NIGHT, mag, 0.001) == pytest.approx(500 * (1 + red * limit) / (1 + red * density), rel=0.1)


def test_an_offset_night_counts_as_one_point_but_a_night_of_mostly_transit_does_not():
    assert evened(NIGHT, np.full(600, 0.01), 0.001) == pytest.approx(0.005**2 / 30 / 0.01**2, rel=0.4)
    assert evened(NIGHT, 0.01 * (NIGHT < 20.22), 0.001) == pytest.approx(uneven.HEAVY, rel=0.05)


def test_trust_brings_a_heavy_night_down_to_three_usual_ones():
    times = np.append(USUAL, NIGHT)
    trust, usual = uneven.trust(times, np.ones(len(times)))
    assert usual == pytest.approx(30 * BOXCAR_DAYS / 0.3)
    assert trust == pytest.approx(np.where(times < 20, 1, 3 * 30 / 600))
    assert uneven.trust(NIGHT, np.ones(600), usual)[0] == pytest.approx(trust[-600:])


@given(st.integers(0, 10_000), st.integers(1, 40))
def test_understated_errors_are_raised_as_a_plain_loop_raises_them(seed, count):
    rng = np.random.default_rng(seed)
    mag = np.where(rng.random(count) < 0.2, np.nan, 11).astype(np.float32)
    errors = (rng.uniform(0.004, 0.007, count) * np.where(rng.random(count) < 0.15, 0.01, 1)).astype(
        np.float32
    )
    expected, good = errors.copy(), np.flatnonzero(np.isfinite(mag))
    for place, point in enumerate(good if len(good) > 3 else []):
        nearest = good[np.argsort(np.abs(np.arange(len(good)) - place), kind="stable")[1:9]]
        third = np.sort(expected[nearest])[2]
        stands_out = place in (0, len(good) - 1) or expected[point] < expected[nearest[:2]].max() / 2
        if stands_out and expected[point] < third / 2:
            expected[point] = third
    uneven.raise_understated(mag[None], errors[None])
    assert errors.tolist() == expected.tolist()


def test_the_errors_of_a_precise_night_are_believed():
    errors = np.repeat(np.float32([0.005, 0.0005, 0.005]), 20)[None]
    given_errors = errors.copy()
    uneven.raise_understated(np.zeros_like(errors), errors)
    assert errors.tolist() == given_errors.tolist()
