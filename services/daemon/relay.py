"""The relay: from the stores' outboxes to the alert topic, and from quarantine to the dead-letter topic.

A row is marked only after the broker has confirmed it, so delivery is at least once. The next alert goes
only after that confirmation, so a candidate's alerts first appear in order.
"""

from collections.abc import Callable
from contextlib import closing
from functools import partial

from streamer.store import outbox
from streamer.store.database import Store

from .. import logs
from .dead_letters import has_dead_letters, send_dead_letters
from .sender import NotSent, Sender
from .shared import Shared

_LOOK_SECONDS = 1.0


def run_relay(shared: Shared) -> None:
    """Send waiting alerts and dead letters, until the daemon stops."""
    topics = shared.settings.topics
    with (
        closing(Sender(shared, "alerts", topics.alerts)) as alerts,
        closing(Sender(shared, "dead_letter", topics.dead_letter)) as dead_letters,
    ):
        while not shared.stopping.is_set():
            shared.mail_waiting.clear()
            sent = _round(shared, alerts, _send_alerts) + _round(shared, dead_letters, send_dead_letters)
            if not sent and not shared.stopping.is_set():
                shared.mail_waiting.wait(_LOOK_SECONDS)


def has_mail(store: Store) -> bool:
    """Whether the store has an alert or a dead letter still to send."""
    return bool(outbox.waiting(store) or has_dead_letters(store))


def _round(shared: Shared, sender: Sender, send: Callable[[Shared, Sender, Store], int]) -> int:
    if not sender.is_due():
        return 0
    try:
        sent = sum(shared.holdings.visit(partial(send, shared, sender)))
    except NotSent as error:
        shared.metrics.delivery_failed()
        sender.failed(error)
        return 0
    sender.succeeded()
    return sent


def _send_alerts(shared: Shared, sender: Sender, store: Store) -> int:
    confirmed = []
    try:
        for alert in outbox.unsent(store):
            if shared.stopping.is_set():
                break
            sender.send(alert.candidate_id.encode(), alert.payload.encode())
            confirmed.append(alert.alert_id)
            shared.metrics.delivered(alert.alert_type)
            logs.info("alert sent", alert=alert.alert_id, candidate=alert.candidate_id, type=alert.alert_type)
    finally:
        if confirmed:
            outbox.mark_sent(store, confirmed)
    return len(confirmed)
