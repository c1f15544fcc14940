"""A real Prometheus against a running daemon. Needs Debian's `prometheus` package."""

import math
import re
from contextlib import closing

import pytest
import yaml

from streamer.services.broker import embedded_broker
from tests.support import prometheus as shipped
from tests.support.daemon import SEASON, Site, get, survey
from tests.support.processes import wait_until
from tests.support.prometheus import OPS, as_grafana_sends, promtool

pytestmark = pytest.mark.system

# It depends on the machine that runs the test.
THIS_DISK = {"StreamerDiskLow"}


def test_promtool_passes_the_settings_the_rules_and_their_unit_tests():
    promtool("check", "config", "--lint-fatal", OPS / "prometheus/prometheus.yml")
    promtool("test", "rules", OPS / "prometheus/rules.test.yml")


def test_every_event_is_in_exactly_one_bar(tmp_path):
    """Bars are 20 scrapes wide, and their edges fall between two."""
    cases = {
        "an event between two bars": ("5x19 6x60", [1, 0, 0]),
        "events inside bars": ("5x29 7x19 8x40", [2, 1, 0]),
        "scrapes that failed": ("5x9 stale _x24 8x60", [3, 0, 0]),
        "a restart between two bars": ("5x19 0x9 7x60", [7, 0, 0]),
        "a new daemon": ("_x25 3x60", [3, 0, 0]),
    }
    queries = [query for query in shipped.dashboard_queries() if "$__interval" in query]
    assert len(queries) == 8
    tests = [
        {
            "name": name,
            "interval": "30s",
            "input_series": [{"series": re.search(r"streamer_\w+", query)[0], "values": values}],
            "promql_expr_test": [
                {
                    "expr": as_grafana_sends(query),
                    "eval_time": f"{minutes}m45s",
                    "exp_samples": [{"labels": "{}", "value": height}],
                }
                for minutes, height in zip((19, 29, 39), heights, strict=True)
            ],
        }
        for query in queries
        for name, (values, heights) in cases.items()
    ]
    (tmp_path / "bars.yml").write_text(yaml.safe_dump({"tests": tests}))
    promtool("test", "rules", tmp_path / "bars.yml")


def test_prometheus_follows_a_daemon_through_a_season_a_bad_message_and_a_stop(tmp_path):
    fields, nights = SEASON
    with embedded_broker() as broker, closing(Site(broker, tmp_path)) as site:
        process = site.spawn()
        with shipped.scraping(process.url, tmp_path / "prometheus") as prometheus:
            # A rate needs a sample from before the first alert.
            wait_until(lambda: len(prometheus.values("streamer_night_to_alert_seconds_count")) == 2)
            promtool("check", "metrics", given=get(process, "/metrics").content)

            site.publish(survey(fields, nights))
            done = f'streamer_updates_total{{outcome="searched"}} == {fields * nights}'
            wait_until(lambda: prometheus.values(f"{done} and on () sum(streamer_outbox_alerts) == 0"), 400)
            promtool("check", "metrics", given=get(process, "/metrics").content)
            alerts = len(site.alerts())
            assert alerts
            for name in ("streamer_alerts_delivered_total", "streamer_night_to_alert_seconds_count"):
                wait_until(lambda name=name: prometheus.values(f"sum({name})") == [alerts])

            _every_panel_has_data(prometheus)
            assert prometheus.get("label/field/values") == [f"field-{number}" for number in range(fields)]
            groups = prometheus.get("rules")["groups"]
            health = [rule["health"] for group in groups for rule in group["rules"]]
            assert health == ["ok"] * len(shipped.rules())
            wait_until(lambda: prometheus.active_alerts() <= THIS_DISK)

            site.send(b"not a message")
            wait_until(lambda: prometheus.active_alerts() - THIS_DISK == {"StreamerMessagesQuarantined"})
            process.kill()
            wait_until(lambda: prometheus.active_alerts() == {"StreamerDown"})


def _every_panel_has_data(prometheus):
    """A scrape that timed out on a busy machine leaves a gap, so each query may wait for the next."""
    for query in shipped.dashboard_queries():
        for field in (".*", "field-1"):
            asked = as_grafana_sends(query, field)
            try:
                values = wait_until(lambda asked=asked: prometheus.values(asked), 60)
            except AssertionError:
                pytest.fail(f"no data for {asked}")
            assert all(map(math.isfinite, values)), asked
