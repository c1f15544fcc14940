"""A retired field's archive. It is a backup that holds that field alone, so every later release opens it."""

import re
from itertools import count
from pathlib import Path

from streamer.errors import InputError
from streamer.store import Transaction, backup, disk, field_rows
from streamer.store.database import Store
from streamer.store.folder import file_name
from streamer.store.rows import execute, insert, select

_NAME = file_name(None)


class NoArchive(InputError):
    """A retired field's archive is not where it is sought."""


def folder_of(store: Store, db: Transaction, field_id: str) -> Path | None:
    """Return where a field's archive was put; None if the field is not retired from this store."""
    for row in select(db, "SELECT archive FROM retired WHERE about_field = ?", field_id):
        return store.path.parent / str(row["archive"])
    return None


def put_away(store: Store, db: Transaction, field_id: str, folder: Path | None) -> None:
    """Write the field's archive, and then delete the field in this writing transaction."""
    place = folder or _unused_place(store, field_id)
    target = store.path.parent / place
    if target.exists() and (not target.is_dir() or any(target.iterdir())):
        raise InputError(f"{target} is in the way; an archive goes into a new or empty folder")
    with disk.draft_in(target) as draft:
        copy = Store(draft / _NAME)
        try:
            with copy.writing() as new:
                field_rows.copy(field_id, store, db, new)
            copy.checkpoint()
        finally:
            copy.close()
        digest = backup.seal(draft).sha256[_NAME]
        backup.move_in(draft, target)
    disk.flush(target.parent)
    field_rows.remove(field_id, store, db)
    insert(db, "retired", [{"about_field": field_id, "archive": str(place), "sha256": digest}])


def bring_back(store: Store, db: Transaction, field_id: str, folder: Path) -> None:
    """Add a retired field from its archive, in this writing transaction."""
    [row] = select(db, "SELECT sha256 FROM retired WHERE about_field = ?", field_id)
    if not (folder / _NAME).is_file():
        raise NoArchive(f"the archive of field {field_id!r} is not in {folder}")
    if backup.digest(folder / _NAME) != row["sha256"]:
        raise NoArchive(
            f"{folder} is damaged, or is not the archive that field {field_id!r} was last retired to"
        )
    copy = Store(folder / _NAME, read_only=True)
    try:
        with copy.reading() as old:
            field_rows.copy(field_id, copy, old, db)
    finally:
        copy.close()
    forget(db, field_id)


def forget(db: Transaction, field_id: str) -> None:
    """Let the field have messages again."""
    execute(db, "DELETE FROM retired WHERE about_field = ?", [field_id])


def _unused_place(store: Store, field_id: str) -> Path:
    """Return a new folder's path from the data folder, safe whatever the id holds.

    No archive is ever replaced: a backup may name it, and a restored store may hold less than it does.
    """
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", field_id)[:60]
    places = (Path("retired", f"{plain}.{store.path.stem}.{number}") for number in count(1))
    return next(place for place in places if not (store.path.parent / place).exists())
