"""A chart as data, so that the pages (`svg`) and the printed report (`report`) draw the same thing."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np

from streamer.arrays import F64

Mark = Literal["dots", "points", "halos", "line", "guide"]
"""Dots are for clouds of data, points for the few that matter, and a guide is a dashed line."""
Tone = Literal["faint", "blue", "orange", "green", "ink"]


@dataclass(frozen=True)
class Series:
    """NaN drops a point, and breaks a line."""

    mark: Mark
    tone: Tone
    x: F64
    y: F64
    label: str = ""
    y_err: F64 | None = None


@dataclass(frozen=True)
class Axis:
    """Runs from `start` to `end`; magnitudes put the larger first, so that fainter is lower."""

    label: str
    start: float
    end: float
    scale: Literal["linear", "log", "date"] = "linear"
    """Dates are ordinals."""

    def place(self, values: F64) -> F64:
        """Return where values fall, from 0 at the start to 1 at the end."""
        if self.scale == "log":
            logs = np.log(np.where(values > 0, values, np.nan) / self.start)
            return np.asarray(logs / math.log(self.end / self.start))
        return (values - self.start) / (self.end - self.start)

    def ticks(self) -> list[tuple[float, str]]:
        low, high = sorted((self.start, self.end))
        if self.scale == "date":
            step = max(1, math.ceil((high - low) / 3.8))
            layout = "%b %Y" if high - low > 300 else "%d %b"
            days = range(math.ceil(low + 0.05 * (high - low)), math.floor(high) + 1, step)
            return [(day, date.fromordinal(day).strftime(layout)) for day in days]
        wide = self.scale == "log" and high / low > 4
        return [
            (value, _tick_label(value, high)) for value in (_log_ticks if wide else _round_ticks)(low, high)
        ]


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    """What to look for; also the text that stands for the picture."""
    x: Axis
    y: Axis
    series: Sequence[Series]


def spanning(label: str, *values: F64, trim_percent: float = 0.0, downwards: bool = False) -> Axis:
    """Return a linear axis with a margin around the values, less their extremes if asked."""
    low, high = _limits(np.concatenate(values), trim_percent)
    return Axis(label, high, low) if downwards else Axis(label, low, high)


def spanning_log(label: str, *values: F64, trim_percent: float = 0.0) -> Axis:
    joined = np.concatenate(values)
    low, high = _limits(np.log(joined[joined > 0]), trim_percent)
    return Axis(label, math.exp(low), math.exp(high), "log")


def level(x: Axis, y: float, label: str = "") -> Series:
    return Series("guide", "ink", np.array([x.start, x.end]), np.array([y, y]), label)


def upright(x: float, y: Axis, label: str = "") -> Series:
    return Series("guide", "ink", np.array([x, x]), np.array([y.start, y.end]), label)


def _limits(values: F64, trim_percent: float) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    if not known.size:
        return 0.0, 1.0
    low, high = map(float, np.percentile(known, [trim_percent, 100 - trim_percent]))
    margin = 0.06 * (high - low) if high - low > 1e-9 * max(abs(high), 1.0) else 0.5
    return low - margin, high + margin


def _tick_label(value: float, highest: float) -> str:
    """Return a label that is short enough for the margin."""
    for unit, suffix in ((1e6, "M"), (1e3, "k")):
        if value and highest >= 10 * unit:
            return f"{value / unit:.10g}{suffix}"
    return f"{value:.10g}"


def _round_ticks(low: float, high: float) -> list[float]:
    least = (high - low) / 6
    decade = 10.0 ** math.floor(math.log10(least))
    step = next(decade * factor for factor in (1, 2, 5, 10) if decade * factor >= least)
    return [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _log_ticks(low: float, high: float) -> list[float]:
    decades = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for factors in ((1, 2, 3, 5), (1, 2, 5), (1, 3), (1,)):
        ticks = [v for decade in decades for factor in factors if low <= (v := factor * 10.0**decade) <= high]
        if len(ticks) <= 7:
            break
    return ticks
