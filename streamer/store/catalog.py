"""A field's catalogue, with its history."""

from collections.abc import Sequence

import pyarrow as pa

from streamer import limits
from streamer.catalog import CatalogStar
from streamer.messages.records import BadMessage
from streamer.store import Transaction
from streamer.store.rows import cursor, insert, lent, scalar, select

_SCHEMA = pa.schema(
    (name, pa.string() if name.endswith("_id") else pa.float64()) for name in CatalogStar.model_fields
)
_COLUMNS = ", ".join(f'"{name}"' for name in _SCHEMA.names)
_LATEST = "QUALIFY row_number() OVER (PARTITION BY star_id ORDER BY sequence DESC) = 1"


def add(db: Transaction, field_id: str, sequence: int, stars: Sequence[CatalogStar]) -> bool:
    """Store the rows that differ from what is held, and say whether any did."""
    by_id = {star.star_id: vars(star) for star in stars}
    with lent(db, pa.Table.from_pylist(list(by_id.values()), _SCHEMA)):
        changed = (
            cursor(db)
            .sql(
                f"""SELECT $field_id AS field_id, $sequence AS sequence, * FROM (
                SELECT {_COLUMNS} FROM incoming EXCEPT
                SELECT {_COLUMNS} FROM catalog SEMI JOIN incoming USING (star_id)
                WHERE field_id = $field_id {_LATEST})""",
                params={"field_id": field_id, "sequence": sequence},
            )
            .to_arrow_table()
        )
    held = scalar(db, "SELECT count(*) FROM catalog WHERE field_id = ?", field_id)
    if held + len(changed) > limits.MAX_CATALOG_ROWS_PER_FIELD:
        raise BadMessage(
            "too_large",
            f"field {field_id!r} would have over {limits.MAX_CATALOG_ROWS_PER_FIELD} catalogue rows; "
            "send only its stars and their neighbours",
        )
    insert(db, "catalog", changed)
    return len(changed) > 0


def load(db: Transaction, field_id: str, sequence: int) -> list[CatalogStar]:
    """Return the catalogue as it stood at `sequence`, in order of id."""
    query = f"SELECT {_COLUMNS} FROM catalog WHERE field_id = ? AND sequence <= ? {_LATEST} ORDER BY star_id"
    return [CatalogStar(**row) for row in select(db, query, field_id, sequence)]


def latest_row(db: Transaction, field_id: str, star_id: str) -> CatalogStar | None:
    """Return a star's newest catalogue row, if it has one."""
    query = f"SELECT {_COLUMNS} FROM catalog WHERE field_id = ? AND star_id = ? {_LATEST}"
    return next((CatalogStar(**row) for row in select(db, query, field_id, star_id)), None)
