"""The steps from each format of the store to the next: a numbered SQL script, and then any Python.

A released step never changes. So it works on plain JSON, and uses none of the records, which do change.
"""

import json
import time
import zlib
from collections.abc import Callable
from importlib import resources
from pathlib import Path
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection

from streamer import __version__
from streamer.errors import Damaged, InputError
from streamer.store import Transaction, attachments
from streamer.store.rows import cursor, execute, insert, path_of, slices

Json = dict[str, Any]

_BATCH_ROWS = 500  # about 6 MB of candidates

# Every version of the program must be able to read this table, so no migration may change it.
_HISTORY = """
CREATE TABLE IF NOT EXISTS migrations (
    version INTEGER NOT NULL, software_version VARCHAR NOT NULL, applied_at DOUBLE NOT NULL
)"""

_QUARANTINE_2 = """
ALTER TABLE quarantine RENAME TO quarantine_1;
CREATE TABLE quarantine (
    id VARCHAR NOT NULL,
    number BIGINT NOT NULL,  -- from 1, in order of arrival; the highest row is never deleted
    topic VARCHAR NOT NULL,
    "partition" INTEGER NOT NULL,
    "offset" BIGINT NOT NULL,
    "key" BLOB,
    "value" BLOB,  -- null, like the key, if the two exceed 1,024 bytes
    attached BOOLEAN NOT NULL,  -- the two are then the attachment quarantine-ID, until they are let go
    key_bytes BIGINT,  -- null without a key
    size_bytes BIGINT NOT NULL,  -- of the value
    reason VARCHAR NOT NULL,
    detail VARCHAR NOT NULL,
    received_at DOUBLE NOT NULL,
    forwarded_at DOUBLE,  -- to the dead-letter topic
    dead_letter_topic VARCHAR,
    resolved_at DOUBLE  -- taken in by a retry, or dismissed
);
-- Format 1 forwarded a message that was too large without its content, so the large ones go again.
INSERT INTO quarantine BY NAME
SELECT * EXCLUDE (large, done) REPLACE (
    CASE WHEN NOT large THEN "key" END AS "key",
    CASE WHEN NOT large THEN "value" END AS "value",
    CASE WHEN done OR NOT large THEN forwarded_at END AS forwarded_at
), large AND NOT done AS attached
FROM (
    SELECT *, octet_length("key") AS key_bytes, octet_length("value") AS size_bytes,
        size_bytes + coalesce(key_bytes, 0) > 1024 AS large,
        resolved_at IS NOT NULL AND forwarded_at IS NOT NULL AS done
    FROM quarantine_1
)"""

_MODEL_FRAMES_2 = """
-- The store's number for each of a model's frames, in the model's order.
CREATE TABLE model_frames (field_key INTEGER NOT NULL, "position" BIGINT NOT NULL, "value" BIGINT NOT NULL);
INSERT INTO model_frames
SELECT field_key, unnest(range(len(frames))), unnest(frames) FROM models JOIN fields USING (field_id);
ALTER TABLE models DROP COLUMN frames"""

_FOLLOWUP_VISITS_2 = """
-- Follow-up photometry, a night to a row. A candidate's JSON lists its follow-ups.
CREATE TABLE followup_visits (
    field_id VARCHAR NOT NULL,
    followup_id VARCHAR NOT NULL,
    number INTEGER NOT NULL,  -- from 0, in order of time
    visit VARCHAR NOT NULL  -- JSON: the points and what was measured of them, and the key "version"
)"""


def _to_format_2(db: Transaction) -> None:
    """Give every stored signal, candidate and set of settings its `version`.

    A signal also gains what it was fitted with, as far as that is known, and no metrics until its next look.
    """

    def versioned(record: Json) -> Json:
        return {"version": 2, **record}

    def signal(old: Json) -> Json:
        own = {name: old[name] for name in ("period_days", "epoch_bjd_tdb", "depth_mag")}
        dip = {"kind": "transit", "duration_days": old["duration_hours"] / 24, **own}
        return old | {"fitted_with": {"softness": 7.0, "restored": [dip], "removed": []}, "metrics": {}}

    def candidate(old: Json) -> Json:
        return versioned(old) | {name: signal(old[name]) for name in ("signal", "announced")}

    execute(db, _FOLLOWUP_VISITS_2)
    _move_large_values(db)
    _rewrite(db, "signals", "signal", lambda old: versioned(signal(old)))
    _rewrite(db, "candidates", "candidate", candidate)
    _rewrite(db, "models", "settings", versioned)
    _rewrite(db, "closings", "settings", versioned)


