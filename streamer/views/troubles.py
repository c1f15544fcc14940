"""Every trouble, and its limit. The commands, pages, metrics and Prometheus rules all report these.

Each sentence names what clears it. Troubles may depend on the clock, because no result depends on them.
"""

import shlex
import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from itertools import pairwise

from streamer.store import Transaction, health
from streamer.store.health import RECENT_DAYS, Row
from streamer.views.nights import flaws
from streamer.views.records import Trouble, TroubleKind
from streamer.views.words import counted

_DAY_SECONDS = 86_400

_BACKLOG_SECONDS = 2 * 3600  # several times the search of a large field
_OUTBOX_SECONDS = 600  # longer than a broker takes to restart
_SPARE_BYTES = 2e9  # with the share below, room for some weeks of photometry and a checkpoint
_SPARE_SHARE = 0.1
_LEAST_CHI2 = 0.1  # errors of about three times the scatter
_PLAUSIBLE_CANDIDATES = 10  # with the share below, far more than the planets and impostors of a real field
_PLAUSIBLE_SHARE = 0.03
_SHARED_IDS = 0.5  # cloud or a shifted pointing loses stars, but keeps most of the smaller list

# No message tells weather from a dead producer, or either from a season's end; so these are choices.
_WEATHER_DAYS = 5
_FIELD_SEASON_OVER_DAYS = 14
_SURVEY_SEASON_OVER_DAYS = 30

_REST = 'an end of night with `"frames": 0`'
_FAULTS: dict[str, tuple[TroubleKind, str]] = {
    "stray": (
        "misdated_night",
        "left out {}, far in time from its other nights; mend the producer's dates and",
    ),
    "future": ("misdated_night", "has photometry for {}, in the future; mend the producer's dates and"),
    "empty": ("empty_night", "got an end of night but no frames for {}; send them, or"),
    "short": ("short_night", "got fewer frames or stars than were announced for {}; send the rest, or"),
}


@dataclass
class FieldFacts:
    """What is known of one field's health."""

    row: Row
    """From `health.fields`."""
    recent: list[Row]
    faulty: list[Row]
    replayed: bool
    overstated: bool
    ids_changed: bool = False

    @cached_property
    def last(self) -> Row | None:
        return next((night for night in self.recent if night["is_last"]), None)

    @property
    def is_live(self) -> bool:
        """Whether its nights come as they are observed."""
        return not self.replayed and self.last is not None and self.last["tense"] == "current"

    @property
    def quiet_days(self) -> float:
        return float(time.time() - self.row["heard_at"]) / _DAY_SECONDS

    @cached_property
    def last_word(self) -> Row:
        """Its last night or, if one followed within the season, its last end of night without frames."""
        assert self.last, "only asked of a live field"
        until = self.last["night"] + timedelta(_SURVEY_SEASON_OVER_DAYS)
        ends = [each for each in self.recent if not each["frames"] and each["night"] <= until]
        return max(self.last, *ends, key=lambda night: night["night"]) if ends else self.last

    @property
    def is_awaited(self) -> bool:
        """Whether it is live, and its producer has not said that it has nothing to send."""
        return self.is_live and bool(self.last_word["frames"] or self.last_word["is_short"])


def field_facts(db: Transaction, replayed: bool) -> list[FieldFacts]:
    """Return the facts of every field of a store."""
    recent, faulty = _by_field(health.recent_nights(db)), _by_field(health.faulty_nights(db))
    overstated = health.fields_with_chi2_below(db, _LEAST_CHI2)
    fields = [
        FieldFacts(row, recent[name], faulty[name], replayed, name in overstated)
        for row in health.fields(db)
        for name in [row["field_id"]]
    ]
    _compare_ids(db, fields)
    return fields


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
    if any(field.is_awaited and field.quiet_days < _SURVEY_SEASON_OVER_DAYS for field in fields):
        quiet_days = min(field.quiet_days for field in fields if field.is_live)
        if quiet_days > _WEATHER_DAYS:
            yield Trouble(
                kind="no_recent_night",
                text=f"No photometry has come for {quiet_days:.0f} days; check the producer or, if weather or"
                f" the season's end is the cause, send each field {_REST}",
            )


def survey_nights(fields: Sequence[FieldFacts]) -> list[date]:
    """Return, in order, the latest nights on which any live field was observed."""
    return sorted({night for field in fields if field.is_live for night in field.row["used_nights"]})


def of_field(field: FieldFacts, observed: Sequence[date]) -> list[Trouble]:
    """Return a field's troubles. `observed` is from `survey_nights`."""
    found = (*_of_results(field), *_of_nights(field), *_of_silence(field, observed))
    return [Trouble(kind=kind, field_id=field.row["field_id"], text=text) for kind, text in found]


