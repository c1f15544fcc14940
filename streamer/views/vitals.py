"""What is known of the health of each field and each of its cameras. `troubles` judges it."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

from streamer.store import Transaction, health
from streamer.store.health import RECENT_DAYS, Row

SEASON_OVER_DAYS = 30
"""No message tells a dead producer from a season's end, so this is a choice."""

_DAY_SECONDS = 86_400
_LEAST_CHI2 = 0.1  # errors of about three times the scatter
_SHARED_IDS = 0.5  # cloud or a shifted pointing loses stars, but keeps most of the smaller list


@dataclass(eq=False)
class CameraFacts:
    """What is known of one camera's health."""

    row: Row
    """From `health.cameras`."""
    recent: list[Row]
    faulty: list[Row]
    replayed: bool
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
        assert self.last, "only asked of a live camera"
        until = self.last["night"] + timedelta(SEASON_OVER_DAYS)
        ends = [each for each in self.recent if not each["frames"] and each["night"] <= until]
        return max(self.last, *ends, key=lambda night: night["night"]) if ends else self.last

    @property
    def is_resting(self) -> bool:
        """Whether its producer has said that it has nothing to send."""
        return not (self.last_word["frames"] or self.last_word["is_short"])


@dataclass
class FieldFacts:
    """What is known of one field's health."""

    row: Row
    """From `health.fields`."""
    cameras: list[CameraFacts]
    overstated: bool

    @property
    def names_cameras(self) -> bool:
        return any(camera.row["camera"] for camera in self.cameras)

    @cached_property
    def live(self) -> list[CameraFacts]:
        return [camera for camera in self.cameras if camera.is_live]

    @property
    def quiet_days(self) -> float:
        return min(camera.quiet_days for camera in self.live)

    @cached_property
    def used_nights(self) -> list[date]:
        """The latest evenings on which a live camera observed, in order."""
        return sorted({night for camera in self.live for night in camera.row["used_nights"]})

    @cached_property
    def last_word(self) -> date:
        """The latest evening of which a live camera has said anything."""
        last: date = max(camera.last_word["night"] for camera in self.live)
        return last

    @cached_property
    def awaited(self) -> list[CameraFacts]:
        """The live cameras, but for those that rest and those that left off a season before the others."""
        return [
            camera
            for camera in self.live
            if not camera.is_resting and (self.last_word - camera.last_word["night"]).days <= SEASON_OVER_DAYS
        ]


def field_facts(db: Transaction, replayed: bool) -> list[FieldFacts]:
    """Return the facts of every field of a store."""
    recent, faulty = _by_camera(health.recent_nights(db)), _by_camera(health.faulty_nights(db))
    cameras = defaultdict(list)
    for row in health.cameras(db):
        cameras[row["field_id"]].append(CameraFacts(row, recent[_key(row)], faulty[_key(row)], replayed))
    overstated = health.fields_with_chi2_below(db, _LEAST_CHI2)
    fields = [
        FieldFacts(row, cameras[row["field_id"]], row["field_id"] in overstated) for row in health.fields(db)
    ]
    _compare_ids(db, fields)
    return fields


def _compare_ids(db: Transaction, fields: Sequence[FieldFacts]) -> None:
    """Mark the cameras whose latest night shares few stars with their nights before it."""
    # Only a field that has many more stars than that night is worth the reading.
    suspects = [
        (camera, [(*_key(camera.row), night) for night in camera.row["used_nights"][:RECENT_DAYS]])
        for field in fields
        for camera in field.cameras
        for night in camera.recent
        if camera.row["used_nights"][:1] == [night["night"]]
        and field.row["stars"] > (2 - _SHARED_IDS) * night["stars"]
    ]
    named = health.named_stars(db, [night for _, nights in suspects for night in nights])
    for camera, (last, *before) in suspects:
        earlier = 0
        for night in before:
            earlier |= named[night]
        fewer = min(earlier.bit_count(), named[last].bit_count())
        camera.ids_changed = (earlier & named[last]).bit_count() < _SHARED_IDS * fewer


def _key(row: Row) -> tuple[str, str]:
    return row["field_id"], row["camera"]


def _by_camera(rows: Sequence[Row]) -> dict[tuple[str, str], list[Row]]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[_key(row)].append(row)
    return grouped
