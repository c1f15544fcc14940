"""Fills the templates. Everything put into one is escaped."""

from pathlib import Path
from urllib.parse import urlencode

import jinja2
from fastapi import Request
from fastapi.responses import HTMLResponse

from streamer import __version__
from streamer.views import facts, svg, timeline, words

THEME_COOKIE = "streamer_theme"
THEMES = ("auto", "light", "dark")


def link(path: str, **query: object) -> str:
    """A URL from a path and query parameters, leaving out those that are None."""
    given = {name: value for name, value in query.items() if value is not None}
    return f"{path}?{urlencode(given)}" if given else path


_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_templates.globals.update(
    link=link, svg=svg, themes=THEMES, timeline=timeline, position=words.position, version=__version__
)
_templates.filters.update(
    brief=words.brief,
    mmag=words.mmag,
    counted=words.counted,
    number=words.number,
    spaced=words.spaced,
    line=words.one_line,
    worst_first=facts.worst_first,
)


def render(request: Request, template: str, status_code: int = 200, **values: object) -> HTMLResponse:
    """A page from a template, given these values and those that every page needs."""
    access, theme = request.app.state.access, request.cookies.get(THEME_COOKIE)
    page = _templates.get_template(template).render(
        values,
        path=request.url.path,
        here=f"{request.url.path}?{request.url.query}".rstrip("?") if request.method == "GET" else "/",
        theme=theme if theme in THEMES else "auto",
        has_token=access.token is not None,
        read_only=access.read_only,
        signed_in=access.signed_in(request),
    )
    return HTMLResponse(page, status_code)
