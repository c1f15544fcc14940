"""`replay`, and the commands that look after a store, with a daemon on it and without."""

import json
import os
import signal
import threading

import duckdb
import pytest

from streamer.messages.codec import encode
from streamer.pipeline import nightly
from streamer.services.cli.commands import replay
from streamer.simulate.tables import write
from streamer.store import backup, closings, outbox
from tests.support.daemon import Site
from tests.support.store import FIELD, Stream, block, nights, season

REPAIRABLE = encode(block(1), "json")
BROKEN = REPAIRABLE.replace(b"block.v1", b"block.v9")


def alerts_in(ran):
    assert ran.status == 0, ran.err
    return [json.loads(line) for line in ran.out.splitlines()]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    written = write(season(), tmp_path_factory.mktemp("season"))
    return [written.photometry, "--catalog", written.catalog, "--field", FIELD, "--search", "last"]


def test_replay_prints_each_alert_once_even_if_it_was_interrupted(cli, files, tmp_path, monkeypatch):
    def interrupted(store, field_id):
        if outbox.unsent(store, destination="stdout"):
            raise KeyboardInterrupt

    arguments = ["replay", *files, "--data-dir", tmp_path, "--tense", "archival"]
    with monkeypatch.context() as broken:
        broken.setattr(replay, "_print_unprinted", interrupted)
        assert cli(*arguments).status != 0
    monkeypatch.setattr(nightly, "update", None)  # nothing is new, so nothing is searched
    again = cli(*arguments)
    alerts = alerts_in(again)
    assert {(alert["alert_type"], alert["alert_tense"]) for alert in alerts} == {("initial", "archival")}
    assert "Stored 0 new measurements" in again.err
    assert alerts_in(cli(*arguments)) == []


def test_replay_can_leave_its_alerts_for_the_daemon(cli, files, tmp_path):
    alerts = alerts_in(cli("replay", *files, "--data-dir", tmp_path, "--send"))
    with Stream(tmp_path).folder as folder:
        assert [json.loads(each.payload) for each in outbox.unsent(folder.open(None))] == alerts != []


def test_replay_leaves_a_busy_store_alone(cli, files, stream):
    ran = cli("replay", *files, "--data-dir", stream.store.path.parent)
    assert (ran.status, "in use by another process" in ran.err) == (1, True)


def test_reprocess_names_the_changes_and_prints_the_differences(cli, searched):
    searched.restart()
    place = ["--field", FIELD, "--data-dir", searched.folder.path]
    ran = cli("reprocess", *place, "--set", "vetting.transit_count.fail=100", "--set", "threads=1")
    assert {alert["alert_type"] for alert in alerts_in(ran)} == {"retraction"}
    assert " -> 100" in ran.err
    assert "queued for the alert topic" in ran.err
    assert "this field keeps vetting.transit_count.fail=100.0." in ran.err


def test_withdraw_without_a_daemon_keeps_the_settings_of_the_last_search(cli, stream):
    stream.run(*nights(0, 1))
    before = stream.view().science
    stream.restart()
    place = ["--field", FIELD, "--data-dir", stream.folder.path]
    ran = cli("withdraw", "2024-05-01", *place, "--set", "search.max_period_days=9")
    assert (ran.status, "--set did not change the search" in ran.err) == (0, True)
    assert (stream.used_nights(), stream.view().science) == ([1], before)


def test_quarantine_lists_shows_retries_and_dismisses(cli, stream, tmp_path):
    stream.send(BROKEN, b"\x1b[2J", *nights(0))
    stream.restart()

    def quarantine(*arguments):
        return cli("quarantine", "--data-dir", stream.folder.path, *arguments)

    listed = [(entry["id"], entry["reason"]) for entry in alerts_in(quarantine("--json"))]
    assert listed == [("0-1", "unknown_schema"), ("0-2", "undecodable")]
    assert "\x1b" not in quarantine().out
    assert quarantine("--show", "0-1").out.encode() == BROKEN
    assert quarantine("--retry").status == 2
    (tmp_path / "mended.json").write_bytes(REPAIRABLE)
    assert "taken in" in quarantine("--retry", "0-1", "--with", tmp_path / "mended.json").out
    assert quarantine("--dismiss", "0-2").status == 0
    assert quarantine().out == ""
    assert stream.sql("SELECT count(*) FROM photometry") == [(40,)]


def test_a_message_past_a_limit_is_taken_in_once_the_limit_is_higher(cli, stream, monkeypatch):
    with monkeypatch.context() as older:
        older.setattr("streamer.limits.MAX_STARS_PER_FIELD", 1)
        assert stream.send(block(0)).quarantined
    stream.restart()
    assert cli("quarantine", "--retry", "--data-dir", stream.folder.path).status == 0
    assert stream.sql("SELECT count(*) FROM photometry") == [(20,)]


