"""What intake keeps in memory about a field, so that an ordinary block needs no query."""

import zlib
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np

from streamer import limits
from streamer.arrays import I64, Mask
from streamer.messages.records import BadMessage
from streamer.store import Transaction
from streamer.store.rows import execute, select
from streamer.times import SECOND_DAYS

# A time that moves by less is the same one, rounded: six decimals of a day are 0.09 s.
_ROUNDING_DAYS = 0.1 * SECOND_DAYS
# Times made barycentric for two directions differ by up to 8.7 s a degree, so this spans 14 degrees.
_ACROSS_A_FIELD_DAYS = 120 * SECOND_DAYS
# Under another night's name, the same id is the same exposure only if the time agrees to within a
# barycentric correction (8.3 minutes) and a time scale's offset.
_SAME_EXPOSURE_DAYS = 900 * SECOND_DAYS


@dataclass(frozen=True, slots=True)
class Frame:
    """The names are the columns of `frames`."""

    frame: int
    frame_id: str
    night: date
    bjd_tdb: float
    reference_ra: float | None
    reference_dec: float | None
    barycentric: bool

    def corrects(self, held: "Frame") -> bool:
        """Return whether this is a new time for the frame, and not the same one for another direction."""
        if self.barycentric != held.barycentric:
            return self.barycentric
        same_direction = (self.reference_ra, self.reference_dec) == (held.reference_ra, held.reference_dec)
        return abs(self.bjd_tdb - held.bjd_tdb) > (_ROUNDING_DAYS if same_direction else _ACROSS_A_FIELD_DAYS)


@dataclass
class NightState:
    """The names are the columns of `nights`."""

    night: date
    is_open: bool = False
    first_closed_sequence: int | None = None
    tense: str = "current"
    frames: int = 0
    stars: int = 0
    measurements: int = 0
    expected_frames: int | None = None
    expected_stars: int | None = None
    star_bits: bytes = b""
    revised: bool = False
    held: bool = False

    @property
    def was_closed(self) -> bool:
        return self.first_closed_sequence is not None

    @property
    def is_short(self) -> bool:
        return self.frames < (self.expected_frames or 0) or self.stars < (self.expected_stars or 0)

    def name_stars(self, stars: I64) -> Mask:
        """Count these stars as sent, and say which had been already."""
        bits = unpacked(self.star_bits)
        named = np.zeros(max(8 * len(bits), int(stars.max()) + 1), np.uint8)
        named[: 8 * len(bits)] = np.unpackbits(np.frombuffer(bits, np.uint8))
        before = named[stars].astype(bool)
        if not before.all():
            named[stars] = 1
            self.star_bits = zlib.compress(np.packbits(named).tobytes(), level=1)
            self.stars = int(np.count_nonzero(named))
        return before


@dataclass(frozen=True)
class CatalogRun:
    """The sorted hashes of the ids in some catalogue rows, whose sequences lie from `first` to `last`."""

    first: int
    last: int
    hashes: I64


@dataclass(eq=False)
class CameraLedger:
    """A copy of one camera's rows in `cameras`, `frames` and `nights`."""

    owner: "Ledger"
    name: str
    changed_at: float = 0.0
    revised_at: float = 0.0
    revising: bool = False
    frames: dict[str, dict[date, Frame]] = field(default_factory=lambda: defaultdict(dict))
    """By id, then night: some cameras count from 1 again every evening."""
    nights: dict[date, NightState] = field(default_factory=dict)

    @property
    def key(self) -> dict[str, str]:
        """Return the columns that name it."""
        return {"field_id": self.owner.field_id, "camera": self.name}

    def row(self) -> dict[str, Any]:
        return self.key | {name: getattr(self, name) for name in ("changed_at", "revised_at", "revising")}

    def find_frame(self, frame_id: str, night: date, bjd_tdb: float) -> Frame | None:
        namesakes = self.frames.get(frame_id, {})
        if night in namesakes:
            return namesakes[night]
        return next((f for f in namesakes.values() if abs(f.bjd_tdb - bjd_tdb) < _SAME_EXPOSURE_DAYS), None)

    def open_nights(self) -> list[NightState]:
        return [state for state in self.nights.values() if state.is_open]


@dataclass
class Ledger:
    """A copy of the field's rows in `fields` and `stars`, and its cameras."""

    field_id: str
    field_key: int
    sequence: int = 0
    catalog_is_new: bool = False
    changed_at: float = 0.0
    stars: dict[str, int] = field(default_factory=dict)
    frame_count: int = 0
    """Of all its cameras, whose frames are numbered together."""
    cameras: dict[str, CameraLedger] = field(default_factory=dict)
    catalog_runs: list[CatalogRun] | None = None
    """Every row of its catalogue; None until a catalogue message needs them."""

    @property
    def catalog_rows(self) -> int:
        return sum(len(run.hashes) for run in self.catalog_runs or ())

    def row(self) -> dict[str, Any]:
        names = "field_id", "field_key", "sequence", "catalog_is_new", "changed_at"
        return {name: getattr(self, name) for name in names}

    def camera(self, name: str) -> CameraLedger:
        """Return a camera's ledger. A new one is the field's only once something changes it."""
        if name not in self.cameras and len(self.cameras) >= limits.MAX_CAMERAS_PER_FIELD:
            raise BadMessage(
                "too_large",
                f"camera {name!r} would be one more than the {limits.MAX_CAMERAS_PER_FIELD} that field "
                f"{self.field_id!r} may have; check that a camera keeps its name between messages",
            )
        return self.cameras.get(name) or CameraLedger(self, name)


def unpacked(star_bits: bytes) -> bytes:
    """Return a night's bits, one a star. Uncompressed, a year of a large field's exceeds DuckDB's memory."""
    return zlib.decompress(star_bits) if star_bits else b""


def load(db: Transaction, field_id: str) -> Ledger | None:
    rows = select(db, "SELECT * FROM fields WHERE field_id = ?", field_id)
    if not rows:
        return None
    ledger = Ledger(**rows[0])
    ledger.stars = dict(
        execute(db, "SELECT star_id, star FROM stars WHERE field_id = ?", [field_id]).fetchall()
    )
    for row in select(db, "SELECT * EXCLUDE (field_id) FROM cameras WHERE field_id = ?", field_id):
        name = row.pop("camera")
        ledger.cameras[name] = CameraLedger(ledger, name, **row)
    frames = "SELECT * EXCLUDE (field_id, sequence) FROM current_frames WHERE field_id = ? ORDER BY frame"
    for row in select(db, frames, field_id):
        camera = ledger.cameras[row.pop("camera")]
        camera.frames[row["frame_id"]][row["night"]] = Frame(**row)
        ledger.frame_count += 1
    for row in select(db, "SELECT * EXCLUDE (field_id) FROM nights WHERE field_id = ?", field_id):
        camera = ledger.cameras[row.pop("camera")]
        camera.nights[row["night"]] = NightState(**row)
    return ledger
