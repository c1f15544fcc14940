"""The settings of the processes, beside those of the science. docs/settings.md is made from them."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, SecretStr, model_validator

from streamer.errors import InputError
from streamer.record import Record
from streamer.settings import Science
from streamer.text import read_text

from ..web.settings import WebSettings


def split_address(address: str) -> tuple[str, int]:
    """Return the host and port of `HOST:PORT` or `[IPV6]:PORT`."""
    match = re.fullmatch(r"(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):([0-9]{1,5})", address.strip())
    if not match or int(match[3]) > 65535:
        # The text is not repeated: an address written as a URL can hold a password.
        raise ValueError("write HOST:PORT with a port up to 65535, as in 127.0.0.1:9092, and no scheme")
    return match[1] or match[2], int(match[3])


def _one_address(address: str) -> str:
    split_address(address)
    return address.strip()


def _addresses(addresses: str) -> str:
    return ",".join(_one_address(address) for address in addresses.split(","))


def _kafka_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name) or name in (".", ".."):
        raise ValueError("Kafka allows 1 to 249 letters, digits, dots, dashes and underscores")
    return name


KafkaName = Annotated[str, AfterValidator(_kafka_name)]
File = Annotated[Path, AfterValidator(Path.expanduser)]


class Topics(Record):
    """The Kafka topics."""

    photometry: KafkaName = "streamer.photometry"
    """Blocks, ends of night and catalogue rows, keyed by field."""
    alerts: KafkaName = "streamer.alerts"
    """Alerts, keyed by candidate."""
    decisions: KafkaName | None = None
    """Verdicts, withdrawals and other decisions; by default the alert topic's name and `.decisions`."""
    dead_letter: KafkaName = "streamer.dead-letter"
    """Copies of the messages that were set aside, with the reason in their headers."""
    heartbeat: KafkaName = "streamer.heartbeat"
    """Each daemon's sign of life."""
    create: bool = True
    """Create the topics that are missing."""
    partitions: int = Field(4, ge=1, le=256)
    """Partitions of a new photometry topic: the most daemons that can share it. It cannot change later."""
    replicas: int | None = Field(None, ge=1)
    """Copies of each new topic; by default the broker decides."""

    @property
    def decision_log(self) -> str:
        return self.decisions or f"{self.alerts[:239]}.decisions"

    @property
    def names(self) -> tuple[str, ...]:
        """Return the topics that a daemon cannot do without."""
        return self.photometry, self.alerts, self.dead_letter, self.heartbeat

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({*self.names, self.decision_log}) <= len(self.names):
            raise ValueError("the topics need different names")
        return self


class Kafka(Record):
    """The connection to the brokers."""

    tls: bool = False
    """Encrypt the connection and check the broker's certificate and name."""
    ca_file: File | None = None
    """Certificates to trust, in PEM; by default the system's."""
    cert_file: File | None = None
    """This client's certificate, in PEM, for brokers that ask for one."""
    key_file: File | None = None
    """Its unencrypted private key, unless `cert_file` holds it."""
    sasl: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    """How to log in."""
    username: str | None = None
    """The SASL user."""
    password: SecretStr | None = None
    """The SASL password."""
    password_file: File | None = None
    """A file that holds it."""
    timeout_seconds: float = Field(20.0, ge=1, le=500)
    """How long a broker may take to answer. Commands then fail; the daemon tries again."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.sasl and not (self.username and (self.password is not None or self.password_file)):
            raise ValueError("sasl needs a username, and a password or password_file")
        if self.password is not None and self.password_file:
            raise ValueError("password and password_file are both set; keep one")
        if self.username and not self.sasl:
            raise ValueError("a username needs sasl: PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512")
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("certificates are used only with tls = true")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self

    def read_password(self) -> str | None:
        """Return the SASL password, if there is one.

        The file is read only on connecting, so commands that need no broker need no access to it.
        """
        if self.password_file is None:
            return None if self.password is None else self.password.get_secret_value()
        password = read_text(self.password_file).strip("\r\n")
        if not password:
            raise InputError(f"kafka.password_file: {self.password_file} is empty; put the password in it")
        return password


class Group(Record):
    """The consumer group."""

    name: KafkaName = "streamer"
    """Where offsets are committed for lag monitors, and what daemons that share the work join."""
    shared: bool = False
    """Share the partitions with the group's other daemons, instead of taking them all."""
    session_timeout_seconds: float = Field(45.0, ge=1, le=1800)
    """How long a member may be silent before the others take over. Brokers usually refuse less than 6."""
    poll_interval_seconds: float = Field(300.0, ge=1, le=86_400)
    """How long a member's intake may stall before it leaves the group. A search does not count."""


class DaemonSettings(Record):
    """The running daemon."""

    idle_close_hours: float = Field(6.0, gt=0)
    """A night with no end-of-night message closes after this long without data for its field."""
    correction_wait_minutes: float = Field(15.0, ge=0)
    """Nights that are sent again, short of a whole season, are searched after this long without another."""
    max_backlog_nights: int = Field(20, ge=1)
    """A partition's intake pauses while this many of its closed nights wait for their search."""
    heartbeat_seconds: float = Field(60.0, gt=0, le=86_400)
    """Time between messages on the heartbeat topic."""
    min_free_mb: int = Field(200, ge=0)
    """Intake and the nightly update pause while the store's disk has less free space than this."""
    give_up_seconds: float = Field(120.0, gt=0)
    """`--until-idle` fails when trouble with the broker or the disk has lasted this long."""
    shutdown_seconds: float = Field(8.0, ge=0, le=86_400)
    """How long a stop waits for a night in progress. One that is cut short is redone at the next start."""


class Log(Record):
    """The daemon's log, on standard error."""

    level: Literal["debug", "info", "warning", "error"] = "info"
    """`debug` adds the Kafka client's own messages."""
    format: Literal["auto", "json", "text"] = "auto"
    """`auto` is text at a terminal and JSON Lines elsewhere."""


class Settings(Science):
    model_config = ConfigDict(hide_input_in_errors=True)

    bootstrap: Annotated[str, AfterValidator(_addresses)] = "127.0.0.1:9092"
    """Kafka brokers, separated by commas."""
    data_dir: File = Path("streamer-data")
    """Folder of the store."""
    http: Annotated[str, AfterValidator(_one_address)] = "127.0.0.1:8080"
    """Where the pages, the API and the metrics listen. Port 0 takes any free port."""
    threads: int = Field(default_factory=lambda: os.cpu_count() or 1, ge=1, le=1024)
    """Cores for the search and for vetting; all by default. Results do not depend on it."""
    chunk_mb: int = Field(256, ge=1)
    """Photometry held in memory at once. Results do not depend on it."""
    topics: Topics = Field(default_factory=Topics)
    kafka: Kafka = Field(default_factory=Kafka)
    group: Group = Field(default_factory=Group)
    daemon: DaemonSettings = Field(default_factory=DaemonSettings)
    web: WebSettings = Field(default_factory=WebSettings)
    log: Log = Field(default_factory=Log)

    @property
    def science(self) -> Science:
        return Science(**{name: getattr(self, name) for name in Science.model_fields})
