"""Reads the alert topic from its start, in no consumer group, so it disturbs no other reader."""

import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing

from kafka import TopicPartition
from kafka.errors import KafkaError, KafkaTimeoutError, RetriableError

from .kafka import clients
from .kafka.workarounds import Consumer
from .settings import Settings

_POLL_MS = 250


class NoTopic(Exception):
    """The broker answers, but nothing has created the alert topic yet."""


def read_alerts(
    settings: Settings, follow: bool = False, tell: Callable[[str], None] | None = None
) -> Generator[bytes, None, None]:
    """Each message's value, up to the topic's present end or, with `follow`, for ever."""
    return follow_alerts(settings, lambda: not follow, tell)


def follow_alerts(
    settings: Settings, until: Callable[[], bool], tell: Callable[[str], None] | None = None
) -> Generator[bytes, None, None]:
    """Each message's value, up to where the topic ends once `until` says so. `tell` hears of outages."""
    topic = settings.topics.alerts
    # The embedded broker's end lies just inside its last batch, so a poll must never stop within one.
    with closing(clients.consumer(settings, fetch_max_wait_ms=_POLL_MS, max_poll_records=2**31)) as consumer:
        try:
            while not (numbers := consumer.partitions_for_topic(topic)):
                if until():
                    raise NoTopic(topic)
                time.sleep(1)
            consumer.assign([TopicPartition(topic, number) for number in sorted(numbers)])
            yield from _as_they_come(consumer, settings, until, tell)
            yield from _to_the_end(consumer, settings.kafka.timeout_seconds)
        except KafkaError as error:
            raise clients.explain(error, settings) from None


def _poll(consumer: Consumer) -> list[bytes]:
    return [record.value or b"" for records in consumer.poll(_POLL_MS).values() for record in records]


def _as_they_come(
    consumer: Consumer, settings: Settings, until: Callable[[], bool], tell: Callable[[str], None] | None
) -> Iterator[bytes]:
    """Yield each message's value as it arrives, until `until` says so.

    To a poll, a dead broker and a quiet night are the same, so a long silence is questioned.
    """
    last_heard, answered_before = time.monotonic(), True
    while not until():
        values = _poll(consumer)
        if tell and (values or time.monotonic() - last_heard > settings.kafka.timeout_seconds):
            answers = bool(values) or _answers(consumer)
            if answers != answered_before:
                news = "can be read again" if answers else "cannot be read; still trying"
                tell(f"the topic {settings.topics.alerts} at {settings.bootstrap} {news}")
            last_heard, answered_before = time.monotonic(), answers
        yield from values


def _answers(consumer: Consumer) -> bool:
    try:
        consumer.end_offsets(list(consumer.assignment()))
    except RetriableError:
        return False
    return True


def _to_the_end(consumer: Consumer, patience_seconds: float) -> Iterator[bytes]:
    ends = consumer.end_offsets(list(consumer.assignment()))
    last_heard = time.monotonic()
    while any((consumer.position(part, _POLL_MS) or 0) < end for part, end in ends.items()):
        if values := _poll(consumer):
            yield from values
            last_heard = time.monotonic()
        elif time.monotonic() - last_heard > patience_seconds:
            raise KafkaTimeoutError
