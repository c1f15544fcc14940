"""What the commands that only look ask of the stores."""

from datetime import UTC, datetime

from streamer.views.listing import CandidateRow, Selection, select
from streamer.views.records import Status
from streamer.views.star_records import Dossier, Match, StarReport

from ..web.host import Host
from .registry import operation

# The imports inside the functions load DuckDB and numba, which a command that asks a daemon does not need.


@operation()
def status(host: Host) -> Status:
    from streamer.views.status import status

    return status(host.stores(), host.problems() if host.problems else None)


@operation()
def candidates(host: Host, selection: Selection) -> list[CandidateRow]:
    from streamer.views.candidates import candidate_rows

    return select((row for store in host.stores() for row in candidate_rows(store, selection)), selection)


@operation()
def find_stars(host: Host, text: str, field_id: str | None) -> list[Match]:
    from streamer.views.lookup import find_stars

    return find_stars(host.stores(), text, field_id)


@operation()
def star(host: Host, field_id: str, star_id: str) -> StarReport | None:
    from streamer.views.star import star_report

    store = host.find(field_id)
    return star_report(store, field_id, star_id, datetime.now(UTC)) if store else None


@operation()
def dossier(host: Host, field_id: str, star_id: str, search: bool = True) -> Dossier | None:
    from streamer.views.dossier import dossier

    store = host.find(field_id)
    return dossier(store, field_id, star_id, datetime.now(UTC), search) if store else None
