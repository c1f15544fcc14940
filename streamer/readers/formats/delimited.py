"""Text tables separated by commas, tabs, semicolons, bars or spaces, and ECSV; read a block at a time."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import TextIO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from streamer.errors import InputError
from streamer.readers.formats.columns import parsing
from streamer.readers.formats.dialect import (
    COMMENT_MARKS,
    WHITESPACE,
    Dialect,
    header_entries,
    is_comment,
    looks_like_row,
    sniff,
    split,
)
from streamer.readers.table import Batch, Table, distinct, key
from streamer.text import LEGACY_ENCODING, open_text

BLOCK_CHARACTERS = 1 << 22

_LONGEST_LINE = 1 << 20
_OPENING_ROWS = 120
_MOST_OPENING_LINES = 20_000
_COMMENT = re.compile(rf"(?m)^[ \t]*(?:{'|'.join(map(re.escape, COMMENT_MARKS))}).*\n")
_FREE_TEXT = ("notes", "note", "comment", "comments", "remarks")
_FORMAT_NAMES = {",": "CSV", "\t": "TSV", ";": "CSV with semicolons", "|": "text with bars"}
_AAVSO_NAMES = {  # these formats fix their columns, and need not name them
    "extended": "NAME DATE MAG MERR FILT TRANS MTYPE CNAME CMAG KNAME KMAG AMASS GROUP CHART NOTES",
    "exoplanet": "DATE DIFF ERR",
}


def open_delimited(path: Path, encoding: str | None) -> Table:
    """Open a text table, finding its separator and header from its opening lines."""
    lines, remarks = opening(path, encoding)
    dialect = sniff(lines)
    if dialect is None:
        raise InputError(
            f"{path} has no rows of numbers in columns; its text begins {''.join(lines[:1])[:60]!r}. "
            "Columns must be separated by commas, tabs, semicolons, bars or spaces"
        )
    header = header_entries(lines[: dialect.first_row])
    if dialect.names is None and (implied := _AAVSO_NAMES.get(key(header.get("type", "")))):
        dialect = replace(dialect, names=implied.split() + [""] * (dialect.width - len(implied.split())))
    names = distinct(dialect.names or [""] * dialect.width)
    return Table(
        path,
        _FORMAT_NAMES.get(dialect.separator, "text with spaces"),
        names,
        _reader(path, encoding, dialect, names),
        header,
        dict(zip(names, (unit.strip(" ()[]") for unit in dialect.units), strict=False)),
        named=dialect.names is not None,
        decimal_mark=dialect.decimal_mark,
        remarks=remarks,
    )


def open_ecsv(path: Path, encoding: str | None) -> Table:
    """Open an ECSV table. astropy reads the YAML header; the rows are streamed like any other text."""
    from astropy.table.meta import get_header_from_yaml

    lines, remarks = opening(path, encoding)
    with parsing(path, "ECSV"):
        names_line = next(i for i, line in enumerate(lines) if line.strip() and not line.startswith("#"))
        yaml = [line[2:] for line in lines[:names_line] if line.startswith("# ") and "%ECSV" not in line]
        described = get_header_from_yaml(yaml)
        names = distinct(column["name"] for column in described["datatype"])
        units = {column["name"]: column["unit"] for column in described["datatype"] if "unit" in column}
        meta = dict(described.get("meta") or {})
        for name, column in meta.get("__serialized_columns__", {}).items():
            if "scale" in column:  # astropy's Time, whose "jd" and "mjd" do not tell JD from BJD
                origin = {"jd": "0", "mjd": "2400000.5", "btjd": "2457000", "bkjd": "2454833"}
                meta |= {"timesys": column["scale"], "jdref": origin.get(column["format"], "")}
                if column["format"] in ("btjd", "bkjd"):
                    units[name] = column["format"]
        header = {key(str(name)): str(v) for name, v in meta.items() if isinstance(v, str | int | float)}
        if (separator := described.get("delimiter", WHITESPACE)) not in (WHITESPACE, *_FORMAT_NAMES):
            raise ValueError(f"its delimiter is {separator!r}")
        dialect = Dialect(separator, names, len(names), names_line + 1, ".")
    return Table(path, "ECSV", names, _reader(path, encoding, dialect, names), header, units, remarks=remarks)


def opening(path: Path, encoding: str | None) -> tuple[list[str], list[str]]:
    """The comments and first rows, and a remark if their encoding had to be guessed."""
    lines: list[str] = []
    rows = 0
    with open_text(path, encoding) as text:
        while rows < _OPENING_ROWS and len(lines) < _MOST_OPENING_LINES and (line := _line(path, text)):
            lines.append(line.rstrip("\n").lstrip("\ufeff"))
            rows += bool(line.strip()) and not is_comment(line)
        guessed = encoding is None and text.encoding == LEGACY_ENCODING
    return lines, ["not Unicode, so read as Windows-1252; if names look wrong, give --encoding"] * guessed


def _line(path: Path, text: TextIO) -> str:
    line = text.readline(_LONGEST_LINE)
    if len(line) == _LONGEST_LINE:
        raise InputError(f"{path} has a line of over a million characters, so it is not a table of text")
    return line


def _reader(
    path: Path, encoding: str | None, dialect: Dialect, all_names: list[str]
) -> Callable[[Sequence[str]], Iterator[Batch]]:
    def read(names: Sequence[str]) -> Iterator[Batch]:
        with open_text(path, encoding) as text:
            for _ in islice(text, dialect.first_row):
                pass
            while block := text.read(BLOCK_CHARACTERS) + _line(path, text):
                # A quoted cell may hold line ends; a stray quote must not swallow the rest of the file.
                open_quote = block.count('"') % 2
                for _ in range(100):
                    if not open_quote or not (line := _line(path, text)):
                        break
                    block, open_quote = block + line, (open_quote + line.count('"')) % 2
                yield _parse(block, dialect.separator, all_names, names)

    return read


def _parse(block: str, separator: str, all_names: list[str], names: Sequence[str]) -> Batch:
    if not any(mark in block for mark in COMMENT_MARKS):
        return _parse_rows(block, separator, all_names, names)
    comments = (line.rstrip("\n") for line in _COMMENT.findall(block))
    rows = [line for line in comments if looks_like_row(line, separator, len(all_names))]
    return replace(_parse_rows(_COMMENT.sub("", block), separator, all_names, names), commented=rows)


def _parse_rows(block: str, separator: str, all_names: list[str], names: Sequence[str]) -> Batch:
    try:
        if separator != WHITESPACE:
            return _parse_regular(block, separator, all_names, names)
        if '"' not in block:
            return _parse_regular(_tabbed(block), "\t", all_names, names)
    except pa.ArrowInvalid:
        pass
    return _parse_ragged(block, separator, all_names, names)


def _tabbed(block: str) -> str:
    lines = pc.ascii_trim_whitespace(pc.split_pattern(pa.array([block]), "\n").flatten())
    tabbed = pc.binary_join(pc.ascii_split_whitespace(lines), "\t")
    return str(pc.binary_join(pa.ListArray.from_arrays([0, len(tabbed)], tabbed), "\n")[0].as_py())


def _parse_regular(block: str, separator: str, all_names: list[str], names: Sequence[str]) -> Batch:
    data = block.lstrip("\ufeff").encode()
    table = pyarrow.csv.read_csv(
        pa.BufferReader(data),
        pyarrow.csv.ReadOptions(column_names=all_names, use_threads=False, block_size=len(data) + 1),
        pyarrow.csv.ParseOptions(delimiter=separator),
        pyarrow.csv.ConvertOptions(
            include_columns=names,
            column_types=dict.fromkeys(names, pa.string()),  # so that ids keep every digit
            null_values=[""],
            strings_can_be_null=True,
            check_utf8=False,
        ),
    )
    if '"' in block and table.num_rows < len(re.findall(r"(?m)^.", block)):
        raise pa.ArrowInvalid("a quote runs over the end of its line")
    return Batch({name: table[name].combine_chunks() for name in names})


def _parse_ragged(block: str, separator: str, all_names: list[str], names: Sequence[str]) -> Batch:
    """Parse a block row by row, the slow way, for when some rows have too many cells or too few."""
    width = len(all_names)
    ends_in_free_text = key(all_names[-1]) in _FREE_TEXT
    # Separators show which cells a short row lacks; spaces do not.
    fewest = width - ends_in_free_text if separator == WHITESPACE else 2
    split_rows = [row for row in _rows(block, separator) if "".join(row).strip(" \t\x1a")]
    rows, skipped = [], []
    for row in split_rows:
        cut_off = row is split_rows[-1] and len(row) < width and not block.endswith("\n")
        overflows = not ends_in_free_text and any(cell.strip() for cell in row[width:])
        if len(row) < fewest or overflows or (cut_off and all(len(r) >= width for r in split_rows[:-1])):
            skipped.append(separator.join(row))
        else:
            rows.append(row + [""] * (width - len(row)))
    indices = {name: all_names.index(name) for name in names}
    return Batch(
        {n: pa.array([r[i] or None for r in rows], pa.string()) for n, i in indices.items()}, skipped
    )


def _rows(block: str, separator: str) -> list[list[str]]:
    if separator != WHITESPACE:
        try:
            return list(
                csv.reader(io.StringIO(block), delimiter=separator, skipinitialspace=True, strict=True)
            )
        except csv.Error:
            pass  # an unmatched quote, which is then confined to its own line
    return [split(line, separator) for line in block.split("\n")]
