"""An alert as it is sent, version 1. `schemas/alert.v1.schema.json` defines it and describes each field.

`schemas/alert.v1.1.schema.json` describes the fields that have been added since.

These classes repeat the science's records on purpose: a change to those must not reach the wire.
"""

import math
from datetime import date
from typing import Any, Literal

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer

from streamer.messages.records import Tense
from streamer.record import Record
from streamer.science import signal as science

AlertType = Literal["initial", "update", "retraction"]

MAX_ALERT_BYTES = 150_000
"""What the limits on lists, ids and text come to at worst; Kafka takes 1 MB unless it is told otherwise."""
_MOST_COMING_TRANSITS = 100
"""The most that `alerts.next_transits` can ask for."""
_LONGEST_DETAIL = 250
"""In characters: room for a star's id and a sentence."""
_LONGEST_REASON = 2500
"""Room for an observer's note of 2,000."""
_MOST_FOLLOWUPS = 10
ADDED_FIELDS = ("cameras", "followups")
"""Each is left out when it is empty, so that an alert which needs neither keeps the bytes that it had."""


class Neighbour(Record):
    star_id: str
    separation_arcsec: float
    delta_mag: float | None


class Host(Record):
    ra_deg: float | None = None
    dec_deg: float | None = None
    vmag: float | None = None
    jmag: float | None = None
    hmag: float | None = None
    kmag: float | None = None
    tic_id: str | None = None
    teff_k: float | None = None
    spectral_type: str | None = None
    radius_rsun: float | None = None
    mass_msun: float | None = None
    radius_source: Literal["catalog", "parallax", "temperature"] | None = None
    neighbours: list[Neighbour] | None = None


class Alias(Record):
    period_days: float
    epoch_bjd_tdb: float
    delta_chi2: float


class Transit(Record):
    bjd_tdb: float
    depth_mag: float
    depth_err_mag: float
    points: int


class Folded(Record):
    hours: list[float]
    mag: list[float]
    mag_err: list[float]


class Outcome(Record):
    name: str
    value: float | None
    threshold: float | None
    verdict: Literal["pass", "warn", "fail", "not_evaluated"]
    detail: str = ""


class ComingTransit(Record):
    bjd_tdb: float
    err_minutes: float


class CameraDepth(Record):
    camera: str
    depth_mag: float
    depth_err_mag: float
    points: int


class FollowUp(Record):
    followup_id: str
    name: str
    first_bjd_tdb: float
    last_bjd_tdb: float
    outcome: Literal["transit", "ruled_out", "missed", "too_noisy", "conflict"]
    detail: str
    transit_bjd_tdb: float | None
    transit_err_days: float | None
    depth_mag: float | None
    depth_err_mag: float | None


class Alert(Record):
    """One message on the alert topic, keyed by `candidate_id`. The fields are sent in this order."""

    star_id: str
    period_days: float
    period_err_days: float
    epoch_bjd_tdb: float
    epoch_err_days: float
    epoch_corrected: bool
    duration_hours: float
    duration_err_hours: float
    depth_mag: float
    depth_err_mag: float
    mean_mag: float
    delta_chi2: float
    signal_to_noise: float
    signal_to_red_noise: float
    ellipsoidal_signal_to_noise: float | None = None
    transit_count: int
    planet_radius_rjup: float | None
    duration_ratio: float | None
    host: Host
    aliases: list[Alias]
    transits: list[Transit]
    folded: Folded
    tests: list[Outcome]
    passed: bool
    priority: Literal["high", "normal"]
    reason: str
    schema_version: Literal[1] = 1
    alert_id: str
    alert_type: AlertType
    alert_tense: Tense
    alert_reason: str
    candidate_id: str
    record_number: int
    field_id: str
    night: date
    next_transits: list[ComingTransit]
    software_version: str
    settings_hash: str
    cameras: list[CameraDepth] = Field(default_factory=list)
    followups: list[FollowUp] = Field(default_factory=list)

    @model_serializer(mode="wrap")
    def _without_empty_additions(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {name: value for name, value in serialize(self).items() if value or name not in ADDED_FIELDS}


def alert_about(signal: science.Signal, **envelope: object) -> Alert:
    """Return the alert for a signal, taking at every depth only the fields that the wire form names.

    `envelope` gives the fields from `alert_id` on.
    """
    fit = {name: value for name, value in signal if name in Alert.model_fields}
    return _bounded(Alert.model_validate(fit | envelope, from_attributes=True), signal.host)


def bounded(alert: Alert) -> Alert:
    """Return the alert within `MAX_ALERT_BYTES`. One that keeps to every limit comes back equal.

    Ids are left whole, since intake has bounded them.
    """
    return _bounded(alert, science.Host.model_validate(alert.host, from_attributes=True))


def _bounded(alert: Alert, host: science.Host) -> Alert:
    host, remark = host.bounded(), ""
    if host.neighbours and host.unlisted_neighbours:
        count = len(host.neighbours)
        remark = f"; {count} of the {count + host.unlisted_neighbours} neighbours are listed"
    best = sorted(alert.transits, key=lambda transit: transit.depth_err_mag)[: science.MOST_TRANSITS]
    step = math.ceil(len(alert.folded.hours) / science.FOLDED_BINS) or 1
    changes = {
        "host": Host.model_validate(host, from_attributes=True),
        "aliases": alert.aliases[: science.MOST_ALIASES],
        "transits": sorted(best, key=lambda transit: transit.bjd_tdb),
        "folded": Folded(**{name: values[::step] for name, values in alert.folded}),
        "tests": [
            test.model_copy(update={"detail": _cut(test.detail, _LONGEST_DETAIL)}) for test in alert.tests
        ],
        "reason": _cut(alert.reason, _LONGEST_REASON),
        "alert_reason": _cut(alert.alert_reason, _LONGEST_REASON - len(remark)) + remark,
        "next_transits": alert.next_transits[:_MOST_COMING_TRANSITS],
        "cameras": alert.cameras[: science.MOST_CAMERAS],
        "followups": [
            one.model_copy(update={"detail": _cut(one.detail, _LONGEST_DETAIL)})
            for one in alert.followups[-_MOST_FOLLOWUPS:]
        ],
    }
    alert = alert.model_copy(update=changes)
    # The released fields can nearly fill the bound by themselves, so the added ones give way.
    while (alert.cameras or alert.followups) and len(alert.model_dump_json().encode()) >= MAX_ALERT_BYTES:
        shorter = {"followups": alert.followups[1:]} if alert.followups else {"cameras": alert.cameras[:-1]}
        alert = alert.model_copy(update=shorter)
    return alert


def _cut(text: str, length: int) -> str:
    return text if len(text) <= length else text[: length - 1] + "…"
