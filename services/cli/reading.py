"""The flags that say how to read photometry, and the notes that reading prints, for every command."""

import functools
import inspect
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from streamer.text import printable

if TYPE_CHECKING:
    from streamer.catalog import CatalogStar
    from streamer.photometry import LightCurve, Night
    from streamer.readers.options import ReadOptions
    from streamer.readers.star_list import StarList

    from ..settings import Settings

Files = Annotated[
    list[Path], typer.Argument(metavar="FILE...", help="Photometry files, or folders of them, in any format.")
]
CatalogFile = Annotated[
    Path | None, typer.Option("--catalog", metavar="FILE", help="Positions and colours of the stars.")
]
StarListFile = Annotated[
    Path | None,
    typer.Option(
        "--star-list", metavar="FILE", help="Where to keep the ids of stars that are matched by position."
    ),
]
Tense = Annotated[
    Literal["current", "archival", "injection", "test"],
    typer.Option(help="The alert_tense of the alerts that these nights trigger."),
]

# Field of ReadOptions: flag, placeholder, help.
_FLAGS = {
    "time_column": ("--time-column", "COLUMN", "The times. A COLUMN is a name, a number from 1, or none."),
    "time_format": (
        "--time-format",
        "FORMAT",
        "Such as bjd_tdb, hjd, jd, mjd, jd-2400000, hjd-2450000, btjd or bkjd; for dates, dmy or mdy.",
    ),
    "mag_column": (
        "--mag-column",
        "COLUMN",
        "The magnitudes; a pattern such as 'mag_*' if each star has a column.",
    ),
    "flux_column": ("--flux-column", "COLUMN", "The fluxes, in place of magnitudes."),
    "error_column": ("--error-column", "COLUMN", "Their errors; with none, the scatter is used."),
    "flag_column": ("--flag-column", "COLUMN", "Quality flags; anything but zero is bad."),
    "star_column": ("--star-column", "COLUMN", "The stars' ids; with none, a file is one star."),
    "star_id": ("--star-id", "NAME", "Every file is of this one star."),
    "frame_column": ("--frame-column", "COLUMN", "The frames' ids; with none, frames are matched by time."),
    "camera": ("--camera", "NAME", "These files come from this camera: a site, a detector or a pointing."),
    "camera_column": ("--camera-column", "COLUMN", "The cameras' names."),
    "group_column": (
        "--group-column",
        "COLUMN",
        "The filter or the like; if there are several, each is a camera.",
    ),
    "only_group": ("--only-group", "NAME", "Read only this filter or camera."),
    "position": ("--position", "RA,DEC", "Of the star or field: 97.64,29.67 or 06:30:33,+29:40:20."),
    "longitude_deg": ("--longitude", "DEGREES", "Of the site, east positive; nights are cut at its noon."),
    "match_arcsec": ("--match-arcsec", "ARCSEC", "How far a source with no id may lie from its star; 3."),
    "encoding": ("--encoding", "NAME", "Code page of text that is not Unicode, such as cp1251."),
}
_NUMBERS = ("longitude_deg", "match_arcsec")


def reader_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader flags; it receives them together, as its parameter `reading`."""

    own = inspect.signature(command).parameters

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        from streamer.messages.codec import check_field_id
        from streamer.readers.options import ReadOptions
        from streamer.readers.positions import parse_position

        given = {name: arguments.pop(name) for name in _FLAGS if name not in own}
        if given.get("camera") is not None:
            check_field_id(given["camera"], "--camera")
        if given["position"] is not None:
            given["position"] = parse_position(given["position"])
        command(**arguments, reading=ReadOptions(**given))

    parameters = [p for p in own.values() if p.name != "reading"]
    for name, (flag, metavar, text) in _FLAGS.items():
        if name in own:  # the command gives it a wider meaning
            continue
        option = typer.Option(flag, metavar=metavar, help=text, rich_help_panel="Reading files")
        kind = Annotated[float | None, option] if name in _NUMBERS else Annotated[str | None, option]
        parameters.append(
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        )
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def print_notes(lines: Iterable[str]) -> None:
    for line in lines:
        print(f"note: {printable(line)}", file=sys.stderr)


def load_catalog(path: Path | None, reading: "ReadOptions") -> "list[CatalogStar]":
    """The stars of `--catalog`; none without it."""
    if path is None:
        return []
    from streamer.readers.catalog import read_catalog
    from streamer.readers.notes import Notes

    notes = Notes()
    stars = read_catalog(path, notes, reading.encoding)
    print_notes(notes)
    return stars


def file_name(field_id: str) -> str:
    """A name for a field's file that is safe on any file system, and differs from any other field's."""
    safe = re.sub(r"[^a-z0-9_+-]", "_", field_id.lower())
    return safe if safe == field_id else f"{safe}.{zlib.crc32(os.fsencode(field_id)):08x}"


def shared_list(path: Path | None, settings: "Settings", field_id: str) -> "StarList":
    """Where a producer keeps the field's list of stars: in `--star-list`, or else in Kafka."""
    from streamer.readers.star_list import FileList

    from ..star_topic import TopicList

    return FileList(path) if path else TopicList(settings, field_id)


class Nights:
    """Each camera's nights, in order of time. Every file is read and checked before the first is given."""

    def __init__(self, files: list[Path], reading: "ReadOptions", catalog: "Sequence[CatalogStar]" = ()):
        from streamer.readers.field import read_nights

        from .progress import track

        self._reading = read_nights(
            files, replace(reading, catalog=catalog), progress=lambda paths: track(paths, "Reading")
        )
        self._remarks = self._reading.notes.remarks()
        print_notes(self._remarks)

    def __len__(self) -> int:
        return len(self._reading)

    def __iter__(self) -> "Iterator[Night]":
        yield from self._reading
        print_notes(line for line in self._reading.notes if line not in self._remarks)


def curves(
    files: list[Path], reading: "ReadOptions", catalog: "Sequence[CatalogStar]" = ()
) -> "Iterator[LightCurve]":
    """The light curve of each star in the files."""
    from streamer.readers.curves import read_curves
    from streamer.readers.notes import Notes

    notes = Notes()
    yield from read_curves(files, replace(reading, catalog=catalog), notes)
    print_notes(notes)
