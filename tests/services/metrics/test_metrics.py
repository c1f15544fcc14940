import time
from collections import Counter

import numpy as np
import pytest

from streamer.messages.split import night_messages
from streamer.photometry import Night
from streamer.pipeline.backlog import process_next
from streamer.pipeline.intake import Tally, accept
from streamer.pipeline.replay import replay
from streamer.services.metrics import Metrics, stores
from streamer.settings import Science
from streamer.simulate.season import Scenario, simulate
from streamer.store import closings, outbox
from streamer.store.batch import batch
from tests.support.troubles import night

TINY = simulate(Scenario(stars=4, nights=3))


def feed(store, field_id, index=0):
    with batch(store) as rows:
        for message in night_messages(field_id, TINY.nights[index]):
            accept(rows, message)


def test_counters_start_at_zero_and_follow_events(scrape, searched):
    metrics = Metrics(list, lambda: ["the disk is full"])
    assert scrape(metrics)("messages_rejected_total", reason="undecodable") == 0
    tally = Tally(Counter(block=3), Counter(undecodable=2), measurements=50, duplicates=7, short_nights=1)
    metrics.taken(tally, 0.5)
    metrics.taken(tally, 0.25)
    metrics.updated(searched[2])
    metrics.update_failed()
    metrics.delivered("retraction")
    now = scrape(metrics)
    assert now("messages_total", kind="block") == 6
    assert now("messages_rejected_total", reason="undecodable") == 4
    assert (now("points_total", outcome="new"), now("points_total", outcome="duplicate")) == (100, 14)
    assert now("nights_short_total") == 2
    assert now("stage_duration_seconds_sum", stage="intake") == 0.75
    assert [sample.value for sample in now.all("updates_total")] == [1, 0, 1]
    assert now("alerts_delivered_total", type="retraction") == now("problems") == 1


def test_an_update_times_exactly_the_stages_that_start_at_zero(scrape, searched):
    stages = {sample.labels["stage"] for sample in scrape(searched[0]).all("stage_duration_seconds_count")}
    assert stages == {"intake", *searched[2].seconds}


def test_the_lag_of_a_partition_that_is_given_up_drops_out(scrape):
    metrics = Metrics(list, list)
    metrics.set_lag({0: 5, 1: 9})
    metrics.set_lag({1: 2})
    assert scrape(metrics)("lag_messages") == 2


def test_the_funnel_narrows_from_every_star_to_the_alerted_ones(scrape, searched):
    folder, season, update = searched
    now = scrape(folder)
    funnel = [sample.value for sample in now.all("field_funnel_stars")]
    assert funnel == sorted(funnel, reverse=True)
    assert funnel[0] == now("field_stars") == season.scenario.stars
    assert funnel[-1] == len({alert.star_id for alert in update.alerts}) > 0
    standing = Counter(alert.priority for alert in update.alerts)
    assert {s.labels["state"]: s.value for s in now.all("field_candidates") if s.value} == standing


def test_the_quality_gauges_measure_what_the_simulator_put_in(scrape, searched):
    folder, season, _ = searched
    now = scrape(folder)
    before, after = (now("field_bright_scatter_magnitudes", sysrem=when) for when in ("before", "after"))
    assert 0.004 < after < before < 0.012
    assert now("field_red_noise_magnitudes", sysrem="after") == pytest.approx(0.002, abs=0.0008)
    assert -0.5 < now("field_red_noise_index", sysrem="after") < now("field_red_noise_index", sysrem="before")
    assert now("field_reduced_chi2") == pytest.approx(1, abs=0.2)
    assert 0.02 < now("field_variance_removed_ratio") < 0.5
    cloud_mag = season.frames.cloud_mag[season.frames.of_night(13)]
    assert 0 < np.mean(cloud_mag > 0.02) <= now("field_cloudy_frames_ratio") <= np.mean(cloud_mag > 0)
    assert now("field_nights") == 14
    taken = time.gmtime(now("field_last_frame_timestamp_seconds") - 12 * 3600)
    assert taken[:3] == season.dates[-1].timetuple()[:3]


