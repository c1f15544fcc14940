"""The nightly science, run again on an altered field as though it had no candidates yet."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from streamer.arrays import F64
from streamer.candidates import life
from streamer.candidates.records import Candidate
from streamer.injection import altered
from streamer.injection.plan import Plan, draw, targets
from streamer.injection.records import FalseAlert, FalseAlerts, Injection
from streamer.injection.shares import LEAST_TRANSITS, share
from streamer.messages.alert import Alert
from streamer.photometry import FieldData
from streamer.science.detrend import incremental
from streamer.science.detrend.model import Model
from streamer.science.field import examine_field
from streamer.science.findings import Context, Findings
from streamer.science.host.sky import Sky
from streamer.settings import Science
from streamer.simulate.eclipse import Eclipse
from streamer.simulate.score import Ephemeris, match, standing

# Collier Cameron et al. (2006) count a transit that has a point within this many durations of its middle.
_CENTRAL = 0.1


@dataclass(frozen=True)
class Field:
    """A field as its latest update left it."""

    data: FieldData
    model: Model
    context: Context
    science: Science
    threads: int = 1

    @property
    def mean_mag(self) -> F64:
        return self.model.stars.terms[:, 0]


def inject(field: Field, plan: Plan, round: int) -> list[Injection]:
    """Run one round: add transits to the raw photometry, detrend from nothing, search and vet."""
    data, search = field.data, field.science.search
    taken = {candidate.signal.star_id for candidate in field.context.candidates if candidate.standing}
    measured: list[int] = np.flatnonzero(field.model.stars.points).tolist()
    eligible = [star for star in measured if data.star_ids[star] not in taken]
    stars = targets(data.star_ids, eligible, Sky(field.context.catalog), search)
    count = plan.rounds(len(data.star_ids))[round]
    planets = draw(stars, count, float(data.bjd_tdb.mean()), plan, search, round)
    ((findings, alerts),) = _looks(field, altered.with_transits(data, planets), 1)
    stages = dict(zip(*(findings.stars[name].to_pylist() for name in ("star_id", "stage")), strict=True))
    transits = _observed_transits(data, planets)
    injections = []
    for star, planet in sorted(planets.items()):
        injection = Injection(
            star_id=data.star_ids[star],
            mean_mag=field.mean_mag[star],
            period_days=planet.period_days,
            epoch_bjd_tdb=planet.epoch_bjd_tdb,
            duration_hours=24 * planet.duration_days,
            depth_mag=planet.depth_mag,
            transits=transits[star],
        )
        fate = _fate(injection, stages[injection.star_id], findings, alerts, float(np.ptp(data.bjd_tdb)))
        injections.append(injection.model_copy(update={"outcome": fate}))
    return injections


def invert(field: Field, looks: int = 1) -> FalseAlerts:
    """Search the mirrored field, where every alert is false. Each look is another chance of one."""
    seen = list(_looks(field, altered.inverted(field.data, field.mean_mag), looks))
    alerts = [alert for _, of_look in seen for alert in of_look]
    stands = {alert.candidate_id for alert in standing(alerts)}
    searched = sum(stage != "too_few_points" for stage in seen[-1][0].stars["stage"].to_pylist())
    alerted = len({alert.star_id for alert in alerts})
    return FalseAlerts(
        looks=len(seen),
        stars=share(alerted, max(searched, alerted)),
        alerts=[
            FalseAlert(
                **alert.model_dump(include=set(FalseAlert.model_fields)),
                standing=alert.candidate_id in stands,
            )
            for alert in alerts
            if alert.alert_type == "initial"
        ],
    )


def _looks(field: Field, whole: FieldData, looks: int) -> Iterator[tuple[Findings, list[Alert]]]:
    """Look after evenly spaced nights, ending with the last."""
    ends = np.flatnonzero(np.append(np.diff(whole.night), 1)) + 1
    looks = min(looks, len(ends))
    model = None
    candidates: dict[str, Candidate] = {}
    for look in range(1, looks + 1):
        data = altered.first_frames(whole, int(ends[look * len(ends) // looks - 1]))
        model = incremental.advance(model, data, field.science.detrend)
        # Every star is searched, not only the altered ones, because some tests compare a star with the rest.
        context = replace(
            field.context, candidates=[one.as_alerted() for one in candidates.values()], touched=None
        )
        findings = examine_field(data, model, context, field.science, field.threads)
        night, last_bjd = date.fromordinal(int(data.night[-1])), float(data.bjd_tdb[-1])
        changed, alerts = life.advance(
            "trial", night, last_bjd, list(candidates.values()), findings, field.science, "injection"
        )
        candidates |= {candidate.candidate_id: candidate for candidate in changed}
        yield findings, alerts


def _fate(injection: Injection, stage: str, findings: Findings, alerts: list[Alert], span_days: float) -> str:
    def verdict(found: Ephemeris) -> str:
        return match(injection, found, span_days)

    alerted = {verdict(alert) for alert in alerts if alert.star_id == injection.star_id}
    if "right" in alerted:
        return "recovered"
    if "alias" in alerted:
        return "alias"
    if injection.transits < LEAST_TRANSITS:
        return "under_three_transits"
    for signal in findings.signals:
        if signal.star_id == injection.star_id and verdict(signal) == "right":
            return next((test.name for test in signal.tests if test.verdict == "fail"), "vetting")
    return "other_period" if stage in ("vetting", "passed") else stage


def _observed_transits(data: FieldData, planets: Mapping[int, Eclipse]) -> dict[int, int]:
    """Count each planet's observed transits.

    By the paper's rule, one needs a good point within a tenth of the duration of its middle.
    """
    counts = {}
    for chunk in data.chunks():
        mag, _ = data.read(chunk, slice(None))
        for star in planets.keys() & range(chunk.start, chunk.stop):
            planet = planets[star]
            times = data.bjd_tdb[np.isfinite(mag[star - chunk.start])]
            cycles = (times - planet.epoch_bjd_tdb) / planet.period_days
            central = np.abs(cycles - np.round(cycles)) * planet.period_days < _CENTRAL * planet.duration_days
            counts[star] = len(np.unique(np.round(cycles[central])))
    return counts
