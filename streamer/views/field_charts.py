"""A field's charts: Figures 1 to 5 of Collier Cameron et al. (2006), and its quality by night."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from streamer.arrays import F64
from streamer.science.detrend.model import Camera, Model
from streamer.science.search.coverage import transit_probability
from streamer.settings.search import SearchSettings
from streamer.times import ORDINAL_JD, SIDEREAL_DAY
from streamer.views.chart import Axis, Chart, Series, Tone, level, spanning, spanning_log
from streamer.views.records import NightReport, camera_label
from streamer.views.star_charts import date_axis
from streamer.views.words import one_line

_SEASON_DAYS = 200
_COVERAGE_PERIODS = 400


def noise_charts(stars: dict[str, F64]) -> list[Chart]:
    """Draw the paper's Figures 2 and 3, noise by magnitude, on shared axes."""
    mag = stars["mean_mag"]
    x = spanning("Magnitude", mag, trim_percent=0.1)
    scatters = ("rms_before_mag", "boxcar_rms_before_mag", "rms_mag", "boxcar_rms_mag")
    scatter_axis = spanning_log(
        "Scatter (mmag)", *(1000 * stars[name] for name in scatters), trim_percent=0.1
    )
    index_axis = Axis("b", -0.8, 0.1)
    scatter, index = [], []
    for when, suffix, figure in (("before", "_before", 2), ("after", "", 3)):
        rms, boxcar, b = (
            stars[name.format(suffix)] for name in ("rms{}_mag", "boxcar_rms{}_mag", "red_index{}")
        )
        series = [
            Series("dots", "blue", mag, 1000 * rms, "Single points"),
            Series("dots", "faint", mag, 1000 * _white_boxcar(rms, boxcar, b), "Were the noise white"),
            Series("dots", "orange", mag, 1000 * boxcar, "Over a transit's length"),
        ]
        caption = f"The gap between the lower two is red noise. Figure {figure}."
        scatter.append(Chart(f"Scatter {when} SysRem", caption, x, scatter_axis, series))
        series = [Series("dots", "blue", mag, b, "Stars"), level(x, -0.5, "White noise")]
        caption = f"-0.5 is white noise and 0 is wholly correlated. Figure {figure}."
        index.append(Chart(f"Noise index {when} SysRem", caption, x, index_axis, series))
    return scatter + index


def basis_charts(cameras: Sequence[Camera]) -> list[Chart]:
    """Draw the paper's Figure 4, each camera's SysRem components."""
    return _named({each.data.camera: _basis_charts(each.model, each.data.bjd_tdb) for each in cameras})


def _basis_charts(model: Model, bjd_tdb: F64) -> list[Chart]:
    """Draw one camera's components.

    The site is not known, so hour angle is counted from the middle of the usual night.
    """
    turns = bjd_tdb / SIDEREAL_DAY
    middle = np.angle(np.exp(2j * np.pi * turns).mean()) / (2 * np.pi)
    hours = 24 * ((turns - middle + 0.5) % 1 - 0.5)
    x = spanning("Sidereal hours from mid-run", hours)
    days, charts = bjd_tdb - ORDINAL_JD, []
    for number, (basis, coefficients) in enumerate(zip(model.basis, model.coefficients.T, strict=True), 1):
        mmag = 1000 * np.asarray(basis * np.sqrt(np.mean(np.square(coefficients))), np.float64)
        if np.any(mmag):
            y = spanning("Correction (mmag)", mmag, trim_percent=0.2)
            caption = "The correction to a typical star, by {}."
            for axis, places, by in (
                (date_axis(days), days, "date"),
                (x, hours, "sidereal time, as in Figure 4"),
            ):
                series = [Series("dots", "blue", places, mmag)]
                charts.append(Chart(f"Basis function {number}", caption.format(by), axis, y, series))
    return charts


