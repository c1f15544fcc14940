"""Every trouble, and its limit. The commands, pages, metrics and Prometheus rules all report these.

Each sentence names what clears it. Troubles may depend on the clock, because no result depends on them.
"""

import shlex
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from itertools import pairwise

from streamer.store import health
from streamer.store.health import RECENT_DAYS
from streamer.views.nights import flaws
from streamer.views.records import Trouble, TroubleKind, camera_label
from streamer.views.vitals import SEASON_OVER_DAYS, CameraFacts, FieldFacts
from streamer.views.words import counted

_Found = Iterator[tuple[TroubleKind, str]]

_BACKLOG_SECONDS = 2 * 3600  # several times the search of a large field
_OUTBOX_SECONDS = 600  # longer than a broker takes to restart
_SPARE_BYTES = 2e9  # with the share below, room for some weeks of photometry and a checkpoint
_SPARE_SHARE = 0.1
_PLAUSIBLE_CANDIDATES = 10  # with the share below, far more than the planets and impostors of a real field
_PLAUSIBLE_SHARE = 0.03

# No message tells weather from a dead producer, or either from a season's end; so these are choices.
_WEATHER_DAYS = 5
_FIELD_SEASON_OVER_DAYS = 14
_CAMERA_SILENT_DAYS = 7  # a site has weather of its own, and may send a week at a time

_REST = 'an end of night with `"frames": 0`'
_FAULTS: dict[str, tuple[TroubleKind, str]] = {
    "stray": (
        "misdated_night",
        "left out {}, far in time from its other nights; mend the producer's dates and",
    ),
    "future": ("misdated_night", "was sent {}, which lies in the future; mend the producer's dates and"),
    "empty": ("empty_night", "got an end of night but no frames for {}; send them, or"),
    "short": ("short_night", "got fewer frames or stars than were announced for {}; send the rest, or"),
}


def of_queues(totals: Sequence[Mapping[str, float]]) -> Iterator[Trouble]:
    """Yield the troubles of a running daemon's queues, given `gauges.totals` of each store."""
    if (age := max((each["outbox_age_seconds"] for each in totals), default=0)) > _OUTBOX_SECONDS:
        yield Trouble(
            kind="outbox_stuck",
            text=f"An alert has waited {age / 60:,.0f} minutes for the broker; check that the alert topic"
            " exists and that the daemon may write to it",
        )
    if (age := max((each["backlog_age_seconds"] for each in totals), default=0)) > _BACKLOG_SECONDS:
        yield Trouble(
            kind="backlog_old",
            text=f"A closed night has waited {age / 3600:,.0f} hours for its search; let a backfill finish,"
            " mend a failing field, or give the daemon more threads",
        )


def of_disk(free_bytes: int, store_bytes: int) -> Iterator[Trouble]:
    if free_bytes < (wanted := _SPARE_BYTES + _SPARE_SHARE * store_bytes):
        yield Trouble(
            kind="disk_low",
            text=f"The store's disk has {free_bytes / 1e9:,.1f} GB left; make that {wanted / 1e9:,.1f} GB,"
            " for example by archiving finished fields with `streamer retire`",
        )


def of_quarantine(reasons: Mapping[str, int]) -> Iterator[Trouble]:
    if reasons:
        listed = ", ".join(f"{count:,} {reason}" for reason, count in sorted(reasons.items()))
        yield Trouble(
            kind="quarantine",
            text=f"The quarantine holds {counted(sum(reasons.values()), 'message')} ({listed}); mend the"
            " producer, then run `streamer quarantine` with `--retry` or `--dismiss`",
        )


def of_survey(fields: Sequence[FieldFacts]) -> Iterator[Trouble]:
    """Yield the silence of every field at once, which is all that shows a survey of one field to be down."""
    if any(field.awaited and field.quiet_days < SEASON_OVER_DAYS for field in fields):
        quiet_days = min(field.quiet_days for field in fields if field.live)
        if quiet_days > _WEATHER_DAYS:
            each = (
                "each camera of each field" if any(field.names_cameras for field in fields) else "each field"
            )
            yield Trouble(
                kind="no_recent_night",
                text=f"No photometry has come for {quiet_days:.0f} days; check the producer or, if weather or"
                f" the season's end is the cause, send {each} {_REST}",
            )


def survey_nights(fields: Sequence[FieldFacts]) -> list[date]:
    """Return, in order, the latest nights on which any live field was observed."""
    return sorted({night for field in fields for night in field.used_nights})


def of_field(field: FieldFacts, observed: Sequence[date]) -> list[Trouble]:
    """Return a field's troubles, then its cameras'. `observed` is from `survey_nights`."""
    field_id, own = field.row["field_id"], (*_of_results(field), *_of_silence(field, observed))
    found = [Trouble(kind=kind, field_id=field_id, text=text) for kind, text in own]
    for camera in field.cameras:
        name = camera.row["camera"] if field.names_cameras else None
        for kind, text in (*_of_ids(field, camera), *_of_nights(field, camera), *_of_lag(field, camera)):
            told = text if name is None else f"camera {camera_label(name)}: {text}"
            found.append(Trouble(kind=kind, field_id=field_id, camera=name, text=told))
    return found


