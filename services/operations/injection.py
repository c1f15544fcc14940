"""The steps of `streamer inject`. Each is asked for alone, so the command can show progress and be stopped.

Each gives None where the field is not held, as in all but one of the daemons that share a folder.
"""

from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING

from streamer.errors import InputError, ServiceError
from streamer.injection.plan import Plan
from streamer.injection.records import FalseAlerts, Injection, Subject

from ..web.host import Host
from .registry import operation

if TYPE_CHECKING:
    from streamer.injection.trials import Field

# The imports inside the functions load DuckDB and numba, which a command that asks a daemon does not need.


@operation()
def describe(host: Host, field_id: str) -> Subject | None:
    found = _latest(host, field_id)
    return found[0] if found else None


@operation()
def inject(host: Host, subject: Subject, plan: Plan, round: int) -> list[Injection] | None:
    from streamer.injection import trials

    field = _unchanged(host, subject)
    return trials.inject(field, plan, round) if field else None


@operation()
def invert(host: Host, subject: Subject, looks: int) -> FalseAlerts | None:
    from streamer.injection import trials

    field = _unchanged(host, subject)
    return trials.invert(field, looks) if field else None


def _unchanged(host: Host, subject: Subject) -> "Field | None":
    """Return the field as it was described, with the settings to try.

    One report must not mix two states of it.
    """
    if (found := _latest(host, subject.field_id)) is None:
        return None
    now, field = found
    if now.sequence != subject.sequence:
        raise ServiceError(f"field {subject.field_id!r} was updated during the trials; run them again")
    return replace(field, science=subject.settings)


def _latest(host: Host, field_id: str) -> "tuple[Subject, Field] | None":
    from streamer.injection.trials import Field
    from streamer.store.models import latest_view

    if (store := host.find(field_id)) is None:
        return None
    if (view := latest_view(store, field_id, host.chunk_mb)) is None:
        raise InputError(f"field {field_id!r} has no searched night yet, so there is nothing to inject into")
    nights = [night for camera in view.cameras for night in camera.data.night.tolist()]
    subject = Subject(
        field_id=field_id,
        sequence=view.sequence,
        last_night=date.fromordinal(max(nights)),
        nights=len(set(nights)),
        frames=len(nights),
        stars=len(view.cameras[0].data.star_ids),
        settings=view.science,
        settings_hash=view.science.digest(),
    )
    return subject, Field(view.cameras, view.context, view.science, host.threads)
