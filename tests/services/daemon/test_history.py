"""Decisions and alert ids outlive the store, and a corrected season is one event."""

import json
import os

import pytest

from streamer.messages.split import night_messages
from streamer.services.daemon.continuity import Discontinuity
from tests.support.daemon import judge, metric, nights_done, re_reduced, survey
from tests.support.daemon_process import eventually
from tests.support.messages import noisy_night

on_kafka = pytest.mark.kafka
FIELD = "field-0"
NIGHTS = survey(1, 16)
BRIEF = survey(1, 3)
STATE = """SELECT candidate_id || status || coalesce(verdict, '') FROM candidates
    UNION ALL SELECT night || status FROM night_quality UNION ALL SELECT payload FROM alerts ORDER BY ALL"""


def night(number, nights=NIGHTS):
    return nights[number][-1].night


def first_candidate(site):
    return min(json.loads(raw)["candidate_id"] for raw in site.alerts().values())


def last_alerts(site):
    return {(alert := json.loads(raw))["candidate_id"]: alert for raw in site.alerts().values()}


@pytest.fixture
def announced(kafka_site):
    """Twelve nights of one field are searched, and its candidates announced."""
    kafka_site.set(topics__partitions=1)
    kafka_site.allow_verdicts()
    kafka_site.publish(NIGHTS[:12])
    kafka_site.drain()
    assert kafka_site.alerts()
    return kafka_site


@pytest.mark.system
def test_a_withdrawal_made_without_a_daemon_and_a_timeout_survive_a_rebuild(site, cli):
    site.set(daemon__idle_close_hours=1e-9)
    site.publish([*BRIEF[:2], BRIEF[2][:-1]])
    site.drain()
    assert cli("withdraw", night(0, BRIEF), "--field", FIELD, *site.flags).status == 0
    site.set(daemon__idle_close_hours=6)
    site.drain()
    query = "SELECT sequence, night, cause, state FROM closings ORDER BY ALL"
    before = site.sql(query)
    assert [cause for _, _, cause, _ in before[-2:]] == ["timeout", "withdraw"]
    site.lose_store()
    site.drain()
    assert site.sql(query) == before


@on_kafka
def test_decisions_made_while_nights_wait_are_made_again_at_the_same_points(announced, cli, tmp_path):
    site, flags = announced, ["--field", FIELD, "--data-dir", announced.settings.data_dir]
    assert cli("backup", tmp_path / "backup", *site.flags).status == 0
    with site.daemon() as daemon:
        site.publish(NIGHTS[12:14])
        eventually(lambda: metric(daemon, "nights_closed_total"), 0)
        judge(daemon, first_candidate(site), "false_positive")
        assert cli("withdraw", night(1), night(2), *flags).status == 0
        assert cli("reprocess", "--min-period", 0.001, "--set", "search.oversampling=32", *flags).status == 2
        site.publish(NIGHTS[14:15])
        assert cli("reprocess", "--max-period", 4.5, *flags).status == 0
        judge(daemon, first_candidate(site), "confirmed")
        site.publish(NIGHTS[15:])
        daemon.wait_until_idle()
    state, alerts = site.sql(STATE), site.alerts()

    site.lose_store()
    assert cli("restore", tmp_path / "backup", *site.flags).status == 0
    site.drain()
    assert (site.sql(STATE), site.alerts()) == (state, alerts)

    site.set(group__shared=True, data_dir=tmp_path / "another disk", daemon__max_backlog_nights=1)
    site.drain()
    assert (site.sql(STATE), site.alerts()) == (state, alerts)


