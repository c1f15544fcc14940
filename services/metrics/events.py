"""What this process has done since it started."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, generate_latest
from prometheus_client.metrics_core import GaugeMetricFamily, Metric

from streamer import __version__
from streamer.messages.alert import AlertType
from streamer.messages.records import Reason

from .stores import StoreCollector

if TYPE_CHECKING:
    from streamer.pipeline.backlog import Update
    from streamer.pipeline.intake import Tally
    from streamer.store.database import Store

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_STAGES = ("intake", "load", "detrend", "residuals", "search", "vet", "commit")
_STAGE_SECONDS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3000)


class Metrics:
    """One daemon's metrics, in a registry of their own. Any thread may call any method."""

    def __init__(self, stores: "Callable[[], Sequence[Store]]", problems: Callable[[], list[str]]) -> None:
        self._registry = registry = CollectorRegistry()
        self._problems = problems
        self._lag: dict[int, int] = {}

        def counter(name: str, text: str, **labels: Iterable[str]) -> Counter:
            """Make a counter. Every series starts at 0, or `increase` would miss its first event."""
            made = Counter(f"streamer_{name}", text, list(labels), registry=registry)
            for values in labels.values():
                for value in values:
                    made.labels(value)
            return made

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"streamer_{name}", text, labels, registry=registry)

        self._messages = counter("messages", "Messages taken in.", kind=("block", "end_of_night", "catalog"))
        self._rejected = counter("messages_rejected", "Messages set aside.", reason=get_args(Reason))
        self._lost = counter("messages_lost", "Messages that retention deleted before they were read.")
        self._points = counter("points", "Points taken in.", outcome=("new", "duplicate", "corrected", "bad"))
        self._late = counter("points_late", "Points for a night that had already closed.")
        self._closed = counter("nights_closed", "Nights closed.")
        self._short = counter("nights_short", "Nights that closed with less than their end of night counts.")
        self._updates = counter("updates", "Nightly updates.", outcome=("searched", "unchanged", "failed"))
        self._delivered = counter(
            "alerts_delivered", "Alerts the broker confirmed.", type=get_args(AlertType)
        )
        self._undelivered = counter("alert_send_failures", "Sends that the broker did not confirm.")
        self._broker_up = gauge("broker_up", "1 while the broker answers.")
        self._heartbeat = gauge("heartbeat_timestamp_seconds", "When a heartbeat was last confirmed; or 0.")
        self._stage = Histogram(
            "streamer_stage_duration_seconds",
            "Time in each stage of a nightly update, and in taking in a batch of messages.",
            ["stage"],
            buckets=_STAGE_SECONDS,
            registry=registry,
        )
        for stage in _STAGES:
            self._stage.labels(stage)
        gauge("build_info", "Always 1.", "version").labels(__version__).set(1)
        ProcessCollector(registry=registry)
        registry.register(StoreCollector(stores, problems))

    def taken(self, tally: "Tally", seconds: float) -> None:
        for kind, count in tally.messages.items():
            self._messages.labels(kind).inc(count)
        for reason, count in tally.quarantined.items():
            self._rejected.labels(reason).inc(count)
        self._points.labels("new").inc(tally.measurements)
        self._points.labels("duplicate").inc(tally.duplicates)
        self._points.labels("corrected").inc(tally.corrections)
        self._points.labels("bad").inc(tally.bad_values)
        self._late.inc(tally.late)
        self._closed.inc(tally.closings)
        self._short.inc(tally.short_nights)
        self._stage.labels("intake").observe(seconds)

    def updated(self, update: "Update") -> None:
        self._updates.labels("searched" if update.searched else "unchanged").inc()
        for stage, seconds in update.seconds.items():
            self._stage.labels(stage).observe(seconds)

    def update_failed(self) -> None:
        self._updates.labels("failed").inc()

    def delivered(self, alert_type: str) -> None:
        self._delivered.labels(alert_type).inc()

    def delivery_failed(self) -> None:
        self._undelivered.inc()

    def messages_lost(self, count: int) -> None:
        self._lost.inc(max(count, 0))

    def set_lag(self, behind: Mapping[int, int]) -> None:
        """Give every partition that is held: any other drops out."""
        self._lag = dict(behind)

    def set_broker_up(self, up: bool) -> None:
        self._broker_up.set(up)

    def heartbeat_sent(self) -> None:
        self._heartbeat.set_to_current_time()

    def exposition(self) -> bytes:
        """Return the body of `/metrics`. It reads the stores, so keep it off an event loop."""
        return generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        for family in self._registry.collect():
            # The text format would show these as a gauge beside every counter, and nothing reads them.
            family.samples = [sample for sample in family.samples if not sample.name.endswith("_created")]
            yield family
        yield GaugeMetricFamily("streamer_problems", "Problems the daemon has now.", len(self._problems()))
        lag = GaugeMetricFamily("streamer_lag_messages", "Messages not yet taken in.", labels=["partition"])
        for partition, behind in sorted(self._lag.items()):
            lag.add_metric([str(partition)], behind)
        yield lag
