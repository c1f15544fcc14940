"""IPAC tables, whose rows are cut at the header's bars a block at a time: astropy would load them whole."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from streamer.readers.formats.delimited import BLOCK_CHARACTERS, open_delimited, opening
from streamer.readers.formats.dialect import header_entries
from streamer.readers.table import Batch, Table, distinct
from streamer.text import open_text


def open_ipac(path: Path, encoding: str | None) -> Table:
    """Open an IPAC table; as delimited text, if its rows are not aligned with the header's bars."""
    lines, remarks = opening(path, encoding)
    bars = [line for line in lines if line.lstrip().startswith("|")]
    rows = [line for line in lines if _is_row(line)]
    edges = [match.start() for match in re.finditer(r"\|", bars[0])]
    # Files that other tools saved keep the bars but not the alignment: cutting at them would cut numbers.
    if not rows or any(row[e : e + 1].strip() or row[edges[-1] :].strip() for row in rows for e in edges):
        return open_delimited(path, encoding)

    def header_row(number: int) -> list[str]:
        line = bars[number] if number < len(bars) else ""
        return [line[left + 1 : right].strip(" -" if number == 0 else " ") for left, right in pairwise(edges)]

    all_names = distinct(header_row(0))
    spans = dict(zip(all_names, pairwise(edges), strict=True))
    units, nulls = (dict(zip(all_names, header_row(number), strict=True)) for number in (2, 3))

    def column(block: pa.Array, name: str) -> pa.Array:
        cells = pc.utf8_trim_whitespace(pc.utf8_slice_codeunits(block, *spans[name]))
        return pc.if_else(pc.is_in(cells, pa.array(["", nulls[name]])), None, cells)

    def read(names: Sequence[str]) -> Iterator[Batch]:
        with open_text(path, encoding) as text:
            while some := text.readlines(BLOCK_CHARACTERS):
                rows = [line for line in some if _is_row(line)]
                cut_off = [rows.pop()] if rows and _is_cut_off(rows[-1], edges[-1]) else []
                block = pa.array(rows, pa.string())
                yield Batch({name: column(block, name) for name in names}, cut_off)

    header = header_entries([line for line in lines if line.startswith("\\")])
    return Table(path, "IPAC", all_names, read, header, units, remarks=remarks)


def _is_row(line: str) -> bool:
    return line.lstrip()[:1] not in ("", "|", "\\")


def _is_cut_off(line: str, width: int) -> bool:
    return not line.endswith("\n") and len(line) < width
