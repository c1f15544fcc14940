"""What grows over the years, scaled down together with DuckDB's memory."""

import numpy as np

from streamer.photometry import in_memory
from streamer.science.detrend.batch import fit
from streamer.settings import Science
from streamer.store import ledger, models, reports
from streamer.store.batch import batch
from streamer.store.rows import delete
from tests.support.store import FIELD, day, nights


def squeeze(stream, limit):
    stream.restart()
    stream.sql(f"SET memory_limit = '{limit}'")


def test_a_field_whose_rows_lie_all_among_others_can_be_removed(stream):
    with stream.store.writing() as db:
        db.execute("CREATE TABLE mixed AS SELECT (range % 1000)::SMALLINT AS field_key FROM range(4_000_000)")
    squeeze(stream, "20MB")
    with stream.store.writing() as db:
        delete(db, "mixed", "field_key", 1)
    assert stream.sql("SELECT count(*), count_if(field_key = 1) FROM mixed") == [(3_996_000, 0)]
    assert stream.sql("FROM mixed LIMIT 3") == [(0,), (2,), (3,)]


def test_many_nights_of_a_large_field_load(stream):
    stream.send(*nights(0))
    with batch(stream.store) as rows:
        state = ledger.NightState(day(0))
        state.name_stars(np.arange(2_000_000))
        for number in range(100):
            rows.save_night(
                rows.ledger(FIELD).camera(""), ledger.NightState(day(number), star_bits=state.star_bits)
            )
    squeeze(stream, "16MB")
    with stream.store.reading() as db:
        loaded = ledger.load(db, FIELD).cameras[""].nights[day(99)]
    assert loaded.name_stars(np.array([1_999_999, 2_000_000])).tolist() == [True, False]


def test_the_frames_of_many_long_models_load(stream):
    frames, field_ids = np.arange(300_000)[::-1], [f"field-{number}" for number in range(10)]
    stream.send(*(message for field_id in field_ids for message in nights(0, field_id=field_id)))
    model = fit(in_memory([], frames * 1.0, frames, *np.zeros((2, 0, len(frames)))), Science().detrend)
    with stream.store.writing() as db:
        for field_id in field_ids:
            models.save(db, field_id, models.Fitted(1, day(0), None, Science(), {"": frames}, {"": model}))
    squeeze(stream, "16MB")
    with stream.store.reading() as db:
        assert np.array_equal(models.load(db, "field-3").frames[""], frames)


def test_thousands_of_candidates_are_listed_and_copied(searched, tmp_path):
    with searched.store.writing() as db:
        db.execute("""INSERT INTO candidates SELECT * EXCLUDE (range) REPLACE ('many' AS field_id)
            FROM range(2100), (FROM candidates LIMIT 1)""")
    assert len(reports.candidate_values(searched.store, ["period_days"], "many", "all")) == 2100
    with searched.store.reading() as db:
        assert max(map(len, searched.store.batches(db, "FROM candidates"))) == 2048
