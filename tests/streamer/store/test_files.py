import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait

import duckdb
import pytest

from streamer.errors import InputError, ServiceError
from streamer.photometry import Night
from streamer.pipeline.replay import replay
from streamer.settings import Science
from streamer.store import folder, migrations
from streamer.store.database import Store, StoreBusy
from streamer.store.folder import Folder
from tests.support.store import FIELD, block, nights


def test_a_store_has_one_holder_in_this_process_and_beyond(stream):
    path = stream.store.path
    with pytest.raises(StoreBusy):
        Store(path)
    stream.restart()
    hold = "import duckdb, sys; db = duckdb.connect(sys.argv[1]); print(flush=True); sys.stdin.read()"
    with subprocess.Popen(
        [sys.executable, "-c", hold, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as other:
        other.stdout.readline()
        for read_only in (False, True):
            with pytest.raises(StoreBusy, match="in use by another process"):
                Store(path, read_only=read_only)
    Store(path).close()


def test_a_store_from_a_newer_version_is_refused_untouched(stream):
    with stream.store.writing() as db:
        db.execute("INSERT INTO migrations VALUES (99, '9.9', 0)")
    path = stream.store.path
    stream.restart()
    before = path.read_bytes()
    with pytest.raises(InputError, match=r"version 99 store, written by transit-streamer 9\.9.*upgrade"):
        Store(path)
    assert path.read_bytes() == before


def test_a_migration_is_applied_whole_or_not_at_all(stream, monkeypatch):
    stream.send(*nights(0))
    stream.restart()
    released = migrations.scripts()
    monkeypatch.setattr(migrations, "scripts", lambda: [*released, "DELETE FROM measurements; FROM nowhere"])
    with pytest.raises(ServiceError, match=r"lost nothing.*nowhere"):
        stream.folder.open(0)
    monkeypatch.setattr(migrations, "scripts", lambda: [*released, "CREATE TABLE added AS FROM measurements"])
    with Folder(stream.folder.path, read_only=True) as reader, reader.open(0).reading() as db:
        assert db.execute("SELECT count(*) FROM added").fetchall() == [(20,)]
    assert stream.sql("SELECT count(*) FROM added") == [(20,)]


@pytest.mark.parametrize("kind", ["empty", "text", "foreign", "cut short"])
def test_a_file_that_is_not_a_store_is_named(stream, kind):
    path = stream.store.path
    stream.restart()
    whole = path.read_bytes()
    path.unlink()
    if kind == "foreign":
        duckdb.connect(path).close()
    else:
        path.write_bytes({"empty": b"", "text": b"star_id,mag\n" * 2000, "cut short": whole[:13_000]}[kind])
    with pytest.raises(InputError, match=r"partition-0\.duckdb"):
        Store(path)


def replayed(stream, field_id):
    some = [Night(each.night, each.photometry) for each in map(block, (0, 1))]
    list(replay(stream.folder.open(None), field_id, some, [], Science(), search="last"))


@pytest.mark.parametrize("held_open", [True, False], ids=["one daemon", "a group"])
def test_a_replayed_field_moves_to_the_partition_that_its_messages_come_on(stream, held_open):
    for field_id in ("stays", FIELD):
        replayed(stream, field_id)
    stream.run(*nights(0, field_id="first"), *nights(0, field_id="second"))
    if not held_open:
        stream.restart()
    [update] = stream.run(*nights(1, 2))
    assert (update.frames, update.refit) == (12, False)
    counts = "SELECT field_id, count(*) FROM photometry GROUP BY ALL ORDER BY ALL"
    assert stream.sql(counts) == [(FIELD, 60), ("first", 20), ("second", 20)]
    assert stream.sql(counts, partition=None) == [("stays", 40)]


@pytest.mark.parametrize("held_open", [True, False], ids=["one daemon", "a group"])
def test_a_move_cut_short_is_finished_later(stream, monkeypatch, held_open):
    replayed(stream, FIELD)
    with monkeypatch.context() as broken, pytest.raises(ZeroDivisionError):
        broken.setattr(folder, "_remove", lambda *_: 1 / 0)
        stream.send(*nights(2))
    stream.restart()
    if held_open:
        stream.folder.open_all()
    assert stream.run(*nights(2))[-1].frames == 12
    stream.folder.open_all()
    assert stream.sql("SELECT count(*) FROM measurements", partition=None) == [(0,)]


def test_the_cache_is_shed_only_while_no_query_runs(stream):
    with stream.store.writing() as db:
        db.execute("CREATE TABLE noise AS SELECT hash(range) AS value FROM range(5_000_000)")
    stream.restart()
    cached = "SELECT sum(memory_usage_bytes) / 1e6, current_setting('memory_limit') FROM duckdb_memory()"
    with stream.store.reading() as db:
        db.execute("SELECT sum(value) FROM noise").fetchall()
        stream.store.shed_cache()
    [(before_mb, limit)] = stream.sql(cached)
    stream.store.shed_cache()
    [(after_mb, limit_after)] = stream.sql(cached)
    assert after_mb < 30 < before_mb
    assert limit_after == limit


def test_closing_waits_for_a_reader_and_refuses_the_next(tmp_path):
    store = Store(tmp_path / "a.duckdb")
    with ThreadPoolExecutor(1) as other:
        with store.reading() as db:
            closing = other.submit(store.close)
            assert not wait([closing], 0.2).done
            assert db.execute("SELECT count(*) FROM fields").fetchall() == [(0,)]
        closing.result()
    with pytest.raises(ServiceError, match="closed"), store.reading():
        pass
