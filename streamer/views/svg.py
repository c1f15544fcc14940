"""The geometry of a chart for the pages, which draw it as SVG and colour it from their style sheet."""

import numpy as np

from streamer.arrays import F64
from streamer.science.signal import Folded
from streamer.views.chart import Axis, Chart, Series, spanning

WIDTH, HEIGHT = 800, 500
"""Whole units of the plotting area, which the browser stretches to fit."""


def ticks(axis: Axis) -> list[tuple[float, str]]:
    """Return each tick's distance along the axis, in per cent, and its label."""
    return [(round(100 * float(axis.place(np.array([at]))[0]), 2), text) for at, text in axis.ticks()]


def path(chart: Chart, series: Series) -> str:
    """Return a line, or a stroke of no length at each point, which a round cap turns into a dot."""
    x, y = _units(chart, series.x, series.y)
    if series.mark in ("line", "guide"):
        known = np.isfinite(x + y)
        joined = np.concatenate([[False], known[:-1]])[known]
        steps = zip(joined.tolist(), x[known].tolist(), y[known].tolist(), strict=True)
        return "".join(f"{'L' if join else 'M'}{left:.1f} {top:.1f}" for join, left, top in steps)
    inside = (x >= 0) & (x <= WIDTH) & (y >= 0) & (y <= HEIGHT)
    # Points that share a unit are drawn once, which bounds the page however many stars there are.
    cells = np.unique(np.rint(x[inside]).astype(int) * (HEIGHT + 1) + np.rint(y[inside]).astype(int))
    return ("M%d %dh0" * len(cells)) % tuple(np.column_stack(np.divmod(cells, HEIGHT + 1)).ravel().tolist())


def thumbnail(folded: Folded) -> str:
    """Return the binned transit as a line, in a box of 100 by 30."""
    hours, mag = np.array(folded.hours), np.array(folded.mag)
    if hours.size < 2:
        return ""
    x, y = spanning("", hours, -hours).place(hours), spanning("", mag).place(mag)
    return "M" + "L".join(f"{100 * left:.1f} {30 * top:.1f}" for left, top in zip(x, y, strict=True))


def error_bars(chart: Chart, series: Series) -> str:
    if series.y_err is None:
        return ""
    x, top = _units(chart, series.x, series.y - series.y_err)
    _, bottom = _units(chart, series.x, series.y + series.y_err)
    bars = np.column_stack([x, top, bottom])
    return "".join(f"M{a:.0f} {b:.0f}V{c:.0f}" for a, b, c in bars[np.isfinite(bars).all(axis=1)].tolist())


def _units(chart: Chart, x: F64, y: F64) -> tuple[F64, F64]:
    return WIDTH * chart.x.place(x), HEIGHT * (1 - chart.y.place(y))
