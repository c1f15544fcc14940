"""No command ends in a traceback on a damaged, full or wedged store: the `cli` fixture would raise it."""

import os
import resource
import shutil
from contextlib import contextmanager

import duckdb
import pytest

from streamer.errors import Damaged
from streamer.messages.codec import encode
from streamer.store import closings, database, faults
from streamer.store.database import Store
from streamer.store.folder import Folder
from tests.support.old_stores import rebuild
from tests.support.store import FIELD, Stream, block, day, nights

NAME = "partition-0.duckdb"
HEADER_BYTES, BLOCK_BYTES = 12_288, 262_144
READING = [
    "status",
    "candidates",
    "explain star-0",
    "report star-0 -o report.png",
    "export candidates -o candidates.csv",
    "export light-curve star-0 -o curve.csv",
    "tonight --lat 30 --lon 0",
    f"inject --field {FIELD}",
    "quarantine",
    "quarantine --show 0-1",
]
WRITING = [
    "backup copy",
    "quarantine --retry 0-1 --with mended",
    "quarantine --dismiss",
    f"withdraw {day(0)} --field {FIELD}",
    f"reprocess --field {FIELD}",
    f"retire --field {FIELD}",
    f"replay night.csv --field {FIELD}",
]
SERVING = ["serve --http 127.0.0.1:0", "run --http 127.0.0.1:0 --until-idle"]


def flip(path, at):
    with path.open("r+b") as file:
        file.seek(at)
        byte = file.read(1)[0]
        file.seek(at)
        file.write(bytes([byte ^ 1]))


def spoil_table(path, *tables):
    """Flip a bit in the blocks that hold these tables' rows, which opening the file does not read."""
    with duckdb.connect(path, read_only=True) as db:
        query = "SELECT block_id FROM pragma_storage_info(?) WHERE block_id >= 0"
        blocks = {number for table in tables for (number,) in db.execute(query, [table]).fetchall()}
    for number in blocks:
        flip(path, HEADER_BYTES + number * BLOCK_BYTES + 100)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A folder as a killed daemon leaves it, with two commits in the log."""
    stream, left = Stream(tmp_path_factory.mktemp("running")), tmp_path_factory.mktemp("killed") / "data"
    with stream.folder:
        stream.run(*nights(0, 1), b"not a message")
        stream.store.checkpoint()
        for table in ("night_quality", "offsets"):
            with stream.store.writing() as db:
                db.execute(f"DELETE FROM {table}")
        return shutil.copytree(stream.folder.path, left)


@pytest.fixture
def path(sound, broker, tmp_path, monkeypatch):
    monkeypatch.setenv("STREAMER_BOOTSTRAP", broker)
    monkeypatch.chdir(tmp_path)
    rows = [f"star-{star},{2460434.4 + frame / 100},10,0.01" for star in range(5) for frame in range(4)]
    (tmp_path / "night.csv").write_text("\n".join(["star_id,bjd_tdb,mag,mag_err", *rows]))
    (tmp_path / "mended").write_bytes(encode(block(5)))
    return shutil.copytree(sound, tmp_path / "streamer-data") / NAME


def cut(path):
    """Cut off a last block that opening the file does not read."""
    with duckdb.connect(path) as db:
        db.execute("INSERT INTO measurements SELECT 9, 1, 0, 0, random(), random() FROM range(300_000)")
    os.truncate(path, path.stat().st_size // 2)


HARMS = {
    "empty": lambda path: os.truncate(path, 0),
    "cut": cut,
    "header": lambda path: flip(path, 100),
    "log": lambda path: flip(faults.log_of(path), faults.log_of(path).stat().st_size - 10),
    "rows": lambda path: spoil_table(path, "fields", "stars", "candidates", "closings", "quarantine"),
}


def failure(ran):
    """The one line that a command printed besides its notes and its log."""
    lines = [line for line in ran.err.splitlines() if not line.startswith(("note:", "{"))]
    assert len(lines) == 1, ran
    return lines[0]


@pytest.mark.parametrize("harm", HARMS)
def test_every_command_says_to_restore_a_damaged_store(path, cli, harm):
    HARMS[harm](path)
    for command in READING + WRITING + SERVING:
        if harm == "rows" and command.split()[0] in ("candidates", "export", "tonight", "serve", "run"):
            continue  # with no candidate, visitor or message, they read no block
        line = failure(ran := cli(*command.split()))
        assert ran.status == 2 and f"{NAME} is damaged" in line and "restore" in line, (command, ran.err)


def test_every_command_names_the_way_out_of_too_little_memory(path, cli, monkeypatch):
    monkeypatch.setattr(database, "_OPENING_MEMORY", ("100KB",))
    for command in READING + WRITING + SERVING:
        ran = cli(*command.split())
        line = failure(ran)
        assert ran.status == 1 and "DUCKDB_MEMORY_LIMIT" in line, (command, line)


@contextmanager
def full_disk():
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("command", WRITING)
def test_a_full_disk_fails_a_command_in_one_line_and_harms_nothing(path, cli, command):
    with full_disk():
        ran = cli(*command.split())
    line = failure(ran)
    assert (ran.status, "File too large" in line) == (1, True), line
    assert "0-1" in cli("quarantine").out


def test_damage_that_an_update_finds_is_not_the_failure_of_a_field(stream):
    """The block is the measurements' alone, so the store could still record a failure."""
    stream.send(*nights(0))
    with stream.store.writing() as db:
        db.execute("INSERT INTO measurements SELECT 1, 1, 0, 0, random(), random() FROM range(100_000)")
    path = stream.store.path
    stream.restart()
    with duckdb.connect(path, read_only=True) as db:
        query = "SELECT min(block_id) FROM pragma_storage_info('measurements') WHERE segment_type = 'FLOAT'"
        [(number,)] = db.execute(query).fetchall()
    flip(path, HEADER_BYTES + number * BLOCK_BYTES + 100)
    assert closings.due(stream.store) == [FIELD]
    for use in (stream.work, stream.store.field_ids):
        with pytest.raises(Damaged, match="restore"):
            use()
    stream.restart()
    assert stream.sql("SELECT state, attempts FROM closings") == [("waiting", 0)]


def test_an_older_store_that_is_damaged_says_so_too(tmp_path):
    rebuild(1, path := tmp_path / "data" / NAME)
    spoil_table(path, "candidates")
    for read_only in (True, False):
        with pytest.raises(Damaged, match="restore"):
            Store(path, read_only=read_only)


@pytest.mark.parametrize("harm", ["none", "cut", "length", "header"])
def test_a_log_that_is_not_replayed_to_its_end_is_warned_of(path, caplog, harm):
    log = faults.log_of(path)
    if harm == "cut":
        os.truncate(log, log.stat().st_size - 21)  # exactly the last commit's entry
    elif harm != "none":
        flip(log, 0 if harm == "header" else log.stat().st_size - 20)
    with Folder(path.parent) as folder, folder.open(0).reading() as db:
        lost = db.execute("FROM offsets").fetchall() != []
    assert lost == ("cut short or damaged" in caplog.text) == (harm != "none")
