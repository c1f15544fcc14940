"""What could have been found in a simulated season, and what was."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from math import lcm
from statistics import median
from typing import Literal, Protocol

import numpy as np
from scipy.sparse import csr_array

from streamer.arrays import F64, I64, Mask
from streamer.messages.alert import Alert
from streamer.simulate.network import Survey, seasons_of
from streamer.simulate.season import Season

Match = Literal["right", "alias", "none"]

DETECTABLE_TRANSITS = 3
DETECTABLE_SIGNAL_TO_NOISE = 10.0

_RATIOS = [Fraction(ratio) for ratio in ("1", "1/2", "2", "1/3", "3", "2/3", "3/2", "1/4", "4")]


class Ephemeris(Protocol):
    """A truth, a signal or an alert."""

    @property
    def period_days(self) -> float | None: ...
    @property
    def epoch_bjd_tdb(self) -> float | None: ...
    @property
    def duration_hours(self) -> float | None: ...


@dataclass(frozen=True)
class Expected:
    """What one star's primary eclipses should amount to; item n is after n + 1 nights."""

    transits: I64
    """One that several cameras saw counts once."""
    signal_to_noise: F64
    """Of a box at the true ephemeris, against all the star's own noise, once shared patterns are gone."""

    @property
    def detectable(self) -> bool:
        return self.detectable_after is not None

    @property
    def detectable_after(self) -> int | None:
        """The number of nights that it takes."""
        enough = (self.transits >= DETECTABLE_TRANSITS) & (self.signal_to_noise >= DETECTABLE_SIGNAL_TO_NOISE)
        return int(np.argmax(enough)) + 1 if enough.any() else None


@dataclass(frozen=True)
class Score:
    """The alerts of a season against its truth. The lists hold star ids."""

    detectable: list[str]
    recovered: list[str]
    """Detectable planets that stand at the right period."""
    impostors: list[str]
    impostors_standing: list[str]
    stars_without_eclipse: int
    false_alerts: list[str]
    """Stars without an eclipse that were ever alerted."""
    median_delay_nights: float | None
    """Observed nights from becoming detectable to the first alert at the right period; can be negative."""


def expected(survey: Survey, nights: int | None = None) -> dict[str, Expected]:
    """Return what each eclipsing star should show, by id, over the first `nights` evenings; by default all.

    A network's cameras count together. `Network.only` gives what some of them could find alone.
    """
    views = defaultdict(list)
    for season in seasons_of(survey):
        for star, source in enumerate(season.sources):
            if source.eclipse:
                views[source.star.star_id].append((season, star))
    evenings = np.array([evening.toordinal() for evening in survey.dates[:nights]], np.int64)
    return {star_id: _expected(seen, evenings) for star_id, seen in views.items()}


def match(truth: Ephemeris, found: Ephemeris, span_days: float = 100.0) -> Match:
    """Judge an ephemeris: right or an alias when its transits stay on true ones across `span_days`."""
    if not (truth.period_days and truth.epoch_bjd_tdb and truth.duration_hours):
        return "none"
    if not (found.period_days and found.epoch_bjd_tdb):
        return "none"
    duration_days = truth.duration_hours / 24
    for ratio in _RATIOS:
        drift_days = abs(found.period_days / (ratio * truth.period_days) - 1) * span_days / 2
        # An alias may have locked on to a secondary eclipse, or on to a transit that never happened.
        step_days = truth.period_days / (1 if ratio == 1 else lcm(2, ratio.denominator))
        offset = (found.epoch_bjd_tdb - truth.epoch_bjd_tdb) / step_days
        if drift_days < duration_days and abs(offset - round(offset)) * step_days < duration_days / 2:
            return "right" if ratio == 1 else "alias"
    return "none"


def standing(alerts: Iterable[Alert]) -> list[Alert]:
    """Return the latest alert of each candidate that is not retracted."""
    latest = {alert.candidate_id: alert for alert in sorted(alerts, key=lambda alert: alert.record_number)}
    return [alert for alert in latest.values() if alert.alert_type != "retraction"]


