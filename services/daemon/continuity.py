"""Whether the topic still continues what a store has read. If not, the daemon stops: it never skips."""

from dataclasses import dataclass, replace
from pathlib import Path

from streamer.errors import ServiceError
from streamer.store.positions import Position

WAY_ON = "Start once with --accept-gap, then publish any missing nights again (docs/operations.md)"


class Discontinuity(ServiceError):
    """Only an operator can say how to go on."""


@dataclass(frozen=True)
class Topic:
    """The photometry topic as the broker describes it."""

    name: str
    id: str
    """Empty if the broker is too old to have one."""
    partition_count: int

    def at(self, offset: int) -> Position:
        """A store's position at this offset of the topic."""
        return Position(self.name, offset, self.partition_count, self.id)


def check_topic(stored: Position, topic: Topic) -> None:
    """Raise `Discontinuity` unless this is the topic that the store has read, with as many partitions."""
    _check_partition_count(stored, topic)
    if stored.topic != topic.name:
        raise Discontinuity(
            f"the store has read the topic {stored.topic}, but topics.photometry is {topic.name}."
            " To read the new topic from its start, start once with --accept-gap"
        )
    if _is_another(stored, topic):
        raise Discontinuity(
            f"the topic {topic.name} was recreated, or this is another broker,"
            f" so messages that the store had not yet read may be lost. {WAY_ON}"
        )


def check_oldest(stored: Position, partition: int, oldest: int) -> None:
    """Raise `Discontinuity` if the broker has deleted messages that the store has not read."""
    if oldest > stored.next_offset:
        raise Discontinuity(
            f"the broker deleted offsets {stored.next_offset} to {oldest - 1} of {stored.topic} partition"
            f" {partition} before this store read them. {WAY_ON}"
        )


def lost_file(path: Path, topic: str, partition: int, oldest: int) -> Discontinuity:
    """The error for a new file that stands for an earlier one, when the topic cannot fill it again."""
    return Discontinuity(
        f"{path} is new, though this service has run before, and the broker deleted offsets 0 to {oldest - 1}"
        f" of {topic} partition {partition}, so it cannot be rebuilt. Put the file back or restore a backup."
        f" Failing that: {WAY_ON[0].lower()}{WAY_ON[1:]}"
    )


def rewound(topic: str) -> Discontinuity:
    """The error for a topic that has lost messages which the store has already read."""
    return Discontinuity(f"the broker has lost messages of {topic} that the store has read. {WAY_ON}")


def across_the_gap(stored: Position, topic: Topic, oldest: int, end: int) -> tuple[Position, int]:
    """Where to go on with the operator's consent, and how many messages are known to be lost."""
    _check_partition_count(stored, topic)
    if _is_another(stored, topic) or stored.next_offset > end:
        return topic.at(oldest), 0
    return replace(stored, next_offset=max(stored.next_offset, oldest)), max(0, oldest - stored.next_offset)


def _is_another(stored: Position, topic: Topic) -> bool:
    return stored.topic != topic.name or bool(stored.topic_id and topic.id and stored.topic_id != topic.id)


def _check_partition_count(stored: Position, topic: Topic) -> None:
    if stored.partition_count != topic.partition_count:
        raise Discontinuity(
            f"the topic {topic.name} has {topic.partition_count} partitions, but the store was filled from"
            f" {stored.partition_count}, so fields would be parted from their history. Move to a topic with"
            f" {stored.partition_count} partitions and start once with --accept-gap (docs/operations.md)"
        )
