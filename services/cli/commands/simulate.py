"""`streamer simulate`"""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from streamer.errors import InputError

if TYPE_CHECKING:
    from streamer.simulate.scenario import Scenario

PANEL = "Try it"

_FEWEST_EASY_STARS = 5


def command(
    folder: Annotated[Path, typer.Argument(help="Where to write the photometry, catalogue and truth.")],
    stars: Annotated[int, typer.Option(help="Monitored stars.")] = 3000,
    nights: Annotated[int, typer.Option(help="Observed nights in each season.")] = 60,
    seasons: Annotated[int, typer.Option(help="One a year.")] = 1,
    seed: Annotated[int, typer.Option(help="The same seed gives the same survey.")] = 0,
    easy: Annotated[
        bool, typer.Option("--easy", help="Three strong planets and a binary, for a small trial.")
    ] = False,
    hard: Annotated[
        bool,
        typer.Option("--hard", help="Add drifts, heavy tails, bad nights, more patterns and the Moon's."),
    ] = False,
    sites: Annotated[int, typer.Option(help="Sites around the world, each with its own weather.")] = 1,
    cameras_per_site: Annotated[
        int, typer.Option(help="Cameras on each mount, with the same time stamps and different filters.")
    ] = 1,
    overlap: Annotated[
        float, typer.Option(help="Share that each camera sees of the other cameras' stars.")
    ] = 1.0,
    late: Annotated[
        float, typer.Option(help="Share of the nights that pass before the last site joins.")
    ] = 0.0,
    metadata: Annotated[
        bool, typer.Option("--metadata", help="Add the columns airmass, fwhm, sky, pier_side, x and y.")
    ] = False,
    image_errors: Annotated[
        bool, typer.Option("--image-errors", help="Add errors that follow position, pier side and seeing.")
    ] = False,
    format: Annotated[Literal["parquet", "csv"], typer.Option(help="Of the photometry.")] = "parquet",
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Any rate or noise level, such as planet_rate=0.1."),
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that are already there.")] = False,
) -> None:
    """Write a simulated survey with known truth, ready for `publish` or `replay`."""
    from streamer.simulate.network import cameras_at, simulate_network
    from streamer.simulate.scenario import HARD, IMAGE_ERRORS
    from streamer.simulate.tables import files_in, write

    from ..progress import track

    size = {"stars": stars, "nights": nights, "seasons": seasons, "seed": seed}
    presets = (HARD if hard else {}) | (IMAGE_ERRORS if image_errors else {}) | {"metadata": metadata}
    scenario = _scenario(size, easy, presets, overrides or [])
    try:
        cameras = cameras_at(sites, cameras_per_site, overlap, late)
    except ValueError as error:
        raise InputError(f"cannot simulate that: {error}") from None
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a folder to write into")
    for path in vars(files_in(folder, format)).values():
        if path.exists() and not force:
            raise InputError(f"{path} exists; name another folder, or add --force to replace it")
    survey = simulate_network(scenario, cameras)
    all_nights = sum(len(season.dates) for season in survey.seasons)
    frames = sum(len(season.frames.bjd_tdb) for season in survey.seasons)
    files = write(survey, folder, format, track(survey.each_night(), "Simulating", all_nights))
    kinds = Counter(truth.kind for truth in survey.truth)
    print(f"{files.photometry}: {scenario.stars:,} stars, {frames:,} frames", end=" ")
    print(f"on {len(survey.dates)} nights from {survey.dates[0]} to {survey.dates[-1]}")
    for season in (season for season in survey.seasons if season.camera.name):
        print(
            f"  {season.camera.name}: {len(season.sources):,} stars in {season.camera.filter.name}", end=" "
        )
        print(f"on {len(season.dates)} nights from {season.dates[0]}")
    print(f"{files.catalog}: {len(survey.catalog):,} stars and neighbours")
    print(f"{files.truth}: " + ", ".join(f"{count:,} {kind}" for kind, count in kinds.most_common()))


def _scenario(
    size: dict[str, int], easy: bool, presets: dict[str, float], overrides: list[str]
) -> "Scenario":
    """Build the scenario that the options ask for, or say which of them is wrong."""
    from pydantic import ValidationError

    from streamer.simulate.scenario import Scenario

    changes = {name: value for name, _, value in (item.partition("=") for item in overrides)}
    for name in changes:
        if name in size:
            raise InputError(f"--set {name}: use --{name}")
        if name not in Scenario.model_fields:
            known = ", ".join(field for field in Scenario.model_fields if field not in size)
            raise InputError(f"--set {name}: no such setting of the simulator; choose from {known}")
    if easy and size["stars"] < _FEWEST_EASY_STARS:
        raise InputError(
            f"--easy needs at least {_FEWEST_EASY_STARS} stars, to hold its planets and its binary"
        )
    try:
        base = Scenario.easy(size["stars"]).model_dump() if easy else {}
        return Scenario.model_validate(base | presets | size | changes)
    except ValidationError as error:
        problems = (
            ": ".join([*map(str, problem["loc"]), problem["msg"].removeprefix("Value error, ")])
            for problem in error.errors()
        )
        raise InputError("cannot simulate that: " + "; ".join(problems)) from None
