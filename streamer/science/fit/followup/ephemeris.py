"""Weighs a candidate's follow-ups against every period that the survey allows.

Each alias is a solution with a weight and a Gaussian in epoch, period and duration. A timed transit splits a
solution by the number of cycles that may have passed, and sharpens each part as a Kalman filter does. The
other visits only change the weights. Errors have the tails of Student's t, since a survey's are estimates.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.special import logsumexp, stdtrit

from streamer.arrays import F64
from streamer.science.fit.followup.records import Timing, Visit, same_alias
from streamer.science.fit.followup.visit import evenly
from streamer.science.signal import Alias, SignalFit

_FREEDOM = 10
"""Of Student's t: 1.3% lies beyond 3σ. `benchmarks.errors` finds about as much."""
_TEMPERING = 2.0
"""A lead in Δχ² counts for this much less than Gaussian noise would have it."""
_HEAD_START = math.log(2)
"""Of the survey's own period, over an alias that fits as well."""
_LOYALTY = math.log(5)
"""For an alias that follow-up has moved to, so that two which fit alike do not alternate."""
_ALIAS_WIDENING = 1.5
"""An alias comes without errors. It has the best period's, widened since it may rest on other transits."""
_LEAST_DURATION_ERR = 0.03
"""As a share: how far a softened box's duration may be from a true transit's."""

_CONCEIVABLE = math.log(1e-4)
"""The least weight of an alias that a transit can still choose."""
_PLAUSIBLE = math.log(0.01)
"""The least weight, beside the best, of a solution that is still told of or moved to."""
_DETECTED = math.log(100)
"""The least odds of a dip at its predicted time, for it to count as the candidate's transit."""
_UNDENIABLE = math.log(1e4)
"""The odds from which a dip is real wherever it lies."""
_REACH_SIGMA = 6.0
"""A dip further than this from the prediction, and than half a duration, is not that transit."""
_ALIKE_DEPTHS = 2.0
"""A stale ephemeris fits any cloud, so then a dip must be within this factor of the survey's depth."""
_RULED_OUT, _LET_BACK_IN = 0.02, 0.5
"""Odds of a period against no transit. The gap keeps later survey nights from toppling a ruling."""
_MOST_UNTIMED = math.log(5)
"""The most that a dip which could not be timed may speak for an ephemeris."""
_INFORMATIVE = 1.5
"""A visit that sharpens its prior's precision by less has not measured the duration."""
_MOST_SOLUTIONS, _DRAWS = 200, 2048


@dataclass(frozen=True)
class Solution:
    """One linear ephemeris."""

    origin: Alias
    """The survey's period that it comes from."""
    log_weight: float
    mean: F64
    """Epoch, period and duration, in days."""
    covariance: F64
    chi2: float = 0.0
    timings: int = 0

    @property
    def period_days(self) -> float:
        return float(self.mean[1])

    def cycle(self, bjd_tdb: float) -> int:
        """Gives the number of the nearest transit."""
        return round(float(bjd_tdb - self.mean[0]) / self.period_days)

    def at_cycle(self, cycle: int) -> "Solution":
        """Gives the same ephemeris with that transit as its epoch."""
        step = np.array([[1.0, cycle, 0], [0, 1, 0], [0, 0, 1]])
        return replace(self, mean=step @ self.mean, covariance=step @ self.covariance @ step.T)

    def near(self, bjd_tdb: float) -> "Solution":
        return self.at_cycle(self.cycle(bjd_tdb))

    def middles(self, visit: Visit) -> F64:
        """Gives equally likely times of the transit that is nearest to a visit."""
        centre = (visit.bjd_tdb[0] + visit.bjd_tdb[-1]) / 2
        offsets = np.linalg.cholesky(self.covariance[:2, :2]) @ _student_draws()
        epochs, periods = self.mean[:2, None] + offsets
        return np.asarray(epochs + np.rint((centre - epochs) / periods) * periods)

    def odds(self, visits: Sequence[Visit]) -> float:
        """Gives the odds of these untimed visits under this ephemeris, against no transit at all."""
        total = np.zeros(_DRAWS)
        for visit in visits:
            log_odds = np.minimum(visit.log_odds, _MOST_UNTIMED)
            total += np.interp(self.middles(visit), visit.trial_bjd_tdb, log_odds, 0.0, 0.0)
        return float(np.exp(total).mean())


