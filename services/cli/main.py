"""The `streamer` command: finds the subcommands and turns failures into exit statuses."""

import importlib
import io
import os
import pkgutil
import sys
from typing import Annotated

import typer

from streamer import __version__
from streamer.errors import InputError, ServiceError, is_interrupt

from . import commands

_INTERRUPTED = 130


def _show_version(wanted: bool) -> None:
    if wanted:
        print(__version__)
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """A nightly transit search: photometry in from Kafka, vetted candidates out. Try `streamer demo`."""


def build(arguments: list[str]) -> typer.Typer:
    """Load the subcommand that the arguments name, or all of them for the help."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_root)
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    for name in [name for name in names if [name] == arguments[:1]] or names:
        module = importlib.import_module(f"{commands.__name__}.{name}")
        if isinstance(module.command, typer.Typer):
            app.add_typer(module.command, name=name, rich_help_panel=module.PANEL)
        else:
            app.command(name, rich_help_panel=module.PANEL)(module.command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. It exits with 2 for bad input, 1 for another failure and 130 if interrupted."""
    arguments = sys.argv[1:] if arguments is None else arguments
    # Our own pool does the threading; a BLAS pool would spin beside it and reorder sums.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a Latin-1 terminal has no χ
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        build(arguments)(arguments, prog_name="streamer")
    except (InputError, ServiceError, OSError, MemoryError) as error:
        print(f"error: {_in_words(error)}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except (Exception, KeyboardInterrupt) as error:
        if not is_interrupt(error):
            raise
        sys.exit(_INTERRUPTED)


def _in_words(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return "out of memory" if isinstance(error, MemoryError) else str(error)
