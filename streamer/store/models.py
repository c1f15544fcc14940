"""Each field's latest detrending model, and what it was fitted to."""

import json
import math
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from streamer.arrays import I64
from streamer.photometry import FieldData
from streamer.science.detrend.model import Model
from streamer.science.findings import Context
from streamer.settings import Science
from streamer.store import Transaction, forms, results, snapshot
from streamer.store.database import Store
from streamer.store.rows import execute, field_key, insert, scalar, select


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


def load(db: Transaction, field_id: str) -> Fitted | None:
    for row in select(db, "SELECT * FROM models WHERE field_id = ?", field_id):
        model = _load_model(db, field_id, json.loads(row["layout"])) if row["layout"] else None
        science, frames = forms.load_science(row["settings"]), _load_array(db, "model_frames", field_id)
        return Fitted(row["sequence"], row["night"], row["last_bjd_tdb"], science, frames, model)
    return None


def save(db: Transaction, field_id: str, fitted: Fitted) -> None:
    key = field_key(db, field_id)
    arrays = fitted.model.to_arrays() if fitted.model else {}
    execute(db, "DELETE FROM models WHERE field_id = ?", [field_id])
    row = {
        "field_id": field_id,
        "sequence": fitted.sequence,
        "night": fitted.night,
        "last_bjd_tdb": fitted.last_bjd_tdb,
        "settings": forms.dump_science(fitted.science),
        "layout": json.dumps({name: array.shape for name, array in arrays.items()}) if arrays else None,
    }
    insert(db, "models", [row])
    values = np.concatenate([np.empty(0), *(array.ravel() for array in arrays.values())], dtype=np.float64)
    _save_array(db, "model_values", key, values)
    _save_array(db, "model_frames", key, fitted.frames)


@dataclass(frozen=True)
class View:
    """A field as its latest update saw it."""

    data: FieldData
    """It reads from the store, so that must stay open."""
    model: Model
    context: Context
    science: Science
    sequence: int
    night: date


def latest_view(store: Store, field_id: str, chunk_mb: int = 256) -> View | None:
    """Return the field as its latest update saw it; None until one has had something to fit."""
    with store.reading() as db:
        fitted = load(db, field_id)
        if fitted is None or fitted.model is None:
            return None
        field = snapshot.load(store, db, field_id, fitted.sequence, chunk_mb)
        context = Context(
            catalog=field.catalog,
            candidates=[candidate.as_alerted() for candidate in results.load_candidates(db, field_id)],
            reference=field.reference,
            barycentric=field.barycentric,
        )
    return View(field.data, fitted.model, context, fitted.science, fitted.sequence, fitted.night)


def latest_sequence(store: Store, field_id: str) -> int | None:
    """Return the sequence of the field's latest update; None before the first."""
    with store.reading() as db:
        sequence: int | None = scalar(db, "SELECT sequence FROM models WHERE field_id = ?", field_id)
    return sequence


def _save_array(db: Transaction, table: str, key: int, values: NDArray[Any]) -> None:
    execute(db, f"DELETE FROM {table} WHERE field_key = ?", [key])
    keys, positions = np.full(len(values), key, np.int32), np.arange(len(values))
    insert(db, table, pa.table({"field_key": keys, "position": positions, "value": values}))


def _load_array(db: Transaction, table: str, field_id: str) -> NDArray[Any]:
    query = f'SELECT "position", "value" FROM {table} WHERE field_key = ?'
    stored = execute(db, query, [field_key(db, field_id)]).fetchnumpy()
    values = np.empty(len(stored["value"]), np.asarray(stored["value"]).dtype)
    values[np.asarray(stored["position"])] = stored["value"]
    return values


def _load_model(db: Transaction, field_id: str, shapes: dict[str, list[int]]) -> Model:
    values = _load_array(db, "model_values", field_id)
    parts = np.split(values, np.cumsum([math.prod(shape) for shape in shapes.values()])[:-1])
    return Model.from_arrays(
        {name: part.reshape(shapes[name]) for name, part in zip(shapes, parts, strict=True)}
    )
