"""The manual, the rules and the dashboards speak of the metrics that are really served."""

import re
from collections import defaultdict
from itertools import combinations
from typing import get_args

import pytest
import yaml

from streamer.science.findings import STAGES
from streamer.services.metrics import Metrics
from streamer.views.records import TroubleKind
from tests.support.prometheus import OPS, dashboard_queries, dashboards, rules

MANUAL = (OPS.parent / "docs/monitoring.md").read_text()
RULE_TESTS = yaml.safe_load((OPS / "prometheus/rules.test.yml").read_text())["tests"]
SELECTOR = re.compile(r"(streamer_\w+)(?:\{(.*?)\})?")
MATCHER = re.compile(r'(\w+)(=~|!=|=)"(.*?)"')


@pytest.fixture(scope="module")
def served(scrape, searched):
    metrics = Metrics(searched[0].stores, list)
    metrics.set_lag({0: 0})
    return scrape(metrics)


@pytest.fixture(scope="module")
def label_values(served):
    found = {}
    for sample in served.samples:
        labels = found.setdefault(sample.name, defaultdict(set))
        for label, value in sample.labels.items():
            labels[label].add(value)
    return found


def test_the_manual_lists_every_metric_with_its_labels(served):
    tables = MANUAL[MANUAL.index("## Metrics") : MANUAL.index("## Runbook")]
    rows = re.findall(r"^\| `(\w+)` \|(.*?)\|", tables, re.MULTILINE)
    listed = {f"streamer_{name}": set(re.findall(r"\w+", labels)) for name, labels in rows}
    real = {
        family.name + "_total" * (family.type == "counter"): family.samples[0].labels.keys() - {"le"}
        for family in served.families
        if not family.name.startswith("process_")
    }
    assert listed == real


def test_every_query_selects_real_metrics_and_label_values(label_values):
    queries = [*dashboard_queries(), *(rule["expr"] for rule in rules())]
    selectors = [found for query in queries for found in SELECTOR.findall(query)]
    assert len(selectors) > 50
    for name, matchers in selectors:
        assert name in label_values
        for label, _, value in MATCHER.findall(matchers):
            assert label_values[name].get(label), (name, label)
            assert value == "$field" or value in label_values[name][label], (name, value)


def test_the_rules_are_tested_on_series_with_the_real_labels(label_values):
    series = [each["series"] for test in RULE_TESTS for each in test["input_series"]]
    for name, matchers in SELECTOR.findall(" ".join(series)):
        labels = {label for label, *_ in MATCHER.findall(matchers)}
        assert labels == {"instance", "job", *label_values[name]}, name


def test_every_rule_has_a_runbook_entry_and_is_tested_both_firing_and_quiet():
    names = [rule["alert"] for rule in rules()]
    assert re.findall(r"^### (Streamer\w+)$", MANUAL, re.MULTILINE) == names
    links = [rule["annotations"]["runbook"] for rule in rules()]
    assert links == [f"docs/monitoring.md#{name.lower()}" for name in names]
    cases = [case for test in RULE_TESTS for case in test["alert_rule_test"]]
    tested = {(case["alertname"], bool(case["exp_alerts"])) for case in cases}
    assert tested == {(name, firing) for name in names for firing in (True, False)}


def test_every_trouble_has_a_rule_and_a_row_in_the_manual():
    expressions = " ".join(rule["expr"] for rule in rules())
    ruled = re.findall(r'streamer_troubles\{kind="(\w+)"\} > 0', expressions)
    assert sorted(ruled) == sorted(get_args(TroubleKind))
    assert tuple(re.findall(r"^\| \[`(\w+)`\]", MANUAL, re.MULTILINE)) == get_args(TroubleKind)


def test_no_panel_is_green_without_data():
    """Grafana gives "No data" the colour of the lowest threshold, which is green unless one is set."""
    for panel in (panel for dashboard in dashboards() for panel in dashboard["panels"]):
        look = panel["fieldConfig"]["defaults"]
        if panel["type"] != "timeseries":
            colour = look["color"].get("fixedColor") or look["thresholds"]["steps"][0]["color"]
            assert colour in ("gray", "blue"), panel["title"]


def test_the_dashboard_shows_every_step_of_the_funnel_in_order():
    assert re.findall(r'after="(\w+)"', " ".join(dashboard_queries())) == ["search", *STAGES[:-1]]


def test_panels_fit_the_grid_without_overlapping():
    def cells(x, y, w, h):
        assert x + w <= 24
        return {(column, row) for column in range(x, x + w) for row in range(y, y + h)}

    for dashboard in dashboards():
        for one, other in combinations(dashboard["panels"], 2):
            assert one["id"] != other["id"]
            assert not cells(**one["gridPos"]) & cells(**other["gridPos"]), (one["title"], other["title"])
