"""Stellar and planetary parameters, held to Tables 1 and 2 of Collier Cameron et al. (2006)."""

from collections import namedtuple

import numpy as np
import pytest

from streamer.catalog import CatalogStar
from streamer.science.host.sky import FrameClock, Sky
from streamer.science.host.star import describe_host, temperature_k
from streamer.science.metrics.system import measure_system
from streamer.settings.vetting import VettingSettings
from streamer.simulate.eclipse import Eclipse, separation_rsun
from streamer.times import barycentric_delay_days
from tests.support.metrics import metrics, outcomes
from tests.support.transits import START, ground_times, signals

Row = namedtuple(
    "Row", "name s_red depth hours period transits ellipsoidal v_k teff radius planet eta brighter fainter"
)
TABLES = [
    Row("J015721", 27.4, 0.0518, 1.704, 4.14907, 2, 2.1, 1.36, 6118, 1.18, 2.29, 0.44, 0, 0),
    Row("J013901", 21.2, 0.1781, 2.04, 3.440225, 5, 3.6, 1.86, 5498, 0.89, 3.2, 0.58, 0, 2),
    Row("J015711", 12.3, 0.0155, 2.304, 2.042603, 9, 1.3, 1.19, 6354, 1.3, 1.38, 0.77, 0, 0),
    Row("J014228", 13.4, 0.0385, 3.648, 2.02348, 12, 16.5, 0.93, 6740, 1.47, 2.46, 1.08, 0, 1),
    Row("J014400", 11.9, 0.0273, 3.168, 3.719753, 5, 4.4, 1.3, 6200, 1.22, 1.72, 0.88, 0, 1),
    Row("J015625", 12.2, 0.0124, 3.216, 1.451347, 13, 4.9, 2.3, 5044, 0.76, 0.72, 1.67, 0, 1),
    Row("J014212", 11.3, 0.0632, 2.904, 4.305729, 6, 4.7, 1.37, 6105, 1.17, 2.51, 0.74, 0, 1),
    Row("J014211", 11.1, 0.0544, 3.072, 4.30604, 6, 4.2, None, None, None, None, None, 2, 2),
    Row("J012536", 8.9, 0.0623, 2.52, 1.891481, 4, 9.5, 2.26, 5081, 0.77, 1.64, 1.07, 0, 1),
    Row("J014549", 6.9, 0.0081, 2.256, 1.452465, 9, 0.6, 2.45, 4908, 0.73, 0.56, 1.22, 0, 2),
    Row("J014700", 6.7, 0.008, 4.32, 1.68013, 13, 0.5, None, None, None, None, None, 1, 1),
]
COMPLETE = [pytest.param(row, id=row.name) for row in TABLES if row.teff]


def star(name="host", north_arcsec=0.0, **columns):
    return CatalogStar(star_id=name, ra=26.0, dec=31.0 + north_arcsec / 3600, **{"vmag": 11.0, **columns})


def system(host, others=(), period=3.0, hours=2.7, depth=0.012, at_half_depth=True):
    [described] = Sky([host, *others]).hosts([host], 48.0, 5.0)
    return measure_system(period, hours / 24, depth, described, host, at_half_depth)


def of_row(row):
    # The paper counts the neighbours, and does not give their magnitudes.
    others = [star(f"n{n}", 20.0, vmag=v) for n, v in enumerate([10.5] * row.brighter + [14.5] * row.fainter)]
    return system(star(teff=row.teff), others, row.period, row.hours, row.depth, at_half_depth=False)


def verdict(name, subject):
    return outcomes(metrics(**vars(subject)))[name].verdict


@pytest.mark.parametrize("row", COMPLETE)
def test_table_2_is_reproduced(row):
    found = of_row(row)
    assert describe_host(star(teff=row.teff), None).radius_rsun == pytest.approx(row.radius, abs=0.0055)
    assert found.planet_radius_rjup == pytest.approx(row.planet, abs=0.011, rel=0.007)
    assert found.duration_ratio == pytest.approx(row.eta, abs=0.0055)
    assert temperature_k(star(kmag=11.0 - row.v_k)) == pytest.approx(row.teff, abs=160)


def test_the_paper_profile_keeps_the_papers_three_survivors():
    settings = VettingSettings(profile="paper")

    def passes(row):
        # All eleven came through the cuts on χ², phase gaps and the anti-transit ratio.
        printed = metrics(
            transit_count=row.transits,
            signal_to_red_noise=row.s_red,
            formal_ellipsoidal_mag=0.001 * row.ellipsoidal,
            **vars(of_row(row)),
        )
        return all(test.verdict != "fail" for test in outcomes(printed, settings).values())

    assert [row.name for row in TABLES if passes(row)] == ["J015711", "J015625", "J014549"]


