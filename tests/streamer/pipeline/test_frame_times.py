"""However a field's frames tell their times, each is corrected for a star exactly once."""

from itertools import permutations

import numpy as np
import pytest
from astropy import units
from astropy.constants import c
from astropy.coordinates import SkyCoord, get_body_barycentric
from astropy.time import Time

from streamer.catalog import CatalogStar
from streamer.messages.split import catalog_messages
from streamer.science.host.sky import FrameClock, Sky
from streamer.times import SECOND_DAYS
from tests.support.store import FIELD, STARS, block, end

# Near opposition, where the correction is eight minutes.
DIRECTIONS = {"centre": (220.0, 0.0), "named": (228.0, 6.0), "other": (209.0, -12.0)}
FIELD_STARS = [(220, 0), (212, 0), (228, 0), (220, 8), (220, -8)]
ALL_SKY_STARS = [(220, 0), (40, 0), (130, 0), (310, 0), (0, 80)]
MIXES = [
    *(mix for size in (1, 2) for mix in permutations(("earth", "centre", "named"), size)),
    ("earth", "centre", "named", "other"),
]


def bjd_tdb(night, direction):
    at_earth = block(night).photometry.bjd_tdb
    if direction is None:
        return at_earth
    earth = get_body_barycentric("earth", Time(at_earth, format="jd", scale="tdb"))
    return at_earth + (earth.dot(SkyCoord(*direction, unit="deg").cartesian) / c).to_value(units.day)


def send(stream, mix):
    for night, kind in enumerate(mix):
        reference = DIRECTIONS[kind] if kind in ("named", "other") else None
        times = bjd_tdb(night, DIRECTIONS.get(kind))
        stream.send(block(night, bjd_tdb=times, reference=reference, barycentric=kind != "earth"))


def times_of_second_star(stream, mix, places):
    """Send the catalogue and close the nights; return the star's times as vetting gets them."""
    catalog = [CatalogStar(star_id=s, ra=ra, dec=dec) for s, (ra, dec) in zip(STARS, places, strict=False)]
    stream.run(*catalog_messages(FIELD, catalog), end(len(mix) - 1))
    view = stream.view()
    data, context, sky = view.cameras[0].data, view.context, Sky(view.context.catalog)
    clock = FrameClock(data.bjd_tdb, sky, data.star_ids, context.reference, context.barycentric)
    return clock.times_for(next(sky.stars([STARS[1]]), None))


def assert_barycentric_for(direction, times):
    expected = np.hstack([bjd_tdb(night, direction) for night in range(len(times) // 4)])
    np.testing.assert_allclose(times, expected, rtol=0, atol=0.1 * SECOND_DAYS)


@pytest.mark.parametrize("mix", MIXES, ids="-".join)
def test_every_mix_is_corrected_once_when_the_catalogue_comes(stream, mix):
    send(stream, mix)
    assert not times_of_second_star(stream, mix, [])[1]
    times, corrected = times_of_second_star(stream, mix, FIELD_STARS)
    assert corrected
    assert_barycentric_for(FIELD_STARS[1], times)


@pytest.mark.parametrize("mix", MIXES, ids="-".join)
def test_times_for_an_unknown_centre_are_left_alone_and_not_called_corrected(stream, mix):
    send(stream, mix)
    times, corrected = times_of_second_star(stream, mix, ALL_SKY_STARS)
    assert corrected == ("centre" not in mix)
    if corrected:
        assert_barycentric_for(ALL_SKY_STARS[1], times)
    else:
        night = mix.index("centre")
        told = bjd_tdb(night, DIRECTIONS["centre"])
        np.testing.assert_array_equal(times[4 * night : 4 * night + 4], told)
