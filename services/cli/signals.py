"""Stopping a command the same tidy way, whether by Ctrl-C, `kill` or a closed terminal."""

import signal
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType

_DELIBERATE = (signal.SIGINT, signal.SIGTERM)


def signals_interrupt() -> AbstractContextManager[None]:
    """A context in which SIGINT, SIGTERM and SIGHUP all raise `KeyboardInterrupt`."""
    return _handled_by(signal.default_int_handler)


def signals_call(stop: Callable[[], None]) -> AbstractContextManager[None]:
    """A context in which the first signal calls `stop`, and a second SIGINT or SIGTERM ends the process.

    For a main thread that works: raised inside a compiled library, an interrupt can become another error.
    """

    def handle(number: int, frame: FrameType | None) -> None:
        # A closing terminal can send SIGHUP twice.
        if number in _DELIBERATE:
            for each in _DELIBERATE:
                signal.signal(each, signal.SIG_DFL)
        stop()

    return _handled_by(handle)


@contextmanager
def _handled_by(handler: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    """Send the stopping signals to `handler` within the block. Under nohup, SIGHUP stays ignored."""
    numbers: list[signal.Signals] = [*_DELIBERATE]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
