"""File formats, told apart by their content. Each is a function from a path to a `Table`, listed here."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

from streamer.errors import InputError
from streamer.readers.formats import archive, arrays, delimited, fits, ipac, parquet
from streamer.readers.table import Table
from streamer.text import open_bytes, open_text

_BINARY: dict[bytes, Callable[[Path], Table]] = {
    b"SIMPLE  =": fits.open_fits,
    b"PAR1": parquet.open_parquet,
    b"PK\x03\x04": arrays.open_npz,
}
_TEXT: dict[str, Callable[[Path, str | None], Table]] = {
    r"\A\s*<[\s\S]*<(\w+:)?VOTABLE": archive.open_votable,
    r"\A\s*# %ECSV": delimited.open_ecsv,
    r"\A(\s*\\.*\n)*\s*\|.*\|[ \t]*\n(?!\s*\|[-: |]+\n)": ipac.open_ipac,
    r"Byte-by-byte Description of file": archive.open_journal_table,
}
_REFUSED_BINARY = {
    b"\x89HDF": "HDF5, which is not read; save it as Parquet, FITS or NumPy .npz",
    b"\xd0\xcf\x11\xe0": "a spreadsheet workbook; save the sheet as CSV",
    b"SQLite format": "an SQLite database; export the table as CSV",
}
_LITTER = ("__MACOSX", "Thumbs.db", "desktop.ini", "_SUCCESS")
_PROSE = re.compile(r"(?i)(readme|licen[cs]e)(\.(txt|md|rst))?")
_REFUSED = {
    r"\A\s*<(!(?i:doctype)|\?xml|(?i:html))": "a web page or XML, not a table; did a download fail?",
    r"\Aversion https://git-lfs": "only a Git LFS pointer; fetch the file with `git lfs pull`",
    r'\A\s*(\[\s*)?\{\s*"': "JSON, which is not read as a table; save it as CSV or Parquet",
    r"\A\s*\Z": "empty",
    r"\A[^\n]*\x00|[\x01-\x08]": "in a binary format that is not read; save it as CSV, FITS or Parquet",
}


def open_table(path: Path, encoding: str | None = None) -> Table:
    """Open a file as a table, telling its format by its content. Raises InputError if it is not one."""
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is a pipe or a device, and tables are read more than once; save it first")
    with open_bytes(path) as stream:
        magic = stream.read(16)
    for start, open_binary in _BINARY.items():
        if magic.startswith(start):
            return open_binary(path)
    for start, what in _REFUSED_BINARY.items():
        if magic.startswith(start):
            raise InputError(f"{path} is {what}")
    with open_text(path, encoding) as text:
        beginning = text.read(1 << 15).lstrip("\ufeff")
    for pattern, open_format in _TEXT.items():
        if re.search(pattern, beginning):
            return open_format(path, encoding)
    for pattern, what in _REFUSED.items():
        if re.search(pattern, beginning[:1024]):
            raise InputError(f"{path} is {what}")
    return delimited.open_delimited(path, encoding)


def files_in(paths: Iterable[Path]) -> list[Path]:
    """The paths, with each folder replaced by the visible files in and below it, in order of name."""
    files = []
    for path in map(Path, paths):
        if not path.is_dir():
            files.append(path)
        elif inside := sorted(p for p in path.rglob("*") if p.is_file() and is_visible(p.relative_to(path))):
            files += inside
        else:
            raise InputError(f"the folder {path} holds no files")
    return files


def is_visible(path: Path) -> bool:
    """Whether a path within a folder may be data: it is not hidden, a README or a desktop's litter."""
    if _PROSE.fullmatch(path.name):
        return False
    return not any(part.startswith(".") or part in _LITTER for part in path.parts)
