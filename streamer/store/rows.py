"""Rows into and out of DuckDB. Table names come from the code; values are always bound or sent as Arrow."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import pyarrow as pa
from duckdb import DuckDBPyConnection

from streamer.store import Transaction

ROW_GROUP_ROWS = 122_880
"""DuckDB writes a whole row group straight to the file, and less than that to its log first."""

_VECTOR_ROWS = 2048  # what DuckDB reads at once
_MOST_TORN_VECTORS = 500
_BATCH_BYTES = 16 * 2**20


def cursor(db: Transaction) -> DuckDBPyConnection:
    """Return the DuckDB cursor that a transaction runs on."""
    return cast(DuckDBPyConnection, db)


def execute(db: Transaction, query: str, values: object = None) -> DuckDBPyConnection:
    """Run a statement with a list or a dict of values, and return the cursor that holds its result."""
    return cursor(db).execute(query, values)


class _Loan:
    """DuckDB keeps whatever was registered until the transaction ends, so it gets this and not the rows."""

    def __init__(self, rows: pa.Table) -> None:
        self.rows = rows

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.rows.__arrow_c_stream__(requested_schema)


@contextmanager
def lent(db: Transaction, rows: pa.Table | _Loan) -> Iterator[None]:
    """Let SQL read the rows as the table `incoming`."""
    cursor(db).register("incoming", rows)
    yield  # after an error the cursor is closed, and the name goes with it
    cursor(db).unregister("incoming")


def insert(db: Transaction, table: str, rows: pa.Table | Sequence[dict[str, Any]]) -> None:
    """Append rows to a table. Columns are matched by name, and those left out are null."""
    if len(rows):
        loan = _Loan(rows if isinstance(rows, pa.Table) else pa.Table.from_pylist(rows))
        with lent(db, loan):
            execute(db, f"INSERT INTO {table} BY NAME SELECT * FROM incoming")
        del loan.rows


def delete(db: Transaction, table: str, column: str, value: object) -> None:
    """Delete the rows with this value, however many they are and however they lie among the others.

    DuckDB holds 16 kB in memory for every vector that loses only some of its rows. Where those are many,
    the other rows are added anew, in order, so that all the old vectors go whole.
    """
    torn = f"""SELECT count(*) FROM (SELECT 1 FROM {table} WHERE {column} = ?
        GROUP BY rowid // {_VECTOR_ROWS} HAVING count(*) < {_VECTOR_ROWS})"""
    if scalar(db, torn, value) <= _MOST_TORN_VECTORS:
        execute(db, f"DELETE FROM {table} WHERE {column} = ?", [value])
        return
    last = scalar(db, f"SELECT max(rowid) FROM {table}")
    execute(db, f"INSERT INTO {table} SELECT * FROM {table} WHERE {column} IS DISTINCT FROM ?", [value])
    execute(db, f"DELETE FROM {table} WHERE rowid <= ?", [last])


def slices(db: Transaction, table: str, rows: int) -> Iterator[tuple[int, int]]:
    """Yield the first and last `rowid` of each run of so many rows, for work too heavy for a whole vector."""
    end = scalar(db, f"SELECT coalesce(max(rowid) + 1, 0) FROM {table}")
    for start in range(0, end, rows):
        yield start, min(start + rows, end) - 1


def batches(db: Transaction, query: str, values: Sequence[object] = ()) -> Iterator[pa.Table]:
    """Yield a query's rows as whole row groups if they are narrow, and as some megabytes if they are wide."""
    gathered, size_bytes = [], 0
    for rows in cursor(db).sql(query, params=values).to_arrow_reader(_VECTOR_ROWS):
        gathered.append(rows)
        size_bytes += rows.nbytes
        if size_bytes >= _BATCH_BYTES or len(gathered) * _VECTOR_ROWS >= 4 * ROW_GROUP_ROWS:
            yield pa.Table.from_batches(gathered)
            gathered, size_bytes = [], 0
    if gathered:
        yield pa.Table.from_batches(gathered)


def select(db: Transaction, query: str, *values: object) -> list[dict[str, Any]]:
    result = execute(db, query, values)
    names = [column[0] for column in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def scalar(db: Transaction, query: str, *values: object) -> Any:
    """Return the first value of the first row; None without one."""
    rows = execute(db, query, values).fetchall()
    return rows[0][0] if rows else None


def path_of(db: Transaction) -> Path:
    """Return the file that a transaction runs on."""
    return Path(scalar(db, "SELECT path FROM duckdb_databases() WHERE database_name = current_database()"))


def used_bytes(db: Transaction) -> int:
    """Return the size of the file's blocks that were in use at its last checkpoint."""
    query = """SELECT used_blocks * block_size FROM pragma_database_size()
        WHERE database_name = current_database()"""
    return int(scalar(db, query))


def field_key(db: Transaction, field_id: str) -> int:
    return int(scalar(db, "SELECT field_key FROM fields WHERE field_id = ?", field_id))


def unused_field_key(db: Transaction) -> int:
    return int(scalar(db, "SELECT coalesce(max(field_key), 0) + 1 FROM fields"))


def table_names(db: Transaction) -> list[str]:
    """Return the tables that hold the store's contents: all but its history of migrations."""
    query = """SELECT table_name FROM duckdb_tables()
        WHERE database_name = current_database() AND table_name <> 'migrations'"""
    return [row["table_name"] for row in select(db, query)]
