import json
import shutil
import signal
import subprocess
import sys
import tempfile

import duckdb
import httpx
import pyarrow.parquet as pq
import pytest

from streamer.errors import InputError, ServiceError
from streamer.messages.alert import Alert
from streamer.services.operations.client import stopped_store
from streamer.services.settings import load
from streamer.services.web.app import create_app
from streamer.services.web.server import serving
from streamer.settings import Science
from streamer.store import backup, forms, ledger, migrations, models, outbox, positions, quarantine, results
from streamer.store.database import Store, StoreBusy
from streamer.store.folder import Folder, partitions_in
from tests.support.old_stores import JUDGED, KEPT, rebuild
from tests.support.store import FIELD

RELEASED = sorted(int(folder.name) for folder in KEPT.iterdir())
NAME, COPY = "partition-0.duckdb", "partition-0.duckdb.format-1"
RECORDS = {"signal", "candidate", "settings"}
RESHAPED = {("models", "frames"), ("nights", "star_bits")}


def kept(version, table):
    return pq.read_table(KEPT / str(version) / f"{table}.parquet")


@pytest.fixture(scope="module")
def format_1(tmp_path_factory):
    path = tmp_path_factory.mktemp("released") / "data" / NAME
    rebuild(1, path)
    return path


@pytest.fixture
def old(format_1, tmp_path):
    return shutil.copytree(format_1.parent, tmp_path / "it's old") / NAME


def contents(path):
    """The file's format and every table's rows, read without the program."""
    with duckdb.connect(path, read_only=True) as db:
        tables = [name for (name,) in db.sql("SELECT table_name FROM duckdb_tables()").fetchall()]
        rows = {table: db.sql(f"FROM {table} ORDER BY ALL").fetchall() for table in tables}
    return rows.pop("migrations")[-1][0], rows


@pytest.fixture(scope="module")
def upgraded(format_1, tmp_path_factory):
    path = shutil.copy(format_1, tmp_path_factory.mktemp("upgraded") / NAME)
    Store(path).close()
    return contents(path)


