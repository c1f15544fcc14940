"""Sends to one topic, a message at a time, and returns only what the broker has confirmed."""

import time
from contextlib import suppress
from typing import Any

from kafka import errors

from streamer.errors import InputError, ServiceError

from ..kafka import clients
from ..kafka.workarounds import Producer
from .problems import Kind
from .shared import Shared

_LONGEST_PAUSE_SECONDS = 15.0


class NotSent(Exception):
    """The message may or may not have arrived."""


class TooLarge(NotSent):
    """The topic refuses this message, and may take others."""


class NotAllowed(NotSent):
    """The topic is missing or forbidden, until an operator acts."""


class Sender:
    """Connects when there is something to send, and anew after each failure."""

    def __init__(self, shared: Shared, kind: Kind, topic: str) -> None:
        self._shared = shared
        self._kind = kind
        self._topic = topic
        self._producer: Producer | None = None
        self._pause_seconds = 0.0
        self._retry_at = 0.0

    def is_due(self) -> bool:
        """Whether to try sending: intake has logged in, and any pause after a failure is over."""
        return self._shared.connected.is_set() and time.monotonic() >= self._retry_at

    def send(self, key: bytes | None, value: bytes, headers: dict[str, str] | None = None) -> None:
        """Send one message and wait for the broker to confirm it. Raises `NotSent` if it does not."""
        self.send_all([(key, value, headers or {})])

    def send_all(self, messages: list[tuple[bytes | None, bytes, dict[str, str]]]) -> None:
        """Send keys, values and headers at once. Raises `NotSent` unless the broker confirms them all."""
        settings, futures = self._shared.settings, []
        try:
            if self._producer is None:
                clients.check_listening(settings)
                clients.ensure_topics(settings, self._topic)
                self._producer = clients.producer(settings)
            for key, value, headers in messages:
                encoded = [(name, text.encode(errors="replace")) for name, text in headers.items()]
                futures.append(self._producer.send(self._topic, value, key=key, headers=encoded))
            for future in futures:
                self._confirm(future)
        except (errors.MessageSizeTooLargeError, errors.RecordListTooLargeError):
            self.close()
            raise TooLarge("the message is larger than the topic's max.message.bytes") from None
        except (errors.KafkaError, InputError, ServiceError) as error:
            cause = clients.explain(error, settings) if isinstance(error, errors.KafkaError) else error
            raise (NotAllowed if isinstance(cause, clients.Refused) else NotSent)(cause) from None
        self._pause_seconds = 0.0

    def failed(self, error: NotSent) -> None:
        """Report a failed send, and wait longer each time before the next try."""
        self.close()
        self._pause_seconds = min(_LONGEST_PAUSE_SECONDS, max(0.5, 2 * self._pause_seconds))
        self._retry_at = time.monotonic() + self._pause_seconds
        self.report(str(error))

    def report(self, cause: str) -> None:
        """Make it a problem of the daemon that something cannot be sent."""
        if not self._shared.stopping.is_set():
            self._shared.problems.report(self._kind, f"cannot send to {self._topic}: {cause}")

    def succeeded(self) -> None:
        """Clear the problem that `failed` reported."""
        self._shared.problems.clear(self._kind)

    def close(self) -> None:
        if self._producer is not None:
            self._producer.close(timeout=0.5)
            self._producer = None

    def _confirm(self, future: Any) -> None:
        deadline = time.monotonic() + 3 * self._shared.settings.kafka.timeout_seconds
        while not future.is_done and time.monotonic() < deadline:
            with suppress(errors.KafkaTimeoutError):
                future.get(timeout=1)
            if self._shared.stopping.is_set():
                break
        future.get(timeout=0)
