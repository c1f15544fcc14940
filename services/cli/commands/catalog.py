"""`streamer catalog`"""

import io
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamer.errors import InputError

from ..options import Bootstrap, Config, Overrides
from ..reading import print_notes, reader_flags

if TYPE_CHECKING:
    from streamer.readers.catalog.sources import Sources
    from streamer.readers.options import ReadOptions

PANEL = "Files"

_QUERY = "Querying"


@reader_flags
def command(
    tables: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[TABLE]...", help="Exports of Gaia, the TIC, 2MASS or USNO-B1.0."),
    ] = None,
    stars: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="FILE",
            help="Your stars, whose ids are kept: a table of star_id, ra and dec, or their photometry.",
        ),
    ] = None,
    field: Annotated[
        str | None,
        typer.Option(
            help="Take your stars from the list that `publish` or `watch` has grown for this field."
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="A CSV file, in place of standard output."),
    ] = None,
    match_arcsec: Annotated[float, typer.Option(help="Sources this close are one star.")] = 3.0,
    neighbour_arcsec: Annotated[
        float, typer.Option(help="With --stars, keep neighbours this close.")
    ] = 120.0,
    query: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="Fetch gaia, tic, 2mass or usno; repeatable.", rich_help_panel=_QUERY
        ),
    ] = None,
    radius_deg: Annotated[
        float | None, typer.Option(help="Around --position; not needed with --stars.", rich_help_panel=_QUERY)
    ] = None,
    faintest_mag: Annotated[
        float, typer.Option(help="In the archive's G, T, J or R.", rich_help_panel=_QUERY)
    ] = 18.0,
    tap: Annotated[
        str | None,
        typer.Option(metavar="URL", help="A mirror of VizieR's TAP service.", rich_help_panel=_QUERY),
    ] = None,
    bootstrap: Bootstrap = None,
    config: Config = None,
    overrides: Overrides = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Build a field's catalogue from archives' tables, matching by position and keeping the neighbours."""
    from streamer.readers.catalog import match, write_catalog
    from streamer.readers.catalog import tap as service
    from streamer.readers.catalog.monitored import monitored_stars
    from streamer.readers.catalog.sources import sources_in
    from streamer.readers.formats import files_in, open_table
    from streamer.readers.notes import Notes

    if stars and field:
        raise InputError("give --stars or --field, not both")
    if not (tables or stars or field or query):
        raise InputError("name an archive's table, or give --query or --stars")
    if not (0 < match_arcsec <= 60 and 0 <= neighbour_arcsec <= 3600 and -5 < faintest_mag < 40):
        raise InputError("--match-arcsec goes up to 60, --neighbour-arcsec to 3600 and --faintest-mag to 40")
    archives = [service.find_archive(name) for names in query or () for name in names.split(",")]
    files = files_in(tables or ())
    output = None if str(output) == "-" else output
    if (
        output
        and output.exists()
        and any(p.exists() and output.samefile(p) for p in (*files, *(stars or ())))
    ):
        raise InputError(f"--output {output} is one of the inputs; choose another name")
    if output and output.is_dir():
        raise InputError(f"--output {output} is a folder; name a file")
    if output and not output.parent.is_dir():
        raise InputError(f"--output {output}: there is no folder {output.parent}")

    notes = Notes()
    own = monitored_stars(stars, replace(reading, match_arcsec=match_arcsec), notes) if stars else None
    if field:
        own = _listed(field, config, overrides, bootstrap)
    sources = [sources_in(open_table(path, reading.encoding), notes) for path in files]
    for archive in archives:
        if reading.position and radius_deg is not None:
            cone = reading.position, radius_deg
        elif own:
            cone = service.cone_around(own, max(neighbour_arcsec, match_arcsec))
        else:
            raise InputError("--query needs the field: give --stars, or --position and --radius-deg")
        print(f"Asking for {archive.name} within {cone[1]:.3g} degrees", file=sys.stderr)
        sources.append(service.query(tap or service.VIZIER_URL, archive, *cone, faintest_mag, notes))

    catalog = match.build(sources, own, match_arcsec, neighbour_arcsec, notes).stars()
    text = io.StringIO()
    write_catalog(catalog, text)
    if output:
        output.write_text(text.getvalue(), encoding="utf-8")
    else:
        sys.stdout.write(text.getvalue())
    print_notes(notes)
    counted = (
        f"{len(own):,} stars and {len(catalog) - len(own):,} neighbours" if own else f"{len(catalog):,} stars"
    )
    print(f"Wrote {counted}" + (f" to {output}" if output else ""), file=sys.stderr)


def _listed(
    field_id: str, config: Path | None, overrides: list[str] | None, bootstrap: str | None
) -> "Sources":
    """The stars on a field's list in Kafka."""
    from streamer.readers.catalog.sources import of_stars

    from ...settings import load
    from ...star_topic import TopicList

    if stars := TopicList(load(config, overrides, bootstrap=bootstrap), field_id).stars():
        return of_stars(stars)
    raise InputError(
        f"field {field_id!r} has no list of stars: no frames without ids were sent; give --stars"
    )
