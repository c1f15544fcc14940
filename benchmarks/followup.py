"""Attach simulated follow-ups to candidates fitted from a simulated survey, and compare with the truth.

A follow-up is a limb-darkened transit, or a flat curve, with white and red noise and an airmass trend.
"""

import argparse
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy.signal import lfilter

from streamer.arrays import F64
from streamer.candidates import life
from streamer.candidates.records import Candidate
from streamer.photometry import LightCurve
from streamer.science.detrend import batch
from streamer.science.detrend.model import Camera
from streamer.science.field import examine_field
from streamer.science.findings import Context
from streamer.science.fit.followup.curve import condensed
from streamer.science.fit.followup.records import FollowUp
from streamer.science.fit.followup.visit import measure_visits
from streamer.science.signal import Signal
from streamer.settings import Science
from streamer.simulate.eclipse import Eclipse
from streamer.simulate.frames import CENTRE
from streamer.simulate.score import match
from streamer.simulate.season import Scenario, simulate
from streamer.simulate.truth import Truth

SCIENCE = Science()
HOUR = 1 / 24


@dataclass(frozen=True)
class Planet:
    truth: Truth
    candidate: Candidate
    last_bjd_tdb: float

    @property
    def right(self) -> bool:
        """Whether the survey has its true period."""
        return match(self.truth, self.candidate.signal) == "right"


def planets(scenario: Scenario) -> Iterator[Planet]:
    """Yield the planets that a survey alerts, at their period or an alias of it."""
    season = simulate(scenario)
    data = season.field_data()
    context = Context(season.catalog, reference=CENTRE)
    findings = examine_field([Camera(data, batch.fit(data, SCIENCE.detrend))], context, SCIENCE)
    truths = {truth.star_id: truth for truth in season.truth if truth.kind == "planet"}
    last = float(data.bjd_tdb[-1])
    for candidate in life.advance("field", date.max, last, [], findings, SCIENCE)[0]:
        truth = truths.get(candidate.star_id)
        if truth and match(truth, candidate.signal) in ("right", "alias"):
            yield Planet(truth, candidate, last)


def eclipse_of(truth: Truth, rng: np.random.Generator) -> Eclipse:
    """Return an orbit of any impact parameter with the planet's duration, and its depth within a tenth."""
    impact, depth = rng.uniform(0, 0.8), truth.depth_mag * rng.uniform(0.9, 1.1)
    ratio, separation = math.sqrt(depth), truth.period_days / truth.duration_hours * 24 / math.pi
    for _ in range(4):
        eclipse = Eclipse(truth.period_days, truth.epoch_bjd_tdb, separation, ratio, impact)
        ratio *= math.sqrt(depth / eclipse.depth_mag)
        separation *= 24 * eclipse.duration_days / truth.duration_hours
    return eclipse


def observe(
    first: float, last: float, eclipse: Eclipse | None, rng: np.random.Generator, white_mag: float = 0.0
) -> LightCurve:
    """Return a small telescope's night. Its errors are understated, and half the time it gives no airmass."""
    step = rng.choice([30, 60, 120]) / 86400
    times = np.arange(first, last, step)
    white = (white_mag or rng.uniform(0.0007, 0.002)) / math.sqrt(step * 1440)
    kept = math.exp(-step * 1440 / rng.uniform(10, 60))
    red = lfilter([math.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=len(times) + 1000))[1000:]
    hour_angle = 2 * np.pi * (times - (first + last) / 2 + rng.uniform(-1.5, 1.5) * HOUR)
    airmass = 1 / (0.25 + 0.72 * np.cos(np.clip(hour_angle, -1.4, 1.4)))
    mag = (
        rng.normal(0, white, len(times)) + rng.uniform(0.0002, 0.0008) * red + rng.normal(0, 0.005) * airmass
    )
    mag += eclipse.dimming_mag(times) if eclipse else 0.0
    metadata: dict[str, F64] = {"airmass": airmass} if rng.random() < 0.5 else {}
    errors = np.full(len(times), white * rng.uniform(0.6, 1))
    return LightCurve(
        "", times, mag + rng.uniform(-5, 15), errors, np.zeros(len(times), np.int64), metadata=metadata
    )


def attach(planet: Planet, curve: LightCurve) -> tuple[Candidate, str]:
    """Return the candidate with this follow-up, and the type of any alert."""
    followup = FollowUp(
        followup_id="f", name="f", first_bjd_tdb=curve.bjd_tdb[0], last_bjd_tdb=curve.bjd_tdb[-1]
    )
    visits = {"f": measure_visits(condensed(curve), planet.candidate.signal)}
    candidate, alerts = life.change_followups(
        planet.candidate, followup, visits, date.max, planet.last_bjd_tdb, SCIENCE
    )
    return candidate, "".join(alert.alert_type for alert in alerts)


