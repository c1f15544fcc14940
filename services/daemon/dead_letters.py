"""Copies quarantined messages to the dead-letter topic."""

from streamer.store import quarantine
from streamer.store.database import Store
from streamer.store.quarantine import Quarantined

from .sender import Sender, TooLarge
from .shared import Shared

# Each may be a megabyte.
_DEAD_LETTERS_AT_ONCE = 20


def has_dead_letters(store: Store) -> bool:
    """Return whether the store has a dead letter still to send."""
    return bool(quarantine.unforwarded(store, limit=1))


def send_dead_letters(shared: Shared, sender: Sender, store: Store) -> int:
    """Send some of the store's dead letters, and return how many the broker confirmed."""
    confirmed = []
    try:
        for letter in quarantine.unforwarded(store, limit=_DEAD_LETTERS_AT_ONCE):
            if shared.stopping.is_set():
                break
            try:
                sender.send(letter.key, letter.value, _headers(letter))
            except TooLarge:
                sender.send(None, b"", _headers(letter) | {"omitted_bytes": str(len(letter.value))})
            confirmed.append(letter.id)
    finally:
        if confirmed:
            quarantine.mark_forwarded(store, confirmed)
    return len(confirmed)


def _headers(letter: Quarantined) -> dict[str, str]:
    return {
        name: str(getattr(letter, name))
        for name in ("id", "reason", "detail", "topic", "partition", "offset")
    }
