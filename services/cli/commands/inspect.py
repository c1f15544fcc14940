"""`streamer inspect`"""

import json
from dataclasses import asdict, replace
from typing import TYPE_CHECKING

from streamer.text import printable

from ..options import Json
from ..reading import CatalogFile, Files, load_catalog, reader_flags

if TYPE_CHECKING:
    from streamer.readers.inspection import Contents, Kind
    from streamer.readers.options import ReadOptions

PANEL = "Files"


@reader_flags
def command(
    files: Files, catalog: CatalogFile = None, as_json: Json = False, *, reading: "ReadOptions"
) -> None:
    """Show how files are understood: their format, columns and times, and the rows that are dropped."""
    from streamer.readers.inspection import inspect_files

    from ..progress import track

    options = replace(reading, catalog=load_catalog(catalog, reading))
    found = inspect_files(files, options, progress=lambda paths: track(paths, "Reading"))
    if as_json:
        print(json.dumps(asdict(found)))
        return
    for kind in found.kinds:
        _print_kind(kind)
    if found.photometry:
        _print_contents(found.photometry)
    for note in found.notes:
        print(f"note: {printable(note)}")


def _print(title: str, rows: dict[str, str]) -> None:
    print(printable(title))
    for label, text in rows.items():
        print(f"  {label:<18}{printable(text)}")
    print()


def _print_kind(kind: "Kind") -> None:
    others = f" and {kind.files - 1:,} more like it" if kind.files > 1 else ""
    _print(kind.first_file + others, {name.replace("_", " "): text for name, text in kind.reading.items()})


def _print_contents(contents: "Contents") -> None:
    scale = "BJD_TDB" if contents.barycentric else "JD_TDB, uncorrected,"
    first = contents.first_point
    brightness = f"{first.mag:.4f} +/- {first.mag_err:.4f} mag"
    more = ", ..." if contents.stars > len(contents.first_stars) else ""
    _print(
        "As one field",
        {
            "stars": f"{contents.stars:,}: {', '.join(contents.first_stars)}{more}",
            "cameras": ", ".join(contents.cameras) or "one, unnamed",
            "nights": f"{contents.nights:,}, from {contents.first_night} to {contents.last_night}",
            "frames": f"{contents.frames:,}",
            "good points": f"{contents.points:,} of {contents.rows:,} rows",
            "first point": f"{first.star_id} at {scale} {first.time:.6f}: {brightness}",
        },
    )
