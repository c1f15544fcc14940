"""What the commands that look at a store share: their options, and asking for candidates and stars."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from streamer.errors import InputError

if TYPE_CHECKING:
    from streamer.views.listing import CandidateRow
    from streamer.views.star_records import Dossier, Match

    from ..settings import Settings

Star = Annotated[str, typer.Argument(metavar="STAR", help="A star's id, or a candidate's.")]
InField = Annotated[str | None, typer.Option("--field", help="Only in this field.")]
Standing = Annotated[
    Literal["standing", "retracted", "all"], typer.Option("--status", help="Which candidates.")
]
OfPriority = Annotated[Literal["high", "normal"] | None, typer.Option("--priority", help="Only this one.")]
WithVerdict = Annotated[
    Literal["none", "false_positive", "known", "following_up", "confirmed"] | None,
    typer.Option("--verdict", help="Only with this verdict of an observer."),
]
MinSignalToNoise = Annotated[float | None, typer.Option("--min-snr", help="Lowest signal to noise.")]
MaxMag = Annotated[float | None, typer.Option("--max-mag", help="Faintest mean magnitude.")]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="File to write; - is standard output.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the file if it is there.")]

_FLAGS = {"field_id": "--field", "min_signal_to_noise": "--min-snr", "max_mag": "--max-mag"}
_SUGGESTIONS = 5


def ask_candidates(settings: "Settings", **wanted: object) -> "list[CandidateRow]":
    """The candidates of every store, filtered and sorted. `wanted` are the fields of `Selection`."""
    from pydantic import ValidationError

    from streamer.views.listing import Selection, select

    from ..operations import looking
    from ..operations.client import ask

    try:
        selection = Selection.model_validate(wanted)
    except ValidationError as error:
        name, message = str(error.errors()[0]["loc"][0]), error.errors()[0]["msg"]
        raise InputError(f"{_FLAGS.get(name, f'--{name}')}: {message}") from None
    rows = [row for reply in ask(settings, looking.candidates, selection) for row in reply]
    if not rows:
        _check_field(settings, selection.field_id)
    return select(rows, selection)


def ask_match(settings: "Settings", text: str, field_id: str | None) -> "Match":
    """The one star with exactly this id. A near miss is only suggested, since a script would not notice."""
    from streamer.views.lookup import best_matches

    from ..operations import looking
    from ..operations.client import ask

    if not text.isprintable() or not (field_id or "").isprintable():
        raise InputError(f"there is no star {text!r}; ids hold printable characters only")
    found = best_matches(
        match for reply in ask(settings, looking.find_stars, text, field_id) for match in reply
    )
    if not found or not found[0].exact:
        _check_field(settings, field_id)
        alike = list(dict.fromkeys(repr(match.star_id) for match in found))[:_SUGGESTIONS]
        hint = f"; did you mean {' or '.join(alike)}?" if alike else ""
        raise InputError(f"there is no star or candidate {text!r} in {field_id or settings.data_dir}{hint}")
    if len({match.field_id for match in found}) > 1:
        fields = ", ".join(repr(match.field_id) for match in found)
        raise InputError(f"{text!r} is in several fields; choose with --field from {fields}")
    return found[0]


def ask_dossier(settings: "Settings", match: "Match", search: bool) -> "Dossier":
    """The matched star's report and light curve, with its periodogram if `search` is set."""
    from ..operations import looking
    from ..operations.client import ask_holder

    return ask_holder(settings, looking.dossier, match.field_id, match.star_id, search)


def _check_field(settings: "Settings", field_id: str | None) -> None:
    """Raise InputError for an unknown field, so that a mistyped one cannot pass for an empty one."""
    from ..operations import looking
    from ..operations.client import ask

    if field_id is None:
        return
    if all(field.field_id != field_id for reply in ask(settings, looking.status) for field in reply.fields):
        raise InputError(
            f"there is no field {field_id!r} in {settings.data_dir}; `streamer status` lists them"
        )
