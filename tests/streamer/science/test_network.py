"""Several cameras are searched and vetted together, each with its own level, noise and daily patterns."""

from dataclasses import replace

import numpy as np
import pytest

from streamer.photometry import in_memory
from streamer.science.detrend import batch
from streamer.science.detrend.model import Camera
from streamer.science.detrend.network import Network
from streamer.science.detrend.noise import Noise
from streamer.science.field import examine_field
from streamer.science.findings import Context
from streamer.science.fit import stretches
from streamer.science.fit.box import Ephemeris, Refiner
from streamer.science.fit.events import measure_events
from streamer.settings import Science
from streamer.times import SIDEREAL_DAY
from tests.support.transits import (
    PLANET,
    START,
    curve_of,
    dips,
    ground_times,
    noise,
    red_covariance,
    verdicts,
)

STARS = 12


def camera(name, times, dimming, seed, white_mag=0.004, red_mag=0.0015, first_star=0):
    """The first star dims. Every star has a zero point of its own here, and the frames another."""
    rng = np.random.default_rng(seed)
    mag = np.array([rng.uniform(9, 13) + noise(times, rng, white_mag, red_mag) for _ in range(STARS)])
    mag += rng.normal(0, 0.05, len(times))
    mag[0] += dimming
    mag[:first_star] = np.nan
    night = np.cumsum(np.diff(times, prepend=0) > 0.3) + 738_000
    data = in_memory([f"s{n}" for n in range(STARS)], times, night, mag, np.full_like(mag, white_mag), name)
    return Camera(data, batch.fit(data, Science().detrend))


def signals(*cameras):
    return [one for one in examine_field(cameras, Context(), Science()).signals if one.star_id == "s0"]


def at_sites(dimming, nights=24):
    """Three sites, a third of a day apart. `dimming` is a function of a site's number and its times."""
    times = [ground_times(nights) + site * SIDEREAL_DAY / 3 for site in range(3)]
    return [camera(f"site{site}", own, dimming(site, own), site) for site, own in enumerate(times)]


def test_three_sites_add_up_and_each_gives_its_depth():
    sites = at_sites(lambda _, times: dips(times))
    [joint], alone = signals(*sites), [signals(site)[0].signal_to_noise for site in sites]
    assert joint.passed
    assert joint.signal_to_noise == pytest.approx(np.linalg.norm(alone), rel=0.15)
    assert [one.camera for one in joint.cameras] == ["site0", "site1", "site2"]
    assert all(abs(one.depth_mag - 0.015) < 3 * one.depth_err_mag for one in joint.cameras)
    assert verdicts(joint)["camera_depths"] == "pass"


def test_spots_are_one_trend_through_all_sites_at_each_ones_contrast():
    def spots(site, times):
        turn = 2 * np.pi * times / 8.4
        return (0.7 + 0.3 * site) * 0.03 * (np.sin(turn) + 0.3 * np.sin(2 * turn))

    left = Network(at_sites(spots), Science().detrend).residuals(slice(0, STARS))
    assert left.window_days.tolist() == [1.5] + [0] * (STARS - 1)
    assert left.after.boxcar_rms_mag[0] < 1.3 * np.median(left.after.boxcar_rms_mag)
    found = signals(*at_sites(lambda site, times: spots(site, times) + dips(times)))[0]
    assert found.passed
    assert found.depth_mag == pytest.approx(0.015, abs=2 * found.depth_err_mag)


def test_a_flaw_at_the_same_hour_angle_of_every_site_is_no_planet_and_hides_none():
    def flaw(site, times):
        return dips(times, 0.015, Ephemeris(SIDEREAL_DAY, START + 0.12 + site * SIDEREAL_DAY / 3, 0.07))

    assert not any(one.passed for one in signals(*at_sites(flaw)))
    [found] = (
        one for one in signals(*at_sites(lambda site, t: flaw(site, t) + dips(t, 0.012))) if one.passed
    )
    assert found.period_days == pytest.approx(PLANET.period_days, rel=1e-3)


def test_one_cameras_flaw_is_masked_in_that_camera_alone():
    times = ground_times(24)
    flaw = dips(times, 0.03, Ephemeris(SIDEREAL_DAY, START + 0.12, 0.07))
    found = signals(camera("a", times, dips(times), 0), camera("b", times, dips(times) + flaw, 1))[0]
    assert found.passed
    assert [(dip.kind, dip.camera) for dip in found.fitted_with.removed] == [("daily", "b")]


def test_a_dense_camera_full_of_red_noise_does_no_harm():
    times, dense = ground_times(24), ground_times(24, frames=80)
    good = camera("good", times, dips(times), 0)
    [alone], both = signals(good), signals(good, camera("red", dense, dips(dense), 1, 0.002, 0.012))
    assert both[0].passed
    assert both[0].signal_to_noise > 0.95 * alone.signal_to_noise


def test_a_camera_whose_first_night_is_all_transit_does_no_harm():
    times = ground_times(24)
    brief = PLANET.epoch_bjd_tdb + 17 * PLANET.period_days + np.linspace(-0.03, 0.03, 20)
    first = camera("first", times, dips(times), 0)
    [alone], [both] = signals(first), signals(first, camera("new", brief, dips(brief), 1, 0.0005))
    assert both.passed
    assert both.signal_to_noise == pytest.approx(alone.signal_to_noise, rel=0.05)


def test_a_star_that_a_camera_does_not_see_is_vetted_as_without_it():
    times = ground_times(24)
    own = camera("own", times, dips(times), 0)
    [alone], [both] = signals(own), signals(camera("other", times, 0, 1, first_star=1), own)
    assert [one.camera for one in both.cameras] == ["own"]
    assert (both.signal_to_noise, both.mean_mag) == pytest.approx(
        (alone.signal_to_noise, alone.mean_mag), rel=1e-3
    )


def test_interleaved_cameras_are_fitted_as_under_their_dense_covariance(monkeypatch):
    times = ground_times(20, frames=24)
    which, mag = np.arange(len(times)) % 2, dips(times) + noise(times, np.random.default_rng(0))
    models = [Noise(1.0, 0.002**2, 0.06), Noise(2.0, 0.004**2, 0.2)]
    monkeypatch.setattr(stretches, "fit_noise", lambda own, *_: models[int(own[0] in times[1::2])])
    curve = replace(curve_of(times, mag), camera=which, cameras=("a", "b"))
    whiten = stretches.whitener_around(curve, [PLANET])

    covariance = np.zeros((len(times), len(times)))
    for place, model in enumerate(models):
        own = red_covariance(times, model.red_variance**0.5, model.timescale_days)
        own += np.diag(model.white_scale * curve.variance)
        covariance += own * np.outer(which == place, which == place)
    rows = np.array([dips(times, 1.0), np.ones(len(times))])
    weighted = np.linalg.solve(covariance, rows.T).T
    inverse = np.linalg.inv(weighted @ rows.T)
    fit = Refiner(curve, whiten, 7.0).at(PLANET)
    assert (fit.depth_mag, fit.depth_err_mag) == pytest.approx(
        (inverse[0] @ weighted @ mag, inverse[0, 0] ** 0.5), rel=1e-4
    )
    events = measure_events(times, mag, whiten, PLANET, 7.0)
    assert events.pull[0].sum() == pytest.approx(weighted[0] @ mag, rel=0.02)