def _of_results(field: FieldFacts) -> _Found:
    row = field.row
    if row["error"]:
        cure = "if that lasts, `streamer withdraw` the night at fault, or `streamer reprocess` the field"
        yield "update_failed", f"its update failed ({row['error']}); {cure}"
    if field.overstated:
        fault = "its errors are far larger than its scatter, which hides transits"
        yield "errors_overstated", f"{fault}; send its nights again with true errors, in magnitudes"
    if row["unjudged_candidates"] > _PLAUSIBLE_CANDIDATES + _PLAUSIBLE_SHARE * row["stars"]:
        fault = f"{row['unjudged_candidates']:,} candidates stand, too many to be real"
        cure = "`streamer withdraw` a night that they share, or record verdicts on them"
        yield "too_many_candidates", f"{fault}; {cure}"


def _of_silence(field: FieldFacts, observed: Sequence[date]) -> _Found:
    if not (observed and field.awaited):
        return
    last = field.last_word
    if max((observed[-1] - last).days, field.quiet_days) > _FIELD_SEASON_OVER_DAYS:
        return
    # A field that takes turns with others skips nights as a habit. One long gap is not a habit.
    places = [bisect_right(observed, night) for night in field.used_nights]
    *_, habit, _ = sorted([0, 0, *(later - earlier - 1 for earlier, later in pairwise(places))])
    if len(observed) - bisect_right(observed, last) > habit:
        fault = f"has sent nothing since {last}, while other fields have sent {observed[-1]}"
        whom = "each camera" if field.names_cameras else "it"
        cure = f"check its producer, send {whom} {_REST} if it is resting, or `{_command(field, 'retire')}`"
        yield "field_silent", f"{fault}; {cure}"


def _of_ids(field: FieldFacts, camera: CameraFacts) -> _Found:
    if camera.ids_changed:
        night = camera.row["used_nights"][0]
        cure = f"`{_command(field, 'retire')}` and send them as a new field, with ids that last"
        if len(field.cameras) > 1:
            cure = f"run `{_withdrawal(field, camera, [night])}`, and have it send the field's ids"
        yield "changing_ids", f"most star ids of {night} are new, so its nights make no light curves; {cure}"


def _of_nights(field: FieldFacts, camera: CameraFacts) -> _Found:
    for faulty in camera.faulty:
        nights, more = faulty["latest"], faulty["count"] - len(faulty["latest"])
        if faulty["fault"] == "stray" and _begins_a_season(nights):
            continue
        kind, text = _FAULTS[faulty["fault"]]
        named = ", ".join(map(str, nights)) + (f" and {more:,} more" if more else "")
        yield kind, f"{text.format(named)} {_ruling(field, camera, nights)}"
    if camera.quiet_days < RECENT_DAYS:
        unruled = [night for night in camera.recent if night["state"] == "used" and not night["ruling"]]
        if poor := {night["night"]: found for night in unruled if (found := flaws(night))}:
            named = ", ".join(f"{night} ({'; '.join(found)})" for night, found in poor.items())
            yield "poor_night", f"has poor photometry on {named}; {_ruling(field, camera, list(poor))}"


def _of_lag(field: FieldFacts, camera: CameraFacts) -> _Found:
    """Yield a camera's silence while the field's others go on. One that is always late is not silent."""
    if not (field.used_nights and camera in field.awaited) or field.quiet_days > _FIELD_SEASON_OVER_DAYS:
        return
    last, newest = camera.last_word["night"], field.used_nights[-1]
    if (newest - max(last, camera.row["others_night"] or last)).days > _CAMERA_SILENT_DAYS:
        fault = f"has sent nothing since {last}, while the field's other cameras have sent {newest}"
        yield "camera_silent", f"{fault}; check its producer, or have it send {_REST} if it is resting"


def _begins_a_season(strays: Sequence[date]) -> bool:
    """Return whether the only stray night is one that the calendar bears out, and so waits for its second."""
    return len(strays) == 1 and 0 <= (health.latest_evening() - strays[0]).days <= RECENT_DAYS


def _ruling(field: FieldFacts, camera: CameraFacts, nights: Sequence[date]) -> str:
    command = _withdrawal(field, camera, nights)
    return f"run `{command}`, with `--undo` to accept {'them' if nights[1:] else 'it'} instead"


def _withdrawal(field: FieldFacts, camera: CameraFacts, nights: Sequence[date]) -> str:
    command = _command(field, " ".join(["withdraw", *map(str, nights)]))
    return f"{command} --camera {shlex.quote(camera.row['camera'])}" if field.names_cameras else command


def _command(field: FieldFacts, words: str) -> str:
    return f"streamer {words} --field {shlex.quote(field.row['field_id'])}"
