"""What its follow-ups make of a candidate: the signal to tell of, and what each light curve showed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from streamer.candidates.records import Candidate
from streamer.science.decide.verdicts import standing
from streamer.science.fit.followup.ephemeris import (
    Solution,
    Weighed,
    mid_transit,
    quoted,
    survey_solutions,
    weigh,
)
from streamer.science.fit.followup.records import FollowUp, FollowUpOutcome, Visit
from streamer.science.signal import MOST_ALIASES, Alias, Outcome, Signal

Visits = Mapping[str, Sequence[Visit]]
"""By the id of their follow-up."""

_DOUBTS_OF_REALITY = frozenset(
    {
        "significance",
        "peak_height",
        "one_night",
        "one_point",
        "both_sides",
        "day_alias",
        "transit_count",
        "phase_gap",
        "signal_to_red_noise",
        "anti_transit_ratio",
    }
)
"""The tests that only ask whether the dip is real, which a transit on time has answered."""
_OTHER_DEPTH_SIGMA, _OTHER_DEPTH_RATIO = 3.0, 1.3
"""A depth must differ by both to be remarked on. Limb darkening alone makes a tenth."""
_COVERED = 0.9
"""The chance that a visit holds part of the transit, from which only its noise can be to blame."""


def with_followups(candidate: Candidate, survey: Signal, visits: Visits, afresh: bool = False) -> Candidate:
    """Gives the candidate with this fit of the survey's, and its follow-ups weighed against that.

    Unless they are weighed `afresh`, what they have settled stays so if the survey's fit wavers.
    """
    if not candidate.followups:
        alone: dict[str, object] = {"signal": survey, "survey": None, "ruled_out_days": [], "refuted": False}
        return candidate.model_copy(update=alone)
    by_id = {one.followup_id: visits.get(one.followup_id, ()) for one in candidate.followups}
    unsound = {name: own for name, own in by_id.items() if _contradicts_itself(own, survey)}
    every = [visit for name, own in by_id.items() if name not in unsound for visit in own]
    settled = () if afresh else (candidate.ruled_out_days, candidate.signal.period_days)
    weighed = weigh(survey, every, *settled)
    weighed = replace(weighed, conflicting=[*weighed.conflicting, *chain(*unsound.values())])
    followups = [_told(one, by_id[one.followup_id], survey, weighed) for one in candidate.followups]
    if not afresh and transits_in(followups) < transits_in(candidate.followups):
        # The survey's fit has strayed from a transit that was seen, so the ephemeris stays with that.
        names = ("period_days", "period_err_days", "epoch_bjd_tdb", "epoch_err_days", "aliases")
        held = survey.model_copy(update={name: getattr(candidate.signal, name) for name in names})
        return candidate.model_copy(update={"survey": survey, "signal": _seen_to_be_real(held)})

    # Once refuted, it returns only if the survey's own period comes to suit the follow-ups.
    own = bool(weighed.surviving) and weighed.surviving[0].origin.period_days == survey.period_days
    refuted = not weighed.surviving or (candidate.refuted and not (afresh or own or weighed.timed))
    changes = {
        "survey": survey,
        "signal": survey if refuted else _joint(survey, weighed),
        "followups": followups,
        "ruled_out_days": [one.period_days for one in weighed.ruled_out],
        "refuted": refuted,
    }
    return candidate.model_copy(update=changes)


def transits_in(followups: Sequence[FollowUp]) -> int:
    """Counts the follow-ups that show the candidate's transit."""
    return sum(one.outcome == "transit" for one in followups)


def _contradicts_itself(visits: Sequence[Visit], survey: Signal) -> bool:
    """Says whether a follow-up is flat at more transits than it shows, as a long one with a glitch is."""
    if len(visits) < 2:
        return False
    alone = weigh(survey, visits)
    return sum(visit.timing is None for visit in alone.conflicting) > len(alone.timed)


def _joint(survey: Signal, weighed: Weighed) -> Signal:
    """Gives the signal with the ephemeris and aliases that are left. Depth and duration stay the survey's."""
    if not weighed.timed and not weighed.ruled_out:
        return survey
    best, *rivals = weighed.surviving
    changes: dict[str, object] = {
        "aliases": [
            Alias(period_days=one.period_days, epoch_bjd_tdb=one.mean[0], delta_chi2=one.origin.delta_chi2)
            for one in rivals[:MOST_ALIASES]
        ]
    }
    if weighed.timed or best.origin.period_days != survey.period_days:
        solution = quoted(weighed)
        epoch_err_days, period_err_days, _ = np.sqrt(solution.covariance.diagonal()).tolist()
        changes |= {
            "period_days": solution.period_days,
            "period_err_days": period_err_days,
            "epoch_bjd_tdb": float(solution.mean[0]),
            "epoch_err_days": epoch_err_days,
        }
    tests = [
        _ambiguity(test, survey.period_days, best, rivals) if test.name == "period_ambiguity" else test
        for test in survey.tests
    ]
    signal = survey.model_copy(update=changes | standing(tests))
    return _seen_to_be_real(signal) if weighed.timed else signal


