"""What a watcher has sent, kept on disk so that a restart carries on.

It is written after the broker has confirmed. So a kill can only make the last step happen twice, and the
daemon passes over what it has already.
"""

import fcntl
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from pydantic import TypeAdapter

from streamer.errors import InputError, ServiceError
from streamer.readers.site import Calendar
from streamer.text import printable

Stamp = tuple[int, int]
"""A file's size and time of change."""


@dataclass
class OpenNight:
    camera: str
    night: date
    files: list[str] = field(default_factory=list)
    checksums: dict[str, int] = field(default_factory=dict)
    """Of each frame, as it was sent."""
    stars: int | None = None
    """How many it has, if all of it was read at once."""


@dataclass
class Progress:
    cameras: dict[str, str] = field(default_factory=dict)
    calendars: dict[str, Calendar] = field(default_factory=dict)
    open: list[OpenNight] = field(default_factory=list)
    closed: dict[str, list[date]] = field(default_factory=dict)
    """By camera."""


_PROGRESS = TypeAdapter(Progress)


class Journal:
    """Files are named by their paths within the watched folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.sent: dict[str, Stamp] = {}
        self.progress = Progress()
        self._sent_path, self._progress_path = folder / "sent.jsonl", folder / "nights.json"
        try:
            if self._progress_path.exists():
                self.progress = _PROGRESS.validate_python(json.loads(self._progress_path.read_bytes()))
            with self._sent_path.open("a+b") as log:
                log.seek(0)
                whole = (lines := log.read())[: lines.rfind(b"\n") + 1]
                log.truncate(len(whole))  # a line that a kill cut short
            for name, size, changed in map(json.loads, whole.splitlines()):
                self.sent[name] = size, changed
        except (ValueError, TypeError):
            raise InputError(
                f"the journal in {folder} is damaged; move that folder away, and every file is sent again"
            ) from None

    def save(self, sent: Mapping[str, Stamp]) -> None:
        """Record the progress, and then these files as sent."""
        self._replace(self._progress_path, json.dumps(_PROGRESS.dump_python(self.progress), default=str))
        with self._sent_path.open("a", encoding="ascii") as log:
            log.writelines(json.dumps([name, *stamp]) + "\n" for name, stamp in sent.items())
        self.sent |= sent

    def list_set_aside(self, reasons: Mapping[str, str]) -> None:
        """Write the files that are set aside, with their reasons, for a person to read."""
        lines = (f"{printable(name)}\t{printable(reason)}\n" for name, reason in reasons.items())
        self._replace(self.folder / "set-aside.txt", "".join(lines))

    @staticmethod
    def _replace(path: Path, text: str) -> None:
        draft = path.with_suffix(".new")
        with draft.open("w", encoding="utf-8") as out:
            out.write(text)
            out.flush()
            os.fsync(out.fileno())
        draft.replace(path)


@contextmanager
def open_journal(folder: Path) -> Iterator[Journal]:
    """The journal in a folder, for this process alone."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("w")
    except OSError as error:
        raise InputError(f"cannot keep a journal in {folder}: {error.strerror}; give --journal") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise ServiceError(f"another `streamer watch` is using the journal in {folder}") from None
        yield Journal(folder)
