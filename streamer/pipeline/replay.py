"""The daemon's path without a broker."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

from streamer.catalog import CatalogStar
from streamer.messages.codec import decode, encode
from streamer.messages.records import Message, Tense
from streamer.messages.split import catalog_messages, night_messages
from streamer.photometry import Night
from streamer.pipeline.backlog import attempt, error_of
from streamer.pipeline.intake import accept
from streamer.settings import Science
from streamer.store import closings, journal
from streamer.store.batch import Tally, batch
from streamer.store.closings import Destination, Failure
from streamer.store.database import Store
from streamer.store.nights import release
from streamer.store.results import Update


def replay(
    store: Store,
    field_id: str,
    nights: Iterable[Night],
    catalog: Sequence[CatalogStar],
    science: Science,
    threads: int = 1,
    chunk_mb: int = 256,
    *,
    tense: Tense = "current",
    search: Literal["every", "last"] = "every",
    destination: Destination = "stdout",
    tally: Tally | None = None,
) -> Iterator[Update]:
    """Add the nights to the field, and give each update as it is done. `tally` counts what they brought."""

    def take(messages: Iterable[Message]) -> None:
        with batch(store, tally, destination) as rows:
            for message in messages:
                # Through the wire format, so that every check and rounding is the same as on Kafka.
                accept(rows, decode(encode(message)))

    take(catalog_messages(field_id, catalog))
    for night in nights:
        take(night_messages(field_id, night, tense))
        if search == "every":
            yield from _catch_up(store, field_id, science, threads, chunk_mb)
    with batch(store, tally, destination) as rows:
        for _, camera in sorted(rows.ledger(field_id).cameras.items()):
            release(rows, camera, "end_of_night")  # no more is to come
    if search == "last":
        with store.writing() as db:
            if last := closings.latest(db, field_id):
                closings.skip_before(db, field_id, last.sequence)
    yield from _catch_up(store, field_id, science, threads, chunk_mb)


def _catch_up(store: Store, field_id: str, science: Science, threads: int, chunk_mb: int) -> Iterator[Update]:
    while closing := closings.first(store, field_id):
        with store.field_lock(field_id):
            done = attempt(store, closing, science, threads, chunk_mb)
        if isinstance(done, Failure):
            raise error_of(done)
        yield done
    with store.reading() as db:
        journal.refuse_if_behind(db, field_id)  # its later nights wait for that