@on_kafka
def test_a_withdrawal_comes_back_when_the_write_ahead_log_is_cut(announced, cli):
    site, process = announced, announced.spawn()
    process.await_log("reading")
    assert cli("withdraw", *map(night, range(9)), "--field", FIELD, *site.flags).status == 0
    assert process.await_log("alert sent")["type"] == "retraction"
    process.kill()
    os.truncate(site.settings.data_dir / "partition-0.duckdb.wal", 0)
    assert site.sql("SELECT count(*) FROM closings WHERE cause = 'withdraw'") == [(0,)]
    site.drain()
    assert site.sql("SELECT count(*) FROM night_quality WHERE status = 'withdrawn'") == [(9,)]
    assert {alert["alert_type"] for alert in last_alerts(site).values()} == {"retraction"}


@on_kafka
def test_a_lost_file_with_a_gap_behind_it_stops_the_daemon_and_no_id_is_used_again(announced):
    site, before = announced, announced.alerts()
    with site.daemon() as daemon:
        judge(daemon, rejected := first_candidate(site), "false_positive")
        daemon.wait_until_idle()
    with site.admin() as admin:
        admin.delete_records({site.partition(0): sum(map(len, NIGHTS[:2]))})
    site.lose_store()
    site.publish(NIGHTS[12:])
    for _ in range(2):
        with pytest.raises(Discontinuity, match=r"partition-0\.duckdb is new.*restore a backup"):
            site.drain()
    site.drain(accept_gap=True)

    restated = [json.loads(raw) for raw in site.alerts().values() if b"restated by" in raw]
    assert restated and site.alerts().items() >= before.items()
    assert len({alert["candidate_id"] for alert in restated}) == len(restated)
    assert last_alerts(site)[rejected]["alert_type"] == "retraction"

    restated_once = site.alerts()
    site.lose_store()
    site.drain(accept_gap=True)
    assert site.alerts() == restated_once


@on_kafka
def test_a_first_start_may_begin_after_deleted_messages(kafka_site):
    kafka_site.set(topics__partitions=1)
    kafka_site.publish(BRIEF)
    with kafka_site.admin() as admin:
        admin.delete_records({kafka_site.partition(0): len(BRIEF[0])})
    kafka_site.drain()
    assert kafka_site.sql("SELECT count(*) FROM updates") == [(2,)]


@on_kafka
def test_a_season_that_is_sent_again_is_fitted_once_and_retracts_nothing(announced):
    site, before = announced, last_alerts(announced)
    corrected = list(map(re_reduced, NIGHTS[:12]))
    with site.daemon() as daemon:
        site.publish(corrected[:6])
        daemon.wait_until_idle()
        assert (metric(daemon, "points_total", outcome="corrected") > 0, nights_done(daemon)) == (True, 0)
        site.publish(corrected[6:])
        eventually(lambda: nights_done(daemon))
        daemon.wait_until_idle()
        assert nights_done(daemon) == 1
    assert last_alerts(site) == before


@on_kafka
def test_a_corrected_field_is_retired_under_a_running_daemon_and_stays_so_after_a_rebuild(
    kafka_site, cli, tmp_path
):
    site = kafka_site
    site.set(topics__partitions=1)
    large = noisy_night(3000, 100)
    blocks = list(night_messages("old", large))[:-1]  # with no end, so that it needs no search
    site.publish([blocks, re_reduced(blocks), *BRIEF[:2]])
    with site.daemon() as daemon:
        daemon.wait_until_idle()
        assert metric(daemon, "points_total", outcome="corrected") > 0
        daemon.folder.open(0).checkpoint()
        before = metric(daemon, "store_size_bytes")
        assert cli("retire", "--field", "old", "--archive", tmp_path / "cold", *site.flags).status == 0
        assert before - metric(daemon, "store_size_bytes") > large.photometry.mag.nbytes
        site.publish(BRIEF[2:])
        daemon.wait_until_idle()
        assert nights_done(daemon) == 3
    site.lose_store()
    site.drain()
    assert site.sql("SELECT field_id FROM fields") == [(FIELD,)]
    assert cli("retire", "--field", "old", "--undo", *site.flags).status == 0
    assert site.sql("SELECT count(*) > 0 FROM corrections") == [(True,)]
