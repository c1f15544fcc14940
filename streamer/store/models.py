"""Each field's latest detrending models, one a camera, and what they were fitted to."""

import json
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from streamer.arrays import I64
from streamer.science.detrend.model import Camera, Model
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
    frames: Mapping[str, I64]
    """By camera, the store's number for each of its model's frames."""
    models: Mapping[str, Model]
    """By camera; empty when no night was left to fit."""


def load(db: Transaction, field_id: str) -> Fitted | None:
    for row in select(db, "SELECT * FROM models WHERE field_id = ?", field_id):
        models = _load_models(db, field_id, json.loads(row["layout"])) if row["layout"] else {}
        parts = _cut(_load_array(db, "model_frames", field_id), [model.frames for model in models.values()])
        science, frames = forms.load_science(row["settings"]), dict(zip(models, parts, strict=True))
        return Fitted(row["sequence"], row["night"], row["last_bjd_tdb"], science, frames, models)
    return None


def save(db: Transaction, field_id: str, fitted: Fitted) -> None:
    """Replace the field's models. An array's name starts with its camera's and a slash, if that has one."""
    key = field_key(db, field_id)
    arrays = {
        f"{camera}/{name}" if camera else name: array
        for camera, model in fitted.models.items()
        for name, array in model.to_arrays().items()
    }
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
    _save_array(db, "model_frames", key, np.concatenate([np.empty(0, np.int64), *fitted.frames.values()]))


@dataclass(frozen=True)
class View:
    """A field as its latest update saw it."""

    cameras: list[Camera]
    """They read from the store, so that must stay open."""
    context: Context
    science: Science
    sequence: int
    night: date


def latest_view(store: Store, field_id: str, chunk_mb: int = 256) -> View | None:
    """Return the field as its latest update saw it; None until one has had something to fit."""
    with store.reading() as db:
        fitted = load(db, field_id)
        if fitted is None or not fitted.models:
            return None
        field = snapshot.load(store, db, field_id, fitted.sequence, chunk_mb)
        context = Context(
            catalog=field.catalog,
            candidates=[candidate.as_alerted() for candidate in results.load_candidates(db, field_id)],
            reference=field.reference,
            barycentric=field.barycentric,
        )
    return View(field.with_models(fitted.models), context, fitted.science, fitted.sequence, fitted.night)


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


def _load_models(db: Transaction, field_id: str, shapes: dict[str, list[int]]) -> dict[str, Model]:
    parts = _cut(_load_array(db, "model_values", field_id), [math.prod(shape) for shape in shapes.values()])
    arrays: dict[str, dict[str, NDArray[Any]]] = defaultdict(dict)
    for (full_name, shape), part in zip(shapes.items(), parts, strict=True):
        camera, _, name = full_name.rpartition("/")
        arrays[camera][name] = part.reshape(shape)
    return {camera: Model.from_arrays(own) for camera, own in arrays.items()}


def _cut(values: NDArray[Any], sizes: list[int]) -> list[NDArray[Any]]:
    return np.split(values, np.cumsum(sizes, dtype=np.int64))[:-1]
