"""`streamer followup`"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamer.errors import InputError

from ..looking import InField, ask_match
from ..options import Config, DataDir, Json, Overrides
from ..reading import print_notes, reader_flags

if TYPE_CHECKING:
    from streamer.readers.options import ReadOptions
    from streamer.views.star_records import Finding

    from ...operations.followups import Followed
    from ...settings import Settings

PANEL = "Care for the store"


@reader_flags
def command(
    candidate: Annotated[
        str, typer.Argument(metavar="CANDIDATE", help="A candidate's id, or that of a star which has one.")
    ],
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE]...", help="Light curves, in any format. With none, list those attached."
        ),
    ] = None,
    remove: Annotated[
        str | None,
        typer.Option("--remove", metavar="FOLLOWUP", help="Take one off again, by its id or name."),
    ] = None,
    field_id: InField = None,
    as_json: Json = False,
    data_dir: DataDir = None,
    config: Config = None,
    overrides: Overrides = None,
    *,
    reading: "ReadOptions",
) -> None:
    """Attach follow-up photometry to a candidate, and print the alerts that follow."""
    from ...operations import followups
    from ...operations.client import ask_holder
    from ...settings import load

    if files and remove is not None:
        raise InputError("give either files to attach or --remove, not both")
    settings = load(config, overrides, data_dir=data_dir)
    finding = _finding(settings, candidate, field_id)
    assert finding.candidate, "only a candidate is looked for"
    candidate_id = finding.candidate.candidate_id
    if remove is not None:
        _report(ask_holder(settings, followups.remove, candidate_id, remove), removed=True)
    elif files:
        from ...followup_files import name_of, read_points

        # All are read first, so that a bad one leaves nothing half done.
        read = [read_points(path, reading, finding.candidate) for path in files]
        for path, (points, notes) in zip(files, read, strict=True):
            print_notes(notes)
            _report(ask_holder(settings, followups.attach, candidate_id, name_of(path.name), points))
    else:
        _list(finding, as_json)


def _finding(settings: "Settings", text: str, field_id: str | None) -> "Finding":
    """The candidate with this id, or a star's only one."""
    from ...operations import looking
    from ...operations.client import ask_holder

    match = ask_match(settings, text, field_id)
    star = ask_holder(settings, looking.star, match.field_id, match.star_id)
    found = {each.candidate.candidate_id: each for each in star.findings if each.candidate}
    if match.candidate_id in found:
        return found[match.candidate_id]
    if not found:
        raise InputError(f"star {text!r} has no candidate; `streamer explain` says why")
    if len(found) > 1:
        raise InputError(f"star {text!r} has several candidates; name one of {', '.join(found)}")
    return next(iter(found.values()))


def _report(done: "Followed", removed: bool = False) -> None:
    """Print the alerts on standard output, and what the follow-up showed on standard error."""
    import sys

    from streamer.views.words import one_line

    for alert in done.alerts:
        print(alert)
    one, where = done.followup, ", queued for the alert topic" if done.to_topic else ""
    what = "removed" if removed else f"{'attached' if done.changed else 'already attached'}: {one.detail}"
    state = f"{done.candidate.candidate_id} is {done.candidate.status}. Alerts: {len(done.alerts)}{where}."
    print(one_line(f"{one.name} ({one.followup_id}) is {what}. {state}"), file=sys.stderr)


def _list(finding: "Finding", as_json: bool) -> None:
    from ..showing import note, print_json, print_table

    if not finding.followups:
        note("it has no follow-up")
    elif as_json:
        print_json(finding.followups)
    else:
        from streamer.views.facts import FOLLOWUP_HEADINGS, followup_row

        print_table(FOLLOWUP_HEADINGS, map(followup_row, finding.followups))
