"""One star: what was found on it, and why it is or is not a candidate."""

from datetime import datetime
from typing import Any

from streamer.candidates.ephemeris import coming_transits
from streamer.candidates.records import Candidate
from streamer.science.fit.followup.records import same_alias
from streamer.science.signal import Signal
from streamer.store import Transaction, catalog, reports, results
from streamer.store.database import Store
from streamer.views.listing import Selection, row_of, select
from streamer.views.sky import julian_date, utc_of
from streamer.views.star_records import Dip, Finding, NextTransit, PastAlert, StarReport, StarSearch
from streamer.views.words import counted, mmag, spaced

STAGE_WORDS = {
    "too_few_points": "Too few points",
    "no_dimming": "No dimming",
    "variable": "Variable",
    "too_few_transits": "Too few transits",
    "phase_gap": "Gap in phase",
    "signal_to_red_noise": "Weak against red noise",
    "anti_transit_ratio": "A brightening fits as well",
    "vetting": "Failed vetting",
    "passed": "Passed",
}

_NEXT_TRANSITS = 6


def star_report(store: Store, field_id: str, star_id: str, now: datetime) -> StarReport | None:
    with store.reading() as db:
        if not reports.has_star(db, field_id, star_id):
            return None
        catalogued = catalog.latest_row(db, field_id, star_id)
        result = reports.star_result(db, field_id, star_id)
        search = _search(result) if result else None
        signals = reports.star_signals(db, field_id, star_id)
        stored = results.load_candidates(db, field_id, star_id)
        findings = _candidate_findings(db, stored, now)
    findings += [
        Finding(signal=signal, candidate=None, alerts=[], next_transits=[])
        for signal in signals
        if not any(
            same_alias(signal.period_days, (each.survey or each.signal).period_days) for each in stored
        )
    ]
    return StarReport(
        field_id=field_id,
        star_id=star_id,
        explanation=_explanation(search, findings),
        catalog=catalogued,
        search=search,
        findings=findings,
    )


def describe(finding: Finding) -> str:
    """Return one signal's standing, in a sentence or two."""
    signal, candidate = finding.signal, finding.candidate
    dip = (
        f"{mmag(signal.depth_mag)} mmag dip every {signal.period_days:.4f} days"
        f" (S/N {signal.signal_to_noise:.1f}, {counted(signal.transit_count, 'transit')})"
    )
    if candidate is None and signal.passed:
        return (
            f"Not alerted: the {dip} passes its tests, but has not been announced as a candidate of its own."
        )
    if candidate is None:
        return _with_reason(f"Not a candidate: the {dip} fails vetting", _doubts(signal))
    if candidate.status == "retracted":
        return _with_reason(f"Retracted on {candidate.last_alert_night}: the {dip}", candidate.alert_reason)
    standing = f"Candidate since {candidate.first_night}: the {dip}"
    if not signal.passed:
        return _with_reason(f"{standing} failed its latest look, and goes if that lasts", _doubts(signal))
    return _with_reason(f"{standing} passes vetting at {candidate.priority} priority", _doubts(signal))


def _doubts(signal: Signal) -> str:
    """List the tests that reject a signal or, failing those, the ones that lower its priority."""
    for verdict, heading in (("fail", "Tests failed"), ("warn", "Doubts")):
        named = [f"{spaced(test.name)} ({test.detail})" for test in signal.tests if test.verdict == verdict]
        if named:
            return f"{heading}: {'; '.join(named)}"
    return signal.reason


def _explanation(search: StarSearch | None, findings: list[Finding]) -> str:
    if findings:
        return describe(findings[0])
    if search is None:
        return "Not searched yet: no update has covered this star."
    stage = STAGE_WORDS.get(search.stage, spaced(search.stage))
    return _with_reason(f"Not a candidate: {stage.lower()}", search.reason)


def _with_reason(statement: str, reason: str) -> str:
    return f"{statement}. {reason[:1].upper()}{reason[1:].rstrip('.')}." if reason else f"{statement}."


def _candidate_findings(db: Transaction, candidates: list[Candidate], now: datetime) -> list[Finding]:
    signals = {candidate.candidate_id: candidate.signal for candidate in candidates}
    followups = {candidate.candidate_id: candidate.followups for candidate in candidates}
    return [
        Finding(
            signal=signals[row.candidate_id],
            candidate=row,
            alerts=[PastAlert(**alert) for alert in reports.alert_history(db, row.candidate_id)],
            next_transits=_next_transits(signals[row.candidate_id], now) if row.status == "standing" else [],
            followups=followups[row.candidate_id],
        )
        for row in select(map(row_of, candidates), Selection(status="all"))
    ]


def _next_transits(signal: Signal, now: datetime) -> list[NextTransit]:
    return [
        NextTransit(
            bjd_tdb=transit.bjd_tdb,
            utc=utc_of(transit.bjd_tdb, signal.host.ra_deg, signal.host.dec_deg),
            err_minutes=transit.err_minutes,
        )
        for transit in coming_transits(signal, julian_date(now), _NEXT_TRANSITS)
    ]


def _search(row: dict[str, Any]) -> StarSearch:
    dip = {name: row[name] for name in Dip.model_fields}
    known = row | {"reason": row["reason"] or "", "best": None if None in dip.values() else Dip(**dip)}
    return StarSearch(**{name: known[name] for name in StarSearch.model_fields})
