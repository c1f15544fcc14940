"""A consumer whose polls are bounded after decompression, and which notices offsets that are missing.

It replaces private parts of kafka-python 3.0's fetcher. That inflates each batch whole, bounds a poll only by
its count of messages, fails for ever on a corrupt batch, and passes over missing offsets in silence.
"""

import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from kafka import TopicPartition
from kafka.consumer.fetcher import Fetcher
from kafka.errors import CorruptRecordError

from streamer.errors import ServiceError

from . import batches
from .batches import Batch, Record
from .workarounds import Consumer

POLL_BYTES = 8 * 2**20
"""A poll ends with the message that brings it to this size."""

OnGap = Callable[[int, range], None]
"""Hears of a partition's missing offsets. If it raises `ServiceError`, the position stays before them."""


class BoundedConsumer(Consumer):
    """Its polls give `batches.Record`s."""

    def __init__(self, on_gap: OnGap, **config: Any) -> None:
        super().__init__(**config)
        self._fetcher = _Fetcher(on_gap, self._client, self._subscription, **self.config)


class _Fetcher(Fetcher):  # type: ignore[misc]
    def __init__(self, on_gap: OnGap, *arguments: Any, **config: Any) -> None:
        super().__init__(*arguments, **config)
        self.PartitionRecords = partial(_Fetched, self)
        self.on_gap = on_gap
        self.room_bytes = POLL_BYTES
        self.damaged: dict[TopicPartition, int] = {}
        """The checksum of the last damaged batch that was fetched."""

    def fetched_records(self, *arguments: Any, **options: Any) -> Any:
        self.room_bytes = POLL_BYTES
        return super().fetched_records(*arguments, **options)

    def _append(self, drained: Any, part: Any, max_records: int, update_offsets: bool) -> int:
        """Add a partition's messages to the poll. Only a full count makes the library end a poll."""
        count: int = super()._append(drained, part, max_records, update_offsets)
        return count if self.room_bytes > 0 else max_records


class _Fetched(Fetcher.PartitionRecords):  # type: ignore[misc]
    """What one fetch brought of one partition. Once it is drained, the library fetches from the position."""

    next_fetch_offset: int

    def __init__(self, fetcher: _Fetcher, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._fetcher = fetcher

    def take(self, count: int) -> list[Record]:
        """Return the next messages, as many as the poll has room for."""
        taken: list[Record] = []
        try:
            for record in self.record_iterator:
                taken.append(record)
                self.bytes_read += record.size_bytes
                self._fetcher.room_bytes -= record.size_bytes
                if len(taken) == count or self._fetcher.room_bytes <= 0:
                    return taken
        except (ServiceError, CorruptRecordError):
            if not taken:  # otherwise those go first, and the next fetch meets the error again
                self.drain()
                raise
        self.drain()
        return taken

    def _unpack_records(self, _: object, records: Any, *deserializers: object) -> Iterator[Record]:
        for batch in batches.split(records._buffer):
            is_void = self._is_void(batch)
            if batch.last < self.next_fetch_offset:
                continue
            if not batch.intact and not self._came_before(batch):
                return
            self._reach(batch.first)
            self.leader_epoch = batch.leader_epoch
            if is_void:
                self.next_fetch_offset = batch.last + 1
                continue
            for record in batches.unpack(batch):
                if record.offset >= self.next_fetch_offset:
                    if not record.is_rest:
                        self._reach(record.offset)
                    self.next_fetch_offset = record.offset + 1
                    yield record
            self._reach(batch.last + 1)
            if not batch.intact:
                return  # it may have ended a transaction, and a new fetch tells which are still aborted

    def _is_void(self, batch: Batch) -> bool:
        """Follow the transactions, and return whether the batch is a marker or was aborted."""
        self._consume_aborted_transactions_up_to(batch.last)
        if batch.is_marker:
            self.aborted_producer_ids.discard(batch.transaction)
        return batch.is_marker or batch.transaction in self.aborted_producer_ids

    def _came_before(self, batch: Batch) -> bool:
        """Return whether the last fetch had the same damage, which is then not the network's."""
        before = self._fetcher.damaged.get(self.topic_partition)
        self._fetcher.damaged[self.topic_partition] = checksum = zlib.crc32(batch.raw)
        return checksum == before

    def _reach(self, offset: int) -> None:
        """Move up to an offset. Markers and aborted messages are fetched too, so any step is a loss."""
        if offset > self.next_fetch_offset:
            self._fetcher.on_gap(self.topic_partition.partition, range(self.next_fetch_offset, offset))
            self.next_fetch_offset = offset
