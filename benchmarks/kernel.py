"""How the search scales with threads, stars and seasons, and how near it runs to the processor's limits.

    python -m benchmarks.kernel

The search's time does not depend on the values, so the stars are noise on a simulated season's frames.
"""

import argparse
import hashlib
import os
import platform
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import astuple, replace
from functools import cache, partial
from unittest.mock import patch

import numba
import numpy as np

from benchmarks.measure import apart, describe_machine, fastest, new_process, peak_mb, print_table
from streamer.arrays import F32, F64, I32
from streamer.science import lanes
from streamer.science.lanes import LANES
from streamer.science.search import field, kernel
from streamer.science.search.fold import fold, in_phase_order
from streamer.science.search.grid import Grid, plan
from streamer.science.search.peaks import SearchResult
from streamer.science.search.tables import tabulate
from streamer.science.search.timeline import arrange
from streamer.settings.search import SearchSettings
from streamer.simulate.season import Scenario, simulate

X86_TARGETS = {
    "AVX2": ("x86-64-v3", "+avx2,+fma"),
    "SSE2, with vectors as wide as ARM's": ("x86-64", "+sse2"),
}


def search(times: F64, mag: F32, weight: F32, grid: Grid, threads: int = 1) -> SearchResult:
    """As the daemon's coarse search, and on a copy of the grid, which therefore has no fold yet."""
    return field.search(times, mag, weight, replace(grid), threads, dimmings=1, brightenings=1)


@cache
def noise(stars: int, seasons: int = 1) -> tuple[F64, F32, F32, Grid]:
    times = simulate(Scenario(stars=1, seasons=seasons)).frames.bjd_tdb
    mag = np.random.default_rng(0).standard_normal((stars, len(times)), np.float32)
    return times, mag, np.ones_like(mag), plan(times, SearchSettings())


def run(stars: int, seasons: int = 1, together: int = 1, repeats: int = 3) -> dict:
    data = times, mag, weight, grid = noise(stars, seasons)
    search(times, mag[:LANES], weight[:LANES], grid)
    seconds, results = fastest(lambda: [search(*data) for _ in range(together)], repeats)
    return {
        "seconds": seconds / together,
        "mb": peak_mb(),
        "frames": len(times),
        "periods": len(grid.bins),
        "bits": hashlib.sha256(np.array(astuple(results[0].dimmings)).tobytes()).hexdigest(),
    }


def sizes(stars: int) -> Iterator[list[str]]:
    """The small field is timed ten times together, since a short run finds a quiet moment more easily."""
    first = None
    for count, seasons, together, repeats in (stars, 1, 10, 2), (10 * stars, 1, 1, 2), (stars, 3, 1, 1):
        done = apart(run, count, seasons, together, repeats)
        first = first or done["seconds"]
        shape = [f"{value:,}" for value in (count, seasons, done["frames"], done["periods"])]
        yield [*shape, f"{done['seconds']:.2f}", f"{done['seconds'] / first:.1f}", f"{done['mb']:,.0f}"]


def _search_noise(stars: int, threads: int = 1) -> None:
    search(*noise(stars), threads)


def threads(stars: int) -> Iterator[list[str]]:
    """Processes that share nothing show what the machine allows: two virtual cores may be one real one."""
    cores = os.cpu_count() or 1
    with ExitStack() as stack:
        workers = [stack.enter_context(new_process()) for _ in range(cores)]

        def in_processes() -> None:
            for share in [worker.submit(_search_noise, stars // cores) for worker in workers]:
                share.result()

        works = {
            f"{count} thread{'s' * (count > 1)}": partial(_search_noise, stars, count)
            for count in (2**power for power in range(cores.bit_length()))
        } | {f"{cores} separate processes": in_processes}
        turns = [[fastest(work, 1, time.perf_counter)[0] for work in works.values()] for _ in range(6)]
    seconds = np.min(turns, axis=0)
    for name, spent in zip(works, seconds, strict=True):
        yield [name, f"{spent:.2f}", f"{seconds[0] / spent:.2f}"]


def instruction_sets(stars: int) -> Iterator[list[str]]:
    """Each is compiled afresh, and run on this processor."""
    native = apart(run, stars)
    yield ["This processor's own", f"{1000 * native['seconds'] / stars:.3f}", ""]
    for name, (cpu, features) in X86_TARGETS.items() if platform.machine() == "x86_64" else ():
        target = {"NUMBA_CPU_NAME": cpu, "NUMBA_CPU_FEATURES": features}
        with tempfile.TemporaryDirectory() as empty, patch.dict(os.environ, target, NUMBA_CACHE_DIR=empty):
            done = apart(run, stars)
        yield [
            name,
            f"{1000 * done['seconds'] / stars:.3f}",
            "yes" if done["bits"] == native["bits"] else "no",
        ]


@numba.njit
def _only_load(table: I32, rows: I32, out: I32) -> None:
    r = s = lanes.spread(np.int32(0))
    for row in rows:
        r = lanes.add(r, lanes.load(table, row * 2 * LANES))
        s = lanes.add(s, lanes.load(table, (row * 2 + 1) * LANES))
    lanes.store(out, 0, lanes.add(r, s))


@numba.njit
def _only_divide(count: int, values: F32) -> None:
    step, numerator, best = lanes.load(values, 0), lanes.load(values, 0), lanes.load(values, 0)
    for _ in range(count):
        numerator = lanes.add(numerator, step)
        best = lanes.maximum(best, lanes.divide(step, numerator))
    lanes.store(values, 0, best)


def limits() -> Iterator[list[str]]:
    """The scan of 16 stars, beside loops that do nothing but its loads from the table, or its divisions."""
    times, mag, weight, grid = noise(LANES)
    timeline = arrange(times, grid)
    table, _ = tabulate(timeline, mag, weight, LANES)
    folded = fold(timeline, grid, slice(None))
    schedule, periods = in_phase_order(folded), len(grid.bins)
    cuts = np.split(folded.cuts[:, 0], folded.cut_start[1:])[:-1]
    rows = np.concatenate([part for own in cuts for part in (folded.last_rows, own)]).astype(np.int32)
    boxes = int(grid.bins.sum()) * len(grid.box_bins)
    works = {
        f"Loading {len(rows) / periods:.0f} rows": lambda: _only_load(table, rows, np.empty(LANES, np.int32)),
        f"Dividing for {boxes / periods:.0f} boxes": lambda: _only_divide(boxes, np.ones(LANES, np.float32)),
        "The scan": lambda: kernel.scan_field(table, schedule, grid.box_bins),
    }
    for name, work in works.items():
        yield [name, f"{1e9 * fastest(work, 200)[0] / periods:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--stars", type=int, default=7840)
    stars = parser.parse_args().stars
    describe_machine()
    print_table(f"Threads, on {stars:,} stars", ["Workers", "Elapsed seconds", "Speed-up"], threads(stars))
    header = ["Stars", "Seasons", "Frames", "Trial periods", "CPU seconds", "Times the first", "Peak MB"]
    print_table("Sizes, with every star in memory at once", header, sizes(stars))
    print_table("Instruction sets", ["Compiled for", "ms a star", "Same bits"], instruction_sets(stars))
    print_table("One trial period of 16 stars", ["Work", "ns"], limits())


if __name__ == "__main__":
    main()
