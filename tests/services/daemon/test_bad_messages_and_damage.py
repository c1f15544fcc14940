import os
import random
import re
from contextlib import closing
from pathlib import Path

import duckdb
import pytest
from kafka.admin import ConfigResource

from streamer import limits
from streamer.services.kafka import clients
from streamer.services.kafka.batches import KEY_BYTES
from streamer.store import quarantine
from tests.support.daemon import metric, survey
from tests.support.daemon_process import eventually

pytestmark = pytest.mark.kafka

MANUAL = Path(__file__).parents[3] / "docs" / "store.md"
NAME = "partition-0.duckdb"


@pytest.fixture
def site(kafka_site):
    kafka_site.set(topics__partitions=1)
    return kafka_site


def junk(number, size):
    return random.Random(number).randbytes(size)


def send(site, messages):
    clients.ensure_topics(site.settings)
    with closing(clients.producer(site.settings)) as producer:
        for future in [producer.send(site.settings.topics.photometry, v, key) for key, v in messages]:
            future.get()


def limit_dead_letters(site, size_bytes):
    clients.ensure_topics(site.settings)
    resource = ConfigResource("topic", site.settings.topics.dead_letter, {"max.message.bytes": size_bytes})
    with site.admin() as admin:
        admin.alter_configs([resource])
        eventually(lambda: f"'{size_bytes}'" in str(admin.describe_configs([resource])))


def dead_letters(site):
    """By id, each message's key and value, with any pieces put together."""
    found = {}
    for record in site.records("dead_letter"):
        headers = dict(record.headers)
        whole = found.setdefault(headers["id"].decode(), {b"key": record.key or b"", b"value": record.value})
        if part := headers.get("part"):
            whole[part] = whole[part][: int(headers["start"])] + record.value
    return {entry_id: tuple(whole.values()) for entry_id, whole in found.items()}


def flip(path, at):
    content = bytearray(path.read_bytes())
    content[at] ^= 1
    path.write_bytes(content)


def test_large_bad_messages_beyond_the_stores_memory_stop_nothing(site, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_QUARANTINE_BYTES", 20_000_000)
    sent = [(b"key", junk(number, 900_000)) for number in range(150)]
    send(site, sent)
    site.publish(survey(1, 2))
    site.drain()
    data_dir = site.settings.data_dir
    assert site.sql("SELECT count(*) FROM updates") == [(2,)]
    assert sum(path.stat().st_size for path in data_dir.rglob("*")) < 20_000_000 + 10_000_000
    assert list(dead_letters(site).values()) == sent
    assert cli("backup", tmp_path / "backup", "--data-dir", data_dir).status == 0
    assert cli("quarantine", "--data-dir", tmp_path / "backup").out.count("only on the dead-letter") == 128
    assert cli("quarantine", "--dismiss", "--data-dir", data_dir).status == 0
    assert not list(data_dir.glob("*.attachments/quarantine-*"))


def test_a_flood_of_tiny_messages_keeps_the_list_short_and_reaches_the_topic(site, monkeypatch):
    monkeypatch.setattr(limits, "MAX_QUARANTINE_ENTRIES", 500)
    send(site, [(None, b"%d" % number) for number in range(1, 5001)])
    site.drain()
    assert site.sql("SELECT min(number), max(number), count(*) FROM quarantine") == [(4501, 5000, 500)]
    assert dead_letters(site) == {f"0-{number}": (b"", b"%d" % number) for number in range(1, 5001)}


def test_a_full_quarantine_holds_intake_until_the_dead_letter_topic_takes_it(site, monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "MAX_QUARANTINE_BYTES", 1)
    limit_dead_letters(site, "100")
    send(site, [(junk(0, 900_000), b"a huge key"), (b"key", junk(1, 900_000))])
    sent = [(junk(0, 900_000)[:KEY_BYTES], b"a huge key"), (b"key", junk(1, 900_000))]
    with site.daemon() as daemon:
        eventually(lambda: "quarantine is full" in daemon.problems().get("dead_letter", ""))
        site.publish(survey(1, 1))
        site.await_surveys(daemon)
        assert metric(daemon, "fields") == 0
        assert quarantine.get(daemon.folder.open(0), "0-1").key == sent[0][0]
        limit_dead_letters(site, "300000")
        eventually(lambda: "dead_letter" not in daemon.problems())
        daemon.wait_until_idle()
        assert metric(daemon, "fields") == 1
        assert quarantine.get(daemon.folder.open(0), "0-2").value is None
    assert list(dead_letters(site).values()) == sent

    recipe = re.search(r"```python\n(from kafka .*?)```", MANUAL.read_text(), re.DOTALL)[1]
    for example, ours in {
        "127.0.0.1:9092": site.settings.bootstrap,
        "streamer.dead-letter": site.settings.topics.dead_letter,
        "0-1": "0-2",
        "message.json": str(tmp_path / "message"),
    }.items():
        assert example in recipe
        recipe = recipe.replace(example, ours)
    exec(recipe)
    assert (tmp_path / "message").read_bytes() == sent[1][1]


def test_a_bad_block_ends_the_daemon_with_status_2_whichever_thread_finds_it(site, cli):
    nights, path = survey(1, 3), site.settings.data_dir / NAME
    site.publish(nights[:2])
    site.drain()
    with duckdb.connect(path) as db:  # enough for the table to have a block to itself
        db.execute("INSERT INTO measurements SELECT 1, 1, 0, 0, random(), random() FROM range(100_000)")
        db.execute("CHECKPOINT")
        query = "SELECT max(block_id) FROM pragma_storage_info('measurements') WHERE segment_type = 'FLOAT'"
        [(block,)] = db.execute(query).fetchall()
    flip(path, 12_288 + 262_144 * block + 100)

    first = site.spawn()
    first.await_log("reading")
    ran = cli("backup", site.folder / "backup", "--data-dir", path.parent)
    assert (ran.status, "is damaged" in ran.err, first.wait()) == (2, True, 2)
    site.publish(nights[2:])
    for process in (first, site.spawn()):  # the second finds it in the update
        assert process.wait() == 2
        assert re.search(r"^error: .* is damaged .*restore", process.log.read_text(), re.MULTILINE)
        assert not process.logged("night failed")


def test_a_log_that_was_cut_is_warned_of_and_its_nights_are_read_again(site, tmp_path):
    site.publish(survey(1, 2))
    process, log = site.spawn(), site.settings.data_dir / f"{NAME}.wal"
    process.await_log("night processed", 2)
    process.kill()
    os.truncate(log, log.stat().st_size // 2)
    process = site.spawn("--until-idle")
    assert process.wait() == 0
    assert "cut short or damaged" in process.log.read_text()
    assert site.sql("SELECT count(*) FROM updates") == [(2,)]
