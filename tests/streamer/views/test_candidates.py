from streamer.pipeline import decisions
from streamer.settings import Science
from streamer.store import results
from streamer.store.folder import Folder
from streamer.views.candidates import candidate_rows
from streamer.views.fitted import fitted_field
from streamer.views.listing import Selection, row_of, select
from tests.support.viewed import FIELD, NOTE, PLANETS, copy_of


def test_the_databases_rows_are_those_of_the_whole_records(tmp_path_factory):
    every = Selection(status="all")
    with Folder(copy_of(tmp_path_factory).data_dir) as folder:
        store = folder.open(None)
        first, second, *_ = results.candidates(store)
        decisions.record_verdict(store, first.candidate_id, "false_positive", f"{NOTE}\0")
        decisions.record_verdict(store, second.candidate_id, "known", "null")
        rows = select(candidate_rows(store, every), every)
        assert rows == select(map(row_of, results.candidates(store)), every)
    assert [row.status for row in rows] == ["standing"] * (len(PLANETS) - 1) + ["retracted"]


def test_a_kept_field_gives_way_to_the_next_update(tmp_path_factory):
    viewed = copy_of(tmp_path_factory)
    with Folder(viewed.data_dir) as folder:
        store = folder.open(None)
        before = fitted_field(store, FIELD)
        assert fitted_field(store, FIELD) is before
        decisions.withdraw(store, FIELD, viewed.dates[-1:], Science())
        assert fitted_field(store, FIELD).cameras[0].data.night.max() == viewed.dates[-2].toordinal()
