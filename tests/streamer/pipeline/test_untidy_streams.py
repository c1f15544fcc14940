from dataclasses import replace

import numpy as np
import pytest

from streamer import times
from streamer.catalog import CatalogStar
from streamer.messages.records import CatalogRows
from streamer.pipeline.silence import close_idle
from streamer.science.host.sky import Sky
from streamer.store.reports import stray_nights, summaries
from tests.support.store import FIELD, STARS, block, day, end, nights


def assert_holds(stream, *blocks):
    """The latest update saw exactly these blocks' points, in order of time."""
    data = stream.view().cameras[0].data
    rows = [data.star_ids.index(star_id) for star_id in STARS]
    mag = data.read(slice(None), slice(None))[0][rows]
    np.testing.assert_array_equal(mag, np.hstack([each.photometry.mag for each in blocks]))
    np.testing.assert_array_equal(data.bjd_tdb, np.hstack([each.photometry.bjd_tdb for each in blocks]))


def test_blocks_in_any_order_make_one_night(stream):
    tiles = [block(0, frames, stars) for frames in ([3, 2], [0, 1]) for stars in (STARS[3:], STARS[:3])]
    [update] = stream.run(*tiles, end(0))
    assert (update.stars, update.frames) == (5, 4)
    assert_holds(stream, block(0))


def test_an_update_does_not_see_what_intake_has_taken_since_its_closing(stream):
    updates = stream.run(*nights(0, 1), block(0, shift_mag=1), block(2))
    assert [update.frames for update in updates] == [4, 8]
    assert_holds(stream, block(0), block(1))


def test_a_later_night_closes_one_whose_end_never_came(stream):
    assert stream.run(block(0)) == []
    [update] = stream.run(block(1))
    assert update.night == day(0)
    assert_holds(stream, block(0))


def test_silence_closes_a_night_once(stream):
    stream.send(block(0))
    assert close_idle(stream.store, 3600) == []
    assert close_idle(stream.store, 0) == [FIELD]
    assert close_idle(stream.store, 0) == []
    stream.restart()
    assert [update.night for update in stream.run(end(0))] == [day(0)]


@pytest.mark.parametrize("frames_before", [0, 2])
def test_an_early_end_is_noticed_and_the_rest_closes_the_night_again(stream, frames_before):
    early = [block(0, range(frames_before))] if frames_before else []
    assert stream.send(*early, end(0, frames=4, stars=5)).short_nights == 1
    assert stream.run(block(0, range(frames_before, 4)))[-1].frames == 4
    assert_holds(stream, block(0))


def test_late_data_join_the_next_update_and_force_a_full_fit(stream):
    stream.run(block(0, [0, 1]), end(0), *nights(1))
    assert stream.send(block(0, [2, 3])).late == 10
    [update] = stream.run(*nights(2))
    assert (update.night, update.refit) == (day(2), True)
    assert_holds(stream, block(0), block(1), block(2))


def test_a_whole_night_may_come_after_a_later_one(stream):
    updates = stream.run(*nights(0, 2, 1))
    assert [update.refit for update in updates] == [False, False, True]
    assert_holds(stream, block(0), block(1), block(2))


def test_corrected_photometry_replaces_the_old(stream):
    stream.run(*nights(0, 1))
    assert stream.send(block(0, shift_mag=0.5), end(0), end(1)).corrections == 20
    [update] = stream.work()
    assert update.refit
    assert_holds(stream, block(0, shift_mag=0.5), block(1))


def test_a_corrected_time_replaces_the_old(stream):
    mended = block(0, bjd_tdb=block(0).photometry.bjd_tdb[::-1].copy())
    assert stream.run(*nights(0), mended, end(0))[-1].refit
    assert_holds(stream, block(0, mag=block(0).photometry.mag[:, ::-1]))


def test_a_late_catalogue_is_used_at_the_next_closing(stream):
    stream.run(*nights(0))
    row = CatalogStar(star_id=STARS[0], ra=10, dec=20)
    assert stream.run(CatalogRows(FIELD, [row])) == []
    assert list(Sky(stream.view().context.catalog).stars(STARS)) == []
    close_idle(stream.store, 0)
    [update] = stream.work()
    assert (update.stars, update.refit) == (5, False)
    assert list(Sky(stream.view().context.catalog).stars(STARS)) == [row]


