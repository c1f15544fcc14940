"""Writes a store's rows into a new file, which leaves behind the space of deleted ones."""

import shutil
from pathlib import Path

from streamer.errors import ServiceError
from streamer.store import Transaction, disk
from streamer.store.database import Store, remove_draft, shrinking_draft
from streamer.store.rows import insert, table_names, used_bytes

_SPARE_BYTES = 50_000_000  # for a checkpoint, and for the new file's write-ahead log


def copy(store: Store, snapshot: Transaction, path: Path) -> None:
    """Make a new store of the rows that one of `store`'s transactions sees."""
    new = Store(path)
    try:
        with new.reading() as db:
            tables = table_names(db)
        for table in tables:
            for rows in store.batches(snapshot, f"SELECT * FROM {table}"):
                with new.writing() as db:
                    insert(db, table, rows)
        new.checkpoint()  # closing would do it too, but keep quiet about a full disk
    finally:
        new.close()


def shrink(store: Store) -> int:
    """Rewrite an open store's file so that deleted rows free their disk, and return the bytes freed.

    Writers wait throughout, and readers only while the files change places. A crash leaves the old file or
    the new, with the same rows. Without room, or with a reader that does not end, it raises `ServiceError`
    and changes nothing. The caller must not be in a transaction on the store.
    """
    draft = shrinking_draft(store.path)
    with store.write_lock:
        before = store.size_bytes()
        _check_room(store.path, _SPARE_BYTES)
        store.checkpoint()  # only now are the blocks of deleted rows counted as free
        try:
            with store.reading() as db:
                _check_room(store.path, used_bytes(db) + _SPARE_BYTES)
                copy(store, db, draft)
            shutil.copymode(store.path, draft)
            disk.flush(draft)
            store.replace_file(draft)
        finally:
            remove_draft(draft)
        return max(0, before - store.size_bytes())


def _check_room(path: Path, needed_bytes: int) -> None:
    if needed_bytes > (free := shutil.disk_usage(path.parent).free):
        raise ServiceError(
            f"{path} must be copied to free its space, which needs {needed_bytes / 1e6:,.0f} MB, and its disk"
            f" has {free / 1e6:,.0f} MB free; free some space and try again"
        )
