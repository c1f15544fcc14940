"""Who may see the pages and record verdicts, and where they observe."""

from pathlib import Path
from typing import Self

from pydantic import Field, SecretStr, model_validator

from streamer.errors import InputError
from streamer.record import Record

SHORTEST_TOKEN = 16


class WebSettings(Record):
    """The pages and the API."""

    token: SecretStr | None = None
    """Lets its holder record verdicts; at least 16 characters. Without one, nobody can."""
    token_file: Path | None = None
    """A file that holds the token, instead."""
    private: bool = False
    """Ask for the token before showing any page, or answering the API."""
    metrics_token: SecretStr | None = None
    """Asked of whoever reads `/metrics`, and good for nothing else. Without one, they are open."""
    metrics_token_file: Path | None = None
    """A file that holds that token, instead."""
    host_names: tuple[str, ...] = ()
    """Names besides localhost by which a server on loopback is reached, as through a proxy."""
    latitude_deg: float | None = Field(None, ge=-90, le=90)
    """The follow-up site, north, for which the pages and `streamer tonight` list transits by default."""
    longitude_deg: float | None = Field(None, ge=-180, le=360)
    """The same, east."""

    @model_validator(mode="after")
    def _whole_site(self) -> Self:
        if (self.latitude_deg is None) != (self.longitude_deg is None):
            raise ValueError("a site needs both latitude_deg and longitude_deg")
        return self

    def read_token(self) -> str | None:
        """The token from whichever setting gives it."""
        token = _read("web.token", self.token, self.token_file)
        if token is None and self.private:
            raise InputError("web.private needs a token; set web.token or web.token_file")
        return token

    def read_metrics_token(self) -> str | None:
        """The metrics' token from whichever setting gives it."""
        return _read("web.metrics_token", self.metrics_token, self.metrics_token_file)


def _read(name: str, given: SecretStr | None, file: Path | None) -> str | None:
    if given is not None and file is not None:
        raise InputError(f"{name} and {name}_file are both set; keep one")
    if file is not None:
        try:
            token = file.read_text(encoding="utf-8-sig", errors="replace").strip()
        except OSError as error:
            raise InputError(f"{name}_file: cannot read {file}: {error.strerror}") from None
    elif given is not None:
        token = given.get_secret_value().strip()
    else:
        return None
    if len(token) < SHORTEST_TOKEN or not (token.isascii() and token.isprintable()):
        raise InputError(
            f"{name} must be {SHORTEST_TOKEN} or more printable ASCII characters;"
            " `openssl rand -hex 16` makes one"
        )
    return token
