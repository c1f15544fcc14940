"""A field's catalogue, with its history.

It can be far larger than DuckDB's memory. So every query streams the table past a small set of ids or
cells, and none sorts or groups more than that set.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamer import limits
from streamer.arrays import I64
from streamer.catalog import CatalogStar
from streamer.messages.records import BadMessage
from streamer.science.host.catalog import COLUMNS, Cells, as_table
from streamer.store import Transaction
from streamer.store.database import Store
from streamer.store.ledger import CatalogRun, Ledger
from streamer.store.rows import ROW_GROUP_ROWS, cursor, insert, lent

_ROWS_AT_ONCE = 10_000
"""With the longest ids, a query on so many still fits in DuckDB's memory."""
_NEARBY_AT_ONCE = 50_000
"""Each piece costs a pass over the catalogue's ids, and about 50 MB while it is worked on."""

_NAMES = ", ".join(f'"{name}"' for name in COLUMNS.names)
_BETWEEN = "field_id = $field AND sequence BETWEEN $first AND $last"
_LATEST_VALUES = ", ".join(f'arg_max_null("{name}", sequence) AS "{name}"' for name in COLUMNS.names[1:])
_LAST_SEQUENCE = 2**63 - 1


@dataclass(frozen=True)
class StoredCatalog:
    """The catalogue as it stood at `sequence`. It stays in the store, which must stay open."""

    store: Store
    field_id: str
    sequence: int

    def named(self, star_ids: Sequence[str]) -> Iterator[pa.Table]:
        for start in range(0, len(star_ids), _ROWS_AT_ONCE):
            wanted = pa.array(star_ids[start : start + _ROWS_AT_ONCE], pa.string())
            with self.store.reading() as db:
                rows = _latest(db, self.field_id, wanted, 0, self.sequence)
            yield rows.take(pc.index_in(wanted, rows["star_id"]).drop_null())

    def within(self, cells: Cells) -> Iterator[pa.Table]:
        query = f"""SELECT sequence, hash(star_id) AS hash, {_NAMES} FROM catalog WHERE {_BETWEEN}
            AND floor("dec" / $height) * $stride + floor(ra / $width) IN (SELECT number FROM incoming)"""
        grid = {"height": cells.height_deg, "width": cells.width_deg, "stride": cells.stride}
        values = {"field": self.field_id, "first": 0, "last": self.sequence, **grid}
        with self.store.reading() as db, lent(db, pa.table({"number": cells.numbers})):
            for rows in cursor(db).sql(query, params=values).to_arrow_reader(_NEARBY_AT_ONCE):
                yield self._unreplaced(pa.table(rows)).select(COLUMNS.names)

    def _unreplaced(self, rows: pa.Table) -> pa.Table:
        """Return those of the rows that no later one has replaced, whether in the same cell or not."""
        # By hash, since so many ids might not fit. Any other star that comes with them is ignored.
        query = f"""SELECT star_id, sequence FROM catalog
            WHERE {_BETWEEN} AND hash(star_id) IN (SELECT hash FROM incoming)"""
        values = {"field": self.field_id, "first": pc.min(rows["sequence"]).as_py(), "last": self.sequence}
        with self.store.reading() as db, lent(db, rows.select(["hash"])):
            versions = cursor(db).sql(query, params=values).to_arrow_table()
        latest = versions.group_by("star_id", use_threads=False).aggregate([("sequence", "max")])
        sequences = latest["sequence_max"].take(pc.index_in(rows["star_id"], latest["star_id"]))
        return rows.filter(pc.equal(rows["sequence"], sequences))


