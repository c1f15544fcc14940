"""One look at a whole field."""

from dataclasses import replace

import numpy as np
import pytest

from streamer.catalog import CatalogStar
from streamer.photometry import in_memory
from streamer.science.detrend import batch
from streamer.science.detrend.model import Camera
from streamer.science.field import examine_field
from streamer.science.findings import STAGES, Context
from streamer.settings import Science
from streamer.simulate.score import match
from streamer.simulate.season import Scenario, simulate
from tests.support.transits import PLANET, dips, ground_times, noise, verdicts

SCIENCE = Science()
TIMES = ground_times(nights=30)


def look(data, science=SCIENCE, threads=1, **context):
    return examine_field(
        [Camera(data, batch.fit(data, science.detrend))], Context(**context), science, threads
    )


def field_with(depths, stars=60):
    rng = np.random.default_rng(0)
    mag = np.array([11 + noise(TIMES, rng) for _ in range(stars)])
    mag[: len(depths)] += np.outer(depths, dips(TIMES, 1.0))
    night = (TIMES - 0.3).astype(np.int64) - 1_721_425
    return in_memory([f"s{star}" for star in range(stars)], TIMES, night, mag, np.full_like(mag, 0.004))


@pytest.fixture(scope="module")
def season():
    return simulate(Scenario.easy(stars=150, nights=24, planets=3, binaries=2, seed=3))


@pytest.fixture(scope="module")
def findings(season):
    return look(season.field_data(), catalog=season.catalog)


def test_the_planets_pass_and_nothing_else_does(season, findings):
    planets = {truth.star_id: truth for truth in season.truth if truth.kind == "planet"}
    passed = [signal for signal in findings.signals if signal.passed]
    assert [signal.star_id for signal in passed] == list(planets)
    assert {match(planets[signal.star_id], signal, 40) for signal in passed} == {"right"}


def test_every_star_says_why_it_is_no_candidate(season, findings):
    rows = findings.stars.to_pylist()
    assert [row["star_id"] for row in rows] == season.field_data().star_ids
    assert all(row["stage"] in STAGES and (row["reason"] or row["stage"] == "passed") for row in rows)


def test_results_depend_on_neither_chunks_nor_cores(season, findings, monkeypatch):
    monkeypatch.setattr("streamer.cores.WORTH_STARTING", 2)
    again = look(replace(season.field_data(), chunk_stars=37), threads=2, catalog=season.catalog)
    assert again.stars.equals(findings.stars)
    assert again.signals == findings.signals


def test_only_touched_stars_are_searched():
    found = look(field_with([0.02, 0.0]), touched=np.isin(np.arange(60), [0, 7]))
    assert found.stars["star_id"].to_pylist() == ["s0", "s7"]
    assert found.stars["stage"][0].as_py() == "passed"


@pytest.mark.parametrize(("arcsec", "expected"), [(100, ["warn", "fail"]), (3000, ["pass", "pass"])])
def test_an_eclipse_that_leaks_is_blamed_on_the_deeper_star(arcsec, expected):
    catalog = [CatalogStar(star_id=f"s{n}", ra=10.0, dec=n * arcsec / 3600) for n in range(2)]
    found = look(field_with([0.03, 0.015]), catalog=catalog)
    best = {signal.star_id: signal for signal in reversed(found.signals)}
    assert [verdicts(best[star])["shared_ephemeris"] for star in ("s0", "s1")] == expected


def test_precise_periods_that_differ_are_not_one_eclipse():
    data = field_with([0.09])
    mag, mag_err = data.read(slice(None), slice(None))
    mag[1] += dips(TIMES, 0.06, PLANET._replace(period_days=PLANET.period_days + 0.003))
    found = look(in_memory(data.star_ids, TIMES, data.night, mag, mag_err))
    assert [verdicts(signal)["shared_ephemeris"] for signal in found.signals[:2]] == ["pass", "pass"]


def test_a_dip_that_many_stars_share_is_no_planet():
    catalog = [CatalogStar(star_id=f"s{n}", ra=10.0, dec=n / 10) for n in range(60)]
    found = look(field_with([0.015] * 9), Science(detrend={"components": 0}), catalog=catalog)
    assert [verdicts(signal)["crowd"] for signal in found.signals[:9]] == ["fail"] * 9


@pytest.mark.parametrize("frames", [0, 1, 2, 45])
def test_too_little_data_finds_nothing(frames):
    mag = np.full((3, frames), 11.0) + np.random.default_rng(0).normal(0, 0.004, (3, frames))
    mag[1], mag[2] = np.nan, 11.0
    found = look(
        in_memory(list("abc"), TIMES[:frames], np.full(frames, 738000), mag, np.full_like(mag, 0.004))
    )
    assert not any(signal.passed for signal in found.signals)
    assert all(found.stars["reason"].to_pylist())