def selection_chart(stars: dict[str, F64]) -> Chart:
    """Draw the paper's Figure 5, the selection by S_red and anti-transit ratio."""
    strength, ratio = stars["signal_to_red_noise"], stars["anti_transit_ratio"]
    vetted, standing = stars["vetted"] == 1, stars["standing"] == 1
    series = [
        Series("dots", "faint", strength, ratio, "Stars"),
        Series("points", "blue", strength[vetted], ratio[vetted], "Vetted"),
        Series("halos", "orange", strength[standing], ratio[standing], "Candidates"),
    ]
    x = spanning_log("Signal to red noise", np.maximum(strength, 1.0))
    y = spanning_log("Anti-transit ratio", np.maximum(ratio, 0.1))
    caption = "Transits lie up and to the right of the cloud of noise. Figure 5."
    return Chart("Selection", caption, x, y, series)


def coverage_chart(bjd_tdb: F64, search: SearchSettings) -> Chart:
    """Draw the paper's Figure 1, the chance of seeing several transits at each period."""
    periods = np.linspace(search.min_period_days, search.max_period_days, _COVERAGE_PERIODS)
    counts = (2, 3, 4, 5)
    tones: tuple[Tone, ...] = ("faint", "blue", "orange", "green")
    series = [
        Series("line", tone, periods, chance, f"{count} or more")
        for count, tone, chance in zip(
            counts, tones, transit_probability(bjd_tdb, periods, counts), strict=True
        )
    ]
    caption = "The chance of having seen so many transits at each period. Figure 1."
    x, y = spanning("Period (days)", periods), Axis("Probability", -0.03, 1.03)
    return Chart("Transit coverage", caption, x, y, series)


def night_charts(nights: Sequence[NightReport], last: date) -> list[Chart]:
    """Draw each camera's season up to the field's last night; earlier ones would squeeze it into a corner."""
    plausible = [night for night in nights if night.frames and night.state != "stray" and night.night <= last]
    shown = [night for night in plausible if (last - night.night).days < _SEASON_DAYS]
    if not shown:
        return []
    dates = date_axis(np.array([night.night.toordinal() for night in shown], float))
    cameras = sorted({night.camera for night in shown})
    return _named({name: _night_charts([n for n in shown if n.camera == name], dates) for name in cameras})


def _night_charts(shown: Sequence[NightReport], dates: Axis) -> list[Chart]:
    days = np.array([night.night.toordinal() for night in shown], float)
    poor = np.array([bool(night.remarks) for night in shown])

    def column(name: str) -> F64:
        return np.array([getattr(night, name) for night in shown], float)

    def chart(title: str, caption: str, y: Axis, values: F64, spread: F64 | None = None) -> Chart:
        series = [
            Series("points", "blue", days, values, "Nights", spread),
            Series("halos", "orange", days[poor], values[poor], "Poor"),
        ]
        return Chart(title, caption, dates, y, series)

    zero = np.zeros(1)
    frames, scatter = column("frames"), 1000 * column("extra_scatter_mag")
    zero_point, spread = 1000 * column("zero_point_mag"), 1000 * column("zero_point_spread_mag")
    level_axis = spanning("Zero point (mmag)", zero_point - spread, zero_point + spread, downwards=True)
    return [
        chart(
            "Frames", "How much was observed in the latest season.", spanning("Frames", frames, zero), frames
        ),
        chart("Transparency", "Cloud lowers a night and lengthens its bar.", level_axis, zero_point, spread),
        chart("Extra scatter", "Beyond the formal errors.", spanning("mmag", scatter, zero), scatter),
    ]


def _named(by_camera: dict[str, list[Chart]]) -> list[Chart]:
    """Return the cameras' charts in turn, with their names in the titles if any has one."""
    return [
        replace(chart, title=f"{chart.title}: {one_line(camera_label(name))}") if any(by_camera) else chart
        for name, charts in by_camera.items()
        for chart in charts
    ]


def _white_boxcar(rms: F64, boxcar: F64, index: F64) -> F64:
    """Return rms / sqrt(L), with L recovered from boxcar = rms · L^b."""
    with np.errstate(all="ignore"):
        return np.where(np.abs(index) > 0.01, rms * (boxcar / rms) ** (-0.5 / index), np.nan)
