"""Whatever a batch inflates to, a poll is bounded and the daemon goes on."""

import os
import zlib
from contextlib import closing
from dataclasses import replace
from threading import Event

import numpy as np
import pytest

from streamer import limits
from streamer.messages.codec import encode
from streamer.messages.records import Block
from streamer.services.daemon import intake
from streamer.services.daemon.feed import Feed
from streamer.services.kafka import batches, bounded, clients
from streamer.store import quarantine
from streamer.store.folder import Folder
from tests.support.daemon import metric, nights_done, survey
from tests.support.daemon_process import eventually
from tests.support.messages import noisy_night

MIB = 2**20
on_kafka = pytest.mark.kafka


def send_batch(site, values, codec="zstd", partition=0):
    """Send the values in a single batch."""
    clients.ensure_topics(site.settings)
    size = sum(map(len, values)) + MIB
    config = {"batch_size": size, "max_request_size": size, "linger_ms": 10_000}
    with closing(clients.producer(site.settings, compression_type=codec, **config)) as producer:
        sent = [producer.send(site.settings.topics.photometry, v, b"k", partition=partition) for v in values]
        producer.flush()
        assert all(future.get() for future in sent)


def polls(site, starts, ends):
    """Each poll of a new feed, from and up to these offsets of the first partitions."""
    found = []
    with closing(Feed(site.settings, Event())) as feed:
        for partition, start in enumerate(starts):
            feed.seek(partition, start)

        def done():
            if polled := feed.poll(range(len(starts))):
                found.append(polled)
                # Intake stores the position, so it must not pass what has been handed over.
                assert all(feed.position(number) == got[-1].offset + 1 for number, got in polled.items())
            return [feed.position(partition) for partition in range(len(ends))] == ends

        eventually(done, 0)
    return found


def outline(found, partition=0):
    deliveries = [each for polled in found for each in polled.get(partition, ())]
    return [(each.offset, each.fault.reason if each.fault else each.value[:1]) for each in deliveries]


def set_aside(site):
    with Folder(site.settings.data_dir, read_only=True) as folder:
        return [entry for store in folder.open_all() for entry in quarantine.entries(store)]


def test_a_poll_is_bounded_and_a_restart_within_a_batch_changes_nothing(site, monkeypatch):
    monkeypatch.setattr(bounded, "POLL_BYTES", 25_000)
    monkeypatch.setattr(limits, "MAX_MESSAGE_BYTES", 10_000)
    monkeypatch.setattr(limits, "MAX_BATCH_BYTES", 75_000)
    values = [bytes([number]) * (10_000 + (number == 4)) for number in range(10)]
    for partition in 0, 0, 1:
        send_batch(site, values, partition=partition)
    batch = [(n, "too_large" if n in (4, 9) else bytes([n])) for n in (*range(7), 9)]
    expected = batch + [(offset + 10, what) for offset, what in batch]

    found = polls(site, [0, 0], [20, 10])
    assert (outline(found, 0), outline(found, 1)) == (expected, batch)
    assert max(sum(map(len, polled.values())) for polled in found) == 3
    for start in 4, 7:
        assert outline(polls(site, [start], [20])) == [each for each in expected if each[0] >= start]


def test_damage_on_the_way_is_fetched_again(site, monkeypatch):
    send_batch(site, [b"a", b"b"], codec=None)
    split, damaged = batches.split, []

    def damage_once(fetched):
        if fetched and not damaged:
            damaged.append(fetched := bytes(fetched[:-1]) + b"\xff")
        return split(fetched)

    monkeypatch.setattr(batches, "split", damage_once)
    assert outline(polls(site, [0], [2])) == [(0, b"a"), (1, b"b")]
    assert damaged


