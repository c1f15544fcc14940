"""Did last night go through, and was it any good?"""

from collections.abc import Sequence
from datetime import UTC, datetime

from streamer.store import Transaction, gauges, reports
from streamer.store.database import Store
from streamer.store.reports import Row
from streamer.views.records import FieldStatus, NightReport, Status

# A night is remarked on when it is this many times worse than the field's median, and above the floor.
_UNUSUAL = 3.0
_SCATTER_FLOOR_MAG = 0.005
_SPREAD_FLOOR_MAG = 0.05
# Errors of about three times the scatter. ops/prometheus/rules.yml has the same limit.
_LEAST_CHI2 = 0.1


def status(stores: Sequence[Store], daemon_problems: list[str] | None) -> Status:
    """Return the state of the stores and their fields. `daemon_problems` is None without a daemon."""
    fields, unsent, quarantined = [], 0, 0
    chi2: dict[str, float] = {}
    for store in stores:
        with store.reading() as db:
            fields += field_statuses(db)
            chi2 |= reports.typical_chi2(db)
            totals = gauges.totals(db)
        unsent += int(totals["outbox_alerts"])
        quarantined += int(totals["quarantine_messages"])
    fields.sort(key=lambda field: field.field_id)
    failures = [f"Field {field.field_id}: {field.error}" for field in fields if field.error]
    failures += [_overstated(name, value) for name, value in sorted(chi2.items()) if value < _LEAST_CHI2]
    return Status(
        daemon_running=daemon_problems is not None,
        problems=(daemon_problems or []) + failures,
        unsent_alerts=unsent,
        quarantined_messages=quarantined,
        store_bytes=sum(store.size_bytes() for store in stores),
        fields=fields,
    )


def combined(parts: Sequence[Status]) -> Status:
    """Return the status of daemons that share a folder."""
    return Status(
        daemon_running=any(part.daemon_running for part in parts),
        problems=[problem for part in parts for problem in part.problems],
        unsent_alerts=sum(part.unsent_alerts for part in parts),
        quarantined_messages=sum(part.quarantined_messages for part in parts),
        store_bytes=sum(part.store_bytes for part in parts),
        fields=sorted((field for part in parts for field in part.fields), key=lambda field: field.field_id),
    )


def field_statuses(db: Transaction, field_id: str | None = None) -> list[FieldStatus]:
    """Return the status of every field, or of the one named."""
    last = {night["field_id"]: _report(night) for night in reports.last_nights(db, field_id)}
    found = []
    for field in reports.fields(db, field_id):
        finished_at = field.pop("finished_at")
        updated_at = None if finished_at is None else datetime.fromtimestamp(int(finished_at), UTC)
        found.append(FieldStatus(**field, last_night=last.get(field["field_id"]), updated_at=updated_at))
    return found


def night_reports(db: Transaction, field_id: str) -> list[NightReport]:
    return [_report(night) for night in reports.nights(db, field_id)]


def _overstated(field_id: str, chi2: float) -> str:
    return (
        f"Field {field_id}: its errors are far larger than its scatter (χ²/N is {chi2:.1g}), which hides"
        " transits; send its nights again with true errors, in magnitudes"
    )


def _report(night: Row) -> NightReport:
    return NightReport(
        night=night["night"],
        state="open" if night["is_open"] else night["status"] or "waiting",
        frames=night["frames"],
        measurements=night["measurements"],
        zero_point_mag=night["zero_point_mag"],
        zero_point_spread_mag=night["zero_point_spread_mag"],
        extra_scatter_mag=night["extra_scatter_mag"],
        remarks=_remarks(night),
    )


def _remarks(night: Row) -> list[str]:
    remarks = []
    if night["frames"] < (night["expected_frames"] or 0):
        remarks.append(f"only {night['frames']} of {night['expected_frames']} frames arrived")
    if not night["measurements"]:
        remarks.append("no usable points")
    elif not night["is_open"] and night["stars_a_frame"] * _UNUSUAL < night["usual_stars_a_frame"]:
        remarks.append("most stars are missing")
    scatter, spread = night["extra_scatter_mag"], night["zero_point_spread_mag"]
    if scatter and scatter > max(_UNUSUAL * night["usual_scatter_mag"], _SCATTER_FLOOR_MAG):
        remarks.append(f"noisy, with {1000 * scatter:.0f} mmag of extra scatter")
    if spread and spread > max(_UNUSUAL * night["usual_spread_mag"], _SPREAD_FLOOR_MAG):
        remarks.append(f"cloudy, with a zero point that moved by {spread:.2f} mag")
    return remarks
