"""A vetted signal: everything that an alert, a page or `streamer search` says about it."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from streamer.arrays import F64, I64
from streamer.record import Record

Verdict = Literal["pass", "warn", "fail", "not_evaluated"]
Priority = Literal["high", "normal"]

# These bound the size of a signal, and so of an alert. Each is more than an observer reads.
MOST_NEIGHBOURS = 50
MOST_ALIASES = 4
MOST_TRANSITS = 50
MOST_CAMERAS = 32
FOLDED_BINS = 30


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


class CameraDepth(Record):
    """The transit as one camera sees it, at the ephemeris of all."""

    camera: str
    depth_mag: float
    depth_err_mag: float
    points: int
    """In transit."""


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
    """Nearest first. None without a catalogue row; empty when the aperture is clear."""
    unlisted_neighbours: int = 0
    """How many more the aperture holds."""
    unlisted_without_mag: int = 0
    """How many of those have no magnitude to compare."""

    def bounded(self) -> "Host":
        """Gives the host with only the neighbours that are worth listing, and the rest counted."""
        if self.neighbours is None or len(self.neighbours) <= MOST_NEIGHBOURS:
            return self
        return self.with_neighbours([])

    def with_neighbours(self, more: Sequence[Neighbour], unlisted: int = 0, without_mag: int = 0) -> "Host":
        """Gives the host with more neighbours, and with more that are only counted."""
        every = sorted([*(self.neighbours or ()), *more], key=lambda other: other.star_id)
        separation_arcsec = np.array([other.separation_arcsec for other in every])
        delta_mag = np.array([other.delta_mag for other in every], np.float64)
        listed = worth_listing(separation_arcsec, delta_mag)
        without_mag += int(np.isnan(np.delete(delta_mag, listed)).sum())
        changes = {
            "neighbours": [every[index] for index in listed],
            "unlisted_neighbours": self.unlisted_neighbours + unlisted + len(every) - len(listed),
            "unlisted_without_mag": self.unlisted_without_mag + without_mag,
        }
        return self.model_copy(update=changes)


def worth_listing(separation_arcsec: F64, delta_mag: F64) -> I64:
    """Picks the brightest neighbours and as many of the nearest others, and gives them nearest first.

    Those can best fake a transit, and are the hardest to resolve. Ties go to the earlier; NaN is faintest.
    Picking among the picks of several parts gives the same as picking among all.
    """
    nearest = np.argsort(separation_arcsec, kind="stable")
    picked = np.zeros(len(nearest), np.bool_)
    picked[np.argsort(delta_mag[nearest], kind="stable")[: MOST_NEIGHBOURS // 2]] = True
    picked[np.flatnonzero(~picked)[: MOST_NEIGHBOURS // 2]] = True
    return nearest[picked]


class Dip(Record):
    """Something that dims a star. A `transit` is subtracted for the sake of others; the rest are masked."""

    kind: Literal["transit", "daily", "night", "spoilt"]
    """A periodic dip; one at the same hours every day; one on a single night; one transit that is spoilt."""
    period_days: float
    epoch_bjd_tdb: float
    duration_days: float
    depth_mag: float
    camera: str | None = None
    """The one camera that has this flaw; None for all."""


class FittedWith(Record):
    """What it takes, besides the detrended star, to make again the very curve that a signal was fitted to."""

    softness: float
    """Of the softened box."""
    restored: list[Dip]
    """The dips beside which the star's trend and SysRem coefficients were fitted again."""
    removed: list[Dip]
    """The dips that were then taken out, to leave this signal alone; of many spoilt transits, the worst."""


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
    """η: the duration over that of a central transit."""
    host: Annotated[Host, AfterValidator(Host.bounded)]
    """One that was stored with all its neighbours is cut down as it is read."""
    aliases: list[Alias]
    transits: list[Transit]
    """The observed transits; the best 50 when there are more."""
    folded: Folded
    fitted_with: FittedWith
    cameras: list[CameraDepth] = Field(default_factory=list)
    """Those that saw a transit, or the best 32 of them; empty for a field of one unnamed camera."""


class Signal(SignalFit):
    """One periodic dimming of one star, fitted and tested."""

    metrics: dict[str, float | None]
    """All that was measured, by name, whether or not its test is switched on."""
    tests: list[Outcome]
    passed: bool
    priority: Priority
    reason: str
    """Why it failed or lost priority; empty when every test passed."""


def related(one: SignalFit, other: SignalFit) -> bool:
    """Says whether either predicts most of the other's dips, as an alias or a sharper period does."""
    return any(
        predicts(by.period_days, by.epoch_bjd_tdb, max(by.duration_hours, seen.duration_hours), seen.transits)
        for by, seen in ((one, other), (other, one))
    )


def predicts(
    period_days: float, epoch_bjd_tdb: float, duration_hours: float, seen: Sequence[Transit]
) -> bool:
    """Says whether an ephemeris has a transit at most of these dips, counted by their weight."""
    weight = np.array([max(dip.depth_mag, 0) / dip.depth_err_mag**2 for dip in seen])
    if not weight.any():
        return False
    turns = (np.array([dip.bjd_tdb for dip in seen]) - epoch_bjd_tdb) / period_days
    miss_hours = 24 * period_days * np.abs(turns - np.rint(turns))
    return bool(np.average(miss_hours < duration_hours / 2, weights=weight) > 0.5)
