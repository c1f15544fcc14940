"""`streamer status`"""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from ..options import Config, DataDir, Json, Overrides

if TYPE_CHECKING:
    from streamer.views.records import FieldStatus, NightReport, Status, Trouble

PANEL = "Look"


def command(
    data_dir: DataDir = None,
    check: Annotated[
        bool, typer.Option("--check", help="Exit 1 unless a daemon is running and all is well.")
    ] = False,
    as_json: Json = False,
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """Say whether last night went through, and how good it was."""
    from streamer.views.status import combined

    from ...operations import looking
    from ...operations.client import ask
    from ...settings import load
    from ..showing import print_json

    status = combined(ask(load(config, overrides, data_dir=data_dir), looking.status))
    if as_json:
        print_json([status])
    else:
        _show(status)
    if check and (status.problems or not status.daemon_running):
        raise typer.Exit(1)


def _show(status: "Status") -> None:
    from streamer.views.words import counted, one_line

    from ..showing import print_table

    print(status.headline)
    for problem in status.problems:
        print(f"  - {one_line(problem)}")
    updates = sum(field.waiting_updates for field in status.fields)
    print(
        f"{counted(updates, 'update')} and {counted(status.unsent_alerts, 'alert')} waiting,"
        f" {counted(status.quarantined_messages, 'message')} in quarantine,"
        f" {status.store_bytes / 1e6:,.1f} MB stored.\n"
    )
    if not status.fields:
        print("No photometry has arrived yet.")
        return
    print_table(
        ["Field", ">Stars", ">Nights", ">Candidates", "Last night", ">Frames", "Quality"],
        (row for field in status.fields for row in _rows(field)),
    )


def _rows(field: "FieldStatus") -> Iterator[list[object]]:
    """Yield a field's row and, indented, each of its cameras'."""
    counts = field.field_id, field.stars, field.nights, field.standing_candidates
    yield [*counts, *_health(field.last_night, field.troubles)]
    for camera in field.shown_cameras:
        health = _health(camera.last_night, field.troubles_of(camera))
        yield [f"  {camera.label}", camera.stars, camera.nights, "", *health]


def _health(night: "NightReport | None", troubles: "list[Trouble]") -> list[object]:
    from streamer.views.words import spaced

    last = [night.night, night.frames] if night else ["none yet", ""]
    quality = list(dict.fromkeys(spaced(trouble.kind) for trouble in troubles))
    if night and (night.summary != "good" or not quality):
        quality.append(night.summary)
    return [*last, "; ".join(quality)]
