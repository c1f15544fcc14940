from dataclasses import replace

import numpy as np
import pytest

from streamer.science.detrend import apply, batch
from streamer.science.detrend.incremental import advance
from streamer.science.detrend.model import Model
from streamer.settings.detrend import DetrendSettings
from streamer.simulate.season import Scenario, simulate
from tests.support.toy_field import toy_field

DEFAULT = DetrendSettings()
SELDOM = DetrendSettings(refit_growth=100)


def scatter(model, data):
    return apply.residuals(model, data, slice(None), DEFAULT).after.rms_mag


def test_a_season_fed_night_by_night_matches_the_batch_fit():
    season, model, refits = simulate(Scenario(stars=400, seed=11)), None, 0
    for nights in range(1, 61):
        model = advance(model, season.field_data(nights), DEFAULT)
        refits += model.refitted
    data = season.field_data()
    difference = np.abs(scatter(model, data) / scatter(batch.fit(data, DEFAULT), data) - 1)
    assert not model.refitted
    assert refits < 20
    assert np.nanmedian(difference) < 0.01
    assert np.nanpercentile(difference, 99) < 0.05


def test_the_running_sums_alone_follow_a_season_that_triples():
    field = toy_field(nights=24, components=4)
    model = batch.fit(field.data(8), SELDOM)
    for nights in range(9, 25):
        model = advance(model, field.data(nights), SELDOM)
        assert not model.refitted
    whole = batch.fit(field.data(), DEFAULT)

    def predicted(model):
        return model.stars.terms @ model.frame_columns().design + model.zero_point

    assert np.std((predicted(model) - predicted(whole)) / field.mag_err) < 0.15


def test_an_ordinary_night_reads_only_its_own_frames():
    field, asked = toy_field(), []
    data = field.data()

    def read(stars, frames):
        asked.append(frames)
        return data.read(stars, frames)

    advance(batch.fit(field.data(19), DEFAULT), replace(data, read=read), DEFAULT)
    assert asked == [slice(570, 600)]


def test_a_restart_and_the_chunk_size_change_no_bit():
    field = toy_field(nights=9)
    straight = restarted = None
    for nights in range(1, 10):
        straight = advance(straight, field.data(nights), DEFAULT)
        restarted = advance(restarted, replace(field.data(nights), chunk_stars=17), DEFAULT)
        restarted = Model.from_arrays(restarted.to_arrays())
        np.testing.assert_equal(restarted.to_arrays(), straight.to_arrays())


def test_components_arrive_as_the_first_nights_afford_them():
    field, model, counts = toy_field(frames=12, components=4), None, []
    for nights in range(1, 13):
        model = advance(model, field.data(nights), DEFAULT)
        counts.append(model.components)
    assert counts == sorted(counts)
    assert (counts[0], counts[-1]) == (0, 4)


def test_a_refit_keeps_the_order_and_sign_of_components():
    field = toy_field(components=3)
    field.mag += np.outer(np.linspace(-0.03, 0.03, 120), np.sin(40 * field.bjd_tdb))
    old = batch.fit(field.data(12), DEFAULT)
    order, sign = [0, 3, 1, 4, 2], np.array([1, -1, 1, -1, -1])
    old = replace(old, stars=replace(old.stars, terms=old.stars.terms[:, order] * sign))
    new = advance(old, field.data(19), DEFAULT)
    assert new.refit_reason == "growth"
    assert np.diag(np.corrcoef(old.coefficients.T, new.coefficients.T)[:4, 4:]).min() > 0.6
    # The running sums must have been rearranged with them.
    plain = advance(batch.fit(field.data(19), DEFAULT), field.data(), DEFAULT)
    assert advance(new, field.data(), DEFAULT).stars.terms[:, 0] == pytest.approx(plain.stars.terms[:, 0])


def test_a_new_pattern_brings_a_refit_that_removes_it():
    field = toy_field()
    field.mag[:, 540:] += np.outer(np.random.default_rng(1).normal(0, 0.02, 120), np.sin(np.arange(60)))
    model = advance(batch.fit(field.data(18), DEFAULT), field.data(19), DEFAULT)
    assert (model.refit_reason, model.components) == ("new_pattern", 3)
    assert not advance(model, field.data(), DEFAULT).refitted


def test_a_requested_refit_keeps_no_trace_of_corrected_data():
    field, spoilt = toy_field(), toy_field()
    spoilt.mag[::2, :90] += 0.05
    model = advance(batch.fit(spoilt.data(), DEFAULT), field.data(), DEFAULT, refit=True)
    assert model.refit_reason == "requested"
    np.testing.assert_array_equal(model.zero_point, batch.fit(field.data(), DEFAULT).zero_point)


def test_stars_may_appear_and_vanish():
    field = toy_field()
    field.mag[100:, :480] = field.mag[:10, 480:] = np.nan
    model = batch.fit(field.data(16, stars=100), SELDOM)
    for nights in range(17, 21):
        model = advance(model, field.data(nights), SELDOM)
        assert not model.refitted
    assert scatter(model, field.data()) == pytest.approx(field.noise.std(axis=1), rel=0.25)


def test_a_night_of_unknown_stars_brings_a_refit():
    field = toy_field(components=0)
    field.mag[60:, :570] = field.mag[:60, 570:] = np.nan
    model = advance(batch.fit(field.data(19, stars=60), DEFAULT), field.data(), DEFAULT)
    assert model.refit_reason == "new_stars"
    assert np.std((model.zero_point - field.zero_point)[570:]) < 0.002


def test_a_wild_night_does_not_spoil_the_running_sums():
    field = toy_field()
    field.mag[:, 480:510] += np.random.default_rng(1).normal(1, 0.5, (120, 30))
    model = batch.fit(field.data(16), SELDOM)
    for nights in range(17, 21):
        model = advance(model, field.data(nights), SELDOM)
    assert model.cloudy[480:510].all()
    assert np.max(scatter(model, field.data()) / field.noise.std(axis=1)) < 1.1
