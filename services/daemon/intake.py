"""Intake: from the photometry topic into the stores. It never waits for the science.

Messages and the offset after them are stored in one transaction, and reading always resumes from a store's
offset, so each message takes effect exactly once.
"""

import math
import time
from contextlib import closing
from dataclasses import dataclass, field, replace

from kafka import errors

from streamer.errors import InputError
from streamer.pipeline.intake import Delivery, take
from streamer.store import closings, journal, quarantine
from streamer.store.database import Store, StoreBusy
from streamer.store.positions import Position, set_position

from .. import logs
from ..kafka.clients import Refused, Unreachable, explain
from . import continuity
from .continuity import Topic
from .feed import Extent, Feed
from .recall import recall_into
from .resuming import resume
from .settling import settle
from .shared import Shared, Standing

_SURVEY_SECONDS = 2.0
_RECONNECT_SECONDS = 1.0
# Brokers forget the offsets of a group that has committed nothing for a week.
_RECOMMIT_SECONDS = 3600.0
# After an outage the producers need time to return before their silence means anything.
_PRODUCER_GRACE_SECONDS = 600.0
# As in the Prometheus rules StreamerIntakeStalled and StreamerMessagesLost.
_STALLED_SECONDS = 900.0
_LOSS_REPORTED_SECONDS = 12 * 3600.0


@dataclass
class _Reading:
    """A partition that is being read into its store."""

    store: Store
    position: Position
    backlogged: bool = False
    unread: list[Delivery] = field(default_factory=list)
    """Messages that were fetched, and wait for a busy store or for a decision that is to be made again."""


