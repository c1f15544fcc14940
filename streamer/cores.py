"""Runs a pure function on several cores. Threads would not do: vetting spends most of its time in Python."""

import gc
import logging
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from functools import cache, partial
from typing import TypeVar

from loky import cpu_count, get_reusable_executor

Item = TypeVar("Item")
Result = TypeVar("Result")

WORTH_STARTING = 64
"""Fewer items than this are done here sooner than new workers would load, unless some are running."""
ITEMS_PER_WORKER = 16
"""A worker costs about 200 MB, so there is at most one for this many items."""
_IDLE_SECONDS = 300
"""Workers stay for the next field, and leave before the next night."""
_ORPHAN_SECONDS = 0.25
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")

log = logging.getLogger(__name__)
_pool_lock = threading.Lock()
_workers, _used_at = 0, -float("inf")


def map_on_cores(function: Callable[[Item], Result], items: Sequence[Item], cores: int) -> list[Result]:
    """Gives `function` of each item, in order. Should the workers die or fail to start, it is done here."""
    global _workers, _used_at
    if cores > 1 and len(items) > 1 and _pool_lock.acquire(blocking=False):
        try:
            running = _workers if time.monotonic() - _used_at < _IDLE_SECONDS else 0
            if running or len(items) >= WORTH_STARTING:
                # loky's count allows for a container's limit, which the default setting does not.
                _workers = min(cores, max(cpu_count(), 2), max(running, len(items) // ITEMS_PER_WORKER, 2))
                pool = get_reusable_executor(
                    _workers,
                    timeout=_IDLE_SECONDS,
                    initializer=_serve,
                    initargs=(os.getpid(),),
                    env=_ONE_THREAD,
                )
                pieces = pool.map(partial(_work, function), _dwindling(items, _workers))
                results = [result for piece in pieces for result in piece]
                _used_at = time.monotonic()
                return results
        except (BrokenExecutor, OSError) as error:
            _workers = 0
            log.warning("the worker processes failed, so one core does their work: %s", error)
        finally:
            _pool_lock.release()
    return [function(item) for item in items]


def _dwindling(items: Sequence[Item], workers: int) -> Iterator[Sequence[Item]]:
    """Cuts the items into pieces that shrink towards the end, so that the workers finish together."""
    start = 0
    while start < len(items):
        size = min(max((len(items) - start) // (4 * workers), 1), ITEMS_PER_WORKER)
        yield items[start : start + size]
        start += size


def _work(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    results = [function(item) for item in items]
    _settle()
    return results


@cache
def _settle() -> None:
    """Hides the loaded libraries from the garbage collector, which loky runs in a worker every second."""
    gc.freeze()


def _serve(parent: int) -> None:
    """Makes a worker leave Ctrl-C to its parent, and end when the parent does, even by SIGKILL."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_ORPHAN_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
