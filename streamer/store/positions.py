"""How far a store has read its partition. This, not the consumer group's offset, is the truth."""

from dataclasses import asdict, dataclass

from streamer.store import Transaction
from streamer.store.database import Store
from streamer.store.rows import execute, select


@dataclass(frozen=True)
class Position:
    """The topic's name, id and partition count let a daemon notice that the offset has lost its meaning."""

    topic: str
    next_offset: int
    partition_count: int
    topic_id: str = ""


def position(store: Store) -> Position | None:
    with store.reading() as db:
        return load(db)


def load(db: Transaction) -> Position | None:
    rows = select(db, "SELECT * FROM offsets")
    return Position(**rows[0]) if rows else None


def set_position(store: Store, new: Position) -> None:
    with store.writing() as db:
        save(db, new)


def save(db: Transaction, new: Position) -> None:
    execute(db, "DELETE FROM offsets")
    execute(db, "INSERT INTO offsets VALUES ($topic, $next_offset, $partition_count, $topic_id)", asdict(new))
