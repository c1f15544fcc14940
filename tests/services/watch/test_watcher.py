"""What the watcher sends to a real broker."""

import json
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing
from datetime import date

import numpy as np
import pytest

from streamer.messages.codec import decode
from streamer.messages.records import Block, EndOfNight
from streamer.readers.catalog import write_catalog
from streamer.readers.options import ReadOptions
from streamer.services.broker import embedded_broker
from streamer.services.settings import load
from streamer.services.star_topic import TopicList
from streamer.services.watch.journal import Journal
from streamer.services.watch.landing import Landing
from streamer.services.watch.watcher import Watcher
from streamer.simulate.season import Scenario, simulate
from tests.support.daemon import Site
from tests.support.frames import ARCSEC, as_fits, as_text, on_sky
from tests.support.processes import wait_until
from tests.support.topics import photometry_topic

JD = 2460000.4  # in the night of 24 February 2023 at Greenwich
POSITIONS = on_sky((120.0, 30.0), np.random.default_rng(0).uniform(-600, 600, (6, 2)))
MAGS = 10.0 + np.arange(6)


class Pipeline:
    """Writes frames, and has a watcher that is started afresh for each step take them."""

    def __init__(self, broker, folder):
        self.broker, self.folder = broker, folder / "frames"
        self.folder.mkdir()
        self.journal = folder
        self.settings = load(bootstrap=broker)
        self.stars = TopicList(self.settings, "f")

    def write(self, name, jd, stars=6, **more):
        as_text(self.folder / name, jd, POSITIONS[:stars], MAGS[:stars], **more)

    def step(self, finish=False):
        journal, landing = Journal(self.journal), Landing(self.folder, 1)
        watcher = Watcher(
            self.settings, "f", ReadOptions(star_list=self.stars), landing, journal, "test", 1e6
        )
        landing.ready(journal.sent, 0)
        while not watcher.step(landing.ready(journal.sent, 100), finish):
            pass

    def sent(self):
        return [decode(record.value) for record in photometry_topic(self.broker)]


def summary(messages):
    return [
        (m.photometry.camera, m.night.day, m.photometry.mag.shape)
        if isinstance(m, Block)
        else (m.camera, m.night.day, "end", m.stars, m.frames)
        for m in messages
    ]


@pytest.fixture
def pipeline(broker, tmp_path):
    return Pipeline(broker, tmp_path)


def test_frames_go_once_and_a_later_night_closes_only_its_cameras(pipeline):
    pipeline.write("0", JD, 5, camera=["A"] * 5)
    pipeline.write("1", JD + 0.01, 5, camera=["A"] * 5)
    pipeline.step()  # too few frames to tell stars from cosmic rays
    pipeline.write("2", JD + 0.02, 5, camera=["A"] * 5)
    pipeline.write("b", JD, 5, camera=["B"] * 5)
    pipeline.step()
    for number in (3, 4, 5):  # with a sixth star, which no frame alone can confirm
        pipeline.write(f"{number}", JD + number / 100, camera=["A"] * 6)
        pipeline.step()
    pipeline.write("next", JD + 1, camera=["A"] * 6)
    pipeline.step()
    pipeline.step(finish=True)
    assert summary(pipeline.sent()) == [
        ("B", 24, (5, 1)),
        ("A", 24, (5, 3)),
        *[("A", 24, (5, 1))] * 3,
        ("A", 24, (6, 3)),
        ("A", 24, "end", 6, 6),
        ("A", 25, (5, 1)),
        ("B", 24, "end", 5, 1),
        ("A", 25, (6, 1)),
        ("A", 25, "end", 6, 1),
    ]


def test_a_night_near_the_date_line_keeps_one_date_and_a_filter_its_camera(pipeline):
    dusk = 2460000.5 + 8 / 24
    for number, band in enumerate("ggigg"):
        pipeline.write(f"{number}", dusk + number / 10, star_id=list("abcdef"), header={"FILTER": band})
        pipeline.step()
    blocks = pipeline.sent()
    assert [block.photometry.camera for block in blocks] == ["", "", "i", "", ""]
    assert len({block.night for block in blocks if not block.photometry.camera}) == 1


