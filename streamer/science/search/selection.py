"""The coarse search of many stars, and the paper's cuts on it, which leave a few per cent to refine."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from streamer.arrays import F64, I64, Mask
from streamer.science.detrend.residuals import Residuals
from streamer.science.findings import STAR_RESULTS
from streamer.science.fit.daily import near_whole_days
from streamer.science.search.field import search
from streamer.science.search.grid import Grid
from streamer.science.search.statistics import BoxStatistics, box_statistics
from streamer.settings import Science
from streamer.settings.vetting import VettingSettings

Columns = dict[str, NDArray[Any]]
"""Those of `STAR_RESULTS`, with NaN for what is unknown."""

MASKING_DELTA_CHI2 = 100.0
"""A weaker artefact cannot hide a signal that is worth an alert."""


def search_and_select(
    star_ids: Sequence[str], bjd_tdb: F64, stars: Residuals, grid: Grid, science: Science, threads: int
) -> Columns:
    """Searches each star for its best box, and says which cut stops it, if any."""
    found = search(bjd_tdb, stars.mag, stars.search_weight, grid, threads, dimmings=1, brightenings=1)
    best, brightening = found.dimmings, found.brightenings.delta_chi2[:, 0]
    ephemerides = np.column_stack([best.period_days, best.epoch_bjd_tdb, best.duration_days])
    mass_msun = science.search.stellar_mass_msun
    box = box_statistics(
        bjd_tdb,
        stars.mag,
        stars.weight,
        stars.search_weight,
        stars.star_variance,
        stars.after,
        ephemerides,
        mass_msun,
    )
    anti_transit_ratio = best.delta_chi2[:, 0] / np.maximum(brightening, 1.0)
    stage, reason = _cut(stars.points, box, anti_transit_ratio, science.vetting)
    period, epoch, duration = ephemerides.T
    return {
        "star_id": np.array(star_ids, object),
        "points": stars.points,
        "mean_mag": stars.mean_mag,
        "star_variance": stars.star_variance,
        "rms_before_mag": stars.before.rms_mag,
        "boxcar_rms_before_mag": stars.before.boxcar_rms_mag,
        "red_index_before": stars.before.index,
        "rms_mag": stars.after.rms_mag,
        "boxcar_rms_mag": stars.after.boxcar_rms_mag,
        "red_index": stars.after.index,
        "period_days": period,
        "epoch_bjd_tdb": epoch + np.rint((bjd_tdb[[0, -1]].mean() - epoch) / period) * period,
        "duration_hours": 24 * duration,
        "depth_mag": best.depth_mag[:, 0],
        "delta_chi2": best.delta_chi2[:, 0],
        "brightening_delta_chi2": brightening,
        "anti_transit_ratio": anti_transit_ratio,
        "stage": stage,
        "reason": reason,
        **vars(box),
    }


def _cut(
    points: I64, statistics: BoxStatistics, anti_transit_ratio: F64, settings: VettingSettings
) -> tuple[NDArray[np.object_], NDArray[np.object_]]:
    """Each star's stage, which is `vetting` for a survivor, and the reason that it stopped there."""
    stage = np.full(len(points), "vetting", object)
    reason = np.full(len(points), "", object)

    def stop(name: str, failed: Mask, values: F64 | I64, text: str) -> None:
        stars = np.flatnonzero(failed & (stage == "vetting"))
        stage[stars] = name
        reason[stars] = [text.format(value) for value in values[stars].tolist()]

    def at_least(name: str, values: F64 | I64, limit: float | None, text: str) -> None:
        if limit is not None:
            stop(name, ~(values >= limit), values, f"{text}; at least {limit:g} is needed")

    def at_most(name: str, values: F64, limit: float | None, text: str) -> None:
        if limit is not None:
            stop(name, ~(values <= limit), values, f"{text}; at most {limit:g} is allowed")

    transits, red = statistics.transit_count, statistics.signal_to_red_noise
    at_least("too_few_points", points, settings.min_points, "usable points: {}")
    stop("no_dimming", np.isnan(transits), transits, "the search found no dimming")
    at_most("variable", statistics.reduced_chi2, settings.reduced_chi2.fail, "χ²/N is {:.2f} after the fit")
    at_least("too_few_transits", transits, settings.min_transits_to_refine, "transits seen: {:.0f}")
    gap = statistics.phase_gap_durations
    at_most("phase_gap", gap, settings.phase_gap.fail, "the folded curve has a gap of {:.1f} durations")
    stop("signal_to_red_noise", np.isnan(red), red, "the star has no scatter to measure")
    at_least("signal_to_red_noise", red, settings.signal_to_red_noise.fail, "S_red is {:.2f}")
    limit = settings.anti_transit_ratio.fail
    at_least("anti_transit_ratio", anti_transit_ratio, limit, "the anti-transit ratio is {:.2f}")
    return stage, reason


def worth_vetting(columns: Columns, span_days: float, settings: VettingSettings) -> Mask:
    """The survivors, and the stars whose strongest peak is a day alias that may hide the true one."""
    wanted: Mask = columns["stage"] == "vetting"
    if settings.try_aliases:
        daily = near_whole_days(columns["period_days"], columns["duration_hours"] / 24, span_days)
        enough = columns["points"] >= settings.min_points
        wanted |= daily & enough & (columns["delta_chi2"] > MASKING_DELTA_CHI2)
    return wanted


def joined(parts: Sequence[Columns]) -> Columns:
    """Joins the results of several chunks of stars."""
    return {name: np.concatenate([part[name] for part in parts]) for name in STAR_RESULTS.names}


def as_table(columns: Columns) -> pa.Table:
    """Gives the results as they are stored, with null for NaN."""

    def array(name: str) -> pa.Array:
        values = columns[name]
        return pa.array(values, mask=~np.isfinite(values) if values.dtype.kind == "f" else None)

    return pa.table({name: array(name) for name in STAR_RESULTS.names}).cast(STAR_RESULTS)
