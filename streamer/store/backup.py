"""Copies of the stores, taken while they are in use, and their way back."""

import hashlib
import shutil
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from pydantic import Field, ValidationError

from streamer import __version__
from streamer.errors import InputError, ServiceError
from streamer.record import Record
from streamer.store import attachments, disk, rewrite
from streamer.store.database import FAULTS, Store
from streamer.store.faults import log_of
from streamer.store.folder import MANIFEST, Folder, file_name, partitions_in
from streamer.store.rows import scalar

_CONTENTS = ("fields", "retired", "quarantine")  # without these, a store holds only what it has read


class Manifest(Record):
    """Written last, so a folder without it is not a whole backup."""

    schema_version: Literal[1] = 1
    software_version: str
    taken_at: datetime
    sha256: dict[str, str]
    """By file name."""
    attachments: dict[str, dict[str, str]] = Field(default_factory=dict)
    """By the name of a store's file, the SHA-256 of each of its attachments."""


def copy_stores(stores: Sequence[Store], folder: Path) -> None:
    """Copy them as they all stood at one moment. Intake and updates wait only for that moment."""
    copies = {store: folder / file_name(store.partition) for store in stores}
    for store, path in copies.items():
        if path.exists():
            raise ServiceError(f"{path.name} passed to another daemon during the backup; try again")
        attachments.mirror(store.attached_to, path)  # so that little is left to copy under the locks
    with ExitStack() as snapshots:
        with ExitStack() as locks:
            for store in reversed(stores):  # the file of `replay` first, as when a field moves out of it
                locks.enter_context(store.write_lock)
            cursors = [snapshots.enter_context(store.reading()) for store in stores]
            for store, db in zip(stores, cursors, strict=True):
                list(store.batches(db, "SELECT count(*) FROM fields"))  # the first query takes the snapshot
                attachments.mirror(store.attached_to, copies[store])
        for store, db in zip(stores, cursors, strict=True):
            rewrite.copy(store, db, copies[store])


def copy_unheld(data_dir: Path, partitions: Sequence[int | None], folder: Path) -> None:
    """Copy the files that no daemon holds.

    The daemons of a group leave the file of `replay` closed, and a partition between two owners.
    """
    with Folder(data_dir, read_only=True) as source:
        copy_stores([source.open(partition) for partition in partitions], folder)


def seal(folder: Path) -> Manifest:
    """Write the manifest of the stores in a folder."""
    names = [file_name(partition) for partition in partitions_in(folder)]
    manifest = Manifest(
        software_version=__version__,
        taken_at=datetime.now(UTC).replace(microsecond=0),
        sha256={name: digest(folder / name) for name in names},
        attachments={name: digests for name in names if (digests := _attached(folder / name))},
    )
    (folder / MANIFEST).write_text(manifest.model_dump_json(indent=2) + "\n", "utf-8")
    disk.flush(folder / MANIFEST)
    return manifest


def restore(backup: Path, data_dir: Path) -> Manifest:
    """Copy a backup into `data_dir`, where nothing appears until every file has been checked."""
    manifest = _read_manifest(backup)
    if data_dir.exists() and not data_dir.is_dir():
        raise InputError(f"{data_dir} is a file; --data-dir must name a folder")
    _empty_stores(data_dir)
    for abandoned in disk.drafts_in(data_dir):
        shutil.rmtree(abandoned)
    with disk.draft_in(data_dir) as draft:
        for name, expected in manifest.sha256.items():
            shutil.copyfile(backup / name, draft / name)
            attachments.mirror(backup / name, draft / name)
            if (digest(draft / name), _attached(draft / name)) != (
                expected,
                manifest.attachments.get(name, {}),
            ):
                raise InputError(
                    f"{backup / name} has changed since the backup was taken, or its attachments have;"
                    " use another backup"
                )
            try:
                # This refuses a newer format and upgrades an older one, of which the backup is the copy.
                Store(draft / name, keep_copy=False).close()
            except InputError as error:
                raise type(error)(str(error).replace(str(draft.resolve()), str(backup))) from None
            disk.flush(draft / name)
        for path in _empty_stores(data_dir):  # again, for the copying took time
            log_of(path).unlink(missing_ok=True)
            path.unlink()
        move_in(draft, data_dir)
    return manifest


def move_in(draft: Path, folder: Path) -> None:
    """Move a draft's files into place: attachments before their stores, and the manifest last."""
    for path in sorted(draft.iterdir(), key=lambda path: (path.name == MANIFEST, path.is_file())):
        if path.is_dir():
            shutil.rmtree(folder / path.name, ignore_errors=True)  # left from a store that is gone
        path.rename(folder / path.name)
    disk.flush(folder)


def _empty_stores(data_dir: Path) -> list[Path]:
    """Return the stores that a run which failed at its start has left, and refuse a folder with any other."""
    paths = sorted(
        {*data_dir.glob("*.duckdb"), *(log.with_suffix("") for log in data_dir.glob("*.duckdb.wal"))}
    )
    for path in paths:
        with (
            suppress(*FAULTS, InputError),
            closing(Store(path, read_only=True)) as store,
            store.reading() as db,
        ):
            if not any(scalar(db, f"SELECT count(*) FROM {table}") for table in _CONTENTS):
                continue
        name = (path if path.exists() else log_of(path)).name
        raise InputError(f"{data_dir} already holds {name}; move that folder away, or name another")
    return paths


def _attached(store_path: Path) -> dict[str, str]:
    """Return the digest of each of a store's attachments, once they are all on disk."""
    folder, names = attachments.folder_of(store_path), sorted(attachments.names(store_path))
    for path in [*(folder / name for name in names), folder] if names else []:
        disk.flush(path)
    return {name: digest(folder / name) for name in names}


def _read_manifest(backup: Path) -> Manifest:
    if not (backup / MANIFEST).is_file():
        raise InputError(f"{backup} has no {MANIFEST}; give a folder that `streamer backup` made")
    try:
        manifest = Manifest.model_validate_json((backup / MANIFEST).read_bytes())
    except ValidationError:
        raise InputError(f"{backup / MANIFEST} is damaged, or from a newer version of streamer") from None
    present = {file_name(partition) for partition in partitions_in(backup)}
    if missing := sorted(manifest.sha256.keys() - present):
        raise InputError(f"{backup} lacks the store {missing[0]!r} that {MANIFEST} lists; use another backup")
    return manifest


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
