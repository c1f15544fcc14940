"""Did last night go through, and was it any good?"""

import shutil
from collections import Counter
from collections.abc import Sequence
from datetime import UTC, date, datetime

from streamer.store import gauges, health, quarantine
from streamer.store.database import FAULTS, Store
from streamer.views import troubles
from streamer.views.nights import night_report
from streamer.views.records import CameraStatus, FieldStatus, NightReport, Status, Trouble
from streamer.views.vitals import CameraFacts, FieldFacts, field_facts


def status(stores: Sequence[Store], daemon_problems: list[str] | None) -> Status:
    """Return the state of the stores and their fields. `daemon_problems` is None without a daemon.

    A store that cannot be read is a running daemon's trouble, and otherwise an error.
    """
    found = [Trouble(kind="daemon", text=problem) for problem in daemon_problems or []]
    facts: list[FieldFacts] = []
    reasons: Counter[str] = Counter()
    totals, free_bytes = [], []
    for store in stores:
        try:
            with store.reading() as db:
                facts += field_facts(db, replayed=store.partition is None)
                reasons.update(quarantine.counts(db))
                totals.append(gauges.totals(db))
            free_bytes.append(shutil.disk_usage(store.path.parent).free)
        except FAULTS as error:
            if daemon_problems is None:
                raise
            cure = "check its disk and restart the daemon, or restore a backup"
            text = f"{store.path.name} cannot be read ({error}); {cure}"
            found.append(Trouble(kind="store_unreadable", text=text))

    store_bytes = sum(store.size_bytes() for store in stores)
    if daemon_problems is not None and free_bytes:
        found += troubles.of_disk(min(free_bytes), store_bytes)
        found += troubles.of_queues(totals)
        found += troubles.of_survey(facts)
    found += troubles.of_quarantine(reasons)
    observed = troubles.survey_nights(facts)
    fields = sorted((_field_status(field, observed) for field in facts), key=lambda field: field.field_id)
    found += [trouble for field in fields for trouble in field.troubles]
    return Status(
        daemon_running=daemon_problems is not None,
        problems=[trouble.sentence for trouble in found],
        troubles=found,
        unsent_alerts=sum(int(each["outbox_alerts"]) for each in totals),
        quarantined_messages=reasons.total(),
        store_bytes=store_bytes,
        fields=fields,
    )


def combined(parts: Sequence[Status]) -> Status:
    """Return the status of daemons that share a folder."""
    found = [trouble for part in parts for trouble in part.troubles]
    found.sort(key=lambda trouble: trouble.field_id or "")
    return Status(
        daemon_running=any(part.daemon_running for part in parts),
        problems=[trouble.sentence for trouble in found],
        troubles=found,
        unsent_alerts=sum(part.unsent_alerts for part in parts),
        quarantined_messages=sum(part.quarantined_messages for part in parts),
        store_bytes=sum(part.store_bytes for part in parts),
        fields=sorted((field for part in parts for field in part.fields), key=lambda field: field.field_id),
    )


def _field_status(field: FieldFacts, observed: Sequence[date]) -> FieldStatus:
    finished_at = field.row["finished_at"]
    cameras = [_camera_status(camera) for camera in field.cameras]
    return FieldStatus(
        **{name: value for name, value in field.row.items() if name in FieldStatus.model_fields},
        last_night=max(filter(None, (each.last_night for each in cameras)), key=_precedence, default=None),
        cameras=cameras,
        updated_at=None if finished_at is None else datetime.fromtimestamp(int(finished_at), UTC),
        troubles=troubles.of_field(field, observed),
    )


def _camera_status(camera: CameraFacts) -> CameraStatus:
    return CameraStatus(
        **{name: value for name, value in camera.row.items() if name in CameraStatus.model_fields},
        last_night=night_report(camera.last) if camera.last else None,
    )


def _precedence(night: NightReport) -> tuple[bool, date, bool, bool]:
    """Rank the cameras' last nights: the latest that can be true, then one still to come, then a poor one."""
    unfinished = night.state in ("open", "waiting")
    return night.night <= health.latest_evening(), night.night, unfinished, night.quality == "poor"
