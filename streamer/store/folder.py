"""The data folder: a file for each partition, and one for the fields that only `replay` has fed."""

import re
import threading
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from streamer.errors import InputError
from streamer.store import closings, field_rows, journal
from streamer.store.batch import retired
from streamer.store.database import Store, StoreBusy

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

    def find_retired(self, field_id: str) -> Store | None:
        """Return the store that a field has been retired from, if it has."""
        return next((store for store in self.stores() if store.has_retired(field_id)), None)

    def home(self, field_id: str, own: Store) -> Store:
        """Return where to store a field's message that came on the partition of `own`.

        A field stays in the partition's file that has it, even when a changed partition count or another
        producer's hash sends it elsewhere. One that `replay` began moves to `own`, so that it goes with the
        partition from then on. Raises `BadMessage` for a retired field.
        """
        if own.holds(field_id):
            return own
        if self.find_retired(field_id):
            raise retired(field_id)
        holder = self.find(field_id)
        if holder and holder.partition is not None:
            return holder
        if holder:
            move_field(field_id, holder, own)
        elif None not in self._stores and (self.path / file_name(None)).exists():
            borrowed = self._borrow()
            try:
                if borrowed.has_retired(field_id):
                    raise retired(field_id)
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
            field_rows.copy(field_id, source, old, new)
            journal.hand_over(old, new, field_id)
        _remove(field_id, source)


def _finish_moves(source: Store, targets: Sequence[Store]) -> None:
    moved = {field_id for target in targets for field_id in target.field_ids()}
    for field_id in moved.intersection(source.field_ids()):
        _remove(field_id, source)


def _remove(field_id: str, store: Store) -> None:
    with store.writing() as db:
        field_rows.remove(field_id, store, db)
