"""The data folder: a file for each partition, and one for the fields that only `replay` has fed."""

import re
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import pyarrow as pa

from streamer.errors import InputError
from streamer.store import Transaction, closings
from streamer.store.database import Store, StoreBusy
from streamer.store.rows import ROW_GROUP_ROWS, cursor, execute, field_key, insert, unused_field_key

MANIFEST = "backup.json"
"""Marks a folder as a backup."""

_NAME = re.compile(r"replay\.duckdb|partition-(0|[1-9][0-9]*)\.duckdb")
_BORROW_SECONDS = 60


def file_name(partition: int | None) -> str:
    return "replay.duckdb" if partition is None else f"partition-{partition}.duckdb"


def partitions_in(path: Path) -> list[int | None]:
    """Return the partitions that have a file there, in order, and last None if `replay` has one."""
    names = (_NAME.fullmatch(file.name) for file in path.glob("*.duckdb"))
    return sorted((int(name[1]) if name[1] else None for name in names if name), key=_order)


def _order(partition: int | None) -> tuple[bool, int]:
    return partition is None, partition or 0


class Folder:
    """The stores that this process holds open."""

    def __init__(self, path: Path, read_only: bool = False) -> None:
        if not read_only and (path / MANIFEST).is_file():
            raise InputError(
                f"{path} is a backup, and could not be restored after a change; `streamer restore` it to"
                " another folder, or look at it with `streamer serve --read-only`"
            )
        self.path = path.resolve()
        self.read_only = read_only
        self._stores: dict[int | None, Store] = {}
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def open(self, partition: int | None) -> Store:
        """Return a partition's store, creating the file if need be. None is the file of `replay`."""
        with self._lock:
            if partition not in self._stores:
                if self.path.exists() and not self.path.is_dir():
                    raise InputError(f"{self.path} is a file; --data-dir must name a folder")
                if not self.read_only:
                    self.path.mkdir(parents=True, exist_ok=True)
                store = Store(self.path / file_name(partition), partition, self.read_only)
                self._stores = {**self._stores, partition: store}  # readers iterate without the lock
                if not self.read_only:
                    closings.retry_failed(store)
            return self._stores[partition]

    def open_all(self) -> list[Store]:
        """Open every file that exists, and finish any move that was cut short."""
        stores = [self.open(partition) for partition in partitions_in(self.path)]
        if None in self._stores and not self.read_only:
            _finish_moves(self._stores[None], stores[:-1])
        return stores

    def release(self, partition: int | None) -> None:
        with self._lock:
            stores = dict(self._stores)
            store = stores.pop(partition, None)
            self._stores = stores
            if store:
                store.close()

    def close(self) -> None:
        for partition in self._stores:
            self.release(partition)

    def stores(self) -> list[Store]:
        return sorted(self._stores.values(), key=lambda store: _order(store.partition))

    def find(self, field_id: str) -> Store | None:
        return next((store for store in self.stores() if store.holds(field_id)), None)

    def home(self, field_id: str, own: Store) -> Store:
        """Return where to store a field's message that came on the partition of `own`.

        A field stays in the partition's file that has it, even when a changed partition count or another
        producer's hash sends it elsewhere. One that `replay` began moves to `own`, so that it goes with the
        partition from then on.
        """
        if own.holds(field_id):
            return own
        holder = self.find(field_id)
        if holder and holder.partition is not None:
            return holder
        if holder:
            move_field(field_id, holder, own)
        elif None not in self._stores and (self.path / file_name(None)).exists():
            borrowed = self._borrow()
            try:
                if borrowed.holds(field_id):
                    move_field(field_id, borrowed, own)
            finally:
                borrowed.close()
        return own

    def _borrow(self) -> Store:
        """Open the file of `replay`, waiting while another member of the group has it."""
        deadline = time.monotonic() + _BORROW_SECONDS
        while True:
            try:
                return Store(self.path / file_name(None))
            except StoreBusy:
                if time.monotonic() > deadline:
                    raise
                time.sleep(0.2)


def move_field(field_id: str, source: Store, target: Store) -> None:
    """Move a field between files. It is copied whole before it is removed, so a crash loses nothing."""
    with source.field_lock(field_id), source.write_lock:
        with source.reading() as old, target.writing() as new:
            key = unused_field_key(new)
            for table, column, value in _places(old, field_id):
                query = f"SELECT * FROM {table} WHERE {column} = ?"
                for rows in cursor(old).sql(query, params=[value]).to_arrow_reader(4 * ROW_GROUP_ROWS):
                    insert(new, table, _with_key(pa.table(rows), key))
        _remove(field_id, source)


def _finish_moves(source: Store, targets: Sequence[Store]) -> None:
    moved = {field_id for target in targets for field_id in target.field_ids()}
    for field_id in moved.intersection(source.field_ids()):
        _remove(field_id, source)


def _remove(field_id: str, store: Store) -> None:
    with store.writing() as db:
        store.ledgers.pop(field_id, None)
        for table, column, value in _places(db, field_id):
            execute(db, f"DELETE FROM {table} WHERE {column} = ?", [value])


def _places(db: Transaction, field_id: str) -> list[tuple[str, str, object]]:
    """Return each table with rows of a field, and what picks them.

    The schema is asked, so none is forgotten.
    """
    values = {"field_id": field_id, "field_key": field_key(db, field_id)}
    tables = execute(
        db,
        """SELECT table_name, min(column_name)
        FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (table_oid)
        WHERE database_name = current_database() AND column_name IN ('field_id', 'field_key')
        GROUP BY table_name""",
    ).fetchall()
    return [(table, column, values[column]) for table, column in tables]


def _with_key(rows: pa.Table, key: int) -> pa.Table:
    if "field_key" not in rows.column_names:
        return rows
    return rows.drop_columns("field_key").append_column("field_key", pa.repeat(key, len(rows)))
