"""The stores that this daemon holds. One that the group takes away closes only when no thread is in it."""

import threading
from collections import Counter
from collections.abc import Callable, Collection
from typing import TypeVar

from streamer.store.database import Store
from streamer.store.folder import Folder

from .. import logs

Result = TypeVar("Result")


class Holdings:
    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self._lock = threading.Lock()
        self._users: Counter[int | None] = Counter()
        self._leaving: set[int] = set()

    def visit(self, work: Callable[[Store], Result]) -> list[Result]:
        """Do `work` on each store in turn."""
        results = []
        for store in self.folder.stores():
            with self._lock:
                if store.partition in self._leaving or store not in self.folder.stores():
                    continue
                self._users[store.partition] += 1
            try:
                results.append(work(store))
            finally:
                with self._lock:
                    self._users[store.partition] -= 1
                    self._release_unused()
        return results

    def keep_only(self, partitions: Collection[int]) -> None:
        """Release the stores of all other partitions, each as soon as no thread is in it.

        This never waits. The next owner does, on the file's lock, so two daemons never write one store.
        """
        with self._lock:
            self._leaving = set(self.partitions()) - set(partitions)
            self._release_unused()

    def partitions(self) -> list[int]:
        return sorted(store.partition for store in self.folder.stores() if store.partition is not None)

    def _release_unused(self) -> None:
        for partition in [partition for partition in self._leaving if not self._users[partition]]:
            self._leaving.remove(partition)
            self.folder.release(partition)
            logs.info("partition released", partition=partition)
