import csv

import numpy as np
import pyarrow.csv
import pyarrow.parquet
import pytest

from streamer.readers.catalog import read_catalog
from streamer.readers.field import read_nights
from streamer.readers.options import ReadOptions
from streamer.simulate.network import cameras_at, simulate_network
from streamer.simulate.scenario import HARD, IMAGE_ERRORS
from streamer.simulate.season import Scenario, simulate
from streamer.simulate.tables import write

SMALL = ("--stars", 20, "--nights", 4)


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_the_files_read_back_as_the_season(cli, tmp_path, format):
    ran = cli("simulate", tmp_path, *SMALL, "--easy", "--seed", 2, "--format", format)
    assert ran.status == 0 and "3 planet" in ran.out
    season = simulate(Scenario.easy(stars=20, nights=4, seed=2))
    nights = list(read_nights([tmp_path / f"photometry.{format}"], ReadOptions()))
    assert [night.night for night in nights] == season.dates
    read, made = nights[-1].photometry, season.nights[-1].photometry
    assert list(read.star_ids) == made.star_ids and np.array_equal(read.bjd_tdb, made.bjd_tdb)
    assert np.array_equal(read.mag, made.mag, equal_nan=True)
    assert read_catalog(tmp_path / "catalog.csv") == season.catalog
    truth = list(csv.DictReader((tmp_path / "truth.csv").read_text().splitlines()))
    assert [row["kind"] for row in truth] == [star.kind for star in season.truth]
    assert sum(row["signal_to_noise"] != "" for row in truth) == 4


@pytest.mark.parametrize("easy", [False, True])
def test_hard_turns_on_every_law_and_set_overrides_it(cli, tmp_path, easy):
    ran = cli("simulate", tmp_path, *SMALL, "--hard", "--set", "lunar_rate=0.1", *["--easy"] * easy)
    assert ran.status == 0 and "2 lunar" in ran.out and ("3 planet" in ran.out) == easy
    settings = {"stars": 20, "nights": 4, **HARD, "lunar_rate": 0.1}
    made = simulate(Scenario.easy(**settings) if easy else Scenario(**settings)).nights[-1]
    *_, read = read_nights([tmp_path / "photometry.parquet"], ReadOptions())
    assert np.array_equal(read.photometry.mag, made.photometry.mag, equal_nan=True)


@pytest.mark.parametrize("format", ["parquet", "csv"])
def test_a_network_is_written_with_its_cameras_metadata_and_each_sites_truth(cli, tmp_path, format):
    options = "--sites", 2, "--overlap", 0.5, "--metadata", "--image-errors", "--format", format
    ran = cli("simulate", tmp_path, *SMALL, "--easy", *options)
    assert ran.status == 0 and "haleakala: " in ran.out
    scenario = Scenario.easy(20, 4, metadata=True, **IMAGE_ERRORS)
    *_, last = simulate_network(scenario, cameras_at(2, overlap=0.5)).each_night()
    read = pyarrow.csv.read_csv if format == "csv" else pyarrow.parquet.read_table
    table, made = read(tmp_path / f"photometry.{format}"), last.photometry
    assert table.column_names[5:] == ["camera", "airmass", "fwhm", "sky", "pier_side", "x", "y"]
    there = np.isfinite(made.mag)
    rows = table[-there.sum() :].to_pydict()
    assert set(rows["camera"]) == {made.camera}
    for name, values in {"mag": made.mag, **made.metadata}.items():
        assert rows[name] == pytest.approx(np.broadcast_to(values, there.shape)[there])
    for row in csv.DictReader((tmp_path / "truth.csv").read_text().splitlines()):
        alone = [float(row[f"signal_to_noise_{site}"] or 0) for site in ("lapalma", "haleakala")]
        assert float(row["signal_to_noise"] or 0) == pytest.approx(np.hypot(*alone), abs=0.02)


def test_the_folder_can_be_named_in_place_of_its_photometry(cli, tmp_path):
    cli("simulate", tmp_path, *SMALL, "--easy")
    options = ReadOptions(catalog=read_catalog(tmp_path / "catalog.csv"))
    whole, alone = (read_nights([path], options) for path in (tmp_path, tmp_path / "photometry.parquet"))
    assert [night.photometry.frame_ids for night in whole] == [night.photometry.frame_ids for night in alone]
    assert "truth.csv: passed over" in "".join(whole.notes)
    assert "truth.csv: passed over" in cli("inspect", tmp_path).out
    ran = cli("search", tmp_path)
    assert ran.status == 2 and "catalog.csv" in ran.err and "give it with --catalog" in ran.err


def test_files_are_replaced_only_when_forced(cli, tmp_path):
    (tmp_path / "catalog.csv").write_text("precious")
    ran = cli("simulate", tmp_path, *SMALL)
    assert ran.status == 2 and "--force" in ran.err
    assert (tmp_path / "catalog.csv").read_text() == "precious"
    assert cli("simulate", tmp_path, *SMALL, "--force").status == 0


def test_an_interrupted_run_leaves_no_photometry(tmp_path):
    season = simulate(Scenario(stars=5, nights=2))

    def interrupted():
        yield season.night(0)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write(season, tmp_path, nights=interrupted())
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (["--stars", "0"], "stars"),
        (["--stars", "2", "--easy"], "at least 5 stars"),
        (["--nights", "999"], "nights"),
        (["--sites", "7"], "1 to 6 sites"),
        (["--sites", "2", "--overlap", "nan"], "overlap"),
        (["--sites", "2", "--late", "1"], "late"),
        (["--late", "0.5"], "only if there is another"),
        (["--set", "planet_rate=nan"], "planet_rate"),
        (["--set", "planets=3"], "planet_rate"),
        (["--set", "stars=3"], "--stars"),
        (["--set", "planet_rate=1"], "more than 1"),
        (["--hard", "--set", "min_slope=2"], "above max_slope"),
        (["--hard", "--set", "white_kurtosis=-1"], "white_kurtosis"),
        (["--set", "extra_patterns=1.5"], "extra_patterns"),
    ],
)
def test_an_impossible_scenario_is_refused(cli, tmp_path, arguments, named):
    ran = cli("simulate", tmp_path / "out", *arguments)
    assert ran.status == 2 and named in ran.err
    assert not (tmp_path / "out").exists()
