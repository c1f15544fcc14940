"""Finding a star's dips one after another, and telling what kind each is. No test is run here."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamer.science.fit.aliases import commensurate, rank_periods
from streamer.science.fit.box import Ephemeris, Refiner
from streamer.science.fit.daily import DAILY_SHARE
from streamer.science.fit.restore import ephemeris_of
from streamer.science.fit.stretches import whitener_around
from streamer.science.fit.transit import FittedTransit
from streamer.science.lightcurve import Curve
from streamer.science.signal import Dip, Host, SignalFit, predicts
from streamer.settings.vetting import VettingSettings

FAINTEST_SIGMA = 6.5
"""A weaker dip is noise. Restoring what detrending took never lifts one to the default threshold of 7.5."""
_RESTORED_SIGMA = 1.0
"""So if the threshold is set lower, dips are measured from this far under it."""
_PROMISING_SHARE = 0.8
"""Of the faintest dip's Δχ²: a lesser peak that has less is not refined."""
_ONE_NIGHT_SIGMA = 5.0
"""A dip that is weaker than this without its best night is an event of that night."""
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
        return self.real or self.dip.kind == "daily"

    @property
    def may_hide_others(self) -> bool:
        """Whether the star is worth searching again without it."""
        return self.dip.kind == "daily" or (self.real and self.transit.sinusoid_share < _WAVE_SHARE)

    def is_about(self, signal: SignalFit) -> bool:
        """Says whether either predicts most of the dips seen in the other."""
        period, epoch, duration = self.transit.fit.ephemeris
        hours = max(24 * duration, signal.duration_hours)
        return predicts(period, epoch, hours, signal.transits) or predicts(
            signal.period_days, signal.epoch_bjd_tdb, hours, self.transit.listed_transits
        )


def faintest_sigma(settings: VettingSettings) -> float:
    """Gives the significance from which a dip is measured. A threshold can lower it, and never raises it."""
    return min(FAINTEST_SIGMA, max((settings.significance.fail or 0) - _RESTORED_SIGMA, 0.0))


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
    refiner, faintest = Refiner(curve, whiten, settings.softness), faintest_sigma(settings)
    least_chi2 = _PROMISING_SHARE * faintest**2
    best, *aliases = rank_periods(
        refiner, peaks, announced, curve.span_days, host, settings.try_aliases, least_chi2
    )
    found = FittedTransit(curve, whiten, best, aliases[:_MOST_ALIASES])
    period_days, epoch_bjd_tdb, duration_days = best.ephemeris
    real = best.signal_to_noise >= faintest and found.significance >= faintest

    def dip(kind: str, period: float = period_days, epoch: float = epoch_bjd_tdb) -> Dip:
        shape = {"duration_days": duration_days, "depth_mag": best.depth_mag}
        return Dip.model_validate({"kind": kind, "period_days": period, "epoch_bjd_tdb": epoch, **shape})

    for place, other in enumerate(earlier if real else ()):
        if other.real and other.dip.kind == "transit" and not other.echo:
            if _recurs_every(other.dip.period_days, found, settings.softness):
                echo = dip("transit", other.dip.period_days, found.strongest_bjd_tdb)
                return Found(found, echo, real, frozenset({place}), echo=True)
            if commensurate(best.ephemeris, ephemeris_of(other.dip), curve.span_days):
                return Found(found, dip("transit"), real, frozenset({place}), echo=True)

    share, day = found.beyond_daily
    if share <= DAILY_SHARE and settings.try_aliases:
        return Found(found, dip("daily", day / max(round(day / period_days), 1)), real)
    if real and found.signal_to_noise_without_best_night < _ONE_NIGHT_SIGMA and settings.try_aliases:
        return Found(found, dip("night", epoch=found.strongest_bjd_tdb), real)
    orbit_of = frozenset(
        place
        for place, other in enumerate(earlier)
        if other.stands_out
        and (
            _falls_on(other.dip, best.ephemeris)
            or _recurs_every(period_days, other.transit, settings.softness)
        )
    )
    return Found(found, dip("transit"), real, orbit_of)


def _falls_on(dip: Dip, ephemeris: Ephemeris) -> bool:
    """Says whether a single night's dip is one of these transits, such as a binary's one deeper eclipse."""
    apart_days = abs(float(ephemeris.offset_days(np.array(dip.epoch_bjd_tdb))))
    return dip.kind == "night" and apart_days < max(dip.duration_days, ephemeris.duration_days)


def _recurs_every(period_days: float, found: FittedTransit, softness: float) -> bool:
    """Says whether a dip fits nearly as well at this period, in step with its strongest transit."""
    other = Ephemeris(period_days, found.strongest_bjd_tdb, found.fit.ephemeris.duration_days)
    delta_chi2 = Refiner(found.curve, found.whiten, softness).at(other).delta_chi2
    return delta_chi2 >= _SAME_ORBIT_SHARE * found.fit.delta_chi2
