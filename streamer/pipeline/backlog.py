"""Works through the closed nights. A field that fails is tried again later, while the others go on."""

import logging

from streamer.errors import Damaged, InputError, ServiceError
from streamer.pipeline import nightly
from streamer.settings import Science
from streamer.store import closings
from streamer.store.closings import Closing, Failure
from streamer.store.database import Store
from streamer.store.results import Update

__all__ = ["Update", "attempt", "error_of", "process_next"]

log = logging.getLogger(__name__)


def process_next(
    store: Store, science: Science, threads: int = 1, chunk_mb: int = 256
) -> Update | Failure | None:
    """Do the update that has waited longest; None when there is none to do now."""
    for field_id in closings.due(store):
        lock = store.field_lock(field_id)
        if not lock.acquire(blocking=False):
            continue  # an operator's command is at work on it
        try:
            if closing := closings.first(store, field_id):
                return attempt(store, closing, science, threads, chunk_mb)
        finally:
            lock.release()
    return None


def attempt(
    store: Store, closing: Closing, science: Science, threads: int, chunk_mb: int
) -> Update | Failure:
    """Run a closing's update, and return it or its recorded failure.

    The caller holds the field's lock. Raises only if the store is damaged, or cannot even note the failure.
    """
    try:
        return nightly.update(store, closing, science, threads, chunk_mb)
    except Damaged:
        raise
    except (InputError, ServiceError) as error:
        return closings.mark_failed(store, closing, str(error), refused=isinstance(error, InputError))
    except Exception as error:
        log.exception("the update of field %r for %s failed", closing.field_id, closing.night)
        return closings.mark_failed(store, closing, f"{type(error).__name__}: {error}", refused=False)
    finally:
        store.shed_cache()


def error_of(failure: Failure) -> InputError | ServiceError:
    """Return the error that a command which waited for the update should raise."""
    text = f"the update of field {failure.field_id!r} for {failure.night} failed: {failure.error}"
    return InputError(text) if failure.refused else ServiceError(text)
