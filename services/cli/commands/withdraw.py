"""`streamer withdraw`"""

from datetime import date
from typing import Annotated

import typer

from streamer.errors import InputError

from ..options import Config, DataDir, FieldId, Overrides

PANEL = "Care for the store"


def command(
    nights: Annotated[list[str], typer.Argument(metavar="NIGHT...", help="Evenings, as in 2024-06-01.")],
    field: FieldId,
    camera: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Only this camera's; '' is the unnamed one. By default all."),
    ] = None,
    undo: Annotated[
        bool, typer.Option("--undo", help="Take in nights that were withdrawn, or left out as stray.")
    ] = False,
    data_dir: DataDir = None,
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """Leave bad nights out of a field, search it again, and print the alerts that follow."""
    from ...operations import care
    from ...operations.client import ask
    from ...settings import load
    from ..changes import interruptible, report
    from ..showing import note

    settings = load(config, overrides, data_dir=data_dir)
    with interruptible(f"the same command {'without' if undo else 'with'} --undo"):
        replies = ask(settings, care.withdraw, field, sorted(set(map(_date, nights))), undo, camera)
    report(field, replies)
    if any(item.strip().partition(".")[0] in type(settings.science).model_fields for item in overrides or []):
        note("--set did not change the search; `streamer reprocess` does that")


def _date(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{text!r} is not a date; write a night as in 2024-06-01") from None
