"""Vetting on one core and on several: the same field, in turns, in one run."""

import argparse
import os
import time
from functools import partial
from statistics import median

from benchmarks.measure import describe_machine, fastest, print_table
from streamer.cores import map_on_cores
from streamer.science.detrend import batch
from streamer.science.detrend.model import Camera
from streamer.science.field import examine_field
from streamer.science.findings import Context
from streamer.settings import Science
from streamer.simulate.frames import CENTRE
from streamer.simulate.season import Scenario, simulate

TURNS = 8
"""The first starts the workers and loads the compiled code; the median of the rest counts."""


def _count(_: int) -> int:
    """Work that shares nothing, which shows what this machine's cores can give."""
    return sum(number for number in range(300_000))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stars", type=int, default=7840)
    parser.add_argument("--cores", type=int, default=os.cpu_count())
    options = parser.parse_args()
    describe_machine()
    season, science = simulate(Scenario(stars=options.stars)), Science()
    data, context = season.field_data(), Context(season.catalog, reference=CENTRE)
    model = batch.fit(data, science.detrend)
    seconds: dict[int, list[float]] = {1: [], options.cores: []}
    signals, limits = None, []
    for cores in TURNS * list(seconds):
        findings = examine_field([Camera(data, model)], context, science, cores)
        if signals is not None and findings.signals != signals:
            raise RuntimeError(f"{cores} cores gave other signals")
        signals = findings.signals
        seconds[cores].append(findings.seconds["vet"])
        limits.append(fastest(partial(map_on_cores, _count, range(64), cores), 1, time.perf_counter)[0])
    one, several = (turns[1:] for turns in seconds.values())
    print_table(
        f"Vetting {options.stars:,} stars, in elapsed seconds",
        ["", "One core", f"{options.cores} cores", "Times as fast"],
        (
            (label, f"{median(slow):.2f}", f"{median(fast):.2f}", f"{median(slow) / median(fast):.2f}")
            for label, slow, fast in (("Vetting", one, several), ("A bare loop", limits[2::2], limits[3::2]))
        ),
    )


if __name__ == "__main__":
    main()
