"""The charts by which a person judges one star. Magnitudes run downwards, so a transit is a dip."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from streamer.arrays import F64, Mask
from streamer.science.fit.box import DEFAULT_SOFTNESS, softened_box
from streamer.science.fit.restore import without
from streamer.science.signal import FittedWith, Signal
from streamer.times import ORDINAL_JD
from streamer.views.chart import Axis, Chart, Series, Tone, level, spanning, upright
from streamer.views.facts import camera_name
from streamer.views.star_records import Curve, Dip, Dossier, Spectrum

_DIMMING = "Dimming (mmag)"
_HOURS = "Hours from mid-transit"
_STACKED_TRANSITS = 6
_CAMERA_TONES: tuple[Tone, ...] = ("blue", "orange", "green", "ink")
"""Of more cameras than these, the ones with the fewest points share the last."""
_LABEL_LENGTH = 16
_NOTHING_FITTED = FittedWith(softness=DEFAULT_SOFTNESS, restored=[], removed=[])


class _Camera(NamedTuple):
    label: str
    tone: Tone
    points: Mask


@dataclass(frozen=True)
class _Fold:
    """A light curve on an ephemeris, in mmag from its level outside transit."""

    dip: Dip
    cycles: F64
    mmag: F64
    weight: F64
    softness: float
    cameras: list[_Camera]

    def hours(self, phase: float = 0.0) -> F64:
        return ((self.cycles - phase + 0.5) % 1 - 0.5) * self.dip.period_days * 24

    def window(self, label: str = _HOURS) -> Axis:
        reach = min(2.5 * self.dip.duration_hours, 12 * self.dip.period_days)
        return Axis(label, -reach, reach)

    def model(self, hours: F64) -> F64:
        box = softened_box(hours / 24, self.dip.period_days, 0.0, self.dip.duration_hours / 24, self.softness)
        return 1000 * self.dip.depth_mag * box

    def binned(
        self, x: F64, axis: Axis, bins: int, tone: Tone, label: str, use: Mask | bool = True
    ) -> Series:
        """Weighted means, at the weighted mean place of their points."""
        index = np.floor(axis.place(x) * bins).astype(int)
        keep = (index >= 0) & (index < bins) & use
        total, x_sum, y_sum = (
            np.bincount(index[keep], (self.weight * values)[keep], bins) for values in (1.0, x, self.mmag)
        )
        full = total > 0
        total = total[full]
        return Series(
            "points", tone, x_sum[full] / total, y_sum[full] / total, label, np.asarray(total**-0.5, float)
        )


def star_charts(dossier: Dossier, signal: Signal | None) -> list[Chart]:
    """Draws the star, folded on the signal or, without one, on the coarse search's best period."""
    curve, search = dossier.curve, dossier.star.search
    if curve is None:
        return []
    coarse = search.best if search else None
    dip = Dip(**signal.model_dump(include=set(Dip.model_fields))) if signal else coarse
    periodogram = [_periodogram(dossier.spectrum, dip)] if dossier.spectrum else []
    if dip is None:
        return [_season(curve), *periodogram]
    fold = _fold(curve, dip, signal.fitted_with if signal else _NOTHING_FITTED)
    depths = [_depths(signal)] if signal and signal.transits else []
    shape = [_orbit(fold), _odd_even(fold), _secondary(fold), _single_transits(fold)]
    return [_transit(fold), *periodogram, *shape, *depths, _season(curve)]


def _fold(curve: Curve, dip: Dip, fitted_with: FittedWith) -> _Fold:
    """Folds the curve without the other dips that vetting took out of it."""
    times = np.array(curve.bjd_tdb)
    names = np.array(curve.cameras)[curve.camera] if curve.cameras else None
    kept, mag, added = without(fitted_with.removed, times, np.array(curve.mag), fitted_with.softness, names)
    cycles = (times[kept] - dip.epoch_bjd_tdb) / dip.period_days
    mmag, weight = 1000 * mag[kept], 1e-6 / (np.array(curve.mag_err) ** 2 + added)[kept]
    outside = np.abs(cycles - np.rint(cycles)) * dip.period_days * 24 > 0.6 * dip.duration_hours
    baseline = np.average(mmag[outside], weights=weight[outside]) if outside.any() else mmag.mean()
    cameras = [one._replace(points=one.points[kept]) for one in _cameras(curve)]
    return _Fold(dip, cycles, mmag - baseline, weight, fitted_with.softness, cameras)


