"""Runs an operation in whichever process holds the stores."""

from collections.abc import Iterator
from contextlib import contextmanager

from streamer.errors import InputError, ServiceError

from ..settings import Settings
from ..web.host import Host
from .presence import Presence, running
from .registry import Arguments, Operation, Reply


def ask(
    settings: Settings,
    operation: Operation[Arguments, Reply],
    *args: Arguments.args,
    **kwargs: Arguments.kwargs,
) -> list[Reply]:
    """Return one reply from each daemon on the data folder or, without one, from this process."""
    daemons = running(settings.data_dir)
    if daemons:
        call = operation.encode_call(*args, **kwargs)
        return [operation.decode_reply(_post(daemon, operation.name, call)) for daemon in daemons]
    with stopped_store(settings, writes=operation.writes) as host:
        return [operation(host, *args, **kwargs)]


def ask_holder(
    settings: Settings,
    operation: Operation[Arguments, Reply | None],
    *args: Arguments.args,
    **kwargs: Arguments.kwargs,
) -> Reply:
    """Return the reply of the process that holds a field which is known to exist."""
    for reply in ask(settings, operation, *args, **kwargs):
        if reply is not None:
            return reply
    raise ServiceError("the field is moving from one daemon to another; try again")


@contextmanager
def stopped_store(settings: Settings, *, writes: bool) -> Iterator[Host]:
    from streamer.store.folder import Folder  # a command that finds a daemon never loads DuckDB

    if not any(settings.data_dir.glob("*.duckdb")):
        raise InputError(
            f"{settings.data_dir} holds no store; give --data-dir the folder of `streamer run` or `replay`"
        )
    with Folder(settings.data_dir, read_only=not writes) as folder:
        folder.open_all()
        yield Host(folder, settings.science, settings.threads, settings.chunk_mb)


def _post(daemon: Presence, name: str, call: str) -> bytes:
    import httpx

    if not daemon.reachable:
        raise ServiceError(f"the daemon on {daemon.machine} listens on loopback only; run this command there")
    try:
        response = httpx.post(
            f"{daemon.url}/operations/{name}",
            content=call,
            headers={"Authorization": f"Bearer {daemon.token}"},
            timeout=httpx.Timeout(None, connect=10),  # a backup or a reprocessing takes what it takes
            trust_env=False,  # a proxy must not see the token
        )
    except httpx.TransportError as error:
        raise ServiceError(f"the daemon at {daemon.url} does not answer ({error}); try again") from None
    if response.is_success:
        return response.content
    if response.status_code == httpx.codes.BAD_REQUEST:
        raise InputError(response.json()["detail"])
    if response.status_code == httpx.codes.SERVICE_UNAVAILABLE:
        raise ServiceError(response.json()["detail"])
    raise ServiceError(f"the daemon at {daemon.url} failed with status {response.status_code}; see its log")