class Intake:
    def __init__(self, shared: Shared, accept_gap: bool = False) -> None:
        self._shared = shared
        self._settings = shared.settings
        self._accept_gap = self._accept_holes = accept_gap
        self._readings: dict[int, _Reading] = {}
        self._survey_at = 0.0
        self._committed: tuple[dict[int, int], float] = ({}, 0.0)
        self._trust_silence_at = 0.0
        self._replayed_is_behind = False
        self._moved_at = time.monotonic()
        self._lost = (0, -math.inf)
        self.ready = False
        """Connected, with every assigned partition's store open."""
        self.caught_up_at = -math.inf
        """All that was published before this `time.monotonic()` is stored, and all that was decided."""
        self.leaving = False
        """Whether the daemon stops once it has caught up."""
        self.surveyed_at = -math.inf
        self.stirred_at = time.monotonic()

    def survey_soon(self) -> None:
        """Have intake ask the broker for its offsets before the next poll."""
        self._survey_at = 0.0

    def run(self) -> None:
        """Read the topic into the stores until the daemon stops, connecting again after each outage."""
        shared = self._shared
        while not shared.stopping.is_set():
            self.stirred_at = time.monotonic()
            try:
                with closing(self._connect()) as feed:
                    self._follow(feed)
            except errors.KafkaError as error:
                self._outage(explain(error, self._settings))
            except (Unreachable, Refused) as error:
                self._outage(error)

    def _connect(self) -> Feed:
        try:
            return Feed(self._settings, self._shared.stopping, self._accept_holes)
        except InputError as error:
            if self._shared.connected.is_set():  # a password's or a certificate's file is being replaced
                raise Refused(error) from None
            raise

    def _outage(self, error: Exception) -> None:
        shared = self._shared
        self.ready = False
        # A refusal at the start is a wrong setting. Later it may be a password in mid-change.
        if isinstance(error, Refused) and not shared.connected.is_set():
            raise error
        if shared.stopping.is_set():
            return
        shared.metrics.set_broker_up(False)
        shared.problems.report("broker", str(error))
        now, group = time.monotonic(), self._settings.group
        self._trust_silence_at = now + min(_PRODUCER_GRACE_SECONDS, self._idle_seconds)
        if group.shared and now - shared.problems.now()["broker"].since > group.session_timeout_seconds:
            shared.holdings.keep_only(())  # the group has given our partitions away by now
        shared.stopping.wait(_RECONNECT_SECONDS)

    def _follow(self, feed: Feed) -> None:
        changes = None
        while not self._shared.stopping.is_set():
            self.stirred_at = time.monotonic()
            if feed.changes != changes:
                changes = feed.changes
                self._readings.clear()
                if self._settings.group.shared:
                    self._shared.standing.clear()
                self.survey_soon()
            if not self._renew_standing():
                return
            if time.monotonic() >= self._survey_at:
                self._survey_at = time.monotonic() + _SURVEY_SECONDS
                self._survey(feed)
            try:
                polled = feed.poll(self._flowing())
            except (errors.OffsetOutOfRangeError, errors.LogTruncationError):
                self._check(feed.topic(), feed.extents(self._readings))
                raise continuity.rewound(self._settings.topics.photometry) from None
            if polled:
                self._check(feed.topic(), {})
            for partition, deliveries in polled.items():
                self._readings[partition].unread += deliveries
            for partition, reading in self._readings.items():
                if reading.unread and not reading.store.is_busy():
                    self._take(partition)
        if feed.assigned is not None and feed.changes == changes:
            self._commit(feed)

    def _renew_standing(self) -> bool:
        """Return False if intake has been away for so long that the group may have gone on without it."""
        group = self._settings.group
        if not group.shared:
            return True
        if not all(self._shared.is_current(reading.store) for reading in self._readings.values()):
            logs.warning("joining the group again after a pause")
            return False
        for reading in self._readings.values():
            self._shared.standing[reading.store].until = time.monotonic() + group.session_timeout_seconds
        return True

    def _flowing(self) -> list[int]:
        """The partitions to read now: none if the disk is nearly full, and none with too long a backlog.

        This is the back-pressure: what the search cannot keep up with waits in Kafka.
        """
        if not self._shared.disk_has_room() or self._replayed_is_behind:
            return []
        for partition, reading in self._readings.items():
            if reading.backlogged:
                self._weigh_backlog(partition)
        return [
            partition for partition, each in self._readings.items() if not (each.backlogged or each.unread)
        ]

    def _weigh_backlog(self, partition: int) -> None:
        reading = self._readings[partition]
        waiting = closings.backlog(reading.store)
        crowded = not quarantine.make_room(reading.store)  # it waits for the dead-letter topic
        backlogged = crowded or waiting >= self._settings.daemon.max_backlog_nights
        if backlogged != reading.backlogged:
            reading.backlogged = backlogged
            logs.info(
                "intake paused" if backlogged else "intake resumed", partition=partition, nights=waiting
            )

    def _take(self, partition: int) -> None:
        """Store the partition's unread messages, as far as the next decision that is to be made again."""
        shared, reading = self._shared, self._readings[partition]
        end, stop = reading.unread[-1].offset + 1, journal.stop_offset(reading.store)
        if stop is not None and stop <= reading.position.next_offset:
            return
        after = replace(reading.position, next_offset=min(end, stop or end))
        deliveries = [each for each in reading.unread if each.offset < after.next_offset]
        reading.unread = reading.unread[len(deliveries) :]
        started = time.monotonic()
        tally = take(shared.holdings.folder, partition, deliveries, after)
        reading.position, self._moved_at = after, time.monotonic()
        shared.metrics.taken(tally, time.monotonic() - started)
        if tally.quarantined:
            logs.warning("messages set aside", partition=partition, reasons=dict(tally.quarantined))
        if tally.short_nights:
            logs.warning("nights closed short", partition=partition, nights=tally.short_nights)
        if tally.closings or tally.quarantined or stop is not None:
            shared.wake()
            self._weigh_backlog(partition)

    def _survey(self, feed: Feed) -> None:
        """Ask the broker where things stand, and do all that depends on the answer."""
        shared, asked_at = self._shared, time.monotonic()
        topic = feed.topic()
        extents = feed.extents(feed.assigned or ())
        shared.metrics.set_broker_up(True)
        shared.problems.clear("broker")
        if feed.assigned is None:
            self.ready = False
            return
        self._check(topic, extents)
        if self._readings.keys() != feed.assigned or not self.ready:
            self._attach(feed, topic, extents)
        lags = {partition: self._lag(feed, partition, extents[partition]) for partition in self._readings}
        shared.metrics.set_lag({partition: lag or 0 for partition, lag in lags.items()})
        self._watch_progress(any(lags.values()))
        self._commit(feed)
        shared.connected.set()
        # The file of `replay` has no partition, and so nothing to read.
        read = [store for store in list(shared.standing) if store.partition is None]
        # A field's first message would move it out of that file, and away from what it has to redo.
        self._replayed_is_behind = any(map(journal.is_behind, read))
        read += [self._readings[partition].store for partition, lag in lags.items() if lag == 0]
        trusts_silence = time.monotonic() >= self._trust_silence_at
        settled = [settle(shared, store, trusts_silence, self.leaving) for store in read]
        self.surveyed_at = asked_at
        if self.ready and all(settled) and all(lag == 0 for lag in lags.values()):
            self.caught_up_at = asked_at

    def _watch_progress(self, lagging: bool) -> None:
        """Report messages that wait while none is taken in, and for a while those that were lost."""
        problems, now = self._shared.problems, time.monotonic()
        if not lagging:
            self._moved_at = now
        if now - self._moved_at > _STALLED_SECONDS:
            problems.report(
                "stalled", "messages wait in Kafka and none is taken in; the log says what paused intake"
            )
        else:
            problems.clear("stalled")
        lost, lost_at = self._lost
        if lost and now - lost_at < _LOSS_REPORTED_SECONDS:
            problems.report("lost", f"{lost:,} messages were deleted unread; publish their nights again")
        else:
            problems.clear("lost")

    def _check(self, topic: Topic, extents: dict[int, Extent]) -> None:
        for partition, reading in self._readings.items():
            continuity.check_topic(reading.position, topic)
            if partition in extents:
                continuity.check_oldest(reading.position, partition, extents[partition].oldest)

    def _attach(self, feed: Feed, topic: Topic, extents: dict[int, Extent]) -> None:
        """Open the assigned partitions' stores, in order, and resume each where it left off."""
        shared = self._shared
        if self._settings.group.shared:
            shared.holdings.keep_only(extents)
        opened, busy = {}, []
        for partition in sorted(extents.keys() - self._readings.keys()):
            try:
                opened[partition] = shared.holdings.folder.open(partition)
            except StoreBusy:
                if not self._settings.group.shared:
                    raise
                busy.append(partition)
        starts, lost = resume(shared, opened, topic, extents, self._accept_gap)
        if lost:
            self._lost = (self._lost[0] + lost, time.monotonic())
        replayed = [store for store in shared.holdings.folder.stores() if store.partition is None]
        if stores := [*opened.values(), *replayed]:
            recall_into(shared, stores)
            shared.standing.update({store: Standing() for store in stores})
        for partition, store in opened.items():
            self._readings[partition] = _Reading(store, starts[partition])
            feed.seek(partition, self._readings[partition].position.next_offset)
            self._weigh_backlog(partition)
        shared.wake()
        self.ready = not busy
        if busy:
            shared.problems.report(
                "partition", f"another process still holds the stores of partitions {busy}"
            )
            return
        shared.problems.clear("partition")
        self._accept_gap = False
        logs.info("reading", topic=topic.name, offsets=self._offsets())

    def _lag(self, feed: Feed, partition: int, extent: Extent) -> int | None:
        reading = self._readings[partition]
        if reading.unread:
            return max(len(reading.unread), extent.end - reading.position.next_offset)
        if (offset := feed.position(partition)) > reading.position.next_offset:
            reading.position = replace(reading.position, next_offset=offset)
            set_position(reading.store, reading.position)
        return feed.lag(partition, reading.position.next_offset, extent.end)

    def _offsets(self) -> dict[int, int]:
        return {partition: reading.position.next_offset for partition, reading in self._readings.items()}

    def _commit(self, feed: Feed) -> None:
        offsets, now = self._offsets(), time.monotonic()
        if offsets != self._committed[0] or now >= self._committed[1]:
            self._committed = (offsets, now + (_RECOMMIT_SECONDS if feed.commit(offsets) else 30))

    @property
    def _idle_seconds(self) -> float:
        return 3600 * self._settings.daemon.idle_close_hours