def test_a_half_written_file_is_not_overtaken_by_the_next_night(pipeline):
    ids = {"star_id": list("abcdef")}
    whole = as_fits(pipeline.folder / "0", JD, POSITIONS, MAGS, **ids).read_bytes()
    (pipeline.folder / "0").write_bytes(whole[:5800])
    pipeline.write("1", JD + 1, **ids)
    journal, landing = Journal(pipeline.journal), Landing(pipeline.folder, 1)
    watcher = Watcher(pipeline.settings, "f", ReadOptions(), landing, journal, "test", 1e6)
    for now in range(6):
        if now == 3:
            (pipeline.folder / "0").write_bytes(whole)
        watcher.step(landing.ready(journal.sent, now))
    assert summary(pipeline.sent()) == [("", 24, (6, 1)), ("", 24, "end", 6, 1), ("", 25, (6, 1))]


def test_the_command_sets_bad_files_aside_and_sends_nothing_twice(cli, broker, tmp_path):
    for number in range(3):
        as_fits(tmp_path / f"{number}.fits", JD + number / 100, POSITIONS, MAGS, NUMBER=np.arange(6))
    whole = as_fits(tmp_path / "3.fits", JD + 0.03, POSITIONS, MAGS).read_bytes()
    (tmp_path / "3.fits").write_bytes(whole[:5800])
    as_text(tmp_path / "long", JD + 0.04, POSITIONS[:2], MAGS[:2], star_id=["a", "b" * 200])
    command = "watch", tmp_path, "--field", "f", "--bootstrap", broker, "--until-idle", "--settle", 0.05
    ran = cli(*command)
    assert ran.status == 0, ran.err
    reasons = dict(
        line.split("\t") for line in (tmp_path / ".streamer-watch/f/set-aside.txt").read_text().splitlines()
    )
    assert "not valid FITS" in reasons.pop("3.fits")
    assert list(reasons) == ["long"]
    assert "set a file aside" in ran.err

    (tmp_path / "3.fits").write_bytes(whole)
    (tmp_path / "long").unlink()
    assert cli(*command).status == 0
    assert summary(decode(record.value) for record in photometry_topic(broker)) == [
        ("", 24, (6, 3)),
        ("", 24, "end", 6, 3),
        ("", 24, (6, 1)),
        ("", 24, "end", None, None),
    ]


@pytest.mark.parametrize("flags", [["--settle", "0"], ["--close-after", "nan"], ["--camera", ""], []])
def test_bad_usage(cli, tmp_path, flags):
    assert cli("watch", tmp_path if flags else tmp_path / "absent", "--field", "f", *flags).status == 2


def spawn(stack, folder, *flags):
    log = stack.enter_context((folder.parent / "watch.log").open("a"))
    command = [sys.executable, "-m", "streamer", "watch", folder, "--field", "f", "--settle", "0.3", *flags]
    process = stack.enter_context(subprocess.Popen(command, stderr=log))
    stack.callback(process.kill)
    return process


def logged(folder, message):
    return (folder.parent / "watch.log").read_text().count(f'"message": "{message}')


@pytest.mark.system
def test_files_wait_for_the_broker_and_silence_closes_their_night(tmp_path):
    folder = tmp_path / "frames"
    as_text(folder / "0", JD, POSITIONS, MAGS, star_id=list("abcdef"))
    with ExitStack() as stack:
        with embedded_broker() as address:
            flags = "--bootstrap", address, "--set=kafka.timeout_seconds=1", "--close-after", "0.02"
            process = spawn(stack, folder, *flags)
            wait_until(lambda: logged(folder, "closed a night"))
        as_text(folder / "1", JD + 1, POSITIONS, MAGS, star_id=list("abcdef"))
        wait_until(lambda: logged(folder, "cannot publish"))
        with embedded_broker(int(address.rpartition(":")[2])):
            wait_until(lambda: logged(folder, "closed a night") == 2)
            block, end = (decode(record.value) for record in photometry_topic(address))
        assert (block.night, end) == (date(2023, 2, 25), EndOfNight("f", date(2023, 2, 25), 1, 6))
        process.send_signal(signal.SIGTERM)
        assert process.wait() == 0