def predicted(ephemeris: Signal | Truth, near_bjd_tdb: float) -> tuple[float, int]:
    cycle = round((near_bjd_tdb - ephemeris.epoch_bjd_tdb) / ephemeris.period_days)
    return ephemeris.epoch_bjd_tdb + cycle * ephemeris.period_days, cycle


def confirm(planet: Planet, partial: bool, rng: np.random.Generator) -> dict[str, float]:
    """Observe a true transit, 5 to 400 days after the survey, and return how the candidate fares."""
    truth, old = planet.truth, planet.candidate.signal
    middle, _ = predicted(truth, planet.last_bjd_tdb + truth.period_days + 5 * 80 ** rng.random())
    duration = truth.duration_hours * HOUR
    before, after = duration / 2 + rng.uniform(0.7, 1.5, 2) * HOUR
    if partial:
        before, after = rng.permutation([before, rng.uniform(-0.15, 0.25) * duration])
    candidate, alert = attach(planet, observe(middle - before, middle + after, eclipse_of(truth, rng), rng))
    new, [followup] = candidate.signal, candidate.followups
    row = {
        "retracted": alert == "retraction",
        "timed": followup.outcome == "transit",
        "was right": planet.right,
    }
    row["right"] = match(truth, new) == "right"
    row["lost its period"] = planet.right and not row["right"]
    if not (followup.transit_bjd_tdb and followup.transit_err_days and row["timed"] and row["right"]):
        return dict(row)
    # A straight line through the survey's epoch and this transit, beside the survey's own period.
    cycles = predicted(old, middle)[1]
    theory = (
        old.period_err_days**-2 + cycles**2 / (old.epoch_err_days**2 + followup.transit_err_days**2)
    ) ** -0.5
    figures = {
        "time σ": (followup.transit_bjd_tdb - middle) / followup.transit_err_days,
        "period σ": (new.period_days - truth.period_days) / new.period_err_days,
        "epoch σ": (new.epoch_bjd_tdb - predicted(truth, new.epoch_bjd_tdb)[0]) / new.epoch_err_days,
        "timing error in minutes": 1440 * followup.transit_err_days,
    }
    if planet.right:
        figures["survey's period σ"] = (old.period_days - truth.period_days) / old.period_err_days
        figures["period error, before over after"] = old.period_err_days / new.period_err_days
        figures["period error over theory"] = new.period_err_days / theory
    return row | figures


def look_in_vain(planet: Planet, kind: str, rng: np.random.Generator) -> str:
    """Observe the predicted window to ±3σ, or beside it, and return what becomes of the candidate."""
    old = planet.candidate.signal
    middle, cycle = predicted(old, planet.last_bjd_tdb + old.period_days + rng.uniform(0, 30))
    reach = old.duration_hours * HOUR / 2 + 3 * math.hypot(old.epoch_err_days, cycle * old.period_err_days)
    first, last = middle - reach - HOUR / 2, middle + reach + HOUR / 2
    if kind == "clear miss":
        curve = observe(first, last, None, rng)
    elif kind == "too noisy":
        curve = observe(first, last, eclipse_of(planet.truth, rng), rng, white_mag=10 * old.depth_mag)
    else:
        curve = observe(last, last + 4 * HOUR, eclipse_of(planet.truth, rng), rng)
    candidate, alert = attach(planet, curve)
    moved = abs(candidate.signal.period_days / old.period_days - 1) > 0.005
    return "alias" if moved else alert or f"unchanged ({candidate.followups[0].outcome})"


def report(title: str, rows: list[dict[str, float]]) -> None:
    print(f"{title}: {len(rows)}")
    for name in dict.fromkeys(name for row in rows for name in row):
        values = np.array([row[name] for row in rows if name in row])
        if values.dtype == bool:
            print(f"  {name}: {values.sum()}")
        elif name.endswith("σ"):
            shares = ", ".join(f"{np.mean(np.abs(values) < limit):.0%} within {limit}" for limit in (1, 2, 3))
            print(f"  {name}: {shares}")
        else:
            low, median, high = np.percentile(values, [5, 50, 95])
            print(f"  {name}: median {median:.2f}, 5% to 95% {low:.2f} to {high:.2f}")


def follow(found: list[Planet], rng: np.random.Generator) -> None:
    report("Whole transits", [confirm(planet, False, rng) for planet in found])
    report("Partial transits", [confirm(planet, True, rng) for planet in found])
    for kind in ("clear miss", "beside the window", "too noisy"):
        chosen = [planet for planet in found if planet.right or kind == "clear miss"]
        print(f"{kind}: {dict(Counter(look_in_vain(planet, kind, rng) for planet in chosen))}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102])
    parser.add_argument("--stars", type=int, default=600)
    parser.add_argument("--nights", type=int, default=40)
    options = parser.parse_args()
    sizes = {"stars": options.stars, "nights": options.nights, "planet_rate": 0.3}
    found = [planet for seed in options.seeds for planet in planets(Scenario(**sizes, seed=seed))]
    follow(found, np.random.default_rng(options.seeds))


if __name__ == "__main__":
    main()
