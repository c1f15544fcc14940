"""The stars that a field's frames have shown so far, with the ids that they were given.

It is no catalogue: it lacks the neighbours, so the test of blends would pass every star in it.
"""

import fcntl
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

from streamer.catalog import CatalogStar
from streamer.errors import InputError, ServiceError
from streamer.readers import positions
from streamer.readers.catalog import read_catalog, write_catalog


class Unmatched(InputError):
    """No source could be given a star. More frames may yet do that."""


class Unavailable(ServiceError):
    """The list may not be read or added to."""


class StarList(Protocol):
    """It only grows, and several processes may add to it."""

    def stars(self) -> Sequence[CatalogStar]:
        """Gives the list as it stands."""

    def extend(self, stars: Sequence[CatalogStar], after: int) -> bool:
        """Adds stars for good, and says whether it did. It does not if another has added since `after`."""


class FileList:
    """A list in a CSV file."""

    def __init__(self, path: Path, stored_ids: Sequence[str] = ()) -> None:
        """Those of a store's ids that tell their positions are on the list even if the file is lost."""
        self._path = path
        self._stored_ids = stored_ids

    def stars(self) -> Sequence[CatalogStar]:
        stars = {star.star_id: star for star in (read_catalog(self._path) if self._path.exists() else ())}
        for star_id in self._stored_ids:
            if star_id not in stars and (position := positions.from_name(star_id)):
                stars[star_id] = CatalogStar(star_id=star_id, ra=position[0], dec=position[1])
        return list(stars.values())

    def extend(self, stars: Sequence[CatalogStar], after: int) -> bool:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.with_name(f".{self._path.name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if len(held := self.stars()) != after:
                return False
            draft = self._path.with_name(f".{self._path.name}.new")
            with draft.open("w", encoding="utf-8") as out:
                write_catalog([*held, *stars], out)
                out.flush()
                os.fsync(out.fileno())
            draft.replace(self._path)
        return True
