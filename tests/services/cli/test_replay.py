"""What `replay` takes from the store when it reads files."""

import shutil

import duckdb
import numpy as np
import pytest

from tests.support.frames import as_text, on_sky

JD = 2460432.5
OFFSETS = np.random.default_rng(0).uniform(-600, 600, (4, 2))


@pytest.fixture
def replay(cli, tmp_path):
    def run(*arguments):
        ran = cli("replay", *arguments, "--field", "f", "--data-dir", tmp_path / "data", "--search", "last")
        assert ran.status == 0, ran.err
        return ran.err

    return run


def stored(tmp_path, query):
    with duckdb.connect(tmp_path / "data" / "replay.duckdb", read_only=True) as db:
        return db.sql(query).fetchall()


def test_frames_are_matched_to_the_stores_catalogue_and_stars(replay, tmp_path):
    random = np.random.default_rng(1)
    ra, dec = on_sky((120.0, 30.0), OFFSETS)[0]
    (tmp_path / "catalog.csv").write_text(f"star_id,ra,dec\nfirst,{ra},{dec}\n")
    (tmp_path / "named.csv").write_text(f"star_id,bjd_tdb,mag\nfirst,{JD - 1},10\n")
    replay(tmp_path / "named.csv", "--catalog", tmp_path / "catalog.csv")
    for night in range(2):
        for frame in range(3):
            at = on_sky((120.0, 30.0), OFFSETS + random.normal(0, 0.5, OFFSETS.shape))
            as_text(tmp_path / f"{night}" / f"{frame}", JD + night + frame / 100, at, 10.0 + np.arange(4))
        replay(tmp_path / f"{night}")
        shutil.rmtree(tmp_path / "data" / "star-lists")  # as in a restored backup
    query = "SELECT star_id[:2], count(*), max(mag) FROM photometry GROUP BY star_id ORDER BY 3"
    assert stored(tmp_path, query) == [("fi", 7, 10), ("J0", 6, 11), ("J0", 6, 12), ("J0", 6, 13)]
    assert stored(tmp_path, "SELECT star_id FROM catalog") == [("first",)]


def table(path, night, *filters):
    rows = [
        f"{star},{JD + night + frame / 100},{mag},0.01,{band}"
        for band in filters
        for star in "ab"
        for frame, mag in enumerate(np.random.default_rng([ord(band), ord(star)]).normal(11, 0.01, 3))
    ]
    path.write_text("\n".join(["star_id,bjd_tdb,mag,mag_err,filter", *rows]))
    return path


def test_a_run_with_one_of_two_filters_keeps_its_camera(replay, tmp_path):
    replay(table(tmp_path / "both.csv", 0, "V", "R"))
    replay(table(tmp_path / "one.csv", 1, "V"))
    query = "SELECT camera, count(*) FROM nights GROUP BY ALL ORDER BY ALL"
    assert stored(tmp_path, query) == [("R", 1), ("V", 2)]


def test_a_night_that_is_held_unnamed_is_not_stored_again_until_it_is_withdrawn(cli, replay, tmp_path):
    replay(table(tmp_path / "one.csv", 0, "V"))
    notes = replay(table(tmp_path / "both.csv", 0, "V", "R"))
    assert "passed over 1 nights from 2024-05-01" in notes
    assert "Stored 6 new" in notes
    withdraw = "withdraw", "2024-05-01", "--field", "f", "--data-dir", tmp_path / "data"
    assert cli(*withdraw).status == 0
    assert "Stored 6 new" in replay(tmp_path / "both.csv")
