"""Kafka clients with the settings' security, safe defaults, and failures that read as one line."""

import socket
import ssl
import time
from collections.abc import Callable
from contextlib import closing
from threading import Event
from typing import Any, TypeVar

from kafka import errors

from streamer.errors import InputError, ServiceError
from streamer.limits import MAX_MESSAGE_BYTES

from ..settings import Settings, split_address
from ..settings.models import Kafka
from .workarounds import Admin, Consumer, Producer, broker_distrusts_us, construct, we_distrust_broker

Client = TypeVar("Client")
Answer = TypeVar("Answer")

# By default Kafka takes 9 s to give up on a broker.
_FAILOVER_SECONDS = 12

MAX_DECISION_BYTES = 2 * MAX_MESSAGE_BYTES
"""A decision may hold a mended message, in base 64."""

KEEP_FOR_EVER = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
"""The settings of a topic that loses nothing."""


class Unreachable(ServiceError):
    """The brokers did not answer; a later try may succeed."""


class Refused(ServiceError):
    """The brokers answered no; only other settings or rights can help."""


def producer(settings: Settings, **config: object) -> Producer:
    """An idempotent producer whose sends all replicas confirm.

    A failed send is silent until its future is checked.
    """
    timeout_ms = _timeout_ms(settings)
    defaults = {
        "acks": "all",
        "max_block_ms": timeout_ms,
        "delivery_timeout_ms": 2 * timeout_ms,
        "max_request_size": MAX_DECISION_BYTES + 2**20,  # so that it is the topic that decides
        "allow_auto_create_topics": False,
        "metrics_enabled": False,
    }
    return _connect(Producer, settings, defaults | config)


def consumer(settings: Settings, kind: type[Consumer] = Consumer, **config: object) -> Consumer:
    """A consumer, in no group unless `group_id` is given.

    It commits nothing by itself and starts at the earliest offset.
    """
    defaults = {
        "enable_auto_commit": False,
        "auto_offset_reset": "earliest",
        # A broker sends the next batch whole, however large. To refuse it is to be stuck before it for ever.
        "receive_message_max_bytes": 2**31 - 1,
        "allow_auto_create_topics": False,
        "metrics_enabled": False,
    }
    return _connect(kind, settings, defaults | config)


def admin(settings: Settings) -> Admin:
    return _connect(Admin, settings, {})


def check_listening(settings: Settings) -> None:
    """Fail at once if every broker is down. A client would keep trying until its timeout, deaf to a stop."""
    for address in settings.bootstrap.split(","):
        try:
            socket.create_connection(split_address(address), settings.kafka.timeout_seconds).close()
        except OSError as error:
            cause = error.strerror or "timed out"
        else:
            return
    raise Unreachable(f"cannot reach the broker at {settings.bootstrap}: {cause}")


def ensure_topics(settings: Settings, *names: str) -> None:
    """Create those of the named topics that are missing; by default, of all four."""
    with closing(admin(settings)) as client:
        try:
            patiently(settings, lambda: _ensure_topics(client, settings, names or settings.topics.names))
        except errors.KafkaError as error:
            raise explain(error, settings) from None


def describe_topic(client: Admin, name: str) -> tuple[str, int]:
    """Return a topic's id, which an old broker leaves empty, and its number of partitions."""
    (found,) = client.describe_topics([name])
    if found["error_code"]:
        raise errors.for_code(found["error_code"])(name)
    return str(found.get("topic_id") or ""), len(found["partitions"])


def ensure_and_describe(settings: Settings, name: str, stopping: Event) -> tuple[str, int]:
    """Create a topic if it is missing, and return what `describe_topic` does."""
    with closing(admin(settings)) as client:

        def ask() -> tuple[str, int]:
            _ensure_topics(client, settings, (name,))
            return describe_topic(client, name)

        return patiently(settings, ask, stopping)


def patiently(settings: Settings, ask: Callable[[], Answer], stopping: Event | None = None) -> Answer:
    """The answer of `ask`, tried again for some seconds while it fails with a retriable error.

    A broker that has just died stays in the cluster's list for some seconds, and may be the one asked.
    """
    deadline = time.monotonic() + min(_FAILOVER_SECONDS, settings.kafka.timeout_seconds)
    while True:
        try:
            return ask()
        except errors.RetriableError:
            if time.monotonic() > deadline or (stopping or Event()).wait(0.2):
                raise