def test_a_night_waits_fails_and_is_done(scrape, folder):
    store, metrics = folder.open(2), Metrics(folder.stores, list)
    feed(store, "f")
    with store.writing() as db:
        db.execute("UPDATE closings SET closed_at = closed_at - 5000")
    now = scrape(metrics)
    assert now("backlog_nights", partition="2") == 1 and 5000 <= now("backlog_age_seconds") < 6000
    assert now("failing_fields") == 0 and not now.all("field_stars")

    closings.mark_failed(store, closings.first(store, "f"), "no luck", refused=False)
    assert scrape(metrics)("failing_fields") == 1

    with store.writing() as db:
        db.execute("UPDATE closings SET retry_at = 0")
    process_next(store, Science())
    now = scrape(metrics)
    assert now("backlog_nights") == now("backlog_age_seconds") == now("failing_fields") == 0

    feed(store, "f", index=1)
    process_next(store, Science())
    newest = "field_last_frame_timestamp_seconds"
    assert scrape(metrics)(newest) == scrape(folder)(newest) > now(newest)


def test_an_alert_leaves_the_outbox_for_the_latency_histogram(scrape, searched):
    folder, _, update = searched
    store, count = folder.open(0), len(update.alerts)
    with store.writing() as db:
        db.execute("UPDATE alerts SET closed_at = closed_at - 2000, created_at = created_at - 700")
    now = scrape(folder)
    assert now("outbox_alerts") == count and now("outbox_age_seconds") >= 700
    assert now("night_to_alert_seconds_count") == 0

    outbox.mark_sent(store, [alert.alert_id for alert in update.alerts])
    now = scrape(folder)
    assert now("outbox_alerts") == now("outbox_age_seconds") == 0
    assert [now("night_to_alert_seconds_bucket", le=le) for le in ("1800.0", "14400.0")] == [0, count]
    assert now("night_to_alert_seconds_sum") >= 2000 * count


def test_only_the_most_recent_fields_of_all_stores_are_labels(scrape, folder, monkeypatch):
    monkeypatch.setattr(stores, "MAX_LABELLED_FIELDS", 3)
    for number in range(6):
        feed(folder.open(number % 2), f"f{number}")
    now = scrape(folder)
    assert {sample.labels.get("field") for sample in now.samples} == {None, "f3", "f4", "f5"}
    assert now("fields", partition="0") == 3


def test_each_camera_has_its_own_gauges_up_to_a_limit(scrape, folder, monkeypatch):
    odd = 'é\\"} 1'
    patchy = np.random.default_rng(0).normal(0, 0.1, (30, 12)) * (np.arange(12) < 3)
    nights = [night("f", number, stars=30, camera=odd)[0] for number in (0, 1)]
    nights += [
        night("f", number, stars=30, camera="west", added_mag=patchy * (number == 2))[0] for number in (1, 2)
    ]
    nights = [Night(block.night, block.photometry) for block in nights]
    list(replay(folder.open(0), "f", nights, [], Science(), search="last"))

    now = scrape(folder)
    assert (now("field_nights"), now("camera_nights", camera=odd), now("camera_nights", camera="west")) == (
        3,
        2,
        2,
    )
    assert now("camera_cloudy_frames_ratio", camera=odd) == 0
    assert now("camera_cloudy_frames_ratio", camera="west") == now("field_cloudy_frames_ratio") == 0.25
    behind = now("field_last_frame_timestamp_seconds") - now(
        "camera_last_frame_timestamp_seconds", camera=odd
    )
    assert behind == pytest.approx(86400)
    monkeypatch.setattr(stores, "MAX_LABELLED_CAMERAS", 1)
    assert {sample.labels.get("camera") for sample in scrape(folder).samples} == {None, "west"}


def test_a_field_in_two_stores_is_reported_once(scrape, folder):
    feed(folder.open(None), "f")
    feed(folder.open(0), "f")
    assert scrape(folder)("field_nights") == 1


def test_a_field_id_stays_text(scrape, folder):
    field_id = "é\\n\"} 1 '; DROP TABLE fields --"
    feed(folder.open(0), field_id)
    process_next(folder.open(0), Science())
    assert scrape(folder)("field_stars", field=field_id) == 4


def test_an_unreadable_store_is_reported_beside_the_others(scrape, folder):
    feed(folder.open(0), "lost")
    feed(folder.open(1), "kept")
    folder.open(0).close()
    now = scrape(folder)
    assert [now("store_up", partition=partition) for partition in "01"] == [0, 1]
    assert [sample.labels["field"] for sample in now.all("field_nights")] == ["kept"]
