"""A simulated survey as the files that the other commands read."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from streamer.photometry import METADATA, Night
from streamer.simulate.network import Survey, seasons_of
from streamer.simulate.score import expected

Format = Literal["parquet", "csv"]

_COLUMNS = [
    ("star_id", pa.string()),
    ("frame_id", pa.string()),
    ("bjd_tdb", pa.float64()),
    ("mag", pa.float32()),
    ("mag_err", pa.float32()),
]


@dataclass(frozen=True)
class Files:
    photometry: Path
    catalog: Path
    truth: Path


def files_in(folder: Path, format: Format = "parquet") -> Files:
    return Files(folder / f"photometry.{format}", folder / "catalog.csv", folder / "truth.csv")


def write(
    survey: Survey, folder: Path, format: Format = "parquet", nights: Iterable[Night] | None = None
) -> Files:
    """Write a night at a time; `nights` stands in for the survey's own, to take some or to show progress."""
    files = files_in(folder, format)
    folder.mkdir(parents=True, exist_ok=True)
    # A run that is cut short must not leave what looks like a shorter season.
    partial = files.photometry.with_suffix(".partial")
    try:
        _write_photometry(survey.each_night() if nights is None else nights, _schema(survey), partial, format)
        _write_rows([star.model_dump(exclude={"tic_id"}) for star in survey.catalog], files.catalog)
        _write_rows(_truth_rows(survey), files.truth)
        partial.replace(files.photometry)
    finally:
        partial.unlink(missing_ok=True)
    return files


def _schema(survey: Survey) -> pa.Schema:
    """Return the columns that this survey needs, with its longitude if it has only one."""
    cameras = [season.camera for season in seasons_of(survey)]
    columns = list(_COLUMNS)
    if any(camera.name for camera in cameras):
        columns.append(("camera", pa.string()))
    if survey.scenario.metadata:
        columns += [(name, pa.float32()) for name in METADATA]
    longitudes = {camera.site.longitude_deg for camera in cameras}
    return pa.schema(columns, {"longitude": str(longitudes.pop())} if len(longitudes) == 1 else {})


def _write_photometry(nights: Iterable[Night], schema: pa.Schema, path: Path, format: Format) -> None:
    with path.open("wb") as sink:
        if format == "csv":
            sink.writelines(b"# %s = %s\n" % entry for entry in (schema.metadata or {}).items())
            sink.write(f"{','.join(schema.names)}\n".encode())
            options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
            writer = pyarrow.csv.CSVWriter(sink, schema, write_options=options)
        else:
            repeated = [name for name in schema.names if name not in ("mag", "mag_err", "x", "y")]
            writer = pyarrow.parquet.ParquetWriter(sink, schema, use_dictionary=repeated)
        with writer:
            for night in nights:
                writer.write_table(_long_table(night, schema))


def _long_table(night: Night, schema: pa.Schema) -> pa.Table:
    photometry = night.photometry
    star, frame = np.nonzero(np.isfinite(photometry.mag))
    numbers = {"mag": photometry.mag, "mag_err": photometry.mag_err, **photometry.metadata}
    columns = {
        "star_id": pa.array(photometry.star_ids, pa.string()).take(star),
        "frame_id": pa.array(photometry.frame_ids, pa.string()).take(frame),
        "bjd_tdb": photometry.bjd_tdb[frame],
        "camera": pa.repeat(photometry.camera, len(star)),
    }
    for name, values in numbers.items():
        columns[name] = values[frame] if values.ndim == 1 else values[star, frame]
    return pa.table([columns[name] for name in schema.names], schema=schema)


def _truth_rows(survey: Survey) -> list[dict[str, object]]:
    """Return each star's truth and how detectable it is: in all the data, then in each camera's alone."""
    parts = {"": survey}
    if len(seasons := seasons_of(survey)) > 1:
        parts |= {f"_{season.camera.name}": season for season in seasons}
    rows = [truth.model_dump() for truth in survey.truth]
    for suffix, part in parts.items():
        signals = expected(part)
        for row in rows:
            signal = signals.get(row["star_id"])
            nights = signal.detectable_after if signal else None
            row[f"transits{suffix}"] = int(signal.transits[-1]) if signal else None
            row[f"signal_to_noise{suffix}"] = round(float(signal.signal_to_noise[-1]), 2) if signal else None
            row[f"detectable_from{suffix}"] = part.dates[nights - 1] if nights else None
    return rows


def _write_rows(rows: Sequence[dict[str, object]], path: Path) -> None:
    options = pyarrow.csv.WriteOptions(quoting_style="none", quoting_header="none")
    with path.open("wb") as sink:
        pyarrow.csv.write_csv(pa.Table.from_pylist(rows), sink, options)
