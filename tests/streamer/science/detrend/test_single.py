import numpy as np
import pytest

from streamer.photometry import LightCurve
from streamer.science.detrend.single import SIDEREAL_DAY, detrend_curve
from streamer.settings.detrend import DetrendSettings
from tests.support.toy_field import depth

HOUR = np.tile(np.linspace(-3.5, 3.5, 50), 60)
TIME = 2460000.3 + np.repeat(np.arange(60), 50) * SIDEREAL_DAY + HOUR / 24
NOISE = np.random.default_rng(0).normal(0, 0.005, len(TIME))


def detrend(time, mag, mag_err=0.005, group=0, **settings):
    curve = LightCurve("star", time, 12 + mag, np.full(len(time), mag_err), np.full(len(time), group))
    return detrend_curve(curve, DetrendSettings(**settings))


def test_each_camera_and_season_gets_its_own_level():
    later, group = np.arange(3000) >= 1500, np.arange(3000) % 2
    time = TIME + 300 * later
    transit = time % 2.71 < 0.1
    star = detrend(time, NOISE + 0.3 * group + 0.1 * later * (1 - 2 * group) + 0.01 * transit, group=group)
    assert depth(star, transit)[0] == pytest.approx(0.01, abs=0.001)
    assert star.mag[0, ~transit].std() < 0.0052


def test_each_camera_is_weighed_by_its_scatter_whatever_errors_it_quotes():
    group = np.arange(3000) // 50 % 2
    star = detrend(TIME, NOISE * (1 + 2 * group), mag_err=np.where(group, 0.001, 0.01), group=group)
    errors = [np.median(star.weight[0, group == camera]) ** -0.5 for camera in (0, 1)]
    assert errors == pytest.approx([0.005, 0.015], rel=0.1)


def test_a_nightly_ramp_goes_unless_components_are_off():
    transit = TIME % 2.71 < 0.1
    mag = NOISE + 0.003 * HOUR**2 + 0.015 * transit
    star = detrend(TIME, mag)
    assert star.mag[0, ~transit].std() < 0.0055
    assert depth(star, transit)[0] == pytest.approx(0.015, rel=0.1)
    assert detrend(TIME, mag, components=0).after.rms_mag[0] > 0.01


@pytest.mark.parametrize("days", [2, 3, 4])
def test_a_planet_of_a_whole_number_of_days_is_not_taken_for_a_ramp(days):
    transit = (TIME - TIME[20]) % (days * SIDEREAL_DAY) < 0.1
    assert depth(detrend(TIME, NOISE + 0.015 * transit), transit)[0] == pytest.approx(0.015, rel=0.07)


def test_only_the_continuous_part_of_a_mixed_curve_is_filtered():
    time = np.append(TIME, TIME[-1] + 5 + np.arange(1000) / 48)
    group, wave = np.arange(4000) >= 3000, 0.015 * np.sin(2 * np.pi * time / 2.4)  # too fast for spots
    star = detrend(time, np.append(NOISE, NOISE[:1000]) + wave, group=group.astype(int))
    assert star.mag[0, group].std() < 0.0055
    assert star.mag[0, ~group].std() > 0.01


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("window_days", [0, 1])
@pytest.mark.parametrize("scale", [0, 1])
@pytest.mark.parametrize("count", [0, 1, 2, 60, 1000])
def test_short_and_constant_curves_give_finite_residuals(count, scale, window_days):
    star = detrend(TIME[:count], scale * NOISE[:count], variability_window_days=window_days)
    assert star.points[0] == count
    assert np.isfinite(star.mag).all() and np.isfinite(star.weight).all()


@pytest.mark.parametrize("quoted_mag", [1e-4, 1.0])
@pytest.mark.parametrize("decimals", [6, 2])
def test_the_scatter_sets_the_weights_whatever_the_quoted_errors(quoted_mag, decimals):
    time = 2_460_000 + np.arange(600) * 0.004
    mag = np.round(11.003 + np.random.default_rng(0).normal(0, 0.003, len(time)), decimals)
    curve = LightCurve("star", time, mag, np.full(len(time), quoted_mag), np.zeros(len(time), np.int64))
    weight = detrend_curve(curve, DetrendSettings()).weight[0]
    assert np.median(weight) ** -0.5 == pytest.approx(mag.std(), rel=0.3)
