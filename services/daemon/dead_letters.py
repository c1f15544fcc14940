"""Copies quarantined messages to the dead-letter topic."""

from contextlib import closing
from functools import partial
from itertools import groupby

from streamer.store import quarantine
from streamer.store.database import Store
from streamer.store.quarantine import Quarantined

from .sender import NotSent, Sender, TooLarge
from .shared import Shared

_LOOK_SECONDS = 1.0
_SMALL_BYTES = 16_384  # the client's batch; waiting for each such message would take most of the time
_LARGEST_PIECE_BYTES = 2**19
_SMALLEST_PIECE_BYTES = 256


def run_dead_letters(shared: Shared) -> None:
    """Send dead letters until the daemon stops. They have a thread of their own, so that no alert waits."""
    with closing(Sender(shared, "dead_letter", shared.settings.topics.dead_letter)) as sender:
        while not shared.stopping.is_set():
            sent = 0
            if sender.is_due():
                try:
                    sent = sum(shared.holdings.visit(partial(_send_some, shared, sender)))
                    sender.succeeded()
                except NotSent as error:
                    shared.metrics.delivery_failed()
                    sender.failed(error)
            if not sent:
                shared.stopping.wait(_LOOK_SECONDS)


def _send_some(shared: Shared, sender: Sender, store: Store) -> int:
    """Send a few megabytes of the store's dead letters at most, and return how many went."""
    confirmed: list[str] = []
    try:
        for small, group in groupby(quarantine.unforwarded(store), _is_small):
            letters = list(group)
            if small and _send_together(sender, letters):
                confirmed += [letter.id for letter in letters]
                continue
            for letter in letters:
                if shared.stopping.is_set():
                    return len(confirmed)
                _send_alone(sender, letter)
                confirmed.append(letter.id)
    except NotSent as error:
        if quarantine.make_room(store):
            raise
        waits = f"intake of partition {store.partition} waits for that, because its quarantine is full"
        raise NotSent(f"{error}; {waits}") from None
    finally:
        if confirmed:
            quarantine.mark_forwarded(store, confirmed, shared.settings.topics.dead_letter)
    return len(confirmed)


def _is_small(letter: Quarantined) -> bool:
    return letter.value is not None and letter.size_bytes + len(letter.key or b"") <= _SMALL_BYTES


def _send_together(sender: Sender, letters: list[Quarantined]) -> bool:
    """Return whether the topic took the messages whole."""
    try:
        sender.send_all([(letter.key, letter.value or b"", _headers(letter)) for letter in letters])
    except TooLarge:
        return False
    return True


def _send_alone(sender: Sender, letter: Quarantined) -> None:
    """Send a message whole or, if the topic refuses that, its reason and then its content in pieces."""
    if letter.value is not None and _send_together(sender, [letter]):
        return
    sender.send(None, b"", _headers(letter) | {"omitted_bytes": str(letter.size_bytes)})
    size = _LARGEST_PIECE_BYTES
    for part, content in (("key", letter.key or b""), ("value", letter.value or b"")):
        start = 0
        while piece := content[start : start + size]:
            try:
                sender.send(None, piece, {"id": letter.id, "part": part, "start": str(start)})
                start += len(piece)
            except TooLarge:
                if (size := len(piece) // 2) < _SMALLEST_PIECE_BYTES:
                    raise


def _headers(letter: Quarantined) -> dict[str, str]:
    return {
        name: str(getattr(letter, name))
        for name in ("id", "reason", "detail", "topic", "partition", "offset")
    }
