"""All the rows of one field, wherever they are: to copy them to another file, or to remove them."""

import pyarrow as pa

from streamer.store import Transaction
from streamer.store.database import Store
from streamer.store.rows import delete, execute, field_key, insert, unused_field_key


def copy(field_id: str, source: Store, old: Transaction, new: Transaction) -> None:
    """Add the field, as the transaction `old` of `source` sees it, to a store that lacks it."""
    key = unused_field_key(new)
    for table, column, value in _places(old, field_id):
        for rows in source.batches(old, f"SELECT * FROM {table} WHERE {column} = ?", [value]):
            insert(new, table, _with_key(rows, key))


def remove(field_id: str, store: Store, db: Transaction) -> None:
    """Delete the field in a writing transaction of the store."""
    store.ledgers.pop(field_id, None)
    for table, column, value in _places(db, field_id):
        delete(db, table, column, value)


def _places(db: Transaction, field_id: str) -> list[tuple[str, str, object]]:
    """Return each table with rows of a field, and what picks them.

    The schema is asked, so none is forgotten.
    """
    values = {"field_id": field_id, "field_key": field_key(db, field_id)}
    tables = execute(
        db,
        """SELECT table_name, min(column_name)
        FROM duckdb_columns() SEMI JOIN duckdb_tables() USING (table_oid)
        WHERE database_name = current_database() AND column_name IN ('field_id', 'field_key')
        GROUP BY table_name""",
    ).fetchall()
    return [(table, column, values[column]) for table, column in tables]


def _with_key(rows: pa.Table, key: int) -> pa.Table:
    if "field_key" not in rows.column_names:
        return rows
    return rows.drop_columns("field_key").append_column("field_key", pa.repeat(key, len(rows)))
