"""The daemon in this process, on the embedded broker."""

import json
import socket
from types import SimpleNamespace

import jsonschema
import pytest

from streamer.errors import ServiceError
from streamer.messages.records import EndOfNight
from streamer.services.broker import embedded_broker
from streamer.services.daemon import intake, relay, shared
from streamer.services.daemon.heartbeat import Heartbeat
from streamer.store import closings
from tests.support.daemon import SEASON, Site, metric, nights_done, probe, survey
from tests.support.daemon_process import eventually
from tests.support.messages import SCHEMAS, example

BRIEF = survey(1, 3)


def unused_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def test_a_restart_and_a_second_publishing_change_nothing(site, clean_run, cli):
    nights = survey(*SEASON)
    site.publish(nights[:5])
    site.drain()
    site.publish(nights)
    ran = cli("run", "--until-idle", *site.flags)
    assert (ran.status, ran.out) == (0, "")
    assert site.outcome() == clean_run(*SEASON)
    entries = [json.loads(line) for line in ran.err.splitlines()]
    assert (entries[0]["message"], entries[-1]["message"]) == ("started", "stopped")
    assert {entry["level"] for entry in entries} == {"info"}


def test_a_bad_message_goes_to_the_dead_letter_topic_and_the_rest_go_on(site):
    site.send(b"not a message", None)
    site.publish(BRIEF)
    with site.daemon() as daemon:
        daemon.wait_until_idle()
        assert nights_done(daemon) == 3
        assert metric(daemon, "quarantine_messages") == 2
        assert probe(daemon, "/healthz") == probe(daemon, "/readyz") == []
    garbled, empty = site.records("dead_letter", 2)
    assert (garbled.key, garbled.value, empty.value) == (b"key", b"not a message", b"")
    headers = dict(garbled.headers)
    assert (headers["reason"], headers["partition"], headers["offset"]) == (b"undecodable", b"0", b"0")


def test_heartbeats_go_on_through_silence_and_a_timeout_closes_the_night(site):
    site.set(daemon__idle_close_hours=1e-5, daemon__heartbeat_seconds=0.2)
    site.publish([[message for message in BRIEF[0] if not isinstance(message, EndOfNight)]])
    with site.daemon() as daemon:
        eventually(lambda: nights_done(daemon) == 1)
        before = len(site.records("heartbeat"))
        sent = site.records("heartbeat", before + 2)[-1].value
        assert probe(daemon, "/readyz") == []
    schema = json.loads((SCHEMAS / "heartbeat.v1.schema.json").read_bytes())
    for document in (json.loads(sent), example("heartbeat")):
        jsonschema.validate(document, schema)
        assert document.keys() == schema["properties"].keys()
    beat = Heartbeat.model_validate_json(sent)
    assert (beat.status, beat.partitions, beat.fields) == ("ok", [0, 1], 1)
    assert (beat.last_night, beat.nights_waiting) == (BRIEF[0][-1].night, 0)


@pytest.mark.system
def test_intake_pauses_while_nights_wait_for_their_search(site, slow_search, monkeypatch):
    monkeypatch.setattr(intake, "_STALLED_SECONDS", 0.1)
    site.set(daemon__max_backlog_nights=2)
    site.publish(BRIEF[:2])
    with site.daemon() as daemon:
        eventually(lambda: metric(daemon, "backlog_nights") == 2)
        site.publish(BRIEF[2:])
        site.await_surveys(daemon)
        assert metric(daemon, "nights_closed_total") == 2
        assert probe(daemon, "/healthz") == []
        assert daemon.problems().keys() == {"stalled"}
        slow_search.set()
        daemon.wait_until_idle()
        assert (nights_done(daemon), daemon.problems()) == (3, {})


def test_work_pauses_on_a_filling_disk_and_resumes_by_itself(site, monkeypatch):
    disk = SimpleNamespace(free=99 * 2**20)
    monkeypatch.setattr(shared, "shutil", SimpleNamespace(disk_usage=lambda path: disk))
    site.set(daemon__min_free_mb=100)
    site.publish(BRIEF[:1])
    with site.daemon() as daemon:
        site.await_surveys(daemon)
        assert (probe(daemon, "/healthz"), probe(daemon, "/readyz")) == ([], ["disk"])
        assert metric(daemon, "messages_total") == 0
        disk.free *= 2
        daemon.wait_until_idle()
        assert (nights_done(daemon), probe(daemon, "/readyz")) == (1, [])


@pytest.mark.system
def test_one_fields_failure_leaves_the_others_running(site, broken_field):
    site.publish(survey(2, 3))
    with site.daemon() as daemon:
        with pytest.raises(ServiceError, match=r"field 'field-0' .* failed: .*a bug"):
            daemon.wait_until_idle()
        assert nights_done(daemon) == 3
        assert probe(daemon, "/healthz") == probe(daemon, "/readyz") == []
        broken_field.clear()
        eventually(lambda: nights_done(daemon) == 6)
        assert not any(closings.failures(store) for store in daemon.folder.stores())


def test_a_dead_thread_fails_the_health_check_and_ends_the_run(site, monkeypatch):
    monkeypatch.setattr(relay.Relay, "_round", lambda *_: 1 / 0)
    with site.daemon() as daemon:
        with pytest.raises(ServiceError, match="the relay thread died: ZeroDivisionError"):
            daemon.wait()
        assert probe(daemon, "/healthz") == ["thread"]


def test_a_broker_that_is_down_at_the_start_is_waited_for(tmp_path):
    port = unused_port()
    site = Site(f"127.0.0.1:{port}", tmp_path)
    with site.daemon() as daemon:
        eventually(lambda: probe(daemon, "/readyz") == ["broker"])
        assert (probe(daemon, "/healthz"), metric(daemon, "broker_up")) == ([], 0)
        with embedded_broker(port):
            site.publish(BRIEF[:1])
            daemon.wait_until_idle()
            assert (nights_done(daemon), probe(daemon, "/readyz")) == (1, [])


def test_until_idle_gives_up_on_a_broker_that_never_comes(tmp_path, cli):
    site = Site(f"127.0.0.1:{unused_port()}", tmp_path)
    site.set(daemon__give_up_seconds=0.1)
    ran = cli("run", "--until-idle", *site.flags)
    assert ran.status == 1
    assert ran.err.splitlines()[-1].startswith("error: gave up after 0.1 s: cannot reach the broker at 127.")


def test_a_port_in_use_is_named_and_the_store_is_let_go(site, cli):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ran = cli("run", *site.flags, "--http", f"127.0.0.1:{taken.getsockname()[1]}")
    assert ran.status == 1
    assert "choose another with --http" in ran.err
    site.drain()


def test_a_data_folder_that_cannot_be_made_is_named(site, cli):
    (site.folder / "file").touch()
    ran = cli("run", *site.flags, "--data-dir", site.folder / "file" / "data")
    assert ran.status == 1
    assert ran.err.startswith(f"error: cannot use the data folder {site.folder}")


def test_a_missing_topic_is_an_error_when_topics_are_not_ours_to_create(site, cli):
    ran = cli("run", *site.flags, "--set", "topics.create=false")
    assert ran.status == 1
    assert "is missing and topics.create is off" in ran.err.splitlines()[-1]
