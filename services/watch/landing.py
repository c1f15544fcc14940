"""Which of a folder's files are ready to be sent, still being written, or set aside.

The folder is polled, since a network file system tells nobody of changes. No file is moved or changed: one
that is set aside stays where it is, and is tried again when it changes.
"""

import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from streamer.readers.formats import is_visible

from .journal import Stamp

STALL_SETTLES = 8
"""A file that looks unfinished is waited for so many times longer than one that does not."""

_UNFINISHED = (".part", ".partial", ".tmp", ".filepart", ".crdownload", "~")
_HEAD_BYTES = 512


@dataclass
class _Waiting:
    stamp: Stamp
    landed_at: float
    first_stamp: Stamp
    """Its time orders the files that were first seen together."""
    changed_at: float
    fault: str | None = None


class Landing:
    """Times are seconds on any steady clock."""

    def __init__(self, folder: Path, settle_seconds: float, ignored: Collection[Path] = ()) -> None:
        self.folder = folder
        self.set_aside: dict[str, str] = {}
        """The reason for each file."""
        self.is_busy = False
        """Whether a file that landed lately is not ready yet."""
        self._settle_seconds, self._stall_seconds = settle_seconds, STALL_SETTLES * settle_seconds
        self._ignored = {path.resolve() for path in ignored}
        self._waiting: dict[str, _Waiting] = {}

    def ready(self, sent: Mapping[str, Stamp], now: float) -> dict[str, Stamp]:
        """The files to send, in order of landing.

        Those behind an unfinished one wait a while for it, since a later night's file would close its night.
        """
        before, self._waiting = self._waiting, {}
        for name, stamp in self._scan():
            if sent.get(name) != stamp:
                file = before.get(name)
                if file is None or file.stamp != stamp:
                    file = _Waiting(
                        stamp, file.landed_at if file else now, file.first_stamp if file else stamp, now
                    )
                self._waiting[name] = file
        self.set_aside = {
            name: file.fault
            for name, file in self._waiting.items()
            if file.fault and now - file.changed_at >= self._stall_seconds
        }
        ready, self.is_busy = {}, False
        for name, file in sorted(
            self._waiting.items(), key=lambda one: (one[1].landed_at, one[1].first_stamp[1], one[0])
        ):
            still_seconds = now - file.changed_at
            if (
                not file.fault
                and still_seconds >= self._settle_seconds
                and (still_seconds >= self._stall_seconds or not _ends_within_a_line(self.folder / name))
            ):
                ready[name] = file.stamp
            elif now - file.landed_at < self._stall_seconds:
                self.is_busy = True
                break
        return ready

    def refuse(self, name: str, reason: str) -> None:
        """Pass over a file until it changes. If that is not soon, it is set aside."""
        if name in self._waiting:
            self._waiting[name].fault = reason

    def _scan(self) -> Iterator[tuple[str, Stamp]]:
        root = self.folder.resolve()
        for parent, folders, names in os.walk(root):
            here = Path(parent)
            folders[:] = [f for f in folders if is_visible(Path(f)) and here / f not in self._ignored]
            within = "" if here == root else f"{here.relative_to(root)}/"
            for name in names:
                path = here / name
                if is_visible(Path(name)) and not name.endswith(_UNFINISHED) and path not in self._ignored:
                    try:
                        status = path.stat()
                    except OSError:  # gone since it was listed
                        continue
                    yield within + name, (status.st_size, status.st_mtime_ns)


def _ends_within_a_line(path: Path) -> bool:
    """Whether a file is text whose last line has no end. Unlike other formats, text reads when cut."""
    if not path.is_file():
        return False
    try:
        with path.open("rb") as stream:
            head = stream.read(_HEAD_BYTES)
            stream.seek(-1, os.SEEK_END)
            last = stream.read(1)
    except OSError:
        return False
    return b"\0" not in head and not head.startswith((b"SIMPLE  =", b"<", b"BZh")) and last not in b"\r\n"