@dataclass(frozen=True)
class Weighed:
    """What the visits make of the survey's periods."""

    surviving: list[Solution]
    """The plausible ones, best first; none if all are ruled out."""
    ruled_out: list[Solution]
    """The plausible ones that untimed visits exclude."""
    timed: list[Visit]
    """Those that show the candidate's transit."""
    untimed: list[Visit]
    conflicting: list[Visit]
    """Those with a transit where no period has one, or with none where other follow-up demands it."""

    def ruled_out_by(self, visits: Sequence[Visit]) -> list[Solution]:
        """Gives the solutions that these visits speak against, or that would survive without them."""
        own = [visit for visit in self.untimed if visit in visits]
        others = [visit for visit in self.untimed if visit not in visits]
        return [
            one
            for one in self.ruled_out
            if one.odds(own) < _LET_BACK_IN or one.odds(self.untimed) < _RULED_OUT <= one.odds(others)
        ]


def weigh(
    signal: SignalFit, visits: Sequence[Visit], ruled_out_days: Sequence[float] = (), held_days: float = 0.0
) -> Weighed:
    """Weighs the visits, in an order of their own.

    Periods that were ruled out need better odds to return, and the one that is held has a head start.
    """
    solutions, timed, conflicting, untimed = survey_solutions(signal, held_days), [], [], []
    for visit in sorted(
        visits, key=lambda one: (-one.timing.log_odds_days if one.timing else 0, one.bjd_tdb)
    ):
        possible = visit.timing and [
            one for one in solutions if _could_be(one, visit.timing, signal.depth_mag)
        ]
        if visit.timing and possible and (sharper := _with_transit(possible, visit, visit.timing)):
            solutions = sharper
            timed.append(visit)
        elif visit.timing and visit.timing.log_odds_days - math.log(visit.timing.duration_days) > _UNDENIABLE:
            conflicting.append(visit)
        else:
            untimed.append(visit)

    kept, ruled_out = [], []
    least_weight = solutions[0].log_weight + _PLAUSIBLE
    for solution in solutions:
        odds = solution.odds(untimed)
        again = any(same_alias(solution.period_days, days) for days in ruled_out_days)
        if odds < (_LET_BACK_IN if again and not timed else _RULED_OUT):
            ruled_out += [solution] * (solution.log_weight > least_weight)
        elif timed:
            kept.append(replace(solution, log_weight=solution.log_weight + math.log(odds)))
        elif solution.log_weight > least_weight:  # without a transit, the survey's order stands
            kept.append(solution)
    if timed and not kept:
        conflicting += [visit for visit in untimed if solutions[0].odds([visit]) < _LET_BACK_IN]
        kept, ruled_out = solutions, []
    return Weighed(_plausible(kept), ruled_out, timed, untimed, conflicting)


def mid_transit(signal: SignalFit, visit: Visit, timing: Timing) -> tuple[float, float]:
    """Gives a transit's time and its error in days, helped by the survey's duration but not its epoch."""
    own = _with_duration(survey_solutions(signal)[0], visit, timing)
    slope, variance = _given_the_duration(timing)
    time = timing.bjd_tdb + slope * (own.mean[2] - timing.duration_days)
    return float(time), math.sqrt(variance + slope**2 * own.covariance[2, 2])


def survey_solutions(signal: SignalFit, held_days: float = 0.0) -> list[Solution]:
    """Gives the survey's own period, and then the aliases that are conceivable."""
    duration = signal.duration_hours / 24
    duration_err = math.hypot(signal.duration_err_hours / 24, _LEAST_DURATION_ERR * duration)

    def solution(origin: Alias, log_weight: float, widening: float) -> Solution:
        period_err = signal.period_err_days * origin.period_days / signal.period_days
        errors = np.array([widening * signal.epoch_err_days, widening * period_err, duration_err])
        mean = np.array([origin.epoch_bjd_tdb, origin.period_days, duration])
        return Solution(origin, log_weight, mean, np.diag(np.maximum(errors, 1e-9) ** 2))

    own = Alias(**signal.model_dump(include=set(Alias.model_fields)))
    solutions = [solution(own, 0.0, 1.0)]
    for alias in signal.aliases:
        lead = max(1 - alias.delta_chi2 / max(signal.delta_chi2, 1e-9), 0.0) * signal.signal_to_noise**2
        held = same_alias(alias.period_days, held_days) and not same_alias(own.period_days, held_days)
        if (log_weight := _LOYALTY * held - _HEAD_START - lead / (2 * _TEMPERING)) > _CONCEIVABLE:
            solutions.append(solution(alias, log_weight, _ALIAS_WIDENING))
    return solutions


