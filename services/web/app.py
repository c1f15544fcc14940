"""Puts the pages, the API and the commands' operations together."""

import asyncio
import secrets
from pathlib import Path

from fastapi import Depends, FastAPI, HTTPException, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse, Response
from fastapi.staticfiles import StaticFiles
from starlette.concurrency import run_in_threadpool
from starlette.exceptions import HTTPException as AnyHTTPException
from starlette.middleware.gzip import GZipMiddleware

from streamer import __version__
from streamer.errors import InputError, ServiceError

from ..operations.registry import operations
from . import api, followups, forms, pages
from .access import Access, bearer, same_secret
from .guards import SECURITY_HEADERS, Guards
from .host import Host
from .render import link, render
from .settings import WebSettings


def create_app(host: Host, settings: WebSettings) -> FastAPI:
    """The web application for a host's stores.

    Routes that the caller adds are open to all who can reach the server.
    """
    # FastAPI's own documentation pages load scripts from the internet.
    app = FastAPI(title="transit-streamer", version=__version__, description=api.__doc__, openapi_url=None)
    access = Access(settings, host.folder.path, host.folder.read_only)
    app.state.host, app.state.access = host, access
    app.state.local_token = secrets.token_urlsafe(32)
    app.state.address = None

    named, reader = Depends(access.check_host_name), Depends(access.check_read)
    app.include_router(api.router, dependencies=[named, reader])
    app.include_router(followups.api_router, dependencies=[named, reader])
    app.include_router(followups.form_router, dependencies=[named], include_in_schema=False)
    app.include_router(pages.router, dependencies=[named, reader], include_in_schema=False)
    app.include_router(forms.router, dependencies=[named], include_in_schema=False)
    app.add_api_route("/operations/{name}", _operate, methods=["POST"], include_in_schema=False)
    app.mount("/static", StaticFiles(directory=Path(__file__).with_name("static")))

    app.add_middleware(GZipMiddleware, compresslevel=3)
    app.add_middleware(Guards, private=settings.private)
    for kind in (AnyHTTPException, RequestValidationError, InputError, ServiceError, OSError, Exception):
        app.add_exception_handler(kind, _refuse)
    return app


async def _operate(request: Request, name: str) -> Response:
    """Private to our own commands, which read the token from the data folder."""
    if not same_secret(bearer(request), request.app.state.local_token) or name not in operations():
        raise HTTPException(404, "Not Found")
    call = await request.body()
    try:
        reply = await run_in_threadpool(operations()[name].answer, request.app.state.host, call)
    except asyncio.CancelledError:  # the server is stopping, and has waited as long as it will
        # Returned, since the handler of a raised error would be cancelled too.
        return _refuse(request, ServiceError("the daemon was stopped before it had finished; try again"))
    return Response(reply, media_type="application/json")


def _refuse(request: Request, error: Exception) -> Response:
    """The response to an error, one line that says why: as JSON for scripts, and as a page for people."""
    status, detail = _explain(error)
    headers = {**SECURITY_HEADERS, **(getattr(error, "headers", None) or {})}
    if request.url.path.startswith(("/api/", "/operations/", "/metrics")):
        return JSONResponse({"detail": detail}, status, headers)
    if status == 401 and request.method == "GET":
        return RedirectResponse(link("/sign-in", then=f"{request.url.path}?{request.url.query}"), 303)
    response = render(request, "error.html", status_code=status, code=status, detail=detail)
    response.headers.update(headers)
    return response


def _explain(error: Exception) -> tuple[int, str]:
    if isinstance(error, AnyHTTPException):
        return error.status_code, error.detail
    if isinstance(error, RequestValidationError):
        return 422, "; ".join(f"{problem['loc'][-1]}: {problem['msg']}" for problem in error.errors())
    if isinstance(error, InputError):
        return 400, str(error)
    if isinstance(error, ServiceError | OSError):
        return 503, str(error)
    return 500, "something went wrong in the server; its log has the details"
