"""What the stores hold, read at each scrape so that it outlives a restart and follows a partition."""

import logging
import math
import shutil
import threading
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import get_args

from prometheus_client.metrics_core import GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.utils import floatToGoString

from streamer.store import Transaction, closings, gauges
from streamer.store.database import FAULTS, Store
from streamer.views.records import TroubleKind
from streamer.views.status import status

from . import fields
from .fields import Reading

log = logging.getLogger(__name__)

MAX_LABELLED_FIELDS = 200
"""Only the fields that changed most recently have series of their own."""
MAX_LABELLED_CAMERAS = 400
"""And likewise their cameras."""

_LATENCY_SECONDS = (1, 3, 10, 30, 60, 120, 300, 600, 1800, 3600, 14_400, math.inf)

_HELP = {
    "troubles": "What `streamer status` lists; all is well when every kind is 0.",
    "store_up": "1 if the store could be read.",
    "store_size_bytes": "The store's file with its write-ahead log.",
    "store_free_bytes": "Free space on its disk.",
    "failing_fields": "Fields whose next update has failed or was refused.",
    "fields": "Fields held.",
    "outbox_alerts": "Alerts that the broker has not confirmed.",
    "outbox_age_seconds": "How long the oldest unconfirmed alert has waited; or 0.",
    "backlog_nights": "Closed nights that wait for their update.",
    "backlog_age_seconds": "How long the oldest closed night has waited; or 0.",
    "quarantine_messages": "Messages set aside, and neither retried nor dismissed.",
    **fields.HELP,
}


class StoreCollector:
    def __init__(self, stores: Callable[[], Sequence[Store]], problems: Callable[[], list[str]]) -> None:
        self._stores = stores
        self._problems = problems
        self._lock = threading.Lock()
        self._science: fields.Remembered = {}

    def collect(self) -> Iterator[Metric]:
        latency = HistogramMetricFamily(
            "streamer_night_to_alert_seconds",
            "From the closing of a night to the broker's confirmation of each of its alerts.",
            labels=["partition"],
        )
        with self._lock:
            readings = self._read(latency)
        families = {name: GaugeMetricFamily(f"streamer_{name}", text) for name, text in _HELP.items()}
        for name, labels, value in readings:
            if value is not None:
                families[name].add_sample(f"streamer_{name}", labels, value)
        yield from families.values()
        yield latency

    def _read(self, latency: HistogramMetricFamily) -> list[Reading]:
        stores = self._stores()
        labelled = _most_recent_fields(stores)
        self._science = {field: known for field, known in self._science.items() if field in labelled}
        troubles = Counter(trouble.kind for trouble in status(stores, self._problems()).troubles)
        readings: list[Reading] = [
            ("troubles", {"kind": kind}, troubles[kind]) for kind in get_args(TroubleKind)
        ]
        for store in stores:
            partition = "replay" if store.partition is None else str(store.partition)
            own = [field for field, holder in labelled.items() if holder is store]
            try:
                with store.reading() as db:
                    values = _totals(store, db) | {"store_up": 1}
                    readings += list(fields.read(db, own, self._science))
                    latency.add_metric([partition], *_latency(db))
            except FAULTS as error:
                # The other metrics matter most just when a store fails.
                log.warning("cannot read %s for the metrics: %s", store.path, error)
                values = {"store_up": 0}
            readings += [(name, {"partition": partition}, value) for name, value in values.items()]
        return fields.with_recent_cameras(readings, MAX_LABELLED_CAMERAS)


def _most_recent_fields(stores: Sequence[Store]) -> dict[str, Store]:
    """Return the fields that changed last, each with one store, even while it moves between two."""
    found = []
    for store in stores:
        with suppress(*FAULTS), store.reading() as db:
            found += [(recency, store) for recency in gauges.recent_fields(db, MAX_LABELLED_FIELDS)]
    found.sort(key=lambda pair: pair[0])
    return {field: store for (_, field), store in found[-MAX_LABELLED_FIELDS:]}


def _totals(store: Store, db: Transaction) -> dict[str, float]:
    return gauges.totals(db) | {
        "failing_fields": len(closings.failures(store)),
        "store_size_bytes": store.size_bytes(),
        "store_free_bytes": shutil.disk_usage(store.path.parent).free,
    }


def _latency(db: Transaction) -> tuple[list[tuple[str, float]], float]:
    """Return the cumulative buckets of the time from closing to alert, and its sum."""
    counts, total = gauges.alert_latency(db, _LATENCY_SECONDS)
    return list(zip(map(floatToGoString, _LATENCY_SECONDS), counts, strict=True)), total