@on_kafka
def test_a_message_that_inflates_past_the_limit_costs_only_itself(kafka_site):
    site, night = kafka_site, [encode(message) for message in survey(1, 3)[0]]
    sizes = {"gzip": 9 * MIB, "snappy": 10 * MIB, "lz4": 11 * MIB, "zstd": 70 * MIB}
    for codec, size in sizes.items():
        send_batch(site, [night[0], b" " * size, *night[1:]], codec)
    with site.daemon() as daemon:
        daemon.wait_until_idle()
        assert (nights_done(daemon), metric(daemon, "messages_total")) == (1, len(sizes) * len(night))
    for number, (entry, size) in enumerate(zip(set_aside(site), sizes.values(), strict=True)):
        assert (entry["offset"], entry["reason"]) == (1 + number * (len(night) + 1), "too_large")
        assert entry["size_bytes"] == batches.PREFIX_BYTES and f"{size} bytes" in entry["detail"]


@on_kafka
@pytest.mark.parametrize(("kind", "refused"), [("legal", 0), ("many", 5)])
def test_a_run_of_blocks_that_shrink_to_nothing_is_taken_in_parts(kafka_site, kind, refused, monkeypatch):
    site, night, count = kafka_site, noisy_night(1000, 110), 30
    blank = replace(night.photometry, mag=np.full((1000, 110), np.nan), mag_err=np.full((1000, 110), np.nan))
    frames = [[f"{n * (kind == 'many')}-{frame}" for frame in range(110)] for n in range(count)]
    send_batch(site, [encode(Block("f", night.night, replace(blank, frame_ids=ids))) for ids in frames])
    monkeypatch.setattr(limits, "MAX_FRAMES_PER_NIGHT", 110 * (count - 5))
    take, sizes = intake.take, []

    def measured(folder, partition, deliveries, *more):
        sizes.append(sum(len(each.value) for each in deliveries))
        return take(folder, partition, deliveries, *more)

    monkeypatch.setattr(intake, "take", measured)
    with site.daemon() as daemon:
        daemon.wait_until_idle()
        assert metric(daemon, "messages_total") == count - refused
    assert max(sizes) < bounded.POLL_BYTES + MIB < sum(sizes) / 2
    assert [entry["offset"] for entry in set_aside(site)] == list(range(count - refused, count))


@on_kafka
def test_a_batch_damaged_on_the_brokers_disk_is_set_aside(kafka, kafka_site):
    for values in [b"a"], [b"b", b"rots"], [b"c"]:
        send_batch(kafka_site, values, codec=None)
    (log,) = (kafka.folder / "data" / f"{kafka_site.settings.topics.photometry}-0").glob("*.log")
    with log.open("r+b") as segment:
        segment.seek(segment.read().index(b"rots"))
        segment.write(b"R")
    assert outline(polls(kafka_site, [0], [4])) == [(0, b"a"), (2, "undecodable"), (3, b"c")]


@on_kafka
def test_one_producers_aborted_and_committed_transactions_are_told_apart(kafka_site):
    settings = kafka_site.settings
    clients.ensure_topics(settings)
    config = {"transactional_id": settings.group.name, "compression_type": "gzip"}
    with closing(clients.producer(settings, **config)) as producer:
        producer.init_transactions()
        for value in b"x", b"a", b"x", b"b":
            producer.begin_transaction()
            producer.send(settings.topics.photometry, value * 1000, partition=0).get()
            (producer.abort_transaction if value == b"x" else producer.commit_transaction)()
    found = []
    with closing(Feed(settings, Event())) as feed:
        eventually(lambda: found.append(feed.poll([0])) or feed.position(0) == 8, 0)
    assert outline(found) == [(2, b"a"), (6, b"b")]


@on_kafka
def test_the_largest_decision_is_sent_and_fetched(kafka_site):
    settings, value = kafka_site.settings, os.urandom(clients.MAX_DECISION_BYTES - 1000)
    clients.ensure_topics(settings, settings.topics.decision_log)
    with closing(clients.producer(settings)) as producer:
        producer.send(settings.topics.decision_log, value).get()
    assert [zlib.crc32(each.value) for each in kafka_site.records("decision_log", 1)] == [zlib.crc32(value)]
