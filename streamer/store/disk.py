"""Files that appear whole or not at all."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from streamer.errors import ServiceError

_DRAFT = ".unfinished-"


@contextmanager
def draft_in(parent: Path) -> Iterator[Path]:
    """Make a hidden folder on the same disk, so that what is made in it can be renamed into place."""
    draft = parent / f"{_DRAFT}{uuid.uuid4().hex[:8]}"
    try:
        draft.mkdir(parents=True)  # with the usual permissions, which `tempfile` would narrow
    except OSError as error:
        raise ServiceError(f"cannot write to {parent}: {error.strerror}") from None
    try:
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def drafts_in(parent: Path) -> list[Path]:
    """Return the drafts that are being made, and those of a process that was killed."""
    return sorted(parent.glob(f"{_DRAFT}*"))


def flush(path: Path) -> None:
    """Wait until a file, or a folder's list of names, would survive a power cut."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