def test_only_the_stars_that_a_night_measured_are_searched(stream):
    updates = stream.run(block(0, stars=STARS[:4]), block(1, stars=STARS[2:]), end(1))
    assert [update.stars for update in updates] == [4, 3]
    searched = stream.sql("SELECT night FROM star_results ORDER BY star_id")
    assert searched == [(day(0),)] * 2 + [(day(1),)] * 3


@pytest.mark.parametrize("good_nights", [(), (0,)], ids=["first", "later"])
def test_a_night_of_cloud_and_one_of_a_single_frame(stream, good_nights):
    cloud = block(1, mag=np.full((5, 4), np.nan, np.float32))
    *_, after_cloud, after_one = stream.run(*nights(*good_nights), cloud, end(1), block(2, [0]), end(2))
    assert after_cloud.searched == (not good_nights)
    assert after_one.stars == 5
    assert_holds(stream, *map(block, good_nights), cloud, block(2, [0]))


def test_an_end_of_night_without_data_starts_nothing(stream):
    assert stream.run(end(0), end(1, frames=0, stars=0)) == []
    assert stream.view() is None


def test_a_night_may_cross_midnight_and_noon_in_utc(stream):
    midnight = day(1).toordinal() + times.ORDINAL_JD
    hours = {0: [-3, -1, 1, 3], 5: [120 + 9, 120 + 11, 120 + 13, 120 + 15]}
    blocks = [block(night, bjd_tdb=midnight + np.array(hours[night]) / 24) for night in hours]
    assert [update.frames for update in stream.run(*blocks, end(5))] == [4, 8]
    assert stream.used_nights() == [0, 5]


@pytest.mark.parametrize("order", [(0, 1, 36_500, 2), (36_500, 0, 1, 2), (0, -7000, 1, 2)], ids=str)
def test_a_mistyped_date_is_left_out_and_later_nights_go_on(stream, order):
    updates = stream.run(*nights(*order))
    assert (updates[-1].night, updates[-1].stars) == (day(2), 5)
    assert stream.used_nights() == [0, 1, 2]
    assert stray_nights(stream.store, FIELD) == [day(max(order, key=abs))]
    assert summaries(stream.store)[0].last_night == day(2)


def test_a_mistyped_date_does_not_close_later_nights_early(stream):
    stream.run(*nights(0), block(36_500))
    assert stream.run(block(1, [0, 1]), block(1, [2, 3])) == []
    assert [update.frames for update in stream.run(end(1))] == [8]


def test_a_second_season_joins_the_first_from_its_second_night(stream):
    updates = stream.run(*nights(0, 1, 365, 367))
    assert [update.frames for update in updates] == [4, 8, 8, 16]
    assert stream.used_nights() == [0, 1, 365, 367]


def test_times_told_for_other_directions_or_the_earth_are_brought_to_one(stream):
    first, second = (300.0, 30.0), (310.0, 25.0)
    at_earth = [block(night).photometry.bjd_tdb for night in range(3)]

    def told(night, direction):
        return at_earth[night] + times.barycentric_delay_days(at_earth[night], direction)

    stream.run(
        block(0, barycentric=False),
        block(1, bjd_tdb=told(1, first), reference=first),
        block(2, bjd_tdb=told(2, second), reference=second),
        end(2),
    )
    view = stream.view()
    assert (view.context.reference, view.context.barycentric) == (first, True)
    expected = np.hstack([told(night, first) for night in range(3)])
    assert np.abs(told(2, second) - told(2, first)).min() > 30 * times.SECOND_DAYS
    np.testing.assert_allclose(view.cameras[0].data.bjd_tdb, expected, rtol=0, atol=0.01 * times.SECOND_DAYS)


def test_a_closing_carries_the_tense_of_its_night(stream):
    stream.send(replace(block(0), tense="archival"), block(1), end(1))
    assert stream.sql("SELECT tense FROM closings ORDER BY sequence") == [("archival",), ("current",)]
