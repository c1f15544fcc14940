"""A topic that no longer continues the store stops the daemon, and the documented way on works."""

import shutil

import pytest

from streamer.services.daemon.continuity import Discontinuity
from streamer.services.kafka import clients
from streamer.store.folder import Folder
from streamer.store.positions import Position, position, set_position
from tests.support.daemon import SEASON, metric, nights_done, survey
from tests.support.daemon_process import eventually

NIGHTS = survey(1, 3)
on_kafka = pytest.mark.kafka


@pytest.fixture
def begun(kafka_site):
    """A store that has read the first night, from a topic of one partition."""
    kafka_site.set(topics__partitions=1)
    kafka_site.publish(NIGHTS[:1])
    kafka_site.drain()
    return kafka_site


def expire(site, offset):
    """What retention does."""
    with site.admin() as admin:
        admin.delete_records({site.partition(0): offset})


def recreate(site):
    topic = site.settings.topics.photometry
    with site.admin() as admin:
        admin.delete_topics([topic])
        eventually(lambda: topic not in admin.list_topics())
    clients.ensure_topics(site.settings)


def nights_after_accepting(site):
    with site.daemon(accept_gap=True) as daemon:
        daemon.wait_until_idle()
        lost = metric(daemon, "messages_lost_total")
        assert ("lost" in daemon.problems()) == (lost > 0)
        return nights_done(daemon), lost


@on_kafka
def test_messages_lost_to_retention(begun, cli):
    begun.publish(NIGHTS[1:])
    read = len(NIGHTS[0])
    expire(begun, read + len(NIGHTS[1]))
    for _ in range(2):  # a restart is not consent
        ran = cli("run", "--until-idle", *begun.flags)
        assert ran.status == 1
        assert f"deleted offsets {read} to {read + 1}" in ran.err.splitlines()[-1]
        assert "--accept-gap" in ran.err.splitlines()[-1]
    assert nights_after_accepting(begun) == (1, len(NIGHTS[1]))
    begun.drain()


@on_kafka
def test_retention_of_what_was_read_is_no_gap(begun):
    expire(begun, len(NIGHTS[0]))
    begun.publish(NIGHTS[1:])
    with begun.daemon() as daemon:
        daemon.wait_until_idle()
        assert nights_done(daemon) == 2


@on_kafka
def test_retention_overtakes_a_paused_daemon_even_one_started_with_accept_gap(begun, slow_search):
    begun.set(daemon__max_backlog_nights=1)
    begun.publish(NIGHTS[1:2])
    with begun.daemon(accept_gap=True) as daemon:
        eventually(lambda: metric(daemon, "nights_closed_total"))
        begun.await_surveys(daemon)
        begun.publish(NIGHTS[2:])
        expire(begun, sum(map(len, NIGHTS)))
        with pytest.raises(Discontinuity, match="deleted offsets"):
            daemon.wait()
        slow_search.set()


@on_kafka
def test_a_topic_recreated_with_more_messages_than_were_read(begun):
    recreate(begun)
    begun.publish(NIGHTS[1:])
    with pytest.raises(Discontinuity, match="was recreated"):
        begun.drain()
    assert nights_after_accepting(begun) == (2, 0)


@on_kafka
def test_a_topic_recreated_under_a_running_daemon(begun):
    with begun.daemon() as daemon:
        daemon.wait_until_idle()
        recreate(begun)
        begun.publish(NIGHTS[1:])
        with pytest.raises(Discontinuity, match="was recreated"):
            daemon.wait()
        assert metric(daemon, "messages_total") == 0


@on_kafka
def test_a_broker_that_lost_the_end_of_its_log(begun):
    with Folder(begun.settings.data_dir) as folder:
        stored = position(folder.open(0))
        set_position(folder.open(0), Position(stored.topic, 100, 1, stored.topic_id))
    begun.publish(NIGHTS[1:])
    with pytest.raises(Discontinuity, match="the broker has lost messages"):
        begun.drain()
    assert nights_after_accepting(begun) == (2, 0)


@on_kafka
def test_a_changed_partition_count(begun):
    with begun.daemon() as daemon:
        daemon.wait_until_idle()
        with begun.admin() as admin:
            admin.create_partitions({begun.settings.topics.photometry: 3})
        with pytest.raises(Discontinuity, match="has 3 partitions, but the store was filled from 1"):
            daemon.wait()
    with pytest.raises(Discontinuity, match="has 3 partitions"):
        begun.drain(accept_gap=True)
    begun.set(topics__photometry=f"{begun.settings.topics.photometry}-2")
    begun.publish(NIGHTS)
    assert nights_after_accepting(begun) == (2, 0)


@on_kafka
def test_a_group_member_will_not_build_a_store_from_part_of_the_history(begun):
    expire(begun, 1)
    shutil.rmtree(begun.settings.data_dir)
    begun.set(group__shared=True)
    with pytest.raises(Discontinuity, match="deleted offsets 0 to 0"):
        begun.drain()


@on_kafka
def test_an_old_copy_of_the_store_catches_up_from_the_topic(kafka_site, clean_run, tmp_path):
    site, nights = kafka_site, survey(*SEASON)
    site.publish(nights[:-3])
    site.drain()
    shutil.copytree(site.settings.data_dir, tmp_path / "copy")
    site.publish(nights[-3:])
    site.drain()
    site.set(data_dir=tmp_path / "copy")
    site.drain()
    assert site.outcome() == clean_run(*SEASON)


def test_another_topic_is_read_only_with_consent(site):
    site.publish(NIGHTS[:1])
    site.drain()
    site.set(topics__photometry="another")
    site.publish(NIGHTS[1:2])
    with pytest.raises(Discontinuity, match=r"topics\.photometry is another"):
        site.drain()
    assert nights_after_accepting(site) == (1, 0)
