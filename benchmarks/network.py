"""What three sites find together when each sends at its own pace, and what the best finds alone.

    python -m benchmarks.network

The first site sends each night next morning. The second is two to five days late, and the third sends a week
at a time. The messages of one day are shuffled together, keeping each site's order. They go through Kafka to
a daemon, which finishes each day's work before the next day. For comparison each site is replayed alone, and
searched every night too. Exits 1 if a target is missed.
"""

import argparse
import sys
import tempfile
import uuid
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.quality import print_false_alerts
from streamer.messages.alert import Alert
from streamer.messages.records import Message
from streamer.messages.split import catalog_messages, night_messages
from streamer.photometry import Night
from streamer.pipeline.replay import replay
from streamer.services import logs
from streamer.services.broker import embedded_broker
from streamer.services.daemon.daemon import Daemon
from streamer.services.publisher import publish
from streamer.services.settings import Settings, load
from streamer.services.subscriber import read_alerts
from streamer.simulate.network import Network, cameras_at, simulate_network
from streamer.simulate.scenario import HARD, IMAGE_ERRORS, Scenario
from streamer.simulate.score import Score, match, score, standing
from streamer.store.folder import Folder

SEEDS = [201, 202, 203, 204]
"""They took no part in the design of the search of several cameras."""
FIELD_ID = "network"
LEAST_FOUND = 0.95
MOST_FALSE = 1 / 5000
PERIOD_EDGES_DAYS = (0.95, 2, 3, 4, 5)


@dataclass(frozen=True)
class Run:
    """The alerts of some cameras against the truth."""

    score: Score
    found: set[str]
    """The planets that stand at the right period, detectable or not."""
    candidates: Counter[str]
    """By star, how many it ever had."""
    standing: Counter[str]


def days_of(network: Network) -> Iterator[list[list[Night]]]:
    """Yield, for each day on which any is sent, the nights that each camera sends."""
    rng = network.scenario.random("pace")
    due: dict[int, list[list[int]]] = defaultdict(lambda: [[] for _ in network.seasons])
    for number, season in enumerate(network.seasons):
        evenings = np.array([evening.toordinal() for evening in season.dates])
        late = np.maximum.accumulate(evenings + rng.integers(2, 6, len(evenings)))
        for index, day in enumerate((evenings, late, evenings + -evenings % 7)[number % 3].tolist()):
            due[day][number].append(index)
    for day in sorted(due):
        yield [list(map(season.night, own)) for season, own in zip(network.seasons, due[day], strict=True)]


def paced_messages(network: Network) -> Iterator[list[Message]]:
    """Yield the catalogue, then each day's messages as they would reach the topic."""
    rng = network.scenario.random("turns")
    yield list(catalog_messages(FIELD_ID, network.catalog))
    for day in days_of(network):
        queues = [[each for night in own for each in night_messages(FIELD_ID, night)] for own in day]
        turns = rng.permutation(np.repeat(np.arange(len(queues)), [len(queue) for queue in queues]))
        yield [queues[turn].pop(0) for turn in turns]


def through_kafka(network: Network, settings: Settings) -> list[Alert]:
    """Feed a daemon day by day, and return what reached the alert topic."""
    with Daemon(settings) as daemon:
        for messages in paced_messages(network):
            publish(settings, messages)
            daemon.wait_until_idle()
    alerts = map(Alert.model_validate_json, read_alerts(settings))
    return list({alert.alert_id: alert for alert in alerts}.values())


def replayed(network: Network, nights: Iterable[Night], settings: Settings) -> list[Alert]:
    """Return the alerts of these nights, in this order, without a broker."""
    with tempfile.TemporaryDirectory() as scratch, Folder(Path(scratch)) as folder:
        store = folder.open(None)
        updates = replay(store, FIELD_ID, nights, network.catalog, settings.science, settings.threads)
        return [alert for update in updates for alert in update.alerts]


def judged(network: Network, alerts: Sequence[Alert]) -> Run:
    planets = {truth.star_id: truth for truth in network.truth if truth.kind == "planet"}
    span_days = (network.dates[-1] - network.dates[0]).days + 1
    stands = standing(alerts)
    found = {
        alert.star_id
        for alert in stands
        if alert.star_id in planets and match(planets[alert.star_id], alert, span_days) == "right"
    }
    ever = Counter({alert.candidate_id: alert.star_id for alert in alerts}.values())
    return Run(score(network, alerts), found, ever, Counter(alert.star_id for alert in stands))