def _of_results(field: FieldFacts) -> Iterator[tuple[TroubleKind, str]]:
    row = field.row
    if row["error"]:
        cure = "if that lasts, `streamer withdraw` the night at fault, or `streamer reprocess` the field"
        yield "update_failed", f"its update failed ({row['error']}); {cure}"
    if field.ids_changed:
        fault = f"most star ids of {row['used_nights'][0]} are new, so its nights make no light curves"
        yield "changing_ids", f"{fault}; `{_command(field, 'retire')}` and send them with ids that last"
    if field.overstated:
        fault = "its errors are far larger than its scatter, which hides transits"
        yield "errors_overstated", f"{fault}; send its nights again with true errors, in magnitudes"
    if row["unjudged_candidates"] > _PLAUSIBLE_CANDIDATES + _PLAUSIBLE_SHARE * row["stars"]:
        fault = f"{row['unjudged_candidates']:,} candidates stand, too many to be real"
        cure = "`streamer withdraw` a night that they share, or record verdicts on them"
        yield "too_many_candidates", f"{fault}; {cure}"


def _of_nights(field: FieldFacts) -> Iterator[tuple[TroubleKind, str]]:
    for faulty in field.faulty:
        nights, more = faulty["latest"], faulty["count"] - len(faulty["latest"])
        if faulty["fault"] == "stray" and _begins_a_season(nights):
            continue
        kind, text = _FAULTS[faulty["fault"]]
        named = ", ".join(map(str, nights)) + (f" and {more:,} more" if more else "")
        yield kind, f"{text.format(named)} {_ruling(field, nights)}"
    if field.quiet_days < RECENT_DAYS:
        unruled = [night for night in field.recent if night["state"] == "used" and not night["ruling"]]
        if poor := {night["night"]: found for night in unruled if (found := flaws(night))}:
            named = ", ".join(f"{night} ({'; '.join(found)})" for night, found in poor.items())
            yield "poor_night", f"has poor photometry on {named}; {_ruling(field, list(poor))}"


def _of_silence(field: FieldFacts, observed: Sequence[date]) -> Iterator[tuple[TroubleKind, str]]:
    if not (observed and field.is_awaited):
        return
    last = field.last_word["night"]
    if max((observed[-1] - last).days, field.quiet_days) > _FIELD_SEASON_OVER_DAYS:
        return
    # A field that takes turns with others skips nights as a habit. One long gap is not a habit.
    places = [bisect_right(observed, night) for night in field.row["used_nights"]]
    *_, habit, _ = sorted([0, 0, *(later - earlier - 1 for later, earlier in pairwise(places))])
    if len(observed) - bisect_right(observed, last) > habit:
        fault = f"has sent nothing since {last}, while other fields have sent {observed[-1]}"
        cure = f"check its producer, send it {_REST} if it is resting, or `{_command(field, 'retire')}`"
        yield "field_silent", f"{fault}; {cure}"


def _begins_a_season(strays: Sequence[date]) -> bool:
    """Return whether the only stray night is one that the calendar bears out, and so waits for its second."""
    return len(strays) == 1 and 0 <= (health.latest_evening() - strays[0]).days <= RECENT_DAYS


def _compare_ids(db: Transaction, fields: Sequence[FieldFacts]) -> None:
    """Mark the fields whose latest night shares few stars with the nights before it."""
    # Only a field that has many more stars than that night is worth the reading.
    suspects = [
        (field, [(field.row["field_id"], night) for night in field.row["used_nights"][:RECENT_DAYS]])
        for field in fields
        for night in field.recent
        if field.row["used_nights"][:1] == [night["night"]]
        and field.row["stars"] > (2 - _SHARED_IDS) * night["stars"]
    ]
    named = health.named_stars(db, [night for _, nights in suspects for night in nights])
    for field, (last, *before) in suspects:
        earlier = 0
        for night in before:
            earlier |= named[night]
        fewer = min(earlier.bit_count(), named[last].bit_count())
        field.ids_changed = (earlier & named[last]).bit_count() < _SHARED_IDS * fewer


def _ruling(field: FieldFacts, nights: Sequence[date]) -> str:
    command = _command(field, " ".join(["withdraw", *map(str, nights)]))
    return f"run `{command}`, with `--undo` to accept {'them' if nights[1:] else 'it'} instead"


def _command(field: FieldFacts, words: str) -> str:
    return f"streamer {words} --field {shlex.quote(field.row['field_id'])}"


def _by_field(rows: Sequence[Row]) -> dict[str, list[Row]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row["field_id"]].append(row)
    return grouped
