"""Each law of the harder noise, measured on the photometry that it makes."""

import tracemalloc

import numpy as np
import pytest
from astropy.coordinates import AltAz, EarthLocation, get_body
from astropy.time import Time
from astropy.utils import iers
from scipy.signal import periodogram
from scipy.sparse import eye_array
from scipy.stats import kurtosis

from streamer.simulate.frames import schedule
from streamer.simulate.power_law import power_law_of
from streamer.simulate.scenario import HARD, PLANTED
from streamer.simulate.score import expected
from streamer.simulate.season import Scenario, simulate

ALL = slice(None)
CLEAN = {f"{kind}_rate": 0 for kind in (*PLANTED, "part_time", "cloudy", "outlier", "missing")}
CLEAN |= {"systematics": 0, "red_noise_mag": 0}
LUNAR_DAY = 24.84 / 24
START = 2460470.0


def photometry(season):
    return season.field_data().read(ALL, ALL)


def added(law, **size):
    """Return a season with the law, and what the law adds to its magnitudes."""
    without, season = (simulate(Scenario(**CLEAN | size | extra)) for extra in ({}, law))
    return season, photometry(season)[0].astype(float) - photometry(without)[0]


def in_sigmas(season):
    """Return the white noise over what it would be without any harder law."""
    mag, err = photometry(season)
    mag = mag - season.noise.mean_mag[:, None]
    mag -= np.average(mag, axis=0, weights=err**-2)
    return mag / err / season.noise.error_scale[:, None]


def by_night(season, values, statistic):
    nights = [season.frames.of_night(night) for night in range(len(season.dates))]
    return np.array([statistic(values[:, one], axis=1) for one in nights if one.stop - one.start > 30]).T


def strongest_period(season, curves):
    """Return the period, between 0.9 and 1.2 days, at which the curves have most power."""
    periods = np.linspace(0.9, 1.2, 601)
    waves = np.exp(2j * np.pi * (season.frames.bjd_tdb[:, None] - START) / periods)
    power = np.abs((curves - curves.mean(axis=1, keepdims=True)) @ waves) ** 2
    return periods[power.sum(axis=0).argmax()]


def test_the_defaults_give_the_photometry_that_they_always_gave():
    season = simulate(Scenario(stars=200, nights=12, seed=7))
    mag = season.night(5).photometry.mag[[0, 77, 150], [0, 5, 9]]
    assert mag == pytest.approx([12.332801, 12.787936, 12.672813], abs=2e-6)
    ratios = [signal.signal_to_noise[-1] for signal in expected(season).values()]
    assert sum(ratios) == pytest.approx(141.33235, rel=1e-6)


def test_the_spectrum_has_the_stated_slope_over_hours_and_over_days():
    law = power_law_of(Scenario(power_law_mag=0.001, min_slope=0.25, max_slope=2), np.zeros(240))
    days = START + np.arange(20 * 250).reshape(20, 250) / 250
    noise = np.hstack([law.sample(day, np.ones(240)) for day in days])
    frequency, power = periodogram(noise, 250, window="hann", detrend="linear")
    for low, high in [(0.2, 4), (4, 48)]:
        inside = (low < frequency) & (frequency < high)
        fitted = -np.polyfit(np.log(frequency[inside]), np.log(power[:, inside]).T, 1)[0]
        for stars in np.split(np.argsort(law.slope), 4):
            assert fitted[stars].mean() == pytest.approx(law.slope[stars].mean(), abs=0.08)


def test_power_law_noise_has_the_stated_size_and_is_larger_on_faint_stars():
    faintness = np.repeat([0.0, 2.0], 1500)
    law = power_law_of(Scenario(power_law_mag=0.001), faintness)
    noise = law.sample(START + np.arange(60) * 5 / 60 / 24, np.ones(3000))
    steps = (noise[:, :30].mean(axis=1) - noise[:, 30:].mean(axis=1)).reshape(2, -1)
    assert steps.std(axis=1) / np.sqrt(2) == pytest.approx([0.001, 0.001 * np.sqrt(5)], rel=0.1)


def test_power_law_noise_runs_across_nights_with_each_stars_own_slope():
    season, noise = added({"power_law_mag": 0.001}, stars=600, nights=8, clear_share=1)
    slope, means = season.noise.power_law.slope, by_night(season, noise, np.mean)
    assert 0.5 <= slope.min() < 0.55 and 1.45 < slope.max() <= 1.5

    def kept(stars):
        return np.corrcoef(means[stars, :-1].ravel(), means[stars, 1:].ravel())[0, 1]

    assert kept(slope > 1.3) > 0.75 and 0.1 < kept(slope < 0.7) < 0.55


def test_nights_made_apart_have_the_covariance_that_is_stated():
    law = power_law_of(Scenario(power_law_mag=0.001), np.zeros(8000))
    law.octave_mag[:] = law.octave_mag[0]
    times, gains = START + np.array([0, 0.01, 0.1, 1, 1.05, 9]), np.array([2, 2, 2, 0.5, 0.5, 1])
    nights = [slice(3), slice(3, 5), slice(5, 6)]
    noise = np.hstack([law.sample(times[night], np.full(8000, gains[night][0])) for night in nights])
    stated = law.covariance(0, times, gains, eye_array(6, format="csr"))
    assert np.cov(noise.T) == pytest.approx(stated, abs=0.04 * stated.max())


@pytest.mark.parametrize("excess", [0, 1.5])
def test_heavy_tails_have_the_stated_kurtosis_and_the_same_variance(excess):
    sigmas = in_sigmas(simulate(Scenario(stars=800, nights=10, white_kurtosis=excess, **CLEAN)))
    assert kurtosis(sigmas, axis=None) == pytest.approx(excess, abs=0.2)
    assert sigmas.std() == pytest.approx(1, abs=0.01)


