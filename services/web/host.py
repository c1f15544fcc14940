"""What the process that holds the stores lends to the pages and to commands."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from streamer.settings import Science

if TYPE_CHECKING:
    from streamer.store.database import Store
    from streamer.store.folder import Folder


@dataclass(frozen=True)
class Host:
    folder: "Folder"
    science: Science
    threads: int = 1
    chunk_mb: int = 256
    problems: Callable[[], list[str]] | None = None
    """What ails the daemon, a line each. None when there is no daemon."""
    wake: Callable[[], None] = lambda: None
    """Called after a write, which may have left work or alerts waiting."""

    def stores(self) -> "list[Store]":
        return self.folder.stores()

    def find(self, field_id: str) -> "Store | None":
        """The store that holds a field; None if none does."""
        return self.folder.find(field_id)
