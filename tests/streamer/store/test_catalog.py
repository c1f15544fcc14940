"""The stored catalogue, held to a plain one that has every row as a record."""

import numpy as np
import pytest

from streamer.catalog import CatalogStar
from streamer.messages.records import CatalogRows
from streamer.science.host.sky import Sky
from streamer.science.host.star import describe_host
from streamer.science.metrics.system import measure_system
from streamer.science.signal import Neighbour
from streamer.store import catalog
from streamer.store.catalog import StoredCatalog
from streamer.store.folder import move_field
from streamer.times import unit_vectors
from tests.support.store import FIELD, season, season_messages

ARCSEC = np.pi / 180 / 3600
BANDS = ("vmag", "jmag", "hmag", "kmag")


@pytest.fixture(autouse=True)
def _small_pieces(monkeypatch):
    monkeypatch.setattr(catalog, "_ROWS_AT_ONCE", 150)
    monkeypatch.setattr(catalog, "_NEARBY_AT_ONCE", 150)
    monkeypatch.setattr(catalog, "ROW_GROUP_ROWS", 100)


def scattered(numbers, ra=10.0, dec=20.0, seed=0):
    """Stars within two arcminutes or so. Many lack bands, and many tie in place and in magnitude."""
    rng, stars = np.random.default_rng(seed), []
    for number in numbers:
        east, north = rng.integers(-12, 13, 2) / 500
        wide = min(1 / np.cos(np.radians(dec)), 7000)
        mags = {band: float(rng.integers(8, 17)) for band in BANDS if rng.random() < 0.5}
        place = {"ra": (ra + east * wide) % 360 or 360.0, "dec": np.clip(dec + north, -90, 90)}
        stars.append(CatalogStar(star_id=f"é{number}", **place, **mags))
    return stars


def plain_host(star, rows, radius_arcsec, range_mag):
    """With every neighbour, nearest first."""
    found = []
    for other in rows:
        chord = np.linalg.norm(unit_vectors(star.ra, star.dec) - unit_vectors(other.ra, other.dec))
        pairs = ((getattr(star, band), getattr(other, band)) for band in BANDS)
        delta = next((its - own for own, its in pairs if own is not None and its is not None), None)
        if other is not star and chord <= radius_arcsec * ARCSEC and (delta is None or delta < range_mag):
            separation = 2 * np.arcsin(chord / 2) / ARCSEC
            found.append(Neighbour(star_id=other.star_id, separation_arcsec=separation, delta_mag=delta))
    return describe_host(star, sorted(found, key=lambda one: (one.separation_arcsec, one.star_id)))


@pytest.mark.parametrize(("ra", "dec"), [(10, 20), (0, -70), (200, 89.99)])
def test_hosts_and_centre_are_those_of_a_plain_catalogue_at_each_point_of_its_history(stream, ra, dec):
    messages = [
        scattered(range(400), ra, dec),
        scattered(range(200, 500), ra, dec, seed=1) + scattered(range(0, 100, 3), dec=-dec),
    ]
    stream.send(CatalogRows("other", scattered(range(50), ra, dec, seed=2)))
    stream.send(*(CatalogRows(FIELD, stars) for stars in messages))
    rows, crowded = {}, 0
    for sequence, stars in enumerate(messages, 1):
        rows |= {star.star_id: star for star in stars}
        star_ids = [f"é{number}" for number in range(520, 100, -1)]
        known = [rows[star_id] for star_id in star_ids if star_id in rows]
        mean = np.array([unit_vectors(star.ra, star.dec) for star in known]).mean(axis=0)
        vetted = known[::70]
        whole = [plain_host(star, rows.values(), 48.0, 5.0) for star in vetted]
        for sky in (Sky(StoredCatalog(stream.store, FIELD, sequence)), Sky(list(rows.values()))):
            assert list(sky.stars(star_ids)) == known
            assert (sky.centre(star_ids) == mean / np.linalg.norm(mean)).all()
            for star, host, plain in zip(vetted, sky.hosts(vetted, 48.0, 5.0), whole, strict=True):
                assert host == plain.bounded()
                tested, expected = (measure_system(3, 0.1, 0.01, one, star, True) for one in (host, plain))
                assert tested == expected
                crowded += host.unlisted_without_mag > 0
    assert crowded


def test_only_rows_that_differ_from_a_stars_latest_are_stored(stream):
    rng, held, count = np.random.default_rng(0), {}, 0
    versions = [scattered(range(400), seed=seed) for seed in range(2)]
    for turn in range(5):
        stars = [versions[rng.integers(2)][number] for number in rng.integers(0, 400, 250)]
        latest = {star.star_id: star for star in stars}
        count += sum(held.get(star_id) != star for star_id, star in latest.items())
        held |= latest
        stream.send(CatalogRows(FIELD, stars))
        if turn == 2:
            stream.restart()
    stream.send(CatalogRows(FIELD, list(held.values())))
    assert stream.sql("SELECT count(*), max(sequence) FROM catalog") == [(count, 5)]
    assert list(Sky(StoredCatalog(stream.store, FIELD, 5)).stars(list(held))) == list(held.values())


def test_new_stars_are_stored_without_a_query_and_known_ones_read_only_their_own_run(stream, monkeypatch):
    read, latest = [], catalog._latest
    monkeypatch.setattr(catalog, "_latest", lambda *given: read.append(given[-2:]) or latest(*given))
    messages = [CatalogRows(FIELD, scattered(range(start, start + 100))) for start in (0, 100, 200)]
    stream.send(*messages)
    assert read == []
    stream.send(messages[1])
    assert read == [(2, 2)]


def test_a_field_that_comes_back_from_another_file_knows_the_rows_it_gained_there(stream):
    first, second = (CatalogRows(FIELD, scattered([number])) for number in range(2))
    stream.send(first)
    move_field(FIELD, stream.store, stream.folder.open(1))
    stream.send(second, partition=1)
    move_field(FIELD, stream.folder.open(1), stream.store)
    stream.send(first, second)
    assert stream.sql("SELECT count(*) FROM catalog") == [(2,)]


def test_an_update_reads_only_the_rows_of_its_stars_and_those_around_them(searched, monkeypatch):
    read = set()

    def noting(method):
        def noted(*arguments):
            for rows in method(*arguments):
                read.update(rows["star_id"].to_pylist())
                yield rows

        return noted

    for name in ("named", "within"):
        monkeypatch.setattr(StoredCatalog, name, noting(getattr(StoredCatalog, name)))
    [update] = searched.run(CatalogRows(FIELD, scattered(range(100), dec=-80)), *season_messages(15))
    assert update.searched
    assert set() < read <= {star.star_id for star in season().catalog}
