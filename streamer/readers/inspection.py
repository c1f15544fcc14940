"""An account of how files are understood, made by reading them just as `publish` and `replay` do."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from streamer.errors import InputError
from streamer.photometry import METADATA
from streamer.readers.catalog.sources import sources_in
from streamer.readers.field import Reading
from streamer.readers.formats import files_in, open_table
from streamer.readers.layout import Layout, find_layout, is_catalog
from streamer.readers.measurements import Measurements
from streamer.readers.notes import Notes
from streamer.readers.options import ReadOptions
from streamer.readers.table import Table

_SHOWN_STARS = 3


@dataclass(frozen=True)
class Kind:
    """Files that are read alike, described by the first."""

    first_file: str
    files: int
    reading: dict[str, str]


@dataclass(frozen=True)
class Point:
    star_id: str
    time: float
    mag: float
    mag_err: float


@dataclass(frozen=True)
class Contents:
    stars: int
    first_stars: list[str]
    cameras: list[str]
    """Those that have a name."""
    metadata: list[str]
    nights: int
    first_night: str
    last_night: str
    frames: int
    rows: int
    points: int
    barycentric: bool
    first_point: Point


@dataclass(frozen=True)
class Inspection:
    kinds: list[Kind]
    photometry: Contents | None
    notes: list[str]


def inspect_files(
    paths: Iterable[Path], options: ReadOptions, progress: Callable[[list[Path]], Iterable[Path]] = iter
) -> Inspection:
    """Read the files, and report how each kind was understood and what they hold as one field."""
    kinds: dict[object, Kind] = {}
    catalog_notes = Notes()
    source = Measurements(options, detrended=False, notes=Notes())

    def layouts() -> Iterator[Layout]:
        for path in progress(files_in(paths)):
            table = open_table(path, options.encoding)
            if is_catalog(table, options):
                kinds[path] = Kind(str(path), 1, _of_catalog(table, catalog_notes))
                continue
            if not (layout := source.layout(table)):
                continue
            alike = table.format, layout.product.name, tuple(layout.columns())
            kind = kinds.get(alike) or Kind(str(path), 0, _of_photometry(layout, options))
            kinds[alike] = replace(kind, files=kind.files + 1)
            yield layout

    found = layouts()
    if (first := next(found, None)) is None:
        return Inspection(list(kinds.values()), None, [*catalog_notes, *source.notes])
    reading = Reading(source, chain([first], found))
    contents = _contents(reading)
    return Inspection(list(kinds.values()), contents, [*catalog_notes, *reading.notes])


def _format(table: Table, product: str) -> str:
    return ", ".join(filter(None, (table.format, "decimal commas" * (table.decimal_mark == ","), product)))


def _of_catalog(table: Table, notes: Notes) -> dict[str, str]:
    sources = sources_in(table, notes)
    known = {name: int(np.isfinite(values).sum()) for name, values in sources.values.items()}
    known["tic_id"] = sum(map(bool, sources.tic_ids))
    return {
        "format": _format(table, f"{sources.archive.name} catalogue" if sources.archive else "catalogue"),
        "stars": f"{len(sources):,}",
        "first_star": f"{sources.ids[0]} at {sources.ra[0]:.6f}, {sources.dec[0]:+.6f}",
        "values": ", ".join(f"{name} {count:,}" for name, count in known.items() if count) or "none",
    }


def _brightness(layout: Layout) -> str:
    value, others = layout.values[0], len(layout.values) - 1
    errors = f"errors in {value.error}" if value.error else "errors from the scatter"
    kind = "flux" if value.is_flux else "magnitudes"
    return f"{value.column}: {kind}, {errors}" + (f"; and {others} more side by side" if others else "")


def _star(layout: Layout) -> str:
    if layout.by_position:
        return (
            f"{layout.star_column}, if it stays with its position"
            if layout.star_column
            else "matched by position"
        )
    return layout.star_column or (
        "one a column" if layout.values[0].star_id else f"one a file: {layout.star_id}"
    )


def _of_photometry(layout: Layout, options: ReadOptions) -> dict[str, str]:
    value = layout.values[0]
    reading = {
        "format": _format(layout.table, layout.product.name),
        "time": str(layout.clock),
        "brightness": _brightness(layout),
    }
    single = _brightness(find_layout(layout.table, options, detrended=True))
    if single != reading["brightness"]:
        reading["for_search"] = single
    if layout.position_columns:
        position = ", ".join(layout.position_columns)
    elif direction := value.position or layout.position:
        position = f"{direction[0]:.6f}, {direction[1]:+.6f}"
    else:
        position = "not in the file"
    groups = [*layout.group_columns, *[f"the camera in {layout.image_column}"] * bool(layout.image_column)]
    groups += ["the header"] * bool(layout.header_group)
    metadata = [
        f"{name} from " + (f"the header's {q.source.upper()}" if q.in_header else q.source)
        for name, q in value.metadata.items()
    ]
    return reading | {
        "flags": value.flag or "none",
        "star": _star(layout),
        "frame": layout.frame_column or "matched by time",
        "zero_points": "by " + " and ".join(groups) if groups else "one",
        "position": position,
        "metadata": ", ".join(metadata)
        or ("none, as it is corrected already" if value.corrected else "none"),
    }


def _contents(reading: Reading) -> Contents:
    stars: dict[str, None] = {}
    dates: set[str] = set()
    cameras: set[str] = set()
    metadata: set[str] = set()
    frames, points, barycentric, first = 0, 0, True, None
    for night in reading:
        taken = night.photometry
        good = np.isfinite(taken.mag)
        stars |= dict.fromkeys(taken.star_ids)
        dates.add(night.night.isoformat())
        cameras.add(taken.camera)
        metadata.update(taken.metadata)
        frames += len(taken.frame_ids)
        points += int(good.sum())
        barycentric &= taken.barycentric
        if first is None and good.any():
            frame, star = np.argwhere(good.T)[0]
            mag, mag_err = (round(float(values[star, frame]), 6) for values in (taken.mag, taken.mag_err))
            first = Point(taken.star_ids[star], float(taken.bjd_tdb[frame]), mag, mag_err)
    if first is None:
        raise InputError(f"no usable measurement: {'; '.join(reading.notes.losses())}")
    return Contents(
        len(stars),
        list(stars)[:_SHOWN_STARS],
        sorted(cameras - {""}),
        [name for name in METADATA if name in metadata],
        len(dates),
        min(dates),
        max(dates),
        frames,
        reading.notes.rows,
        points,
        barycentric,
        first,
    )
