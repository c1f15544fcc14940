"""The JSON behind the pages. Ids travel as query parameters, so they may hold any character.

Send the token as `Authorization: Bearer TOKEN`: for verdicts and follow-ups and, if private, to read.
A refusal is `{"detail": "one line that says why"}`.
"""

from collections import Counter
from datetime import UTC, datetime
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.security import HTTPBearer
from pydantic import Field

from streamer.candidates.records import Candidate, ObserverVerdict
from streamer.pipeline import decisions
from streamer.record import Record
from streamer.store.database import Store
from streamer.store.quarantine import counts, entries
from streamer.views.field import field_report
from streamer.views.listing import Asked, CandidateRow, Selection, row_of
from streamer.views.records import FieldReport, Status
from streamer.views.sky import Schedule, Watch, schedule
from streamer.views.star_records import Curve, StarReport

from ..operations import care, followups, looking
from ..operations.care import SetAside
from .host import Host

MAX_NOTE_LENGTH = 2000
MAX_QUARANTINE_LISTED = 1000


class Refusal(Record):
    detail: str


class Quarantine(Record):
    reasons: dict[str, int]
    """How many messages are set aside for each."""
    messages: list[SetAside]
    """The oldest, without their content."""


class NewVerdict(Asked):
    candidate_id: str = Field(min_length=1)
    verdict: ObserverVerdict
    note: str = Field("", max_length=MAX_NOTE_LENGTH)


class NewRetirement(Asked):
    field_id: str = Field(min_length=1)
    undo: bool = False


async def _host(request: Request) -> Host:
    host: Host = request.app.state.host
    return host


def may_write(request: Request) -> None:
    """Refuse a request that may not record a verdict or change a follow-up."""
    request.app.state.access.check_write(request)


def may_retire(request: Request) -> None:
    """Refuse a request that may not retire a field. The token alone is an observer's, and is not enough."""
    if not request.app.state.access.settings.may_retire:
        raise HTTPException(
            403, "retiring through the API is off; set web.may_retire, or use `streamer retire`"
        )
    may_write(request)


ThisHost = Annotated[Host, Depends(_host)]

router = APIRouter(
    prefix="/api/v1",
    responses={"4XX": {"model": Refusal, "description": "Refused"}},
    generate_unique_id_function=lambda route: route.name,
)


@router.get("/status")
def status(host: ThisHost) -> Status:
    """Every trouble, and each field with its last night."""
    return looking.status(host)


@router.get("/field")
def field(host: ThisHost, field_id: str) -> FieldReport:
    """A field's nights, and how far its stars got."""
    return field_report(store_of(host, field_id), field_id, host.stores())


@router.get("/quarantine")
def quarantine(
    host: ThisHost, limit: Annotated[int, Query(ge=0, le=MAX_QUARANTINE_LISTED)] = 100
) -> Quarantine:
    """The messages that were set aside, and why."""
    reasons: Counter[str] = Counter()
    messages = []
    for store in host.stores():
        with store.reading() as db:
            reasons.update(counts(db))
        messages += [SetAside(**entry) for entry in entries(store, limit)]
    messages.sort(key=lambda message: message.received_at)
    return Quarantine(reasons=dict(reasons.most_common()), messages=messages[:limit])


@router.get("/candidates")
def candidates(host: ThisHost, selection: Annotated[Selection, Query()]) -> list[CandidateRow]:
    """Candidates, filtered and sorted."""
    return looking.candidates(host, selection)


@router.get("/tonight")
def tonight(host: ThisHost, watch: Annotated[Watch, Query()]) -> Schedule:
    """The standing candidates' transits that a site can observe."""
    return schedule(looking.candidates(host, Selection()), watch, datetime.now(UTC))


@router.get("/star")
def star(host: ThisHost, field_id: str, star_id: str) -> StarReport:
    """Why a star is or is not a candidate, with its signals, tests, alerts and coming transits."""
    report = looking.star(host, field_id, star_id)
    if report is None:
        raise no_star(field_id, star_id)
    return report


@router.get("/light-curve")
def light_curve(host: ThisHost, field_id: str, star_id: str) -> Curve:
    """A star's points, as received and detrended."""
    dossier = looking.dossier(host, field_id, star_id, search=False)
    if dossier is None:
        raise no_star(field_id, star_id)
    if dossier.curve is None:
        raise HTTPException(404, f"{star_id!r} has no detrended points yet")
    return dossier.curve


@router.post("/verdicts", dependencies=[Depends(HTTPBearer(auto_error=False)), Depends(may_write)])
def record_verdict(host: ThisHost, given: NewVerdict) -> CandidateRow:
    """Record an observer's verdict, in place of any earlier one. A false positive is retracted."""
    store, _ = candidate_of(host, given.candidate_id)
    candidate, _ = decisions.record_verdict(store, given.candidate_id, given.verdict, given.note)
    host.wake()
    return row_of(candidate)


@router.post("/retirements", dependencies=[Depends(HTTPBearer(auto_error=False)), Depends(may_retire)])
def retire(host: ThisHost, given: NewRetirement) -> care.Retired:
    """Move a field to an archive in the data folder or, with `undo`, bring it back."""
    done = (care.unretire if given.undo else care.retire)(host, given.field_id, None)
    if done is None:
        raise HTTPException(404, f"there is no {'retired ' * given.undo}field {given.field_id!r} here")
    return done


@router.get("/openapi.json", include_in_schema=False)
def openapi(request: Request) -> dict[str, Any]:
    description: dict[str, Any] = request.app.openapi()
    return description


def store_of(host: Host, field_id: str) -> Store:
    """The store that holds a field. Raises a 404 if none does."""
    store = host.find(field_id)
    if store is None:
        raise HTTPException(404, f"there is no field {field_id!r} here")
    return store


def candidate_of(host: Host, candidate_id: str) -> tuple[Store, Candidate]:
    """A candidate with the store that holds it. Raises a 404 if none does."""
    found = followups.find(host, candidate_id)
    if found is None:
        raise HTTPException(404, f"there is no candidate {candidate_id!r}")
    return found


def no_star(field_id: str, star_id: str) -> HTTPException:
    """The 404 for a star that a field does not have."""
    return HTTPException(404, f"there is no star {star_id!r} in field {field_id!r}")
