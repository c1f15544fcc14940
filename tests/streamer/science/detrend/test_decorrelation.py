"""Metadata remove the errors that follow them, and nothing else."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from streamer.photometry import in_memory
from streamer.science.detrend import apply, batch, decorrelation, incremental, regressors
from streamer.science.detrend.model import Model
from streamer.science.detrend.noise import Noise
from streamer.science.detrend.regression import Columns
from streamer.science.detrend.single import detrend_curve
from streamer.science.host.sky import Sky
from streamer.science.single import examine_curve
from streamer.settings import Science
from streamer.settings.detrend import DetrendSettings
from tests.support.toy_field import depth, toy_field
from tests.support.transits import dips, ground_times, light_curve, red_covariance

ALL, DEFAULT = slice(None), DetrendSettings()
TOY = toy_field(stars=60, nights=24, components=1)
TIMES = ground_times(30)


def pointing(night, hour, stars, rng):
    """Centroids that drift, and turn with the field; and the side of the pier."""
    x, y = (rng.normal(0, 1.5, night.max() + 1)[night] + rng.uniform(-2, 2, (stars, 1)) * hour for _ in "xy")
    return {"x": x, "y": y, "pier_side": 1.0 * (hour > 0)}


def flat_field(metadata, rng):
    x, y, west = metadata["x"], metadata["y"], metadata["pier_side"]
    c = rng.normal(size=(2, 6, len(x), 1))
    east, other = (
        0.01 * k[0] + 0.002 * (k[1] * x + k[2] * y) + 4e-4 * (k[3] * x * x + k[4] * x * y) for k in c
    )
    return np.where(west, other, east)


@cache
def field(errors=True, nights=24):
    rng, night = np.random.default_rng(1), TOY.night - TOY.night[0]
    metadata = pointing(night, (TOY.bjd_tdb - TOY.bjd_tdb[0] - night) / 0.146 - 1, len(TOY.mag), rng)
    mag = TOY.mag + 2 * errors * flat_field(metadata, rng)
    mag[0] += 0.012 * TOY.in_transit()
    seen = night < nights
    tables = (TOY.bjd_tdb, TOY.night, mag, TOY.mag_err)
    metadata = {name: values[..., seen] for name, values in metadata.items()}
    return in_memory(TOY.data().star_ids, *(table[..., seen] for table in tables), metadata=metadata)


def left(data, model=None, settings=DEFAULT):
    return apply.residuals(model or batch.fit(data, settings), data, ALL, settings)


def test_errors_that_follow_position_go_and_a_transit_stays():
    ignored, used = left(field(), settings=DetrendSettings(metadata=False)), left(field())
    white = TOY.noise.std(axis=1)
    assert np.median(ignored.after.rms_mag / white) > 1.1
    assert np.median(used.after.rms_mag / white) == pytest.approx(1, abs=0.03)
    assert depth(used, TOY.in_transit())[0] == pytest.approx(0.012, rel=0.2)


def test_a_field_without_such_errors_is_left_as_it_is():
    ignored, used = left(field(False), settings=DetrendSettings(metadata=False)), left(field(False))
    assert len(batch.fit(field(False), DEFAULT).decorrelation.rows()) <= 4
    np.testing.assert_allclose(used.after.rms_mag, ignored.after.rms_mag, rtol=0.03)


def test_nights_added_to_a_stored_model_match_the_batch_fit():
    model = batch.fit(field(nights=19), DEFAULT)
    for nights in range(20, 25):
        model = incremental.advance(Model.from_arrays(model.to_arrays()), field(nights=nights), DEFAULT)
        assert not model.refitted
    difference = np.abs(left(field(), model).after.rms_mag / left(field()).after.rms_mag - 1)
    assert np.median(difference) < 0.005
    assert difference.max() < 0.03


@pytest.mark.parametrize("change", ["flip", "move"])
@pytest.mark.system
def test_a_new_side_or_pointing_is_fitted_from_its_first_night(change):
    rng, night = np.random.default_rng(4), TOY.night - TOY.night[0]
    given, late = field().read_metadata(ALL, ALL), night >= 21
    metadata = given | {"pier_side": given["pier_side"][0] * (late | (change == "move"))}
    mag = TOY.mag + np.where(late, *(2 * flat_field(metadata, rng) for _ in range(2)))
    if change == "flip":
        mag = TOY.mag + 2 * flat_field(metadata, rng)
    metadata["x"] = metadata["x"] + 40 * late * (change == "move")

    def until(nights):
        seen = night < nights
        tables = (table[..., seen] for table in (TOY.bjd_tdb, TOY.night, mag, TOY.mag_err))
        own = {name: values[..., seen] for name, values in metadata.items()}
        return in_memory(TOY.data().star_ids, *tables, metadata=own)

    model, reasons = batch.fit(until(21), DEFAULT), []
    for nights in (22, 23, 24):
        model = incremental.advance(model, until(nights), DEFAULT)
        reasons.append(model.refit_reason)
    assert reasons == ["new_metadata", "new_metadata", ""]  # a side needs two nights' points
    assert np.median(left(until(24), model).mag[:, late].std(axis=1) / TOY.noise.std(axis=1)) < 1.1


def test_the_result_does_not_depend_on_chunks():
    whole, cut = batch.fit(field(), DEFAULT), batch.fit(replace(field(), chunk_stars=7), DEFAULT)
    np.testing.assert_equal(cut.to_arrays(), whole.to_arrays())
    alone = apply.residuals(whole, field(), slice(3, 4), DEFAULT)
    np.testing.assert_array_equal(alone.mag[0], left(field(), whole).mag[3])


def moving_star(dimming, errors=True):
    rng, night = np.random.default_rng(2), np.rint(TIMES - TIMES[0] - 0.1).astype(int)
    metadata = pointing(
        night, np.tile(np.linspace(-1, 1, len(TIMES) // len(set(night))), len(set(night))), 1, rng
    )
    curve = light_curve(TIMES, dimming + 3 * errors * flat_field(metadata, rng)[0])
    return replace(curve, metadata={name: values.ravel() for name, values in metadata.items()})


def best(curve):
    return examine_curve(curve, Sky([]), Science()).signals[0]


@pytest.mark.parametrize("flip", ["named", "seen in x"])
def test_a_single_light_curve_recovers_its_planet_at_full_depth(flip):
    curve = moving_star(dips(TIMES))
    if flip == "seen in x":
        x, y, west = curve.metadata.values()
        curve = replace(curve, metadata={"x": x + 900 * west, "y": y})
    found, clean = best(curve), best(light_curve(TIMES, dips(TIMES)))
    assert found.passed
    assert found.depth_mag == pytest.approx(clean.depth_mag, abs=clean.depth_err_mag)
    assert (
        found.signal_to_noise
        > 0.85 * clean.signal_to_noise
        > 1.3 * best(replace(curve, metadata={})).signal_to_noise
    )


@pytest.mark.parametrize("jitter_pixels", [0.002, 0.02, 0.1])
def test_a_centroid_that_moves_with_the_transit_does_not_take_it(jitter_pixels):
    curve = light_curve(TIMES, dips(TIMES))
    x = 500 + 3 * dips(TIMES) + np.random.default_rng(3).normal(0, jitter_pixels, len(TIMES))
    found, clean = best(replace(curve, metadata={"x": x})), best(curve)
    assert found.signal_to_noise == pytest.approx(clean.signal_to_noise, rel=0.03)


@pytest.mark.parametrize("value", [np.nan, 0.0, 1e12])
def test_metadata_that_say_nothing_change_nothing(value):
    curve = light_curve(TIMES, dips(TIMES))
    useless = replace(curve, metadata=dict.fromkeys(["airmass", "x", "sky"], np.full(len(TIMES), value)))
    np.testing.assert_array_equal(detrend_curve(useless, DEFAULT).mag, detrend_curve(curve, DEFAULT).mag)


def test_the_coefficients_equal_those_of_a_dense_generalised_fit(monkeypatch):
    monkeypatch.setattr(decorrelation.variability, "believed", lambda _t, _x, weight, _days: weight)
    curve, count = moving_star(0), len(TIMES)
    mag, mag_err = (values[None].astype(np.float32) for values in (curve.mag, curve.mag_err))
    metadata = {name: values[None].astype(np.float32) for name, values in curve.metadata.items()}
    frames = Columns(np.zeros(count), np.zeros(count), np.ones(count), np.ones((1, count)))
    stars = decorrelation.Stars(TIMES, mag, mag_err, metadata, frames)
    fitted = decorrelation.fit(decorrelation.measure(stars))

    noise, widths = Noise(*fitted.noise[0]), fitted.widths[0, regressors.GROUP_OF]
    rows = regressors.regressors(regressors.of_star(metadata, 0, count), fitted.scaling[0], widths > 0)
    rows = np.vstack([rows, np.ones(count)])
    covariance = red_covariance(TIMES, noise.red_variance**0.5, noise.timescale_days)
    covariance += np.diag(noise.white_scale * curve.mag_err**2 + noise.white_floor)
    weighted = np.linalg.solve(covariance, rows.T).T
    expected = np.linalg.solve(weighted @ rows.T + np.diag([*widths[widths > 0] ** -2, 0]), weighted @ mag[0])
    assert len(expected) > 4
    for found in fitted, decorrelation.solve_again(fitted, stars):
        np.testing.assert_allclose(found.coefficients[0, widths > 0], expected[:-1], atol=1e-7)