def score(survey: Survey, alerts: Iterable[Alert], nights: int | None = None) -> Score:
    """Judge all the alerts of the first `nights` nights; by default of the whole season."""
    alerts = list(alerts)
    truths = {truth.star_id: truth for truth in survey.truth}
    nights_by = {evening: index + 1 for index, evening in enumerate(survey.dates)}

    def right(alert: Alert) -> bool:
        return match(truths[alert.star_id], alert, (alert.night - survey.dates[0]).days + 1) == "right"

    due = {
        star: after
        for star, signal in expected(survey, nights).items()
        if truths[star].kind == "planet" and (after := signal.detectable_after)
    }
    final = standing(alerts)
    recovered = sorted({alert.star_id for alert in final if right(alert)} & due.keys())
    delays = [
        min(nights_by[alert.night] for alert in alerts if alert.star_id == star and right(alert)) - due[star]
        for star in recovered
    ]
    return Score(
        detectable=sorted(due),
        recovered=recovered,
        impostors=sorted(star for star, truth in truths.items() if truth.impostor),
        impostors_standing=sorted({alert.star_id for alert in final if truths[alert.star_id].impostor}),
        stars_without_eclipse=sum(not truth.eclipses for truth in truths.values()),
        false_alerts=sorted({alert.star_id for alert in alerts if not truths[alert.star_id].eclipses}),
        median_delay_nights=float(median(delays)) if delays else None,
    )


def _expected(views: Sequence[tuple[Season, int]], evenings: I64) -> Expected:
    """Return the transits and the signal-to-noise ratio after each evening, of one star in some seasons.

    Each camera's noise is its own, so their squared ratios add.
    """
    first_seen: dict[int, int] = {}
    squared = np.zeros(len(evenings))
    for season, star in views:
        frames, eclipse = season.frames, season.sources[star].eclipse
        assert eclipse is not None
        cycles = (frames.bjd_tdb - eclipse.epoch_bjd_tdb) / eclipse.period_days
        durations_off = np.abs(cycles - np.round(cycles)) * eclipse.period_days / eclipse.duration_days
        night = frames.night_index
        present = (season.first_night[star] <= night) & (night <= season.last_night[star])
        seen = present & (durations_off < 0.1)  # the paper's rule
        for cycle, evening in zip(np.round(cycles[seen]).tolist(), frames.night[seen].tolist(), strict=True):
            first_seen[cycle] = min(evening, first_seen.get(cycle, evening))
        if (inside := present & (durations_off < 0.5)).any():
            boxes = box_weights(season, star, inside)
            signal = boxes.weights @ (boxes.means @ eclipse.dimming_mag(frames.bjd_tdb[boxes.frames]))
            noise = np.sqrt(np.sum(boxes.weights @ boxes.covariance * boxes.weights, axis=1))
            after = np.append(0, np.divide(signal, noise, out=np.zeros_like(signal), where=noise > 0))
            squared += after[np.searchsorted(np.unique(frames.night)[boxes.night], evenings, "right")] ** 2
    transits = np.searchsorted(sorted(first_seen.values()), evenings, "right")
    return Expected(transits.astype(np.int64), np.sqrt(squared))


@dataclass(frozen=True)
class Boxes:
    """A star's mean magnitudes in and out of transit on its nights with one, and how to combine them."""

    frames: I64
    means: csr_array
    """[mean, frame]: each frame's share in each mean."""
    night: I64
    """Of each mean, in order."""
    covariance: F64
    weights: F64
    """Row n combines the first n + 1 means into the statistic that detects the transit."""


def box_weights(season: Season, star: int, inside: Mask) -> Boxes:
    """Weigh the means of the frames `inside` transit by generalised least squares.

    Where nights are independent, their squared ratios then add (Pont et al. 2006). Power-law noise ties
    them together, and the rest of each night serves to take out its drift.
    """
    noise, eclipse, night = season.noise, season.sources[star].eclipse, season.frames.night_index
    assert eclipse is not None
    frames = np.flatnonzero(np.isin(night, night[inside]) if noise.power_law else inside)
    labels, mean = np.unique(2 * night[frames] + inside[frames], return_inverse=True)
    in_transit = labels % 2 == 1
    weight = (1 - season.scenario.missing_rate) / noise.white_variance(star, frames)
    total = np.bincount(mean, weight)
    means = csr_array((weight / total[mean], (mean, np.arange(len(frames)))))
    red = noise.red_covariance(star, frames, means)
    rest = np.diag(1 / total) + noise.power_law_covariance(star, frames, means)
    # The weights ignore what the rest of a night tells of the short-lived red noise, as a plain box does.
    # So the ratio does not jump when the faintest power law is turned on.
    whiten = np.linalg.inv(np.linalg.cholesky(rest + np.diag(np.diag(red))))
    depths = in_transit * (means @ eclipse.dimming_mag(season.frames.bjd_tdb[frames]))
    weights = np.cumsum(whiten * (whiten @ depths)[:, None], axis=0)
    return Boxes(frames, means, labels // 2, rest + red, weights)