def add(db: Transaction, ledger: Ledger, stars: Sequence[CatalogStar]) -> bool:
    """Store, under the field's next sequence, the rows that differ from those held. Say whether any did."""
    if ledger.catalog_runs is None:
        ledger.catalog_runs = _load_runs(db, ledger.field_id)
    runs, unique = ledger.catalog_runs, list({star.star_id: star for star in stars}.values())
    changed = [
        star
        for start in range(0, len(unique), _ROWS_AT_ONCE)
        for star in _differing(db, ledger.field_id, runs, unique[start : start + _ROWS_AT_ONCE])
    ]
    if ledger.catalog_rows + len(changed) > limits.MAX_CATALOG_ROWS_PER_FIELD:
        raise BadMessage(
            "too_large",
            f"field {ledger.field_id!r} would have over {limits.MAX_CATALOG_ROWS_PER_FIELD} catalogue rows; "
            "send only its stars and their neighbours",
        )
    if changed:
        sequence, rows = ledger.sequence + 1, as_table(changed)
        rows = rows.append_column("field_id", pa.repeat(ledger.field_id, len(rows)))
        insert(db, "catalog", rows.append_column("sequence", pa.repeat(sequence, len(rows))))
        _extend(runs, sequence, sequence, [star.star_id for star in changed])
    return bool(changed)


def latest_row(db: Transaction, field_id: str, star_id: str) -> CatalogStar | None:
    """Return a star's newest catalogue row, if it has one."""
    rows = _latest(db, field_id, pa.array([star_id]), 0, _LAST_SEQUENCE).to_pylist()
    return CatalogStar(**rows[0]) if rows else None


def _latest(db: Transaction, field_id: str, star_ids: pa.Array, first: int, last: int) -> pa.Table:
    """Return each of these stars' latest row between two sequences, in any order."""
    query = f"""SELECT star_id, {_LATEST_VALUES} FROM catalog
        WHERE {_BETWEEN} AND star_id IN (SELECT star_id FROM incoming) GROUP BY star_id"""
    with lent(db, pa.table({"star_id": star_ids})):
        values = {"field": field_id, "first": first, "last": last}
        return cursor(db).sql(query, params=values).to_arrow_table()


def _differing(
    db: Transaction, field_id: str, runs: Sequence[CatalogRun], stars: Sequence[CatalogStar]
) -> Sequence[CatalogStar]:
    """Return the stars whose rows are new. Only the runs that may hold them are read."""
    star_ids = pa.array([star.star_id for star in stars])
    hashes = _hashes(star_ids.to_pylist())
    sought = hashes.argsort()  # look-ups in order are several times as fast
    held: dict[str, dict[str, object]] = {}
    for run in sorted(runs, key=lambda run: -run.last):
        maybe = run.hashes.take(run.hashes.searchsorted(hashes[sought]), mode="clip") == hashes[sought]
        if maybe.any():
            rows = _latest(db, field_id, star_ids.take(sought[maybe]), run.first, run.last)
            held |= {row["star_id"]: row for row in rows.to_pylist()}
            sought = sought[pc.index_in(star_ids.take(sought), rows["star_id"]).is_null().to_numpy(False)]
    return [star for star in stars if vars(star) != held.get(star.star_id)]


def _load_runs(db: Transaction, field_id: str) -> list[CatalogRun]:
    runs: list[CatalogRun] = []
    stored = cursor(db).sql("SELECT sequence, star_id FROM catalog WHERE field_id = ?", params=[field_id])
    for rows in stored.to_arrow_reader(_ROWS_AT_ONCE):
        sequences = rows["sequence"].to_numpy()
        _extend(runs, int(sequences.min()), int(sequences.max()), rows["star_id"].to_pylist())
    return runs


def _extend(runs: list[CatalogRun], first: int, last: int, star_ids: Sequence[str]) -> None:
    """Note some rows in the last run, or begin another once that is as long as DuckDB reads anyway."""
    hashes = np.sort(_hashes(star_ids))
    if runs and len(runs[-1].hashes) < ROW_GROUP_ROWS:
        run = runs.pop()
        first, last = min(first, run.first), max(last, run.last)
        hashes = np.insert(run.hashes, run.hashes.searchsorted(hashes), hashes)
    runs.append(CatalogRun(first, last, hashes))


def _hashes(star_ids: Sequence[str]) -> I64:
    """Return the ids' hashes. They differ between processes, and a collision costs only a query."""
    return np.fromiter(map(hash, star_ids), np.int64, len(star_ids))
