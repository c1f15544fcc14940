"""The photometry or catalogue in a FITS file, mapped into memory rather than loaded."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from streamer.errors import InputError
from streamer.readers import vocabulary
from streamer.readers.formats.arrays import from_grids
from streamer.readers.formats.columns import parsing, to_arrow
from streamer.readers.table import BATCH_ROWS, Batch, Table, distinct, key

_BRIGHTNESS = (*vocabulary.MAG, *vocabulary.FLUX, *vocabulary.DETRENDED_FLUX, "flux2", "sapflux")
_LDAC_HEADER = "LDAC_IMHEAD"
"""The table in which SExtractor keeps its image's header."""


def open_fits(path: Path) -> Table:
    """Open a FITS file's [star, frame] images of brightness, or else its table with known column names."""
    from astropy.io import fits

    with parsing(path, "FITS"), fits.open(path, character_as_bytes=True) as hdus:
        tables = [hdu for hdu in hdus if isinstance(hdu, fits.BinTableHDU | fits.TableHDU)]
        if not tables:
            raise InputError(f"{path} holds no FITS table; images need aperture photometry first")
        images = [hdu for hdu in hdus if hdu.is_image and len(hdu.shape) == 2]
        if any(key(image.name) in _BRIGHTNESS for image in images):
            return _from_images(path, images, tables, _cards(hdus[0].header))
        hdu = max(tables, key=lambda t: min(2, sum(key(n) in vocabulary.KNOWN for n in t.columns.names)))
        header = _of_exposure(hdus[1 : hdus.index(hdu)]) | _cards(hdus[0].header) | _cards(hdu.header)
        table = _from_table(path, hdu, header)
    tables = [hdu for hdu in tables if hdu.name != _LDAC_HEADER]
    remark = f"of {len(tables)} tables, only {hdu.name or 'the first'} is read"
    return replace(table, remarks=[remark]) if len(tables) > 1 else table


def _cards(header: Any) -> dict[str, str]:
    return {key(name): str(v).strip() for name, v in header.items() if isinstance(v, str | int | float)}


def _of_exposure(hdus: Any) -> dict[str, str]:
    """The header of the image that a catalogue was made from, if one of these extensions holds it."""
    from astropy.io import fits

    for hdu in hdus:
        if hdu.name == _LDAC_HEADER:
            cards = [card.ljust(80) for card in np.ravel(hdu.data[0][0]).astype(str)]
            return _cards(fits.Header.fromstring("".join(cards)))
        if hdu.is_image:
            return _cards(hdu.header)
    return {}


def _from_table(path: Path, hdu: Any, header: dict[str, str]) -> Table:
    stored = dict(zip(distinct(hdu.columns.names), hdu.columns, strict=True))
    units = {name: column.unit for name, column in stored.items() if column.unit}
    for column in stored.values():
        # A column's own time scale and place overrule the header's, which astropy fills with defaults.
        if key(column.name) == "time" and column.coord_type:
            header = header | {"timesys": column.coord_type, "trefpos": column.time_ref_pos or ""}
    data = hdu.data
    first_row = data[:1]
    first = {name: _values(first_row, column) for name, column in stored.items()}
    shapes = {key(name): values.shape[1:] for name, values in first.items()}
    if any(len(shapes.get(name, ())) > 1 for name in _BRIGHTNESS):
        raise InputError(f"{path} holds pixels and not a light curve; it needs aperture photometry first")
    if any(shapes.get(name) for name in (*vocabulary.TIME, *vocabulary.JULIAN)):
        # A row for each star, whose cells are whole columns.
        return from_grids(path, "FITS", {n: _values(data, c) for n, c in stored.items()}, header, units)

    # A short array in a cell is one value for each aperture.
    parts: dict[str, tuple[str, int | None]] = {}
    for name, values in first.items():
        if values.dtype.kind in "biufSU" and values.ndim == 1:
            parts[name] = name, None
        elif values.dtype.kind in "iuf" and values.ndim == 2 and values.shape[1] <= 32:
            parts |= {f"{name}_{index + 1}": (name, index) for index in range(values.shape[1])}
    if not parts:
        raise InputError(f"{path} has only columns of arrays; save it with one measurement a row")

    def cut(rows: Any, name: str, index: int | None) -> Any:
        values = _values(rows, stored[name])
        return to_arrow(values if index is None else values[:, index])

    def read(names: Sequence[str]) -> Iterator[Batch]:
        for start in range(0, len(data), BATCH_ROWS):
            with parsing(path, "FITS"):
                rows = data[start : start + BATCH_ROWS] if len(data) > BATCH_ROWS else data
                columns = {name: cut(rows, *parts[name]) for name in names}
            yield Batch(columns)

    return Table(path, "FITS", list(parts), read, header, units)


def _from_images(path: Path, images: list[Any], tables: list[Any], header: dict[str, str]) -> Table:
    """A table from a [star, frame] image of each quantity, with the tables of the stars and the frames."""
    arrays = {name: _values(hdu.data, hdu.columns[name]) for hdu in tables for name in hdu.columns.names}
    # What the tables say of the stars' brightness is their mean.
    arrays = {n: v for n, v in arrays.items() if v.ndim == 1 and key(n) not in _BRIGHTNESS}
    arrays |= {image.name: image.data for image in images}
    units = {column.name: column.unit for hdu in tables for column in hdu.columns if column.unit}
    units |= {image.name: image.header.get("BUNIT", "") for image in images}
    return from_grids(path, "FITS images", arrays, header, units)


def _values(rows: Any, column: Any) -> Any:
    values = np.asarray(rows[column.name])
    if values.shape[1:] == (2,) and key(column.name) == "time" and (np.abs(values[:, 1]) <= 1).all():
        return values.sum(axis=1)  # astropy splits a Julian date in two, for precision
    if column.null is not None and values.dtype.kind == "i":
        return np.ma.masked_equal(values, column.null)
    return values
