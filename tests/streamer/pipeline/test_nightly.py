from dataclasses import replace

import numpy as np
import pytest

from streamer.pipeline import nightly
from streamer.pipeline.replay import replay
from streamer.science.detrend import incremental
from streamer.settings import Science
from streamer.settings.dotted import with_changes
from streamer.store import closings, outbox, snapshot
from streamer.store.closings import Failure
from streamer.store.folder import Folder
from streamer.store.models import latest_view
from tests.support.store import FIELD, block, day, end, nights, season, season_messages

STATE = ("alerts", "candidates", "star_results", "signals", "models", "model_values", "night_quality")


def state(store):
    """Everything that an update leaves, without the clock's readings and the alerts' way out."""
    columns = "COLUMNS(lambda name: NOT ends_with(name, '_at') AND name <> 'destination')"
    with store.reading() as db:
        return {
            table: db.execute(f"SELECT {columns} FROM {table} ORDER BY ALL").fetchall() for table in STATE
        }


def test_results_depend_on_the_messages_alone(stream, tmp_path, monkeypatch):
    """Replay keeps step with one thread; here intake runs ahead, with restarts, threads and small chunks."""
    with Folder(tmp_path / "replayed") as folder:
        updates = list(replay(folder.open(None), FIELD, season().nights, season().catalog, Science()))
        expected = state(folder.open(None))
    planets = {truth.star_id for truth in season().truth if truth.kind == "planet"}
    alerted = {alert.star_id for update in updates for alert in update.alerts}
    assert alerted and alerted <= planets

    load = snapshot.load

    def in_small_chunks(*arguments):
        field = load(*arguments)
        camera = field.cameras[""]
        return replace(field, cameras={"": replace(camera, data=replace(camera.data, chunk_stars=17))})

    monkeypatch.setattr(snapshot, "load", in_small_chunks)
    messages = season_messages()
    for part in (messages[:8], messages[8:26], messages[26:]):
        stream.send(*part)
        stream.restart()
        stream.work(threads=2)
    assert state(stream.store) == expected
    assert stream.run(*messages) == []


def test_the_stored_model_is_the_one_that_memory_alone_would_give(stream):
    stream.run(*season_messages(stop=6))
    model = None
    for count in range(1, 7):
        model = incremental.advance(model, season().field_data(count), Science().detrend)
    stored = stream.view().cameras[0].model.to_arrays()
    for name, array in model.to_arrays().items():
        np.testing.assert_array_equal(stored[name], array, name)


def test_a_field_larger_than_a_chunk_reads_the_same(searched):
    whole, chunked = (latest_view(searched.store, FIELD, chunk_mb).cameras[0].data for chunk_mb in (256, 0))
    assert chunked.chunk_stars < len(whole.star_ids) <= whole.chunk_stars
    expected = season().field_data(len(season().nights) - 1)
    for stars, frames in [
        (slice(None), slice(None)),
        (slice(3, 29), slice(100, 300)),
        (slice(7, 8), slice(5)),
    ]:
        for data in (whole, chunked):
            np.testing.assert_array_equal(data.read(stars, frames)[0], expected.read(stars, frames)[0])


def test_an_update_that_breaks_at_the_last_step_leaves_nothing(searched, monkeypatch):
    before = state(searched.store)
    with monkeypatch.context() as broken:
        broken.setattr(closings, "mark_done", lambda *_: 1 / 0)
        [failure] = searched.run(*season_messages(start=-1))
    assert "ZeroDivisionError" in failure.error
    assert state(searched.store) == before
    searched.restart()
    [update] = searched.work()
    assert update.night == season().dates[-1]
    assert closings.failures(searched.store) == []


def test_one_failing_field_holds_up_only_itself(stream, monkeypatch):
    update = nightly.update

    def broken(store, closing, *rest):
        return 1 / 0 if closing.field_id == FIELD else update(store, closing, *rest)

    monkeypatch.setattr(nightly, "update", broken)
    monkeypatch.setattr(closings, "_FIRST_RETRY_SECONDS", 600)
    done = stream.run(*nights(0, 1), *nights(0, 1, field_id="sound"))
    assert [(each.field_id, isinstance(each, Failure)) for each in done] == [
        (FIELD, True),
        ("sound", False),
        ("sound", False),
    ]
    assert closings.backlog(stream.store) == 0

    monkeypatch.setattr(nightly, "update", update)
    with stream.store.writing() as db:
        db.execute("UPDATE closings SET retry_at = 0")
    assert [each.night for each in stream.work()] == [day(0), day(1)]


def test_a_grid_past_the_limit_is_refused_until_the_settings_are_mended(stream, monkeypatch):
    monkeypatch.setattr(closings, "_FIRST_RETRY_SECONDS", 600)
    greedy = with_changes(Science(), {"search.min_period_days": 0.01, "search.oversampling": 32})
    stream.run(*nights(0, 1, 600))
    stream.send(*nights(601, 602))
    second, third = stream.work(greedy)
    assert second.refused and third.refused and "over the limit" in third.error
    assert closings.failures(stream.store) == [third]
    stream.restart()
    assert [update.frames for update in stream.work()] == [20]


@pytest.mark.parametrize(
    ("name", "value", "refit"), [("detrend.components", 1, True), ("search.oversampling", 3, False)]
)
def test_new_settings_search_every_star_again(stream, name, value, refit):
    stream.run(*nights(0))
    stream.send(block(1, stars=["star-0"]), end(1))
    [update] = stream.work(with_changes(Science(), {name: value}))
    assert (update.stars, update.refit) == (5, refit)


def test_alerts_wait_in_the_outbox_until_they_are_marked(searched):
    first, *rest = outbox.unsent(searched.store)
    outbox.mark_sent(searched.store, [first.alert_id])
    searched.restart()
    assert outbox.unsent(searched.store) == rest
    assert outbox.waiting(searched.store) == len(rest)