def test_white_noise_changes_by_night_without_the_quoted_error_showing_it():
    steady, season = (simulate(Scenario(stars=200, nights=100, night_white=size, **CLEAN)) for size in (0, 4))
    assert np.array_equal(photometry(season)[1], photometry(steady)[1])
    unreported = np.log(np.maximum(by_night(season, in_sigmas(season), np.var) - 1, 0.1)) / 2
    assert np.exp(np.median(unreported)) == pytest.approx(4, rel=0.2)
    shared, own = unreported.mean(axis=0).std(), unreported.std(axis=0).mean()
    assert (shared, own) == pytest.approx((0.8 / np.sqrt(2),) * 2, rel=0.2)


def test_red_noise_changes_by_night_for_the_field_and_for_each_star():
    size = {"stars": 200, "nights": 100}
    season, changing = added({"red_noise_mag": 0.01, "night_red": 0.5}, **size)
    _, steady = added({"red_noise_mag": 0.01}, **size)
    gain = np.log(by_night(season, changing, np.std) / by_night(season, steady, np.std))
    shared, own = gain.mean(axis=0).std(), gain.std(axis=0).mean()
    assert (shared, own) == pytest.approx((0.5 / np.sqrt(2),) * 2, rel=0.2)


def test_extra_patterns_raise_the_rank_and_half_touch_only_a_patch():
    season, extra = added({"extra_patterns": 8, "systematics": 1}, stars=400, nights=15)
    strength = np.linalg.svd(extra, compute_uv=False)
    assert strength[11] > 100 * strength[12]
    coefficients = season.noise.coefficients[:, 4:]
    touched = (coefficients != 0).mean(axis=0)
    assert np.all(touched[::2] == 1) and np.all((touched[1::2] > 0.04) & (touched[1::2] < 0.35))
    dec = np.array([source.star.position[1] for source in season.sources])
    assert np.ptp(dec[coefficients[:, 1] != 0]) < 0.65 * np.ptp(dec)
    assert added({"extra_patterns": 1}, stars=400, nights=15)[1].std() == pytest.approx(0.002, rel=0.15)


def test_the_moon_is_where_astropy_puts_it():
    frames, some = schedule(Scenario()), slice(None, None, 100)
    with iers.conf.set_temp("auto_download", False):
        when = Time(frames.bjd_tdb[some], format="jd")
        moon, sun = get_body("moon", when), get_body("sun", when)
        local = moon.transform_to(AltAz(obstime=when, location=EarthLocation(lon=-17.88, lat=28.76)))
    assert frames.moon_altitude_deg[some] == pytest.approx(local.alt.deg, abs=3)
    assert frames.moon_lit[some] == pytest.approx((1 - np.cos(moon.separation(sun).rad)) / 2, abs=0.01)
    assert np.mean(frames.moon_rising[some] == (local.az.deg < 180)) > 0.9


def test_lunar_patterns_are_on_the_lunar_day_and_on_faint_stars():
    season, lunar = added({"lunar_mag": 0.01}, stars=300)
    assert strongest_period(season, lunar) == pytest.approx(LUNAR_DAY, abs=0.003)
    assert not lunar[:, season.frames.moon_altitude_deg < 0].any()
    faintness = np.array([source.faintness for source in season.sources])
    at_full_moon = lunar[:, np.abs(lunar).sum(axis=0).argmax()]
    assert np.std(at_full_moon / faintness) == pytest.approx(0.01, rel=0.2)
    assert at_full_moon[faintness < 0.3].std() < 0.25 * at_full_moon[faintness > 1].std()


def test_lunar_dips_only_dim_and_four_components_cannot_remove_them():
    season, change = added({"lunar_rate": 0.3}, stars=200)
    lunar = np.array([truth.kind == "lunar" and not truth.eclipses for truth in season.truth])
    dips = change[lunar]
    assert len(dips) == 60 and not change[~lunar].any()
    assert dips.min() >= 0 and np.mean(dips > 0.5 * dips.max(axis=1, keepdims=True)) < 0.1
    assert strongest_period(season, dips) == pytest.approx(LUNAR_DAY, abs=0.005)
    power = np.linalg.svd(dips / np.linalg.norm(dips, axis=1, keepdims=True), compute_uv=False) ** 2
    assert power[4:].sum() > 0.1 * power.sum()


def test_blends_leave_the_lunar_dips_their_stars():
    season = simulate(Scenario(stars=40, nights=2, **CLEAN | {"blend_rate": 0.5, "lunar_rate": 0.5}))
    assert sum(truth.kind == "lunar" for truth in season.truth) == 20


def test_the_preset_turns_on_every_law_and_keeps_the_seeds_eclipses():
    plain, hard = (simulate(preset(stars=300, nights=5, seed=2)) for preset in (Scenario, Scenario.hard))
    assert all(getattr(hard.scenario, name) > 0 == getattr(plain.scenario, name) for name in HARD)
    assert [one for one in hard.truth if one.eclipses] == [one for one in plain.truth if one.eclipses]
    assert hard.catalog == plain.catalog
    assert Scenario.hard(lunar_mag=0).lunar_mag == 0


def test_a_hard_night_is_made_alone_in_memory_that_does_not_grow_with_the_survey():
    def last_night(**size):
        season = simulate(Scenario.hard(stars=300, **size))
        tracemalloc.start()
        night = season.night(len(season.dates) - 1)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return night.photometry.mag, peak

    whole = simulate(Scenario.hard(stars=300, nights=4)).nights[-1].photometry.mag
    assert np.array_equal(last_night(nights=4)[0], whole, equal_nan=True)
    assert last_night(nights=60, seasons=3)[1] < 2e6
