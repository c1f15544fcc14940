"""The pages, and the files that they offer."""

from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import chain
from typing import Annotated, Literal, get_args

from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse, Response
from pydantic import Field, ValidationError

from streamer.candidates.records import ObserverVerdict
from streamer.store.database import FAULTS
from streamer.store.health import latest_evening
from streamer.store.reports import star_statistics
from streamer.views import curve_files, facts, field_charts, tables
from streamer.views.candidates import candidate_rows, folded_curves
from streamer.views.field import field_report
from streamer.views.fitted import fitted_field
from streamer.views.followups import followup_charts
from streamer.views.listing import Selection, select
from streamer.views.lookup import MOST_MATCHES
from streamer.views.sky import Watch, schedule
from streamer.views.star import STAGE_WORDS, describe
from streamer.views.star_charts import star_charts
from streamer.views.star_records import Finding, StarReport
from streamer.views.words import file_stem

from ..operations import looking
from . import api
from .api import ThisHost
from .guards import MAX_UPLOAD_BYTES
from .render import link, render

ROWS_A_PAGE = 100
NEW_SHOWN = 8
TROUBLES_SHOWN = 12
NEW_FOR = timedelta(days=7)

router = APIRouter()


class Paged(Selection):
    page: int = Field(1, ge=1)


@router.get("/")
def overview(request: Request, host: ThisHost) -> Response:
    status = looking.status(host)
    # The banner tells of a store that cannot be read, and the rest of the page does without it.
    told = FAULTS if any(trouble.kind == "store_unreadable" for trouble in status.troubles) else ()
    rows = {}
    for store in host.stores():
        with suppress(*told):
            rows[store] = list(candidate_rows(store, Selection()))
    standing = select(chain(*rows.values()), Selection())
    nights = [field.last_night for field in status.fields if field.last_night]
    dates = [night.night for night in nights]
    last_night = max(dates, key=lambda night: (night <= latest_evening(), night), default=None)
    new = [row for row in standing if last_night and row.first_night > last_night - NEW_FOR]
    watch = Watch.model_validate(site) if (site := _site(request)) else None
    return render(
        request,
        "overview.html",
        status=status,
        troubles_shown=TROUBLES_SHOWN,
        standing=standing,
        watch=watch,
        tonight=watch and schedule(standing, watch, datetime.now(UTC)).nights[0],
        last_night=last_night,
        observed=[night for night in nights if night.night == last_night],
        days_ago=last_night and (datetime.now(UTC).date() - last_night).days,
        new=new[:NEW_SHOWN],
        more_new=len(new[NEW_SHOWN:]),
        folded=folded_curves(list(rows), new[:NEW_SHOWN]),
    )


@router.get("/field")
def field(request: Request, host: ThisHost, field_id: str) -> Response:
    store = api.store_of(host, field_id)
    report, stars = field_report(store, field_id, host.stores()), star_statistics(store, field_id)
    last = report.status.last_night
    sections = {"Quality by night": field_charts.night_charts(report.nights, last.night) if last else []}
    if fitted := fitted_field(store, field_id):
        sections["Search"] = [field_charts.selection_chart(stars), fitted.coverage]
        sections["Noise"] = field_charts.noise_charts(stars)
        sections["Systematics"] = field_charts.basis_charts(fitted.cameras)
    return render(request, "field.html", report=report, sections=sections, stage_words=STAGE_WORDS)


@router.get("/quarantine")
def quarantine(request: Request, host: ThisHost) -> Response:
    held = api.quarantine(host, ROWS_A_PAGE)
    received = [datetime.fromtimestamp(message.received_at, UTC) for message in held.messages]
    return render(request, "quarantine.html", held=held, received=received)


