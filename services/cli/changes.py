"""Reports an operator's change to a field."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from streamer.errors import InputError
from streamer.views.words import counted

if TYPE_CHECKING:
    from ..operations.care import Searched


@contextmanager
def interruptible(way_back: str) -> Iterator[None]:
    """On Ctrl-C, tell the operator how to take the change back.

    A change is recorded before its search, so Ctrl-C does not cancel it.
    """
    try:
        yield
    except KeyboardInterrupt:
        print(
            "Interrupted, but the change may be recorded already. If so, the daemon carries it out, now or at"
            f" its next start. To take it back, run {way_back}.",
            file=sys.stderr,
        )
        raise


def report(field_id: str, replies: "list[Searched | None]") -> None:
    """Print what a change to a field did.

    The alerts go to standard output, and the rest to standard error.
    """
    done = next(filter(None, replies), None)
    if done is None:
        raise InputError(f"there is no field {field_id!r}; `streamer status` lists them")
    for alert in done.alerts:
        print(alert)
    for name, (old, new) in done.changed_settings.items():
        print(f"{name}: {_shown(old)} -> {_shown(new)}", file=sys.stderr)
    where = ", queued for the alert topic" if done.alerts and done.to_topic else ""
    searched = f"Searched {counted(done.stars, 'star')} on {counted(done.frames, 'frame')}"
    work = searched if done.stars else "No data changed"
    print(f"{work}. Alerts: {len(done.alerts):,}{where}.", file=sys.stderr)
    if done.own_settings:
        listed = ", ".join(f"{name}={_shown(value)}" for name, value in done.own_settings.items())
        print(f"Until its next reprocess, this field keeps {listed}.", file=sys.stderr)


def _shown(value: object) -> str:
    return "off" if value is None else value if isinstance(value, str) else json.dumps(value)
