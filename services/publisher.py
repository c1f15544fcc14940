"""Sends messages to the photometry topic, and knows that each one arrived."""

from collections import deque
from collections.abc import Iterable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
from kafka.errors import KafkaError, MessageSizeTooLargeError

from streamer.errors import ServiceError
from streamer.messages.codec import decode, encode
from streamer.messages.records import Block, EndOfNight, Message

from .kafka import clients
from .kafka.retention import refuse_compaction
from .settings import Settings

# The Kafka client would queue without limit.
_MAX_UNCONFIRMED = 8


@dataclass
class Published:
    messages: int = 0
    nights: int = 0
    """Each camera's count apart."""
    measurements: int = 0
    bad_values: int = 0
    """Those that the daemon will drop."""


def publish(settings: Settings, messages: Iterable[Message]) -> Published:
    """Send messages to the photometry topic, and return their counts once the broker has confirmed all.

    A night is closed only after its blocks are confirmed, so a failure never passes for a short night.
    A message that the daemon would set aside raises `BadMessage` here and is not sent.
    A compacted topic raises `InputError` before anything is sent.
    """
    topic = settings.topics.photometry
    published = Published()
    unconfirmed: deque[Any] = deque()

    def confirm(leave: int) -> None:
        while len(unconfirmed) > leave:
            unconfirmed.popleft().get()

    clients.ensure_topics(settings, topic)
    producer = clients.producer(settings)
    try:
        with closing(clients.admin(settings)) as admin:
            clients.patiently(settings, lambda: refuse_compaction(admin, topic))
        for message in messages:
            raw = encode(message)
            _count(decode(raw), published)
            confirm(leave=0 if isinstance(message, EndOfNight) else _MAX_UNCONFIRMED)
            unconfirmed.append(producer.send(topic, raw, key=message.field_id.encode()))
        confirm(leave=0)
    except MessageSizeTooLargeError:
        raise ServiceError(
            f"the topic {topic} refused a message as too large; its max.message.bytes must be 1 MB or more"
        ) from None
    except KafkaError as error:
        raise ServiceError(f"{clients.explain(error, settings)}. It is safe to publish again") from None
    finally:
        producer.close(timeout=1)
    return published


def _count(message: Message, published: Published) -> None:
    published.messages += 1
    if isinstance(message, EndOfNight):
        published.nights += 1
        return
    published.bad_values += message.bad_values
    if isinstance(message, Block):
        published.measurements += int(np.isfinite(message.photometry.mag).sum())
