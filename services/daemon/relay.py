"""The relay: from the stores to the decision topic and the alert topic.

A row is marked only after the broker has confirmed it, so delivery is at least once. The next alert goes
only after that confirmation, so a candidate's alerts first appear in order. No alert goes before the
decisions that led to it, so whatever a consumer has seen can be made again from the topics.
"""

import time
from contextlib import closing

from streamer.store import closings, journal, outbox, recall
from streamer.store.database import Store
from streamer.store.outbox import Outgoing

from .. import logs
from .sender import NotAllowed, NotSent, Sender, TooLarge
from .shared import Shared

_LOOK_SECONDS = 1.0
_REFUSED_RETRY_SECONDS = 10.0


class Relay:
    def __init__(self, shared: Shared) -> None:
        topics = shared.settings.topics
        self._shared = shared
        self._alerts = Sender(shared, "alerts", topics.alerts)
        self._decisions = Sender(shared, "decisions", topics.decision_log)
        self._may_log = True
        self._refused: dict[str, NotSent] = {}
        """The candidates whose next alert the topic will not take, with the reason."""
        self._retry_refused_at = 0.0

    def run(self) -> None:
        """Send what waits, until the daemon stops."""
        shared = self._shared
        with closing(self._alerts), closing(self._decisions):
            while not shared.stopping.is_set():
                shared.mail_waiting.clear()
                if time.monotonic() >= self._retry_refused_at:
                    self._refused.clear()
                    self._retry_refused_at = time.monotonic() + _REFUSED_RETRY_SECONDS
                if not self._round() and not shared.stopping.is_set():
                    shared.mail_waiting.wait(_LOOK_SECONDS)

    def has_mail(self, store: Store) -> bool:
        """Return whether the store has an alert or a decision to send that no failed update holds up."""
        standing = self._shared.standing.get(store)
        skip = standing.clashing if standing and closings.failures(store) else ()
        return bool(outbox.unsent(store, 1, skip=skip) or (self._may_log and journal.has_unlogged(store)))

    def _round(self) -> int:
        """Send from each store in turn, and return how many alerts were dealt with."""
        sender = self._alerts
        if not sender.is_due():
            return 0
        try:
            sent = sum(self._shared.holdings.visit(self._send_alerts))
        except NotSent as error:
            self._shared.metrics.delivery_failed()
            sender.failed(error)
            return 0
        if self._refused:
            others = f" ({len(self._refused)} candidates wait)" if len(self._refused) > 1 else ""
            sender.report(f"{next(iter(self._refused.values()))}{others}; other candidates' alerts go on")
        else:
            sender.succeeded()
        return sent

    def _send_alerts(self, store: Store) -> int:
        shared = self._shared
        if (standing := shared.standing.get(store)) is None or not shared.is_current(store):
            return 0
        # The alerts are read first, so that every decision behind them is in the store by the next line.
        alerts = outbox.unsent(store, skip={*self._refused, *standing.clashing})
        self._send_decisions(store)
        if not alerts:
            return 0
        with store.reading() as db:
            taken = recall.clashing(db, {alert.alert_id: alert.payload for alert in alerts})
        confirmed, clashing = [], set()
        try:
            for alert in alerts:
                if shared.stopping.is_set() or not shared.is_current(store):
                    break
                if alert.alert_id in taken or alert.candidate_id in clashing:
                    clashing.add(alert.candidate_id)
                elif alert.candidate_id not in self._refused and self._send(store, alert):
                    confirmed.append(alert.alert_id)
        finally:
            if confirmed:
                outbox.mark_sent(store, confirmed)
            standing.clashing = standing.clashing | clashing
        return len(alerts)

    def _send(self, store: Store, alert: Outgoing) -> bool:
        """Send one alert. If the topic refuses just this one, hold its candidate back and return False."""
        try:
            self._alerts.send(alert.candidate_id.encode(), alert.payload.encode())
        except TooLarge as error:
            if outbox.shorten(store, alert):
                self._shared.mail_waiting.set()
                self._retry_refused_at = 0.0
            self._shared.metrics.delivery_failed()
            self._refused[alert.candidate_id] = NotSent(f"alert {alert.alert_id}: {error}")
            return False
        self._shared.metrics.delivered(alert.alert_type)
        logs.info("alert sent", alert=alert.alert_id, candidate=alert.candidate_id, type=alert.alert_type)
        return True

    def _send_decisions(self, store: Store) -> None:
        """Send all the store's decisions. Raises `NotSent` if alerts must wait for another try.

        They do not wait for an operator to create the topic, grant the right or raise its limit on size.
        """
        while (self._may_log or self._decisions.is_due()) and (decisions := journal.unlogged(store)):
            confirmed = []
            try:
                for decision in decisions:
                    # Keyed by its id, so that even a topic that is compacted keeps it.
                    self._decisions.send(decision.decision_id.encode(), decision.model_dump_json().encode())
                    confirmed.append(decision.decision_id)
            except (NotAllowed, TooLarge) as error:
                self._may_log = False
                self._decisions.failed(error)
                return
            except NotSent as error:
                self._decisions.close()
                raise NotSent(
                    f"alerts wait for {self._shared.settings.topics.decision_log}: {error}"
                ) from None
            finally:
                if confirmed:
                    journal.mark_logged(store, confirmed)
            self._may_log = True
            self._decisions.succeeded()
