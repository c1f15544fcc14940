"""Arrays as tables: NumPy's .npz archives, and [star, frame] grids beside vectors along either axis."""

import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from streamer.errors import InputError
from streamer.readers import vocabulary
from streamer.readers.formats.columns import parsing, to_arrow
from streamer.readers.table import BATCH_ROWS, Batch, Table, key
from streamer.text import open_bytes

_OF_STARS = (*vocabulary.STAR, *vocabulary.STAR_OR_ROW, *vocabulary.RA, *vocabulary.DEC)


def open_npz(path: Path) -> Table:
    with open_bytes(path) as stream, parsing(path, "NumPy .npz"):
        members = zipfile.ZipFile(stream).namelist()
        if "xl/workbook.xml" in members or "content.xml" in members:
            raise InputError(f"{path} is a spreadsheet workbook; save the sheet as CSV")
        if not all(name.endswith(".npy") for name in members):
            raise InputError(f"{path} is a zip archive; unpack it and name the files or their folder")
        stream.seek(0)
        with np.load(stream, allow_pickle=False) as loaded:
            arrays = dict(loaded)
        header = {key(name): str(values) for name, values in arrays.items() if values.ndim == 0}
        return from_grids(path, "NumPy", arrays, header, {})


def from_grids(
    path: Path,
    format_name: str,
    arrays: Mapping[str, Any],
    header: Mapping[str, str],
    units: Mapping[str, str],
) -> Table:
    """A table with a row for each cell of the largest array.

    Arrays that lie along neither of its axes are left out.
    """
    shapes = (values.shape for values in arrays.values() if values.ndim in (1, 2))
    shape = max(shapes, key=lambda shape: (len(shape), np.prod(shape)))
    grids = {}
    for name, values in arrays.items():
        along_first = len(shape) == 2 and values.shape == shape[:1]
        if along_first and shape[0] == shape[1]:  # only the names can tell the axes apart
            along_first = key(name) in _OF_STARS
        if along_first or (values.ndim and values.shape in (shape, shape[1:])):
            grids[name] = np.broadcast_to(values[:, None] if along_first else values, shape)

    def read(names: Sequence[str]) -> Iterator[Batch]:
        step = max(1, BATCH_ROWS // max(1, int(np.prod(shape[1:]))))
        for start in range(0, shape[0], step):
            with parsing(path, format_name):
                columns = {name: to_arrow(grids[name][start : start + step].ravel()) for name in names}
            yield Batch(columns)

    return Table(path, format_name, list(grids), read, header, units)
