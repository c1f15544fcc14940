"""Plays the telescope and the follow-up observer, at the two ends of a running daemon."""

from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

from streamer.messages.alert import Alert
from streamer.messages.records import Message
from streamer.messages.split import catalog_messages, night_messages
from streamer.simulate.network import Survey
from streamer.store.reports import nights_searched

from ..daemon.daemon import Daemon
from ..kafka import clients
from ..publisher import publish
from ..subscriber import follow_alerts

FIELD_ID = "demo"


def stream(survey: Survey, daemon: Daemon, progress: Callable[[int], None]) -> Generator[Alert, None, None]:
    """Publish the season, and give each alert as it arrives on the alert topic, until the daemon is idle.

    `progress` hears several times a second how many nights have been searched; it may raise, to stop.
    """
    clients.ensure_topics(daemon.settings)
    publish(daemon.settings, _messages(survey, lambda: progress(_nights_searched(daemon))))
    seen = set()
    with ThreadPoolExecutor(1) as pool:
        idle = pool.submit(daemon.wait_until_idle)

        def finished() -> bool:
            progress(_nights_searched(daemon))
            return idle.done()

        try:
            with closing(follow_alerts(daemon.settings, until=finished)) as values:
                for alert in map(Alert.model_validate_json, values):
                    if alert.alert_id not in seen:
                        seen.add(alert.alert_id)
                        yield alert
        except BaseException:
            daemon.stop()  # or leaving the pool would wait for the whole season
            raise
        idle.result()


def _messages(survey: Survey, each_night: Callable[[], None]) -> Iterator[Message]:
    yield from catalog_messages(FIELD_ID, survey.catalog)
    for night in survey.each_night():
        each_night()
        yield from night_messages(FIELD_ID, night, "test")


def _nights_searched(daemon: Daemon) -> int:
    store = daemon.folder.find(FIELD_ID)
    return nights_searched(store) if store else 0
