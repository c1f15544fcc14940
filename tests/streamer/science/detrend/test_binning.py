"""Fast cadence is searched in bins, which neither cloud, gaps nor wild points may bias."""

import numpy as np
import pytest

from streamer.photometry import LightCurve
from streamer.science.detrend import apply, batch
from streamer.science.detrend.binning import bin_starts, binned_camera, binned_curve
from streamer.science.detrend.model import Camera
from streamer.science.search.grid import bin_days
from streamer.settings import Science
from streamer.settings.detrend import DetrendSettings
from tests.support.toy_field import toy_field

ALL, MINUTE = slice(None), 1 / 1440


def test_only_three_or_more_frames_make_a_bin():
    minutes = np.array([0, 1, 2, 3, 10, 10.5, 20, 30, 32, 34, 36])
    assert bin_starts(minutes * MINUTE, 5 * MINUTE).tolist() == [0, 4, 5, 6, 7, 10]
    assert bin_starts(np.zeros(4), 0).tolist() == [0, 1, 2, 3]


def test_bins_shrink_for_short_transits():
    assert bin_days(Science()) == pytest.approx(5 * MINUTE)
    assert bin_days(Science(search={"min_period_days": 0.1, "stellar_mass_msun": 0.2})) < 2 * MINUTE


def test_a_curves_bins_are_each_cameras_weighted_means_without_wild_points():
    rng = np.random.default_rng(0)
    times, group = 2460000.5 + np.repeat(np.arange(100), 2) * 0.51 * MINUTE, np.arange(200) % 2
    mag_err = rng.uniform(0.008, 0.012, 200)
    mag, airmass = 12 + group + rng.normal(0, mag_err), rng.random(200)
    mag[14] += 1
    found = binned_curve(
        LightCurve("", times, mag, mag_err, group, metadata={"airmass": airmass}), 5 * MINUTE
    )

    def by_bin(values):
        return values.reshape(10, 10, 2).sum(axis=1).ravel()

    weight = mag_err**-2 * (np.arange(200) != 14)
    assert found.group.tolist() == [0, 1] * 10
    np.testing.assert_allclose(found.mag, by_bin(weight * mag) / by_bin(weight), atol=1e-6)
    np.testing.assert_allclose(found.mag_err, by_bin(weight) ** -0.5, rtol=1e-5)
    np.testing.assert_allclose(found.bjd_tdb, by_bin(times) / 10, rtol=0, atol=1e-8)
    np.testing.assert_allclose(found.metadata["airmass"], by_bin(airmass) / 10, rtol=1e-5)


def test_a_field_under_fast_cloud_with_missing_points_bins_to_its_white_noise():
    toy, rng = toy_field(stars=40, nights=6, frames=800, components=2), np.random.default_rng(1)
    toy.mag += rng.exponential(0.2, toy.mag.shape[1])
    toy.mag[rng.random(toy.mag.shape) < 0.2] = np.nan
    data, settings = toy.data(), DetrendSettings()
    binned = binned_camera(Camera(data, batch.fit(data, settings)), 5 * MINUTE)
    frames_a_bin = len(data.bjd_tdb) / len(binned.data.bjd_tdb)
    assert frames_a_bin == pytest.approx(10)
    left = apply.residuals(binned.model, binned.data, ALL, settings)
    white = toy.mag_err[:, 0] / np.sqrt(0.8 * frames_a_bin)
    assert np.median(left.after.rms_mag / white) == pytest.approx(1.05, abs=0.1)

    # The reference fits every frame at every step, and bins nothing until the end.
    plain = binned_camera(Camera(data, batch.fit(data, DetrendSettings(bin_minutes=0))), 5 * MINUTE)
    expected = apply.residuals(plain.model, plain.data, ALL, settings).after.rms_mag
    np.testing.assert_allclose(left.after.rms_mag, expected, rtol=0.05)
