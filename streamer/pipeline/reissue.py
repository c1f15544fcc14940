"""Keeps an alert's id to one content when a store's history has come to differ from the alert topic's.

That happens when it is restored or rebuilt with other settings, another release or lost messages. The alerts
that differ are not sent. Once the store has caught up, each such candidate gets one that tells how it stands.
"""

from collections.abc import Collection

from streamer.messages.alert import Alert
from streamer.store import closings, outbox, recall, results
from streamer.store.database import Store

_REASON = "restated by a store that was restored or rebuilt"


def reissue(store: Store, clashing: Collection[str]) -> tuple[list[Alert], set[str]]:
    """Give a new last alert to each candidate whose last on the topic is not the store's.

    `clashing` names the candidates with an unsent alert whose id is taken. Returns the new alerts, and the
    candidates that must wait because their field's update has failed, so that it has not caught up.
    """
    failing = {failure.field_id for failure in closings.failures(store)}
    with store.reading() as db:
        behind = recall.overtaken(db, clashing)
    restated = [_restate(store, name, last) for field_id, name, last in behind if field_id not in failing]
    return list(filter(None, restated)), {name for field_id, name, _ in behind if field_id in failing}


def _restate(store: Store, candidate_id: str, last_on_topic: int) -> Alert | None:
    with store.writing() as db:
        last = Alert.model_validate_json(outbox.latest_of(db, candidate_id).payload)
        unsent = outbox.unsent_of(db, candidate_id)
        taken = recall.clashing(db, {alert.alert_id: alert.payload for alert in unsent})
        outbox.discard(db, taken)
        if last.record_number >= last_on_topic and last.alert_id not in taken:
            return None
        # A store that was rebuilt before may have said just this, and then it is only a repeat.
        alert = _renumbered(last, last_on_topic)
        if recall.clashing(db, {alert.alert_id: alert.model_dump_json()}):
            alert = _renumbered(last, last_on_topic + 1)
        candidate = results.find_candidate(db, candidate_id)
        assert candidate, "an alert has its candidate"
        results.save_candidates(db, [candidate.model_copy(update={"record_number": alert.record_number})])
        outbox.add(db, alert.field_id, [alert], "topic")
    return alert


def _renumbered(alert: Alert, number: int) -> Alert:
    changes = {
        "alert_id": f"{alert.candidate_id}-{number}",
        "record_number": number,
        "alert_type": "retraction" if alert.alert_type == "retraction" else "update",
        "alert_reason": f"{_REASON}: {alert.alert_reason.removeprefix(f'{_REASON}: ')}",
    }
    return alert.model_copy(update=changes)
