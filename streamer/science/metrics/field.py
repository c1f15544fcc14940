"""A signal beside the rest of its field: does another star, or a crowd of them, dim at the same times?"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamer.arrays import F64, I64, Mask
from streamer.science.findings import Findings
from streamer.science.host.sky import separation_arcsec
from streamer.science.signal import SignalFit
from streamer.times import unit_vectors

_LEAK_APERTURES = 4.0
"""How far light is taken to leak, in radii of the aperture."""
_TWIN_SIGNAL_TO_NOISE = 8.0
"""A weaker signal may be noise, and clears or accuses no other star."""
_SAME_PERIOD_SIGMA = 4.0
_NOTABLE_SIGNAL_TO_RED_NOISE = 4.0
"""A star's best peak counts towards a crowd from here: one below the paper's cut."""


@dataclass(frozen=True)
class FieldMetrics:
    twin_star_id: str | None
    """The star nearby on which the same eclipse is deepest."""
    twin_depth_ratio: float
    """Its depth there over the depth here; 0 with no such star."""
    stars_in_step: int
    """Other stars whose strongest peak has this ephemeris."""
    crowd_sigma: float
    """Their excess over chance."""


@dataclass(frozen=True)
class Field:
    """What a field's stars show."""

    signals: Sequence[SignalFit]
    peak_star_ids: np.ndarray
    peaks: F64
    """The period and epoch of the strongest coarse peak of every star that has a notable one."""
    span_days: float
    aperture_arcsec: float

    @cached_property
    def ephemerides(self) -> F64:
        return np.array([(one.period_days, one.epoch_bjd_tdb) for one in self.signals]).reshape(-1, 2)


def gather(
    columns: Mapping[str, np.ndarray],
    signals: Sequence[SignalFit],
    earlier: Findings | None,
    span_days: float,
    aperture_arcsec: float,
) -> Field:
    """Joins tonight's peaks and signals with the latest of the stars that tonight did not measure."""
    names = "star_id", "period_days", "epoch_bjd_tdb", "signal_to_red_noise"
    if earlier:
        columns = {name: np.concatenate([columns[name], earlier.stars[name].to_numpy()]) for name in names}
        signals = [*signals, *earlier.signals]
    star_ids, period, epoch, red = (columns[name] for name in names)
    notable = red > _NOTABLE_SIGNAL_TO_RED_NOISE
    peaks = np.column_stack([period[notable], epoch[notable]])
    return Field(signals, star_ids[notable], peaks, span_days, aperture_arcsec)


def compare_with_the_field(signal: SignalFit, field: Field) -> FieldMetrics:
    """Measures how far other stars share a signal."""
    return FieldMetrics(*_deepest_twin(signal, field), *_crowd(signal, field))


def _deepest_twin(signal: SignalFit, field: Field) -> tuple[str | None, float]:
    """Finds the likely source. Light leaks between nearby stars, and an eclipse is deepest on its own."""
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
        and _could_leak(signal, other, field)
    ]
    if not twins:
        return None, 0.0
    deepest = max(twins, key=lambda other: other.depth_mag)
    return deepest.star_id, deepest.depth_mag / max(signal.depth_mag, 1e-9)


def _crowd(signal: SignalFit, field: Field) -> tuple[int, float]:
    """Counts the stars in step. Those with the period at other phases tell how many would be by chance."""
    rows, in_step = _agreement(signal, field.peaks, field.span_days, 1.0, tolerance=1.0)
    in_step = in_step[field.peak_star_ids[rows] != signal.star_id]
    count = int(in_step.sum())
    window = min(2 * signal.duration_hours / 24 / signal.period_days, 0.5)
    chance = (len(in_step) - count) * window / (1 - window)
    return count, (count - chance) / math.sqrt(chance + 1)


def _agreement(
    signal: SignalFit, others: F64, span_days: float, multiple: float, tolerance: float
) -> tuple[I64, Mask]:
    """Finds the rows with this multiple of the period, and which have the phase, within so many durations."""
    allowed_days = tolerance * signal.duration_hours / 24
    wanted_days, share = multiple * signal.period_days, 2 * allowed_days / max(span_days, 1e-9)
    rows = np.flatnonzero(np.abs(others[:, 0] - wanted_days) < share * wanted_days)
    period, epoch = others[rows, 0], others[rows, 1]
    step = period / max(multiple, 1.0)
    miss_days = np.abs((signal.epoch_bjd_tdb - epoch + step / 2) % step - step / 2)
    return rows, miss_days < allowed_days


def _same_within_errors(signal: SignalFit, other: SignalFit) -> bool:
    """Compares two periods. Among hundreds of precise ones, some come within a duration's drift by chance."""
    short, long = sorted((signal, other), key=lambda one: one.period_days)
    multiple = round(long.period_days / short.period_days)
    err_days = math.hypot(long.period_err_days, multiple * short.period_err_days)
    return abs(long.period_days - multiple * short.period_days) < _SAME_PERIOD_SIGMA * err_days


def _could_leak(signal: SignalFit, other: SignalFit, field: Field) -> bool:
    """Compares the hosts' positions. Those of earlier signals hold, since a new catalogue renews them all."""
    places = [(one.host.ra_deg, one.host.dec_deg) for one in (signal, other)]
    known = [unit_vectors(ra, dec) for ra, dec in places if ra is not None and dec is not None]
    return len(known) < 2 or bool(separation_arcsec(*known) < _LEAK_APERTURES * field.aperture_arcsec)
