"""The finer search of the survivors, repeated for as long as masking may uncover something new."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from streamer.arrays import F64
from streamer.errors import InputError
from streamer.science.fit.aliases import commensurate
from streamer.science.fit.box import Ephemeris
from streamer.science.search.field import search
from streamer.science.search.grid import Grid, plan
from streamer.science.signal import Signal
from streamer.science.vetting import masking
from streamer.science.vetting.checks import reality
from streamer.science.vetting.describe import describe
from streamer.science.vetting.evidence import Evidence
from streamer.science.vetting.study import first_look, second_look
from streamer.science.vetting.target import Leads, Target, leads_of
from streamer.settings import Science
from streamer.settings.search import SearchSettings
from streamer.settings.vetting import VettingSettings

_MOST_ARTEFACTS = 2
_FEWEST_PEAKS = 10
_HOPELESS_SIGMA = 1.0  # under the threshold; restoring what detrending took never gains this much
_NOT_A_DIP = frozenset({"significance", "one_night", "one_point", "day_alias"})


@dataclass
class Hunt:
    """One star's vetting."""

    target: Target
    announced: Sequence[Ephemeris] = ()
    thorough: bool = False
    """Describe the strongest signal however weak it is."""
    signals: list[Signal] = field(default_factory=list)
    """Best first."""
    reason: str = "the finer search found no dimming"
    """Why there is no signal, when there is none."""
    leads: Leads = field(default_factory=lambda: Leads([], [], 0.0, 0.0))
    """Those of the first round."""


def finer_grid(bjd_tdb: F64, settings: SearchSettings) -> Grid:
    """Twice as fine in period and epoch, with durations between the coarse ones, if the limits allow."""
    factors = np.array(sorted(settings.duration_factors))
    finer = {
        "oversampling": min(2 * settings.oversampling, 32),
        "duration_factors": (*factors.tolist(), *((factors[1:] + factors[:-1]) / 2).tolist()),
    }
    try:
        return plan(bjd_tdb, settings.model_copy(update=finer))
    except InputError:
        return plan(bjd_tdb, settings)


def pursue(hunts: Sequence[Hunt], bjd_tdb: F64, grid: Grid, science: Science, threads: int) -> None:
    """Fill in the signals of stars that share these frame times."""
    active = [(hunt, hunt.target) for hunt in hunts]
    for round_number in range(science.vetting.max_signals + _MOST_ARTEFACTS):
        if not active:
            break
        leads = _search([rest for _, rest in active], bjd_tdb, grid, threads)
        going_on = []
        for (hunt, rest), its_leads in zip(active, leads, strict=True):
            if round_number == 0:
                hunt.leads = its_leads
            left = _vet_the_next_signal(hunt, rest, its_leads, science)
            if left is not None and len(left.frames) >= science.vetting.min_points:
                going_on.append((hunt, left))
        active = going_on
    for hunt in hunts:
        hunt.signals.sort(key=lambda signal: (not signal.passed, bool(_failed(signal) & _NOT_A_DIP)))


def vet_ephemeris(
    hunt: Hunt, ephemeris: Ephemeris, beside: Sequence[Signal], science: Science
) -> Signal | None:
    """One given ephemeris, refined and tested with other signals masked; None when no data bear on it."""
    target = hunt.target
    for signal in beside:
        target = masking.without_transits(target, masking.ephemeris_of(signal))
    if len(target.frames) < science.vetting.min_points:
        return None
    found = second_look(target, first_look(target, [ephemeris], [ephemeris], science))
    return describe(target, found, hunt.leads, science)


def _search(targets: Sequence[Target], bjd_tdb: F64, grid: Grid, threads: int) -> list[Leads]:
    mag, weight = np.zeros((2, len(targets), len(bjd_tdb)), np.float32)
    for row, target in enumerate(targets):
        mag[row, target.frames] = target.curve.mag
        weight[row, target.frames] = 1 / (target.curve.variance + target.star_variance)
    result = search(bjd_tdb, mag, weight, grid, threads, dimmings=5, brightenings=3)
    if len(grid.bins) < _FEWEST_PEAKS * grid.peak_separation:
        result.power_spread[:] = 0  # the peak would be measured against itself
    return [leads_of(result, row) for row in range(len(targets))]


def _vet_the_next_signal(hunt: Hunt, target: Target, leads: Leads, science: Science) -> Target | None:
    """Gives what is left to search, or None when the star is done with."""
    settings = science.vetting
    passed = [masking.ephemeris_of(signal) for signal in hunt.signals if signal.passed]

    def is_new(ephemeris: Ephemeris) -> bool:
        # What is left at a masked planet's period is its secondary eclipse, or the wings of its transit.
        return not any(commensurate(ephemeris, old, target.span_days) for old in passed)

    peaks = list(filter(is_new, leads.dimmings))
    if not peaks:
        return None
    announced = list(filter(is_new, hunt.announced))
    in_full = bool(announced) or (hunt.thorough and not hunt.signals)
    found = first_look(target, peaks, announced, science)
    if not is_new(found.fit.ephemeris):
        return None
    if not in_full and (reason := _why_hopeless(found, science.vetting)):
        hunt.reason = reason
        return _past_an_artefact(target, found, science)

    found = second_look(target, found)
    signal = describe(target, found, leads, science)
    if signal is None:
        return None
    hunt.signals.append(signal)
    if signal.passed:
        wanted = len(passed) + 1 < settings.max_signals
        return masking.without_transits(target, found.fit.ephemeris) if wanted else None
    left = _past_an_artefact(target, found, science)
    if left is None and "one_night" in _failed(signal) and "significance" not in _failed(signal):
        return masking.without_the_strongest_night(target, found)
    return left


def _why_hopeless(found: Evidence, settings: VettingSettings) -> str:
    """Most signals are plainly noise or a daily pattern, and are spared the other tests."""
    dip = f"its best dip, at {found.fit.ephemeris.period_days:.5f} d,"
    if settings.day_alias.fail and found.beyond_daily[0] <= reality.DAILY_SHARE:
        return f"day_alias: {dip} repeats at the same hour every day"
    weakest = (settings.significance.fail or 0) - _HOPELESS_SIGMA
    if found.fit.signal_to_noise < weakest:
        return f"significance: {dip} is at most {found.fit.signal_to_noise:.1f} σ above its red noise"
    if weakest > 0 and found.significance < weakest:
        return f"significance: {dip} is {found.significance:.1f} σ above its red noise"
    return ""


def _past_an_artefact(target: Target, found: Evidence, science: Science) -> Target | None:
    """The star without its daily pattern, if that is what was found."""
    if not science.vetting.try_aliases:
        return None
    share, day = found.beyond_daily
    if share > reality.DAILY_SHARE:
        return None
    return masking.without_the_daily_pattern(target, found.fit.ephemeris, day)


def _failed(signal: Signal) -> set[str]:
    return {test.name for test in signal.tests if test.verdict == "fail"}
