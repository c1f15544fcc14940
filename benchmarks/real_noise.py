"""Count false alerts and recovered planets in real noise: quiet SuperWASP stars with their nights redealt.

Each deal shuffles the nights of one season among its dates, moving each by whole sidereal days. That keeps
the noise within a night and every pattern in hour angle, and destroys any other period. All stars move
together, so they still share their frames. A deal goes through the nightly replay twice from the
uncorrected FLUX2: as it is, and with planets injected.

The deals are not independent stars. They are the same 15 stars and the same nights in another order, so
more deals do not sample more kinds of noise, and a rate holds for these stars only. Dealing also turns slow
variability into jumps between nights, and scrambles the Moon's phases.

A planet is detectable when three transits have a point in their middle fifth and a box at the true ephemeris
reaches a signal-to-noise ratio of 10. The noise in that ratio is measured on TAMFLUX2, which the archive
detrended against its whole field, so none of our detrending, search or vetting has a say in it.
"""

import argparse
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.random import Generator
from scipy.stats import median_abs_deviation

from benchmarks.measure import print_table
from streamer.arrays import F64, I64
from streamer.errors import InputError
from streamer.messages.alert import Alert
from streamer.photometry import Night
from streamer.pipeline.replay import replay
from streamer.readers.field import read_nights
from streamer.readers.options import ReadOptions
from streamer.settings import Science
from streamer.simulate.eclipse import Eclipse, separation_rsun
from streamer.simulate.power_law import TRANSIT_DAYS
from streamer.simulate.score import DETECTABLE_SIGNAL_TO_NOISE, DETECTABLE_TRANSITS, match, standing
from streamer.simulate.variables import SIDEREAL_DAY
from streamer.store.folder import Folder
from streamer.times import Place, at_earth, to_barycentre, unit_vectors

PLANETS_A_DEAL = 2  # few, or they would steer the detrending of so small a field
PERIOD_DAYS = (0.95, 4.95)
RADIUS_RATIO = (0.06, 0.18)  # of a star like the Sun: 4 to 40 mmag
LEAST_SIGNAL_TO_NOISE = 5.0  # weaker planets are drawn again, or the faint stars would waste most deals
RATIO_BINS = (LEAST_SIGNAL_TO_NOISE, 7, DETECTABLE_SIGNAL_TO_NOISE, 15, 25, np.inf)
DEPTH_BINS_MMAG = (0, 10, 20, np.inf)

_SEASON_GAP_DAYS = 100
_FEWEST_POINTS_A_MEAN = 8
_MOST_DRAWS = 2000


@dataclass(frozen=True)
class StarNoise:
    """One star's points, with their white noise, and the red noise of its 2.5-hour means."""

    bjd_tdb: F64
    night: I64
    white_mag: F64
    red_mag: float


@dataclass(frozen=True)
class Planet:
    """An injected planet, and what it should amount to."""

    eclipse: Eclipse
    signal_to_noise: float

    @property
    def period_days(self) -> float:
        return self.eclipse.period_days

    @property
    def epoch_bjd_tdb(self) -> float:
        return self.eclipse.epoch_bjd_tdb

    @property
    def duration_hours(self) -> float:
        return 24 * self.eclipse.duration_days


@dataclass(frozen=True)
class Outcome:
    """What the alerts made of one planet."""

    planet: Planet
    found: Alert | None
    """The alert that stands at the right period after the last night."""
    ever_right: bool
    ever_wrong: bool
    """Whether its star was ever alerted at an alias or at another period."""


def deal(nights: Sequence[Night], order: Sequence[int]) -> list[Night]:
    """Put night `order[n]` on the date of night n, by moving its frames a whole number of sidereal days."""
    if sorted(order) != list(range(len(nights))):
        raise ValueError(f"the order must name each of the {len(nights)} nights once")
    return [_moved(nights[source], place.night) for source, place in zip(order, nights, strict=True)]


