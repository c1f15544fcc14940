"""Photometry with positions in place of ids. Each star's magnitude says which star it is."""

import numpy as np
import pytest
from astropy.io import fits
from scipy.spatial import KDTree

from streamer.catalog import CatalogStar
from streamer.errors import InputError
from streamer.readers import positions
from streamer.readers.matching import pair
from streamer.readers.star_list import FileList
from streamer.times import Place, to_barycentre
from tests.support.frames import as_fits, as_text, on_sky

JD = 2460000.4
CENTRE = 120.0, 30.0
OFFSETS = np.random.default_rng(0).uniform(-600, 600, (20, 2))
MAGS = 10 + np.arange(20) / 8


@pytest.fixture
def frames(tmp_path):
    """Write frames that each lack a star or two and list the rest in any order."""
    random = np.random.default_rng(1)

    def write(numbers, centre=CENTRE, stars=range(20), ids=None, shift=(0, 0), extra=None, lost=0.07):
        paths = []
        for number in numbers:
            seen = random.permutation([star for star in stars if random.random() >= lost])
            offsets, mags = OFFSETS[seen] + shift + random.normal(0, 0.4, (len(seen), 2)), MAGS[seen]
            if extra:
                more = np.array(extra(random))
                offsets, mags = np.vstack([offsets, more]), np.append(mags, [20] * len(more))
            columns = {"ID": ids(seen, number)} if ids else {}
            path = tmp_path / f"{number}.csv"
            paths.append(as_text(path, JD + number / 1000, on_sky(centre, offsets), mags, **columns))
        return paths

    return write


def stars_of(found):
    """Each id's one magnitude."""
    mags = {}
    for night in found:
        for star_id, row in zip(night.photometry.star_ids, night.photometry.mag, strict=True):
            mags.setdefault(star_id, set()).update(row[np.isfinite(row)].tolist())
    assert all(len(values) == 1 for values in mags.values()), mags
    return {star_id: values.pop() for star_id, values in mags.items()}


def catalog_of(ids, offsets=OFFSETS, **values):
    rows = zip(ids, on_sky(CENTRE, offsets).tolist(), strict=True)
    return [CatalogStar(star_id=str(star_id), ra=ra, dec=dec, **values) for star_id, (ra, dec) in rows]


def running(seen, number):
    return 1 + np.arange(len(seen))


def test_pairs_are_made_closest_first():
    random = np.random.default_rng(2)
    sources, stars = random.random((300, 3)), random.random((250, 3))
    distance = np.linalg.norm(sources[:, None] - stars, axis=2)
    distance[distance > np.sort(distance)[:, 2:3]] = np.inf  # each source has three rivals
    expected = np.full(len(sources), -1)
    while distance.min() < 0.12:
        source, star = np.unravel_index(distance.argmin(), distance.shape)
        expected[source] = star
        distance[source] = distance[:, star] = np.inf
    np.testing.assert_array_equal(pair(sources, KDTree(stars), 0.12), expected)


@pytest.mark.parametrize("centre", [CENTRE, (0.0, -0.05), (10.0, 90.0), (200.0, -89.9)])
def test_sources_become_stars_anywhere_on_the_sky(frames, nights, centre):
    found, notes = nights(*frames(range(8), centre))
    stars = stars_of(found)
    assert sorted(stars.values()) == MAGS.tolist()
    assert "dropped" not in notes
    named = np.array([positions.from_name(star_id) for star_id in sorted(stars, key=stars.get)])
    np.testing.assert_allclose(named[:, 1], on_sky(centre, OFFSETS)[:, 1], atol=1 / 3600)


@pytest.mark.parametrize(
    "ids",
    [running, lambda seen, number: 10**7 + 100 * number + np.arange(len(seen))],
    ids=["rows", "detections"],
)
def test_an_id_that_does_not_stay_with_its_position_is_passed_over(frames, nights, ids):
    found, notes = nights(*frames(range(6), ids=ids))
    assert sorted(stars_of(found).values()) == MAGS.tolist()
    assert "the ids do not stay with their positions" in notes


@pytest.mark.parametrize(
    "catalog", [(), catalog_of(range(1, 21)), catalog_of(f"other {n}" for n in range(20))]
)
def test_a_stable_id_is_kept(frames, nights, catalog):
    paths = frames(range(6), ids=lambda seen, _: seen + 1) + frames(
        [6], ids=lambda seen, _: seen + 1, shift=(0, 99)
    )
    assert stars_of(nights(*paths, catalog=catalog)[0]) == {str(n + 1): mag for n, mag in enumerate(MAGS)}


def test_the_catalogue_overrules_the_numbers_of_one_frame(frames, nights):
    found, _ = nights(*frames([0], ids=running, lost=0), catalog=catalog_of(f"s{n}" for n in range(20)))
    assert stars_of(found) == {f"s{n}": mag for n, mag in enumerate(MAGS)}


def test_running_numbers_without_positions_are_refused(write, nights):
    paths = [
        write(
            f"# JD = {JD + count / 100}\nID,mag\n" + "".join(f"{n + 1},11\n" for n in range(count)),
            str(count),
        )
        for count in (5, 6, 7)
    ]
    with pytest.raises(InputError, match="a number is not one star's"):
        nights(*paths)
    assert nights(*paths, star_column="ID")[0][0].photometry.mag.shape == (7, 3)


