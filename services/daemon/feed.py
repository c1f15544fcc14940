"""One connection to the photometry topic. It knows Kafka, and nothing of the stores."""

import time
from collections.abc import Collection, Mapping
from contextlib import ExitStack, closing
from threading import Event
from typing import Any, NamedTuple

from kafka import ConsumerRebalanceListener, OffsetAndMetadata, TopicPartition, errors

from streamer.errors import ServiceError
from streamer.pipeline.intake import Delivery

from .. import logs
from ..kafka import clients, retention
from ..kafka.bounded import BoundedConsumer
from ..settings import Settings
from .continuity import WAY_ON, Discontinuity, Topic

POLL_MS = 200
_RECHECK_SECONDS = 10.0
# These bound what waits in memory, still compressed.
_PARTITION_BYTES = 8 * 2**20
_FETCH_BYTES = 32 * 2**20
# A poll is one transaction, so this and `bounded.POLL_BYTES` bound its memory and what a crash repeats.
_POLL_MESSAGES = 2000


class Extent(NamedTuple):
    oldest: int
    end: int


class Feed(ConsumerRebalanceListener):  # type: ignore[misc]
    """Partitions arrive paused, and flow only after `seek` has put them where their store left off."""

    def __init__(self, settings: Settings, stopping: Event, accept_holes: bool = False) -> None:
        self._settings = settings
        self._stopping = stopping
        self._accept_holes = accept_holes
        self._recheck_at = 0.0
        self._name = settings.topics.photometry
        self.assigned: frozenset[int] | None = None
        """None while the group is deciding. It changes only in `poll`, and each change forgets the seeks."""
        self.changes = 0
        self._latest: tuple[int, frozenset[int] | None] = (self.changes, self.assigned)
        clients.check_listening(settings)
        clients.ensure_topics(settings)
        with ExitStack() as stack:
            self._admin = stack.enter_context(closing(clients.admin(settings)))
            consumer = clients.consumer(settings, BoundedConsumer, on_gap=self._on_gap, **_config(settings))
            self._consumer = stack.enter_context(closing(consumer))
            if settings.group.shared:
                self._consumer.subscribe([self._name], listener=self)
                # Or this member might lead the group without knowing the topic, and share out nothing.
                self._consumer.partitions_for_topic(self._name)
            else:
                everything = self._named(range(self._describe().partition_count))
                self._consumer.assign(everything)
                self.on_partitions_assigned(everything)
                self._adopt_change()
            self.close = stack.pop_all().close

    # The client calls these two on its own thread, even between polls, and they must not block.

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        self._latest = (self._latest[0] + 1, None)

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        for partition in assigned:
            self._consumer.pause(partition)
            self._consumer.seek(partition, 0)  # or else the client would look for the group's offset
        self._latest = (self._latest[0] + 1, frozenset(partition.partition for partition in assigned))

    def seek(self, partition: int, offset: int) -> None:
        """Make the partition's next message the one at this offset."""
        self._consumer.seek(TopicPartition(self._name, partition), offset)

    def poll(self, flowing: Collection[int]) -> dict[int, list[Delivery]]:
        """Messages of the `flowing` partitions. It also keeps the membership, so it is called regardless."""
        if self._adopt_change():
            return {}
        if self.assigned is not None:
            self._consumer.pause(*self._named(self.assigned.difference(flowing)))
            self._consumer.resume(*self._named(self.assigned.intersection(flowing)))
        try:
            polled = self._consumer.poll(POLL_MS)
        except errors.InvalidSessionTimeoutError:
            raise ServiceError(
                "the broker refused group.session_timeout_seconds; it usually allows 6 to 1800"
            ) from None
        if self._adopt_change():
            return {}
        return {
            named.partition: [Delivery(each.offset, each.value, each.key, each.fault) for each in records]
            for named, records in polled.items()
        }

    def position(self, partition: int) -> int:
        """The offset of the next message to fetch from a partition.

        It runs ahead of the last message when a producer's transactions have left markers.
        """
        return int(self._consumer.position(TopicPartition(self._name, partition), 0) or 0)

    def lag(self, partition: int, offset: int, end: int) -> int | None:
        """How many messages follow `offset`. None for one past the end, until a fetch shows if it exists.

        The embedded broker gives the start of its last batch as the end, but its fetches tell the truth.
        """
        fetched_end: int | None = self._consumer.highwater(TopicPartition(self._name, partition))
        if fetched_end is None and offset > end:
            return None
        return max(0, max(end, fetched_end or 0) - offset)

    def topic(self) -> Topic:
        """Ask the broker for the topic's id and its number of partitions.

        The first call, and one now and then, also checks the topics' settings, and may raise `InputError`.
        """
        if time.monotonic() >= self._recheck_at:
            settings = self._settings
            clients.patiently(settings, lambda: retention.check_topics(self._admin, settings), self._stopping)
            self._recheck_at = time.monotonic() + _RECHECK_SECONDS
        return self._describe()

    def _describe(self) -> Topic:
        def describe() -> Topic:
            return Topic(self._name, *clients.describe_topic(self._admin, self._name))

        return clients.patiently(self._settings, describe, self._stopping)

    def extents(self, partitions: Collection[int]) -> dict[int, Extent]:
        """Ask the broker for each partition's oldest offset and its end."""
        named = self._named(partitions)
        oldest, ends = clients.patiently(
            self._settings,
            lambda: (self._consumer.beginning_offsets(named), self._consumer.end_offsets(named)),
            self._stopping,
        )
        return {each.partition: Extent(oldest[each], ends[each]) for each in named}

    def commit(self, offsets: Mapping[int, int]) -> bool:
        """Commit the offsets to the consumer group, and return whether that worked.

        They are for lag monitors only: nothing reads them back, so a failure is no reason to stop.
        """
        named = {
            TopicPartition(self._name, key): OffsetAndMetadata(at, "", -1) for key, at in offsets.items()
        }
        try:
            self._consumer.commit(named, timeout_ms=2000)
        except errors.AuthorizationError:
            raise  # the client will not poll without this right either
        except errors.KafkaError as error:
            logs.info("offsets not committed", group=self._settings.group.name, cause=type(error).__name__)
            return False
        return True

    def _on_gap(self, partition: int, missing: range) -> None:
        if not self._accept_holes:
            raise Discontinuity(
                f"offsets {missing[0]} to {missing[-1]} are missing from {self._name} partition {partition},"
                f" as happens when a topic has been compacted. {WAY_ON}"
            )
        logs.warning("gap accepted", partition=partition, offset=missing.stop, known_lost=len(missing))

    def _adopt_change(self) -> bool:
        before = self.changes
        self.changes, self.assigned = self._latest
        return self.changes != before

    def _named(self, partitions: Collection[int]) -> list[TopicPartition]:
        return [TopicPartition(self._name, partition) for partition in sorted(partitions)]


def _config(settings: Settings) -> dict[str, Any]:
    session_ms = round(1000 * settings.group.session_timeout_seconds)
    return {
        "group_id": settings.group.name,
        "session_timeout_ms": session_ms,
        "heartbeat_interval_ms": min(3000, session_ms // 5),
        "max_poll_interval_ms": round(1000 * settings.group.poll_interval_seconds),
        "auto_offset_reset": "none",  # a lost offset must raise
        "isolation_level": "read_committed",
        "enable_incremental_fetch_sessions": False,  # so that every fetch tells every partition's end
        "fetch_max_wait_ms": POLL_MS,
        "max_partition_fetch_bytes": _PARTITION_BYTES,
        "fetch_max_bytes": _FETCH_BYTES,
        "max_poll_records": _POLL_MESSAGES,
    }
