"""From tonight's findings to the candidates' new state, and the alerts that are worth sending."""

import hashlib
import json
from collections import Counter
from collections.abc import Sequence
from datetime import date
from typing import Literal

from streamer import __version__
from streamer.candidates.ephemeris import coming_transits, shift_days
from streamer.candidates.followup import Visits, transits_in, with_followups
from streamer.candidates.records import Candidate, ObserverVerdict
from streamer.messages.alert import Alert, AlertType, alert_about
from streamer.messages.records import Tense
from streamer.science.decide.verdicts import standing
from streamer.science.findings import Findings
from streamer.science.fit.followup.records import FollowUp, same_alias
from streamer.science.signal import Outcome, Signal, related
from streamer.settings import Science
from streamer.settings.alerts import AlertSettings
from streamer.settings.vetting import VettingSettings

News = tuple[AlertType, str]

_TELLING = ("transit", "ruled_out")
"""The outcomes by which a follow-up changes its candidate."""


def advance(
    field_id: str,
    night: date,
    last_bjd_tdb: float,
    candidates: Sequence[Candidate],
    findings: Findings,
    science: Science,
    tense: Tense = "current",
    at_once: bool = False,
    visits: Visits | None = None,
) -> tuple[list[Candidate], list[Alert]]:
    """Gives the candidates that changed, and their alerts.

    `at_once` drops the patience and the margins, for when an operator has changed the data or the settings.
    `visits` are those of the candidates' follow-ups.
    """
    rules = science.alerts.model_copy(update={"patience_looks": 1, "margin": 0.0} if at_once else {})
    searched = set(findings.stars["star_id"].to_pylist())
    steps = [
        _look_again(
            candidate,
            findings.followed.get(candidate.candidate_id),
            visits or {},
            night,
            last_bjd_tdb,
            rules,
            science.vetting,
        )
        for candidate in candidates
        if candidate.star_id in searched
    ]
    known = [candidate for candidate, _ in steps]
    numbers = Counter(candidate.star_id for candidate in candidates)
    for signal in findings.signals:
        if signal.passed and not any(_is_about(candidate, signal) for candidate in known):
            numbers[signal.star_id] += 1
            known.append(_new_candidate(field_id, numbers[signal.star_id], signal, night))
            steps.append((known[-1], ("initial", "a new signal passes every test")))

    changed, alerts = [], []
    for candidate, news in steps:
        if news is not None:
            candidate, alert = _announce(candidate, news, night, last_bjd_tdb, science, tense)
            alerts.append(alert)
        changed.append(candidate)
    return changed, alerts


def record_verdict(
    candidate: Candidate,
    verdict: ObserverVerdict,
    note: str,
    night: date,
    last_bjd_tdb: float,
    science: Science,
    tense: Tense = "current",
) -> tuple[Candidate, list[Alert]]:
    """Notes an observer's verdict. A false positive is retracted, and stays quiet until it is replaced."""
    candidate = candidate.model_copy(update={"verdict": verdict, "note": note})
    news: News
    if verdict == "false_positive" and candidate.status == "standing":
        news = "retraction", "an observer found it a false positive" + (f": {note}" if note else "")
    elif verdict == "confirmed" and candidate.status == "retracted":
        news = "update", "reinstated: an observer confirmed it"
    else:
        return candidate, []
    candidate, alert = _announce(candidate, news, night, last_bjd_tdb, science, tense)
    return candidate, [alert]


def change_followups(
    candidate: Candidate,
    followup: FollowUp,
    visits: Visits,
    night: date,
    last_bjd_tdb: float,
    science: Science,
    tense: Tense = "current",
) -> tuple[Candidate, list[Alert]]:
    """Attaches a follow-up, or removes it if the candidate has it. Any news is told at once."""
    others = [one for one in candidate.followups if one.followup_id != followup.followup_id]
    removing = len(others) < len(candidate.followups)
    before = candidate
    candidate = candidate.model_copy(update={"followups": others if removing else [*others, followup]})
    survey = before.survey or before.signal
    candidate = with_followups(candidate, survey, visits, afresh=True)
    if removing:
        cause = f"follow-up {followup.name} was removed"
    else:
        followup = candidate.followups[-1]
        cause = f"follow-up {followup.name}: {followup.detail}"
    if followup.outcome not in _TELLING and candidate.followups:
        # It must not loosen what the others have settled.
        kept = others if removing else [*others, followup]
        candidate = before.model_copy(update={"followups": kept, "survey": survey})
    news = _after_followup(before, candidate, cause)
    if news is None:
        return candidate, []
    candidate, alert = _announce(candidate, news, night, last_bjd_tdb, science, tense)
    return candidate, [alert]


