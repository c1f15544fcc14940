"""What is done for a store only once it has read all of its partition."""

from streamer.pipeline.reissue import reissue
from streamer.pipeline.silence import close_corrections, close_idle
from streamer.store import closings, journal
from streamer.store.database import Store

from .. import logs
from .shared import Shared


def settle(shared: Shared, store: Store, trusts_silence: bool, leaving: bool) -> bool:
    """Do what has waited for the store to catch up, and return whether nothing of that kind is left.

    Only now is silence the telescope's and not ours, unless producers may still be returning from an outage.
    """
    if not shared.disk_has_room():
        return not journal.is_behind(store)
    if store.is_busy():
        return False
    if journal.is_behind(store):
        journal.reach_the_end(store)
        shared.wake()
        return False
    if store.partition is not None and _close_by_silence(shared, store, trusts_silence, leaving):
        shared.wake()
        return False
    standing = shared.standing[store]
    clashing = standing.clashing
    if standing.compared and not clashing:
        return True
    if closings.backlog(store):
        return False
    restated, waiting = reissue(store, clashing)
    for alert in restated:
        logs.warning("alert restated under a new id", alert=alert.alert_id, candidate=alert.candidate_id)
    standing.compared, standing.clashing = not waiting, standing.clashing - (clashing - waiting)
    shared.mail_waiting.set()
    return True


def _close_by_silence(shared: Shared, store: Store, trusts_silence: bool, leaving: bool) -> bool:
    limits = shared.settings.daemon
    idle = close_idle(store, 3600 * limits.idle_close_hours) if trusts_silence else []
    for field_id in idle:
        logs.warning("night closed by timeout", field=field_id)
    wait_seconds = 60 * limits.correction_wait_minutes
    stalled = close_corrections(store, wait_seconds, leaving) if trusts_silence or leaving else []
    for field_id in stalled:
        logs.info("correction closed by timeout", field=field_id)
    return bool(idle or stalled)