@pytest.mark.parametrize("ids", [None, running])
def test_ids_last_from_run_to_run_and_new_stars_join(frames, nights, tmp_path, ids):
    star_list = FileList(tmp_path / "list" / "stars.csv")
    first = stars_of(nights(*frames([0], stars=range(15), ids=ids), star_list=star_list)[0])
    later = stars_of(nights(*frames(range(1, 9), ids=ids), star_list=star_list, camera="other")[0])
    assert first.items() < later.items()
    assert sorted(later.values()) == MAGS.tolist()
    assert {star.star_id for star in star_list.stars()} == set(later)


def test_the_numbers_of_a_misplaced_frame_do_not_join_a_list(frames, nights, tmp_path):
    star_list = FileList(tmp_path / "stars.csv")
    nights(*frames(range(6), ids=running), star_list=star_list)
    with pytest.raises(InputError, match="at no star's position"):
        nights(*frames([6], ids=running, shift=(5000, 0)), star_list=star_list)
    assert len(star_list.stars()) == 20


def test_a_list_that_another_has_added_to_is_not_overwritten(tmp_path):
    one, other = catalog_of("ab", OFFSETS[:2])
    star_list = FileList(tmp_path / "stars.csv")
    assert star_list.extend([one], after=0)
    assert not star_list.extend([other], after=0)
    assert star_list.stars() == [one]


def test_a_frame_with_an_offset_is_brought_back(frames, nights):
    found, notes = nights(*frames(range(4), shift=(0, 0)), *frames(range(4, 8), shift=(9, -14)))
    assert sorted(stars_of(found).values()) == MAGS.tolist()
    assert "dropped" not in notes


def test_cosmic_rays_do_not_become_stars(frames, nights):
    found, notes = nights(*frames(range(60), extra=lambda random: random.uniform(700, 2000, (30, 2))))
    assert sorted(stars_of(found).values()) == MAGS.tolist()
    assert "dropped 1,800 of" in notes


def test_a_companion_within_the_radius_is_a_star_of_its_own(frames, nights, tmp_path):
    star_list = FileList(tmp_path / "stars.csv")
    before = stars_of(nights(*frames(range(5), lost=0), star_list=star_list)[0])
    paths = frames(range(5, 10), lost=0, extra=lambda _: [OFFSETS[0] + (2.8, 0)])
    after = stars_of(nights(*paths, star_list=star_list)[0])
    assert [mag for star_id, mag in after.items() if star_id not in before] == [20]


def test_the_catalogue_names_the_bright_and_moving_star_not_its_faint_neighbour(frames, nights):
    moved = OFFSETS - [(0, 11.5), *[(0, 0)] * 19]  # in 2000
    catalog = catalog_of(["fast"], moved[:1], vmag=10, pmra=0, pmdec=500)
    catalog += catalog_of(["faint"], OFFSETS[:1] + 0.1, vmag=18) + catalog_of(range(1, 19), moved[1:19])
    stars = stars_of(nights(*frames(range(6)), catalog=catalog)[0])
    (grown,) = (star_id for star_id in stars if star_id.startswith("J"))
    assert stars == {"fast": MAGS[0], grown: MAGS[19]} | {str(n): MAGS[n] for n in range(1, 19)}


@pytest.mark.parametrize("own_times", [False, True])
def test_a_long_table(write, nights, curves, own_times):
    times = JD + np.arange(6) / 500
    rows = [
        f"{ra},{dec},{time},{mag}"
        for (ra, dec), mag in zip(on_sky(CENTRE, 30 * OFFSETS).tolist(), MAGS, strict=True)
        for time in to_barycentre(times, (ra, dec) if own_times else CENTRE, Place.EARTH)
    ]
    path = write("\n".join(["ra,dec,bjd_tdb,mag", *rows, rows[0], f",,{JD},11"]))
    found, notes = nights(path)
    assert found[0].photometry.mag.shape == (20, 6)
    assert sorted(stars_of(found).values()) == MAGS.tolist()
    assert "no position" in notes
    assert len(curves(path)[0]) == 20


def test_one_stars_jittering_position_does_not_split_it(write, curve):
    jitter = on_sky(CENTRE, np.random.default_rng(3).normal(0, 2, (30, 2))).tolist()
    rows = [f"{ra},{dec},{JD + n / 100},11" for n, (ra, dec) in enumerate(jitter)]
    assert curve(write("\n".join(["ra,dec,bjd_tdb,mag", *rows]), "mine.csv"))[0].star_id == "mine"


@pytest.mark.parametrize("form", ["image", "LDAC"])
def test_a_catalogue_is_timed_by_the_header_of_its_image(tmp_path, nights, form):
    table = fits.open(as_fits(tmp_path / "plain", JD, on_sky(CENTRE, OFFSETS), MAGS), memmap=False)[1]
    del table.header["JD"]
    header = fits.Header({"DATE-OBS": "2023-03-01T01:10:00", "EXPTIME": 20, "AIRMASS": 1.25})
    if form == "LDAC":
        cards = np.array([[card.image for card in header.cards]])
        column = fits.Column("Field Header Card", "240A", dim="(80, 3)", array=cards)
        image = fits.BinTableHDU.from_columns([column], name="LDAC_IMHEAD")
    else:
        image = fits.ImageHDU(np.zeros((2, 2)), header, name="SCI")
    fits.HDUList([fits.PrimaryHDU(), image, table]).writeto(tmp_path / "frame")
    taken = nights(tmp_path / "frame")[0][0].photometry
    assert taken.frame_ids == ["2023-03-01T01:11:19"]  # in TDB, and at mid-exposure
    assert taken.metadata["airmass"].tolist() == [1.25]
    assert taken.mag.shape == (20, 1)
