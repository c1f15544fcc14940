"""`streamer retire`"""

from pathlib import Path
from typing import Annotated

import typer

from streamer.errors import InputError

from ..options import Config, DataDir, FieldId, Overrides

PANEL = "Care for the store"


def command(
    field: FieldId,
    archive: Annotated[
        Path | None,
        typer.Option(
            "--archive", metavar="FOLDER", help="The archive; by default in the data folder's retired/."
        ),
    ] = None,
    undo: Annotated[bool, typer.Option("--undo", help="Bring the field back from its archive.")] = False,
    data_dir: DataDir = None,
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """Move a field that has ended to an archive, and free its disk."""
    from streamer.messages.codec import check_field_id

    from ...operations import care
    from ...operations.client import ask
    from ...settings import load
    from ..showing import note

    settings = load(config, overrides, data_dir=data_dir)
    check_field_id(field)
    replies = ask(settings, care.unretire if undo else care.retire, field, archive and archive.resolve())
    done = next(filter(None, replies), None)
    if done is None and undo:
        raise InputError(
            f"no field {field!r} was retired from {settings.data_dir};"
            " `streamer restore` opens an archive in a folder of its own"
        )
    if done is None:
        raise InputError(f"there is no field {field!r}; `streamer status` lists them")
    if undo:
        print(f"Field {field!r} is back from {done.archive}.")
        return
    print(
        f"Field {field!r} is archived in {done.archive}."
        f" The store is {done.freed_bytes / 1e6:,.1f} MB smaller."
    )
    if done.not_shrunk:
        note(f"later nights will reuse its space. To shrink the file, repeat this command: {done.not_shrunk}")