def test_the_catalogues_radius_wins_over_the_parallax_and_that_over_the_colour():
    sun_at_100_pc = {"vmag": 9.83, "kmag": 8.28}
    hosts = [
        describe_host(star(**sun_at_100_pc, **more), None)
        for more in ({}, {"parallax": 2.0}, {"parallax": 2.0, "radius": 1.7})
    ]
    assert [host.radius_source for host in hosts] == ["temperature", "parallax", "catalog"]
    assert [host.radius_rsun for host in hosts] == pytest.approx([1.0, 5.0, 1.7], rel=0.05)
    assert hosts[0].spectral_type == "G2"


@pytest.mark.parametrize("columns", [{"teff": 9500.0}, {"kmag": 11.0}, {"kmag": 99.99, "parallax": 3.0}])
def test_no_radius_is_extrapolated(columns):
    assert verdict("planet_radius", system(star(**columns))) == "not_evaluated"


@pytest.mark.parametrize(
    ("north_arcsec", "vmag", "expected"),
    [(30, 10.5, "fail"), (30, 13, "warn"), (30, 15, "pass"), (60, 9, "pass"), (30, None, "not_evaluated")],
)
def test_a_neighbour_in_the_aperture(north_arcsec, vmag, expected):
    assert verdict("blend", system(star(), [star("other", north_arcsec, vmag=vmag)])) == expected


@pytest.mark.parametrize(
    ("pmra", "hours", "more", "expected"),
    [(90, 2.2, {}, "pass"), (1, 2.2, {}, "warn"), (1, 5, {}, "fail"), (90, 2.2, {"parallax": 0.8}, "fail")],
)
def test_slow_motion_alone_does_not_reject_a_giant(pmra, hours, more, expected):
    host = star(jmag=9.2, hmag=8.7, kmag=8.6, pmra=pmra, pmdec=0.0, **more)
    assert verdict("giant", system(host, hours=hours)) == expected


def test_frame_times_become_barycentric_for_the_star():
    at_earth = 2_460_000.0 + np.linspace(0, 200, 50)
    centre, corner = (26.0, 31.0), CatalogStar(star_id="corner", ra=30.0, dec=27.5)
    expected = at_earth + barycentric_delay_days(at_earth, (corner.ra, corner.dec))
    frames = at_earth + barycentric_delay_days(at_earth, centre)
    assert np.abs(frames - expected).max() * 86400 > 20
    for clock in (
        FrameClock(frames, Sky([]), [], centre, True),
        FrameClock(at_earth, Sky([]), [], None, False),
    ):
        times, corrected = clock.times_for(corner)
        assert corrected
        assert np.abs(times - expected).max() * 86400 < 0.1
    assert not FrameClock(frames, Sky([]), [], None, True).times_for(corner)[1]


GIANT = {"vmag": 11.3, "jmag": 9.45, "hmag": 8.93, "kmag": 8.8, "teff": 4750.0}


@pytest.mark.parametrize(
    "known", ["vmag teff", "kmag teff", "jmag teff", "jmag hmag", "vmag jmag", "vmag hmag", "vmag kmag"]
)
def test_a_parallax_shows_a_giant_in_any_band(known):
    columns = dict.fromkeys(GIANT) | {name: GIANT[name] for name in known.split()}
    giant = star(parallax=0.85, **columns)
    host = describe_host(giant, None)
    assert (host.radius_rsun, host.radius_source) == (pytest.approx(11.2, rel=0.08), "parallax")
    assert verdict("giant", system(giant)) == "fail"


def test_a_placeholder_for_k_leaves_the_other_bands_to_tell():
    host = describe_host(star(parallax=0.85, **GIANT | {"kmag": 99.99}), None)
    assert host.radius_rsun == pytest.approx(11.2, rel=0.08)


@pytest.mark.parametrize(("radius_rsun", "radius_ratio"), [(1.3, 0.08), (1.0, 0.1), (0.8, 0.15), (0.4, 0.27)])
def test_a_central_transit_has_a_duration_ratio_of_one(radius_rsun, radius_ratio):
    times, host = ground_times(frames=80), star(radius=radius_rsun)
    separation = separation_rsun(1.7123, radius_rsun**1.25) / radius_rsun
    dimming = Eclipse(1.7123, START + 0.3, separation, radius_ratio, 0.0).dimming_mag(times)
    ours, papers = (
        signals(times, dimming, [host], settings={"vetting": {"profile": name}}, white_mag=0.001, red_mag=0)[
            0
        ]
        for name in ("default", "paper")
    )
    assert ours.duration_ratio == pytest.approx(1, abs=0.03)
    assert papers.duration_ratio == pytest.approx(0.92 / (1 + radius_ratio), abs=0.03)
