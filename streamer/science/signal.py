"""A vetted signal: everything that an alert, a page or `streamer search` says about it."""

from typing import Literal

import numpy as np

from streamer.record import Record

Verdict = Literal["pass", "warn", "fail", "not_evaluated"]
Priority = Literal["high", "normal"]


class Outcome(Record):
    """What one test found. `warn` lowers the priority and `fail` rejects."""

    name: str
    value: float | None
    threshold: float | None
    verdict: Verdict
    detail: str = ""
    """One line for a person."""


class Neighbour(Record):
    """Another catalogued star inside the photometric aperture."""

    star_id: str
    separation_arcsec: float
    delta_mag: float | None
    """Positive when fainter than the target."""


class Alias(Record):
    """Another period that fits."""

    period_days: float
    epoch_bjd_tdb: float
    delta_chi2: float


class Transit(Record):
    """One observed transit."""

    bjd_tdb: float
    depth_mag: float
    depth_err_mag: float
    points: int


class Folded(Record):
    """The folded light curve around the transit, in bins; dimming is positive."""

    hours: list[float]
    mag: list[float]
    mag_err: list[float]


class Host(Record):
    """The star, as far as the catalogue tells."""

    ra_deg: float | None = None
    dec_deg: float | None = None
    vmag: float | None = None
    jmag: float | None = None
    hmag: float | None = None
    kmag: float | None = None
    tic_id: str | None = None
    teff_k: float | None = None
    spectral_type: str | None = None
    radius_rsun: float | None = None
    mass_msun: float | None = None
    radius_source: Literal["catalog", "parallax", "temperature"] | None = None
    neighbours: list[Neighbour] | None = None
    """None without a catalogue row; empty when the aperture is clear."""


class SignalFit(Record):
    """One periodic dimming of one star, as it was fitted."""

    star_id: str
    period_days: float
    period_err_days: float
    epoch_bjd_tdb: float
    """The transit nearest the middle of the data, so that its error is nearly independent of the period's."""
    epoch_err_days: float
    epoch_corrected: bool
    """False when the star's position is unknown, so the epoch is not known to be barycentric for it."""
    duration_hours: float
    """Full width at half depth."""
    duration_err_hours: float
    depth_mag: float
    depth_err_mag: float
    mean_mag: float
    """The star's mean magnitude in the survey's band."""
    delta_chi2: float
    signal_to_noise: float
    """The depth over its error, with the star's own red noise."""
    signal_to_red_noise: float
    """The paper's S_red."""
    ellipsoidal_signal_to_noise: float | None = None
    """The paper's, from the formal errors; positive when brighter at quadrature."""
    transit_count: int
    planet_radius_rjup: float | None
    duration_ratio: float | None
    """The paper's η: the duration over that of a central transit."""
    host: Host
    aliases: list[Alias]
    transits: list[Transit]
    """The observed transits; the best 50 when there are more."""
    folded: Folded


class Signal(SignalFit):
    """One periodic dimming of one star, fitted and tested."""

    tests: list[Outcome]
    passed: bool
    priority: Priority
    reason: str
    """Why it failed or lost priority; empty when every test passed."""


def related(one: Signal, other: Signal) -> bool:
    """Whether either predicts most of the dips seen in the other, as an alias or a sharper period does."""
    return _share_predicted(one, other) > 0.5 or _share_predicted(other, one) > 0.5


def _share_predicted(by: Signal, seen: Signal) -> float:
    weight = np.array([max(dip.depth_mag, 0) / dip.depth_err_mag**2 for dip in seen.transits])
    if not weight.any():
        return 0.0
    turns = (np.array([dip.bjd_tdb for dip in seen.transits]) - by.epoch_bjd_tdb) / by.period_days
    miss_hours = 24 * by.period_days * np.abs(turns - np.rint(turns))
    return float(np.average(miss_hours < max(by.duration_hours, seen.duration_hours) / 2, weights=weight))
