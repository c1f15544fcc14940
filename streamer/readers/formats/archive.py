"""The text formats of archives and journals, through astropy: VOTable and machine-readable tables."""

import io
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from streamer.errors import InputError
from streamer.readers.formats.columns import from_memory, parsing, to_arrow
from streamer.readers.table import Table, distinct, key
from streamer.text import read_text

_OFFSET_TIME = re.compile(r"\b[BH]?JD\w*\s*-\s*24\d{5}(\.\d+)?")


def from_astropy(path: Path, format_name: str, table: Any, header: Mapping[str, str]) -> Table:
    """An astropy table as a `Table`, leaving out columns whose cells are arrays."""
    stored = {
        name: column
        for name, column in zip(distinct(table.colnames), table.itercols(), strict=True)
        if column.ndim == 1
        and (column.dtype.kind != "O" or all(isinstance(v, str | bytes) for v in column[:1]))
    }
    columns = {name: to_arrow(column) for name, column in stored.items()}
    units = {name: str(column.unit) for name, column in stored.items() if column.unit is not None}
    for name, column in stored.items():  # a journal's "BJD" gives its offset only in its description
        if offset := _OFFSET_TIME.search(column.description or ""):
            units[name] = offset[0]
    return Table(path, format_name, list(columns), from_memory(columns), header, units)


def open_journal_table(path: Path, encoding: str | None) -> Table:
    """Open a journal's machine-readable table, in the format of the CDS."""
    from astropy.io import ascii

    with parsing(path, "machine-readable table"):
        table = ascii.read(read_text(path, encoding).rstrip().split("\n"), format="cds", guess=False)
        return from_astropy(path, "machine-readable table", table, {})


def open_votable(path: Path, encoding: str | None) -> Table:
    """Open the table with the most rows in a VOTable."""
    from astropy.io import votable

    declared = re.match(
        r"""<\?xml[^>]*encoding=["']((?i:iso|windows)[-\w]+)""", text := read_text(path, encoding)
    )
    if declared and not encoding:
        text = read_text(path, declared[1])
    # The parser is given UTF-8, whatever the declaration was.
    document = b'<?xml version="1.0" encoding="utf-8"?>' + re.sub(r"\A\s*<\?xml[^>]*>", "", text).encode()
    with parsing(path, "VOTable"):
        parsed = votable.parse(io.BytesIO(document), verify="ignore")
        elements = list(parsed.iter_tables())
        if not elements:
            raise InputError(f"{path} is a VOTable without a table; the query that made it may have failed")
        element = max(elements, key=lambda candidate: len(candidate.array))
        header = {key(p.name): str(p.value) for p in parsed.iter_fields_and_params() if hasattr(p, "value")}
        for system in list(parsed.iter_timesys())[:1]:
            header |= {"timesys": system.timescale or "", "trefpos": system.refposition or ""}
            origin = {"MJD-origin": 2400000.5, "JD-origin": 0}.get(system.timeorigin, system.timeorigin)
            header["jdref"] = "" if origin is None else str(origin)
        return from_astropy(path, "VOTable", element.to_table(use_names_over_ids=True), header)
