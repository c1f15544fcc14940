"""Finding a star's dips one after another, and telling what kind each is. No test is run here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamer.science.fit.aliases import cycle_counts, rank_periods, same_period
from streamer.science.fit.box import Ephemeris, Refiner
from streamer.science.fit.daily import DAILY_SHARE
from streamer.science.fit.restore import ephemeris_of
from streamer.science.fit.stretches import whitener_around
from streamer.science.fit.transit import FittedTransit
from streamer.science.lightcurve import Curve
from streamer.science.search.selection import MASKING_DELTA_CHI2
from streamer.science.signal import Dip, Host, SignalFit, predicts
from streamer.settings.vetting import VettingSettings

FAINTEST_SIGMA = 6.5
"""A weaker dip is taken for noise: it ends a star's search, and is not fitted beside its signals."""
_PROMISING_SHARE = 0.8
"""Of the faintest dip's Δχ²: a lesser peak that has less is not refined."""
_ONE_NIGHT_SIGMA = 5.0
"""A dip that is weaker than this without its best night is an event of that night."""
_ONE_NIGHT_SHARE = 0.6
"""So is one that owes this much of its peak in the search to one night."""
_WAVE_SHARE = 0.8
"""A dip that a sinusoid fits this well is variability, and masking it would uncover only more of the same."""
_SAME_ORBIT_SHARE = 0.75
"""Of a dip's Δχ². If a second eclipse at another dip's period gives as much, the two are one binary."""
_MOST_ALIASES = 4


@dataclass(frozen=True)
class Found:
    """A dip as it was first fitted, with the star's stronger ones masked."""

    transit: FittedTransit
    dip: Dip
    real: bool
    """Whether it stands above the noise."""
    orbit_of: frozenset[int] = frozenset()
    """The places of the earlier dips with which it shares an orbit, as its secondary or its primary."""
    echo: bool = False
    """Whether it is only the secondary eclipse, or the wings, of an earlier transit."""

    @property
    def stands_out(self) -> bool:
        """Whether it must be taken out of the star for the sake of its other dips."""
        return self.real or self.dip.kind != "transit"

    @property
    def may_hide_others(self) -> bool:
        """Whether the star is worth searching again without it."""
        return self.dip.kind != "transit" or (self.real and self.transit.sinusoid_share < _WAVE_SHARE)

    def is_about(self, signal: SignalFit) -> bool:
        """Says whether this dip predicts most of a signal's transits, as an alias of it does."""
        period, epoch, duration = self.transit.fit.ephemeris
        return predicts(period, epoch, max(24 * duration, signal.duration_hours), signal.transits)


def next_dip(
    curve: Curve,
    host: Host,
    peaks: Sequence[Ephemeris],
    announced: Sequence[Ephemeris],
    earlier: Sequence[Found],
    settings: VettingSettings,
) -> Found:
    """Refines the best of the peaks, of their multiples and of the periods already announced.

    The `earlier` dips are masked in `curve`.
    """
    whiten = whitener_around(curve, peaks[:1])
    refiner = Refiner(curve, whiten, settings.softness)
    least_chi2 = _PROMISING_SHARE * FAINTEST_SIGMA**2
    peaks = [*peaks, *cycle_counts(refiner, peaks[0], curve)]
    best, *aliases = rank_periods(
        refiner, peaks, announced, curve.span_days, host, settings.try_aliases, least_chi2
    )
    found = FittedTransit(curve, whiten, best, aliases[:_MOST_ALIASES])
    period_days, epoch_bjd_tdb, duration_days = best.ephemeris
    real = found.reaches(FAINTEST_SIGMA)

    def dip(kind: str, period: float = period_days, epoch: float = epoch_bjd_tdb) -> Dip:
        shape = {"duration_days": duration_days, "depth_mag": best.depth_mag}
        return Dip.model_validate({"kind": kind, "period_days": period, "epoch_bjd_tdb": epoch, **shape})

    for place, other in enumerate(earlier if real else ()):
        if other.real and other.dip.kind == "transit" and not other.echo:
            if _recurs_every(other.dip.period_days, found):
                echo = dip("transit", other.dip.period_days, found.strongest_bjd_tdb)
                return Found(found, echo, real, frozenset({place}), echo=True)
            if same_period(best.ephemeris, ephemeris_of(other.dip), curve.span_days):
                return Found(found, dip("transit"), real, frozenset({place}), echo=True)

    share, day = found.beyond_daily
    if share <= DAILY_SHARE and settings.try_aliases:
        return Found(found, dip("daily", day / max(round(day / period_days), 1)), real)
    if real and found.signal_to_noise_without_best_night < _ONE_NIGHT_SIGMA and settings.try_aliases:
        return Found(found, dip("night", epoch=found.strongest_bjd_tdb), real)
    if not real and settings.try_aliases and (loudest := _night_that_drowns_the_rest(found)):
        return Found(found, dip("night", epoch=loudest), real)

    # Where only every second or third transit has data, the orbit may be that much longer.
    longer = (k * period_days for k in (2, 3) if earlier and _recurs_every(k * period_days, found))
    orbits_days = [period_days, *longer]
    orbit_of = frozenset(
        place
        for place, other in enumerate(earlier)
        if other.stands_out
        and (
            _falls_on(other.dip, best.ephemeris)
            or any(_recurs_every(days, other.transit) for days in orbits_days)
        )
    )
    return Found(found, dip("transit"), real, orbit_of)


def _night_that_drowns_the_rest(found: FittedTransit) -> float | None:
    """Gives the time of an event that is noise to its own stretch, yet the search's highest peak."""
    curve, ephemeris = found.curve, found.fit.ephemeris
    inside = ephemeris.within(curve.bjd_tdb)
    weight = curve.search_weight[inside]
    pull = weight * (curve.mag[inside] - np.average(curve.mag, weights=curve.search_weight))
    if pull.sum() <= math.sqrt(MASKING_DELTA_CHI2 * weight.sum()):
        return None
    cycles, which = np.unique(ephemeris.cycle(curve.bjd_tdb[inside]), return_inverse=True)
    pulls = np.bincount(which, pull)
    if pulls.max() < _ONE_NIGHT_SHARE * pull.sum():
        return None
    return ephemeris.epoch_bjd_tdb + float(cycles[pulls.argmax()]) * ephemeris.period_days


def _falls_on(dip: Dip, ephemeris: Ephemeris) -> bool:
    """Says whether a single night's dip is one of these transits, such as a binary's one deeper eclipse."""
    apart_days = abs(float(ephemeris.offset_days(np.array(dip.epoch_bjd_tdb))))
    return dip.kind == "night" and apart_days < max(dip.duration_days, ephemeris.duration_days)


def _recurs_every(period_days: float, found: FittedTransit) -> bool:
    """Says whether a dip fits nearly as well at this period, in step with its strongest transit."""
    other = Ephemeris(period_days, found.strongest_bjd_tdb, found.fit.ephemeris.duration_days)
    delta_chi2 = Refiner(found.curve, found.whiten, found.fit.softness).at(other).delta_chi2
    return delta_chi2 >= _SAME_ORBIT_SHARE * found.fit.delta_chi2
