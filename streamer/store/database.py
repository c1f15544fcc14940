"""One DuckDB file, shared between threads: one writer at a time, and readers who never wait for it."""

import os
import shutil
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import duckdb
import pyarrow as pa
from duckdb import DuckDBPyConnection

from streamer.errors import Damaged, InputError, ServiceError
from streamer.store import Transaction, attachments, disk, faults, migrations, upgrade
from streamer.store.faults import log_of
from streamer.store.rows import batches, cursor, scalar, select, used_bytes

if TYPE_CHECKING:
    from streamer.store.ledger import Ledger

_CONFIG: dict[str, Any] = {
    # Each calling thread does its own work; a pool for every file would compete with the search.
    "threads": 1,
    # DuckDB's cache would otherwise grow to most of the machine, and the system caches the file anyway.
    "memory_limit": os.environ.get(faults.MEMORY_VARIABLE, "128MB"),
    "autoinstall_known_extensions": False,
}

# Each is tried if the one before is too little to open a file. Format 1 let rows grow until it was.
_OPENING_MEMORY = (_CONFIG["memory_limit"], "512MB", "2GB", "8GB")
_RESTING_MEMORY = "24MB"  # room for what the write-ahead log holds

FAULTS = (duckdb.Error, OSError, ServiceError, Damaged)
"""Whatever reading a broken store can raise."""
_BUSY_SECONDS = 0.2
_READERS_SECONDS = 5.0  # longer than a page or a scrape takes
_SWAP_SECONDS = 30.0  # longer than an update takes to read a chunk

# DuckDB's lock keeps other processes out, but within one process it would share the file silently.
_held: set[Path] = set()
_held_lock = threading.Lock()