def jointly(network: Network, options: argparse.Namespace) -> Run:
    """Search all the cameras together, in topics and a store of their own."""
    if options.no_broker:
        nights = (night for day in days_of(network) for own in day for night in own)
        alerts = replayed(network, nights, load(overrides=options.set, threads=options.threads))
    else:
        name = f"benchmark-{uuid.uuid4().hex[:8]}"
        own = [
            f"topics.{each}={name}.{each}" for each in ("photometry", "alerts", "dead_letter", "heartbeat")
        ]
        own += [f"group.name={name}", "topics.partitions=1", "log.level=error", "http=127.0.0.1:0"]
        broker = nullcontext(options.bootstrap) if options.bootstrap else embedded_broker()
        with tempfile.TemporaryDirectory() as scratch, broker as address:
            settings = load(
                None, own + options.set, bootstrap=address, data_dir=scratch, threads=options.threads
            )
            with logs.to_stderr(settings.log):
                alerts = through_kafka(network, settings)
    run = judged(network, alerts)
    print_false_alerts(network, run.score, alerts)
    for star_id in sorted(set(run.score.detectable) - run.found):
        print(f"  missed: {star_id}")
    return run


def best_alone(network: Network, options: argparse.Namespace) -> Run:
    """Search each site by itself, and return the run of the one that finds most planets."""
    settings, runs = load(overrides=options.set, threads=options.threads), {}
    for name in dict.fromkeys(season.camera.site.name for season in network.seasons):
        site = network.only([each.camera.name for each in network.seasons if each.camera.site.name == name])
        runs[name] = judged(site, replayed(site, site.each_night(), settings))
    print("  planets found alone: " + ", ".join(f"{name} {len(run.found)}" for name, run in runs.items()))
    return max(runs.values(), key=lambda run: len(run.found))


def summary(label: str, runs: Sequence[Run]) -> bool:
    """Print one line of totals, and return whether they meet the targets."""

    def total(name: str) -> int:
        return sum(len(getattr(run.score, name)) for run in runs)

    ever = [run.candidates[star] for run in runs for star in run.score.recovered]
    stands = [run.standing[star] for run in runs for star in run.score.recovered]
    others = sum(run.score.stars_without_eclipse for run in runs)
    share = total("recovered") / max(total("detectable"), 1)
    print(
        f"{label}: planets {total('recovered')}/{total('detectable')} ({share:.1%}),"
        f" with {sum(stands)} candidates standing and {sum(ever)} ever;"
        f" other stars ever alerted {total('false_alerts')}/{others};"
        f" impostors standing {total('impostors_standing')}/{total('impostors')}",
        flush=True,
    )
    return share >= LEAST_FOUND and set(stands) == {1} and total("false_alerts") <= MOST_FALSE * others


def planets_by_period(network: Network, joint: Run, alone: Run) -> np.ndarray:
    """Return [period bin, count]: all planets; those detectable and found jointly; the same for one site."""
    periods = {truth.star_id: truth.period_days or 0 for truth in network.truth if truth.kind == "planet"}
    groups = periods, joint.score.detectable, joint.found, alone.score.detectable, alone.found
    return np.transpose([np.histogram([periods[s] for s in stars], PERIOD_EDGES_DAYS)[0] for stars in groups])


def print_gain(counts: np.ndarray) -> None:
    print("\n| Period, days | Planets | Detectable jointly | Found jointly", end=" ")
    print("| Detectable at the best site | Found there | Gain |\n|---|---|---|---|---|---|---|")
    labels = [f"{low:g} to {high:g}" for low, high in pairwise(PERIOD_EDGES_DAYS)]
    for label, row in zip([*labels, "All"], [*counts, counts.sum(axis=0)], strict=True):
        gain = f"{row[2] / row[4]:.2f}" if row[4] else "–"
        print(f"| {label} | {' | '.join(map(str, row))} | {gain} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seeds", type=int, nargs="+", default=SEEDS)
    parser.add_argument("--stars", type=int, default=3000)
    parser.add_argument("--nights", type=int, default=30, help="at each site")
    parser.add_argument("--sites", type=int, default=3)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--hard", action="store_true", help="with every law of noise: Scenario.hard")
    parser.add_argument("--metadata", action="store_true", help="with metadata, and errors that follow them")
    parser.add_argument("--joint-only", action="store_true", help="skip the single sites, and so the gain")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="a daemon's setting")
    route = parser.add_mutually_exclusive_group()
    route.add_argument("--bootstrap", help="a broker to use in place of the embedded one")
    route.add_argument("--no-broker", action="store_true", help="replay the nights as they would be sent")
    options = parser.parse_args()
    laws = (HARD if options.hard else {}) | ({"metadata": True, **IMAGE_ERRORS} if options.metadata else {})
    runs, counts = [], []
    for seed in options.seeds:
        scenario = Scenario.model_validate(
            laws | {"stars": options.stars, "nights": options.nights, "seed": seed}
        )
        network = simulate_network(scenario, cameras_at(options.sites))
        runs.append(jointly(network, options))
        summary(f"seed {seed}", runs[-1:])
        if not options.joint_only:
            counts.append(planets_by_period(network, runs[-1], best_alone(network, options)))
    met = summary("all", runs)
    if counts:
        print_gain(np.sum(counts, axis=0))
    if not met:
        sys.exit(f"wanted {LEAST_FOUND:.0%} of the planets, once each, and 1 false in {1 / MOST_FALSE:,.0f}")


if __name__ == "__main__":
    main()
