"""Large contents, kept by name in a folder beside a store's file. Backups include them.

DuckDB holds 2,048 values of a column in memory at once, and its file does not shrink, so nothing that may
reach a megabyte belongs in a table. Hold the store's `write_lock` to change an attachment. Put it before
the commit of the row that names it, and drop it after the commit that removes that row.
"""

import os
import shutil
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from streamer.store import disk, faults

_GZIP = 31  # for its checksum, and so that `zcat` reads the files


def folder_of(store_path: Path) -> Path:
    """Return the folder of a store's attachments, which exists only once there has been one."""
    return store_path.with_name(store_path.name + ".attachments")


def put(store_path: Path, name: str, content: bytes) -> None:
    """Keep the content under a name that is fit for a file. It is whole and on disk when this returns."""
    folder = folder_of(store_path)
    if not folder.exists():
        folder.mkdir()
        disk.flush(folder.parent)
    draft = folder / ".unfinished"
    try:
        draft.write_bytes(zlib.compress(content, level=0, wbits=_GZIP))
        disk.flush(draft)
        draft.rename(folder / name)
    except OSError as error:
        draft.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(folder / name)) from None
    disk.flush(folder)


def get(store_path: Path, name: str) -> bytes:
    """Return the content. Raises `Damaged` if it is missing or has changed."""
    path = folder_of(store_path) / name
    try:
        return zlib.decompress(path.read_bytes(), wbits=_GZIP)
    except FileNotFoundError:
        raise faults.damaged(path, "it is missing") from None
    except zlib.error as error:
        raise faults.damaged(path, error) from None


def drop(store_path: Path, unwanted: Iterable[str]) -> None:
    """Delete those of the named attachments that exist."""
    for name in unwanted:
        (folder_of(store_path) / name).unlink(missing_ok=True)


def names(store_path: Path, prefix: str = "") -> set[str]:
    """Return the names that begin with `prefix`."""
    with suppress(FileNotFoundError), os.scandir(folder_of(store_path)) as files:
        return {file.name for file in files if file.name.startswith(prefix) and file.name[0] != "."}
    return set()


def mirror(store_path: Path, copy_path: Path) -> None:
    """Give a store's copy the same attachments, copying only those that it lacks."""
    wanted = names(store_path)
    drop(copy_path, names(copy_path) - wanted)
    for name in wanted:
        folder_of(copy_path).mkdir(exist_ok=True)
        source, target = folder_of(store_path) / name, folder_of(copy_path) / name
        with suppress(FileNotFoundError):  # dropped meanwhile, if the caller does not hold the lock
            if not target.exists() or _stamp(source) != _stamp(target):
                shutil.copy2(source, target)


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