def _after_followup(before: Candidate, candidate: Candidate, cause: str) -> News | None:
    """Gives the news from a change of follow-ups. An observer's verdict outranks them."""
    old, new = before.signal, candidate.signal
    stood, stands = (one.signal.passed and not one.refuted for one in (before, candidate))
    if candidate.status == "retracted":
        seen = transits_in(candidate.followups) > transits_in(before.followups)
        returns = stands and (seen or not stood) and candidate.verdict != "false_positive"
        return ("update", f"reinstated: {cause}") if returns else None
    if candidate.verdict != "confirmed":
        if candidate.refuted:
            return "retraction", cause
        if stood and not stands:
            return "retraction", f"{cause}; {new.reason}"
    if not same_alias(old.period_days, new.period_days):
        return "update", f"{cause}; the period is now {new.period_days:.5f} d, not {old.period_days:.5f}"
    if (new.period_days, new.period_err_days) != (old.period_days, old.period_err_days):
        return "update", f"{cause}; the period is now {new.period_days:.6f} ± {new.period_err_days:.6f} d"
    return ("update", cause) if new.aliases != old.aliases else None


def _look_again(
    candidate: Candidate,
    signal: Signal | None,
    visits: Visits,
    night: date,
    last_bjd_tdb: float,
    rules: AlertSettings,
    limits: VettingSettings,
) -> tuple[Candidate, News | None]:
    """Gives a candidate's state after tonight's fit of it, and any news."""
    if signal is None:
        return candidate, _if_standing(
            candidate,
            "too little data is left to fit its transit, or it has proved to be another candidate's",
        )
    if candidate.status == "retracted":
        return _retracted(with_followups(candidate, signal, visits), night, rules)
    candidate = with_followups(candidate, _within_the_margin(signal, rules.margin, limits), visits)
    signal = candidate.signal
    if candidate.refuted and candidate.verdict != "confirmed":
        return candidate, ("retraction", "follow-up rules out every period that the survey now allows")
    if signal.passed or candidate.verdict == "confirmed":
        return _holding(_counted(candidate, "doubts", None), night, last_bjd_tdb, rules)
    candidate = _counted(candidate, "doubts", night)
    worst = max(_past_threshold(test) for test in signal.tests if test.verdict == "fail")
    failed = candidate.doubts >= rules.patience_looks or worst >= rules.decisive_margin
    return candidate, ("retraction", signal.reason) if failed else None


def _counted(
    candidate: Candidate, run: Literal["doubts", "priority_doubts"], night: date | None
) -> Candidate:
    """Adds a night to a run of doubts, once however many cameras close it. None ends the run."""
    count, nights = getattr(candidate, run), getattr(candidate, f"{run}_nights")
    if night is None:
        count, nights = 0, []
    elif night not in nights:
        count, nights = count + 1, [*nights, night]
    return candidate.model_copy(update={run: count, f"{run}_nights": nights})


def _if_standing(candidate: Candidate, reason: str) -> News | None:
    return ("retraction", reason) if candidate.status == "standing" else None


def _retracted(candidate: Candidate, night: date, rules: AlertSettings) -> tuple[Candidate, News | None]:
    recovering = candidate.signal.passed and not candidate.refuted and candidate.verdict != "false_positive"
    candidate = _counted(candidate, "doubts", night if recovering else None)
    if candidate.doubts >= rules.patience_looks:
        return candidate, ("update", "reinstated: it passes every test again")
    return candidate, None


