"""Catalogues: reading them (`sources`), joining them (`match`) and asking for them (`tap`)."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import TextIO

from streamer.catalog import CatalogStar
from streamer.readers import cells
from streamer.readers.catalog.sources import sources_in
from streamer.readers.formats import open_table
from streamer.readers.notes import Notes


def read_catalog(path: Path, notes: Notes | None = None, encoding: str | None = None) -> list[CatalogStar]:
    """The stars of a catalogue file, one for each id, in the table's order."""
    return sources_in(open_table(Path(path), encoding), Notes() if notes is None else notes).stars()


def write_catalog(stars: Sequence[CatalogStar], out: TextIO) -> None:
    """Write stars as CSV, which `read_catalog` reads back to the same stars."""
    writer = csv.DictWriter(out, list(CatalogStar.model_fields), lineterminator="\n")
    writer.writeheader()
    for star in stars:
        escape = "'" * star.star_id.startswith(cells.UNSAFE_STARTS)
        writer.writerow(dict(star) | {"star_id": escape + star.star_id})
