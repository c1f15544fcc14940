"""What the filter for spotted stars gains and costs, in one search at the end of simulated seasons.

Evolving spots of 4 to 24 mmag, with rotations of 3 to 25 days, are added to half of the eclipsing stars and
a tenth of the others. Only those stars are counted.
"""

from collections import Counter

import numpy as np

from benchmarks.measure import print_table
from benchmarks.quality import FRESH_SEEDS
from streamer.arrays import F64
from streamer.photometry import FieldData, in_memory
from streamer.science.detrend import batch
from streamer.science.detrend.model import Camera
from streamer.science.field import examine_field
from streamer.science.findings import Context
from streamer.settings import Science
from streamer.settings.detrend import DetrendSettings
from streamer.simulate.frames import CENTRE
from streamer.simulate.score import expected, match
from streamer.simulate.season import Scenario, Season, simulate

KINDS = ("Detectable planets", "Impostors", "Stars without an eclipse")


def spots_mag(bjd_tdb: F64, rng: np.random.Generator) -> F64:
    def wave(period_days: float) -> F64:
        return np.sin(2 * np.pi * (bjd_tdb / period_days + rng.random()))

    rotation_days, amplitude_mag = rng.uniform(3, 25), 0.004 * 6 ** rng.random()
    harmonic = rng.uniform(0, 0.5) * wave(rotation_days / 2)
    return amplitude_mag * ((1 + 0.4 * wave(60)) * wave(rotation_days) + harmonic)


def with_spots(season: Season) -> tuple[FieldData, set[str]]:
    data, rng = season.field_data(), np.random.default_rng(season.scenario.seed)
    eclipsing = {truth.star_id for truth in season.truth if truth.eclipses}
    spotted = {star for star in data.star_ids if rng.random() < (0.5 if star in eclipsing else 0.1)}
    mag, mag_err = data.read(slice(None), slice(None))
    for row, star in enumerate(data.star_ids):
        if star in spotted:
            mag[row] += spots_mag(data.bjd_tdb, rng)
    return in_memory(data.star_ids, data.bjd_tdb, data.night, mag, mag_err), spotted


def row(label: str, detrend: DetrendSettings) -> list[str]:
    passed, total = Counter[str](), Counter[str]()
    for seed in FRESH_SEEDS:
        season = simulate(Scenario(stars=2500, planet_rate=0.08, seed=seed))
        (data, spotted), due = with_spots(season), expected(season)
        context = Context(season.catalog, reference=CENTRE)
        signals = examine_field(
            [Camera(data, batch.fit(data, detrend))], context, Science(detrend=detrend)
        ).signals
        for truth in (truth for truth in season.truth if truth.star_id in spotted):
            own = [signal for signal in signals if signal.passed and signal.star_id == truth.star_id]
            if truth.kind == "planet":
                total[KINDS[0]] += (detectable := due[truth.star_id].detectable)
                passed[KINDS[0]] += detectable and any(match(truth, one) == "right" for one in own)
            else:
                kind = KINDS[1 if truth.eclipses else 2]
                total[kind], passed[kind] = total[kind] + 1, passed[kind] + bool(own)
    return [label, *(f"{passed[kind]} of {total[kind]}" for kind in KINDS)]


if __name__ == "__main__":
    cases = {"Default": DetrendSettings(), "No filter": DetrendSettings(variability_window_days=0)}
    print_table("Spotted stars that pass", ["Settings", *KINDS], (row(*case) for case in cases.items()))
