"""`streamer watch`"""

import math
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamer.errors import InputError

from ..options import Bootstrap, Config, FieldId, Overrides
from ..reading import CatalogFile, StarListFile, Tense, file_name, load_catalog, reader_flags, shared_list

if TYPE_CHECKING:
    from streamer.readers.options import ReadOptions

PANEL = "Stream"


@reader_flags
def command(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where the pipeline writes its files.")],
    field: FieldId,
    catalog: CatalogFile = None,
    bootstrap: Bootstrap = None,
    tense: Tense = "current",
    settle: Annotated[
        float, typer.Option(metavar="SECONDS", help="A file is read once it has not changed for so long.")
    ] = 2.0,
    close_after: Annotated[
        float | None,
        typer.Option(
            metavar="MINUTES",
            help="Close a camera's night after so long without a file; by default daemon.idle_close_hours.",
        ),
    ] = None,
    until_idle: Annotated[
        bool, typer.Option("--until-idle", help="Send what is there, close its nights, and exit.")
    ] = False,
    journal: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER", help="Where to note what was sent; by default in FOLDER/.streamer-watch."
        ),
    ] = None,
    star_list: StarListFile = None,
    config: Config = None,
    overrides: Overrides = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Publish files as they land in a folder, and close each night."""
    from streamer.messages.codec import check_field_id

    from ... import logs
    from ...settings import load
    from ...watch.journal import open_journal
    from ...watch.landing import Landing
    from ...watch.watcher import Watcher
    from ..signals import signals_interrupt

    settings = load(config, overrides, bootstrap=bootstrap)
    check_field_id(field)
    silence_minutes = 60 * settings.daemon.idle_close_hours if close_after is None else close_after
    if not (0 < settle < math.inf and silence_minutes > 0):
        raise InputError("--settle and --close-after must be above 0")
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder; make it first, or send a file with `streamer publish`")
    options = replace(
        reading, catalog=load_catalog(catalog, reading), star_list=shared_list(star_list, settings, field)
    )
    # Several watchers may share a folder, each for its own field or filter.
    own = file_name(" ".join(filter(None, (field, reading.only_group))))
    journals = journal or folder / ".streamer-watch"
    landing = Landing(folder, settle, [path for path in (journals, catalog, star_list, config) if path])
    with (
        open_journal(journals / own) as kept,
        logs.to_stderr(settings.log),
        signals_interrupt(),
        suppress(KeyboardInterrupt),
    ):
        logs.info("watching", folder=folder, field=field, journal=kept.folder, files_sent=len(kept.sent))
        Watcher(settings, field, options, landing, kept, tense, 60 * silence_minutes).run(until_idle)
