"""Spotted stars in nightly data: which are filtered, and what that does for their planets."""

import numpy as np
import pytest

from streamer.photometry import in_memory
from streamer.science.detrend import apply, batch
from streamer.science.detrend.model import Camera
from streamer.science.detrend.single import detrend_curve
from streamer.science.field import examine_field
from streamer.science.findings import Context
from streamer.settings import Science
from streamer.settings.detrend import DetrendSettings
from tests.support.transits import PLANET, dips, ground_times, light_curve, noise, signals

TIMES = ground_times()
SPOTS = 0.012 * np.sin(2 * np.pi * TIMES / 8.3) + 0.004 * np.sin(4 * np.pi * TIMES / 8.3 + 1)
TIDES = 0.012 * np.cos(4 * np.pi * (TIMES - PLANET.epoch_bjd_tdb) / 1.7)


@pytest.mark.parametrize(
    ("dimming", "filtered"),
    [
        (SPOTS, True),
        (SPOTS + dips(TIMES), True),
        (dips(TIMES), False),
        (TIDES, False),
        (0 * TIMES, False),
        (0.4 * SPOTS + dips(TIMES, 0.2), False),
    ],
    ids=["spots", "spots and planet", "planet", "tides", "quiet", "faint spots and deep eclipses"],
)
def test_only_a_star_whose_spots_would_hide_a_transit_is_filtered(dimming, filtered):
    assert bool(detrend_curve(light_curve(TIMES, dimming), DetrendSettings()).window_days[0]) == filtered


def test_a_single_spotted_star_gives_up_its_planet_unless_the_filter_is_off():
    found = signals(TIMES, SPOTS + dips(TIMES))[0]
    assert found.passed
    assert found.period_days == pytest.approx(PLANET.period_days, abs=4 * found.period_err_days)
    assert found.depth_mag == pytest.approx(0.015, abs=3 * found.depth_err_mag)
    unfiltered = signals(TIMES, SPOTS + dips(TIMES), settings={"detrend": {"variability_window_days": 0}})
    assert not any(signal.passed for signal in unfiltered)


def test_the_trend_widens_the_error_of_the_depth():
    plain, spotted = (signals(TIMES, spots + dips(TIMES))[0] for spots in (0, SPOTS))
    assert 1.03 < spotted.depth_err_mag / plain.depth_err_mag < 2


def test_in_a_field_the_spotted_host_is_alerted_and_the_other_spotted_stars_are_not():
    rng, stars = np.random.default_rng(0), 80
    airmass = (TIMES - TIMES[0]) / 0.99727 % 1
    mag = 11 + np.array([noise(TIMES, rng) + rng.normal(0, 0.05) * airmass for _ in range(stars)])
    for row in range(6):
        mag[row] += 0.015 * np.sin(2 * np.pi * (TIMES / (7 + 2.3 * row) + rng.random()))
    mag[0] += dips(TIMES)
    night = np.floor(TIMES - TIMES[0] + 0.4).astype(np.int64)
    mag = mag.astype(np.float32)
    data = in_memory([f"s{row}" for row in range(stars)], TIMES, night, mag, np.full_like(mag, 0.004))
    model = batch.fit(data, DetrendSettings())
    windows = apply.residuals(model, data, slice(None), DetrendSettings()).window_days
    assert np.flatnonzero(windows).tolist() == list(range(6))
    (found,) = (
        one for one in examine_field([Camera(data, model)], Context([]), Science()).signals if one.passed
    )
    assert (found.star_id, found.period_days) == ("s0", pytest.approx(PLANET.period_days, rel=1e-3))
    assert found.depth_mag == pytest.approx(0.015, abs=3 * found.depth_err_mag)
