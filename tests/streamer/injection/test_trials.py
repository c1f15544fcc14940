from dataclasses import replace
from functools import cache

import numpy as np

from streamer.injection import altered
from streamer.injection.plan import Plan
from streamer.injection.trials import Field, inject, invert
from streamer.science.detrend import batch
from streamer.science.detrend.model import Camera
from streamer.science.findings import Context
from streamer.settings import Science
from streamer.simulate.season import Scenario, simulate

SCIENCE = Science(search={"min_period_days": 1.1, "max_period_days": 1.9})
DEEP = Plan(min_depth_mag=0.025, max_depth_mag=0.03)


@cache
def season():
    return simulate(Scenario.easy(stars=80, nights=24, binaries=0, variable_rate=0, sidereal_rate=0))


def field_of(data):
    return Field([Camera(data, batch.fit(data, SCIENCE.detrend))], Context(season().catalog), SCIENCE)


@cache
def field():
    return field_of(season().field_data())


def test_deep_transits_are_recovered_and_invisible_ones_are_not():
    deep = [each.outcome for round in (0, 1) for each in inject(field(), DEEP, round) if each.transits >= 3]
    assert deep.count("recovered") >= 0.7 * len(deep) > 5
    faint = inject(field(), Plan(min_depth_mag=1e-4, max_depth_mag=1e-4), 0)
    assert len(faint) == 8 and not {each.outcome for each in faint} & {"recovered", "alias", ""}


def test_a_miss_names_the_test_that_caused_it():
    strict = Science(search=SCIENCE.search, vetting={"depth": {"warn": "off", "fail": 0.005}})
    outcomes = [each.outcome for each in inject(replace(field(), science=strict), DEEP, 0)]
    assert "recovered" not in outcomes and outcomes.count("depth") >= 3


def test_results_do_not_depend_on_chunks_or_threads():
    [camera] = field().cameras
    chunked = replace(
        field(), cameras=[replace(camera, data=replace(camera.data, chunk_stars=33))], threads=2
    )
    assert inject(chunked, DEEP, 0) == inject(field(), DEEP, 0)


def test_inversion_hides_real_planets():
    found = invert(field())
    assert (found.stars.count, found.stars.total, found.alerts) == (0, 80, [])


def test_inversion_alerts_on_periodic_brightenings_and_dates_them_by_look():
    upside_down = altered.inverted(field().cameras[0].data, field().mean_mag)
    found = invert(field_of(upside_down), looks=2)
    planets = {truth.star_id: truth.period_days for truth in season().truth if truth.kind == "planet"}
    assert {alert.star_id for alert in found.alerts} == planets.keys()
    assert (found.looks, found.stars.count) == (2, 3)
    assert {alert.night for alert in found.alerts} <= {season().dates[11], season().dates[23]}
    assert all(np.isclose(alert.period_days, planets[alert.star_id], rtol=0.01) for alert in found.alerts)
