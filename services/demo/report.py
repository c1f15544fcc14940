"""The demonstration's words and table."""

from collections import Counter
from collections.abc import Callable, Sequence
from datetime import UTC, datetime

from rich import box
from rich.table import Table

from streamer.messages.alert import Alert
from streamer.simulate.network import Survey, seasons_of
from streamer.simulate.truth import Truth
from streamer.store.database import Store
from streamer.views.star import STAGE_WORDS, star_report
from streamer.views.words import counted, spaced

from .outcomes import Outcome, Result
from .stream import FIELD_ID

# In the table's order.
_COLOURS: dict[Result, str] = {
    "planet found": "green",
    "wrong period": "red",
    "planet missed": "red",
    "impostor rejected": "green",
    "impostor retracted": "yellow",
    "impostor passed": "red",
    "false alert retracted": "yellow",
    "false alert": "red",
}


def introduction(survey: Survey) -> str:
    """Say what the simulated season holds."""
    planets = sum(truth.kind == "planet" for truth in survey.truth)
    impostors = sum(truth.impostor for truth in survey.truth)
    text = (
        f"Simulated {counted(len(survey.truth), 'star')} on {counted(len(survey.dates), 'night')}, "
        f"with {counted(planets, 'planet')} and {counted(impostors, 'eclipsing impostor')}."
    )
    sites = [f"{season.camera.name} in {season.camera.filter.name}" for season in seasons_of(survey)]
    if len(sites) > 1:
        text += f"\nEach of {len(sites)} sites observes {survey.scenario.nights} of them: {', '.join(sites)}."
    return text


def alert_line(survey: Survey, alert: Alert) -> str:
    """An alert as one line, with the number of its night."""
    start = f"night {survey.dates.index(alert.night) + 1:>3}  {alert.alert_type:<10}  {alert.star_id}"
    if alert.alert_type == "retraction":
        return f"{start}  {alert.alert_reason}"
    return (
        f"{start}  {alert.period_days:.4f} d  {1000 * alert.depth_mag:4.1f} mmag  "
        f"S/N {alert.signal_to_noise:4.1f}  {alert.priority} priority"
    )


def why_not(store: Store, star_id: str) -> str:
    """The test or cut that stopped a star at its latest look."""
    report = star_report(store, FIELD_ID, star_id, datetime.now(UTC))
    if report is None or report.search is None:
        return "not searched"
    tests = report.findings[0].signal.tests if report.findings else []
    failed = (spaced(test.name) for test in tests if test.verdict == "fail")
    return next(failed, STAGE_WORDS[report.search.stage].lower())


def table(outcomes: Sequence[Outcome], reason: Callable[[str], str]) -> Table:
    """The table of each star's truth, alert and outcome. `reason` tells why a star has no standing alert."""
    shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    shown.add_column("\nStar", no_wrap=True)
    shown.add_column("\nTruth", no_wrap=True)
    for heading in "Period\ntrue", "(days)\nalert", "Depth\ntrue", "(mmag)\nalert", "First\nnight":
        shown.add_column(heading, justify="right", no_wrap=True)
    shown.add_column("\nOutcome", overflow="fold")
    for result, colour in _COLOURS.items():
        for outcome in outcomes:
            if outcome.result != result:
                continue
            truth, alert = outcome.truth, outcome.alert
            (true_period, true_depth), (period, depth) = _figures(truth), _figures(alert)
            stands = alert is not None and alert.alert_type != "retraction"
            words = f"[{colour}]{result}[/]" + ("" if stands else f": {reason(truth.star_id)}")
            night = str(outcome.first_night or "")
            shown.add_row(
                truth.star_id, spaced(truth.kind), true_period, period, true_depth, depth, night, words
            )
    return shown


def summary(survey: Survey, outcomes: Sequence[Outcome]) -> list[str]:
    """Three lines that count the planets found, the impostors stopped and the false alerts."""
    results = Counter(outcome.result for outcome in outcomes)
    due = [outcome for outcome in outcomes if outcome.truth.kind == "planet" and outcome.detectable]
    found = sum(outcome.result == "planet found" for outcome in due)
    fainter = results["planet found"] - found
    impostors = sum(outcome.truth.impostor for outcome in outcomes)
    stopped = impostors - results["impostor passed"]
    others = sum(not truth.eclipses for truth in survey.truth)
    return [
        f"Planets:      {found} of {len(due)} detectable ones found"
        + (f", and {fainter} that {'is' if fainter == 1 else 'are'} weaker" if fainter else ""),
        f"Impostors:    {stopped} of the {impostors} above rejected or retracted",
        f"False alerts: {results['false alert']} standing and {results['false alert retracted']} retracted, "
        f"among {counted(others, 'star')} without eclipses",
    ]


def _figures(signal: Truth | Alert | None) -> tuple[str, str]:
    period_days, depth_mag = (signal.period_days, signal.depth_mag) if signal else (None, None)
    return f"{period_days:.4f}" if period_days else "", f"{1000 * depth_mag:.1f}" if depth_mag else ""
