"""The broker's settings of the topics: what is refused, what is warned of, and who may create them."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from kafka.admin import ConfigResource

from ops.examples import consumer
from ops.kafka.launcher import Broker
from streamer.errors import InputError
from streamer.services.daemon import feed
from streamer.services.daemon.continuity import Discontinuity
from streamer.services.kafka import clients, retention
from tests.support.daemon import Site, metric, survey
from tests.support.daemon_process import eventually

on_kafka = pytest.mark.kafka


def create(site, topic, configs):
    name = getattr(site.settings.topics, topic)
    with site.admin() as admin:
        admin.create_topics({name: {"num_partitions": 1, "replication_factor": 1, "configs": configs}})
        admin.wait_for_topics([name], 60_000)


def set_policy(site, policy):
    resource = ConfigResource("topic", site.settings.topics.photometry, {"cleanup.policy": policy})
    with site.admin() as admin:
        admin.alter_configs([resource])
        eventually(lambda: f"'{policy}'" in str(admin.describe_configs([resource])))


def warnings(caplog):
    return [each.facts for each in caplog.records if each.name == "streamer" and each.levelname == "WARNING"]


@pytest.mark.parametrize("where", ["site", pytest.param("kafka_site", marks=on_kafka)])
def test_a_compacted_photometry_topic_is_refused(where, request, cli):
    site = request.getfixturevalue(where)
    create(site, "photometry", {"cleanup.policy": "compact,delete"})
    ran = cli("run", "--until-idle", *site.flags)
    assert ran.status == 2
    assert ran.err.endswith(f"--topic {site.settings.topics.photometry} --add-config cleanup.policy=delete\n")
    with pytest.raises(InputError, match=r"cleanup\.policy=compact,delete"):
        site.publish(survey(1, 3)[:1])
    assert site.records("photometry") == []


@on_kafka
def test_compaction_that_is_turned_on_stops_a_running_daemon(kafka_site, monkeypatch, caplog):
    monkeypatch.setattr(feed, "_RECHECK_SECONDS", 0)
    clients.ensure_topics(kafka_site.settings, kafka_site.settings.topics.decision_log)
    with kafka_site.daemon() as daemon:
        daemon.wait_until_idle()
        assert warnings(caplog) == []
        set_policy(kafka_site, "compact")
        with pytest.raises(InputError, match=r"cleanup\.policy=compact"):
            daemon.wait()


@on_kafka
def test_topics_that_forget_alerts_or_decisions_are_warned_of_once(kafka_site, caplog):
    create(kafka_site, "alerts", {})
    create(
        kafka_site,
        "decision_log",
        {"retention.ms": "-1", "retention.bytes": "9", "cleanup.policy": "compact"},
    )
    kafka_site.drain()
    with kafka_site.admin() as admin:
        retention.check_topics(admin, kafka_site.settings)
    alerts, decisions = (facts["detail"] for facts in warnings(caplog))
    assert "has retention.ms=604800000." in alerts and alerts.endswith("--add-config retention.ms=-1")
    assert decisions.endswith(".decisions --add-config cleanup.policy=delete,retention.bytes=-1")


@on_kafka
def test_holes_from_past_compaction_stop_the_daemon_until_they_are_accepted(kafka_site, caplog):
    site = kafka_site
    eager = {"cleanup.policy": "compact", "segment.ms": "1", "min.cleanable.dirty.ratio": "0"}
    create(site, "photometry", eager | {"retention.ms": "-1"})  # the messages are dated long ago
    clients.ensure_topics(site.settings)
    with closing(clients.producer(site.settings)) as producer:
        for number, key in enumerate([b"a", b"b", b"b", b"b", b"c"], 1):
            producer.send(site.settings.topics.photometry, b"bad", key, timestamp_ms=2**40 + 9 * number).get()

    def offsets():
        with closing(clients.consumer(site.settings)) as reader:
            reader.assign([site.partition(0)])
            return [record.offset for record in eventually(lambda: reader.poll(100), 0)[site.partition(0)]]

    eventually(lambda: offsets()[:2] == [0, 3])
    set_policy(site, "delete")
    for _ in range(2):
        with pytest.raises(Discontinuity, match=r"offsets 1 to 2 are missing .* --accept-gap"):
            site.drain()
    with site.daemon(accept_gap=True) as daemon:
        daemon.wait_until_idle()
        assert metric(daemon, "lag_messages") == 0
    assert {"partition": 0, "offset": 3, "known_lost": 2} in warnings(caplog)
    assert [dict(each.headers)["offset"] for each in site.records("dead_letter", 3)] == [b"0", b"3", b"4"]


@on_kafka
def test_no_client_creates_a_topic_on_demand_and_ours_ignore_bad_defaults(tmp_path, cli, monkeypatch, caplog):
    defaults = {
        "auto.create.topics.enable": "true",
        "log.cleanup.policy": "compact",
        "log.retention.bytes": 9,
    }
    with Broker(tmp_path / "kafka", properties=defaults) as broker, ThreadPoolExecutor() as pool:
        site, readers, make = Site(broker.address, tmp_path), [], consumer.KafkaConsumer
        topics = site.settings.topics

        def watched(*arguments, **config):
            readers.append(make(*arguments, **config, consumer_timeout_ms=120_000))
            assert not readers[0].partitions_for_topic(topics.alerts)
            readers.append("asked")
            return readers[0]

        monkeypatch.setattr(consumer, "KafkaConsumer", watched)
        news = consumer.news(broker.address, topics.alerts)
        first = pool.submit(next, news)
        eventually(lambda: "asked" in readers or first.done())
        assert "no topic" in cli("alerts", *site.flags).err
        with site.admin() as admin:
            assert admin.list_topics() == []
            clients.ensure_topics(site.settings, *topics.names, topics.decision_log)
            retention.check_topics(admin, site.settings)
        assert warnings(caplog) == []
        alert = {"candidate_id": "c", "record_number": 1}
        with closing(clients.producer(site.settings)) as producer:
            producer.send(topics.alerts, json.dumps(alert).encode()).get()
        assert first.result() == alert
        news.close()
