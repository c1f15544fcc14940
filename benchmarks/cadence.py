"""The cost of a night at 13 seconds beside the same hours at 5 minutes, stage by stage.

    python -m benchmarks.cadence

Both fields have the same stars, planets and noise over a transit's length: the slow one is the fast one in
plain means. The last night is an incremental update.
"""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.measure import describe_machine, print_table
from streamer.photometry import Night
from streamer.pipeline.replay import replay
from streamer.settings import Science
from streamer.simulate.scenario import Scenario
from streamer.simulate.season import Season, simulate
from streamer.store import results
from streamer.store.folder import Folder
from streamer.times import SECOND_DAYS

SLOW_MINUTES, PARTS = 5.2, 24
"""A slow frame is this many of 13 seconds."""
STAGES = ("detrend", "residuals", "search", "vet")


def in_parts(season: Season) -> Iterator[Night]:
    """Yield the nights with each exposure cut into short ones, whose mean it is."""
    rng = np.random.default_rng(0)
    for night in season.each_night():
        slow = night.photometry
        mag_err = slow.mag_err[..., None] * np.full(PARTS, np.sqrt(PARTS), np.float32)
        noise = rng.standard_normal(mag_err.shape, np.float32) * mag_err
        mag = slow.mag[..., None] + noise - noise.mean(axis=2, keepdims=True)
        times = slow.bjd_tdb[:, None] + (np.arange(PARTS) - (PARTS - 1) / 2) * 13 * SECOND_DAYS
        fast = replace(
            slow,
            frame_ids=[f"{frame}-{part}" for frame in slow.frame_ids for part in range(PARTS)],
            bjd_tdb=times.ravel(),
            mag=mag.reshape(len(mag), -1),
            mag_err=mag_err.reshape(len(mag), -1),
        )
        yield Night(night.night, fast)


def last_night(season: Season, nights: list[Night], science: Science) -> tuple[list[float], dict[str, float]]:
    """Return the seconds of each stage, of them all and of a full fit; and each candidate's S/N."""
    with tempfile.TemporaryDirectory() as scratch, Folder(Path(scratch)) as folder:
        store = folder.open(None)
        [first] = replay(store, "field", nights[:-1], season.catalog, science, search="last")
        [last] = replay(store, "field", nights[-1:], [], science)
        found = {one.star_id: one.signal.signal_to_noise for one in results.candidates(store)}
    seconds = [last.seconds[stage] for stage in STAGES]
    return [*seconds, sum(last.seconds.values()), first.seconds["detrend"]], found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--stars", type=int, default=500)
    parser.add_argument("--nights", type=int, default=40)
    options = parser.parse_args()
    describe_machine()
    scenario = Scenario(
        stars=options.stars, nights=options.nights, cadence_minutes=SLOW_MINUTES, planet_rate=0.06, seed=101
    )
    small = simulate(scenario.model_copy(update={"stars": 60, "nights": 15}))
    last_night(small, list(in_parts(small)), Science())  # compiles
    season = simulate(scenario)
    fast = list(in_parts(season))
    runs = {
        "5 minutes": last_night(season, season.nights, Science()),
        "13 seconds": last_night(season, fast, Science()),
        "13 seconds, not binned": last_night(
            season, fast, Science.model_validate({"detrend": {"bin_minutes": 0}})
        ),
    }
    (base, slow), rows = runs["5 minutes"], []
    for label, (seconds, found) in runs.items():
        ratio = np.median([found[star] / slow[star] for star in found.keys() & slow.keys()])
        times = (f"{own:.2f} ({own / plain:.1f})" for own, plain in zip(seconds, base, strict=True))
        rows.append([label, *times, len(found), f"{ratio:.3f}"])
    header = ["Cadence", "Model", "Reading and residuals", "Search", "Vetting", "Night", "A full fit"]
    print_table(
        "Seconds, and times those at 5 minutes", [*header, "Candidates", "Median S/N, as a ratio"], rows
    )


if __name__ == "__main__":
    main()
