import json
import shutil

import numpy as np
import pytest

from streamer.messages.records import Block
from streamer.store import outbox, quarantine
from streamer.store.folder import Folder
from streamer.store.rows import table_names
from tests.support.messages import noisy_night
from tests.support.store import FIELD, block, nights, season, season_messages

ODD = "../a/ 'b'"


def rows_of(stream, field_id):
    """Every row that belongs to the field, but for its key in the file."""
    with stream.store.reading() as db:
        found = {}
        for table in table_names(db):
            columns = db.table(table).columns
            if {"field_id", "field_key"} & set(columns):
                source = table if "field_id" in columns else f"{table} JOIN fields USING (field_key)"
                wanted = ", ".join(f'{table}."{name}"' for name in columns if name != "field_key")
                query = f"SELECT {wanted} FROM {source} WHERE field_id = ? ORDER BY ALL"
                found[table] = repr(db.execute(query, [field_id]).fetchall())
    return found


@pytest.fixture
def retire(cli):
    def run(stream, *flags, field=FIELD):
        stream.restart()
        return cli("retire", "--field", field, "--data-dir", stream.folder.path, *flags)

    return run


def test_a_field_comes_back_whole_and_carries_on(searched, retire, cli):
    searched.run(*nights(0, field_id="other"))
    refused = retire(searched)
    assert (refused.status, "not sent yet" in refused.err) == (1, True)
    outbox.mark_sent(searched.store, [alert.alert_id for alert in outbox.unsent(searched.store)])
    before, other = rows_of(searched, FIELD), rows_of(searched, "other")

    assert retire(searched).status == 0
    assert (set(rows_of(searched, FIELD).values()), rows_of(searched, "other")) == ({"[]"}, other)
    [archive] = (searched.folder.path / "retired").iterdir()
    listed = cli("candidates", "--json", "--data-dir", archive).out.splitlines()
    assert {json.loads(line)["field_id"] for line in listed} == {FIELD}

    assert searched.send(*season_messages(start=-1), partition=1).quarantined == {"retired": 2}
    assert retire(searched, "--undo").status == 0
    assert rows_of(searched, FIELD) == before
    searched.restart()
    assert cli("quarantine", "--retry", "--data-dir", searched.folder.path).status == 0
    [update] = searched.work()
    assert (update.night, update.refit) == (season().nights[-1].night, False)
    assert quarantine.entries(searched.folder.open(1)) == []


def test_the_disk_is_freed_and_any_id_makes_a_safe_name(stream, retire):
    large = noisy_night(4000, 100)
    stream.send(block(0), Block(ODD, large.night, large.photometry))
    stream.restart()
    file = stream.folder.path / "partition-0.duckdb"
    before = file.stat().st_size
    assert retire(stream, field=ODD).status == 0
    assert before - file.stat().st_size > 0.5 * 2 * np.float32().nbytes * large.photometry.mag.size
    [archive] = (stream.folder.path / "retired").iterdir()
    with Folder(archive, read_only=True) as folder:
        assert folder.open(None).field_ids() == [ODD]


def test_an_archive_may_be_put_elsewhere_and_moved_but_not_mistaken(stream, retire, tmp_path):
    stream.run(*nights(0))
    assert "is in the way" in retire(stream, "--archive", tmp_path).err
    assert "was retired from" in retire(stream, "--undo").err
    assert retire(stream, "--archive", tmp_path / "old").status == retire(stream, "--undo").status == 0
    stream.run(*nights(1))
    assert retire(stream, "--archive", tmp_path / "new").status == 0
    shutil.move(tmp_path / "new", tmp_path / "moved")
    assert "give its folder as --archive" in retire(stream, "--undo").err
    assert "is not the archive" in retire(stream, "--undo", "--archive", tmp_path / "old").err
    assert retire(stream, "--undo", "--archive", tmp_path / "moved").status == 0
    assert stream.used_nights() == [0, 1]
