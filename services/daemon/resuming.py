"""Where in its partition each store goes on, when a daemon takes it up."""

from collections.abc import Mapping
from contextlib import closing, suppress

from kafka import TopicPartition, errors

from streamer.store.database import Store
from streamer.store.positions import Position, position, set_position

from .. import logs
from ..kafka import clients
from ..settings import Settings
from . import continuity
from .continuity import Topic
from .feed import Extent
from .shared import Shared


def resume(
    shared: Shared, stores: Mapping[int, Store], topic: Topic, extents: Mapping[int, Extent], accept_gap: bool
) -> tuple[dict[int, Position], int]:
    """Return each store's position, and how many messages are known to be lost by `accept_gap`.

    Raises `Discontinuity` if the topic does not continue a store, or cannot rebuild one that was lost.
    """
    stored = {partition: position(store) for partition, store in stores.items()}
    late = [partition for partition in stores if stored[partition] is None and extents[partition].oldest]
    settings = shared.settings
    # Only the very first start may begin after deleted messages. In a group, a new store replaces another.
    is_lost = bool(late) and (
        settings.group.shared or any(shared.holdings.visit(position)) or _has_run(settings)
    )
    if is_lost and not accept_gap:
        raise continuity.lost_file(stores[late[0]].path, topic.name, late[0], extents[late[0]].oldest)

    starts, all_lost = {}, 0
    for partition, store in stores.items():
        extent = extents[partition]
        start = stored[partition] or topic.at(0 if is_lost else extent.oldest)
        if partition in late and not is_lost:
            logs.warning(
                "a new store starts after deleted messages", partition=partition, offset=extent.oldest
            )
        if accept_gap:
            before, (start, lost) = start, continuity.across_the_gap(start, topic, *extent)
            if start != before:
                all_lost += lost
                shared.metrics.messages_lost(lost)
                logs.warning("gap accepted", partition=partition, offset=start.next_offset, known_lost=lost)
        continuity.check_topic(start, topic)
        continuity.check_oldest(start, partition, extent.oldest)
        if start != stored[partition]:
            set_position(store, start)
        starts[partition] = start
    return starts, all_lost


def _has_run(settings: Settings) -> bool:
    """Return whether a daemon has committed offsets to this group, or sent to these topics."""
    topics, group = settings.topics, settings.group.name
    with closing(clients.admin(settings)) as admin:
        if any(part.topic == topics.photometry for part in admin.list_group_offsets(group)[group]):
            return True
    with closing(clients.consumer(settings)) as consumer, suppress(errors.AuthorizationError):
        for topic in (topics.alerts, topics.decision_log):
            partitions = [TopicPartition(topic, each) for each in consumer.partitions_for_topic(topic) or ()]
            if partitions and any(consumer.end_offsets(partitions).values()):
                return True
    return False
