"""`streamer reprocess`"""

from typing import Annotated

import typer

from ..options import Config, DataDir, FieldId, MaxPeriod, MinPeriod

PANEL = "Care for the store"


def command(
    field: FieldId,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A setting that this field keeps from now on."),
    ] = None,
    min_period: MinPeriod = None,
    max_period: MaxPeriod = None,
    data_dir: DataDir = None,
    config: Config = None,
) -> None:
    """Fit and search a field again, and print alerts for the differences only.

    The field keeps the settings given as flags until its next reprocess. The rest are the running daemon's
    or, without one, those of --config and the environment.
    """
    from ...operations import care
    from ...operations.client import ask
    from ...settings import load, science_changes
    from ..changes import interruptible, report

    flags = {"search__min_period_days": min_period, "search__max_period_days": max_period}
    settings = load(config, overrides, data_dir=data_dir, **flags)
    changes = science_changes(settings, overrides, **flags)
    # The changes apply to the common settings, here just as in a daemon.
    settings = settings.model_copy(update=dict(load(config, data_dir=data_dir).science))
    with interruptible("`streamer reprocess` with the earlier settings"):
        replies = ask(settings, care.reprocess, field, changes)
    report(field, replies)
