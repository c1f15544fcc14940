"""What holds for every request and response, whatever the route."""

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MAX_BODY_BYTES = 1 << 20
MAX_UPLOAD_BYTES = 32 << 20
"""For a follow-up's file. Those routes check the token before they read the body."""
_UPLOAD_PATHS = ("/followup", "/api/v1/followups")

# The pages have no scripts and no inline styles, so nothing that slipped into one could run.
SECURITY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self';"
        " base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "private, no-cache",
}


class Guards:
    def __init__(self, app: ASGIApp, private: bool) -> None:
        self.app = app
        self.private = private

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(SECURITY_HEADERS)
                if self.private and not scope["path"].startswith("/static/"):
                    # Back shows a stored page without asking, even under no-cache and after signing out.
                    MutableHeaders(scope=message)["Cache-Control"] = "no-store"
            await send(message)

        refusal = _refusal(Headers(scope=scope), scope["path"]) if scope["type"] == "http" else None
        await (refusal or self.app)(scope, receive, send_with_headers)


def _refusal(headers: Headers, path: str) -> JSONResponse | None:
    """The response that refuses a body of unstated or excessive size; None for any other request.

    A body is read before its token is checked, so its size is settled first.
    """
    if "transfer-encoding" in headers:
        return JSONResponse({"detail": "send the body with a Content-Length"}, 411)
    most = MAX_UPLOAD_BYTES if path in _UPLOAD_PATHS else MAX_BODY_BYTES
    if int(headers.get("content-length", 0)) > most:
        return JSONResponse({"detail": f"the body is over {most} bytes"}, 413)
    return None
