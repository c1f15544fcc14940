import json
import os
import random

import duckdb
import pytest

from streamer import limits
from streamer.messages.codec import encode
from streamer.pipeline.intake import Delivery, take
from streamer.store import attachments, database, quarantine
from streamer.store.positions import Position
from tests.support.old_stores import rebuild
from tests.support.store import block

SIZE = 100_000


def junk(number, size=SIZE):
    return random.Random(number).randbytes(size)


def listed(stream):
    return {entry["id"]: entry["content_kept"] for entry in quarantine.entries(stream.store)}


def forward(stream, limit=1000):
    letters = quarantine.unforwarded(stream.store, limit)
    quarantine.mark_forwarded(stream.store, [letter.id for letter in letters], "dead")


def disk_bytes(stream):
    return sum(path.stat().st_size for path in attachments.folder_of(stream.store.path).iterdir())


@pytest.fixture
def small_limits(monkeypatch):
    """Room for two large messages, and for four entries."""
    monkeypatch.setattr(limits, "MAX_QUARANTINE_BYTES", 3 * SIZE)
    monkeypatch.setattr(limits, "MAX_QUARANTINE_ENTRIES", 4)


def test_keys_and_values_of_any_size_come_back_as_they_were(stream):
    sent = [(key, value) for key in (None, b"", b"k", junk(0)) for value in (b"", b"v", junk(1))]
    deliveries = [Delivery(offset, value, key) for offset, (key, value) in enumerate(sent)]
    take(stream.folder, 0, deliveries, Position("photometry", len(sent), 1))
    assert [(each.key, each.value) for each in quarantine.unforwarded(stream.store)] == sent
    assert stream.sql('SELECT max(octet_length("key" || "value")) FROM quarantine') == [(2,)]
    assert len(quarantine.unforwarded(stream.store, limit_bytes=SIZE + 10)) == 6


def test_only_what_the_dead_letter_topic_has_is_let_go(stream, small_limits):
    stream.send(*map(junk, range(6)))
    assert not quarantine.make_room(stream.store)
    assert list(listed(stream).values()) == [True] * 6
    forward(stream, 3)
    assert not quarantine.make_room(stream.store)
    assert listed(stream) == {"0-3": False, "0-4": True, "0-5": True, "0-6": True}
    forward(stream, 1)
    assert quarantine.make_room(stream.store)
    assert [quarantine.get(stream.store, f"0-{n}").value for n in (4, 5, 6)] == [None, junk(4), junk(5)]
    assert disk_bytes(stream) <= limits.MAX_QUARANTINE_BYTES


def test_tiny_messages_fill_the_quarantine_too(stream, small_limits):
    stream.send(*[b"x"] * 5)
    assert not quarantine.make_room(stream.store)
    forward(stream, 1)
    assert quarantine.make_room(stream.store)
    assert list(listed(stream)) == ["0-2", "0-3", "0-4", "0-5"]


def test_a_dismissed_message_frees_its_disk_and_never_its_id(stream):
    stream.send(junk(0), junk(1))
    attachments.put(stream.store.path, "quarantine-0-9", b"left by a crash")
    attachments.put(stream.store.path, "other", b"")
    forward(stream, 1)
    quarantine.resolve(stream.store, ["0-1", "0-2"])
    assert attachments.names(stream.store.path) == {"other", "quarantine-0-2"}
    forward(stream)
    assert attachments.names(stream.store.path) == {"other"}
    stream.send(b"x")
    assert listed(stream) == {"0-3": True}


def test_a_damaged_content_is_named_and_stops_nothing(stream, cli, caplog):
    stream.send(junk(0))
    os.truncate(attachments.folder_of(stream.store.path) / "quarantine-0-1", SIZE // 2)
    [letter] = quarantine.unforwarded(stream.store)
    assert (letter.value, letter.size_bytes, "0-1 is damaged" in caplog.text) == (None, SIZE, True)
    stream.restart()
    ran = cli("quarantine", "--show", "0-1", "--data-dir", stream.folder.path)
    assert (ran.status, "quarantine-0-1 is damaged" in ran.err) == (2, True)


def test_the_command_says_where_a_content_went_and_takes_a_mended_copy(stream, small_limits, cli, tmp_path):
    stream.send(*map(junk, range(4)))
    forward(stream)
    stream.restart()

    def run(*arguments):
        return cli("quarantine", "--data-dir", stream.folder.path, *arguments)

    ran = run()
    assert (ran.out.count("only on the dead-letter topic"), "is full" in ran.err) == (2, True)
    assert json.loads(run("--json").out.splitlines()[0])["size_bytes"] == SIZE
    for flag in ("--show", "--retry"):
        ran = run(flag, "0-1")
        assert (ran.status, "topic dead, where it has the header id=0-1" in ran.out + ran.err) == (2, True)
    (tmp_path / "mended").write_bytes(encode(block(0)))
    assert "taken in" in run("--retry", "0-1", "--with", tmp_path / "mended").out
    assert (list(listed(stream)), stream.sql("SELECT count(*) FROM photometry")) == (
        ["0-2", "0-3", "0-4"],
        [(20,)],
    )


@pytest.mark.system
def test_a_store_that_format_1_wedged_is_read_backed_up_and_upgraded(stream, cli, tmp_path, monkeypatch):
    """Its messages are half in the file and half in the log, and together exceed DuckDB's memory."""
    path, size = stream.folder.path / "partition-0.duckdb", 500_000
    rebuild(1, path)
    with duckdb.connect(path) as db:
        for number in range(2, 42):
            db.execute(
                "INSERT INTO quarantine VALUES (?, ?, 'p', 0, 0, 'k', ?, 'undecodable', '', 0, 1, ?)",
                [f"0-{number}", number, junk(number, size), 1 if number == 2 else None],
            )
            if number == 21:
                db.execute("CHECKPOINT; PRAGMA disable_checkpoint_on_shutdown")
    monkeypatch.setattr(database, "_OPENING_MEMORY", ("16MB",))
    assert "needs more memory" in cli("quarantine", "--data-dir", path.parent).err
    monkeypatch.setattr(database, "_OPENING_MEMORY", ("16MB", "512MB"))

    assert cli("backup", tmp_path / "backup", "--data-dir", path.parent).status == 0
    assert cli("restore", tmp_path / "backup", "--data-dir", tmp_path / "restored").status == 0
    for store in (stream.store, restored := database.Store(tmp_path / "restored" / path.name)):
        letters = quarantine.unforwarded(store, limit_bytes=10**9)[1:]
        assert [(each.key, each.value) for each in letters] == [(b"k", junk(n, size)) for n in range(3, 42)]
        assert "quarantine-0-2" not in attachments.names(store.path)
    restored.close()