def _moved(night: Night, evening: date) -> Night:
    """Return the night as if it had been observed on another evening, at the same hour angles."""
    photometry = night.photometry
    shift_days = (evening - night.night).days * SIDEREAL_DAY
    if photometry.barycentric and photometry.reference:
        # The hour angle follows the time at the Earth, and the light travel time changes with the date.
        local = at_earth(photometry.bjd_tdb, unit_vectors(*photometry.reference), Place.BARYCENTRE)
        bjd_tdb = to_barycentre(local + shift_days, photometry.reference, Place.EARTH)
    else:
        bjd_tdb = photometry.bjd_tdb + shift_days
    return Night(evening, replace(photometry, bjd_tdb=bjd_tdb))


def read_season(paths: Sequence[Path], column: str) -> list[Night]:
    """Read one column of flux, and return the nights of the season that has most."""
    nights = list(read_nights(paths, ReadOptions(flux_column=column)))
    days = np.array([night.night.toordinal() for night in nights])
    season = np.cumsum(np.diff(days, prepend=days[0]) > _SEASON_GAP_DAYS)
    return [nights[index] for index in np.flatnonzero(season == np.bincount(season).argmax())]


def measure_noise(nights: Sequence[Night], star_id: str) -> StarNoise:
    """Measure a star's white noise from successive points, and its red noise from 2.5-hour means."""
    parts = []
    for index, night in enumerate(nights):
        seen = night.photometry
        if star_id in seen.star_ids:
            row = list(seen.star_ids).index(star_id)
            parts.append([seen.bjd_tdb, np.full(len(seen.bjd_tdb), index), seen.mag[row], seen.mag_err[row]])
    points = np.concatenate(parts, axis=1)
    bjd_tdb, index, mag, error = points[:, np.isfinite(points[2])]
    steps = (np.diff(mag) / np.hypot(error[1:], error[:-1]))[np.diff(index) == 0]
    white_mag = error * median_abs_deviation(steps, scale="normal")
    start = bjd_tdb[np.searchsorted(index, index)]
    box = np.unique([index, (bjd_tdb - start) // TRANSIT_DAYS], axis=1, return_inverse=True)[1].ravel()
    full = np.bincount(box) >= _FEWEST_POINTS_A_MEAN
    weight = np.bincount(box, white_mag**-2)[full]
    means = np.bincount(box, mag * white_mag**-2)[full] / weight
    red_variance = median_abs_deviation(means, scale="normal") ** 2 - np.median(1 / weight)
    return StarNoise(bjd_tdb, index.astype(np.int64), white_mag, float(np.sqrt(max(red_variance, 0))))


def expected(eclipse: Eclipse, noise: StarNoise) -> tuple[int, float]:
    """Return the number of observed transits, and the signal-to-noise ratio of a box on them."""
    cycles = (noise.bjd_tdb - eclipse.epoch_bjd_tdb) / eclipse.period_days
    durations_off = np.abs(cycles - np.round(cycles)) * eclipse.period_days / eclipse.duration_days
    inside = durations_off < 0.5
    transit = np.unique(noise.night[inside], return_inverse=True)[1]
    weight = noise.white_mag[inside] ** -2
    total = np.bincount(transit, weight)
    depths = np.bincount(transit, weight * eclipse.dimming_mag(noise.bjd_tdb[inside])) / total
    ratio = np.sqrt(np.sum(depths**2 / (1 / total + noise.red_mag**2)))
    return len(np.unique(noise.night[durations_off < 0.1])), float(ratio)


def draw_planets(noise: dict[str, StarNoise], rng: Generator) -> dict[str, Planet]:
    """Draw planets with three observed transits, by star: one detectable, and others that may be weaker."""
    planets: dict[str, Planet] = {}
    for _ in range(_MOST_DRAWS):
        star_id = str(rng.choice(sorted(noise.keys() - planets.keys())))
        period_days, radius_ratio = (
            np.exp(rng.uniform(*np.log(span))) for span in (PERIOD_DAYS, RADIUS_RATIO)
        )
        epoch = noise[star_id].bjd_tdb.mean() + period_days * rng.uniform(-0.5, 0.5)
        eclipse = Eclipse(
            period_days, epoch, separation_rsun(period_days, 1), radius_ratio, rng.uniform(0, 0.9)
        )
        transits, ratio = expected(eclipse, noise[star_id])
        least = LEAST_SIGNAL_TO_NOISE if planets else DETECTABLE_SIGNAL_TO_NOISE
        if transits >= DETECTABLE_TRANSITS and ratio >= least:
            planets[star_id] = Planet(eclipse, ratio)
        if len(planets) == min(PLANETS_A_DEAL, len(noise)):
            return planets
    raise InputError("these stars are too noisy, or their nights too few, to show a planet")


def with_planets(night: Night, planets: dict[str, Planet]) -> Night:
    """Return a copy of the night with the planets' transits added."""
    mag = night.photometry.mag.copy()
    for row, star_id in enumerate(night.photometry.star_ids):
        if star_id in planets:
            mag[row] += planets[star_id].eclipse.dimming_mag(night.photometry.bjd_tdb)
    return replace(night, photometry=replace(night.photometry, mag=mag))


def alerts_of(nights: Sequence[Night], threads: int) -> list[Alert]:
    """Replay the nights into a new store, searching after each, and return every alert."""
    with tempfile.TemporaryDirectory() as scratch, Folder(Path(scratch)) as folder:
        updates = replay(folder.open(None), "field", nights, [], Science(), threads)
        return [alert for update in updates for alert in update.alerts]


def judge(planet: Planet, alerts: Sequence[Alert], first_night: date) -> Outcome:
    """Compare the alerts of a planet's star with the planet."""

    def right(alert: Alert) -> bool:
        return match(planet, alert, (alert.night - first_night).days + 1) == "right"

    verdicts = [right(alert) for alert in alerts if alert.alert_type != "retraction"]
    return Outcome(planet, next(filter(right, standing(alerts)), None), any(verdicts), not all(verdicts))


def report_false(title: str, runs: Sequence[tuple[int, list[Alert]]]) -> None:
    """Print the rate of false alerts, given each deal's number of stars without a planet and their alerts."""
    seasons = sum(stars for stars, _ in runs)
    ever = Counter(star for _, alerts in runs for star in {alert.star_id for alert in alerts})
    left = sum(len({alert.star_id for alert in standing(alerts)}) for _, alerts in runs)
    print(f"\n{title}: {ever.total()} of {seasons} star-seasons ever alerted", end=" ")
    print(f"({ever.total() / max(seasons, 1):.2%}), {left} standing at the end")
    initial = [alert for _, alerts in runs for alert in alerts if alert.alert_type == "initial"]
    for star_id, count in ever.most_common():
        periods = ", ".join(f"{alert.period_days:.4f}" for alert in initial if alert.star_id == star_id)
        print(f"  {star_id}: in {count} of the deals, at {periods} days")


def report_planets(outcomes: Sequence[Outcome]) -> None:
    """Print the recovery by expected signal-to-noise ratio and by depth, and how honest the errors are."""

    def row(label: str, some: Sequence[Outcome]) -> tuple[object, ...]:
        marks = [(one.found is not None, one.ever_right, one.ever_wrong) for one in some]
        return label, len(some), *(sum(mark[column] for mark in marks) for column in range(3))

    def binned(
        some: Sequence[Outcome], values: list[float], edges: Sequence[float]
    ) -> list[tuple[object, ...]]:
        return [
            row(
                f"{low:g} to {high:g}" if high < np.inf else f"over {low:g}",
                [one for one, value in zip(some, values, strict=True) if low <= value < high],
            )
            for low, high in pairwise(edges)
        ]

    columns = ["Planets", "Stand at the right period", "Ever alerted at it", "Ever at a wrong period"]
    ratios = [one.planet.signal_to_noise for one in outcomes]
    print_table("Injected planets", ["Expected S/N", *columns], binned(outcomes, ratios, RATIO_BINS))
    due = [one for one in outcomes if one.planet.signal_to_noise >= DETECTABLE_SIGNAL_TO_NOISE]
    depths = [1000 * one.planet.eclipse.depth_mag for one in due]
    rows = [*binned(due, depths, DEPTH_BINS_MMAG), row("all", due)]
    print_table("Detectable planets", ["Depth, mmag", *columns], rows)
    sigmas = np.abs([_misses(one.planet, one.found) for one in outcomes if one.found]).reshape(-1, 2)
    print()
    for name, column in zip(("period", "epoch"), sigmas.T, strict=True):
        shares = ", ".join(f"{np.sum(column < limit)} within {limit} σ" for limit in (1, 2, 3))
        print(f"{name}, {len(column)} planets: {shares}")


def _misses(planet: Planet, alert: Alert) -> tuple[float, float]:
    """Return how many σ the alert's period and epoch are out."""
    cycles = (alert.epoch_bjd_tdb - planet.epoch_bjd_tdb) / planet.period_days
    late_days = (cycles - round(cycles)) * planet.period_days
    return (alert.period_days - planet.period_days) / alert.period_err_days, late_days / alert.epoch_err_days


def run(paths: Sequence[Path], deals: int, seed: int, threads: int) -> None:
    """Replay each deal without and with planets, and print the results."""
    raw, corrected = read_season(paths, "FLUX2"), read_season(paths, "TAMFLUX2")
    if [night.night for night in raw] != [night.night for night in corrected]:
        raise InputError("FLUX2 and TAMFLUX2 cover different nights; give the archive's files unchanged")
    stars = sorted({star_id for night in raw for star_id in night.photometry.star_ids})
    print(f"{len(stars)} stars on {len(raw)} nights from {raw[0].night} to {raw[-1].night}, {deals} deals")
    plain, beside, outcomes = [], [], []
    for number in range(deals):
        rng = np.random.default_rng([seed, number])
        order = rng.permutation(len(raw)).tolist()
        nights, reference = deal(raw, order), deal(corrected, order)
        planets = draw_planets({star_id: measure_noise(reference, star_id) for star_id in stars}, rng)
        plain.append((len(stars), alerts_of(nights, threads)))
        alerts = alerts_of([with_planets(night, planets) for night in nights], threads)
        beside.append((len(stars) - len(planets), [one for one in alerts if one.star_id not in planets]))
        for star_id, planet in planets.items():
            outcomes.append(judge(planet, [one for one in alerts if one.star_id == star_id], raw[0].night))
            print(
                f"deal {number}: {star_id}, {planet.period_days:.4f} days,"
                f" {1000 * planet.eclipse.depth_mag:.0f} mmag, S/N {planet.signal_to_noise:.0f}:"
                f" {'found' if outcomes[-1].found else 'missed'}",
                flush=True,
            )
    report_false("Without planets", plain)
    report_false("Beside the injected planets", beside)
    report_planets(outcomes)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the real photometry")
    parser.add_argument("--deals", type=int, default=20)
    parser.add_argument("--seed", type=int, default=101, help="seeds below 100 are for setting thresholds")
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args(arguments)
    for name, least in (("deals", 1), ("seed", 0), ("threads", 1)):
        if getattr(options, name) < least:
            parser.error(f"--{name} must be at least {least}")
    paths = sorted((options.data / "superwasp_field").glob("*_lc.tbl"))
    if not paths:
        parser.error(f"{options.data} holds no superwasp_field/*_lc.tbl; give --data")
    try:
        run(paths, options.deals, options.seed, options.threads)
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
