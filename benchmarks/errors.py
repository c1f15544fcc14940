"""Compare the quoted errors with the truth, for simulated planets that go through the whole search."""

import argparse

import numpy as np

from benchmarks.quality import FRESH_SEEDS
from streamer.science.detrend import batch
from streamer.science.detrend.model import Camera
from streamer.science.field import examine_field
from streamer.science.findings import Context
from streamer.settings import Science
from streamer.simulate.frames import CENTRE
from streamer.simulate.score import match
from streamer.simulate.season import Scenario, simulate


def misses(scenario: Scenario) -> list[tuple[float, float]]:
    """Return how many σ the period and the epoch are out, for each planet that passes at its period."""
    season, science = simulate(scenario), Science()
    data = season.field_data()
    context = Context(season.catalog, reference=CENTRE)
    planets = {truth.star_id: truth for truth in season.truth if truth.kind == "planet"}
    rows = []
    for signal in examine_field([Camera(data, batch.fit(data, science.detrend))], context, science).signals:
        truth = planets.get(signal.star_id)
        if truth and signal.passed and match(truth, signal) == "right":
            cycles = (signal.epoch_bjd_tdb - truth.epoch_bjd_tdb) / truth.period_days
            late_days = (cycles - round(cycles)) * truth.period_days
            longer_days = signal.period_days - truth.period_days
            rows.append((longer_days / signal.period_err_days, late_days / signal.epoch_err_days))
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=FRESH_SEEDS)
    parser.add_argument("--stars", type=int, default=2000)
    parser.add_argument("--hard", action="store_true", help="with every law of noise: Scenario.hard")
    options = parser.parse_args()
    preset = Scenario.hard if options.hard else Scenario
    scenarios = [preset(stars=options.stars, planet_rate=0.15, seed=seed) for seed in options.seeds]
    sigmas = np.abs([row for scenario in scenarios for row in misses(scenario)])
    if not len(sigmas):
        parser.error("no planet passed at its period; give more --stars")
    for name, column in zip(("period", "epoch"), sigmas.T, strict=True):
        shares = ", ".join(f"{np.mean(column < limit):.1%} within {limit} σ" for limit in (1, 2, 3))
        print(f"{name}, {len(column)} planets: {shares}")


if __name__ == "__main__":
    main()
