"""Takes messages into the store. It never waits for the science."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from streamer.messages.codec import decode
from streamer.messages.records import BadMessage, Block, CatalogRows, EndOfNight, Message
from streamer.store import blocks, catalog, nights, positions, quarantine
from streamer.store.batch import Batch, Tally, batch
from streamer.store.database import Store
from streamer.store.folder import Folder
from streamer.store.positions import Position
from streamer.store.quarantine import Delivery

__all__ = ["Delivery", "Tally", "accept", "take"]

_Decoded = list[tuple[Delivery, Message]]
_Refused = list[tuple[Delivery, BadMessage]]


def take(folder: Folder, partition: int, deliveries: Iterable[Delivery], position: Position) -> Tally:
    """Store some messages of a partition and the position after them, all or nothing."""
    own = folder.open(partition)
    tally = Tally()
    refused: _Refused = []
    homes: dict[str, Store] = {}
    bound_for: dict[Store, _Decoded] = defaultdict(list)
    for delivery in deliveries:
        if delivery.fault:
            refused.append((delivery, delivery.fault))
            continue
        try:
            message = decode(delivery.value)
            if message.field_id not in homes:
                homes[message.field_id] = folder.home(message.field_id, own)
        except BadMessage as error:
            # A copy: the traceback would hold the whole poll, decoded, until a full garbage collection.
            refused.append((delivery, BadMessage(error.reason, str(error))))
            continue
        bound_for[homes[message.field_id]].append((delivery, message))

    # Fields that live in another file go first. After a crash in between, they come again as duplicates.
    own_messages = bound_for.pop(own, [])
    for store, messages in bound_for.items():
        with batch(store, tally) as rows:
            refused += _accept_each(rows, messages)
    with batch(own, tally) as rows:
        refused += _accept_each(rows, own_messages)
        refused.sort(key=lambda pair: pair[0].offset)
        quarantine.add(rows.db, position.topic, partition, refused)
        positions.save(rows.db, position)
    tally.quarantined.update(error.reason for _, error in refused)
    return tally


def accept(rows: Batch, message: Message) -> None:
    """Add a decoded message to a batch. Raises `BadMessage`, having changed nothing, past a limit."""
    match message:
        case Block():
            blocks.add(rows, message)
            rows.tally.bad_values += message.bad_values
            rows.tally.messages["block"] += 1
        case EndOfNight():
            nights.end(rows, message)
            rows.tally.messages["end_of_night"] += 1
        case CatalogRows():
            ledger = rows.ledger(message.field_id)
            if catalog.add(rows.db, ledger, message.stars):
                rows.next_sequence(ledger)
                ledger.catalog_is_new = True
            rows.tally.bad_values += message.bad_values
            rows.tally.messages["catalog"] += 1


def _accept_each(rows: Batch, messages: Sequence[tuple[Delivery, Message]]) -> _Refused:
    refused = []
    for delivery, message in messages:
        try:
            accept(rows, message)
        except BadMessage as error:
            refused.append((delivery, BadMessage(error.reason, str(error))))
    return refused
