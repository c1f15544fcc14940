"""`streamer inject`"""

from typing import TYPE_CHECKING, Annotated

import typer

from streamer import __version__
from streamer.errors import InputError

from ..options import Config, DataDir, FieldId, Json, Overrides

if TYPE_CHECKING:
    from streamer.injection.plan import Plan

PANEL = "Look"


def command(
    field: FieldId,
    injections: Annotated[
        int | None, typer.Option(help="Transits to inject; by default 1,000, or fewer in a small field.")
    ] = None,
    min_depth: Annotated[float, typer.Option(help="Shallowest transit, in magnitudes.")] = 0.004,
    max_depth: Annotated[float, typer.Option(help="Deepest transit, in magnitudes.")] = 0.032,
    looks: Annotated[
        int,
        typer.Option(min=0, help="Searches of the inverted field, spread over its nights; 0 for none."),
    ] = 1,
    seed: Annotated[int, typer.Option(help="The same seed gives the same transits.")] = 0,
    as_json: Json = False,
    data_dir: DataDir = None,
    config: Config = None,
    overrides: Overrides = None,
) -> None:
    """Measure a stored field's completeness and false-alert rate. The store is not changed."""
    from rich.console import Console

    from streamer.injection.records import Report
    from streamer.injection.shares import completeness
    from streamer.injection.text import as_text
    from streamer.settings.dotted import with_changes

    from ...operations import injection
    from ...operations.client import ask, ask_holder
    from ...settings import load, science_changes
    from ..progress import track

    plan = _plan(injections, min_depth, max_depth, seed)
    settings = load(config, overrides, data_dir=data_dir)
    subject = next((reply for reply in ask(settings, injection.describe, field) if reply), None)
    if subject is None:
        raise InputError(f"{settings.data_dir} holds no field {field!r}; `streamer status` lists them")
    science = with_changes(subject.settings, science_changes(settings, overrides))
    subject = subject.model_copy(update={"settings": science, "settings_hash": science.digest()})

    injected = [
        each
        for round in track(range(len(plan.rounds(subject.stars))), "Injecting")
        for each in ask_holder(settings, injection.inject, subject, plan, round)
    ]
    false_alerts = None
    if looks:
        with Console(stderr=True).status("Inverting"):
            false_alerts = ask_holder(settings, injection.invert, subject, looks)
    periods_days = science.search.min_period_days, science.search.max_period_days
    report = Report(
        **dict(subject),
        software_version=__version__,
        seed=seed,
        completeness=completeness(injected, periods_days, (min_depth, max_depth)),
        false_alerts=false_alerts,
        injections=injected,
    )
    print(report.model_dump_json() if as_json else as_text(report))


def _plan(injections: int | None, min_depth: float, max_depth: float, seed: int) -> "Plan":
    from pydantic import ValidationError

    from streamer.injection.plan import Plan

    try:
        return Plan(injections=injections, min_depth_mag=min_depth, max_depth_mag=max_depth, seed=seed)
    except ValidationError as error:
        problem = error.errors()[0]
        flag = str(next(iter(problem["loc"]), "min_depth")).removesuffix("_mag").replace("_", "-")
        raise InputError(f"--{flag}: {problem['msg'].removeprefix('Value error, ')}") from None