def frames_of(season, random):
    """Each frame's time, with the ids, measured positions and photometry of the stars that it shows."""
    places = {star.star_id: (star.ra, star.dec) for star in season.catalog}
    for night in season.nights:
        taken = night.photometry
        for frame, time_jd in enumerate(taken.bjd_tdb):
            seen = random.permutation(np.flatnonzero(np.isfinite(taken.mag[:, frame])))
            ids = np.array(taken.star_ids)[seen]
            if len(seen):
                at = np.array([places[star_id] for star_id in ids]) + random.normal(
                    0, 0.3 * ARCSEC, (len(ids), 2)
                )
                yield time_jd, ids, at, taken.mag[seen, frame], taken.mag_err[seen, frame]


@pytest.mark.system
@pytest.mark.parametrize("with_catalog", [True, False], ids=["catalogue", "growing list"])
def test_frames_without_ids_give_the_same_alerts_though_the_watcher_is_killed(
    cli, broker, tmp_path, with_catalog
):
    season = simulate(Scenario.easy(stars=40, nights=12, planets=3, binaries=0, cadence_minutes=12))
    with (tmp_path / "catalog.csv").open("w") as out:
        write_catalog(season.catalog, out)
    flags = ["--catalog", tmp_path / "catalog.csv"] if with_catalog else []
    plain, watched = (Site(broker, tmp_path / name) for name in ("plain", "watched"))
    named, folder = tmp_path / "named", tmp_path / "frames"
    named.mkdir()
    folder.mkdir()
    frames = list(frames_of(season, np.random.default_rng(0)))

    with ExitStack() as stack:
        process = spawn(stack, folder, *flags, *watched.flags)
        for number, (jd, ids, at, mag, mag_err) in enumerate(frames):
            name, header = f"{number:04}.fits", {"BJD_TDB": jd}
            as_fits(named / name, jd, at, mag, header, MAGERR_APER=mag_err, star_id=ids)
            whole = as_fits(
                tmp_path / name, jd, at, mag, header, MAGERR_APER=mag_err, NUMBER=1 + np.arange(len(ids))
            ).read_bytes()
            if number % 100 == 50:
                (folder / name).write_bytes(whole[:6000])
                time.sleep(1)
            (folder / name).write_bytes(whole)
            if number in (len(frames) // 3, 2 * len(frames) // 3):
                before = logged(folder, "published")
                wait_until(lambda before=before: logged(folder, "published") > before)
                process.kill()
                process.wait()
                process = spawn(stack, folder, *flags, *watched.flags)
        sent = folder / ".streamer-watch/f/sent.jsonl"
        wait_until(lambda: len(sent.read_text().splitlines()) >= len(frames))
    assert cli("watch", folder, "--field", "f", "--until-idle", *flags, *watched.flags).status == 0
    assert cli("publish", named, "--field", "f", *flags, *plain.flags).status == 0

    outcomes = []
    for site in (plain, watched):
        with closing(site):
            site.drain()
            curves = site.sql("SELECT list((bjd_tdb, mag) ORDER BY bjd_tdb) FROM photometry GROUP BY star_id")
            alerts = sorted(
                map(json.loads, site.alerts().values()), key=lambda a: (a["night"], a["mean_mag"])
            )
            outcomes.append((sorted(curves), alerts))
    (expected_curves, expected), (curves, alerts) = outcomes
    assert curves == expected_curves
    assert expected
    for alert, wanted in zip(alerts, expected, strict=True):
        for name in ["night", "alert_type", "priority", *["alert_id", "star_id"] * with_catalog]:
            assert alert[name] == wanted[name]
        # The stars arrive in another order, and the detrending's fit depends a little on that.
        assert alert["period_days"] == pytest.approx(wanted["period_days"], abs=wanted["period_err_days"])
        assert alert["depth_mag"] == pytest.approx(wanted["depth_mag"], abs=wanted["depth_err_mag"])
