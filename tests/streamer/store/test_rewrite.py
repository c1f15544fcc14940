import shutil
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from streamer.errors import ServiceError
from streamer.store import database, rewrite
from streamer.store.database import Store, StoreBusy
from tests.support.store import nights

POINTS = "SELECT count(*) FROM photometry"


@pytest.fixture
def bloated(stream):
    """The space of deleted rows lies before that of live ones, where DuckDB cannot trim it."""
    with stream.store.writing() as db:
        db.execute("INSERT INTO model_values SELECT 99, hash(range) // 2, random() FROM range(500_000)")
    stream.send(*nights(0))
    stream.store.checkpoint()
    with stream.store.writing() as db:
        db.execute("DELETE FROM model_values")
    return stream


def test_a_store_shrinks_while_others_read_and_write(bloated):
    store, done = bloated.store, threading.Event()

    def read():
        while not done.is_set():
            with store.reading():  # a reader within a reader must not be held back
                assert bloated.sql(POINTS)[0][0] >= 20

    before = store.size_bytes()
    with ThreadPoolExecutor(3) as pool:
        others = [pool.submit(read), pool.submit(read)]
        others.append(pool.submit(lambda: [bloated.send(*nights(n)) for n in range(1, 5)]))
        try:
            assert rewrite.shrink(store) > before / 2
        finally:
            done.set()
        for other in others:
            other.result()
    bloated.send(*nights(5))
    with pytest.raises(StoreBusy):
        Store(store.path)
    bloated.restart()
    assert bloated.sql(POINTS) == [(120,)]
    assert list(store.path.parent.iterdir()) == [store.path]


def test_shrinking_refuses_without_room_or_beside_a_long_reader(bloated, monkeypatch):
    store, usage = bloated.store, shutil.disk_usage(bloated.store.path)
    inode = store.path.stat().st_ino
    with monkeypatch.context() as patch, pytest.raises(ServiceError, match=r"needs \d+ MB.* 50 MB free"):
        patch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=50_000_001))
        rewrite.shrink(store)
    monkeypatch.setattr(database, "_SWAP_SECONDS", 0)
    with store.reading(), pytest.raises(ServiceError, match="try again"):
        rewrite.shrink(store)
    bloated.send(*nights(1))
    assert (store.path.stat().st_ino, bloated.sql(POINTS)) == (inode, [(40,)])
    assert not list(store.path.parent.glob(".*"))


def test_a_crash_at_any_step_of_shrinking_loses_nothing(bloated, monkeypatch, tmp_path):
    folder, crashes = bloated.folder.path, []
    monkeypatch.setattr(
        rewrite.disk, "flush", lambda _: crashes.append(shutil.copytree(folder, tmp_path / str(len(crashes))))
    )
    rewrite.shrink(bloated.store)
    assert [bool(list(left.glob(".*"))) for left in crashes] == [True, True, False]
    for left in crashes:
        store = Store(left / "partition-0.duckdb")
        with store.reading() as db:
            assert db.execute(POINTS).fetchall() == [(20,)]
        store.close()
        assert list(left.iterdir()) == [store.path]
