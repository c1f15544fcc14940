"""`streamer restore`"""

from pathlib import Path
from typing import Annotated

import typer

from ..options import Config, DataDir, Overrides
from ..signals import signals_interrupt

PANEL = "Care for the store"


def command(
    folder: Annotated[Path, typer.Argument(help="A folder that `streamer backup` made.")],
    data_dir: DataDir = None,
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """Check a backup and copy it into a data folder that holds no data."""
    from streamer.store.backup import restore

    from ...settings import load

    settings = load(config, overrides, data_dir=data_dir)
    with signals_interrupt():
        manifest = restore(folder, settings.data_dir)
    print(
        f"Restored the backup of {manifest.taken_at:%Y-%m-%d %H:%M} UTC to {settings.data_dir}. "
        "`streamer run` will read the topic on from there."
    )
