"""Tests that compare a signal with the rest of its field."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamer.arrays import F64, I64, Mask
from streamer.science.host.sky import Sky, separation_arcsec
from streamer.science.signal import Signal
from streamer.science.vetting.checks.judge import Checks, Reading, standing
from streamer.settings.vetting import VettingSettings

_LEAK_APERTURES = 4.0
_TWIN_SIGNAL_TO_NOISE = 8.0
_SAME_PERIOD_SIGMA = 4.0


@dataclass(frozen=True)
class Field:
    """A field's signals and peaks; each row of an array starts with a period and an epoch."""

    signals: Sequence[Signal]
    ephemerides: F64
    peak_star_ids: np.ndarray
    peaks: F64
    """The strongest coarse peak of every star that has a notable one."""
    sky: Sky
    span_days: float


def compare_with_the_field(
    signals: Sequence[Signal], field: Field, settings: VettingSettings
) -> list[Signal]:
    return [
        signal.model_copy(update=standing([*signal.tests, *CHECKS.run((signal, field), settings)]))
        for signal in signals
    ]


CHECKS = Checks[tuple[Signal, Field]]()


@CHECKS.at_most
def shared_ephemeris(subject: tuple[Signal, Field], settings: VettingSettings) -> Reading:
    """Light leaks between nearby stars, and the eclipse is deepest on the star that it belongs to."""
    signal, field = subject
    same: set[int] = set()
    for multiple in (0.5, 1.0, 2.0):
        rows, in_step = _agreement(signal, field.ephemerides, field.span_days, multiple, tolerance=0.5)
        same.update(rows[in_step].tolist())
    twins = [
        other
        for other in (field.signals[index] for index in sorted(same))
        if other.star_id != signal.star_id
        and other.signal_to_noise > _TWIN_SIGNAL_TO_NOISE
        and _same_within_errors(signal, other)
        and _could_leak(signal, other, field.sky, settings)
    ]
    if not twins:
        return Reading(0.0, "no star nearby has this ephemeris")
    deepest = max(twins, key=lambda other: other.depth_mag)
    ratio = deepest.depth_mag / max(signal.depth_mag, 1e-9)
    return Reading(ratio, f"{deepest.star_id} has the same ephemeris, {ratio:.2f} times as deep")


@CHECKS.at_most
def crowd(subject: tuple[Signal, Field], _: VettingSettings) -> Reading:
    """Stars that share the period at other phases tell how many would share the phase by chance."""
    signal, field = subject
    rows, in_step = _agreement(signal, field.peaks, field.span_days, 1.0, tolerance=1.0)
    in_step = in_step[field.peak_star_ids[rows] != signal.star_id]
    count = int(in_step.sum())
    window = min(2 * signal.duration_hours / 24 / signal.period_days, 0.5)
    chance = (len(in_step) - count) * window / (1 - window)
    return Reading((count - chance) / math.sqrt(chance + 1), f"{count} other stars dim in step with it")


def _agreement(
    signal: Signal, others: F64, span_days: float, multiple: float, tolerance: float
) -> tuple[I64, Mask]:
    """The rows with this multiple of the period, and which have the phase, within so many durations."""
    allowed_days = tolerance * signal.duration_hours / 24
    wanted_days, share = multiple * signal.period_days, 2 * allowed_days / max(span_days, 1e-9)
    rows = np.flatnonzero(np.abs(others[:, 0] - wanted_days) < share * wanted_days)
    period, epoch = others[rows, 0], others[rows, 1]
    step = period / max(multiple, 1.0)
    miss_days = np.abs((signal.epoch_bjd_tdb - epoch + step / 2) % step - step / 2)
    return rows, miss_days < allowed_days


def _same_within_errors(signal: Signal, other: Signal) -> bool:
    """Among hundreds of precise signals, some periods come within a duration's drift by chance."""
    short, long = sorted((signal, other), key=lambda one: one.period_days)
    multiple = round(long.period_days / short.period_days)
    err_days = math.hypot(long.period_err_days, multiple * short.period_err_days)
    return abs(long.period_days - multiple * short.period_days) < _SAME_PERIOD_SIGMA * err_days


def _could_leak(signal: Signal, other: Signal, sky: Sky, settings: VettingSettings) -> bool:
    one, two = sky.stars.get(signal.star_id), sky.stars.get(other.star_id)
    if one is None or two is None:
        return True
    return separation_arcsec(one, two) < _LEAK_APERTURES * settings.aperture_arcsec
