"""SASL over TLS, against a broker that enforces ACLs."""

import json
import re
import ssl
import time

import pytest
import trustme
from kafka.admin import (
    ACL,
    ACLFilter,
    ACLOperation,
    ACLPermissionType,
    ResourcePattern,
    ResourceType,
)

from ops.kafka.launcher import USER
from streamer.services.kafka import clients
from tests.support.daemon import SEASON, get, metric, probe, survey
from tests.support.daemon_process import eventually

pytestmark = pytest.mark.kafka

MECHANISMS = ["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"]
# As docs/operations.md lists them.
RIGHTS = {
    "photometry": "READ",
    "alerts": "WRITE",
    "dead_letter": "WRITE",
    "heartbeat": "WRITE",
    "group": "READ",
}
RECALL_RIGHTS = [("alerts", "READ"), ("decision_log", "READ"), ("decision_log", "WRITE")]


def grant(site, *names):
    settings = site.settings
    with site.admin() as admin:
        for name, right in [(each, RIGHTS[each]) if each in RIGHTS else each for each in names]:
            if name == "group":
                resource = ResourcePattern(ResourceType.GROUP, settings.group.name)
            else:
                resource = ResourcePattern(ResourceType.TOPIC, getattr(settings.topics, name))
            rule = (f"User:{USER}", "*", ACLOperation[right], ACLPermissionType.ALLOW, resource)
            admin.create_acls([ACL(*rule)])
            eventually(lambda rule=rule: admin.describe_acls(ACLFilter(*rule))[0])


@pytest.fixture
def secure(kafka, kafka_site):
    """The daemon's side of `kafka_site`, whose own connection has every right."""
    clients.ensure_topics(kafka_site.settings)
    site = kafka_site.twin("secure")
    site.set(bootstrap=kafka.secure_address, kafka__tls=True, kafka__ca_file=kafka.ca_file)
    site.set(kafka__sasl="SCRAM-SHA-512", kafka__username=USER, kafka__password_file=kafka.password_file)
    return site


def the_error(ran):
    """A failed start says `started`, perhaps that it may not see the topics' settings, then one thing."""
    assert ran.status == 1
    lines = [line for line in ran.err.splitlines() if not re.search('"level": "info"|not checked', line)]
    assert len(lines) == 1, ran.err
    return lines[0]


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_a_login_works_and_the_password_shows_nowhere(kafka, kafka_site, secure, mechanism):
    grant(kafka_site, *RIGHTS)
    kafka_site.publish(survey(1, 3)[:1])
    kafka_site.send(b"bad")
    secure.set(kafka__sasl=mechanism, log__level="debug")
    process = secure.spawn()
    process.await_log("night processed")
    assert kafka_site.records("dead_letter", 1) and kafka_site.records("heartbeat", 1)
    pages = [get(process, path) for path in ("/", "/metrics", "/readyz")]
    assert [page.status_code for page in pages] == [200] * 3
    for text in (process.log.read_text(), *(page.text for page in pages)):
        assert kafka.password_file.read_text() not in text
    (warning,) = process.logged("topic settings not checked")
    assert "DescribeConfigs" in warning["detail"]


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_a_wrong_password_gives_one_clear_error(secure, mechanism, monkeypatch, cli):
    monkeypatch.setenv("STREAMER_KAFKA__PASSWORD", "not-the-password")
    del secure.values["kafka.password_file"]
    secure.set(kafka__sasl=mechanism)
    ran = cli("run", *secure.flags)
    assert the_error(ran) == (
        f"error: the broker at {secure.settings.bootstrap} refused the {mechanism} login of user 'streamer';"
        " check kafka.username and kafka.password"
    )
    assert "not-the-password" not in ran.err
    assert the_error(cli("alerts", *secure.flags)) == the_error(ran)


def test_a_refusal_is_heard_when_the_hang_up_arrives_with_it(secure, monkeypatch):
    receive = ssl.SSLSocket.recv

    def receive_late(*arguments):
        time.sleep(0.05)
        return receive(*arguments)

    monkeypatch.setattr(ssl.SSLSocket, "recv", receive_late)
    secure.set(kafka__username="nobody", kafka__timeout_seconds=5)
    with pytest.raises(clients.Refused, match="refused the SCRAM-SHA-512 login"):
        clients.admin(secure.settings)


def test_a_certificate_from_another_authority_is_refused(secure, tmp_path, cli):
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    secure.set(kafka__ca_file=tmp_path / "other.pem")
    assert "is not trusted" in the_error(cli("run", *secure.flags))


