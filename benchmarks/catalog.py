"""What a large catalogue adds to a small field: read as needed, and with every row made a record."""

import argparse
import shutil
import time
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

from benchmarks.measure import apart, describe_machine, peak_mb, print_table
from streamer.catalog import CatalogStar
from streamer.messages.records import CatalogRows
from streamer.pipeline.intake import accept
from streamer.pipeline.replay import replay
from streamer.science.host.catalog import ListedCatalog
from streamer.settings import Science
from streamer.simulate.frames import CENTRE
from streamer.simulate.season import Scenario, simulate
from streamer.store import snapshot
from streamer.store.batch import batch
from streamer.store.database import Store
from streamer.store.folder import Folder
from streamer.views.dossier import dossier

FIELD_ID = "field"
SCENARIO = Scenario.easy(stars=30, nights=16, planets=3, binaries=0)
MESSAGE_ROWS = 5000
SIDE_DEG = 5.0


def take_in(path: Path, rows: int) -> float:
    """Store so many faint stars around the field, and give the peak memory."""
    rng = np.random.default_rng(0)
    with Folder(path) as folder:
        for start in range(0, rows, MESSAGE_ROWS):
            places = (CENTRE + SIDE_DEG * rng.uniform(-0.5, 0.5, (MESSAGE_ROWS, 2))).tolist()
            mags = rng.uniform(15, 20, MESSAGE_ROWS).tolist()
            stars = [
                CatalogStar(star_id=f"Gaia DR3 {4 * 10**18 + number}", ra=ra, dec=dec, vmag=mag, jmag=mag - 1)
                for number, ((ra, dec), mag) in enumerate(zip(places, mags, strict=True), start)
            ]
            with batch(folder.open(None)) as gathered:
                accept(gathered, CatalogRows(FIELD_ID, stars))
    return peak_mb()


def as_records(store: Store, field_id: str, _sequence: int) -> ListedCatalog:
    """The plain way. No row of this catalogue is ever replaced."""
    query = "SELECT * EXCLUDE (field_id, sequence) FROM catalog WHERE field_id = ?"
    with store.reading() as db:
        pieces = db.sql(query, params=[field_id]).to_arrow_reader(MESSAGE_ROWS)
        return ListedCatalog([CatalogStar(**row) for rows in pieces for row in rows.to_pylist()])


def night(path: Path, plain: bool) -> tuple[float, float, list[str]]:
    """Give the CPU seconds of the last night, the peak memory with a star's page, and the alerts."""
    season, source = simulate(SCENARIO), as_records if plain else snapshot.StoredCatalog
    with Folder(path) as folder, patch.object(snapshot, "StoredCatalog", source):
        store = folder.open(None)
        updates = list(replay(store, FIELD_ID, season.nights[:-1], season.catalog, Science(), search="last"))
        start = time.process_time()
        updates += replay(store, FIELD_ID, season.nights[-1:], [], Science())
        seconds = time.process_time() - start
        alerts = [alert for update in updates for alert in update.alerts]
        dossier(store, FIELD_ID, alerts[0].star_id, datetime.now(UTC))
    return seconds, peak_mb(), [alert.model_dump_json() for alert in alerts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_200_000)
    rows = parser.parse_args().rows
    describe_machine()
    with TemporaryDirectory() as scratch:
        small, large, twin = (Path(scratch) / name for name in ("small", "large", "twin"))
        intake_mb = apart(take_in, large, rows) - apart(take_in, small, MESSAGE_ROWS)
        shutil.copytree(large, twin)
        base, needed, plain = apart(night, small, False), apart(night, large, False), apart(night, twin, True)
    if needed[2] != plain[2]:
        raise RuntimeError("the two ways gave different alerts")
    needed_bytes, plain_bytes = (1e6 * (one[1] - base[1]) / rows for one in (needed, plain))
    print_table(
        f"{rows:,} catalogue rows. With {MESSAGE_ROWS:,}, the night takes {base[0]:.2f} s",
        ["Measure", "Read as needed", "Every row a record", "Ratio"],
        [
            ("Bytes a row, intake", f"{1e6 * intake_mb / rows:.0f}", "", ""),
            (
                "Bytes a row, update and page",
                f"{needed_bytes:.0f}",
                f"{plain_bytes:.0f}",
                f"{plain_bytes / needed_bytes:.0f}",
            ),
            (
                "CPU seconds of the night",
                f"{needed[0]:.2f}",
                f"{plain[0]:.2f}",
                f"{plain[0] / needed[0]:.0f}",
            ),
        ],
    )


if __name__ == "__main__":
    main()
