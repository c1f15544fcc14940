import pyarrow.parquet as pq
import pytest

from streamer.messages.alert import Alert
from streamer.science.signal import Signal
from streamer.store import migrations, outbox, positions, quarantine, results
from tests.support.old_stores import KEPT, rebuild


@pytest.mark.parametrize("version", range(1, len(migrations.scripts()) + 1))
def test_a_store_of_each_version_opens_and_carries_on(stream, version):
    def kept(table):
        return pq.read_table(KEPT / str(version) / f"{table}.parquet")

    rebuild(version, stream.folder.path / "partition-0.duckdb")
    assert stream.sql("SELECT count(*) FROM photometry") == [(len(kept("measurements")),)]
    assert positions.position(stream.store).next_offset == kept("offsets")["next_offset"][0].as_py()
    assert quarantine.get(stream.store, "0-1").value == b"not a message"
    unsent = [each.payload for each in outbox.unsent(stream.store)]
    assert unsent == kept("alerts").sort_by("number")["payload"].to_pylist()
    assert all(map(Alert.model_validate_json, unsent))
    assert all(Signal.model_validate_json(text) for (text,) in stream.sql("SELECT signal FROM signals"))
    before, frames = results.candidates(stream.store), stream.view().model.frames

    [update] = stream.work()
    assert update.frames > frames
    assert len(stream.used_nights()) == len(kept("nights")) - 1
    assert stream.view().science.search.max_period_days == 4
    after = {each.candidate_id: each for each in results.candidates(stream.store)}
    assert [after[each.candidate_id].verdict for each in before] == [each.verdict for each in before]
    assert not {alert.star_id for alert in update.alerts if alert.alert_type == "initial"} & {
        each.star_id for each in before
    }
