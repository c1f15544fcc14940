"""What updates have found: each star's latest search, the candidates, and the quality of the nights."""

import time
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import pyarrow as pa

from streamer.candidates.records import Candidate
from streamer.messages.alert import Alert
from streamer.science.findings import STAR_RESULTS, Findings
from streamer.science.signal import Signal
from streamer.store import Transaction, forms
from streamer.store.database import Store
from streamer.store.rows import cursor, execute, insert, lent, scalar


@dataclass(frozen=True)
class Update:
    """What one closing led to."""

    field_id: str
    sequence: int
    night: date
    searched: bool
    refit: bool
    stars: int
    """How many were searched."""
    frames: int
    alerts: list[Alert]
    settings_hash: str
    funnel: Mapping[str, int]
    seconds: Mapping[str, float]


def candidates(store: Store, field_id: str | None = None) -> list[Candidate]:
    with store.reading() as db:
        return load_candidates(db, field_id)


def load_candidates(db: Transaction, field_id: str | None, star_id: str | None = None) -> list[Candidate]:
    """Return the candidates of every field, one field or one star, in order of id."""
    query = """SELECT candidate_id, candidate FROM candidates
        WHERE field_id = coalesce(?, field_id) AND star_id = coalesce(?, star_id)"""
    # DuckDB runs out of memory when it sorts thousands of such wide rows.
    rows = sorted(execute(db, query, [field_id, star_id]).fetchall())
    return [forms.load_candidate(text) for _, text in rows]


def find_candidate(db: Transaction, candidate_id: str) -> Candidate | None:
    """Return the candidate with this id, if the store holds it."""
    stored = scalar(db, "SELECT candidate FROM candidates WHERE candidate_id = ?", candidate_id)
    return None if stored is None else forms.load_candidate(stored)


def save_candidates(db: Transaction, changed: Sequence[Candidate]) -> None:
    if not changed:
        return
    query = "DELETE FROM candidates WHERE candidate_id IN (SELECT unnest(?::VARCHAR[]))"
    execute(db, query, [[candidate.candidate_id for candidate in changed]])
    rows = [
        candidate.model_dump(include={"field_id", "candidate_id", "star_id", "status", "verdict"})
        | {"priority": candidate.announced.priority, "candidate": forms.dump_candidate(candidate)}
        for candidate in changed
    ]
    insert(db, "candidates", rows)


def save_search(
    db: Transaction, field_id: str, night: date, stars: pa.Table, signals: Sequence[Signal]
) -> None:
    """Replace the results of the stars that were searched; the others keep theirs."""
    with lent(db, stars):
        for table in ("star_results", "signals"):
            query = f"DELETE FROM {table} WHERE field_id = ? AND star_id IN (SELECT star_id FROM incoming)"
            execute(db, query, [field_id])
        query = "INSERT INTO star_results BY NAME SELECT ? AS field_id, ? AS night, * FROM incoming"
        execute(db, query, [field_id, night])
    rows = []
    ranks: Counter[str] = Counter()
    for signal in signals:
        ranks[signal.star_id] += 1
        place = {
            "field_id": field_id,
            "night": night,
            "star_id": signal.star_id,
            "rank": ranks[signal.star_id],
        }
        rows.append(place | {"passed": signal.passed, "signal": forms.dump_signal(signal)})
    insert(db, "signals", rows)


def load_search(db: Transaction, field_id: str, star_ids: Sequence[str]) -> Findings:
    """Return the latest results of these stars, in order of id."""
    these = "WHERE field_id = ? AND star_id IN (SELECT star_id FROM incoming)"
    with lent(db, pa.table({"star_id": pa.array(star_ids, pa.string())})):
        query = f"SELECT {', '.join(STAR_RESULTS.names)} FROM star_results {these} ORDER BY star_id"
        stars = cursor(db).sql(query, params=[field_id]).to_arrow_table()
        signals = execute(db, f"SELECT star_id, rank, signal FROM signals {these}", [field_id]).fetchall()
    return Findings(stars, [forms.load_signal(text) for *_, text in sorted(signals)])


def save_update(db: Transaction, update: Update) -> None:
    row = vars(update) | {"alerts": len(update.alerts), "finished_at": time.time()}
    columns = {name: [value] for name, value in row.items()}
    columns["funnel"] = pa.array([list(update.funnel.items())], pa.map_(pa.string(), pa.int64()))
    columns["seconds"] = pa.array([list(update.seconds.items())], pa.map_(pa.string(), pa.float64()))
    insert(db, "updates", pa.table(columns))
