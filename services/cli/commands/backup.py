"""`streamer backup`"""

from pathlib import Path
from typing import Annotated

import typer

from streamer.errors import InputError

from ..options import Config, DataDir, Overrides
from ..signals import signals_interrupt

PANEL = "Care for the store"


def command(
    folder: Annotated[Path, typer.Argument(help="A new or empty folder for the copy.")],
    data_dir: DataDir = None,
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """Copy the store, also while the daemon runs."""
    from streamer.store import backup, disk
    from streamer.store.folder import partitions_in

    from ...operations import care
    from ...operations.client import ask
    from ...settings import load

    settings = load(config, overrides, data_dir=data_dir)
    if drafts := disk.drafts_in(folder):
        raise InputError(f"{drafts[0]} is from a backup that still runs or was killed; if killed, delete it")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} is in the way; a backup goes into a new or empty folder")
    if not partitions_in(settings.data_dir):
        raise InputError(f"{settings.data_dir} holds no store; give --data-dir the folder of `streamer run`")
    with signals_interrupt(), disk.draft_in(folder.resolve()) as draft:
        ask(settings, care.backup, draft)
        left = [each for each in partitions_in(settings.data_dir) if each not in partitions_in(draft)]
        backup.copy_unheld(settings.data_dir, left, draft)
        manifest = backup.seal(draft)
        backup.move_in(draft, folder)
    size_mb = sum(path.stat().st_size for path in folder.rglob("*")) / 1e6
    print(f"Backed up {', '.join(manifest.sha256)} to {folder}: {size_mb:,.1f} MB.")
