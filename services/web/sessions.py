"""The browsers that are signed in. A cookie counts only while the server has a record of it."""

import hmac
import secrets
import time
from contextlib import suppress
from pathlib import Path

from streamer.store.disk import flush

FOLDER = "signed-in"
SESSION_SECONDS = 30 * 86_400


class Sessions:
    """Each record is an empty file, so it outlasts a restart and holds for all who share the data folder.

    Where none may or can be written, as on a full disk, the record lasts only as long as this process.
    """

    def __init__(self, token: str, data_dir: Path | None) -> None:
        self._token = token
        self._folder = data_dir / FOLDER if data_dir else None
        self._unwritten: set[str] = set()

    def begin(self) -> str:
        """Return the cookie of a new session, and forget those that have expired."""
        cookie = f"{int(time.time()) + SESSION_SECONDS}.{secrets.token_hex(16)}"
        name = self._name(cookie)
        if self._folder:
            with suppress(OSError):
                self._folder.mkdir(mode=0o700, exist_ok=True)
                for record in self._folder.iterdir():
                    if not _current(record.name):
                        record.unlink(missing_ok=True)
                (self._folder / name).touch()
                return cookie
        self._unwritten -= {old for old in self._unwritten.copy() if not _current(old)}
        self._unwritten.add(name)
        return cookie

    def holds(self, cookie: str) -> bool:
        """Return whether a cookie's session has begun, and has neither ended nor expired."""
        if not _current(cookie):
            return False
        name = self._name(cookie)
        return name in self._unwritten or bool(self._folder and (self._folder / name).exists())

    def end(self, cookie: str) -> None:
        """End a cookie's session, if it has one. Raises OSError if its record cannot be removed."""
        if not self.holds(cookie):
            return
        name = self._name(cookie)
        if name in self._unwritten:
            self._unwritten.discard(name)
        elif self._folder:
            (self._folder / name).unlink(missing_ok=True)
            flush(self._folder)

    def _name(self, cookie: str) -> str:
        """Return the name of a cookie's record. It does not reveal the cookie, and a new token changes it."""
        digest = hmac.digest(self._token.encode(), cookie.encode(errors="replace"), "sha256")
        return f"{cookie.partition('.')[0]}.{digest.hex()}"


def _current(name: str) -> bool:
    """Return whether the time at the start of a cookie, or of a record's name, is still to come."""
    expires = name.partition(".")[0]
    return expires.isdecimal() and len(expires) < 20 and int(expires) > time.time()