def _ambiguity(test: Outcome, survey_days: float, best: Solution, rivals: Sequence[Solution]) -> Outcome:
    """Gives the test of the period's lead over its aliases, as it stands after follow-up."""
    if not rivals:
        return test.model_copy(
            update={"value": None, "verdict": "pass", "detail": "follow-up leaves no alias"}
        )
    own = best.origin.period_days == survey_days
    if test.verdict == "pass" and own and all(one.origin is not best.origin for one in rivals):
        return test  # follow-up can only have widened its lead
    lead = 2 * (best.log_weight - rivals[0].log_weight)
    detail = f"with follow-up it leads {rivals[0].period_days:.5f} d by {lead:.1f} in Δχ²"
    verdict = "warn" if test.threshold is not None and lead < test.threshold else "pass"
    return test.model_copy(update={"value": lead, "verdict": verdict, "detail": detail})


def _seen_to_be_real(signal: Signal) -> Signal:
    """Passes the tests that doubted whether there is a dip at all."""
    tests = [
        test.model_copy(update={"verdict": "pass", "detail": f"{test.detail}, but follow-up saw the transit"})
        if test.name in _DOUBTS_OF_REALITY and test.verdict in ("warn", "fail")
        else test
        for test in signal.tests
    ]
    return signal.model_copy(update=standing(tests))


def _told(followup: FollowUp, visits: Sequence[Visit], survey: Signal, weighed: Weighed) -> FollowUp:
    """Gives a follow-up with its outcome, and the figures of its clearest transit."""
    outcome, detail = _outcome(visits, survey, weighed)
    figures: Sequence[float | None] = [None] * 4
    for visit in (*weighed.timed, *weighed.conflicting):
        if visit.timing and visit in visits:
            figures = (
                *mid_transit(survey, visit, visit.timing),
                visit.timing.depth_mag,
                visit.timing.depth_err_mag,
            )
            break
    named = dict(
        zip(("transit_bjd_tdb", "transit_err_days", "depth_mag", "depth_err_mag"), figures, strict=True)
    )
    return followup.model_copy(update={"outcome": outcome, "detail": detail, **named})


def _outcome(visits: Sequence[Visit], survey: Signal, weighed: Weighed) -> tuple[FollowUpOutcome, str]:
    if not visits:
        return "too_noisy", "no night of it has enough points to fix a baseline, so it changes nothing"
    if timed := [visit for visit in weighed.timed if visit in visits]:
        return "transit", _about_a_transit(timed, survey, weighed.surviving[0])
    if conflicting := [visit for visit in weighed.conflicting if visit in visits]:
        if any(visit.timing for visit in conflicting):
            return "conflict", "it shows a dip that fits no period, so it changes nothing"
        return "conflict", "it is flat where other follow-up predicts a transit, so it changes nothing"
    if excluded := weighed.ruled_out_by(visits):
        periods = " and ".join(f"{one.period_days:.5f} d" for one in excluded[:3])
        return "ruled_out", f"it is flat during the transit predicted for {periods}" + (
            f", and for {len(excluded) - 3} more" if len(excluded) > 3 else ""
        )
    best = weighed.surviving[0] if weighed.surviving else survey_solutions(survey)[0]
    chance = max(_chance_of_holding(best, visit) for visit in visits)
    if chance >= _COVERED:
        return (
            "too_noisy",
            "it is too noisy or too short to show the transit or rule it out, so it changes nothing",
        )
    if chance >= 1 - _COVERED:
        return "missed", f"it had only a {chance:.0%} chance of holding the transit, so it changes nothing"
    return "missed", "it missed the predicted transit, so it changes nothing"


def _chance_of_holding(solution: Solution, visit: Visit) -> float:
    """Gives the chance that a visit has points in the middle half of a transit."""
    middles, reach = solution.middles(visit), solution.mean[2] / 4
    first, last = np.searchsorted(visit.bjd_tdb, [middles - reach, middles + reach])
    return float(np.mean(last > first))


def _about_a_transit(timed: Sequence[Visit], survey: Signal, best: Solution) -> str:
    timing = timed[0].timing
    assert timing, "a timed visit has a timing"
    bjd_tdb, err_days = mid_transit(survey, timed[0], timing)
    late_minutes = 1440 * math.remainder(bjd_tdb - best.origin.epoch_bjd_tdb, best.origin.period_days)
    text = "it shows a transit" if len(timed) == 1 else f"it shows {len(timed)} transits, the clearest"
    text += (
        f" {abs(late_minutes):.1f} ± {1440 * err_days:.1f} minutes"
        f" {'after' if late_minutes > 0 else 'before'} the survey's prediction"
    )
    if best.origin.period_days != survey.period_days:
        text += f" for its alias at {best.origin.period_days:.5f} d"
    ratio = timing.depth_mag / max(survey.depth_mag, 1e-9)
    sigma = abs(timing.depth_mag - survey.depth_mag) / math.hypot(timing.depth_err_mag, survey.depth_err_mag)
    if sigma > _OTHER_DEPTH_SIGMA and max(ratio, 1 / ratio) > _OTHER_DEPTH_RATIO:
        text += (
            f"; its depth is {1000 * timing.depth_mag:.1f} mmag against the survey's"
            f" {1000 * survey.depth_mag:.1f}, as from a blend or a binary's colour"
        )
    return text