class StoreBusy(ServiceError):
    """Another process has the file open."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path} is in use by another process; stop that one, or give another --data-dir")


class Store:
    """An open file, in the current format whichever it had. `partition` is None for the one of `replay`."""

    def __init__(
        self, path: Path, partition: int | None = None, read_only: bool = False, keep_copy: bool = True
    ) -> None:
        self.path = path.resolve()
        self.attached_to = self.path
        """The file to give to `attachments`: the scratch copy, while an older format is only being read."""
        self.partition = partition
        self.read_only = read_only
        self.ledgers: dict[str, Ledger] = {}
        """Intake's memory of recent fields, least recent first; only for the holder of `write_lock`."""
        self.write_lock = threading.RLock()
        self._field_locks: dict[str, threading.Lock] = {}
        self._closed = False
        self._damage: str | None = None
        self._cursors: Counter[int] = Counter()
        """How many each thread has open."""
        self._cursors_lock = threading.Condition()
        self._swapping = False
        self._scratch = ExitStack()
        with _held_lock:
            if self.path in _held:
                raise StoreBusy(self.path)
            log_is_whole = faults.log_is_whole(self.path)  # opening trims it
            self._db = self._open(keep_copy)
            if not read_only:
                _held.add(self.path)
                remove_draft(shrinking_draft(self.path))
        if not log_is_whole:
            faults.warn_of_cut_log(self.path)

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        """Open a transaction on one snapshot, which is taken at its first query."""
        thread = threading.get_ident()
        with self._cursors_lock:
            self._cursors_lock.wait_for(lambda: not self._swapping or thread in self._cursors)
            if self._closed:
                raise ServiceError(f"{self.path}: the store is closed")
            self._cursors[thread] += 1
        try:
            with self._explained(), self._db.cursor() as db:  # closing it rolls back what was not committed
                db.begin()
                yield Transaction(db)
        finally:
            with self._cursors_lock:
                self._cursors -= Counter([thread])
                self._cursors_lock.notify_all()

    def batches(self, db: Transaction, query: str, values: Sequence[object] = ()) -> Iterator[pa.Table]:
        """Yield a query's rows in batches of bounded size, to be written to another store.

        A fault in reading them is laid to this store, and not to the one whose transaction is innermost.
        """
        with self._explained():
            yield from batches(db, query, values)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Explain DuckDB's failures. Damage that one thread finds is then raised in all the others."""
        if self._damage:
            raise Damaged(self._damage)
        try:
            with faults.explained(self.path):
                yield
        except Damaged as error:
            if str(error).startswith(f"{self.path} "):  # and not another file's, passing through
                self._damage = str(error)
            raise

    def shed_cache(self) -> None:
        """Give back the memory of what has been read, so that idle files cost little however many are open.

        DuckDB does that only under a lower limit, which a query must never meet; so not while one runs.
        """
        with self._cursors_lock, suppress(duckdb.Error):  # a failure keeps the cache, and no more
            if not self._cursors:
                with self._db.cursor() as db:
                    try:
                        db.execute(f"SET memory_limit = '{_RESTING_MEMORY}'")
                    finally:
                        db.execute(f"SET memory_limit = '{_CONFIG['memory_limit']}'")

    @contextmanager
    def writing(self) -> Iterator[Transaction]:
        """Open a transaction that is on disk when the block ends, and undone if it raises."""
        with self.write_lock, self.reading() as db:
            yield db
            cursor(db).commit()

    def checkpoint(self) -> None:
        """Fold the write-ahead log into the file."""
        with self.write_lock, self._explained(), self._db.cursor() as db:
            db.execute("CHECKPOINT")

    def replace_file(self, new: Path) -> None:
        """Put a closed file with the same rows in this one's place, once the readers under way have ended."""
        with self.write_lock, self._cursors_lock:
            self._swapping = True
            try:
                if not self._cursors_lock.wait_for(lambda: not self._cursors, _SWAP_SECONDS):
                    raise ServiceError(f"{self.path} is being read at length, as by a backup; try again")
                self.checkpoint()  # the new file must never meet the old one's log
                disk.flush(self.path.parent)
                new.rename(self.path)  # before closing, so that no other process can get at the old one
                self._db.close()
                disk.flush(self.path.parent)
                self._db = _connect(self.path, read_only=False)
            finally:
                self._swapping = False
                self._cursors_lock.notify_all()

    def is_busy(self) -> bool:
        """Return whether another thread is writing at length, as while it retires a field."""
        if free := self.write_lock.acquire(timeout=_BUSY_SECONDS):
            self.write_lock.release()
        return not free

    def field_lock(self, field_id: str) -> threading.Lock:
        """Return the lock for a field's whole update. Take it before `write_lock`, never after."""
        return self._field_locks.setdefault(field_id, threading.Lock())

    def holds(self, field_id: str) -> bool:
        if field_id in self.ledgers:
            return True
        with self.reading() as db:
            return bool(scalar(db, "SELECT 1 FROM fields WHERE field_id = ?", field_id))

    def has_retired(self, field_id: str) -> bool:
        with self.reading() as db:
            return bool(scalar(db, "SELECT 1 FROM retired WHERE about_field = ?", field_id))

    def field_ids(self) -> list[str]:
        with self.reading() as db:
            return [row["field_id"] for row in select(db, "SELECT field_id FROM fields ORDER BY field_id")]

    def size_bytes(self) -> int:
        """Return the size of the file, its write-ahead log and its attachments."""
        total = 0
        for path in (self.path, log_of(self.path), *attachments.folder_of(self.path).glob("*")):
            with suppress(FileNotFoundError):
                total += path.stat().st_size
        return total

    def close(self) -> None:
        """Close the file once the readers under way have finished: DuckDB refuses to during a query."""
        with self.write_lock:
            if self._closed:
                return
            with self._cursors_lock:
                self._closed = True
                self._cursors_lock.wait_for(lambda: not self._cursors, _READERS_SECONDS)
            self.ledgers.clear()
            self._db.close()
            self._scratch.close()
        if not self.read_only:
            _held.discard(self.path)

    def _open(self, keep_copy: bool) -> DuckDBPyConnection:
        """Connect to the file with the least memory that serves."""
        *smaller, largest = (_CONFIG | {"memory_limit": limit} for limit in _OPENING_MEMORY)
        for config in smaller:
            with suppress(faults.OutOfMemory):
                return self._open_with(config, keep_copy)
        return self._open_with(largest, keep_copy)

    def _open_with(self, config: dict[str, Any], keep_copy: bool) -> DuckDBPyConnection:
        """Connect to the file, upgrading it or, if it may not change, a scratch copy."""
        at_rest = not log_of(self.path).exists()  # a log's replay counts blocks that are yet to be written
        db = _connect(self.path, self.read_only, config)
        try:
            with faults.explained(self.path):
                version = migrations.format_of(db, self.path)
                if at_rest and self.path.stat().st_size < used_bytes(Transaction(db)):
                    raise faults.damaged(self.path, "it is cut short")
        except BaseException:
            db.close()
            raise
        if version == len(migrations.scripts()):
            return db
        if not self.read_only:
            upgrade.in_place(db, self.path, version, keep_copy)
            return _connect(self.path, read_only=False)
        db.close()
        try:
            with ExitStack() as scratch, faults.explained(self.path):
                folder = Path(scratch.enter_context(TemporaryDirectory(prefix="streamer-"))).resolve()
                db = upgrade.as_scratch(self.path, version, folder / "upgraded.duckdb", config)
                self.attached_to = folder / "upgraded.duckdb"
                self._scratch = scratch.pop_all()
        except (duckdb.Error, OSError, ServiceError) as error:
            kind = type(error) if isinstance(error, ServiceError) else ServiceError
            raise kind(
                f"cannot read {self.path}, of format {version}, through a copy in $TMPDIR: {error}"
            ) from error
        return db


def shrinking_draft(path: Path) -> Path:
    """Return where a store's smaller file is written. Only the store's holder may touch it."""
    return path.with_name(f".{path.name}.shrinking")


def remove_draft(draft: Path) -> None:
    """Delete an unfinished store, with its log and scratch space."""
    for path in draft.parent.glob(f"{draft.name}*"):
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def _connect(path: Path, read_only: bool, config: dict[str, Any] = _CONFIG) -> DuckDBPyConnection:
    try:
        with faults.explained(path):
            if not read_only and not path.exists():
                _create(path)
            return duckdb.connect(path, read_only=read_only, config=config)
    except (duckdb.Error, ServiceError) as error:
        if isinstance(error.__cause__, duckdb.ConnectionException) or "Could not set lock" in str(error):
            raise StoreBusy(path) from None
        if "version number" in str(error):
            raise InputError(f"{path} is not a store that this version can read: {error}") from None
        if isinstance(error, ServiceError):
            raise
        raise ServiceError(f"cannot open {path}: {error}") from error


def _create(path: Path) -> None:
    """Build it under another name, so that a crash never leaves half a store."""
    if log_of(path).exists():
        raise InputError(f"{log_of(path)} is left from a store that is gone; remove it, or put that back")
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.unlink(missing_ok=True)
        with duckdb.connect(draft, config=_CONFIG) as db:
            migrations.apply(db)
        try:
            path.hardlink_to(draft)  # unlike a rename, it cannot replace what another process just made
        except OSError:
            if not path.exists():
                draft.rename(path)
    finally:
        draft.unlink(missing_ok=True)
        log_of(draft).unlink(missing_ok=True)
