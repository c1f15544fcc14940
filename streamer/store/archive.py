"""A retired field's archive. It is a backup that holds that field alone, so every later release opens it."""

import hashlib
import re
import shutil
from pathlib import Path

from streamer.errors import InputError
from streamer.store import Transaction, backup, disk, field_rows
from streamer.store.database import Store
from streamer.store.folder import file_name
from streamer.store.rows import execute, insert, select

_NAME = file_name(None)


def folder_of(store: Store, db: Transaction, field_id: str) -> Path | None:
    """Return where a field's archive was put; None if the field is not retired from this store."""
    for row in select(db, "SELECT archive FROM retired WHERE about_field = ?", field_id):
        return Path(row["archive"]) if row["archive"] else _usual_folder(store, field_id)
    return None


def put_away(store: Store, db: Transaction, field_id: str, folder: Path | None) -> None:
    """Write the field's archive, and then delete the field in this writing transaction."""
    target = folder or _usual_folder(store, field_id)
    if folder is None:
        shutil.rmtree(target, ignore_errors=True)  # an earlier one: the field is here, and is no older
    elif folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is in the way; an archive goes into a new or empty folder")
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
    insert(db, "retired", [{"about_field": field_id, "archive": folder and str(folder), "sha256": digest}])


def bring_back(store: Store, db: Transaction, field_id: str, folder: Path) -> None:
    """Add a retired field from its archive, in this writing transaction."""
    [row] = select(db, "SELECT sha256 FROM retired WHERE about_field = ?", field_id)
    if not (folder / _NAME).is_file():
        raise InputError(
            f"the archive of field {field_id!r} is not in {folder}; give its folder as --archive"
        )
    if backup.digest(folder / _NAME) != row["sha256"]:
        raise InputError(
            f"{folder} is damaged, or is not the archive that field {field_id!r} was last retired to"
        )
    copy = Store(folder / _NAME, read_only=True)
    try:
        with copy.reading() as old:
            field_rows.copy(field_id, copy, old, db)
    finally:
        copy.close()
    execute(db, "DELETE FROM retired WHERE about_field = ?", [field_id])


def _usual_folder(store: Store, field_id: str) -> Path:
    """Return a folder whose name is safe, and the field's alone, whatever its id holds."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", field_id)[:60]
    return store.path.parent / "retired" / f"{plain}-{hashlib.sha256(field_id.encode()).hexdigest()[:8]}"
