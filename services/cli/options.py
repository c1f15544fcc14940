"""Options that several commands share. None means "not given", so the environment or the file decides."""

from pathlib import Path
from typing import Annotated

import typer

Config = Annotated[
    Path | None, typer.Option("--config", envvar="STREAMER_CONFIG", help="Settings file, in TOML.")
]
Overrides = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Any setting, such as detrend.components=3."),
]
DataDir = Annotated[Path | None, typer.Option("--data-dir", help="Folder of the store.")]
Bootstrap = Annotated[str | None, typer.Option("--bootstrap", metavar="HOST:PORT", help="Kafka broker.")]
FieldId = Annotated[str, typer.Option("--field", help="One patch of sky, with all its cameras.")]
MinPeriod = Annotated[float | None, typer.Option("--min-period", help="Shortest period, in days.")]
MaxPeriod = Annotated[float | None, typer.Option("--max-period", help="Longest period, in days.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON for scripts.")]