def explain(error: Exception, settings: Settings) -> ServiceError:
    """A failure of the Kafka client, in the operator's terms."""
    kafka, broker = settings.kafka, f"the broker at {settings.bootstrap}"
    if isinstance(error, errors.SaslAuthenticationFailedError):
        return Refused(
            f"{broker} refused the {kafka.sasl} login of user {kafka.username!r};"
            " check kafka.username and kafka.password"
        )
    if isinstance(error, errors.UnsupportedSaslMechanismError | errors.IllegalSaslStateError):
        return Refused(f"{broker} does not offer {kafka.sasl} logins; check kafka.sasl")
    if broker_distrusts_us(error):
        return Refused(f"{broker} wants a client certificate that it trusts; check kafka.cert_file")
    if we_distrust_broker(error):
        reason = str(error).partition("verify failed: ")[2].partition(" (_ssl")[0]
        return Refused(f"the certificate of {broker} is not trusted ({reason}); check kafka.ca_file")
    if isinstance(error, errors.AuthorizationError):
        return Refused(
            f"{broker} denied access ({_brief(error)}); docs/operations.md lists the rights needed"
        )
    if isinstance(error, errors.KafkaTimeoutError | errors.KafkaConnectionError | errors.NodeNotReadyError):
        return Unreachable(
            f"no answer from {broker}; check that it runs, and that kafka.tls and kafka.sasl suit it"
        )
    return Unreachable(f"{broker} failed: {_brief(error)}")


def _brief(error: Exception) -> str:
    """An error's text, cut short. The library's text can hold a whole request and its response."""
    text = str(error).partition(": Request '")[0]
    return text if len(text) <= 200 else f"{text[:200]}..."


def _ensure_topics(client: Admin, settings: Settings, names: tuple[str, ...]) -> None:
    topics = settings.topics
    missing = sorted(set(names) - set(client.list_topics()))
    if not missing:
        return
    if not topics.create:
        raise Refused(f"the topic {missing[0]} is missing and topics.create is off; create it on the broker")
    configs = {
        # Alerts and decisions are few, and their readers need the whole history.
        topics.alerts: KEEP_FOR_EVER,
        topics.decision_log: KEEP_FOR_EVER | {"max.message.bytes": str(MAX_DECISION_BYTES)},
    }
    wanted = {
        name: {
            "num_partitions": topics.partitions if name == topics.photometry else 1,
            "replication_factor": topics.replicas or -1,
            "configs": configs.get(name, {"cleanup.policy": "delete"}),  # whatever the broker's default
        }
        for name in missing
    }
    for result in client.create_topics(wanted, raise_errors=False)["topics"]:
        error = errors.for_code(result["error_code"])
        if issubclass(error, errors.AuthorizationError):
            raise Refused(
                f"the topic {result['name']} is missing, or hidden from this user, who may not create it;"
                " docs/operations.md lists the rights needed"
            )
        if error not in (errors.NoError, errors.TopicAlreadyExistsError):
            kind = Unreachable if issubclass(error, errors.RetriableError) else Refused
            reason = result.get("error_message") or error.__name__
            raise kind(f"cannot create the topic {result['name']}: {reason}; create it on the broker")
    client.wait_for_topics(missing, _timeout_ms(settings))


def _connect(kind: Callable[..., Client], settings: Settings, config: dict[str, Any]) -> Client:
    common = {
        "bootstrap_servers": settings.bootstrap.split(","),
        "client_id": "transit-streamer",
        "bootstrap_timeout_ms": _timeout_ms(settings),
        "request_timeout_ms": _timeout_ms(settings),
        "reconnect_backoff_max_ms": 2000,
    }
    try:
        return construct(kind, **common | _security(settings.kafka) | config)
    except errors.KafkaError as error:
        raise explain(error, settings) from None


def _timeout_ms(settings: Settings) -> int:
    return round(1000 * settings.kafka.timeout_seconds)


def _security(kafka: Kafka) -> dict[str, object]:
    return {
        "security_protocol": ("SASL_" if kafka.sasl else "") + ("SSL" if kafka.tls else "PLAINTEXT"),
        "ssl_context": _tls_context(kafka) if kafka.tls else None,
        "sasl_mechanism": kafka.sasl,
        "sasl_plain_username": kafka.username,
        "sasl_plain_password": kafka.read_password() if kafka.sasl else None,
    }


def _tls_context(kafka: Kafka) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=kafka.ca_file)
    except OSError as error:
        raise InputError(f"kafka.ca_file: no PEM certificate in {kafka.ca_file}: {error.strerror}") from None
    if kafka.cert_file:
        try:
            # With no password given, OpenSSL would wait for one at the terminal.
            context.load_cert_chain(kafka.cert_file, kafka.key_file, password="")
        except OSError as error:
            raise InputError(
                f"kafka.cert_file: cannot load {kafka.cert_file} with its key: {error.strerror};"
                " both must be PEM, and the key unencrypted"
            ) from None
    return context
