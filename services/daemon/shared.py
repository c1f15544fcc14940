"""What the daemon's threads have in common."""

import math
import shutil
import time
from dataclasses import dataclass, field
from threading import Event
from weakref import WeakKeyDictionary

from streamer.store.database import Store

from ..metrics import Metrics
from ..settings import Settings
from .holdings import Holdings
from .problems import Problems


@dataclass
class Standing:
    """Where a store stands, since the topics were last read back into it."""

    until: float = math.inf
    """By `time.monotonic()`, when the group may have given its partition to another daemon."""
    compared: bool = False
    """Whether, having caught up, its candidates have been compared with the alert topic."""
    clashing: set[str] = field(default_factory=set)
    """The candidates whose next alert has an id that the topic holds with other content."""


@dataclass(frozen=True)
class Shared:
    settings: Settings
    holdings: Holdings
    metrics: Metrics
    problems: Problems
    stopping: Event = field(default_factory=Event)
    connected: Event = field(default_factory=Event)
    """Set once intake has logged in. The senders wait for it, so a wrong password is reported once."""
    night_closed: Event = field(default_factory=Event)
    mail_waiting: Event = field(default_factory=Event)
    standing: "WeakKeyDictionary[Store, Standing]" = field(default_factory=WeakKeyDictionary)
    """Of the stores that have been given what the topics know. No other is searched, or sends an alert."""

    def is_current(self, store: Store) -> bool:
        """Return whether the store knows all that has been decided and announced for its partition."""
        standing = self.standing.get(store)
        return standing is not None and time.monotonic() < standing.until

    def wake(self) -> None:
        """Tell the update and relay threads that the stores have changed.

        They look every few seconds anyway; this saves the wait.
        """
        self.night_closed.set()
        self.mail_waiting.set()

    def disk_has_room(self) -> bool:
        """Whether the disk has `daemon.min_free_mb` free.

        Reports or clears the `disk` problem. Pausing early leaves room to mark alerts as sent, and needs no
        restart once space is freed.
        """
        data_dir, wanted_mb = self.settings.data_dir, self.settings.daemon.min_free_mb
        if shutil.disk_usage(data_dir).free >= wanted_mb * 2**20:
            self.problems.clear("disk")
            return True
        self.problems.report(
            "disk", f"the disk of {data_dir} has less than {wanted_mb} MB free; work is paused until it has"
        )
        return False
