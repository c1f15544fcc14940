import numpy as np
import pytest
from astropy import constants, units
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from streamer.errors import InputError
from streamer.science.search.grid import expected_duration_days, plan
from streamer.settings.search import SearchSettings


def test_the_expected_duration_follows_keplers_law():
    period, mass = 3 * units.day, 0.9
    orbit = np.cbrt(constants.GM_sun * mass * (period / (2 * np.pi)) ** 2)
    expected = period / np.pi * mass**0.8 * constants.R_sun / orbit
    assert expected_duration_days(3.0, mass) == pytest.approx(expected.to_value(units.day), rel=1e-4)


@given(
    baseline_days=st.floats(5, 1000),
    shortest=st.floats(0.3, 3),
    ratio=st.floats(1.01, 20),
    oversampling=st.floats(1, 4),
)
def test_steps_in_period_and_epoch_are_a_set_share_of_a_transit(baseline_days, shortest, ratio, oversampling):
    settings = SearchSettings(
        min_period_days=shortest, max_period_days=shortest * ratio, oversampling=oversampling
    )
    grid = plan(np.array([0, baseline_days]), settings)
    step_days = expected_duration_days(grid.period_days, settings.stellar_mass_msun) / oversampling
    assert grid.period_days[[0, -1]].tolist() == [settings.max_period_days, settings.min_period_days]
    drift_days = np.diff(1 / grid.period_days) * baseline_days * grid.period_days[1:]
    assert (drift_days > 0).all()
    assert (drift_days <= 1.001 * step_days[1:]).all()
    np.testing.assert_allclose(grid.bin_days, step_days, rtol=0.1)


@pytest.mark.parametrize(
    ("times", "settings", "cause"),
    [
        ([], {}, "at least one time"),
        ([1, np.nan], {}, "finite"),
        ([60_000, 2_460_001], {}, "same zero point"),
        ([0, 20_000], {"min_period_days": 0.05}, "trial periods"),
        (np.arange(0, 4000, 0.02), {"min_period_days": 0.2}, "steps a star"),
    ],
    ids=["empty", "nan", "mixed", "periods", "steps"],
)
def test_a_search_that_cannot_finish_is_refused_with_its_cause(times, settings, cause):
    with pytest.raises(InputError, match=cause):
        plan(np.array(times, float), SearchSettings(**settings))


def test_periods_out_of_order_are_refused():
    with pytest.raises(ValidationError, match="must be above min_period_days"):
        SearchSettings(min_period_days=6)
