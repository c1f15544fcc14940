"""The coarse search of many stars, and the paper's cuts on it."""

from collections.abc import Sequence
from dataclasses import is_dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from streamer.arrays import F64, Mask
from streamer.science.detrend.residuals import Residuals
from streamer.science.findings import STAR_RESULTS
from streamer.science.fit.daily import near_whole_days
from streamer.science.search.field import search
from streamer.science.search.grid import Grid
from streamer.science.vetting.coarse import box_statistics
from streamer.science.vetting.selection import select
from streamer.settings import Science

Columns = dict[str, NDArray[Any]]
"""Those of `STAR_RESULTS`, with NaN for what is unknown."""

_MASKING_DELTA_CHI2 = 100.0  # a weaker daily pattern cannot hide a signal that is worth an alert


def screen(
    star_ids: Sequence[str], bjd_tdb: F64, stars: Residuals, grid: Grid, science: Science, threads: int
) -> Columns:
    found = search(bjd_tdb, stars.mag, stars.weight, grid, threads, dimmings=1, brightenings=1)
    best, brightening = found.dimmings, found.brightenings.delta_chi2[:, 0]
    ephemerides = np.column_stack([best.period_days, best.epoch_bjd_tdb, best.duration_days])
    mass_msun = science.search.stellar_mass_msun
    box = box_statistics(
        bjd_tdb, stars.mag, stars.weight, stars.star_variance, stars.after, ephemerides, mass_msun
    )
    anti_transit_ratio = best.delta_chi2[:, 0] / np.maximum(brightening, 1.0)
    stage, reason = select(stars.points, box, anti_transit_ratio, science.vetting)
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


def worth_vetting(columns: Columns, span_days: float, science: Science) -> Mask:
    """The survivors, and the stars whose strongest peak is a day alias that may hide the true one."""
    wanted: Mask = columns["stage"] == "vetting"
    if science.vetting.try_aliases:
        daily = near_whole_days(columns["period_days"], columns["duration_hours"] / 24, span_days)
        enough = columns["points"] >= science.vetting.min_points
        wanted |= daily & enough & (columns["delta_chi2"] > _MASKING_DELTA_CHI2)
    return wanted


def only(stars: Residuals, rows: Mask) -> Residuals:
    return stars if rows.all() else _rows_of(stars, rows)


def _rows_of(record: Any, rows: Mask) -> Any:
    parts = (_rows_of(part, rows) if is_dataclass(part) else part[rows] for part in vars(record).values())
    return type(record)(*parts)


def joined(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in STAR_RESULTS.names}


def as_table(columns: Columns) -> pa.Table:
    def array(name: str) -> pa.Array:
        values = columns[name]
        return pa.array(values, mask=~np.isfinite(values) if values.dtype.kind == "f" else None)

    return pa.table({name: array(name) for name in STAR_RESULTS.names}).cast(STAR_RESULTS)
