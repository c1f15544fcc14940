"""Are the quoted errors honest? Limb-darkened planets in simulated seasons, through the whole search."""

import numpy as np

from benchmarks.quality import FRESH_SEEDS
from streamer.science.detrend import batch
from streamer.science.field import examine_field
from streamer.science.findings import Context
from streamer.settings import Science
from streamer.simulate.frames import CENTRE
from streamer.simulate.score import match
from streamer.simulate.season import Scenario, simulate


def misses(seed: int) -> list[tuple[float, float]]:
    """For each planet that passes at the right period, how many σ its period and its epoch are out."""
    season, science = simulate(Scenario(stars=2000, planet_rate=0.15, seed=seed)), Science()
    data = season.field_data()
    context = Context(season.catalog, reference=CENTRE)
    planets = {truth.star_id: truth for truth in season.truth if truth.kind == "planet"}
    rows = []
    for signal in examine_field(data, batch.fit(data, science.detrend), context, science).signals:
        truth = planets.get(signal.star_id)
        if truth and signal.passed and match(truth, signal) == "right":
            cycles = (signal.epoch_bjd_tdb - truth.epoch_bjd_tdb) / truth.period_days
            late_days = (cycles - round(cycles)) * truth.period_days
            longer_days = signal.period_days - truth.period_days
            rows.append((longer_days / signal.period_err_days, late_days / signal.epoch_err_days))
    return rows


def main() -> None:
    sigmas = np.abs([row for seed in FRESH_SEEDS for row in misses(seed)])
    for name, column in zip(("period", "epoch"), sigmas.T, strict=True):
        shares = ", ".join(f"{np.mean(column < limit):.1%} within {limit} σ" for limit in (1, 2, 3))
        print(f"{name}, {len(column)} planets: {shares}")


if __name__ == "__main__":
    main()
