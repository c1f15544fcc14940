from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import binomtest, kstest

from streamer.errors import InputError
from streamer.injection import altered
from streamer.injection.plan import Plan, Target, draw
from streamer.injection.records import Injection
from streamer.injection.shares import completeness, share
from streamer.settings.search import SearchSettings
from streamer.simulate.eclipse import RJUP_PER_RSUN, Eclipse
from tests.support.toy_field import toy_field

ALL = slice(None)
SEARCH = SearchSettings()


def hosts(count, radius_rsun=0.8, first=0):
    return [Target(star, radius_rsun, 0.9, known=True) for star in range(first, first + count)]


@pytest.mark.parametrize(("count", "total"), [(0, 7), (7, 7), (1, 3000), (127, 240)])
def test_the_interval_is_wilsons(count, total):
    found, reference = share(count, total), binomtest(count, total).proportion_ci(method="wilson")
    assert (found.low, found.high) == pytest.approx(tuple(reference), abs=1e-7)


def test_a_share_of_nothing_is_unknown():
    assert share(0, 0).share is None


def test_every_injection_falls_in_one_bin_of_each_kind_even_on_an_edge():
    def injection(period_days, depth_mag, mean_mag, transits, outcome):
        return Injection(star_id="s", epoch_bjd_tdb=0, duration_hours=2, **locals())

    tried = [
        injection(1, 0.001, -0.5, 9, "recovered"),
        injection(32, 0.032, 12.0, 2, "under_three_transits"),
        injection(5, 0.005, 12.9, 3, "alias"),
    ]
    found = completeness(tried, (1, 32), (0.001, 0.032))
    for bins in (found.by_period_days, found.by_depth_mag):
        assert [each.recovered.total for each in bins] == [1, 0, 1, 0, 1]
        assert [each.recovered.count for each in bins] == [1, 0, 0, 0, 0]
    assert [(each.start, each.recovered.total) for each in found.by_mean_mag] == [(-1, 1), (12, 2)]
    assert (found.recovered.share, found.recovered_with_three_transits.share) == (1 / 3, 1 / 2)


def test_rounds_hold_a_tenth_of_the_stars():
    assert Plan().rounds(7840) == [784, 216]
    assert Plan().rounds(24) == [2] * 20
    assert Plan(injections=3).rounds(1) == [1, 1, 1]


def test_periods_and_depths_are_even_in_their_logarithms():
    planets = draw(hosts(150), 100, 0.0, Plan(), SEARCH, 0).values()
    assert len(planets) == 100
    for name, low, high in (("period_days", 0.9, 5), ("depth_mag", 0.004, 0.032)):
        places = np.log([getattr(planet, name) / low for planet in planets]) / np.log(high / low)
        assert places.min() > -1e-3 and places.max() < 1.001
        assert kstest(places, "uniform").pvalue > 0.01


def test_a_planet_is_never_larger_than_planets_are():
    stars = hosts(30) + hosts(30, 1.6, first=30) + hosts(30, 10, first=60)
    planets = draw(stars, 25, 0.0, Plan(), SEARCH, 0)
    assert 30 <= max(planets) < 60
    assert all(p.radius_ratio * stars[star].radius_rsun * RJUP_PER_RSUN <= 1.8 for star, p in planets.items())
    with pytest.raises(InputError, match="no star"):
        draw(stars[60:], 1, 0.0, Plan(), SEARCH, 0)


def test_each_seed_and_round_draws_its_own_planets():
    def drawn(seed, round):
        return draw(hosts(20), 2, 0.0, Plan(seed=seed), SEARCH, round)

    assert drawn(0, 0) == drawn(0, 0)
    assert drawn(0, 0) != drawn(0, 1) != drawn(1, 0) != drawn(0, 0)


def test_transits_reach_their_own_star_through_any_window_and_leave_the_source_alone():
    toy = toy_field(stars=8, nights=4)
    toy.mag[5, 3] = np.nan
    held = toy.data().read(ALL, ALL)
    source = replace(toy.data(), read=lambda stars, frames: tuple(part[stars, frames] for part in held))
    planet = Eclipse(1.0, toy.bjd_tdb[15], separation=5, radius_ratio=0.1, impact=0)
    wanted = held[0].copy()
    wanted[5] += planet.dimming_mag(toy.bjd_tdb)
    assert np.nanmax(wanted - held[0]) > 0.01
    for stars, frames in ((ALL, ALL), (slice(4, 7), slice(10, 50)), (slice(0, 5), ALL)):
        mag, _ = altered.with_transits(source, {5: planet}).read(stars, frames)
        np.testing.assert_array_equal(mag, wanted[stars, frames])
    np.testing.assert_array_equal(held[0], toy.mag.astype(np.float32))


def test_the_first_nights_hide_the_later_ones():
    early = altered.until(toy_field(stars=3, nights=4).data(), 738_001)
    assert len(early.bjd_tdb) == len(early.night) == 60
    assert early.read(ALL, slice(30, None))[0].shape == (3, 30)
