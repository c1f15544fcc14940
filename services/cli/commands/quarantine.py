"""`streamer quarantine`"""

import sys
from base64 import b64decode, b64encode
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamer import limits
from streamer.errors import InputError
from streamer.text import printable

from ..options import Config, DataDir, Json, Overrides

if TYPE_CHECKING:
    from ...operations.care import SetAside
    from ...settings import Settings

PANEL = "Care for the store"


def command(
    ids: Annotated[
        list[str] | None, typer.Argument(metavar="[ID]...", help="As listed; by default every message.")
    ] = None,
    retry: Annotated[bool, typer.Option("--retry", help="Try to take them in again.")] = False,
    repaired: Annotated[
        Path | None,
        typer.Option("--with", metavar="FILE", help="With --retry, a mended copy of one message."),
    ] = None,
    dismiss: Annotated[bool, typer.Option("--dismiss", help="Strike them off the list.")] = False,
    show: Annotated[bool, typer.Option("--show", help="Print one message, byte for byte.")] = False,
    as_json: Json = False,
    data_dir: DataDir = None,
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """List the messages that were set aside; show, retry or dismiss them."""
    from ...operations import care
    from ...operations.client import ask
    from ...settings import load

    if retry + dismiss + show > 1:
        raise InputError("give only one of --retry, --dismiss and --show")
    if repaired and not retry:
        raise InputError("--with goes with --retry")
    if (show or repaired) and len(ids or []) != 1:
        raise InputError(f"{'--show' if show else '--with'} takes exactly one ID")
    settings = load(config, overrides, data_dir=data_dir)

    entries = [entry for reply in ask(settings, care.quarantined) for entry in reply]
    if unknown := sorted(set(ids or []) - {entry.id for entry in entries}):
        raise _unknown(unknown[0])
    entries = [entry for entry in entries if not ids or entry.id in ids]
    if not entries:
        print("The quarantine is empty.", file=sys.stderr)
    elif show:
        _show(settings, entries[0])
    elif retry:
        _retry(settings, entries, repaired)
    elif dismiss:
        ask(settings, care.dismiss, [entry.id for entry in entries])
        print(f"Dismissed: {len(entries):,}.")
    else:
        _list(entries, as_json)


def _list(entries: "list[SetAside]", as_json: bool) -> None:
    for entry in entries:
        print(entry.model_dump_json() if as_json else _line(entry))
    for partition, count in Counter(entry.partition for entry in entries).items():
        if count >= limits.MAX_QUARANTINE_ENTRIES:
            print(
                f"The list of partition {partition} is full; older messages are on the dead-letter topic.",
                file=sys.stderr,
            )


def _line(entry: "SetAside") -> str:
    when = datetime.fromtimestamp(entry.received_at, UTC)
    where = f"offset {entry.offset}, {entry.size_bytes:,} bytes"
    if not entry.content_kept:
        where += ", only on the dead-letter topic"
    return f"{entry.id}  {when:%Y-%m-%d %H:%M} UTC  {where}  {entry.reason}: {printable(entry.detail)}"


def _way_to(entry: "SetAside") -> str:
    """Return how to get a message whose content was let go."""
    return (
        f"its content was let go to make room. Read it from the topic {entry.dead_letter_topic}, where it has"
        f" the header id={entry.id} (docs/store.md shows how), and then use --retry {entry.id} --with FILE"
    )


def _show(settings: "Settings", entry: "SetAside") -> None:
    from ...operations import care
    from ...operations.client import ask

    if not entry.content_kept:
        raise InputError(f"message {entry.id}: {_way_to(entry)}")
    found = [reply for reply in ask(settings, care.quarantined_content, entry.id) if reply is not None]
    if not found:
        raise _unknown(entry.id)
    content = b64decode(found[0])
    if sys.stdout.isatty():  # raw bytes could drive the terminal
        print(printable(content.decode(errors="backslashreplace")))
    else:
        sys.stdout.buffer.write(content)


def _retry(settings: "Settings", entries: "list[SetAside]", repaired: Path | None) -> None:
    from ...operations import care
    from ...operations.client import ask

    content = None
    if repaired:
        if not repaired.is_file():
            raise InputError(f"--with: there is no file {repaired}")
        if repaired.stat().st_size > limits.MAX_MESSAGE_BYTES:
            raise InputError(f"--with: {repaired} is over the limit of {limits.MAX_MESSAGE_BYTES:,} bytes")
        content = b64encode(repaired.read_bytes()).decode()
    faults: dict[str, str | None] = {
        entry.id: _way_to(entry) for entry in entries if not (entry.content_kept or repaired)
    }
    ids = [entry.id for entry in entries if entry.id not in faults]
    for reply in ask(settings, care.retry, ids, content):
        faults |= reply
    for entry_id, fault in faults.items():
        print(f"{entry_id}  {printable(fault) if fault else 'taken in'}")
    if still_bad := sum(fault is not None for fault in faults.values()):
        raise InputError(f"{still_bad:,} of {len(faults):,} still cannot be used, and stay in quarantine")


def _unknown(entry_id: str) -> InputError:
    return InputError(f"no message {entry_id!r} is in quarantine; `streamer quarantine` lists them")
