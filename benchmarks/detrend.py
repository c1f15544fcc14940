"""The incremental detrending against the batch fit, its cost by night, and what small fields keep.

python -m benchmarks.detrend

Times are CPU time, the least of several runs, with the photometry in memory.
"""

import argparse
from functools import partial

import numpy as np

from benchmarks.measure import describe_machine, fastest, print_table
from streamer.arrays import F64, Mask
from streamer.photometry import FieldData, in_memory
from streamer.science.detrend import apply, batch
from streamer.science.detrend.incremental import advance
from streamer.science.detrend.model import Model
from streamer.science.detrend.residuals import Residuals
from streamer.settings.detrend import DetrendSettings
from streamer.simulate.season import Scenario, Season, simulate

SETTINGS = DetrendSettings()
NEVER_FOR_GROWTH = DetrendSettings(refit_growth=1e6)
EARLY_NIGHT = 10
SMALL_FIELDS = (5, 8, 14, 24, 80, 300)
INJECTED_MAG = 0.015


def detrended(model: Model, data: FieldData) -> Residuals:
    return apply.residuals(model, data, slice(None), SETTINGS)


def night_by_night(season: Season) -> list[Model]:
    models = [advance(None, season.field_data(1), SETTINGS)]
    for nights in range(2, len(season.dates) + 1):
        models.append(advance(models[-1], season.field_data(nights), SETTINGS))
    return models


def disagreement(model: Model, data: FieldData) -> F64:
    """How far each star's scatter is from the batch fit's, in per cent."""
    ours, theirs = (detrended(one, data).after.rms_mag for one in (model, batch.fit(data, SETTINGS)))
    return np.asarray(100 * np.abs(ours / theirs - 1)[np.isfinite(theirs)])


def night_seconds(season: Season, models: list[Model], night: int, frames: int) -> float:
    """An incremental update with the first so many frames of a night."""
    before, whole = models[night - 2], season.field_data(night)
    stop = before.frames + frames
    data = FieldData(whole.star_ids, whole.bjd_tdb[:stop], whole.night[:stop], whole.read)
    update = partial(advance, before, data, NEVER_FOR_GROWTH)
    if reason := update().refit_reason:
        raise RuntimeError(
            f"night {night} needs a full fit ({reason}), so it cannot be timed; try another seed"
        )
    return fastest(update, repeats=15)[0]


def small_field(stars: int, seed: int) -> tuple[int, float, float]:
    """The components, the share of a transit kept by the most precise star, and the red noise left."""
    data = simulate(Scenario(stars=stars, nights=40, seed=seed)).field_data()
    model = batch.fit(data, SETTINGS)
    before = detrended(model, data)
    best = int(before.weight.sum(axis=1).argmax())
    transit = data.bjd_tdb % (1.7 + 0.23 * (seed % 10)) < 0.11
    mag, mag_err = data.read(slice(None), slice(None))
    mag[best, transit] += INJECTED_MAG
    data = in_memory(data.star_ids, data.bjd_tdb, data.night, mag, mag_err)
    after = detrended(batch.fit(data, SETTINGS), data)
    kept = (_depth(after, best, transit) - _depth(before, best, transit)) / INJECTED_MAG
    return model.components, kept, float(np.nanmedian(before.after.boxcar_rms_mag))


def _depth(stars: Residuals, star: int, transit: Mask) -> float:
    mag, weight = stars.mag[star], stars.weight[star]
    return float(np.average(mag, weights=weight * transit) - np.average(mag, weights=weight * ~transit))


def report_agreement(season: Season, models: list[Model]) -> None:
    refits = [night for night, model in enumerate(models, 1) if model.refitted]
    print(f"Full fits on nights {', '.join(map(str, refits))}")
    rows = []
    for label, night in (("the last", len(models)), ("before the last full fit", refits[-1] - 1)):
        percent = np.percentile(disagreement(models[night - 1], season.field_data(night)), [50, 99, 100])
        rows.append([f"{night}, {label}", *(f"{value:.2f}%" for value in percent)])
    header = ["Night", "Median star", "99th percentile", "Worst star"]
    print_table("Difference from the batch fit's scatter", header, rows)


def report_cost(season: Season, models: list[Model]) -> None:
    data, last = season.field_data(), len(models)
    frames = min(models[night - 1].frames - models[night - 2].frames for night in (EARLY_NIGHT, last))
    early, late = (night_seconds(season, models, night, frames) for night in (EARLY_NIGHT, last))
    costs = {
        f"Update, night {EARLY_NIGHT}, {frames} frames": early,
        f"Update, night {last}, {frames} frames": late,
        "Batch fit": fastest(partial(batch.fit, data, SETTINGS), repeats=2)[0],
        "Residuals of all frames, for the search": fastest(partial(detrended, models[-1], data), 2)[0],
    }
    rows = [(label, f"{seconds:.3f}", f"{seconds / late:.2f}") for label, seconds in costs.items()]
    print_table("Cost", ["Work", "CPU seconds", f"Over night {last}'s update"], rows)


def report_small_fields(seeds: range) -> None:
    def row(stars: int) -> list[object]:
        components, kept, red = np.array([small_field(stars, seed) for seed in seeds]).T
        shares = [f"{share:.0%}" for share in (kept.mean(), kept.min())]
        return [stars, f"{components.mean():.1f}", *shares, f"{1e3 * red.mean():.1f}"]

    header = ["Stars", "Components", "Depth kept, mean", "Least", "Median 2.5-hour scatter, mmag"]
    title = f"A transit of {1e3 * INJECTED_MAG:g} mmag on the most precise star, before vetting refits it"
    print_table(title, header, map(row, SMALL_FIELDS))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--stars", type=int, default=7840)
    parser.add_argument("--nights", type=int, default=60)
    parser.add_argument("--seed", type=int, default=100)
    parser.add_argument("--trials", type=int, default=8, help="small fields of each size")
    options = parser.parse_args(arguments)
    if options.nights <= EARLY_NIGHT or options.trials < 1:
        parser.error(f"--nights must be above {EARLY_NIGHT}, and --trials above 0")

    describe_machine()
    season = simulate(Scenario(stars=options.stars, nights=options.nights, seed=options.seed))
    models = night_by_night(season)
    print(f"{options.stars:,} stars, {models[-1].frames:,} frames on {len(models)} nights")
    report_agreement(season, models)
    report_cost(season, models)
    report_small_fields(range(options.seed, options.seed + options.trials))


if __name__ == "__main__":
    main()
