"""Trouble with Apache Kafka that the daemon rides out."""

import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from queue import Queue
from threading import Event

import pytest
from kafka.admin import ConfigResource

from ops.kafka.launcher import Broker
from streamer.messages.codec import encode
from streamer.services.daemon.sender import Sender
from streamer.services.kafka import clients
from streamer.services.settings import load
from streamer.services.subscriber import follow_alerts
from tests.support.daemon import SEASON, Site, metric, nights_done, probe, survey
from tests.support.daemon_process import eventually

pytestmark = pytest.mark.kafka


def limit_message_size(site, topic, size_bytes):
    clients.ensure_topics(site.settings)
    resource = ConfigResource(
        "topic", getattr(site.settings.topics, topic), {"max.message.bytes": size_bytes}
    )
    with site.admin() as admin:
        admin.alter_configs([resource])
        eventually(lambda: size_bytes in str(admin.describe_configs([resource])))


def test_the_broker_is_down_at_the_start_and_restarted_mid_night(kafka, kafka_site, clean_run):
    site, nights = kafka_site, survey(*SEASON)
    site.set(kafka__timeout_seconds=5)
    kafka.stop()
    with site.daemon() as daemon:
        eventually(lambda: probe(daemon, "/readyz") == ["broker"])
        kafka.start()
        site.publish([*nights[:5], nights[5][:1]])
        eventually(lambda: metric(daemon, "nights_closed_total") == 5 * SEASON[0])
        kafka.stop(gently=True)
        eventually(lambda: "broker" in probe(daemon, "/readyz"))
        assert (probe(daemon, "/healthz"), metric(daemon, "broker_up")) == ([], 0)
        kafka.start()
        site.publish([nights[5][1:], *nights[6:]])
        daemon.wait_until_idle()
        assert probe(daemon, "/readyz") == []
        assert metric(daemon, "points_total", outcome="duplicate") == 0
    assert site.outcome() == clean_run(*SEASON)


def test_a_broker_that_hangs_is_noticed_and_waited_for(kafka, kafka_site):
    kafka_site.set(kafka__timeout_seconds=3)
    with kafka_site.daemon() as daemon:
        daemon.wait_until_idle()
        kafka.signal(signal.SIGSTOP)
        try:
            eventually(lambda: "broker" in probe(daemon, "/readyz"))
            assert probe(daemon, "/healthz") == []
        finally:
            kafka.signal(signal.SIGCONT)
        kafka_site.set(kafka__timeout_seconds=60)
        kafka_site.publish(survey(1, 3))
        daemon.wait_until_idle()
        assert nights_done(daemon) == 3


@pytest.fixture(scope="module")
def forgetful_kafka(tmp_path_factory):
    """Forgets in seconds what a broker forgets in minutes or days: idle connections, and producers."""
    properties = {
        "connections.max.idle.ms": 4000,
        "producer.id.expiration.ms": 1000,
        "producer.id.expiration.check.interval.ms": 500,
    }
    with Broker(tmp_path_factory.mktemp("forgetful"), properties=properties) as broker:
        yield broker


def test_alerts_flow_again_after_a_long_silence(forgetful_kafka, tmp_path, clean_run):
    site, nights = Site(forgetful_kafka.address, tmp_path), iter(survey(*SEASON))
    with site.daemon() as daemon:
        while not (before := metric(daemon, "alerts_delivered_total")):
            site.publish([next(nights)])
            daemon.wait_until_idle()
        site.await_surveys(daemon, 5)  # two seconds apart
        site.publish(nights)
        daemon.wait_until_idle()
        assert metric(daemon, "alerts_delivered_total") > before
    assert site.outcome() == clean_run(*SEASON)


def test_one_broker_of_two_dies_mid_season(forgetful_kafka, tmp_path, clean_run):
    nights = survey(*SEASON)
    with Broker(tmp_path / "second", joining=forgetful_kafka) as second:
        site = Site(f"{second.address},{forgetful_kafka.address}", tmp_path)
        with site.admin() as admin:
            led_by_second = {"assignments": {0: [2, 1], 1: [2, 1]}}
            admin.create_topics({site.settings.topics.photometry: led_by_second})
            admin.create_topics({site.settings.topics.alerts: {"assignments": {0: [2, 1]}}})
        site.publish(nights[:-2])
        with site.daemon() as daemon:
            eventually(lambda: nights_done(daemon))
            second.stop()
            site.publish(nights[-2:])
            daemon.wait_until_idle()
    assert site.outcome() == clean_run(*SEASON)


