"""Who may read and who may write. Scripts send the token as a bearer; a browser trades it for a cookie."""

import hmac
import ipaddress
from pathlib import Path
from urllib.parse import urlsplit

from fastapi import HTTPException, Request

from .sessions import Sessions
from .settings import WebSettings

COOKIE = "streamer_session"
_CHALLENGE = {"WWW-Authenticate": "Bearer"}


class Access:
    def __init__(self, settings: WebSettings, data_dir: Path, read_only: bool) -> None:
        self.settings = settings
        self.read_only = read_only
        self.token = settings.read_token()
        self._metrics_token = settings.read_metrics_token()
        self.sessions = Sessions(self.token or "", None if read_only else data_dir)

    def is_token(self, offered: str) -> bool:
        return self.token is not None and same_secret(offered.strip(), self.token)

    def signed_in(self, request: Request) -> bool:
        """Whether the request carries the token, or the cookie of a session that still holds."""
        if self.token is None:
            return False
        return self.is_token(bearer(request)) or self.sessions.holds(request.cookies.get(COOKIE, ""))

    def check_metrics(self, request: Request) -> None:
        """Refuse a scrape without the metrics' token, if they have one. Whoever is signed in may look too."""
        token = self._metrics_token
        if token is not None and not (same_secret(bearer(request).strip(), token) or self.signed_in(request)):
            raise HTTPException(401, "the metrics need web.metrics_token, as a bearer", _CHALLENGE)

    def check_read(self, request: Request) -> None:
        """Refuse a request to a private server unless it is signed in."""
        if self.settings.private and not self.signed_in(request):
            raise HTTPException(401, "this server is private; send its token", _CHALLENGE)

    def check_write(self, request: Request) -> None:
        """Refuse a request that may not record a verdict or change a follow-up, and say why."""
        if self.read_only:
            raise HTTPException(403, "verdicts and uploads are off, because the store is open read-only")
        if self.token is None:
            raise HTTPException(
                403, "verdicts and uploads are off, because the server has no token; set web.token"
            )
        if not self.signed_in(request):
            raise HTTPException(401, "a verdict or a follow-up needs the token", _CHALLENGE)
        if not self.is_token(bearer(request)):
            check_same_origin(request)

    def check_host_name(self, request: Request) -> None:
        """Stop a foreign page from reading a loopback server by pointing its own name at 127.0.0.1."""
        address = request.app.state.address
        if address is None or not ipaddress.ip_address(address).is_loopback:
            return
        header = request.headers.get("host", "").lower()
        name = header[1:].partition("]")[0] if header.startswith("[") else header.partition(":")[0]
        if name in ("localhost", *map(str.lower, self.settings.host_names)):
            return
        try:
            ipaddress.ip_address(name)
        except ValueError:
            raise HTTPException(421, f"to be reached as {name!r}, add that to web.host_names") from None


def check_same_origin(request: Request) -> None:
    """Refuse a form that was not sent from one of these pages.

    A browser adds our cookie to a form on any port of this host, so the cookie alone proves nothing.
    """
    site = request.headers.get("sec-fetch-site")  # sent only over HTTPS and to loopback
    origin = urlsplit(request.headers.get("origin", "")).netloc
    if not (site == "same-origin" if site else origin == request.headers.get("host")):
        raise HTTPException(403, "this form was not sent from one of these pages")


def bearer(request: Request) -> str:
    """The request's bearer token; empty if it has none."""
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token if scheme.lower() == "bearer" else ""


def same_secret(offered: str, secret: str) -> bool:
    """Whether two secrets are equal, compared in constant time."""
    return hmac.compare_digest(offered.encode(errors="replace"), secret.encode())
