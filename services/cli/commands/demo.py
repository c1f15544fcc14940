"""`streamer demo`"""

import tempfile
from contextlib import ExitStack
from pathlib import Path
from threading import Event
from typing import Annotated

import typer

from streamer.errors import InputError

from ..signals import signals_call

PANEL = "Try it"


def command(
    # The embedded broker holds the whole season in memory.
    stars: Annotated[int, typer.Option(min=20, max=20_000, help="Monitored stars.")] = 600,
    nights: Annotated[int, typer.Option(min=1, max=150, help="Observed nights at each site.")] = 25,
    sites: Annotated[int, typer.Option(min=1, max=6, help="Sites around the world.")] = 2,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same survey.")] = 0,
    easy: Annotated[
        bool, typer.Option("--easy", help="Three strong planets and a binary, for a small trial.")
    ] = False,
    serve: Annotated[
        bool, typer.Option("--serve", help="Stay up afterwards, to show the web pages.")
    ] = False,
    http: Annotated[
        str | None,
        typer.Option("--http", metavar="HOST:PORT", help="Where the pages listen; by default a free port."),
    ] = None,
    data_dir: Annotated[
        Path | None,
        typer.Option("--data-dir", help="Keep the store in this new folder, for the other commands."),
    ] = None,
) -> None:
    """Stream a simulated season through Kafka and the daemon, and show the alerts beside the truth."""
    from streamer.simulate.scenario import Scenario

    from ...demo.show import show
    from ...settings import split_address

    try:
        split_address(http := http or "127.0.0.1:0")
    except ValueError as error:
        raise InputError(f"--http: {error}") from None
    if data_dir and data_dir.exists() and (not data_dir.is_dir() or any(data_dir.iterdir())):
        raise InputError(f"--data-dir {data_dir} is not an empty folder; the demo needs a store of its own")
    if easy:
        scenario = Scenario.easy(stars, nights, seed=seed)
    else:
        scenario = Scenario(stars=stars, nights=nights, seed=seed)
    interrupted = Event()
    with signals_call(interrupted.set), ExitStack() as stack:
        folder = data_dir or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="streamer-demo-")))
        show(scenario, sites, folder, http, serve, interrupted.is_set)
