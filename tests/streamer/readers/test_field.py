"""Rows into frames and nights."""

from datetime import date

import numpy as np
import pytest

from streamer.catalog import CatalogStar
from streamer.errors import InputError
from streamer.messages.codec import decode, encode
from streamer.messages.split import night_messages
from streamer.readers import spill
from streamer.readers.formats import delimited
from streamer.times import Place, delay_days, to_barycentre, to_tdb, unit_vectors

NOON_JD = 2460000.0  # on 24 February 2023


def long_table(names, rows):
    return "\n".join([names, *(",".join(map(str, row)) for row in rows)]) + "\n"


def two_nights_at(longitude_deg):
    midnight = NOON_JD + 0.5 - longitude_deg / 360
    times = [midnight + day + hours / 24 for day in (0, 1) for hours in np.arange(-5, 5.1, 0.5)]
    return long_table("star_id,jd_utc,mag", [(star, time, 11) for time in times for star in "ab"])


@pytest.mark.parametrize("given", [False, True], ids=["from the gap", "from the flag"])
@pytest.mark.parametrize("longitude_deg", [-155.5, -70.4, -17.9, 0.0, 20.8, 100.0, 149.1])
def test_a_night_is_whole_and_named_after_its_evening(write, nights, longitude_deg, given):
    found, _ = nights(write(two_nights_at(longitude_deg)), longitude_deg=longitude_deg if given else None)
    assert [night.night for night in found] == [date(2023, 2, 24), date(2023, 2, 25)]
    assert [night.photometry.mag.shape for night in found] == [(2, 21), (2, 21)]
    for night in found:  # the daemon holds frames to their night's date
        assert decode(encode(next(night_messages("f", night)))).night == night.night


def test_a_longitude_of_the_wrong_sign(write, nights):
    path = write(two_nights_at(-100))
    assert "east is positive" in nights(path, longitude_deg=100)[1]
    assert len(nights(write("# longitude = 100\n" + two_nights_at(-100)))[0]) == 2
    with pytest.raises(InputError, match="not between -180 and 360"):
        nights(path, longitude_deg=float("nan"))


def test_continuous_data_are_cut_into_days_without_loss(write, nights):
    times = NOON_JD + np.arange(-50, 150) / 100 + 0.00001
    rows = [(star, time - late, 11) for time in times for star, late in (("a", 0), ("b", 0.00003))]
    found, notes = nights(write(long_table("star_id,bjd_tdb,mag", rows)))
    assert sum(len(night.photometry.frame_ids) for night in found) == 200
    assert all(np.isfinite(night.photometry.mag).all() for night in found)
    assert "no daytime gap" in notes


@pytest.mark.parametrize("place", [Place.SUN, Place.BARYCENTRE], ids=["hjd", "bjd"])
def test_each_stars_own_times_become_one_frame(write, nights, place):
    """The corrections differ by far more than the cadence, so matching needs them undone."""
    catalog = [CatalogStar(star_id=f"s{i}", ra=60 + 4 * i, dec=20) for i in range(3)]
    at_earth = to_tdb(NOON_JD + 0.4 + np.arange(6) * 13 / 86400, "utc")
    rows = [
        (star.star_id, time, 11 + frame / 10)
        for star in catalog
        for frame, time in enumerate(at_earth + delay_days(at_earth, unit_vectors(star.ra, star.dec), place))
    ]
    path = write(long_table(f"star_id,{'hjd' if place == Place.SUN else 'bjd'}_tdb,mag", rows))
    taken = nights(path, catalog=catalog)[0][0].photometry
    np.testing.assert_allclose(taken.mag, np.tile(11 + np.arange(6) / 10, (3, 1)), rtol=1e-6)
    expected = to_barycentre(at_earth, taken.reference, Place.EARTH)
    np.testing.assert_allclose(taken.bjd_tdb, expected, rtol=0, atol=0.01 / 86400)


def test_a_flagged_point_differs_from_an_absent_one(write, nights):
    rows = [("a", 2460000.41, 11, 0), ("a", 2460000.42, 11, 1), ("b", 2460000.41, 12, 0)]
    taken = nights(write(long_table("star_id,bjd_tdb,mag,flag", rows)))[0][0].photometry
    assert np.isnan(taken.mag).tolist() == [[False, True], [False, True]]
    assert np.isnan(taken.mag_err).tolist() == [[False, False], [False, True]]


def test_frame_numbers_that_start_again_do_not_name_frames(write, nights):
    rows = [("a", n, 2460000.4 + day + n / 100, 11) for day in (0, 1) for n in (1, 2)]
    found, notes = nights(write(long_table("star_id,frame_id,bjd_tdb,mag", rows)))
    assert len({name for night in found for name in night.photometry.frame_ids}) == 4
    assert "recur at other times" in notes


def test_order_batches_and_spilling_make_no_difference(write, nights, monkeypatch):
    random = np.random.default_rng(3)
    times = [2460000.4 + day + frame / 200 for day in range(4) for frame in range(12)]
    rows = [(f"s{star}", time, round(random.normal(11), 3), 0.01) for time in times for star in range(9)]
    rows = [row for row in rows if random.random() < 0.9]
    plain, _ = nights(write(long_table("star_id,bjd_tdb,mag,mag_err", rows)))

    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 700)
    monkeypatch.setattr(spill, "MEMORY_BYTES", 100)
    shuffled = [rows[index] for index in random.permutation(len(rows))]
    halves = [write(long_table("star_id,bjd_tdb,mag,mag_err", shuffled[i::2]), f"{i}.csv") for i in (0, 1)]
    found = {}
    for one, other in zip(plain, nights(*halves)[0], strict=True):
        taken = other.photometry
        assert (one.photometry.star_ids, one.photometry.frame_ids) == (taken.star_ids, taken.frame_ids)
        for star, frame in np.argwhere(np.isfinite(taken.mag)):
            found[taken.star_ids[star], taken.bjd_tdb[frame]] = round(float(taken.mag[star, frame]), 3)
    assert found == {(star, time): mag for star, time, mag, _ in rows}


def test_ids_that_the_catalogue_spells_otherwise_are_pointed_out(write, nights):
    catalog = [CatalogStar(star_id="7", ra=10, dec=20)]
    _, notes = nights(write("star_id,bjd_tdb,mag\n007,2460000.4,11\n"), catalog=catalog)
    assert "1 of 1 stars are not in the catalogue, such as '007'; its ids are like '7'" in notes