def test_mistakes_are_named(cli, stream):
    stream.send(*nights(0), block(0, field_id="open"))
    stream.restart()
    data_dir = stream.folder.path
    for arguments, words in [
        (["withdraw", "1 May", "--field", FIELD], "not a date"),
        (["withdraw", "2024-05-02", "--field", FIELD], "the nearest is 2024-05-01"),
        (["withdraw", "2024-05-01", "--field", "x' OR ''='"], "there is no field"),
        (["reprocess", "--field", "open"], "no closed night"),
        (["reprocess", "--field", FIELD, "--set", "search.colour=1"], "no setting"),
        (["quarantine", "--retry", "7"], "no message '7'"),
        (["quarantine", "--retry", "--dismiss"], "only one of"),
        (["quarantine", "--show"], "exactly one"),
        (["backup", data_dir], "new or empty folder"),
        (["restore", data_dir], "has no backup.json"),
    ]:
        ran = cli(*arguments, "--data-dir", data_dir)
        assert (ran.status, words in ran.err) == (2, True), (arguments, ran.err)


@pytest.mark.system
def test_the_commands_work_through_a_running_daemon(cli, broker, tmp_path):
    site = Site(broker, tmp_path)
    site.publish([nights(0, 1)])
    site.send(BROKEN)
    place = ["--data-dir", site.settings.data_dir]
    with site.daemon() as daemon:
        daemon.wait_until_idle()
        assert cli("backup", tmp_path / "backup", *place).status == 0
        assert "unknown_schema" in cli("quarantine", *place).out
        assert "on 4 frames" in cli("withdraw", "2024-05-01", "--field", FIELD, *place).err
        assert "5.0 -> 6.0" in cli("reprocess", "--field", FIELD, "--max-period", 6, *place).err
        site.publish([nights(2)])
        daemon.wait_until_idle()
    before = site.outcome()

    site.set(data_dir=tmp_path / "restored")
    assert cli("restore", tmp_path / "backup", "--data-dir", tmp_path / "restored").status == 0
    site.drain()
    assert site.outcome() == before
    assert before.photometry[FIELD][0] == 60


def signal_during_a_query(db, number=signal.SIGINT):
    threading.Timer(0.2, os.kill, [os.getpid(), number]).start()
    db.execute("SELECT sum(hash(range)) FROM range(100_000_000_000)").fetchall()


@pytest.mark.parametrize("command", [["reprocess"], ["withdraw", "2024-05-01"]], ids=lambda words: words[0])
def test_ctrl_c_in_a_query_is_no_failure_of_the_field(cli, stream, monkeypatch, command):
    def interrupted(store, *_):
        with store.reading() as db:
            signal_during_a_query(db)

    stream.run(*nights(0, 1))
    stream.restart()
    monkeypatch.setattr(nightly, "update", interrupted)
    ran = cli(*command, "--field", FIELD, "--data-dir", stream.folder.path)
    assert (ran.status, "may be recorded already" in ran.err) == (130, True)
    assert (closings.backlog(stream.store), closings.failures(stream.store)) == (1, [])


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=lambda each: each.name)
def test_a_stopped_backup_leaves_nothing_in_the_way(cli, stream, tmp_path, monkeypatch, number):
    stream.send(*nights(0))
    stream.restart()
    command = ["backup", tmp_path / "backup", "--data-dir", stream.folder.path]
    with monkeypatch.context() as broken, duckdb.connect(config={"threads": 1}) as db:
        broken.setattr(backup, "seal", lambda _: signal_during_a_query(db, number))
        assert cli(*command).status == 130
    assert cli(*command).status == 0


def test_what_stops_a_backup_is_named(cli, stream, tmp_path):
    stream.send(*nights(0))
    stream.restart()
    (tmp_path / "killed" / ".unfinished-0").mkdir(parents=True)
    (tmp_path / "file").touch()
    place = ["--data-dir", stream.folder.path]
    assert ".unfinished-0 is from a backup" in cli("backup", tmp_path / "killed", *place).err
    assert "file/below: Not a directory" in cli("backup", tmp_path / "file" / "below", *place).err


def test_no_command_spoils_a_backup(cli, files, stream, tmp_path):
    stream.run(*nights(0))
    stream.restart()
    folder = tmp_path / "backup"
    assert cli("backup", folder, "--data-dir", stream.folder.path).status == 0
    for command in (["reprocess", "--field", FIELD], ["replay", *files], ["serve"], ["run"]):
        ran = cli(*command, "--data-dir", folder)
        assert (ran.status, "is a backup" in ran.err) == (2, True), command
    assert cli("status", "--data-dir", folder).status == 0
    assert cli("restore", folder, "--data-dir", tmp_path / "restored").status == 0
