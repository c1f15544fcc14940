"""Finding a star's dips one after another, and telling what kind each is. No test is run here."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamer.science.fit.aliases import cycle_counts, rank_periods, same_period
from streamer.science.fit.box import Ephemeris, Fit, Refiner
from streamer.science.fit.daily import DAILY_SHARE
from streamer.science.fit.restore import left_to_search
from streamer.science.fit.stretches import whitener_around
from streamer.science.fit.transit import FittedTransit
from streamer.science.lightcurve import Curve
from streamer.science.search.selection import MASKING_DELTA_CHI2
from streamer.science.signal import MOST_ALIASES, Dip, Host, SignalFit, predicts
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
_SHARED_DEPTH = 0.5
"""Other cameras share an artefact if they see this much of its depth, as those on one mount may."""


@dataclass(frozen=True)
class Found:
    """A dip as it was first fitted, with the star's stronger ones masked. It holds no photometry."""

    dip: Dip
    """As it is masked or subtracted."""
    ephemeris: Ephemeris
    """As it was fitted."""
    aliases: list[Ephemeris]
    significance: float
    """Under `FAINTEST_SIGMA`, only an upper bound."""
    wave: bool = False
    """Whether a sinusoid fits it about as well."""
    orbit_of: frozenset[int] = frozenset()
    """The places of the earlier dips with which it shares an orbit, as its secondary or its primary."""
    echo: bool = False
    """Whether it is only the secondary eclipse, or the wings, of an earlier transit."""

    @property
    def real(self) -> bool:
        """Whether it stands above the noise."""
        return self.significance >= FAINTEST_SIGMA

    @property
    def stands_out(self) -> bool:
        """Whether it must be taken out of the star for the sake of its other dips."""
        return self.real or self.dip.kind != "transit"

    def is_about(self, signal: SignalFit) -> bool:
        """Says whether this dip predicts most of a signal's transits, as an alias of it does."""
        period, epoch, duration = self.ephemeris
        return predicts(period, epoch, max(24 * duration, signal.duration_hours), signal.transits)


def without_found(curve: Curve, found: Sequence[Found]) -> Curve:
    """Gives what is left of a star to search, once these dips are masked."""
    return left_to_search(curve, [one.dip for one in found if one.stands_out])


def next_dip(
    whole: Curve,
    host: Host,
    peaks: Sequence[Ephemeris],
    announced: Sequence[Ephemeris],
    earlier: Sequence[Found],
    settings: VettingSettings,
) -> Found:
    """Masks the earlier dips, and refines the best of the peaks, their multiples and any announced."""
    curve = without_found(whole, earlier)
    whiten = whitener_around(curve, peaks[:1])
    refiner = Refiner(curve, whiten, settings.softness)
    peaks, least_chi2 = (
        [*peaks, *cycle_counts(refiner, peaks[0], curve)],
        _PROMISING_SHARE * FAINTEST_SIGMA**2,
    )
    best, *rest = rank_periods(
        refiner, peaks, announced, curve.span_days, host, settings.try_aliases, least_chi2
    )
    transit = FittedTransit(curve, whiten, best, [])
    # Most dips are plainly noise, and are spared the measuring of it.
    significance = transit.significance if best.signal_to_noise >= FAINTEST_SIGMA else best.signal_to_noise
    found = Found(as_dip(best), best.ephemeris, [fit.ephemeris for fit in rest[:MOST_ALIASES]], significance)

    if found.real and (echo := _as_an_echo(found, transit, earlier)):
        return echo
    if settings.try_aliases and (artefact := _as_an_artefact(found, transit)):
        return replace(found, dip=_in_its_camera(found.dip.model_copy(update=artefact), transit))
    orbit_of = _sharing_its_orbit(transit, whole, earlier) if found.real or announced else frozenset[int]()
    return replace(found, orbit_of=orbit_of, wave=found.real and transit.sinusoid_share >= _WAVE_SHARE)


def as_dip(fit: Fit) -> Dip:
    """Gives a fitted box as a transit to be subtracted."""
    return Dip(kind="transit", **fit.ephemeris._asdict(), depth_mag=fit.depth_mag)


