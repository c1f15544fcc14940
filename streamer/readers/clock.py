"""Turning a table's cells into Julian dates, once it is known what they hold."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from streamer.arrays import F64
from streamer.readers import cells, dates
from streamer.readers.table import Batch, Table
from streamer.times import SECOND_DAYS, Place, Scale, to_tdb

EARLIEST_JD = 2415020.5  # 1900
LATEST_JD = 2506331.5  # 2150
LONGEST_SPREAD_DAYS = 20 / 1440
"""Light-travel corrections cannot put the times of one frame further apart than this."""

SENTINELS = (-99, -99.99, -999, -9999, -99999, 99999, 9999999)


@dataclass(frozen=True)
class Clock:
    """How to get each row's time."""

    columns: tuple[str, ...]
    """Numbers to add up, or a date and perhaps its time of day; none when the header gives the time."""
    place: Place
    scale: Scale
    zero_jd: float = 0.0
    unit_days: float = 1.0
    calendar: bool = False
    date_order: str | None = None
    place_stated: bool = True
    remarks: tuple[str, ...] = ()
    exposure_column: str | None = None
    """In seconds; set when the times are of the exposures' starts."""

    def needs(self) -> tuple[str, ...]:
        """The columns that must be read to get the times."""
        return (*self.columns, self.exposure_column) if self.exposure_column else self.columns

    def jd(self, table: Table, batch: Batch) -> F64:
        """Julian dates in the file's own scale; NaN where a row has none that is possible."""
        columns = [batch.columns[name] for name in self.columns]
        if self.calendar:
            codes, stamps = _stamps(columns)
            values = np.array([dates.julian_date(s, self.date_order) for s in stamps], np.float64)[codes]
        else:
            values = sum((table.numbers(column) for column in columns), np.zeros(len(batch)))
            if self.zero_jd and columns:
                values[_placeholders(values)] = np.nan
        jd = self.zero_jd + values * self.unit_days
        if self.exposure_column:
            jd += np.nan_to_num(table.numbers(batch.columns[self.exposure_column])).clip(0) / 2 * SECOND_DAYS
        return np.where((jd > EARLIEST_JD) & (jd < LATEST_JD), jd, np.nan)

    def jd_tdb(self, table: Table, batch: Batch) -> F64:
        """Julian dates in TDB, still at the file's own `place`; NaN where a row has none."""
        jd = self.jd(table, batch)
        if self.scale != "tdb":
            known = np.isfinite(jd)
            jd[known] = to_tdb(jd[known], self.scale)
        return jd

    def __str__(self) -> str:
        kind = f"{('JD', 'HJD', 'BJD')[self.place]}_{self.scale.upper()}"
        if not self.columns:
            return f"{kind} from the header"
        form = "dates" if self.calendar else kind + (f" - {self.zero_jd:.15g}" if self.zero_jd else "")
        form += (
            f" in {self.scale.upper()}" if self.calendar else ", in seconds" if self.unit_days != 1 else ""
        )
        return f"{' + '.join(self.columns)}: {form}" + (
            f", plus half of {self.exposure_column}" * bool(self.exposure_column)
        )


def _placeholders(values: F64) -> np.ndarray:
    """Which values stand for a missing time. Once an offset is added, -999 and 0 would pass for dates."""
    zero = values == 0
    if zero.any() and np.abs(values[~zero & np.isfinite(values)]).min(initial=np.inf) < 100:
        zero[:] = False  # the times are counted from the first
    return np.asarray(zero | np.isin(values, SENTINELS))


def _stamps(columns: list[pa.Array]) -> tuple[np.ndarray, list[str]]:
    """The distinct dates, joined to their times of day if those have a column of their own."""
    codes, texts = cells.labels(columns[0])
    if len(columns) == 1:
        return codes, texts
    clock_codes, clocks = cells.labels(columns[1])
    pairs, inverse = np.unique(codes.astype(np.int64) * len(clocks) + clock_codes, return_inverse=True)
    return inverse, [f"{texts[pair // len(clocks)]} {clocks[pair % len(clocks)]}" for pair in pairs]
