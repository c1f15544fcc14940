from dataclasses import replace

import numpy as np
import pytest

from streamer.science.detrend import apply, batch, ensemble
from streamer.settings.detrend import DetrendSettings
from tests.support.toy_field import depth, toy_field

DEFAULT = DetrendSettings()


def detrend(field, settings=DEFAULT):
    data = field.data()
    model = batch.fit(data, settings)
    return model, apply.residuals(model, data, slice(None), settings)


def excess(field, stars):
    """Each star's scatter over that of its white noise."""
    return stars.after.rms_mag / field.noise.std(axis=1)


def test_the_coarse_decorrelation_finds_means_zero_points_and_both_variances():
    field, rng = toy_field(components=0), np.random.default_rng(1)
    means = (field.mag - field.zero_point - field.noise).mean(axis=1)
    field.mag[:, 100:120] += rng.normal(0, 0.03, (120, 20))
    field.mag[:5] += rng.normal(0, 0.02, (5, 600))
    model, stars = detrend(field)
    assert np.std(np.delete(model.zero_point - field.zero_point, np.s_[100:120])) < 0.0007
    assert np.std(stars.mean_mag - means) < 0.0005
    assert np.sqrt(model.frame_variance[100:120].mean()) == pytest.approx(0.03, rel=0.08)
    assert np.sqrt(stars.star_variance[:5]) == pytest.approx(0.02, rel=0.12)
    assert np.sqrt(np.median(stars.star_variance[5:])) < 0.001
    assert np.flatnonzero(model.cloudy).tolist() == list(range(100, 120))


@pytest.mark.parametrize("components", [0, 1, 2, 4])
def test_sysrem_removes_as_many_components_as_there_are(components):
    field = toy_field(components=components)
    model, stars = detrend(field)
    assert model.components == components
    assert excess(field, stars) == pytest.approx(1, abs=0.15)
    assert np.median(stars.after.index) == pytest.approx(-0.5, abs=0.03)
    assert (model.variance_removed > 0.25) == (components > 0)


def test_with_equal_errors_sysrem_is_principal_component_analysis():
    """Tamuz et al. (2005) note the equivalence, which makes the SVD an independent reference."""
    field, rng = toy_field(components=3), np.random.default_rng(1)
    field.mag += rng.normal(0, 0.005, field.mag.shape) - field.noise
    field.mag_err[:] = 0.005
    centred = field.mag - field.mag.mean(axis=0)
    left, values, right = np.linalg.svd(centred - centred.mean(axis=1)[:, None], full_matrices=False)
    expected = left[:, 3:] * values[3:] @ right[3:]
    model = batch.fit(field.data(), DEFAULT)
    found = field.mag - model.zero_point - model.stars.terms @ model.frame_columns().design
    assert np.std(found - expected) < 0.1 * 0.005


def test_the_setting_limits_the_components_and_the_strongest_come_first():
    model, _ = detrend(toy_field(components=4), DetrendSettings(components=3))
    spreads = model.coefficients.std(axis=0)
    assert model.components == 3
    assert spreads[0] > spreads[2]
    assert model.basis.std(axis=1) == pytest.approx(1, abs=0.1)


def test_the_star_variance_is_that_left_after_sysrem():
    _, stars = detrend(toy_field(components=4))
    assert np.median(stars.before.rms_mag) > 0.011
    assert np.sqrt(stars.star_variance.max()) < 0.004


def test_variables_and_a_blended_binary_do_not_become_components():
    field = toy_field()
    eclipse = field.in_transit()
    field.mag[:5] += 0.3 * eclipse
    field.mag[5:9] += 0.2 * np.sin(np.outer([3.1, 7.7, 11.3, 29.0], field.bjd_tdb))
    model, stars = detrend(field)
    assert model.components == 2
    assert not model.steering[:5].any()
    assert depth(stars, eclipse)[:5] == pytest.approx(0.3, rel=0.03)
    assert np.abs(np.median(depth(stars, eclipse)[9:])) < 0.0003
    assert excess(field, stars)[9:].max() < 1.1


@pytest.mark.parametrize(("count", "components"), [(3, 0), (8, 0), (14, 1), (24, 2), (60, 4)])
def test_the_best_star_of_a_small_field_keeps_its_transit(count, components):
    field = toy_field(stars=count, components=components)
    field.mag -= field.zero_point * (count < 5)
    best, transit = field.mag_err[:, 0].argmin(), field.in_transit()
    before = depth(detrend(field)[1], transit)[best]
    field.mag[best] += 0.01 * transit
    model, stars = detrend(field)
    assert model.components == components
    assert depth(stars, transit)[best] - before == pytest.approx(0.01, rel=0.15)


def test_weights_in_a_small_field_do_not_overstate_the_precision():
    _, stars = detrend(toy_field(stars=10, components=0))
    reduced_chi2 = (stars.mag**2 * stars.weight).mean(axis=1)
    assert 0.7 < reduced_chi2.min() < reduced_chi2.max() < 1.05


def test_a_wild_frame_and_a_wild_star_spoil_nothing_else():
    field, rng = toy_field(), np.random.default_rng(1)
    field.mag[:, 77] += rng.normal(2, 1, 120)
    field.mag[0] = rng.uniform(5, 20, 600)
    field.mag_err[0] = 1e-4
    model, stars = detrend(field)
    assert model.components == 2
    assert not stars.weight[1:, 77].any()
    assert excess(field, stars)[1:].max() < 1.1


def test_a_sample_of_stars_serves_as_well_as_all_whatever_the_chunks():
    field, settings = toy_field(stars=500, nights=8), DetrendSettings(ensemble_stars=200)
    model, stars = detrend(field, settings)
    assert 200 <= np.count_nonzero(model.steering) < 300
    assert np.median(excess(field, stars)) < 1.01
    chunked = batch.fit(replace(field.data(), chunk_stars=37), settings)
    np.testing.assert_equal(chunked.to_arrays(), model.to_arrays())


def test_the_sample_shrinks_when_there_are_very_many_frames(monkeypatch):
    monkeypatch.setattr(ensemble, "MAX_POINTS", 250 * 60)
    assert 250 <= len(ensemble.sample(toy_field(stars=1000, nights=2).data(), 1500).index) < 350


def test_frames_that_only_the_last_stars_share_are_solved_too():
    field = toy_field(stars=600, nights=8, components=0)
    field.mag[:570, -30:] = np.nan
    model, _ = detrend(field, DetrendSettings(ensemble_stars=100))
    assert np.std((model.zero_point - field.zero_point)[-30:]) < 0.0015