def _holding(
    candidate: Candidate, night: date, last_bjd_tdb: float, rules: AlertSettings
) -> tuple[Candidate, News | None]:
    """Gives any news that an observer would act on, for a standing candidate that still passes."""
    old, new = candidate.announced, candidate.signal
    # The priority falls when a test warns by more than the margin, and rises when none warns.
    if old.priority == "high":
        firm = [test for test in new.tests if test.verdict != "warn" or _past_threshold(test) > rules.margin]
        moving = standing(firm)["priority"] == "normal"
    else:
        moving = new.priority == "high"
    candidate = _counted(candidate, "priority_doubts", night if moving else None)

    shift = shift_days(old, new, last_bjd_tdb + rules.horizon_days)
    if shift > rules.shift_durations * new.duration_hours / 24:
        if shift > new.period_days / 4:
            return candidate, (
                "update",
                f"the period is now {new.period_days:.5f} d, not {old.period_days:.5f}",
            )
        when = f"{rules.horizon_days:g} days ahead"
        return candidate, ("update", f"the transit {when} has moved by {1440 * shift:.0f} minutes")
    if candidate.priority_doubts >= rules.patience_looks:
        return candidate, (
            "update",
            f"the priority is now {new.priority}" + (new.reason and f": {new.reason}"),
        )
    return candidate, None


def _within_the_margin(signal: Signal, margin: float, limits: VettingSettings) -> Signal:
    """Turns each failure within the margin into a warning, to be judged by the warning's threshold."""

    def eased(test: Outcome) -> Outcome:
        if test.verdict != "fail" or _past_threshold(test) >= margin:
            return test
        warn = getattr(limits, test.name).warn
        threshold = test.threshold if warn is None else warn
        detail = f"{test.detail}, within a standing one's margin"
        return test.model_copy(update={"verdict": "warn", "threshold": threshold, "detail": detail})

    return signal.model_copy(update=standing([eased(test) for test in signal.tests]))


def _past_threshold(test: Outcome) -> float:
    """The distance from value to threshold, as a share of the threshold; 1 where there is no such scale."""
    if test.value is None or not test.threshold:
        return 1.0
    return abs(test.value / test.threshold - 1)


def _is_about(candidate: Candidate, signal: Signal) -> bool:
    """Says whether a signal is one that this candidate has, or had when it was announced."""
    fits = candidate.signal, candidate.survey, candidate.announced, candidate.last_stood
    return candidate.star_id == signal.star_id and any(fit and related(fit, signal) for fit in fits)


def _new_candidate(field_id: str, number: int, signal: Signal, night: date) -> Candidate:
    digest = hashlib.sha256(json.dumps([field_id, signal.star_id]).encode()).hexdigest()
    return Candidate(
        candidate_id=f"TS-{digest[:12]}-{number:02d}",
        field_id=field_id,
        star_id=signal.star_id,
        status="standing",
        record_number=0,
        first_night=night,
        last_alert_night=night,
        signal=signal,
        announced=signal,
    )


def _announce(
    candidate: Candidate, news: News, night: date, last_bjd_tdb: float, science: Science, tense: Tense
) -> tuple[Candidate, Alert]:
    alert_type, reason = news
    retracted, signal, number = alert_type == "retraction", candidate.signal, candidate.record_number + 1
    # Follow-up may be later than the survey's last night.
    last_bjd_tdb = max([last_bjd_tdb, *(one.last_bjd_tdb for one in candidate.followups)])
    alert = alert_about(
        signal,
        alert_id=f"{candidate.candidate_id}-{number}",
        alert_type=alert_type,
        alert_tense=tense,
        alert_reason=reason,
        candidate_id=candidate.candidate_id,
        record_number=number,
        field_id=candidate.field_id,
        night=night,
        next_transits=[]
        if retracted
        else coming_transits(signal, last_bjd_tdb, science.alerts.next_transits),
        software_version=__version__,
        settings_hash=science.digest(),
        followups=candidate.followups,
    )
    state: dict[str, object] = {
        "status": "retracted" if retracted else "standing",
        "record_number": number,
        "last_alert_night": night,
        "announced": signal,
        "last_stood": candidate.announced if retracted else None,
        "reason": reason,
    }
    candidate = _counted(_counted(candidate, "doubts", None), "priority_doubts", None)
    return candidate.model_copy(update=state), alert
