"""What metadata gain where errors follow them, and what they cost where none do.

    python -m benchmarks.metadata

Each simulated season is stored and searched once at its end, with and without the errors and the columns.
The last night is then searched again after an incremental update, for its time.
"""

import argparse
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.measure import describe_machine, print_table
from benchmarks.quality import FRESH_SEEDS
from streamer.messages.alert import Alert
from streamer.pipeline.replay import replay
from streamer.settings import Science
from streamer.simulate.scenario import HARD, IMAGE_ERRORS, Scenario
from streamer.simulate.score import Score, score
from streamer.simulate.season import simulate
from streamer.store import results
from streamer.store.folder import Folder

CASES = {
    "No such errors, no metadata": {},
    "No such errors, metadata": {"metadata": True},
    "Errors, no metadata": IMAGE_ERRORS,
    "Errors, metadata": IMAGE_ERRORS | {"metadata": True},
}
LATE_NIGHTS = 8
"""The last full fit is this many nights before the end, so that the result is the incremental one."""


@dataclass(frozen=True)
class Run:
    score: Score
    planets: dict[tuple[int, str], tuple[float, float]]
    """The S/N and depth of each that was recovered, by seed and star."""
    night_seconds: float


def run(scenario: Scenario) -> Run:
    season, alerts = simulate(scenario), list[Alert]()
    with tempfile.TemporaryDirectory() as scratch, Folder(Path(scratch)) as folder:
        store = folder.open(None)
        for nights in np.s_[:-LATE_NIGHTS, -LATE_NIGHTS:-1, -1:]:
            sent, start = season.nights[nights], time.process_time()
            [update] = replay(store, "field", sent, season.catalog, Science(), search="last")
            alerts += update.alerts
        seconds = time.process_time() - start
        fits = {one.star_id: one.signal for one in results.candidates(store) if one.status == "standing"}
    found = score(season, alerts)
    planets = {
        (scenario.seed, star): (fits[star].signal_to_noise, fits[star].depth_mag) for star in found.recovered
    }
    return Run(found, planets, seconds)


def row(label: str, runs: list[Run], plain: list[Run]) -> list[object]:
    def total(name: str) -> int:
        return sum(len(getattr(one.score, name)) for one in runs)

    own, base = (
        {key: value for one in group for key, value in one.planets.items()} for group in (runs, plain)
    )
    ratios = np.mean([np.divide(own[key], base[key]) for key in own.keys() & base.keys()], axis=0)
    seconds = sum(one.night_seconds for one in runs) / sum(one.night_seconds for one in plain)
    found = f"{total('recovered')} of {total('detectable')}"
    return [label, found, total("false_alerts"), *(f"{ratio:.3f}" for ratio in ratios), f"{seconds:.2f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seeds", type=int, nargs="+", default=FRESH_SEEDS[:2])
    parser.add_argument("--stars", type=int, default=1000)
    parser.add_argument("--hard", action="store_true", help="with every law of noise: Scenario.hard")
    options = parser.parse_args()
    describe_machine()
    common = (HARD if options.hard else {}) | {"stars": options.stars, "planet_rate": 0.08}
    run(Scenario.model_validate(CASES["Errors, metadata"] | {"stars": 60, "nights": 20}))  # compiles
    runs = {
        label: [run(Scenario.model_validate(common | case | {"seed": seed})) for seed in options.seeds]
        for label, case in CASES.items()
    }
    print_table(
        "The last three columns are ratios to the first row.",
        ["Field", "Detectable planets found", "False alerts", "S/N", "Depth", "A night's time"],
        (row(label, own, next(iter(runs.values()))) for label, own in runs.items()),
    )


if __name__ == "__main__":
    main()
