"""Opens a file of an older format: for writing after a safe copy, and for reading without a change."""

import logging
import os
import shutil
from pathlib import Path
from typing import Any, BinaryIO

import duckdb
from duckdb import DuckDBPyConnection

from streamer.errors import InputError, ServiceError
from streamer.store import Transaction, disk, faults, migrations
from streamer.store.rows import table_names

log = logging.getLogger(__name__)

# Nearly all of a file. A migration that changes one of them must take it off this list.
_READ_IN_PLACE = ("measurements", "corrections")


def in_place(db: DuckDBPyConnection, path: Path, version: int, keep_copy: bool) -> None:
    """Copy the file that `db` holds, migrate it, and close `db`."""
    copy = path.with_name(f"{path.name}.format-{version}")
    # Closing any descriptor of a file drops this process's lock on it, so this one outlives the connection.
    with path.open("rb") as original, db:
        try:
            with faults.explained(path):
                if keep_copy:
                    db.execute("CHECKPOINT")  # the copy must not need the write-ahead log
                    _copy(original, path, copy)
                migrations.apply(db, after=version)
        except (duckdb.Error, OSError, InputError, ServiceError) as error:
            kind = type(error) if isinstance(error, InputError | ServiceError) else ServiceError
            raise kind(f"the upgrade of {path} failed, and lost nothing: {error}") from error
    if keep_copy:
        log.warning("Upgraded %s. The file as it was is %s; delete that once all is well.", path, copy.name)


def as_scratch(path: Path, version: int, scratch: Path, config: dict[str, Any]) -> DuckDBPyConnection:
    """Return a read-only connection to a migrated copy, which reads the photometry from the original."""
    attach = "ATTACH '{}' AS original (READ_ONLY)".format(str(path).replace("'", "''"))
    with duckdb.connect(scratch, config=config) as db:
        migrations.apply(db, until=version)
        db.execute(attach)
        for table in table_names(Transaction(db)):
            if table in _READ_IN_PLACE:
                db.execute(f"DROP TABLE {table}; CREATE VIEW {table} AS FROM original.{table}")
            else:
                db.execute(f"INSERT INTO {table} FROM original.{table}")
        migrations.apply(db, after=version)
    db = duckdb.connect(scratch, read_only=True, config=config)
    db.execute(attach)
    return db


def _copy(original: BinaryIO, path: Path, copy: Path) -> None:
    """Make `copy` appear whole and on disk, or not at all."""
    draft = copy.with_name(f".{copy.name}.unfinished")
    for left_by_an_earlier_try in (draft, copy):  # the file still has that format, and is no older
        left_by_an_earlier_try.unlink(missing_ok=True)
    size, free = os.fstat(original.fileno()).st_size, shutil.disk_usage(path.parent).free
    if size > free:
        raise ServiceError(
            f"{path} must be copied before its upgrade, which needs {size / 1e6:,.0f} MB, and its disk has"
            f" {free / 1e6:,.0f} MB free; free some space and try again. The file is unchanged"
        )
    try:
        with draft.open("wb") as target:
            shutil.copymode(path, draft)
            shutil.copyfileobj(original, target)
        disk.flush(draft)
        draft.rename(copy)
    finally:
        draft.unlink(missing_ok=True)
    disk.flush(path.parent)
