"""The note by which a process that holds stores tells commands where to find it.

The note is readable by its owner alone, and locked for as long as its writer lives. The kernel drops the
lock however the writer dies, so no command ever calls an address that has passed to somebody else.
"""

import fcntl
import ipaddress
import os
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from pydantic import ValidationError

from streamer.errors import ServiceError
from streamer.record import Record

FOLDER = "running"


class Presence(Record):
    machine: str
    address: str
    """The IP address that it listens on."""
    port: int
    token: str
    """Made anew at each start, and good for operations only."""

    @property
    def reachable(self) -> bool:
        return self.machine == socket.gethostname() or not ipaddress.ip_address(self.address).is_loopback

    @property
    def url(self) -> str:
        address = ipaddress.ip_address(self.address)
        if address.is_unspecified:
            if self.machine != socket.gethostname():
                return f"http://{self.machine}:{self.port}"
            address = ipaddress.ip_address("::1" if address.version == 6 else "127.0.0.1")
        return f"http://[{address}]:{self.port}" if address.version == 6 else f"http://{address}:{self.port}"


@contextmanager
def announced(data_dir: Path, presence: Presence) -> Iterator[None]:
    folder = data_dir / FOLDER
    folder.mkdir(parents=True, exist_ok=True)
    for path in folder.glob("*.json"):
        _remove_if_abandoned(path)
    descriptor, draft = tempfile.mkstemp(dir=folder, prefix="", suffix=".new")  # mode 0600
    path = Path(draft).with_suffix(".json")
    with os.fdopen(descriptor, "w") as note:
        try:
            fcntl.flock(note, fcntl.LOCK_EX)
            note.write(presence.model_dump_json())
            note.flush()
            Path(draft).rename(path)  # only now can it be seen: whole, and locked
            yield
        finally:
            Path(draft).unlink(missing_ok=True)
            path.unlink(missing_ok=True)


def running(data_dir: Path) -> list[Presence]:
    """Return the live processes that hold stores of this folder."""
    found = []
    for path in sorted((data_dir / FOLDER).glob("*.json")):
        try:
            with path.open("rb") as note:
                if _locked(note):
                    found.append(Presence.model_validate_json(note.read()))
        except FileNotFoundError:
            continue  # its writer has just stopped
        except PermissionError:
            raise ServiceError(f"cannot read {path}; run this as the user who runs the daemon") from None
        except ValidationError:
            raise ServiceError(f"{path} is from another version of streamer; restart the daemon") from None
    return found


def _locked(note: IO[bytes]) -> bool:
    try:
        fcntl.flock(note, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except BlockingIOError:
        return True
    return False


def _remove_if_abandoned(path: Path) -> None:
    try:
        with path.open("rb") as note:
            if not _locked(note):
                path.unlink()
    except (FileNotFoundError, PermissionError):
        pass  # another daemon got there first, or it is another user's
