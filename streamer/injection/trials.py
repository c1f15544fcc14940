"""The nightly science, run again on an altered field as though it had no candidates yet."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import product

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
from streamer.science.detrend.model import Camera, Model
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

    cameras: Sequence[Camera]
    context: Context
    science: Science
    threads: int = 1

    @property
    def mean_mag(self) -> F64:
        """Each star's mean magnitude in the camera that has most of its points; NaN if none has any."""
        points = np.array([camera.model.stars.points for camera in self.cameras])
        means = np.array([camera.model.stars.terms[:, 0] for camera in self.cameras])
        return np.where(points.any(axis=0), means[points.argmax(axis=0), np.arange(points.shape[1])], np.nan)


def inject(field: Field, plan: Plan, round: int) -> list[Injection]:
    """Run one round: add transits to the raw photometry, detrend from nothing, search and vet."""
    cameras, search, mean_mag = (
        [camera.data for camera in field.cameras],
        field.science.search,
        field.mean_mag,
    )
    star_ids, times = cameras[0].star_ids, np.concatenate([data.bjd_tdb for data in cameras])
    taken = {candidate.signal.star_id for candidate in field.context.candidates if candidate.standing}
    measured: list[int] = np.flatnonzero(np.isfinite(mean_mag)).tolist()
    eligible = [star for star in measured if star_ids[star] not in taken]
    stars = targets(star_ids, eligible, Sky(field.context.catalog), search)
    count = plan.rounds(len(star_ids))[round]
    planets = draw(stars, count, float(times.mean()), plan, search, round)
    ((findings, alerts),) = _looks(field, [altered.with_transits(data, planets) for data in cameras], 1)
    stages = dict(zip(*(findings.stars[name].to_pylist() for name in ("star_id", "stage")), strict=True))
    transits = _observed_transits(cameras, planets)
    injections = []
    for star, planet in sorted(planets.items()):
        injection = Injection(
            star_id=star_ids[star],
            mean_mag=mean_mag[star],
            period_days=planet.period_days,
            epoch_bjd_tdb=planet.epoch_bjd_tdb,
            duration_hours=24 * planet.duration_days,
            depth_mag=planet.depth_mag,
            transits=transits[star],
        )
        fate = _fate(injection, stages[injection.star_id], findings, alerts, float(np.ptp(times)))
        injections.append(injection.model_copy(update={"outcome": fate}))
    return injections


def invert(field: Field, looks: int = 1) -> FalseAlerts:
    """Search the mirrored field, where every alert is false. Each look is another chance of one."""
    mirrored = [altered.inverted(camera.data, camera.model.stars.terms[:, 0]) for camera in field.cameras]
    seen = list(_looks(field, mirrored, looks))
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


def _looks(field: Field, whole: Sequence[FieldData], looks: int) -> Iterator[tuple[Findings, list[Alert]]]:
    """Look after evenly spaced nights, ending with the last."""
    ends = np.unique(np.concatenate([data.night for data in whole]))
    looks = min(looks, len(ends))
    models: dict[str, Model] = {}
    candidates: dict[str, Candidate] = {}
    for look in range(1, looks + 1):
        last = int(ends[look * len(ends) // looks - 1])
        so_far = [altered.until(data, last) for data in whole if data.night.min() <= last]
        for data in so_far:
            models[data.camera] = incremental.advance(models.get(data.camera), data, field.science.detrend)
        # Every star is searched, not only the altered ones, because some tests compare a star with the rest.
        context = replace(
            field.context, candidates=[one.as_alerted() for one in candidates.values()], touched=None
        )
        findings = examine_field(
            [Camera(data, models[data.camera]) for data in so_far], context, field.science, field.threads
        )
        night, last_bjd = date.fromordinal(last), max(float(data.bjd_tdb[-1]) for data in so_far)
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


def _observed_transits(cameras: Sequence[FieldData], planets: Mapping[int, Eclipse]) -> dict[int, int]:
    """Count each planet's observed transits.

    By the paper's rule, one needs a good point within a tenth of the duration of its middle.
    """
    seen: dict[int, set[float]] = {star: set() for star in planets}
    for data, chunk in product(cameras, cameras[0].chunks()):
        mag, _ = data.read(chunk, slice(None))
        for star in planets.keys() & range(chunk.start, chunk.stop):
            planet = planets[star]
            times = data.bjd_tdb[np.isfinite(mag[star - chunk.start])]
            cycles = (times - planet.epoch_bjd_tdb) / planet.period_days
            central = np.abs(cycles - np.round(cycles)) * planet.period_days < _CENTRAL * planet.duration_days
            seen[star].update(np.round(cycles[central]).tolist())
    return {star: len(cycles) for star, cycles in seen.items()}
