"""The contents of a store of each released version, which every later version must open and carry on.

python -m tests.support.old_stores    # at a release, to keep its version's; never again after it
"""

import tempfile
from pathlib import Path

import duckdb

from streamer.messages.split import catalog_messages, night_messages
from streamer.pipeline import decisions
from streamer.pipeline.replay import replay
from streamer.settings import Science
from streamer.simulate.season import Scenario, simulate
from streamer.store import migrations, outbox, results
from tests.support.store import FIELD, Stream

KEPT = Path(__file__).parents[1] / "streamer" / "store" / "versions"
JUDGED = "judged"


def rebuild(version, path):
    """The file as that version left it."""
    path.parent.mkdir(parents=True)
    with duckdb.connect(path) as db:
        migrations.apply(db, until=version)
        for table in sorted((KEPT / str(version)).glob("*.parquet")):
            db.execute(f"INSERT INTO {table.stem} BY NAME FROM read_parquet(?)", [str(table)])


def _fill(stream):
    """Something in every table, and a last night that still waits for its update."""
    season = simulate(Scenario.easy(stars=16, nights=18, planets=2, binaries=0, cadence_minutes=12))
    *nights, last = season.nights
    stream.send(*catalog_messages(FIELD, season.catalog), b"not a message")
    list(replay(stream.store, FIELD, nights, [], Science(), search="last", destination="topic"))
    decisions.reprocess(stream.store, FIELD, {"search.max_period_days": 4.0}, Science())
    decisions.withdraw(stream.store, FIELD, [nights[0].night], Science())
    candidate = results.candidates(stream.store)[0]
    decisions.record_verdict(stream.store, candidate.candidate_id, "following_up", "on the list")
    _fill_judged(stream)
    nights[1].photometry.mag[0, :3] += 0.001
    stream.send(*list(night_messages(FIELD, nights[1]))[:-1], *night_messages(FIELD, last))


def _fill_judged(stream):
    """A second field, with a profile of its own and both final verdicts."""
    season = simulate(Scenario.easy(stars=16, nights=18, planets=4, binaries=0, cadence_minutes=12))
    *nights, last = season.nights
    list(replay(stream.store, JUDGED, nights, season.catalog, Science(), search="last", destination="topic"))
    changes = {"vetting.profile": "paper", "vetting.aperture_arcsec": 20.0, "vetting.blend.warn": None}
    decisions.reprocess(stream.store, JUDGED, changes, Science())
    first, second, *_ = (
        each for each in results.candidates(stream.store, JUDGED) if each.status == "standing"
    )
    decisions.record_verdict(stream.store, first.candidate_id, "false_positive", 'a blend 9″ off, "B"')
    decisions.record_verdict(stream.store, second.candidate_id, "confirmed", "")
    outbox.mark_sent(stream.store, [each.alert_id for each in outbox.unsent(stream.store, field_id=JUDGED)])
    stream.send(*night_messages(JUDGED, last))


def main():
    target = KEPT / str(len(migrations.scripts()))
    target.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, (stream := Stream(Path(scratch))).folder:
        _fill(stream)
        with stream.store.reading() as db:
            tables = "SELECT table_name FROM duckdb_tables() WHERE table_name <> 'migrations'"
            for (table,) in db.execute(tables).fetchall():
                assert db.execute(f"FROM {table} LIMIT 1").fetchall(), f"{table} is empty"
                db.table(table).write_parquet(str(target / f"{table}.parquet"), compression="zstd")


if __name__ == "__main__":
    main()