def test_a_client_certificate_is_asked_for_and_accepted(kafka, kafka_site, cli):
    clients.ensure_topics(kafka_site.settings)
    grant(kafka_site, *RIGHTS)
    kafka_site.set(bootstrap=kafka.certificate_address, kafka__tls=True, kafka__ca_file=kafka.ca_file)
    assert "kafka.cert_file" in the_error(cli("run", *kafka_site.flags))
    assert (
        cli("run", "--until-idle", *kafka_site.flags, f"--set=kafka.cert_file={kafka.client_file}").status
        == 0
    )


def test_a_password_that_changes_under_a_running_daemon_is_read_again(kafka, kafka_site, secure, tmp_path):
    password_file = tmp_path / "password"
    password_file.write_text(kafka.password_file.read_text() + "\n")
    secure.set(kafka__password_file=password_file, kafka__timeout_seconds=5)
    grant(kafka_site, *RIGHTS)
    with secure.daemon() as daemon:
        daemon.wait_until_idle()
        password_file.write_text("")  # as an editor leaves it for a moment
        kafka.stop()
        eventually(lambda: "broker" in daemon.problems())
        kafka.start()
        eventually(lambda: "is empty" in daemon.problems()["broker"])
        password_file.write_text("an old password")
        eventually(lambda: "refused" in daemon.problems()["broker"])
        password_file.write_text(kafka.password_file.read_text())
        kafka_site.publish(survey(1, 3)[:1])
        daemon.wait_until_idle()
        assert metric(daemon, "nights_closed_total") == 1


def test_forgetting_tls_is_suggested_as_the_cause(secure, cli):
    del secure.values["kafka.ca_file"]
    secure.set(kafka__tls=False, kafka__timeout_seconds=2, daemon__give_up_seconds=0.1)
    ran = cli("run", "--until-idle", *secure.flags)
    assert ran.status == 1
    assert "kafka.tls and kafka.sasl" in ran.err.splitlines()[-1]


@pytest.mark.parametrize("missing", ["photometry", "group"])
def test_a_missing_right_to_read_stops_the_start(kafka_site, secure, missing, cli):
    clients.ensure_topics(kafka_site.settings, secure.settings.topics.decision_log)
    grant(kafka_site, *RIGHTS.keys() - {missing}, *RECALL_RIGHTS)
    error = the_error(cli("run", "--until-idle", *secure.flags))
    assert "docs/operations.md lists the rights" in error
    assert secure.settings.group.name in error


def test_without_the_rights_to_its_history_a_daemon_works_and_says_what_is_at_risk(kafka_site, secure, cli):
    grant(kafka_site, *RIGHTS)
    night = survey(1, 3)[0]
    kafka_site.publish([night])
    with secure.daemon() as daemon:
        daemon.wait_until_idle()
        assert cli("withdraw", night[-1].night, "--field", "field-0", *secure.flags).status == 0
        daemon.wait_until_idle()
        assert (daemon.problems().keys(), probe(daemon, "/readyz")) == ({"recall", "decisions"}, [])
    clients.ensure_topics(kafka_site.settings, secure.settings.topics.decision_log)
    grant(kafka_site, *RECALL_RIGHTS)
    with secure.daemon() as daemon:
        daemon.wait_until_idle()
        assert daemon.problems() == {}
    assert json.loads(kafka_site.records("decision_log", 1)[0].value)["action"]["kind"] == "withdraw"


def test_alerts_wait_for_the_right_to_write_them(kafka_site, secure, clean_run):
    grant(kafka_site, *RIGHTS)
    kafka_site.publish(survey(*SEASON)[:1])
    with secure.daemon() as daemon:
        daemon.wait_until_idle()
        resource = ResourcePattern(ResourceType.TOPIC, secure.settings.topics.alerts)
        with kafka_site.admin() as admin:
            admin.delete_acls([ACLFilter(None, None, ACLOperation.ANY, ACLPermissionType.ANY, resource)])
        kafka_site.publish(survey(*SEASON)[1:])
        eventually(lambda: probe(daemon, "/readyz") == ["alerts"])
        assert "rights" in daemon.problems()["alerts"]
        assert metric(daemon, "alerts_delivered_total") == 0
        grant(kafka_site, "alerts")
        daemon.wait_until_idle()
    assert kafka_site.outcome() == clean_run(*SEASON)