def _cameras(curve: Curve) -> list[_Camera]:
    """Gives the cameras to tell apart; none if one took every point."""
    camera = np.array(curve.camera, int)
    seen, counts = np.unique(camera, return_counts=True)
    if len(seen) < 2:
        return []
    own_tones = len(_CAMERA_TONES) - (len(seen) > len(_CAMERA_TONES))
    named = np.sort(seen[np.argsort(-counts, kind="stable")[:own_tones]])
    cameras = [
        _Camera(camera_name(curve.cameras[number])[:_LABEL_LENGTH], tone, camera == number)
        for number, tone in zip(named, _CAMERA_TONES, strict=False)
    ]
    if rest := len(seen) - len(named):
        cameras.append(_Camera(f"{rest} others", _CAMERA_TONES[-1], ~np.isin(camera, named)))
    return cameras


def _periodogram(spectrum: Spectrum, dip: Dip | None) -> Chart:
    periods = np.array(spectrum.period_days)
    dimming = Series("line", "blue", periods, np.array(spectrum.delta_chi2), "Dimming")
    brightening = Series("line", "faint", periods, np.array(spectrum.brightening_delta_chi2), "Brightening")
    x = Axis("Period (days)", periods.min() * 0.98, periods.max() * 1.02, "log")
    y = Axis("Δχ²", 0.0, 1.08 * max(dimming.y.max(), brightening.y.max(), 1.0))
    guide = [upright(dip.period_days, y, "Adopted")] if dip else []
    caption = "A real signal stands well above the best brightening."
    return Chart("Periodogram", caption, x, y, [*guide, brightening, dimming])


def _season(curve: Curve) -> Chart:
    days = np.array(curve.bjd_tdb) - ORDINAL_JD
    raw, mag = np.array(curve.raw_mag), np.array(curve.mag)
    cameras = _cameras(curve) or [_Camera("Detrended", "blue", np.ones(len(days), np.bool_))]
    series = [
        Series("dots", "faint", days, raw, "As received"),
        *(Series("dots", tone, days[own], mag[own], label) for label, tone, own in cameras),
    ]
    y = spanning("Magnitude", raw, mag, trim_percent=1, downwards=True)
    return Chart("Light curve", "Every point, before and after detrending.", date_axis(days), y, series)


def date_axis(ordinals: F64) -> Axis:
    first, last = float(ordinals.min()), float(ordinals.max())
    margin = 0.5 + 0.02 * (last - first)
    years = sorted({date.fromordinal(int(day)).year for day in (first, last)})
    return Axis(f"Date ({' to '.join(map(str, years))})", first - margin, last + margin, "date")


def _transit(fold: _Fold) -> Chart:
    x, hours = fold.window(), fold.hours()
    smooth = np.linspace(x.start, x.end, 200)
    means = fold.binned(hours, x, 30, "blue", "Binned")
    by_camera = [fold.binned(hours, x, 20, tone, label, own) for label, tone, own in fold.cameras]
    series = [
        Series("dots", "faint", hours, fold.mmag, "Points"),
        *(by_camera or [means]),
        Series("line", "ink" if by_camera else "orange", smooth, fold.model(smooth), "Model"),
    ]
    caption = f"Folded on {fold.dip.period_days:.5f} days. A planet gives a U; a grazing binary gives a V."
    return Chart("Transit", caption, x, _dimming_axis(fold, means), series)


def _orbit(fold: _Fold) -> Chart:
    x, phase = Axis("Phase", -0.25, 0.75), (fold.cycles + 0.25) % 1 - 0.25
    means = fold.binned(phase, x, 60, "blue", "Binned")
    series = [Series("dots", "faint", phase, fold.mmag, "Points"), means]
    caption = "Flat outside the transit for a planet; a wave or a second dip betrays a star."
    return Chart("Whole orbit", caption, x, _dimming_axis(fold, means), series)


