"""`streamer alerts`"""

import json
from typing import Annotated

import typer

from ..options import Bootstrap, Config, Overrides

PANEL = "Stream"


def command(
    bootstrap: Bootstrap = None,
    follow: Annotated[bool, typer.Option("--follow", "-f", help="Wait for more, until Ctrl-C.")] = False,
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """Print the alert topic from its start, as JSON Lines."""
    from ...settings import load
    from ...subscriber import NoTopic, read_alerts
    from ..showing import note

    settings = load(config, overrides, bootstrap=bootstrap)
    try:
        for value in read_alerts(settings, follow, note):
            _print_line(value)
    except NoTopic as topic:
        note(f"the broker has no topic {topic} yet; `streamer run` creates it")
    except KeyboardInterrupt:
        if not follow:
            raise


def _print_line(value: bytes) -> None:
    """Print an alert as it was sent, or re-encoded if that would break the line or drive a terminal."""
    try:
        text = value.decode()
        alert = json.loads(text)
    except (ValueError, RecursionError):
        alert = None
    if isinstance(alert, dict):
        print(text if text.isprintable() else json.dumps(alert), flush=True)
    else:
        from ..showing import note

        note(f"skipped a message that is not a JSON object: {value[:40]!r}")
