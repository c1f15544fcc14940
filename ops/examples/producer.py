"""Feed transit-streamer from a survey pipeline, a frame at a time. Copy this file and adapt `main`.

It needs schemas/ and `pip install "kafka-python[crc32c]>=3.0.13" fastavro`, but not transit-streamer.
Here a CSV table stands in for the pipeline: star_id, bjd_tdb, mag, mag_err, and optionally frame_id,
flag and the columns of METADATA.

    python producer.py photometry.csv --field f1 --camera palma --longitude -17.88 --catalog catalog.csv
"""

import argparse
import csv
import io
import json
import math
import struct
from collections import defaultdict
from datetime import date
from pathlib import Path

import fastavro
from fastavro.schema import fingerprint, to_parsing_canonical_form
from kafka import KafkaProducer

SCHEMAS = Path(__file__).resolve().parents[2] / "schemas"
ROWS_PER_MESSAGE = 2500  # keeps blocks and catalogue rows, even in JSON, under Kafka's 1 MB
METADATA = ("airmass", "fwhm", "sky", "pier_side", "x", "y")
CATALOG_NUMBERS = ("ra", "dec", "vmag", "jmag", "hmag", "kmag", "pmra", "pmdec", "parallax", "teff", "radius")


def as_json(record):
    return json.dumps(record, allow_nan=False).encode()


def as_avro(record):
    """Avro's single-object encoding: two marker bytes, the schema's fingerprint, then the record."""
    schema = json.loads((SCHEMAS / f"{record['schema']}.avsc").read_bytes())
    if record["schema"] == "block.v2":
        numbers = {name: packed(record[name]) for name in ("mag", "mag_err", *METADATA) if name in record}
        record = record | numbers | {"flag": bytes(record["flag"])}
    out = io.BytesIO()
    out.write(b"\xc3\x01" + bytes.fromhex(fingerprint(to_parsing_canonical_form(schema), "CRC-64-AVRO")))
    fastavro.schemaless_writer(out, schema, record)
    return out.getvalue()


def packed(values):
    """With NumPy this is `np.asarray(values, "<f4").tobytes()`."""
    return struct.pack(f"<{len(values)}f", *(math.nan if value is None else value for value in values))


def catalog_records(field_id, rows):
    for part in parts(rows):
        stars = [
            {"star_id": row["star_id"], "tic_id": row.get("tic_id") or None}
            | {name: number(row.get(name)) for name in CATALOG_NUMBERS}
            for row in part
        ]
        yield {"schema": "catalog.v1", "field_id": field_id, "stars": stars}


def night_records(field_id, camera, night, frames):
    """A block for each frame, then the end of the night, which starts the search."""
    for frame_id, rows in frames.items():
        for part in parts(rows):
            yield {
                "schema": "block.v2",
                "field_id": field_id,
                "camera": camera,
                "night": night.isoformat(),
                "frame_ids": [frame_id],
                "bjd_tdb": [float(rows[0]["bjd_tdb"])],
                "star_ids": [row["star_id"] for row in part],
                "mag": [number(row["mag"]) for row in part],
                "mag_err": [number(row["mag_err"]) for row in part],
                "flag": [int(bool(number(row.get("flag")))) for row in part],
            } | {name: [number(row[name]) for row in part] for name in METADATA if name in rows[0]}
    yield {
        "schema": "end_of_night.v2",
        "field_id": field_id,
        "camera": camera,
        "night": night.isoformat(),
        "frames": len(frames),
        "stars": len({row["star_id"] for rows in frames.values() for row in rows}),
    }


def evening(bjd_tdb, longitude_deg):
    """The date of the latest local noon. A Julian day starts at noon in Greenwich."""
    return date.fromordinal(math.floor(bjd_tdb + longitude_deg / 360) - 1721425)


def number(text):
    value = float(text) if text else math.nan
    return value if math.isfinite(value) else None


def parts(rows):
    return (rows[start : start + ROWS_PER_MESSAGE] for start in range(0, len(rows), ROWS_PER_MESSAGE))


def read_table(path):
    with path.open(encoding="utf-8-sig", newline="") as lines:
        return list(csv.DictReader(line for line in lines if not line.startswith("#")))


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("photometry", type=Path)
    parser.add_argument("--field", required=True, help="one patch of sky")
    parser.add_argument("--camera", help="a site, detector or filter, if the field has several")
    parser.add_argument("--longitude", type=float, required=True, help="of the site, in degrees east")
    parser.add_argument("--catalog", type=Path)
    parser.add_argument("--encoding", choices=["avro", "json"], default="avro")
    parser.add_argument("--bootstrap", default="127.0.0.1:9092")
    parser.add_argument("--topic", default="streamer.photometry")
    options = parser.parse_args(arguments)

    nights = defaultdict(lambda: defaultdict(list))
    for row in read_table(options.photometry):
        night = evening(float(row["bjd_tdb"]), options.longitude)
        nights[night][row.get("frame_id") or row["bjd_tdb"]].append(row)

    encode = as_avro if options.encoding == "avro" else as_json
    # The daemon creates the topic; one that a broker made on demand would have a single partition.
    producer = KafkaProducer(bootstrap_servers=options.bootstrap, acks="all", allow_auto_create_topics=False)

    def send(records):
        for record in records:
            # The key keeps a field's messages in order. Without get(), a failed send would be silent.
            producer.send(options.topic, encode(record), key=options.field.encode()).get()

    try:
        if options.catalog:
            send(catalog_records(options.field, read_table(options.catalog)))
        for night in sorted(nights):
            send(night_records(options.field, options.camera, night, nights[night]))
    finally:
        producer.close()


if __name__ == "__main__":
    main()
