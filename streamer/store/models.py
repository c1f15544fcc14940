"""Each field's latest detrending model, and what it was fitted to."""

import json
import math
from dataclasses import dataclass
from datetime import date

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from streamer.arrays import I64
from streamer.science.detrend.model import Model
from streamer.settings import Science
from streamer.store.rows import field_key, insert, select


@dataclass(frozen=True)
class Fitted:
    sequence: int
    night: date
    last_bjd_tdb: float | None
    science: Science
    frames: I64
    """The store's number for each of the model's frames."""
    model: Model | None
    """None when no night was left to fit."""


def load(db: DuckDBPyConnection, field_id: str) -> Fitted | None:
    for row in select(db, "SELECT * FROM models WHERE field_id = ?", field_id):
        model = _load_model(db, field_id, json.loads(row["layout"])) if row["layout"] else None
        science, frames = Science.model_validate_json(row["settings"]), np.array(row["frames"], np.int64)
        return Fitted(row["sequence"], row["night"], row["last_bjd_tdb"], science, frames, model)
    return None


def save(db: DuckDBPyConnection, field_id: str, fitted: Fitted) -> None:
    key = field_key(db, field_id)
    arrays = fitted.model.to_arrays() if fitted.model else {}
    db.execute("DELETE FROM models WHERE field_id = ?", [field_id])
    db.execute("DELETE FROM model_values WHERE field_key = ?", [key])
    row = {
        "field_id": field_id,
        "sequence": fitted.sequence,
        "night": fitted.night,
        "last_bjd_tdb": fitted.last_bjd_tdb,
        "settings": fitted.science.model_dump_json(),
        "frames": fitted.frames.tolist(),
        "layout": json.dumps({name: array.shape for name, array in arrays.items()}) if arrays else None,
    }
    insert(db, "models", [row])
    if arrays:
        values = np.concatenate([array.ravel() for array in arrays.values()], dtype=np.float64)
        keys, positions = np.full(len(values), key, np.int32), np.arange(len(values))
        insert(db, "model_values", pa.table({"field_key": keys, "position": positions, "value": values}))


def _load_model(db: DuckDBPyConnection, field_id: str, shapes: dict[str, list[int]]) -> Model:
    query = 'SELECT "position", "value" FROM model_values WHERE field_key = ?'
    stored = db.execute(query, [field_key(db, field_id)]).fetchnumpy()
    values = np.empty(len(stored["value"]))
    values[np.asarray(stored["position"])] = stored["value"]
    parts = np.split(values, np.cumsum([math.prod(shape) for shape in shapes.values()])[:-1])
    return Model.from_arrays(
        {name: part.reshape(shapes[name]) for name, part in zip(shapes, parts, strict=True)}
    )
