"""What a browser posts: signing in and out, the theme, and verdicts."""

import re
from typing import Annotated
from urllib.parse import parse_qsl

from fastapi import APIRouter, Depends, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse, Response
from pydantic import ValidationError

from . import api
from .access import COOKIE, check_same_origin
from .render import THEME_COOKIE, THEMES, link, render
from .sessions import SESSION_SECONDS

_YEAR_SECONDS = 365 * 86_400

router = APIRouter()


async def _form(request: Request) -> dict[str, str]:
    return dict(parse_qsl((await request.body()).decode(errors="replace")))


Form = Annotated[dict[str, str], Depends(_form)]


@router.get("/sign-in")
def sign_in_page(request: Request, then: str = "/") -> Response:
    return render(request, "sign_in.html", then=then, refused=False)


@router.post("/sign-in", dependencies=[Depends(check_same_origin)])
def sign_in(request: Request, form: Form) -> Response:
    access, then = request.app.state.access, form.get("then", "/")
    if not access.is_token(form.get("token", "")):
        return render(request, "sign_in.html", 403, then=then, refused=True)
    response = _back_to(then)
    access.sessions.end(request.cookies.get(COOKIE, ""))  # once replaced, it could never be signed out
    session = access.sessions.begin()
    secure = request.headers.get("origin", "").startswith("https:")
    response.set_cookie(COOKIE, session, SESSION_SECONDS, secure=secure, httponly=True, samesite="lax")
    return response


@router.post("/sign-out", dependencies=[Depends(check_same_origin)])
def sign_out(request: Request) -> Response:
    request.app.state.access.sessions.end(request.cookies.get(COOKIE, ""))
    response = RedirectResponse("/", 303)
    response.delete_cookie(COOKIE)
    return response


@router.post("/theme", dependencies=[Depends(check_same_origin)])
def theme(form: Form) -> Response:
    response = _back_to(form.get("then", "/"))
    if form.get("theme") in THEMES:
        response.set_cookie(THEME_COOKIE, form["theme"], _YEAR_SECONDS, httponly=True, samesite="lax")
    return response


@router.post("/verdict", dependencies=[Depends(api.may_write)])
def verdict(host: api.ThisHost, form: Form) -> Response:
    try:
        given = api.NewVerdict.model_validate(form | {"note": form.get("note", "").replace("\r\n", "\n")})
    except ValidationError as error:
        raise RequestValidationError(error.errors()) from None
    row = api.record_verdict(host, given)
    page = link("/star", field_id=row.field_id, star_id=row.star_id, candidate_id=row.candidate_id)
    return RedirectResponse(f"{page}#verdict", 303)


def _back_to(page: str) -> Response:
    """A redirect to one of our pages, or else to the overview: never on to another site."""
    return RedirectResponse(page if re.fullmatch(r"/([a-z][a-z.-]*)?(\?[!-~]*)?", page) else "/", 303)
