"""Starts the threads, watches over them, and stops them."""

import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from typing import Self

from streamer import __version__
from streamer.errors import InputError, ServiceError
from streamer.store import closings, quarantine
from streamer.store.folder import Folder

from .. import logs
from ..metrics import Metrics
from ..settings import Settings
from ..web.app import create_app
from ..web.host import Host
from ..web.server import Server, serving
from .dead_letters import run_dead_letters
from .heartbeat import run_heartbeat
from .holdings import Holdings
from .intake import Intake
from .probes import add_probes
from .problems import ADVISORY, Kind, Problems
from .relay import Relay
from .shared import Shared
from .updates import failed_fields, run_updates

_WATCH_SECONDS = 0.1
# With one of these, new photometry does not become alerts.
_BLOCKING: frozenset[Kind] = frozenset({"thread", "broker", "partition", "disk", "alerts"})


class Daemon:
    """Runs from entering its `with` block to leaving it. `wait` and `wait_until_idle` raise what ends it."""

    def __init__(self, settings: Settings, accept_gap: bool = False) -> None:
        self.settings = settings
        self.folder = Folder(settings.data_dir)
        self.metrics = Metrics(stores=self.folder.stores, problems=self._problem_lines)
        self._shared = Shared(settings, Holdings(self.folder), self.metrics, Problems())
        self._accept_gap = accept_gap
        self._intake = Intake(self._shared, accept_gap)
        self._relay = Relay(self._shared)
        self._threads: list[threading.Thread] = []
        self._server: Server | None = None
        self._fatal: Exception | None = None
        self._stop_asked = False

    def __enter__(self) -> Self:
        settings, shared = self.settings, self._shared
        with ExitStack() as stack:
            stack.callback(self._close_stores)
            try:
                self._open_stores()
                self._server = stack.enter_context(self._serve())
            except OSError as error:
                raise ServiceError(f"cannot use the data folder {settings.data_dir}: {error}") from None
            stack.callback(self._stop_threads)
            logs.info(
                "started",
                version=__version__,
                url=self.url,
                data_dir=settings.data_dir,
                broker=settings.bootstrap,
            )
            self._start("intake", self._intake.run)
            self._start("update", lambda: run_updates(shared, self._accept_gap))
            self._start("relay", self._relay.run)
            self._start("dead letters", lambda: run_dead_letters(shared))
            self._start("heartbeat", lambda: run_heartbeat(shared, self.problems))
            self._exit = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._exit.close()

    @property
    def url(self) -> str:
        assert self._server is not None, "the daemon has not started"
        return self._server.url

    @property
    def unfinished(self) -> list[str]:
        """The threads that still run. After the `with` block, those that outlasted `shutdown_seconds`."""
        return [thread.name for thread in self._threads if thread.is_alive()]

    def stop(self) -> None:
        """Make the waits return. It takes no lock, so a signal handler may call it."""
        self._stop_asked = True

    def wait(self) -> None:
        """Block until `stop` is called, or raise the error that ends the daemon."""
        while self._runs():
            time.sleep(_WATCH_SECONDS)

    def wait_until_idle(self) -> None:
        """Return once the topic is consumed, every closed night is processed and every alert is delivered."""
        self._intake.leaving = True
        try:
            self._wait_until_idle()
        finally:
            self._intake.leaving = False

    def _wait_until_idle(self) -> None:
        holdings = self._shared.holdings
        since = time.monotonic()
        while self._runs():
            self._give_up_on_old_problems()
            # In the order that work flows, so that none slips from one stage to the next unseen.
            caught_up = self._intake.caught_up_at >= since
            if any(
                any(holdings.visit(work))
                for work in (closings.backlog, self._relay.has_mail, quarantine.has_unforwarded)
            ):
                since = time.monotonic()
            elif not caught_up:
                self._intake.survey_soon()
            elif failure := failed_fields(self._shared):
                raise ServiceError(failure)
            else:
                return
            time.sleep(_WATCH_SECONDS)
        raise ServiceError("stopped before the work was done; the next start goes on from here")

    def problems(self) -> dict[Kind, str]:
        """What is wrong with the daemon now: a line of text for each kind of problem."""
        found = {kind: problem.text for kind, problem in self._shared.problems.now().items()}
        if text := self._thread_trouble():
            found["thread"] = text
        return found

    def _problem_lines(self) -> list[str]:
        return list(self.problems().values())

    def _thread_trouble(self) -> str | None:
        if self._fatal is not None:
            return str(self._fatal)
        # Far longer than the client's timeouts can add up to.
        longest_seconds = max(
            self.settings.group.poll_interval_seconds, 30 * self.settings.kafka.timeout_seconds
        )
        if time.monotonic() - self._intake.stirred_at > longest_seconds:
            return f"intake has been stuck for over {longest_seconds:.0f} s"
        return None

    def _unready(self) -> set[str]:
        found: set[str] = set(self.problems().keys() & _BLOCKING)
        if self._shared.stopping.is_set():
            found.add("stopping")
        return found or (set() if self._intake.ready else {"connecting"})

    def _runs(self) -> bool:
        if self._fatal is not None:
            raise self._fatal
        if self._server is not None and not self._server.alive():
            raise ServiceError("the web server died; see the log")
        return not self._stop_asked

    def _give_up_on_old_problems(self) -> None:
        patience_seconds = self.settings.daemon.give_up_seconds
        for kind, problem in self._shared.problems.now().items():
            if (
                kind not in ("field", "heartbeat", *ADVISORY)
                and time.monotonic() - problem.since > patience_seconds
            ):
                raise ServiceError(f"gave up after {patience_seconds:g} s: {problem.text}")

    def _open_stores(self) -> None:
        if self.settings.group.shared:
            self.settings.data_dir.mkdir(parents=True, exist_ok=True)
        else:
            # Every topic has a partition 0, so its lock turns a second daemon away even with no broker.
            self.folder.open(0)
            self.folder.open_all()

    def _serve(self) -> AbstractContextManager[Server]:
        settings = self.settings
        host = Host(
            self.folder,
            settings.science,
            settings.threads,
            settings.chunk_mb,
            self._problem_lines,
            self._shared.wake,
        )
        app = create_app(host, settings.web)
        add_probes(app, self.metrics, lambda: self.problems().keys() & {"thread"}, self._unready)
        return serving(app, settings.http, settings.data_dir)

    def _start(self, name: str, work: Callable[[], None]) -> None:
        def guarded() -> None:
            try:
                work()
            except (InputError, ServiceError, OSError) as error:
                self._fatal = self._fatal or error
            except BaseException as error:
                logs.error("thread died", error)
                self._fatal = self._fatal or ServiceError(f"the {name} thread died: {error!r}")

        self._threads.append(threading.Thread(target=guarded, name=name, daemon=True))
        self._threads[-1].start()

    def _stop_threads(self) -> None:
        self._shared.stopping.set()
        logs.info("stopping")
        self._shared.wake()
        deadline = time.monotonic() + self.settings.daemon.shutdown_seconds
        for thread in self._threads:
            thread.join(max(0, deadline - time.monotonic()))

    def _close_stores(self) -> None:
        def when_finished() -> None:
            for thread in self._threads:
                thread.join()
            self.folder.close()

        if unfinished := self.unfinished:
            # Every change is one transaction, so leaving now is as safe as finishing.
            logs.warning("stopped without waiting", threads=unfinished)
            threading.Thread(target=when_finished, name="closer", daemon=True).start()
        else:
            self.folder.close()
            if self._threads:
                logs.info("stopped")