def _move_large_values(db: Transaction) -> None:
    """Take out of the rows what grows too large for DuckDB, which reads 2,048 values of a column at once."""
    path = path_of(db)
    execute(db, _MODEL_FRAMES_2)
    execute(db, _QUARANTINE_2)
    large = """SELECT id, "key", "value" FROM quarantine_1
        WHERE id IN (SELECT id FROM quarantine WHERE attached)"""
    for entry_id, key, value in iter(execute(db, large).fetchone, None):
        attachments.put(path, f"quarantine-{entry_id}", (key or b"") + value)
    execute(db, "DROP TABLE quarantine_1")
    execute(db, "COMMENT ON COLUMN nights.star_bits IS 'Compressed with zlib, unless empty'")
    _replace(db, "nights", "star_bits", lambda bits: bits and zlib.compress(bits, level=1))


PYTHON_STEPS: dict[int, Callable[[Transaction], None]] = {2: _to_format_2}
"""By the format that they lead to. Each runs after that format's script, in the same transaction."""


def scripts() -> list[str]:
    """Return the SQL of each migration, format 1 first."""
    files = (resources.files("streamer.schemas") / "migrations").iterdir()
    return [f.read_text("utf-8") for f in sorted(files, key=lambda f: f.name) if f.name.endswith(".sql")]


def apply(db: DuckDBPyConnection, after: int = 0, until: int | None = None) -> None:
    """Run the migrations between two formats, each all or nothing."""
    for version, script in enumerate(scripts()[after:until], after + 1):
        db.begin()
        db.execute(_HISTORY)
        db.execute(script)
        if step := PYTHON_STEPS.get(version):
            step(Transaction(db))
        db.execute("INSERT INTO migrations VALUES (?, ?, ?)", [version, __version__, time.time()])
        db.commit()
        # A write-ahead log that holds changes to the schema is not always replayed.
        db.execute("CHECKPOINT")


def format_of(db: DuckDBPyConnection, path: Path) -> int:
    """Return a file's format, and refuse one that is not a store or is ahead of this program."""
    if not db.execute("SELECT 1 FROM duckdb_tables() WHERE table_name = 'migrations'").fetchall():
        raise InputError(f"{path} is not a transit-streamer store; move it out of the data folder")
    latest = "SELECT version, software_version FROM migrations ORDER BY version DESC LIMIT 1"
    [(version, writer)] = db.execute(latest).fetchall()
    known = len(scripts())
    if version > known:
        raise InputError(
            f"{path} is a version {version} store, written by transit-streamer {writer}, and this is "
            f"{__version__}, which knows up to version {known}; upgrade, or restore an older backup"
        )
    return int(version)


def _rewrite(db: Transaction, table: str, column: str, convert: Callable[[Json], Json]) -> None:
    """Pass each JSON value of a column through `convert`."""

    def converted(text: str) -> str:
        try:
            return json.dumps(convert(json.loads(text)), ensure_ascii=False, separators=(",", ":"))
        except (ValueError, TypeError, KeyError) as error:
            raise Damaged(f"a row of {table}.{column} is damaged ({error}); restore a backup") from None

    _replace(db, table, column, converted)


def _replace(db: Transaction, table: str, column: str, convert: Callable[[Any], object]) -> None:
    """Pass each value of a column through `convert`, a batch at a time.

    Rows are added anew and the old ones deleted: DuckDB spills that to disk, but holds an UPDATE in memory.
    """
    query = f"SELECT * FROM {table} WHERE rowid BETWEEN ? AND ? AND {column} IS NOT NULL"
    last = -1
    for first, last in slices(db, table, _BATCH_ROWS):
        rows = cursor(db).sql(query, params=[first, last]).to_arrow_table()
        values = pa.array([convert(value) for value in rows[column].to_pylist()], rows[column].type)
        insert(db, table, rows.drop_columns(column).append_column(column, values))
    execute(db, f"DELETE FROM {table} WHERE rowid <= ? AND {column} IS NOT NULL", [last])
