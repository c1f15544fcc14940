import json

import pytest

from streamer.errors import InputError
from streamer.store import attachments, backup, positions, rewrite
from tests.support.store import Stream, nights, season_messages


def contents(stream):
    tables = stream.sql("SELECT table_name FROM duckdb_tables() WHERE table_name <> 'migrations'")
    return {table: stream.sql(f"FROM {table} ORDER BY ALL") for (table,) in tables}


def backed_up(stream, path):
    path.mkdir()
    backup.copy_stores(stream.folder.stores(), path)
    backup.seal(path)
    return path


def test_a_restored_store_holds_the_same_and_goes_on_the_same(searched, tmp_path):
    searched.send(b"not a message")
    backup.restore(backed_up(searched, tmp_path / "backup"), tmp_path / "restored")
    restored = Stream(tmp_path / "restored")
    with restored.folder:
        assert contents(restored) == contents(searched)
        for stream in (searched, restored):
            stream.run(*season_messages(start=-1))
        assert restored.sql("FROM candidates ORDER BY ALL") == searched.sql("FROM candidates ORDER BY ALL")


def test_a_backup_is_of_one_moment_though_intake_goes_on(stream, tmp_path, monkeypatch):
    stream.send(*nights(0))
    stream.send(*nights(0, field_id="another"), partition=1)
    copy, numbers = rewrite.copy, iter([1, 2])

    def meanwhile(*arguments):
        stream.send(*nights(next(numbers), field_id="another"), partition=1)
        copy(*arguments)

    monkeypatch.setattr(rewrite, "copy", meanwhile)
    backup.restore(backed_up(stream, tmp_path / "backup"), tmp_path / "restored")
    taken = Stream(tmp_path / "restored")
    with taken.folder:
        assert taken.sql("SELECT count(*) FROM photometry", partition=1) == [(20,)]
        assert positions.position(taken.folder.open(1)).next_offset == 4
    assert stream.sql("SELECT count(*) FROM photometry", partition=1) == [(60,)]


def test_a_backup_that_is_not_whole_restores_nothing(stream, tmp_path):
    stream.send(*nights(0))
    stream.send(partition=1)
    path, target = backed_up(stream, tmp_path / "backup"), tmp_path / "restored"
    manifest, second = path / backup.MANIFEST, path / "partition-1.duckdb"
    listed = json.loads(manifest.read_text())

    def refused(words):
        with pytest.raises(InputError, match=words):
            backup.restore(path, target)
        assert not list(target.glob("*"))

    second.write_bytes(second.read_bytes()[:-1])
    refused("partition-1.duckdb has changed")
    second.unlink()
    refused("lacks the store 'partition-1.duckdb'")
    manifest.write_text(json.dumps(listed | {"sha256": {"../data/partition-0.duckdb": ""}}))
    refused("lacks the store")
    manifest.write_text("{")
    refused("damaged")
    manifest.unlink()
    refused("has no backup.json")


def test_a_restore_never_replaces_a_store(stream, tmp_path):
    stream.send(*nights(0))
    with pytest.raises(InputError, match="already holds partition-0"):
        backup.restore(backed_up(stream, tmp_path / "backup"), stream.folder.path)


def test_a_restore_clears_away_one_that_was_killed(stream, tmp_path):
    stream.send(*nights(0))
    target = tmp_path / "restored"
    (target / ".unfinished-0").mkdir(parents=True)
    backup.restore(backed_up(stream, tmp_path / "backup"), target)
    assert [path.name for path in target.iterdir()] == ["partition-0.duckdb"]


def test_attachments_are_backed_up_as_of_the_same_moment_and_checked(stream, tmp_path, monkeypatch):
    path, mirror = stream.store.path, attachments.mirror
    attachments.put(path, "dropped", b"1")
    attachments.put(path, "replaced", b"2")

    def then_change(*arguments):
        mirror(*arguments)
        monkeypatch.undo()
        attachments.drop(path, ["dropped"])
        attachments.put(path, "replaced", b"33")
        attachments.put(path, "added", b"4")

    monkeypatch.setattr(attachments, "mirror", then_change)
    taken = backed_up(stream, tmp_path / "backup")
    backup.restore(taken, tmp_path / "restored")
    restored = tmp_path / "restored" / path.name
    held = {name: attachments.get(restored, name) for name in attachments.names(restored)}
    assert held == {"replaced": b"33", "added": b"4"}

    attachments.drop(taken / path.name, ["added"])
    with pytest.raises(InputError, match="attachments"):
        backup.restore(taken, tmp_path / "again")


def test_a_restore_replaces_stores_that_hold_nothing_unless_they_are_in_use(stream, tmp_path):
    stream.send(*nights(0))
    taken, failed_run = backed_up(stream, tmp_path / "backup"), Stream(tmp_path / "restored")
    with failed_run.folder:
        failed_run.send(partition=0)
        failed_run.send(partition=1)
        with pytest.raises(InputError, match="already holds"):
            backup.restore(taken, failed_run.folder.path)
    backup.restore(taken, failed_run.folder.path)
    assert [path.name for path in failed_run.folder.path.iterdir()] == ["partition-0.duckdb"]
    with pytest.raises(InputError, match="already holds"):
        backup.restore(taken, failed_run.folder.path)
