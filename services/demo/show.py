"""The demonstration from start to end."""

import secrets
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path

from pydantic import SecretStr
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from streamer.messages.alert import Alert
from streamer.simulate.network import Survey, cameras_at, simulate_network
from streamer.simulate.scenario import Scenario
from streamer.simulate.score import DETECTABLE_SIGNAL_TO_NOISE, DETECTABLE_TRANSITS

from .. import logs
from ..broker import embedded_broker
from ..daemon.daemon import Daemon
from ..settings.models import DaemonSettings, Log, Settings, Topics
from ..web.settings import WebSettings
from . import report
from .outcomes import outcomes
from .stream import FIELD_ID, stream

# Long enough for any night, so that the store is closed before its folder is removed.
_SHUTDOWN_SECONDS = 600


def show(
    scenario: Scenario, sites: int, data_dir: Path, http: str, serve: bool, interrupted: Callable[[], bool]
) -> None:
    """Simulate some sites, stream them through a broker and a daemon of their own, and print the results.

    With `serve`, the daemon and its pages stay up until `interrupted` says so.
    """
    notes = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    token = secrets.token_hex(16)
    with embedded_broker() as address, logs.to_stderr(Log(level="error", format="text")):
        # Not from the environment: an operator's own broker, store and passwords play no part here.
        settings = Settings(
            bootstrap=address,
            data_dir=data_dir,
            http=http,
            topics=Topics(partitions=1),
            daemon=DaemonSettings(shutdown_seconds=_SHUTDOWN_SECONDS),
            web=WebSettings(token=SecretStr(token)),
        )
        with Daemon(settings) as daemon:
            notes.print(f"Started a broker at {address} and the daemon at {daemon.url}")
            survey = simulate_network(scenario, cameras_at(sites))
            notes.print(report.introduction(survey))
            notes.print("Each night goes through Kafka to be searched. A first run compiles the code.")
            notes.print("\nFrom the alert topic:")
            _print_results(survey, _watch(survey, daemon, notes, interrupted), daemon)
            if not serve:
                notes.print("\n`streamer demo --serve` also stays up, to show each candidate's page.")
                return
            notes.print(f"\nTo record verdicts, sign in with the token {token}")
            notes.print(f"The pages are at {daemon.url} until Ctrl-C.")
            _serve(daemon, interrupted)


def _serve(daemon: Daemon, interrupted: Callable[[], bool]) -> None:
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(daemon.wait)
        while not (running.done() or interrupted()):
            time.sleep(0.1)
        daemon.stop()
        running.result()


def _watch(survey: Survey, daemon: Daemon, notes: Console, interrupted: Callable[[], bool]) -> list[Alert]:
    alerts = []
    columns = "Nights searched", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=notes, transient=True, disable=not notes.is_terminal) as bar:
        task = bar.add_task("", total=len(survey.dates))

        def progress(nights: int) -> None:
            if interrupted():
                notes.print("Stopping after this night's search.")
                raise KeyboardInterrupt
            bar.update(task, completed=nights)

        with closing(stream(survey, daemon, progress)) as arriving:
            for alert in arriving:
                alerts.append(alert)
                line = report.alert_line(survey, alert)
                notes.print(line, soft_wrap=not notes.is_terminal, no_wrap=True, overflow="ellipsis")
    notes.print("" if alerts else "(no alerts)\n")
    return alerts


def _print_results(survey: Survey, alerts: Sequence[Alert], daemon: Daemon) -> None:
    out = Console(highlight=False)
    if not out.is_terminal:
        out.width = 120  # a line a star, for grep
    judged = outcomes(survey, alerts)
    store = daemon.folder.find(FIELD_ID)
    if judged and store:
        out.print(report.table(judged, partial(report.why_not, store)), "")
    for line in report.summary(survey, judged):
        out.print(line, soft_wrap=True)
    out.print(
        f"Detectable: {DETECTABLE_TRANSITS} observed transits and a signal-to-noise ratio of "
        f"{DETECTABLE_SIGNAL_TO_NOISE:g}, red noise included.",
        style="dim",
    )
