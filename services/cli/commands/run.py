"""`streamer run`"""

import os
import sys
from typing import Annotated

import typer

from streamer.errors import InputError

from ..options import Bootstrap, Config, DataDir, Overrides
from ..signals import signals_call

PANEL = "Stream"


def command(
    bootstrap: Bootstrap = None,
    data_dir: DataDir = None,
    http: Annotated[
        str | None, typer.Option("--http", metavar="HOST:PORT", help="Where pages and metrics listen.")
    ] = None,
    until_idle: Annotated[
        bool,
        typer.Option("--until-idle", help="Exit once the topic is consumed and every alert is delivered."),
    ] = False,
    accept_gap: Annotated[
        bool,
        typer.Option("--accept-gap", help="Go on although messages were lost or the topic was replaced."),
    ] = False,
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """Run the daemon: photometry in from Kafka, a search every night, alerts out."""
    from ... import logs
    from ...daemon.daemon import Daemon
    from ...settings import load

    settings = load(config, overrides, bootstrap=bootstrap, data_dir=data_dir, http=http)
    daemon = Daemon(settings, accept_gap)
    with logs.to_stderr(settings.log), signals_call(daemon.stop):
        try:
            with daemon:
                if until_idle:
                    daemon.wait_until_idle()
                else:
                    daemon.wait()
        except Exception as error:
            if daemon.unfinished:
                print(f"error: {error}", file=sys.stderr)
                _leave_at_once(2 if isinstance(error, InputError) else 1)
            raise
        if daemon.unfinished:
            _leave_at_once(0)


def _leave_at_once(status: int) -> None:
    """End the process without waiting for its threads.

    A normal exit would wait for the search's thread pool to finish.
    """
    sys.stderr.flush()
    os._exit(status)
