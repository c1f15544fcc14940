"""Reads the decision topic and the alert topic back into the stores, before anything else is done with them.

A store cannot tell that it was restored, rebuilt, taken over or cut short. So each start and each takeover
reads what the two topics have gained since that store last looked.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, TypeVar

from kafka import TopicPartition, errors
from pydantic import BaseModel, Field, ValidationError

from streamer.messages.decision import Decision
from streamer.store import Transaction, journal, recall
from streamer.store.database import Store

from .. import logs
from ..kafka import clients
from ..kafka.clients import Refused, Unreachable
from .shared import Shared

_POLL_MS = 200

Item = TypeVar("Item")


class _Numbered(BaseModel):
    """What is read of an alert, whichever release sent it."""

    alert_id: str
    candidate_id: str
    record_number: int = Field(ge=0, lt=2**30)


def recall_into(shared: Shared, stores: Sequence[Store]) -> None:
    """Give the stores the decisions and the alerts' ids that they lack.

    A topic that is missing or forbidden is a problem to report, but no reason to stop: it costs only this.
    """
    settings, refusals = shared.settings, []
    with closing(clients.consumer(settings, fetch_max_wait_ms=_POLL_MS, max_poll_records=2**31)) as consumer:
        for topic, read in (
            (settings.topics.decision_log, partial(_read, _decision, _keep_decisions)),
            (settings.topics.alerts, partial(_read, _alert, lambda db, _, seen: recall.add(db, seen))),
        ):
            try:
                read(shared, consumer, topic, stores)
            except errors.AuthorizationError as error:
                refusals.append(f"{topic}: {clients.explain(error, settings)}")
            except Refused as error:
                refusals.append(f"{topic}: {error}")
    if refusals:
        shared.problems.report(
            "recall",
            "a restore could lose decisions or reuse an alert's id, until this is mended and the daemon"
            f" restarted. Cannot read {refusals[0]}",
        )
    else:
        shared.problems.clear("recall")


def _read(
    parse: Callable[[bytes], Item | None],
    keep: Callable[[Transaction, Store, list[Item]], None],
    shared: Shared,
    consumer: Any,
    topic: str,
    stores: Sequence[Store],
) -> None:
    """Parse each of a topic's messages once, and have every store keep those that it has not seen."""
    topic_id, count = clients.ensure_and_describe(shared.settings, topic, shared.stopping)
    partitions = [TopicPartition(topic, number) for number in range(count)]
    consumer.assign(partitions)
    ends = {part.partition: end for part, end in consumer.end_offsets(partitions).items()}
    reached = {store: _resume(shared, store, topic, topic_id, ends) for store in stores}
    for part in partitions:
        number = part.partition
        start = min(offsets[number] for offsets in reached.values())
        for records in _polls(shared, consumer, part, start, ends[number]):
            items = {record.offset: parse(record.value or b"") for record in records}
            for store, offsets in reached.items():
                if records[-1].offset >= offsets[number]:
                    new = [item for offset, item in items.items() if item and offset >= offsets[number]]
                    offsets[number] = records[-1].offset + 1
                    with store.writing() as db:
                        keep(db, store, new)
                        recall.save_offsets(db, topic, topic_id, offsets)


def _resume(shared: Shared, store: Store, topic: str, topic_id: str, ends: dict[int, int]) -> dict[int, int]:
    """Return where the store goes on in each partition: at the start of a topic that is new to it."""
    with store.writing() as db:
        offsets = recall.offsets(db, topic, topic_id)
        if not offsets or any(offset > ends.get(number, 0) for number, offset in offsets.items()):
            offsets = dict.fromkeys(ends, 0)
            recall.save_offsets(db, topic, topic_id, offsets)
            if topic == shared.settings.topics.decision_log:
                journal.log_again(db)
    return dict.fromkeys(ends, 0) | offsets


def _polls(shared: Shared, consumer: Any, part: TopicPartition, start: int, end: int) -> Iterator[list[Any]]:
    """Yield the records of one partition from `start`, or from its oldest, up to `end` at least."""
    if start >= end:
        return
    consumer.assign([part])
    consumer.seek(part, start)
    heard_at = time.monotonic()
    while (consumer.position(part, _POLL_MS) or 0) < end:
        if records := consumer.poll(_POLL_MS).get(part):
            yield records
            heard_at = time.monotonic()
        if shared.stopping.is_set() or time.monotonic() - heard_at > shared.settings.kafka.timeout_seconds:
            raise Unreachable(f"the broker at {shared.settings.bootstrap} stopped sending {part.topic}")


def _decision(value: bytes) -> Decision | None:
    try:
        return Decision.model_validate_json(value)
    except ValidationError:
        logs.warning("a message on the decision topic is not a decision that this version knows")
        return None


def _keep_decisions(db: Transaction, store: Store, decisions: list[Decision]) -> None:
    if count := journal.add_pending(db, [each for each in decisions if each.partition == store.partition]):
        logs.warning("decisions to make again", store=store.path.name, count=count)


def _alert(value: bytes) -> recall.Seen | None:
    try:
        return recall.Seen(**dict(_Numbered.model_validate_json(value)), sha256=recall.digest(value))
    except ValidationError:
        return None  # not ours, so its id cannot be either