def quoted(weighed: Weighed) -> Solution:
    """Gives the best solution at its best known epoch, with errors that span any doubt about the cycles."""
    best = weighed.surviving[0]
    if weighed.timed:
        anchor = weighed.timed[0].timing
        assert anchor, "a timed visit has a timing"
        counts = [one.near(anchor.bjd_tdb) for one in weighed.surviving if one.origin is best.origin]
        best, weights = counts[0], [math.exp(one.log_weight - best.log_weight) for one in counts]
        spreads = [one.covariance + np.outer(one.mean - best.mean, one.mean - best.mean) for one in counts]
        misfit = max((_FREEDOM + best.chi2) / (_FREEDOM + best.timings), 1.0)
        best = replace(best, covariance=misfit * np.average(spreads, axis=0, weights=weights))
    return best.at_cycle(round(-best.covariance[0, 1] / best.covariance[1, 1]))


def _could_be(solution: Solution, timing: Timing, depth_mag: float) -> bool:
    """Says whether a dip has the survey's depth, or else a prediction sharp enough to vouch for it."""
    alike = depth_mag / _ALIKE_DEPTHS < timing.depth_mag < depth_mag * _ALIKE_DEPTHS
    return alike or bool(solution.near(timing.bjd_tdb).covariance[0, 0] < solution.mean[2] ** 2)


def _with_transit(solutions: Sequence[Solution], visit: Visit, timing: Timing) -> list[Solution]:
    """Gives the solutions that have this transit, best first; none if it is not surely the candidate's."""
    branches = [branch for solution in solutions for branch in _cycle_counts(solution, visit, timing)]
    if not branches:
        return []
    before, after = (logsumexp([one.log_weight for one in some]) for some in (solutions, branches))
    if timing.log_odds_days + after - before < _DETECTED:
        return []
    branches.sort(key=lambda one: -one.log_weight)
    return branches[:_MOST_SOLUTIONS]


def _cycle_counts(solution: Solution, visit: Visit, timing: Timing) -> Iterator[Solution]:
    """Yields the solution as it would be for each of its transits that this one may be."""
    solution, (slope, variance) = _with_duration(solution, visit, timing), _given_the_duration(timing)
    row, seen = np.array([1.0, 0.0, -slope]), timing.bjd_tdb - slope * timing.duration_days
    nearest = solution.near(timing.bjd_tdb)
    reach = min(
        math.ceil(_REACH_SIGMA * nearest.covariance[0, 0] ** 0.5 / nearest.period_days), _MOST_SOLUTIONS
    )
    for counted in map(nearest.at_cycle, range(-reach, reach + 1)):
        late, spread = float(seen - row @ counted.mean), float(row @ counted.covariance @ row + variance)
        if abs(late) < max(_REACH_SIGMA * math.sqrt(spread), timing.duration_days / 2):
            chi2 = late**2 / spread
            log_density = (
                -(_FREEDOM + 1) / 2 * math.log1p(chi2 / _FREEDOM) - math.log(2 * math.pi * spread) / 2
            )
            yield replace(
                _updated(counted, row, seen, variance),
                log_weight=solution.log_weight + log_density,
                chi2=solution.chi2 + chi2,
                timings=solution.timings + 1,
            )


def _with_duration(solution: Solution, visit: Visit, timing: Timing) -> Solution:
    """Adds what a visit measured of the duration: its result, less the prior that it was given."""
    assumed, found = visit.assumed_duration_err_days**-2, timing.duration_err_days**-2
    if found < _INFORMATIVE * assumed:
        return solution
    seen = (found * timing.duration_days - assumed * visit.assumed_duration_days) / (found - assumed)
    return _updated(solution, np.array([0.0, 0.0, 1.0]), seen, 1 / (found - assumed))


def _given_the_duration(timing: Timing) -> tuple[float, float]:
    """Gives how far the middle moves with the duration, as it does for a lone edge, and its variance then."""
    slope = timing.correlation * timing.err_days / timing.duration_err_days
    return slope, timing.err_days**2 * (1 - timing.correlation**2)


def _updated(solution: Solution, row: F64, seen: float, variance: float) -> Solution:
    """Gives the solution after a measurement of one combination of its parameters."""
    gain = solution.covariance @ row / (row @ solution.covariance @ row + variance)
    kept = np.eye(3) - np.outer(gain, row)  # in Joseph's form, which rounding cannot make negative
    covariance = kept @ solution.covariance @ kept.T + variance * np.outer(gain, gain)
    return replace(solution, mean=solution.mean + gain * (seen - row @ solution.mean), covariance=covariance)


def _plausible(solutions: Sequence[Solution]) -> list[Solution]:
    ranked = sorted(solutions, key=lambda one: -one.log_weight)
    return [one for one in ranked if one.log_weight > ranked[0].log_weight + _PLAUSIBLE]


@cache
def _student_draws() -> F64:
    return np.asarray(stdtrit(_FREEDOM, evenly(_DRAWS)))
