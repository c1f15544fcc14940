"""Alert quality: simulated seasons, replayed through the store and searched every night."""

import argparse
import statistics
import tempfile
from pathlib import Path

from streamer.messages.alert import Alert
from streamer.pipeline.replay import replay
from streamer.settings import Science
from streamer.settings.vetting import VettingSettings
from streamer.simulate.network import Survey
from streamer.simulate.scenario import Scenario
from streamer.simulate.score import Score, score
from streamer.simulate.season import simulate
from streamer.store.folder import Folder

# Thresholds were set on seeds below 100, so these are the ones to quote.
FRESH_SEEDS = [101, 102, 103, 104]
MOST_LISTED = 20


def season_score(scenario: Scenario, science: Science, threads: int) -> tuple[Score, int, int]:
    """Replay a season, and return its score and how many candidates and alerts there were."""
    season = simulate(scenario)
    with tempfile.TemporaryDirectory() as scratch, Folder(Path(scratch)) as folder:
        updates = replay(folder.open(None), "field", season.each_night(), season.catalog, science, threads)
        alerts = [alert for update in updates for alert in update.alerts]
    result = score(season, alerts)
    print_false_alerts(season, result, alerts)
    return result, len({alert.candidate_id for alert in alerts}), len(alerts)


def print_false_alerts(season: Survey, result: Score, alerts: list[Alert]) -> None:
    """Print the first stars without an eclipse that were alerted: each one's kind and first alert."""
    truths = {truth.star_id: truth for truth in season.truth}
    for star_id in result.false_alerts[:MOST_LISTED]:
        first, truth = next(alert for alert in alerts if alert.star_id == star_id), truths[star_id]
        print(f"  false: {star_id}, {truth.kind}, V = {truth.vmag:.1f}", end=", ")
        print(f"at {first.period_days:.4f} days on {first.night}")


def summary(label: str, runs: list[tuple[Score, int, int]]) -> str:
    """Return one line of totals over some seasons."""
    scores, candidates, alerts = zip(*runs, strict=True)

    def total(name: str) -> int:
        return sum(len(getattr(one, name)) for one in scores)

    def share(part: str, whole: str) -> str:
        return f"{total(part)}/{total(whole)} ({total(part) / max(total(whole), 1):.1%})"

    quiet = sum(one.stars_without_eclipse for one in scores)
    per_thousand = 1000 * total("false_alerts") / max(quiet, 1)
    delays = [one.median_delay_nights for one in scores if one.median_delay_nights is not None]
    return (
        f"{label}: planets {share('recovered', 'detectable')};"
        f" false {total('false_alerts')}/{quiet} ({per_thousand:.2f} in 1,000);"
        f" impostors {share('impostors_standing', 'impostors')};"
        f" median delay {statistics.median(delays) if delays else None} nights;"
        f" {sum(alerts)} alerts for {sum(candidates)} candidates"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profile", choices=["default", "paper"], default="default")
    parser.add_argument("--seeds", type=int, nargs="+", default=FRESH_SEEDS)
    parser.add_argument("--stars", type=int, default=3000)
    parser.add_argument("--nights", type=int, default=60)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--hard", action="store_true", help="with every law of noise: Scenario.hard")
    options = parser.parse_args()
    science = Science(vetting=VettingSettings(profile=options.profile))
    preset = Scenario.hard if options.hard else Scenario
    runs = []
    for seed in options.seeds:
        scenario = preset(stars=options.stars, nights=options.nights, seed=seed)
        runs.append(season_score(scenario, science, options.threads))
        print(summary(f"seed {seed}", runs[-1:]), flush=True)
    print(summary("all", runs))


if __name__ == "__main__":
    main()
