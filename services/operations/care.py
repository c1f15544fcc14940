"""What the commands that look after the stores ask of them. A reply of None means "not held here"."""

import os
from base64 import b64decode, b64encode
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streamer.record import Record
from streamer.settings import Science, dotted

from ..web.host import Host
from .registry import operation

if TYPE_CHECKING:
    from streamer.store.database import Store
    from streamer.store.results import Update

# The imports inside the functions load DuckDB and numba, which a command that asks a daemon does not need.


class Searched(Record):
    """The outcome of an operator's change to a field."""

    stars: int
    frames: int
    alerts: list[str]
    """As JSON."""
    to_topic: bool
    """Whether the alerts also go to the alert topic."""
    changed_settings: dict[str, tuple[Any, Any]]
    """By dotted name, the value at the field's previous update and at this one."""
    own_settings: dict[str, Any]


class Retired(Record):
    """The outcome of retiring a field, or of bringing it back."""

    archive: Path
    freed_bytes: int = 0
    not_shrunk: str | None = None
    """Why the store's file keeps its size, if it does."""


class SetAside(Record):
    """A quarantined message, without its content."""

    id: str
    topic: str
    partition: int
    offset: int
    size_bytes: int
    reason: str
    detail: str
    received_at: float
    """In Unix seconds."""
    content_kept: bool
    dead_letter_topic: str | None
    """Null until that topic has confirmed the message."""


@operation(writes=True)
def withdraw(
    host: Host, field_id: str, nights: list[date], undo: bool, camera: str | None = None
) -> Searched | None:
    from streamer.pipeline import decisions

    if store := host.find(field_id):
        before = _science_of(store, field_id)
        # Without a daemon the field's last settings hold, so that a forgotten --config retracts nothing.
        science = before if before and host.problems is None else host.science
        done = decisions.withdraw(store, field_id, nights, science, host.threads, host.chunk_mb, undo, camera)
        return _hand_over(store, done, before)
    return None


@operation(writes=True)
def reprocess(host: Host, field_id: str, changes: dict[str, Any]) -> Searched | None:
    from streamer.pipeline import decisions

    if store := host.find(field_id):
        before = _science_of(store, field_id)
        done = decisions.reprocess(store, field_id, changes, host.science, host.threads, host.chunk_mb)
        return _hand_over(store, done, before)
    return None


@operation(writes=True)
def retire(host: Host, field_id: str, folder: Path | None) -> Retired | None:
    """Archive a field and shrink its file. For one that is retired already, only shrink."""
    from streamer.errors import ServiceError
    from streamer.pipeline import decisions
    from streamer.store import archive, rewrite

    if not (store := host.find(field_id) or host.folder.find_retired(field_id)):
        return None
    before = store.size_bytes()
    if store.holds(field_id):
        decisions.retire(store, field_id, folder)
    with store.reading() as db:
        place = archive.folder_of(store, db, field_id)
    try:
        rewrite.shrink(store)
    except ServiceError as error:
        return Retired(archive=place, not_shrunk=str(error))
    return Retired(archive=place, freed_bytes=max(0, before - store.size_bytes()))


@operation(writes=True)
def unretire(host: Host, field_id: str, folder: Path | None) -> Retired | None:
    from streamer.pipeline import decisions
    from streamer.store import archive

    if not (store := host.folder.find_retired(field_id)):
        return None
    with store.reading() as db:
        place = folder or archive.folder_of(store, db, field_id)
    try:
        decisions.retire(store, field_id, place, undo=True)
    except archive.NoArchive as error:
        raise archive.NoArchive(f"{error}; give its folder as --archive") from None
    return Retired(archive=place)


@operation()
def backup(host: Host, folder: Path) -> None:
    from streamer.errors import ServiceError
    from streamer.store.backup import copy_stores

    if not folder.is_dir():
        raise ServiceError(f"the daemon cannot see {folder.parent}; back up to a folder that it may write to")
    if not os.access(folder, os.W_OK):
        raise ServiceError(
            f"the daemon may not write in {folder.parent}; run this as its user, to a folder open to it"
        )
    copy_stores(host.stores(), folder)


@operation()
def quarantined(host: Host) -> list[SetAside]:
    from streamer.store import quarantine

    return [SetAside(**entry) for store in host.stores() for entry in quarantine.entries(store)]


@operation()
def quarantined_content(host: Host, entry_id: str) -> str | None:
    """Return a quarantined message in base 64."""
    from streamer.store import quarantine

    found = filter(None, (quarantine.get(store, entry_id) for store in host.stores()))
    return next((b64encode(held.value).decode() for held in found if held.value is not None), None)


@operation(writes=True)
def retry(host: Host, ids: list[str], repaired_base64: str | None) -> dict[str, str | None]:
    """Try quarantined messages again, and return what is still wrong with each, by id."""
    from streamer.pipeline.decisions import retry

    repaired = None if repaired_base64 is None else b64decode(repaired_base64)
    faults: dict[str, str | None] = {}
    for store in host.stores():
        for entry_id in _held(store, ids):
            error = retry(host.folder, store, entry_id, repaired)
            faults[entry_id] = f"{error.reason}: {error}" if error else None
    return faults


@operation(writes=True)
def dismiss(host: Host, ids: list[str]) -> None:
    from streamer.pipeline import decisions

    for store in host.stores():
        decisions.dismiss(store, set(ids))


def _held(store: "Store", ids: list[str]) -> list[str]:
    """Return those of the ids that the store holds, in the order that they came."""
    from streamer.store import quarantine

    wanted = set(ids)
    return [entry["id"] for entry in quarantine.entries(store) if entry["id"] in wanted]


def _science_of(store: "Store", field_id: str) -> Science | None:
    from streamer.store import models

    with store.reading() as db:
        fitted = models.load(db, field_id)
    return fitted.science if fitted else None


def _hand_over(store: "Store", done: "Update", before: Science | None) -> Searched:
    from streamer.store import closings, outbox

    with store.reading() as db:
        own_settings = closings.own_settings(db, done.field_id, done.sequence)
        destination = closings.get(db, done.field_id, done.sequence).destination
    if destination == "stdout":
        outbox.mark_sent(store, [alert.alert_id for alert in done.alerts])
    after = _science_of(store, done.field_id)
    old, new = (dotted.values_of(each) if each else {} for each in (before, after))
    return Searched(
        changed_settings={name: (old[name], new[name]) for name in old if old[name] != new[name]},
        stars=done.stars,
        frames=done.frames,
        alerts=[alert.model_dump_json() for alert in done.alerts],
        to_topic=destination == "topic",
        own_settings=own_settings,
    )