@router.get("/candidates")
def candidates(request: Request, host: ThisHost, selection: Annotated[Paged, Query()]) -> Response:
    rows = looking.candidates(host, selection)
    pages = max(-(-len(rows) // ROWS_A_PAGE), 1)
    page = min(selection.page, pages)
    shown = rows[(page - 1) * ROWS_A_PAGE : page * ROWS_A_PAGE]
    return render(
        request,
        "candidates.html",
        rows=shown,
        folded=folded_curves(host.stores(), shown),
        total=len(rows),
        page=page,
        pages=pages,
        selection=selection,
        query=selection.model_dump(exclude_defaults=True, exclude={"page"}),
        field_ids=sorted(field_id for store in host.stores() for field_id in store.field_ids()),
        verdicts=get_args(ObserverVerdict),
    )


@router.get("/tonight")
def tonight(request: Request, host: ThisHost) -> Response:
    given = _site(request) | dict(request.query_params)
    if "lat" not in given and "lon" not in given:
        defaults = {name: field.default for name, field in Watch.model_fields.items()}
        return render(request, "tonight.html", given=defaults | {"lat": None, "lon": None}, schedule=None)
    try:
        watch = Watch.model_validate(given)
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from None
    return render(request, "tonight.html", given=dict(watch), watch=watch, schedule=api.tonight(host, watch))


@router.get("/find")
def find(request: Request, host: ThisHost, text: str, field_id: str | None = None) -> Response:
    matches = looking.find_stars(host, text, field_id)
    if len(matches) == 1:
        return RedirectResponse(link("/star", **matches[0].model_dump(exclude={"exact"})), 303)
    return render(request, "find.html", text=text, matches=matches, most=MOST_MATCHES)


@router.get("/star")
def star(
    request: Request,
    host: ThisHost,
    field_id: str,
    star_id: str,
    candidate_id: str | None = None,
    signal: Annotated[int, Query(ge=0)] = 0,
) -> Response:
    dossier = looking.dossier(host, field_id, star_id)
    if dossier is None:
        raise api.no_star(field_id, star_id)
    report = dossier.star
    finding = report.finding(candidate_id) if candidate_id else _nth(report, signal)
    shown = finding.signal if finding else None
    followed = finding.candidate if finding and finding.followups else None
    return render(
        request,
        "star.html",
        star=report,
        finding=finding,
        explanation=describe(finding) if finding else report.explanation,
        charts=star_charts(dossier, shown),
        signal_facts=facts.signal_facts(report, shown),
        camera_facts=facts.camera_facts(shown),
        followup_charts=followup_charts(*api.candidate_of(host, followed.candidate_id)) if followed else [],
        upload_mb=MAX_UPLOAD_BYTES >> 20,
        star_facts=facts.star_facts(report, shown),
        verdicts=get_args(ObserverVerdict),
        note_length=api.MAX_NOTE_LENGTH,
    )


@router.get("/reference")
def reference(request: Request) -> Response:
    return render(request, "reference.html", openapi=request.app.openapi())


@router.get("/candidates.csv")
def candidates_file(host: ThisHost, selection: Annotated[Selection, Query()]) -> Response:
    return _download(tables.as_csv(looking.candidates(host, selection)), "candidates.csv", "text/csv")


@router.get("/light-curve.{form}")
def light_curve_file(host: ThisHost, form: Literal["csv", "fits"], field_id: str, star_id: str) -> Response:
    curve, name = api.light_curve(host, field_id, star_id), f"{file_stem(star_id)}.{form}"
    if form == "csv":
        return _download(curve_files.as_csv(curve), name, "text/csv")
    return _download(curve_files.as_fits(curve), name, "application/fits")


def _site(request: Request) -> dict[str, object]:
    settings = request.app.state.access.settings
    return (
        {} if settings.latitude_deg is None else {"lat": settings.latitude_deg, "lon": settings.longitude_deg}
    )


def _nth(report: StarReport, place: int) -> Finding | None:
    if place >= max(len(report.findings), 1):
        raise HTTPException(404, "this star no longer has that signal")
    return report.findings[place] if report.findings else None


def _download(content: str | bytes, name: str, media_type: str) -> Response:
    return Response(content, 200, {"Content-Disposition": f'attachment; filename="{name}"'}, media_type)
