"""Workarounds for kafka-python 3.0, each with its reason. Only `bounded` also touches its private parts."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors
from kafka.net.compat import KafkaNetClient
from kafka.net.manager import KafkaConnectionManager
from kafka.net.selector import NetworkSelector

Client = TypeVar("Client")


def is_refusal(error: BaseException) -> bool:
    """Whether a connection failed over a login or a certificate, so that trying again cannot help."""
    logins = (errors.SaslAuthenticationFailedError, errors.UnsupportedSaslMechanismError)
    refused_login = isinstance(error, (*logins, errors.IllegalSaslStateError))
    return refused_login or we_distrust_broker(error) or broker_distrusts_us(error)


def we_distrust_broker(error: BaseException) -> bool:
    """Whether the broker's certificate failed our check. A failed TLS handshake reaches us only as text."""
    return "CERTIFICATE_VERIFY" in str(error)


def broker_distrusts_us(error: BaseException) -> bool:
    """Whether the broker refused the TLS handshake over our client certificate, or the lack of one."""
    return bool(re.search(r"_ALERT_(\w*CERTIFICATE|UNKNOWN_CA)", str(error)))


class _Connections(KafkaConnectionManager):  # type: ignore[misc]
    async def _build_transport(self, node: Any, **options: Any) -> Any:
        """Make a transport that hands over what it has read before it reports a hang-up.

        The library drops an answer that it reads together with a hang-up, as a refused login may be.
        """
        transport = await super()._build_transport(node, **options)
        receive = transport._sock_recv

        def answer_first() -> tuple[bytes, Exception | None]:
            data, error = receive()
            return data, None if data else error  # the next read meets the hang-up again

        transport._sock_recv = answer_first
        return transport

    async def _connect(self, node: Any, conn: Any, **options: Any) -> None:
        """Connect, and record a refused login or certificate so that it is raised at once.

        The library retries a refused login until its time is up, and then reports a plain timeout.
        """

        def remember(error: BaseException) -> None:
            if is_refusal(error) and self.cluster.is_bootstrap(node.node_id):
                self._auth_failures[node.node_id] = error

        conn.init_future.add_errback(remember)
        await super()._connect(node, conn, **options)
        if conn.init_future.failed():
            remember(conn.init_future.exception)


def construct(kind: Callable[..., Client], **config: object) -> Client:
    """Make a client. The library leaks a thread and its sockets whenever a constructor fails."""
    networks = []

    def network(**options: object) -> KafkaNetClient:
        selector = NetworkSelector(**options)
        networks.append(KafkaNetClient(net=selector, manager=_Connections(selector, **options)))
        return networks[-1]

    try:
        return kind(kafka_client=network, **config)
    except BaseException:
        for client in networks:
            client.close()
        raise


class Admin(KafkaAdminClient):  # type: ignore[misc]
    def _describe_configs_process_responses(self, responses: Any, *arguments: Any) -> Any:
        """Raise a resource's error. The library drops it, and a refusal looks like having no settings."""
        for response in responses:
            for result in response.results:
                if result.error_code:
                    raise errors.for_code(result.error_code)(result.resource_name)
        return super()._describe_configs_process_responses(responses, *arguments)


class Producer(KafkaProducer):  # type: ignore[misc]
    def close(self, timeout: float | None = None, null_logger: bool = False) -> None:
        """Close the producer, and abandon what is still unsent at the timeout.

        With unsent messages, the library's `close` raises and leaves its thread sending them.
        """
        try:
            super().close(timeout)
        except errors.KafkaTimeoutError:
            self._closed = True
            self._sender.force_close()


class Consumer(KafkaConsumer):  # type: ignore[misc]
    def poll(self, *arguments: Any, **options: Any) -> Any:
        """Poll, after asking again for any rejoin of the group that is under way.

        A rejoin that new metadata set off is forgotten if it outlasts one poll, and the member hangs.
        """
        if self._coordinator.rejoining:
            self._coordinator.request_rejoin()
        return super().poll(*arguments, **options)

    def close(self, autocommit: bool = False, timeout_ms: int | None = 2000) -> None:
        """Close the consumer and its connections, whether or not it could leave its group.

        If leaving the group fails, the library's `close` skips its thread and sockets.
        """
        with suppress(errors.KafkaError):
            super().close(autocommit, timeout_ms)
        self._client.close()
