"""A file of any format, seen as named columns that are read a batch of rows at a time."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import islice
from pathlib import Path

import pyarrow as pa

from streamer.arrays import F64
from streamer.errors import InputError
from streamer.readers import cells
from streamer.readers.options import NO_COLUMN

BATCH_ROWS = 1 << 18

_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]\s*$|[_ ](mmag|(?i:ppm|ppt))$")
_EXTENSION = re.compile(r"(\.[A-Za-z][A-Za-z0-9]{1,6})?(\.(gz|bz2|xz))?$")


@lru_cache(maxsize=4096)
def key(name: str) -> str:
    """A name without its case, accents or punctuation: "Mag. Err" and "mag_err" are the same."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKD", name).casefold())


@lru_cache(maxsize=4096)
def keys(name: str) -> tuple[str, str]:
    """The key of the whole name, and its key without a unit, as in "flux (ppm)" or "flux_ppm"."""
    return key(name), key(_UNIT.sub("", name))


def distinct(names: Iterable[str]) -> list[str]:
    """Names made usable: trimmed, never empty, and numbered when they repeat."""
    seen: Counter[str] = Counter()
    result = []
    for number, given in enumerate(names, 1):
        name = " ".join(given.split()) or f"column {number}"
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    return result


@dataclass(frozen=True)
class Batch:
    columns: Mapping[str, pa.Array]
    skipped: Sequence[str] = ()
    """Lines of text that could not be split into the table's columns."""
    commented: Sequence[str] = ()
    """Comment lines that would otherwise be rows."""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


@dataclass(frozen=True)
class Table:
    path: Path
    format: str
    names: Sequence[str]
    read: Callable[[Sequence[str]], Iterator[Batch]]
    """Gives the named columns from the first row on."""
    header: Mapping[str, str] = field(default_factory=dict)
    """What the file says of itself, by `key`."""
    units: Mapping[str, str] = field(default_factory=dict)
    named: bool = True
    """False when the file gives no column names."""
    decimal_mark: str = "."
    remarks: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not self.names:
            raise InputError(f"{self.path} has no columns of numbers or text")

    @cached_property
    def _start(self) -> list[Batch]:
        return list(islice(self.read(self.names), 2))

    def batches(self, names: Sequence[str]) -> Iterator[Batch]:
        """All the rows, in batches that hold at least the named columns."""
        return iter(self._start) if self.is_small else self.read(list(dict.fromkeys(names)))

    @property
    def is_small(self) -> bool:
        """Whether `sample` gives every row."""
        return len(self._start) < 2

    @property
    def stem(self) -> str:
        """The file's name without its extension, which names a star that has no other name."""
        name = os.fsencode(self.path.name).decode(errors="backslashreplace")
        return cells.normalised(_EXTENSION.sub("", name) or name)

    def sample(self, name: str) -> pa.Array:
        """A column's first batch, from which its meaning is judged."""
        if not self._start or not len(self._start[0]):
            skipped = self._start[0].skipped if self._start else ()
            if skipped:
                raise InputError(
                    f"{self.path}: the header names {len(self.names)} columns, which does not fit rows such "
                    f"as {skipped[0][:80]!r}; put quotes around values that hold the separator"
                )
            raise InputError(f"{self.path} has column names but no rows")
        return self._start[0].columns[name]

    def numbers(self, column: pa.Array) -> F64:
        """A column as floats, read with the table's decimal mark; NaN for whatever is not a finite number."""
        return cells.numbers(column, self.decimal_mark)

    @cached_property
    def _by_key(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for form in (0, 1):
            for name in self.names:
                found.setdefault(keys(name)[form], []).append(name)
        return found

    def matching(self, spellings: Iterable[str]) -> list[str]:
        """The columns that have these keys, in the order of the keys."""
        return list(dict.fromkeys(name for s in spellings for name in self._by_key.get(s, ())))

    def find(self, spellings: Iterable[str]) -> str | None:
        """The first column that has one of these keys; None if there is none."""
        return next(iter(self.matching(spellings)), None)

    def has(self, *spellings: str) -> bool:
        """Whether there is a column for every one of these keys."""
        return all(spelling in self._by_key for spelling in spellings)

    def choose(self, given: str | None, flag: str, spellings: Sequence[str] = ()) -> str | None:
        """The column that a flag names, or else the first of the usual ones that holds anything."""
        if given:
            return None if given.lower() == NO_COLUMN else self.require(given, flag)
        filled = (n for n in self.matching(spellings) if self.sample(n).null_count < len(self.sample(n)))
        return next(filled, None)

    def require(self, given: str, flag: str) -> str:
        """The column that a user named or numbered."""
        if given in self.names:
            return given
        if given.isdecimal() and 1 <= int(given) <= len(self.names):
            return self.names[int(given) - 1]
        if name := self.find([key(given)]):
            return name
        raise InputError(f"{self.path} has no column {given!r} for {flag}; {self.listing()}")

    def listing(self) -> str:
        """The column names as a clause for an error message."""
        shown = ", ".join(repr(name[:40]) for name in self.names[:30])
        return f"its columns are {shown}" + (" and more" if len(self.names) > 30 else "")

    def unit(self, name: str) -> str:
        """A column's declared unit, or the one that ends its name."""
        ending = _UNIT.search(name)
        return self.units.get(name) or (ending[0].strip(" _()[]") if ending else "")

    def says(self, *spellings: str) -> str | None:
        """The first of these header entries that has a value."""
        return next((self.header[s] for s in spellings if self.header.get(s)), None)

    def says_number(self, *spellings: str) -> float | None:
        """The first of these header entries that is a number."""
        values = (cells.number(self.header.get(s, "")) for s in spellings)
        return next((value for value in values if value is not None), None)
