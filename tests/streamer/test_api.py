import re
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest
from astropy import units
from astropy.table import MaskedColumn
from astropy.time import Time
from astropy.utils.masked import Masked

from streamer import api
from streamer.science.detrend import apply, batch
from streamer.simulate.season import Scenario, simulate
from tests.support.sampling import START, in_box, nightly

TIMES = nightly(np.random.default_rng(0), nights=25)
MAG = (
    12 + np.random.default_rng(1).normal(0, 0.005, len(TIMES)) + 0.02 * in_box(TIMES, 1.83, START + 0.1, 0.1)
)


@pytest.fixture(scope="module")
def season():
    return simulate(Scenario.easy(stars=80, nights=25, planets=3, binaries=0))


@pytest.fixture(scope="module")
def arrays(season):
    data = season.field_data()
    return data.bjd_tdb, *data.read(slice(None), slice(None))


def power(*arguments):
    return api.periodogram(*arguments).delta_chi2


def test_a_fields_planets_are_found_from_raw_magnitudes(season, arrays):
    times, mag, mag_err = arrays
    untouched = mag.copy(), mag_err.copy()
    clean = api.detrend(times, mag, mag_err)
    found = api.search(times, clean.mag, clean.mag_err, threads=2).dimmings
    planets = {star: truth.period_days for star, truth in enumerate(season.truth) if truth.kind == "planet"}
    assert len(planets) == 3
    np.testing.assert_allclose(found.period_days[list(planets), 0], list(planets.values()), rtol=0.005)
    np.testing.assert_array_equal((mag, mag_err), untouched)


def test_detrending_is_the_daemons_full_fit_with_the_frames_in_any_order(season, arrays):
    data, settings = season.field_data(), api.DetrendSettings()
    expected = apply.residuals(batch.fit(data, settings), data, slice(0, 80), settings)
    order = np.random.default_rng(2).permutation(len(data.bjd_tdb))
    clean = api.detrend(*(values[..., order] for values in arrays))
    np.testing.assert_array_equal(np.nan_to_num(clean.mag), expected.mag[:, order])
    np.testing.assert_allclose(np.nan_to_num(clean.mag_err**-2), expected.search_weight[:, order], rtol=1e-5)


def test_one_light_curve_is_detrended_and_searched():
    mag = MAG.copy()
    mag[3], mag[200] = np.nan, 11
    clean = api.detrend(TIMES, mag, 0.005)
    assert clean.mag.shape == mag.shape
    assert np.flatnonzero(np.isnan(clean.mag)).tolist() == [3, 200]
    whole, best = (
        api.periodogram(TIMES, clean.mag, clean.mag_err),
        api.search(TIMES, clean.mag, clean.mag_err),
    )
    assert whole.period_days[whole.delta_chi2.argmax()] == best.dimmings.period_days[0, 0]
    assert best.dimmings.period_days[0, 0] == pytest.approx(1.83, abs=0.005)


def test_settings_and_the_number_of_peaks_are_obeyed():
    settings = api.SearchSettings(min_period_days=3, max_period_days=4)
    periods = api.search(TIMES, MAG, 0.005, settings, peaks=2).dimmings.period_days
    assert periods.shape == (1, 2)
    assert ((periods >= 3) & (periods <= 4)).all()


@pytest.mark.parametrize("shape", [(), (len(TIMES),), (2, 1)], ids=["one", "frames", "stars"])
def test_errors_are_broadcast(shape):
    mag = np.array([MAG, MAG[::-1]])
    found, expected = (api.search(TIMES, mag, np.full(own, 0.005)).dimmings for own in (shape, mag.shape))
    np.testing.assert_array_equal(astuple(found), astuple(expected))


@pytest.mark.parametrize(
    "spoil",
    [
        lambda bad: (np.ma.array(MAG, mask=bad), 0.005),
        lambda bad: (MaskedColumn(MAG, mask=bad, unit="mag"), 0.005),
        lambda bad: (Masked(MAG * units.mag, mask=bad), 0.005),
        lambda bad: (np.where(bad, 99.99, MAG).tolist(), 0.005),
        lambda bad: (np.where(bad, 1e300, MAG).astype(">f8"), 0.005),
        lambda bad: (MAG, np.where(bad, 0, 0.005)),
        lambda bad: (MAG, np.where(bad, -0.005, 0.005)),
        lambda bad: (MAG, np.where(bad, np.nan, 5) * units.mmag),
    ],
    ids=["numpy", "column", "quantity", "sentinel", "huge", "zero", "negative", "millimag"],
)
def test_masked_and_impossible_points_are_left_out(spoil):
    bad = np.arange(len(TIMES)) % 7 == 3
    np.testing.assert_array_equal(power(TIMES, *spoil(bad)), power(TIMES[~bad], MAG[~bad], 0.005))


def test_times_may_have_any_zero_point_and_a_unit():
    hours = (TIMES - TIMES[-1]) * 24 * units.hour
    np.testing.assert_allclose(power(hours, MAG, 0.005), power(TIMES, MAG, 0.005))


@pytest.mark.parametrize("function", [api.detrend, api.search, api.periodogram], ids=lambda one: one.__name__)
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"bjd_tdb": TIMES.astype(np.float32)}, "rounds these times to 0.25 days"),
        ({"bjd_tdb": Time(TIMES, format="jd")}, "astropy Time"),
        ({"bjd_tdb": np.append(TIMES[:-1], np.nan)}, "is not a finite number"),
        ({"bjd_tdb": np.append(TIMES[:-1], 0)}, "one zero point"),
        ({"bjd_tdb": []}, "one time for each frame"),
        ({"bjd_tdb": ["2026-01-01"]}, "must be real numbers"),
        ({"mag": np.array([MAG, MAG]).T}, "transpose it"),
        ({"mag": [MAG, MAG[1:]]}, "mag must be real numbers"),
        ({"mag": 1000 * MAG}, "give magnitudes"),
        ({"mag": MAG * units.Jy}, "in mag"),
        ({"mag_err": [0.1, 0.2]}, "does not fit"),
        ({"mag_err": None}, "mag_err must be real numbers"),
        ({"mag_err": 0}, "give errors in magnitudes"),
    ],
)
def test_bad_arrays_are_refused_with_the_cause(function, change, cause):
    with pytest.raises(api.InputError, match=cause):
        function(**{"bjd_tdb": TIMES, "mag": MAG, "mag_err": 0.005} | change)


def test_bad_options_are_refused():
    for option in {"peaks": 0}, {"peaks": 10**9}, {"threads": -1}, {"threads": 1.5}:
        with pytest.raises(api.InputError, match="whole number"):
            api.search(TIMES, MAG, 0.005, **option)
    with pytest.raises(api.InputError, match="one star"):
        api.periodogram(TIMES, [MAG, MAG], 0.005)


@pytest.mark.parametrize(("stars", "frames"), [(1, 1), (1, 3), (2, 1), (3, 40)])
def test_tiny_fields_are_detrended(stars, frames):
    mag = 12 + np.random.default_rng(3).normal(0, 0.005, (stars, frames))
    clean = api.detrend(TIMES[:frames], mag, 0.005)
    assert (np.abs(clean.mag) < 0.03).all()


def test_the_manuals_example_prints_what_it_says(capsys):
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    assert capsys.readouterr().out == "".join(re.findall(r"```text\n(.*?)```", page, re.DOTALL))
