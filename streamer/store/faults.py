"""What is wrong with a store's files, in the operator's terms."""

import logging
import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from streamer.errors import Damaged, ServiceError, is_interrupt

log = logging.getLogger(__name__)

MEMORY_VARIABLE = "DUCKDB_MEMORY_LIMIT"
"""The way out for a store that outgrows the usual limit, which would otherwise fail at every start."""

# Only the text tells: these come as several of DuckDB's classes, and as an OSError through Arrow.
_DAMAGE = re.compile(
    "Corrupt (database|WAL|file)|Data Corruption|Could not read enough bytes|not a valid DuckDB"
    "|WAL does not match|WAL checkpoint iteration|Failed to read WAL|Serialization Error"
)
_NO_MEMORY = re.compile("Out of Memory|failed to (pin|allocate)|could not allocate")
_OUTSIDE = (
    duckdb.IOException,
    duckdb.FatalException,
    duckdb.ConnectionException,
    duckdb.TransactionException,
)

# The write-ahead log is a header, and then entries: 8 bytes of length, 8 of checksum, and the content.
_LOG_HEADER = re.compile(rb"d\0be\0\x02(f\0\x10.{16,32}?g\0.{1,10}?)?\xff\xff", re.DOTALL)
_LOG_COMMIT = b"d\0d\xff\xff"


class OutOfMemory(ServiceError):
    """A query needed more than DuckDB is allowed."""


def damaged(path: Path, cause: object) -> Damaged:
    """Return the error for a damaged file."""
    return Damaged(
        f"{path} is damaged ({_brief(cause)}); move the data folder away, and `streamer restore` a backup"
    )


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn the failures of a file, its disk or the memory into one line. A faulty query passes as it is."""
    try:
        yield
    except (duckdb.Error, OSError) as error:
        if _DAMAGE.search(str(error)):
            raise damaged(path, error) from error
        if _NO_MEMORY.search(str(error)):
            cure = f"set {MEMORY_VARIABLE}=1GB, or more, in the environment of the process that holds it"
            raise OutOfMemory(f"{path} needs more memory ({_brief(error)}); {cure}") from error
        if isinstance(error, _OUTSIDE):
            raise ServiceError(f"{path}: {_brief(error)}") from error
        raise
    except RuntimeError as error:
        if is_interrupt(error):  # it must not be recorded as the failure of an update
            raise KeyboardInterrupt from None
        raise


def log_of(path: Path) -> Path:
    """Return the path of a store's write-ahead log."""
    return path.with_name(path.name + ".wal")


def log_is_whole(path: Path) -> bool:
    """Return whether the store's write-ahead log, if it has one, ends with a commit.

    DuckDB checks each entry's sum, but takes a cut or a wrong length for a crash, and drops the rest unsaid.
    """
    with (
        suppress(OSError, ValueError),  # there is none, or it is empty
        log_of(path).open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data,
    ):
        if not (header := _LOG_HEADER.match(data[:128])):
            return False
        end = header.end()
        while end < len(data):
            end += 16 + int.from_bytes(data[end : end + 8], "little")
        return end == len(data) and (end == header.end() or data[-len(_LOG_COMMIT) :] == _LOG_COMMIT)
    return True


def warn_of_cut_log(path: Path) -> None:
    """Say that the store has lost its latest changes."""
    log.warning(
        "%s is cut short or damaged, and the changes after that point are lost. A crash or a full disk"
        " loses only the change under way. With any other cause, check the disk and restore a backup.",
        log_of(path),
    )


def _brief(cause: object) -> str:
    """Return an error's first line. DuckDB's further lines advise settings that an operator cannot reach."""
    return str(cause).rpartition("Original error: ")[2].strip('"').partition("\n")[0]
