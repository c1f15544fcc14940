"""What ails the daemon now. A problem is logged when it begins, changes and ends, not at each retry."""

import threading
import time
from typing import Literal, NamedTuple

from .. import logs

Kind = Literal[
    "thread",
    "broker",
    "partition",
    "disk",
    "alerts",
    "dead_letter",
    "heartbeat",
    "field",
    "decisions",
    "recall",
]

SAFEGUARDS: frozenset[Kind] = frozenset({"decisions", "recall"})
"""Alerts flow in spite of these, but a restore would not be whole."""


class Problem(NamedTuple):
    text: str
    since: float
    """By `time.monotonic()`."""


class Problems:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._open: dict[Kind, Problem] = {}

    def report(self, kind: Kind, text: str) -> None:
        """Record a problem, and log it if it is new or its text has changed."""
        with self._lock:
            before = self._open.get(kind)
            self._open[kind] = Problem(text, before.since if before else time.monotonic())
        if before is None or before.text != text:
            logs.warning("problem", kind=kind, detail=text)

    def clear(self, kind: Kind) -> None:
        """End the problem of this kind, if there is one, and log how long it lasted."""
        with self._lock:
            before = self._open.pop(kind, None)
        if before:
            logs.info("problem over", kind=kind, seconds=round(time.monotonic() - before.since, 1))

    def now(self) -> dict[Kind, Problem]:
        """The problems that are open, by kind."""
        with self._lock:
            return dict(self._open)
