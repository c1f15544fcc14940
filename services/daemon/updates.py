"""The nightly updates: one night at a time, from each store in turn so that none starves."""

from streamer.pipeline.actions import redo_next
from streamer.pipeline.backlog import process_next
from streamer.store import closings
from streamer.store.closings import Failure
from streamer.store.database import Store

from .. import logs
from .shared import Shared

# A failed night's retry falls due without any event.
_LOOK_SECONDS = 5.0


def run_updates(shared: Shared, accept_gap: bool) -> None:
    """Run the nightly update for each closed night, until the daemon stops."""
    while not shared.stopping.is_set():
        shared.night_closed.clear()
        worked = any(shared.holdings.visit(lambda store: _update(shared, store, accept_gap)))
        if text := failed_fields(shared):
            shared.problems.report("field", text)
        else:
            shared.problems.clear("field")
        if not worked and not shared.stopping.is_set():
            shared.night_closed.wait(_LOOK_SECONDS)


def failed_fields(shared: Shared) -> str | None:
    """A line that names the first failed update and counts the rest; None if none has failed."""
    failures = [failure for found in shared.holdings.visit(closings.failures) for failure in found]
    if not failures:
        return None
    first = failures[0]
    others = f" (and {len(failures) - 1} more; see `streamer status`)" if failures[1:] else ""
    return f"the update of field {first.field_id!r} for {first.night} failed: {first.error}{others}"


def _update(shared: Shared, store: Store, accept_gap: bool) -> bool:
    """Redo the store's next decision or process its next closed night, and return whether there was one."""
    if shared.stopping.is_set() or not shared.disk_has_room() or not shared.is_current(store):
        return False
    if redo_next(shared.holdings.folder, store, accept_gap):
        shared.mail_waiting.set()
        return True
    settings = shared.settings
    done = process_next(store, settings.science, settings.threads, settings.chunk_mb)
    if done is None:
        return False
    if isinstance(done, Failure):
        shared.metrics.update_failed()
        logs.error(
            "night failed", field=done.field_id, night=done.night, attempts=done.attempts, detail=done.error
        )
        return True
    shared.metrics.updated(done)
    shared.mail_waiting.set()
    logs.info(
        "night processed",
        field=done.field_id,
        night=done.night,
        stars=done.stars,
        frames=done.frames,
        alerts=len(done.alerts),
        seconds=round(sum(done.seconds.values()), 2),
    )
    return True