def files(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def holds(new, old):
    """Whether `new` has all that `old` has. It may have further keys, at any depth."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], old[key]) for key in old)
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old or (new != new and old != old)  # a model's arrays hold NaN


@pytest.mark.parametrize("version", RELEASED)
def test_a_store_of_each_release_opens_whole(stream, version):
    def rows(table):
        found = table.to_pylist()
        for row in found:
            row |= {name: json.loads(row[name]) for name in RECORDS & row.keys() if row[name]}
        return found

    rebuild(version, stream.folder.path / NAME)
    with stream.store.reading() as db:
        for file in (KEPT / str(version)).iterdir():
            names = [name for name in pq.read_schema(file).names if (file.stem, name) not in RESHAPED]
            columns = ", ".join(f'"{name}"' for name in names)
            query = f"SELECT {columns} FROM {{}} ORDER BY ALL"
            new, old = (db.sql(query.format(source)).to_arrow_table() for source in (file.stem, f"'{file}'"))
            assert holds(rows(new), rows(old)), file.stem
        for row in kept(version, "models").to_pylist():
            assert models.load(db, row["field_id"]).frames[""].tolist() == row["frames"]
        for row in kept(version, "nights").to_pylist():
            state = ledger.load(db, row["field_id"]).cameras[""].nights[row["night"]]
            assert ledger.unpacked(state.star_bits) == row["star_bits"]
    assert positions.position(stream.store).next_offset == kept(version, "offsets")["next_offset"][0].as_py()
    assert quarantine.get(stream.store, "0-1").value == b"not a message"
    assert all(forms.load_signal(text) for (text,) in stream.sql("SELECT signal FROM signals"))
    assert {each.verdict for each in results.candidates(stream.store)} >= {"false_positive", "confirmed"}


@pytest.mark.parametrize("version", RELEASED)
def test_a_store_of_each_release_carries_on_and_announces_nothing_again(stream, version):
    rebuild(version, stream.folder.path / NAME)
    earlier = kept(version, "alerts").sort_by("number").to_pylist()
    unsent = [each.payload for each in outbox.unsent(stream.store)]
    assert unsent == [row["payload"] for row in earlier if row["sent_at"] is None] != []
    assert all(map(Alert.model_validate_json, unsent))
    before = results.candidates(stream.store)
    frames = {field_id: stream.view(field_id).cameras[0].model.frames for field_id in (FIELD, JUDGED)}

    updates = stream.work()
    assert {update.field_id for update in updates if update.frames > frames[update.field_id]} == set(frames)
    assert len(stream.used_nights()) == kept(version, "nights")["field_id"].to_pylist().count(FIELD) - 1
    assert stream.view().science == Science(search={"max_period_days": 4})
    own = {"profile": "paper", "aperture_arcsec": 20, "blend": {"warn": None}}
    assert stream.view(JUDGED).science == Science(vetting=own)

    after = {each.candidate_id: each for each in results.candidates(stream.store)}
    for was in before:
        now = after[was.candidate_id]
        assert (now.status, now.verdict, now.note) == (was.status, was.verdict, was.note)
    alerts = [alert for update in updates for alert in update.alerts]
    assert not {alert.alert_id for alert in alerts} & {row["alert_id"] for row in earlier}
    announced = {(alert.field_id, alert.star_id) for alert in alerts if alert.alert_type == "initial"}
    assert not announced & {(each.field_id, each.star_id) for each in before}


def test_an_upgrade_keeps_the_file_as_it_was_and_says_where(old, caplog):
    old.chmod(0o600)
    before = old.read_bytes()
    with Folder(old.parent) as folder:
        assert len(folder.open_all()) == 1
    copy = old.with_name(COPY)
    assert (copy.read_bytes(), copy.stat().st_mode & 0o777) == (before, 0o600)
    assert (sorted(files(old.parent)), partitions_in(old.parent)) == ([NAME, COPY], [0])
    assert COPY in caplog.text


def test_an_upgrade_needs_room_for_its_copy(old, monkeypatch):
    before, usage = files(old.parent), shutil.disk_usage(old.parent)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=1_000_000))
    with pytest.raises(ServiceError, match=r"partition-0\.duckdb must be copied.* needs \d+ MB.* 1 MB free"):
        Store(old)
    assert files(old.parent) == before


def test_a_damaged_record_stops_the_upgrade_and_is_named(old):
    with duckdb.connect(old) as db:
        db.execute("UPDATE models SET settings = '{'")
    before = contents(old)
    with pytest.raises(InputError, match=r"partition-0\.duckdb.*models\.settings is damaged"):
        Store(old)
    assert contents(old) == before


def test_rows_are_rewritten_alike_in_batches_of_any_size(old, upgraded, monkeypatch):
    monkeypatch.setattr(migrations, "_BATCH_ROWS", 4)
    Store(old).close()
    assert contents(old) == upgraded


# Upgrades a store, and at one stage says so and waits to be killed.
UPGRADE = """
import pathlib, shutil, sys
from streamer.store import migrations
from streamer.store.database import Store

def reach(stage):
    if stage == sys.argv[2]:
        print(stage, flush=True)
        sys.stdin.read()

def copy_in_halves(source, target):
    target.write(source.read(100_000))
    target.flush()
    reach("copy")
    target.write(source.read())

class Watched:
    def __init__(self, db):
        self.db = db
    def __getattr__(self, name):
        return getattr(self.db, name)
    def commit(self):
        reach("before commit")
        self.db.commit()
        reach("after commit")

apply, rewrite = migrations.apply, migrations._rewrite
shutil.copyfileobj = copy_in_halves
migrations.apply = lambda db, **which: apply(Watched(db), **which)
migrations._rewrite = lambda *arguments: (rewrite(*arguments), reach("python step"))
Store(pathlib.Path(sys.argv[1]))
"""


@pytest.mark.parametrize("stage", ["copy", "python step", "before commit", "after commit"])
def test_a_kill_during_the_upgrade_loses_nothing(old, upgraded, stage):
    before = contents(old)
    command = [sys.executable, "-c", UPGRADE, old, stage]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == f"{stage}\n"
            with pytest.raises(StoreBusy):  # no other daemon gets in meanwhile
                Store(old)
        finally:
            process.kill()
    assert process.returncode == -signal.SIGKILL
    assert old.with_name(COPY).exists() == (stage != "copy")
    assert contents(old) == (upgraded if stage == "after commit" else before)

    Store(old).close()
    assert contents(old) == upgraded
    assert contents(old.with_name(COPY)) == before
    assert sorted(files(old.parent)) == [NAME, COPY]


def test_the_copy_holds_what_a_killed_daemon_left_in_the_log(old):
    with duckdb.connect(old) as db:
        db.execute("PRAGMA disable_checkpoint_on_shutdown; UPDATE offsets SET next_offset = 999")
    assert old.with_name(f"{NAME}.wal").exists()
    for read_only in (True, False):
        with Folder(old.parent, read_only) as folder:
            assert positions.position(folder.open(0)).next_offset == 999
    assert contents(old.with_name(COPY))[1]["offsets"][0][1] == 999


def test_an_old_backup_restores(old, upgraded, tmp_path):
    backup.seal(old.parent)
    before = files(old.parent)
    backup.restore(old.parent, tmp_path / "restored")
    assert contents(tmp_path / "restored" / NAME) == upgraded
    assert (files(old.parent), list(files(tmp_path / "restored"))) == (before, [NAME])


def test_commands_read_an_old_folder_without_changing_it(old, upgraded, cli, tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    before, place = files(old.parent), ["--data-dir", old.parent]
    assert [each["field_id"] for each in json.loads(cli("status", "--json", *place).out)["fields"]] == [
        FIELD,
        JUDGED,
    ]
    assert "confirmed" in cli("candidates", "--json", *place).out
    assert cli("backup", tmp_path / "backup", *place).status == 0
    assert contents(tmp_path / "backup" / NAME) == upgraded
    assert (files(old.parent), files(scratch)) == (before, {})


def test_an_old_backup_is_served_as_it_would_be_once_upgraded(old, tmp_path):
    def answers(data_dir):
        settings = load(data_dir=data_dir)
        star = {"field_id": JUDGED, "star_id": "S000001"}
        asked = {"light-curve": star, "field": {"field_id": JUDGED}, "candidates": {}}
        with (
            stopped_store(settings, writes=False) as host,
            serving(create_app(host, settings.web), "127.0.0.1:0", None) as server,
            httpx.Client(base_url=f"{server.url}/api/v1", trust_env=False) as client,
        ):
            return [client.get(page, params=query).raise_for_status().json() for page, query in asked.items()]

    backup.seal(old.parent)
    before = files(old.parent)
    backup.restore(old.parent, tmp_path / "restored")
    assert answers(old.parent) == answers(tmp_path / "restored")
    assert files(old.parent) == before


def test_readers_share_an_old_file_and_cannot_write(old):
    with Folder(old.parent, read_only=True) as one, Folder(old.parent, read_only=True) as other:
        assert one.open(0).field_ids() == other.open(0).field_ids() == [FIELD, JUDGED]
        with pytest.raises(duckdb.Error, match="read-only"):
            outbox.mark_sent(one.open(0), ["any"])
