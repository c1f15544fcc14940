"""A star's one-page report. Users' text is drawn as it is, never read as mathtext."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from streamer import __version__
from streamer.science.signal import Outcome
from streamer.views.chart import Chart, Series
from streamer.views.facts import Facts, camera_facts, signal_facts, star_facts, worst_first
from streamer.views.star import describe
from streamer.views.star_charts import star_charts
from streamer.views.star_records import Dossier, Finding
from streamer.views.words import brief, one_line, spaced

_A4_INCHES = (8.27, 11.69)
_TONES = {"faint": "#a3adbb", "blue": "#1d5fc2", "orange": "#c8560a", "green": "#0b7f5b", "ink": "#1a2230"}
_VERDICTS = {"pass": "#0b6b4d", "warn": "#8a5a00", "fail": "#b3261e", "not_evaluated": "#5a6575"}
_STYLE: dict[Any, Any] = {
    "font.size": 7,
    "text.parse_math": False,
    "text.usetex": False,
    "pdf.fonttype": 42,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.5,
    "legend.fontsize": 5.5,
    "legend.frameon": False,
    "legend.borderpad": 0.2,
    "legend.columnspacing": 0.7,
    "legend.handlelength": 1.0,
    "legend.handletextpad": 0.3,
}
_LEFT, _LINE = 0.05, 0.0115  # as fractions of the page
_CAMERA_LINES = 5  # what fits under the next transits


def render(dossier: Dossier, finding: Finding | None, form: str) -> bytes:
    """Return the report as a `pdf` or `png`. The same input gives the same bytes."""
    out = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")  # it is drawn as a box
        undated = {"CreationDate": None} if form == "pdf" else None
        _page(dossier, finding).savefig(out, format=form, dpi=150, metadata=undated)
    return out.getvalue()


def _page(dossier: Dossier, finding: Finding | None) -> Figure:
    star, signal = dossier.star, finding.signal if finding else None
    page = Figure(_A4_INCHES)
    page.text(_LEFT, 0.962, _cut(star.star_id, 36), size=16, weight="bold")
    page.text(1 - _LEFT, 0.985, f"transit-streamer {__version__}", ha="right", va="top", color="#5a6575")
    summary = f"Field {_cut(star.field_id, 40)}. {describe(finding) if finding else star.explanation}"
    if finding and finding.candidate and finding.candidate.verdict:
        summary += f" Verdict: {spaced(finding.candidate.verdict)}. {finding.candidate.note}"
    if finding and finding.followups:
        summary += f" Follow-up: {', '.join(spaced(one.outcome) for one in finding.followups)}."
    page.text(_LEFT, 0.952, textwrap.fill(one_line(summary), 125, max_lines=3), va="top", size=8)

    if finding and finding.candidate:
        page.text(1 - _LEFT, 0.973, finding.candidate.candidate_id, ha="right", va="top", color="#5a6575")

    _facts(page, _LEFT, 0.38, "Signal", signal_facts(star, signal))
    _facts(page, 0.41, 0.72, "Star", star_facts(star, signal))
    coming = finding.next_transits if finding else []
    times = {f"{each.utc:%Y-%m-%d %H:%M}": f"± {each.err_minutes:.0f} min" for each in coming}
    _facts(page, 0.75, 1 - _LEFT, "Next transits (UTC)", times)
    depths = list(camera_facts(signal).items())
    if len(depths) > _CAMERA_LINES:
        depths[_CAMERA_LINES - 1 :] = [(f"and {len(depths) - _CAMERA_LINES + 1} more", "")]
    _facts(
        page,
        0.75,
        1 - _LEFT,
        "Depth by camera (mmag)",
        dict(depths),
        0.9 - (len(times) + 1.5 * bool(times)) * _LINE,
    )

    grid = page.add_gridspec(3, 3, left=0.085, right=0.96, top=0.73, bottom=0.205, wspace=0.33, hspace=0.56)
    for place, chart in enumerate(star_charts(dossier, signal)):
        # The transit itself takes two cells.
        _draw(page.add_subplot(grid[0, :2] if place == 0 else grid[divmod(place + 1, 3)]), chart)
    if signal:
        _tests(page, worst_first(signal.tests))
    return page


def _facts(page: Figure, left: float, right: float, title: str, facts: Facts, top: float = 0.9) -> None:
    if facts:
        page.text(left, top, title, weight="bold", size=8)
    for line, (label, value) in enumerate(facts.items(), 1):
        room = int((right - left) * 150)
        label = _cut(label, room - min(len(value), 26))
        page.text(left, top - 0.003 - line * _LINE, label, color="#5a6575")
        page.text(right, top - 0.003 - line * _LINE, _cut(value, room - len(label)), ha="right")


def _tests(page: Figure, tests: Sequence[Outcome]) -> None:
    page.text(_LEFT, 0.148, "Tests: value, (threshold)", weight="bold", size=8)
    rows = max(-(-len(tests) // 3), 1)
    for place, test in enumerate(tests):
        left, y = _LEFT + 0.31 * (place // rows), 0.133 - min(_LINE, 0.11 / rows) * (place % rows)
        verdict = "n/a" if test.verdict == "not_evaluated" else test.verdict
        page.text(left, y, verdict, color=_VERDICTS[test.verdict], weight="bold")
        page.text(left + 0.037, y, spaced(test.name))
        page.text(left + 0.28, y, f"{brief(test.value)} ({brief(test.threshold)})", ha="right")


def _draw(axes: Axes, chart: Chart) -> None:
    for series in chart.series:
        _draw_series(axes, series)
    for axis, drawn, set_scale, set_limits in (
        (chart.x, axes.xaxis, axes.set_xscale, axes.set_xlim),
        (chart.y, axes.yaxis, axes.set_yscale, axes.set_ylim),
    ):
        set_scale("log" if axis.scale == "log" else "linear")
        drawn.set_ticks([at for at, _ in axis.ticks()], [text for _, text in axis.ticks()])
        drawn.set_minor_locator(NullLocator())
        drawn.set_label_text(axis.label)
        set_limits(axis.start, axis.end)
    axes.set_title(chart.title, loc="left", weight="bold", size=8, pad=11)
    if any(series.label for series in chart.series):
        axes.legend(loc=(0, 1.0), ncols=6 if chart.title == "Transit" else 3)


def _draw_series(axes: Axes, series: Series) -> None:
    colour, label = _TONES[series.tone], series.label or None
    if series.mark == "dots":
        axes.plot(series.x, series.y, ".", ms=2, mew=0, color=colour, label=label, rasterized=True)
    elif series.mark in ("line", "guide"):
        axes.plot(
            series.x, series.y, "--" if series.mark == "guide" else "-", lw=0.9, color=colour, label=label
        )
    else:
        axes.errorbar(series.x, series.y, series.y_err, fmt="o", ms=2.5, lw=0.7, color=colour, label=label)


def _cut(text: str, length: int) -> str:
    line = one_line(text)
    return line if len(line) <= length else f"{line[: length - 1]}…"
