"""One DuckDB file, shared between threads: one writer at a time, and readers who never wait for it."""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import duckdb
from duckdb import DuckDBPyConnection

from streamer.errors import InputError, ServiceError, is_interrupt
from streamer.store import Transaction, migrations, upgrade
from streamer.store.rows import cursor, scalar, select

if TYPE_CHECKING:
    from streamer.store.ledger import Ledger

_CONFIG: dict[str, Any] = {
    # Each calling thread does its own work; a pool for every file would compete with the search.
    "threads": 1,
    # DuckDB's cache would otherwise grow to most of the machine, and the system caches the file anyway.
    "memory_limit": "128MB",
    "autoinstall_known_extensions": False,
}

_RESTING_MEMORY = "24MB"  # room for what the write-ahead log holds

FAULTS = (duckdb.Error, OSError, ServiceError)
"""Whatever reading a broken store can raise."""
_READERS_SECONDS = 5.0  # longer than a page or a scrape takes

_DISK_FAULTS = (duckdb.IOException, duckdb.FatalException, duckdb.ConnectionException)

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
        self.partition = partition
        self.read_only = read_only
        self.ledgers: dict[str, Ledger] = {}
        """Intake's memory of recent fields, least recent first; only for the holder of `write_lock`."""
        self.write_lock = threading.RLock()
        self._field_locks: dict[str, threading.Lock] = {}
        self._closed = False
        self._cursors = 0
        self._cursors_lock = threading.Condition()
        self._scratch = ExitStack()
        with _held_lock:
            if self.path in _held:
                raise StoreBusy(self.path)
            self._db = self._open(keep_copy)
            if not read_only:
                _held.add(self.path)

    @contextmanager
    def reading(self) -> Iterator[Transaction]:
        """Open a transaction on one snapshot, which is taken at its first query."""
        with self._cursors_lock:
            if self._closed:
                raise ServiceError(f"{self.path}: the store is closed")
            self._cursors += 1
        try:
            with self._db.cursor() as db:  # closing it rolls back whatever was not committed
                db.begin()
                yield Transaction(db)
        except _DISK_FAULTS as error:
            raise ServiceError(f"{self.path}: {error}") from error
        except RuntimeError as error:
            if is_interrupt(error):  # it must not be recorded as the failure of an update
                raise KeyboardInterrupt from None
            raise
        finally:
            with self._cursors_lock:
                self._cursors -= 1
                self._cursors_lock.notify_all()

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
            try:
                cursor(db).commit()
            except duckdb.TransactionException as error:
                raise ServiceError(f"{self.path}: {error}") from error

    def checkpoint(self) -> None:
        """Fold the write-ahead log into the file."""
        try:
            with self.write_lock, self._db.cursor() as db:
                db.execute("CHECKPOINT")
        except _DISK_FAULTS as error:
            raise ServiceError(f"{self.path}: {error}") from error

    def field_lock(self, field_id: str) -> threading.Lock:
        """Return the lock for a field's whole update. Take it before `write_lock`, never after."""
        return self._field_locks.setdefault(field_id, threading.Lock())

    def holds(self, field_id: str) -> bool:
        if field_id in self.ledgers:
            return True
        with self.reading() as db:
            return bool(scalar(db, "SELECT 1 FROM fields WHERE field_id = ?", field_id))

    def field_ids(self) -> list[str]:
        with self.reading() as db:
            return [row["field_id"] for row in select(db, "SELECT field_id FROM fields ORDER BY field_id")]

    def size_bytes(self) -> int:
        """Return the size of the file and its write-ahead log."""
        total = 0
        for path in (self.path, _log_of(self.path)):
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
        """Connect to the file, upgrading it or, if it may not change, a scratch copy."""
        db = _connect(self.path, self.read_only)
        try:
            version = migrations.format_of(db, self.path)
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
            with ExitStack() as scratch:
                folder = Path(scratch.enter_context(TemporaryDirectory(prefix="streamer-")))
                db = upgrade.as_scratch(self.path, version, folder / "upgraded.duckdb", _CONFIG)
                self._scratch = scratch.pop_all()
        except (duckdb.Error, OSError) as error:
            raise ServiceError(
                f"cannot read {self.path}, of format {version}, through a copy in $TMPDIR: {error}"
            ) from error
        return db


def _log_of(path: Path) -> Path:
    return path.with_name(path.name + ".wal")


def _connect(path: Path, read_only: bool) -> DuckDBPyConnection:
    try:
        if not read_only and not path.exists():
            _create(path)
        return duckdb.connect(path, read_only=read_only, config=_CONFIG)
    except duckdb.Error as error:
        if isinstance(error, duckdb.ConnectionException) or "Could not set lock" in str(error):
            raise StoreBusy(path) from None
        if "not a valid DuckDB" in str(error) or "version number" in str(error):
            raise InputError(f"{path} is not a store that this version can read: {error}") from None
        if any(sign in str(error) for sign in ("Could not read enough bytes", "Corrupt database")):
            raise InputError(f"{path} is damaged; restore a backup: {error}") from None
        raise ServiceError(f"cannot open {path}: {error}") from error


def _create(path: Path) -> None:
    """Build it under another name, so that a crash never leaves half a store."""
    if _log_of(path).exists():
        raise InputError(f"{_log_of(path)} is left from a store that is gone; remove it, or put that back")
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
        _log_of(draft).unlink(missing_ok=True)
