"""Follow-up photometry, through the API and from the form on a candidate's page."""

import json
from email import message_from_bytes, policy
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse, Response
from fastapi.security import HTTPBearer
from pydantic import Field, ValidationError
from starlette.concurrency import run_in_threadpool

from streamer.readers.options import ReadOptions
from streamer.readers.positions import parse_position
from streamer.record import Record
from streamer.science.fit.followup.records import FollowUp
from streamer.views.listing import Asked, CandidateRow, row_of

from ..followup_files import name_of, read_upload
from ..operations import followups
from .api import Refusal, ThisHost, candidate_of, may_write
from .forms import Form
from .host import Host
from .render import link

_WRITER = [Depends(HTTPBearer(auto_error=False)), Depends(may_write)]
_FILE_BODY = {"requestBody": {"required": True, "content": {"application/octet-stream": {}}}}

api_router = APIRouter(
    prefix="/api/v1",
    responses={"4XX": {"model": Refusal, "description": "Refused"}},
    generate_unique_id_function=lambda route: route.name,
)
form_router = APIRouter(dependencies=[Depends(may_write)])


class NewFollowUp(Asked):
    """Whose it is, and how to read it: the reading flags of `streamer search`."""

    candidate_id: str = Field(min_length=1)
    name: str = ""
    """What to call it, such as the file's name."""
    time_column: str | None = None
    time_format: str | None = None
    mag_column: str | None = None
    flux_column: str | None = None
    error_column: str | None = None
    flag_column: str | None = None
    star_column: str | None = None
    star_id: str | None = None
    group_column: str | None = None
    only_group: str | None = None
    position: str | None = None
    encoding: str | None = None


class FollowUpChange(Record):
    followup: FollowUp
    changed: bool
    """False if it was attached already."""
    candidate: CandidateRow
    alerts: list[dict[str, Any]]
    notes: list[str]
    """What the reader assumed, and which rows it left out."""


@api_router.get("/followups")
def list_followups(host: ThisHost, candidate_id: str) -> list[FollowUp]:
    """A candidate's follow-ups, and what each showed."""
    return candidate_of(host, candidate_id)[1].followups


# The bodies are read only here, once the token has been checked.


@api_router.post("/followups", dependencies=_WRITER, openapi_extra=_FILE_BODY)
async def attach_followup(
    request: Request, host: ThisHost, given: Annotated[NewFollowUp, Query()]
) -> FollowUpChange:
    """Attach a light curve to a candidate. The body is the file itself, in any format that is read."""
    if request.headers.get("content-type", "").startswith("multipart/"):
        raise HTTPException(415, "send the file itself as the body, as curl's --data-binary does")
    return await run_in_threadpool(_attach, host, given, await request.body())


@form_router.post("/followup")
async def upload(request: Request, host: ThisHost) -> Response:
    content_type = request.headers.get("content-type", "")
    given, content = await run_in_threadpool(_form_with_file, content_type, await request.body())
    return _to_the_page(await run_in_threadpool(_attach, host, given, content))


@api_router.delete("/followups", dependencies=_WRITER)
def remove_followup(host: ThisHost, candidate_id: str, followup_id: str) -> FollowUpChange:
    """Take a follow-up off its candidate again."""
    if candidate_of(host, candidate_id)[1].followup(followup_id) is None:
        raise HTTPException(404, f"{candidate_id} has no follow-up {followup_id!r}")
    return _change(followups.remove(host, candidate_id, followup_id), [])


@form_router.post("/followup/remove")
def remove_by_form(host: ThisHost, form: Form) -> Response:
    return _to_the_page(remove_followup(host, form.get("candidate_id", ""), form.get("followup_id", "")))


def _form_with_file(content_type: str, body: bytes) -> tuple[NewFollowUp, bytes]:
    """The filled boxes of a multipart form, and its file."""
    form = message_from_bytes(f"Content-Type: {content_type}\r\n\r\n".encode() + body, policy=policy.HTTP)
    filled, content = {}, None
    for part in form.iter_parts():
        box, value = part.get_param("name", header="content-disposition"), part.get_payload(decode=True)
        if not isinstance(value, bytes):
            continue
        if box == "file":
            filled["name"], content = part.get_filename() or "", value
        elif text := value.decode(errors="replace").strip():
            filled[str(box)] = text
    if content is None:
        raise HTTPException(422, "choose a file to attach")
    try:
        return NewFollowUp.model_validate(filled), content
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from None


def _attach(host: Host, given: NewFollowUp, content: bytes) -> FollowUpChange:
    candidate, name = row_of(candidate_of(host, given.candidate_id)[1]), name_of(given.name)
    flags = given.model_dump(exclude={"candidate_id", "name", "position"})
    options = ReadOptions(**flags, position=parse_position(given.position) if given.position else None)
    points, notes = read_upload(name, content, options, candidate)
    return _change(followups.attach(host, given.candidate_id, name, points), notes)


def _change(done: followups.Followed | None, notes: list[str]) -> FollowUpChange:
    if done is None:
        raise HTTPException(404, "the candidate's field has just left this server")
    alerts = [json.loads(alert) for alert in done.alerts]
    return FollowUpChange(
        followup=done.followup, changed=done.changed, candidate=done.candidate, alerts=alerts, notes=notes
    )


def _to_the_page(change: FollowUpChange) -> Response:
    row = change.candidate
    page = link("/star", field_id=row.field_id, star_id=row.star_id, candidate_id=row.candidate_id)
    return RedirectResponse(f"{page}#followup", 303)
