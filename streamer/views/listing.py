"""Candidates as rows of a table, filtered and sorted."""

from collections.abc import Iterable
from datetime import date
from typing import Annotated, Literal

from pydantic import BeforeValidator, ConfigDict, Field

from streamer import limits
from streamer.candidates.records import Candidate, ObserverVerdict
from streamer.record import Record
from streamer.science.signal import Priority

SortKey = Literal[
    "rank",
    "star_id",
    "field_id",
    "period_days",
    "depth_mag",
    "duration_hours",
    "mean_mag",
    "signal_to_noise",
    "transit_count",
    "planet_radius_rjup",
    "first_night",
]

# A form sends its empty boxes too.
BLANK_IS_NONE = BeforeValidator(lambda value: None if value == "" else value)


class Asked(Record):
    """What a person asks for. Built at once, since pydantic warns when FastAPI wraps a deferred model."""

    model_config = ConfigDict(defer_build=False)


class CandidateRow(Record):
    """A candidate with its latest fit. The names are those of the alerts."""

    candidate_id: str
    field_id: str
    star_id: str
    status: Literal["standing", "retracted"]
    priority: Priority
    """As its latest alert gave it."""
    verdict: ObserverVerdict | None
    ra_deg: float | None
    dec_deg: float | None
    tic_id: str | None
    vmag: float | None
    mean_mag: float
    period_days: float
    period_err_days: float
    epoch_bjd_tdb: float
    epoch_err_days: float
    epoch_corrected: bool
    duration_hours: float
    duration_err_hours: float
    depth_mag: float
    depth_err_mag: float
    signal_to_noise: float
    transit_count: int
    planet_radius_rjup: float | None
    first_night: date
    last_alert_night: date
    record_number: int
    alert_reason: str
    """Why its latest alert was sent."""
    note: str


class Selection(Asked):
    """Which candidates to list, and in what order."""

    status: Literal["standing", "retracted", "all"] = "standing"
    field_id: Annotated[str | None, BLANK_IS_NONE] = Field(None, max_length=limits.MAX_ID_LENGTH)
    priority: Annotated[Priority | None, BLANK_IS_NONE] = None
    verdict: Annotated[ObserverVerdict | Literal["none"] | None, BLANK_IS_NONE] = None
    contains: str = Field("", max_length=1000)
    """Text to find in the ids or the note, in any case."""
    min_signal_to_noise: Annotated[float | None, BLANK_IS_NONE] = None
    max_mag: Annotated[float | None, BLANK_IS_NONE] = None
    """The faintest mean magnitude."""
    sort: SortKey = "rank"
    """`rank` puts standing before retracted, then high priority first, then the strongest signal."""
    descending: bool = False

    def admits(self, row: CandidateRow) -> bool:
        texts = (row.candidate_id, row.star_id, row.note)
        return (
            self.status in ("all", row.status)
            and self.field_id in (None, row.field_id)
            and self.priority in (None, row.priority)
            and self.verdict in (None, row.verdict or "none")
            and any(self.contains.strip().casefold() in text.casefold() for text in texts)
            and (self.min_signal_to_noise is None or row.signal_to_noise >= self.min_signal_to_noise)
            and (self.max_mag is None or row.mean_mag <= self.max_mag)
        )


def row_of(candidate: Candidate) -> CandidateRow:
    known = dict(candidate.signal.host) | dict(candidate.signal) | dict(candidate)
    known |= {"alert_reason": candidate.reason, "priority": candidate.announced.priority}
    return CandidateRow(**{name: known[name] for name in CandidateRow.model_fields})


def select(rows: Iterable[CandidateRow], selection: Selection) -> list[CandidateRow]:
    """Filter and sort the rows. Those that lack the value to sort by come last, in either direction."""
    ranked = sorted(filter(selection.admits, rows), key=_rank)
    if selection.sort == "rank":
        return ranked[::-1] if selection.descending else ranked
    known = [row for row in ranked if getattr(row, selection.sort) is not None]
    known.sort(key=lambda row: getattr(row, selection.sort), reverse=selection.descending)
    return known + [row for row in ranked if getattr(row, selection.sort) is None]


def _rank(row: CandidateRow) -> tuple[bool, bool, float, str]:
    return row.status != "standing", row.priority != "high", -row.signal_to_noise, row.candidate_id
