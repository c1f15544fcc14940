"""The closings that depend on the clock. Each is a decision, so that a restore repeats it."""

import math
import time

from streamer.messages.decision import Timeout
from streamer.pipeline.actions import decide
from streamer.store import nights
from streamer.store.database import Store

# Long enough for a producer that sends a season from files to reach its second night.
_LONE_NIGHT_SECONDS = 30.0


def close_idle(store: Store, idle_seconds: float) -> list[str]:
    """Close the nights of the cameras that have had nothing new for so long, and name their fields.

    Call it only while caught up with a live broker, where silence means that nothing was sent.
    """
    with store.write_lock:
        with store.reading() as db:
            idle = nights.idle_cameras(db, time.time() - idle_seconds)
        for field_id, camera in idle:
            decide(store, Timeout(kind="idle", field_id=field_id, camera=camera))
    return sorted({field_id for field_id, _ in idle})


def close_corrections(store: Store, wait_seconds: float, leaving: bool = False) -> list[str]:
    """Close the corrections that have stopped growing, as `close_idle` does, and name their fields.

    A daemon that is `leaving` closes all but those that look like part of a whole season.
    """

    def has_stalled(held: nights.Correction) -> bool:
        # A slow producer's nights come one at a time too, so only one in a while is taken to be alone.
        soon_after = held.revised_at - held.timed_out_at <= wait_seconds
        alone = held.nights < 2 and not held.has_first and not soon_after
        from_an_end = held.nights > 1 and (held.has_first or held.has_latest)
        if leaving and (held.has_new or not (from_an_end or (soon_after and held.adjoins_timeout))):
            return True
        return time.time() - held.revised_at >= min(wait_seconds, _LONE_NIGHT_SECONDS if alone else math.inf)

    with store.write_lock:
        with store.reading() as db:
            stalled = [held for held in nights.corrections(db) if has_stalled(held)]
        for held in stalled:
            decide(store, Timeout(kind="stalled", field_id=held.field_id, camera=held.camera))
    return sorted({held.field_id for held in stalled})