def _odd_even(fold: _Fold) -> Chart:
    x, hours, odd = fold.window(), fold.hours(), np.rint(fold.cycles) % 2 == 1
    means = [fold.binned(hours, x, 20, "blue", "Odd", odd), fold.binned(hours, x, 20, "orange", "Even", ~odd)]
    smooth = np.linspace(x.start, x.end, 200)
    model = Series("guide", "ink", smooth, fold.model(smooth), "Model")
    y = spanning(_DIMMING, model.y, *_bar_ends(means), downwards=True)
    caption = "Unequal depths mean a binary at twice the period."
    return Chart("Odd and even transits", caption, x, y, [model, *means])


def _secondary(fold: _Fold) -> Chart:
    x, hours = fold.window("Hours from phase 0.5"), fold.hours(0.5)
    means = fold.binned(hours, x, 20, "blue", "Binned")
    series = [Series("dots", "faint", hours, fold.mmag, "Points"), means]
    # On its own scale: beside a deep transit, a dip that gives the binary away would look flat.
    y = spanning(_DIMMING, _scatter(fold), *_bar_ends([means]), downwards=True)
    if 1000 * fold.dip.depth_mag < 3 * y.start:
        series.append(level(x, 1000 * fold.dip.depth_mag, "Transit depth"))
        y = spanning(_DIMMING, np.array([y.start, y.end]), series[-1].y, downwards=True)
    return Chart("Secondary eclipse", "A dip here means a companion that shines.", x, y, series)


def _single_transits(fold: _Fold) -> Chart:
    x, hours, number = fold.window(), fold.hours(), np.rint(fold.cycles)
    inside = np.abs(hours) < fold.dip.duration_hours / 2
    seen, which = np.unique(number[inside], return_inverse=True)
    best = np.sort(seen[np.argsort(-np.bincount(which, fold.weight[inside]))[:_STACKED_TRANSITS]])
    step = 1000 * abs(fold.dip.depth_mag) * 1.2 + 2 * float(np.median(fold.weight**-0.5))
    smooth = np.linspace(x.start, x.end, 100)
    series = []
    for place, cycle in enumerate(best):
        own = number == cycle
        series.append(Series("line", "faint", smooth, fold.model(smooth) + place * step))
        tone: Tone = "orange" if place % 2 else "blue"
        for _, its_tone, points in fold.cameras or [_Camera("", tone, own)]:
            series.append(
                Series("dots", its_tone, hours[own & points], fold.mmag[own & points] + place * step)
            )
    y = Axis(f"{_DIMMING}, offset", (max(len(best), 1) + 0.2) * step, -0.6 * step)
    caption = f"The best covered {len(best)} of {len(seen)}, earliest at the top. Each should show the dip."
    return Chart("Single transits", caption, x, y, series)


def _depths(signal: Signal) -> Chart:
    days = np.array([transit.bjd_tdb for transit in signal.transits]) - ORDINAL_JD
    depth, error = 1000 * np.array([(each.depth_mag, each.depth_err_mag) for each in signal.transits]).T
    x, points = date_axis(days), Series("points", "blue", days, depth, "Each transit", error)
    fitted = level(x, 1000 * signal.depth_mag, "All together")
    y = spanning("Depth (mmag)", np.zeros(1), fitted.y, *_bar_ends([points]), downwards=True)
    return Chart("Depth of each transit", "They should agree within their errors.", x, y, [fitted, points])


def _dimming_axis(fold: _Fold, means: Series) -> Axis:
    """Gives an axis that holds the transit and most points, and that outliers do not stretch."""
    bulk, depth = _scatter(fold), 1000 * fold.dip.depth_mag
    return spanning(_DIMMING, bulk, bulk + depth, means.y + bulk[1] / 2, means.y, downwards=True)


def _scatter(fold: _Fold) -> F64:
    """The range of most points about the model."""
    return np.asarray(np.percentile(fold.mmag - fold.model(fold.hours()), [4, 96]))


def _bar_ends(series: list[Series]) -> list[F64]:
    return [each.y + sign * each.y_err for each in series if each.y_err is not None for sign in (-1, 1)]