def test_alerts_wait_while_their_topic_refuses_them(kafka_site, clean_run):
    site = kafka_site
    site.set(daemon__heartbeat_seconds=0.5)
    limit_message_size(site, "alerts", "100")
    site.publish(survey(*SEASON))
    with site.daemon() as daemon:
        eventually(lambda: nights_done(daemon) == SEASON[0] * SEASON[1])
        eventually(lambda: probe(daemon, "/readyz") == ["alerts"])
        assert metric(daemon, "outbox_alerts") == len(clean_run(*SEASON).alerts)
        beat = json.loads(site.records("heartbeat", len(site.records("heartbeat")) + 2)[-1].value)
        assert (beat["status"], beat["problems"]) == ("degraded", ["alerts"])
        assert site.alerts() == {}
        limit_message_size(site, "alerts", "1000000")
        daemon.wait_until_idle()
    assert site.outcome() == clean_run(*SEASON)


def test_a_bad_message_too_large_for_the_dead_letter_topic_still_leaves_its_reason(kafka_site):
    limit_message_size(kafka_site, "dead_letter", "5000")
    kafka_site.send(os.urandom(20_000), b"small")
    kafka_site.drain()
    large, *_, small = kafka_site.records("dead_letter", 2)
    assert (large.value, dict(large.headers)["omitted_bytes"], small.value) == (b"", b"20000", b"small")


def test_offsets_are_committed_for_lag_monitors_and_never_trusted(kafka_site):
    site, nights = kafka_site, survey(1, 3)
    site.set(topics__partitions=1)
    group, partition = site.settings.group.name, site.partition(0)
    site.publish(nights[:2])
    site.drain()
    site.publish(nights[2:])
    with site.admin() as admin:
        committed = admin.list_group_offsets(group)[group][partition]
        assert committed.offset == len(nights[0]) + len(nights[1])
        admin.alter_group_offsets(group, {partition: committed._replace(offset=999)})
    with site.daemon() as daemon:
        daemon.wait_until_idle()
        assert metric(daemon, "messages_total") == len(nights[2])


def test_an_aborted_transaction_is_not_read(kafka_site):
    site, (kept, aborted, _) = kafka_site, survey(1, 3)
    clients.ensure_topics(site.settings)
    with closing(clients.producer(site.settings, transactional_id=site.settings.group.name)) as producer:
        producer.init_transactions()
        for night, end in ((kept, producer.commit_transaction), (aborted, producer.abort_transaction)):
            producer.begin_transaction()
            for message in night:
                producer.send(site.settings.topics.photometry, encode(message), b"field-0").get()
            end()
    with site.daemon() as daemon:
        eventually(lambda: nights_done(daemon))
        daemon.wait_until_idle()
        assert (metric(daemon, "messages_total"), metric(daemon, "lag_messages")) == (len(kept), 0)


@pytest.mark.parametrize("codec", ["gzip", "lz4", "snappy", "zstd"])
def test_compressed_messages_are_read(kafka_site, codec):
    kafka_site.send(*map(encode, survey(1, 3)[0]), compression_type=codec)
    with kafka_site.daemon() as daemon:
        daemon.wait_until_idle()
        assert nights_done(daemon) == 1


def test_a_follower_of_alerts_tells_of_an_outage_and_misses_nothing(kafka, kafka_site):
    kafka_site.set(kafka__timeout_seconds=5)
    settings, notes, done = kafka_site.settings, Queue(), Event()
    clients.ensure_topics(settings)

    def send(value):
        with closing(clients.producer(load(bootstrap=settings.bootstrap))) as producer:
            producer.send(settings.topics.alerts, value).get()

    send(b"before")
    alerts = follow_alerts(settings, done.is_set, notes.put)
    assert next(alerts) == b"before"
    with ThreadPoolExecutor() as pool:
        rest = pool.submit(list, alerts)
        try:
            kafka.stop(gently=True)
            try:
                assert notes.get(timeout=200).endswith("cannot be read; still trying")
            finally:
                kafka.start()
            assert notes.get(timeout=200).endswith("can be read again")
            send(b"after")
        finally:
            done.set()
        assert rest.result() == [b"after"]


def test_an_alert_that_the_topic_refuses_holds_up_only_its_candidate(kafka_site, clean_run, monkeypatch):
    site, expected = kafka_site, clean_run(*SEASON).alerts
    stuck = json.loads(next(iter(expected.values())))["candidate_id"]
    send = Sender.send

    def padded(sender, key, value, *rest):
        return send(sender, key, value + b" " * 200_000 * (key == stuck.encode()), *rest)

    monkeypatch.setattr(Sender, "send", padded)
    limit_message_size(site, "alerts", "150000")
    site.publish(survey(*SEASON))
    others = {name: raw for name, raw in expected.items() if not name.startswith(stuck)}
    with site.daemon() as daemon:
        eventually(lambda: metric(daemon, "alerts_delivered_total") == len(others))
        assert site.alerts() == others != {}
        assert f"alert {stuck}-1: the message is larger" in eventually(
            lambda: daemon.problems().get("alerts")
        )
        limit_message_size(site, "alerts", "1000000")
        daemon.wait_until_idle()
        assert len(site.alerts()) == len(expected)
