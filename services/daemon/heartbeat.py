"""The heartbeat, by which a consumer of alerts tells a quiet night from a dead service."""

import socket
import uuid
from collections.abc import Callable
from contextlib import closing
from datetime import UTC, date, datetime
from typing import Literal

from pydantic import Field

from streamer import __version__
from streamer.record import Record
from streamer.store import closings, outbox
from streamer.store.reports import summaries

from .problems import SAFEGUARDS, Kind
from .sender import NotSent, Sender
from .shared import Shared


class Heartbeat(Record):
    """One message on the heartbeat topic, keyed by `daemon_id`."""

    schema_version: Literal[1] = 1
    daemon_id: str
    """The machine's name and a part that is new at each start."""
    sent_at: datetime
    """In UTC."""
    interval_seconds: float = Field(gt=0)
    """The next is due after this long. Take three missed ones for a dead service."""
    status: Literal["ok", "degraded"]
    """While it is `degraded`, a lack of alerts says nothing about the sky."""
    problems: list[str]
    """The kinds of trouble, such as `disk`, `alerts` or `field`."""
    partitions: list[int]
    """Those of the photometry topic that this daemon holds; the figures below cover only them."""
    fields: int = Field(ge=0)
    last_night: date | None
    """The latest evening with data in any field."""
    nights_waiting: int = Field(ge=0)
    """Closed, and not yet searched."""
    alerts_waiting: int = Field(ge=0)
    """Made, and not yet confirmed by the broker."""
    software_version: str


def run_heartbeat(shared: Shared, problems: Callable[[], dict[Kind, str]]) -> None:
    """Send a heartbeat at each interval, until the daemon stops."""
    daemon_id = f"{socket.gethostname()}-{uuid.uuid4().hex[:8]}"
    with closing(Sender(shared, "heartbeat", shared.settings.topics.heartbeat)) as sender:
        pause_seconds = 0.0
        while not shared.stopping.wait(pause_seconds):
            pause_seconds = 0.2
            if not sender.is_due():
                continue
            heartbeat = _take_pulse(shared, daemon_id, sorted(problems().keys() - {"heartbeat", *SAFEGUARDS}))
            try:
                sender.send(daemon_id.encode(), heartbeat.model_dump_json().encode())
            except NotSent as error:
                sender.failed(error)
            else:
                sender.succeeded()
                shared.metrics.heartbeat_sent()
                pause_seconds = heartbeat.interval_seconds


def _take_pulse(shared: Shared, daemon_id: str, problems: list[str]) -> Heartbeat:
    holdings = shared.holdings
    fields = [field for found in holdings.visit(summaries) for field in found]
    return Heartbeat(
        daemon_id=daemon_id,
        sent_at=datetime.now(UTC).replace(microsecond=0),
        interval_seconds=shared.settings.daemon.heartbeat_seconds,
        status="degraded" if problems else "ok",
        problems=problems,
        partitions=holdings.partitions(),
        fields=len(fields),
        last_night=max((field.last_night for field in fields if field.last_night), default=None),
        nights_waiting=sum(holdings.visit(closings.backlog)),
        alerts_waiting=sum(holdings.visit(outbox.waiting)),
        software_version=__version__,
    )
