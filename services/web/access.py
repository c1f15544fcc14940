"""Who may read and who may write. Scripts send the token as a bearer; a browser trades it for a cookie."""

import hmac
import ipaddress
import time
from dataclasses import dataclass
from urllib.parse import urlsplit

from fastapi import HTTPException, Request

from .settings import WebSettings

COOKIE = "streamer_session"
SESSION_SECONDS = 30 * 86_400
_CHALLENGE = {"WWW-Authenticate": "Bearer"}


@dataclass(frozen=True)
class Access:
    settings: WebSettings
    token: str | None
    read_only: bool

    def is_token(self, offered: str) -> bool:
        return self.token is not None and same_secret(offered.strip(), self.token)

    def session(self, expires: int) -> str:
        """A cookie that proves the token was shown, without holding it. A new token ends every session."""
        assert self.token is not None
        return f"{expires}.{hmac.digest(self.token.encode(), f'session {expires}'.encode(), 'sha256').hex()}"

    def signed_in(self, request: Request) -> bool:
        """Whether the request carries the token, or a session cookie that is valid and has not expired."""
        if self.token is None:
            return False
        cookie = request.cookies.get(COOKIE, "")
        expires = cookie.partition(".")[0]
        current = expires.isdecimal() and len(expires) < 20 and int(expires) > time.time()
        return self.is_token(bearer(request)) or (current and same_secret(cookie, self.session(int(expires))))

    def check_read(self, request: Request) -> None:
        """Refuse a request to a private server unless it is signed in."""
        if self.settings.private and not self.signed_in(request):
            raise HTTPException(401, "this server is private; send its token", _CHALLENGE)

    def check_write(self, request: Request) -> None:
        """Refuse a request that may not record a verdict, and say why."""
        if self.read_only:
            raise HTTPException(403, "verdicts are off, because the store is open read-only")
        if self.token is None:
            raise HTTPException(403, "verdicts are off, because the server has no token; set web.token")
        if not self.signed_in(request):
            raise HTTPException(401, "recording a verdict needs the token", _CHALLENGE)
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