def _as_an_echo(found: Found, transit: FittedTransit, earlier: Sequence[Found]) -> Found | None:
    """Gives a dip as a part of an earlier transit's orbit, if it fits that period."""
    for place, other in enumerate(earlier):
        if other.real and other.dip.kind == "transit" and not other.echo:
            echo = replace(
                found, orbit_of=frozenset({place}), echo=True, wave=transit.sinusoid_share >= _WAVE_SHARE
            )
            if _recurs_every(other.dip.period_days, transit):
                in_step = {"period_days": other.dip.period_days, "epoch_bjd_tdb": transit.strongest_bjd_tdb}
                return replace(echo, dip=found.dip.model_copy(update=in_step))
            if same_period(found.ephemeris, other.ephemeris, transit.curve.span_days):
                return echo
    return None


def _as_an_artefact(found: Found, transit: FittedTransit) -> dict[str, object] | None:
    """Gives the changes that make a dip a daily pattern or the event of one night, if it is either."""
    share, day = transit.beyond_daily
    if share <= DAILY_SHARE:
        return {"kind": "daily", "period_days": day / max(round(day / found.dip.period_days), 1)}
    if found.real and transit.signal_to_noise_without_best_night < _ONE_NIGHT_SIGMA:
        return {"kind": "night", "epoch_bjd_tdb": transit.strongest_bjd_tdb}
    if not found.real and (loudest := _night_that_drowns_the_rest(transit)):
        return {"kind": "night", "epoch_bjd_tdb": loudest}
    return None


def _in_its_camera(artefact: Dip, transit: FittedTransit) -> Dip:
    """Confines an artefact to the camera that shows it best, unless others that were looking show it."""
    curve, (period, epoch, duration) = transit.curve, transit.fit.ephemeris
    if len(curve.by_camera) < 2:
        return artefact
    inside = transit.fit.ephemeris.within(curve.bjd_tdb)
    if artefact.kind == "night":
        inside &= np.abs(curve.bjd_tdb - artefact.epoch_bjd_tdb) < period / 2
    pull = curve.search_weight * (curve.mag - transit.fit.level_mag)
    place = int(np.bincount(curve.camera, pull * inside).argmax())
    own = curve.camera == place
    if not (own & inside).any():
        return artefact
    # A period such as 4/3 days strings together the patterns of several sites, each at its own time of day.
    cycles, which = np.unique(transit.fit.ephemeris.cycle(curve.bjd_tdb[own & inside]), return_inverse=True)
    epoch += period * float(cycles[np.bincount(which, pull[own & inside]).argmax()])
    again = Ephemeris(artefact.period_days, epoch, duration).within(curve.bjd_tdb)
    again &= inside if artefact.kind == "night" else True
    here, elsewhere = (
        pull[part].sum() / max(curve.search_weight[part].sum(), 1e-300)
        for part in (again & own, again & ~own)
    )
    camera = None if elsewhere > _SHARED_DEPTH * here else curve.cameras[place]
    return artefact.model_copy(update={"epoch_bjd_tdb": epoch, "camera": camera})


def _sharing_its_orbit(transit: FittedTransit, whole: Curve, earlier: Sequence[Found]) -> frozenset[int]:
    """Finds the earlier dips that may be this one's other eclipse, although they were given other periods."""
    ephemeris, shared = transit.fit.ephemeris, set()
    # Where only every second or third transit has data, the orbit may be that much longer.
    longer = (k for k in (2, 3) if earlier and _recurs_every(k * ephemeris.period_days, transit))
    orbits_days = [k * ephemeris.period_days for k in (1, *longer)]
    for place, other in enumerate(earlier):
        if other.stands_out:
            curve = without_found(whole, earlier[:place])
            whiten = whitener_around(curve, [other.ephemeris])
            again = FittedTransit(
                curve, whiten, Refiner(curve, whiten, transit.fit.softness).at(other.ephemeris), []
            )
            if _falls_on(other.dip, ephemeris) or any(_recurs_every(days, again) for days in orbits_days):
                shared.add(place)
    return frozenset(shared)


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
