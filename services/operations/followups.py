"""What `streamer followup`, the API and the pages ask about follow-ups. None means "not held here"."""

from typing import TYPE_CHECKING

from streamer.messages.decision import Points
from streamer.record import Record
from streamer.science.fit.followup.records import FollowUp
from streamer.views.listing import CandidateRow, row_of

from ..web.host import Host
from .registry import operation

if TYPE_CHECKING:
    from streamer.candidates.records import Candidate
    from streamer.messages.alert import Alert
    from streamer.store.database import Store

# The imports inside the functions load DuckDB and numba, which a command that asks a daemon does not need.


class Followed(Record):
    """The outcome of attaching a follow-up, or of removing one."""

    followup: FollowUp
    changed: bool
    """False if it was attached already."""
    candidate: CandidateRow
    """As it now stands."""
    alerts: list[str]
    """As JSON."""
    to_topic: bool
    """Whether the alerts also go to the alert topic."""


@operation(writes=True)
def attach(host: Host, candidate_id: str, name: str, points: Points) -> Followed | None:
    from streamer.pipeline import decisions

    if found := find(host, candidate_id):
        return _hand_over(found[0], *decisions.attach_followup(found[0], candidate_id, name, points))
    return None


@operation(writes=True)
def remove(host: Host, candidate_id: str, which: str) -> Followed | None:
    from streamer.pipeline import decisions

    if found := find(host, candidate_id):
        return _hand_over(found[0], *decisions.remove_followup(found[0], candidate_id, which))
    return None


def find(host: Host, candidate_id: str) -> "tuple[Store, Candidate] | None":
    """Return a candidate with the store that holds it."""
    from streamer.store import results

    for store in host.stores():
        with store.reading() as db:
            if candidate := results.find_candidate(db, candidate_id):
                return store, candidate
    return None


def _hand_over(
    store: "Store", candidate: "Candidate", followup: FollowUp, alerts: "list[Alert] | None"
) -> Followed:
    from streamer.store import outbox

    printed = outbox.mark_printed(store, [alert.alert_id for alert in alerts or ()])
    return Followed(
        followup=followup,
        changed=alerts is not None,
        candidate=row_of(candidate),
        alerts=[alert.model_dump_json() for alert in alerts or ()],
        to_topic=bool(alerts) and not printed,
    )
