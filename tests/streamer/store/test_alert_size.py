import json
from datetime import date
from importlib import resources

import numpy as np

from streamer import limits
from streamer.candidates import life
from streamer.messages.alert import MAX_ALERT_BYTES, Alert, bounded
from streamer.messages.decision import LONGEST_NAME
from streamer.science.decide.tests import TESTS
from streamer.science.signal import Host, Neighbour
from streamer.settings import Science
from streamer.store import forms
from tests.support.messages import ADDED

EXAMPLE = json.loads((resources.files("streamer.schemas") / "examples/alert.v1.json").read_text("utf-8"))
LONGEST_NUMBER = -1.2345678901234567e-300
LONGEST_ID = "\N{TELESCOPE}" * limits.MAX_ID_LENGTH
LONGEST_TEXT = "\x01" * 20_000  # six bytes each, in JSON


def crowd(count):
    """Neighbours in order of distance, of which every tenth has no magnitude."""
    delta_mag = np.random.default_rng(0).uniform(3, 5, count).tolist()
    return [
        {"star_id": f"n{n}", "separation_arcsec": n / 250, "delta_mag": delta_mag[n] if n % 10 else None}
        for n in range(count)
    ]


def at_its_worst(value, name=""):
    """Every list too long, and every number and text as long as it can be."""
    if name in ("tests", "neighbours", "aliases", "transits", "next_transits", "hours", "mag", "mag_err"):
        return [at_its_worst(value[0])] * (len(TESTS) if name == "tests" else 2000)
    if name in ADDED:
        texts = {"camera": LONGEST_ID} if name == "cameras" else {"name": LONGEST_ID[:LONGEST_NAME]}
        return [at_its_worst(value[0]) | texts] * 2000
    if isinstance(value, dict):
        return {key: at_its_worst(inner, key) for key, inner in value.items()}
    if name.endswith("_id"):
        return LONGEST_ID
    if name in ("detail", "reason", "alert_reason"):
        return LONGEST_TEXT
    return LONGEST_NUMBER if isinstance(value, float) else value


def test_the_worst_alert_is_within_the_bound():
    lists = {"aliases": [{"period_days": 1.0, "epoch_bjd_tdb": 1.0, "delta_chi2": 1.0}]}
    lists["host"] = EXAMPLE["host"] | {"neighbours": crowd(2)[1:]}
    alert = bounded(Alert.model_validate(at_its_worst(EXAMPLE | lists | ADDED)))
    assert MAX_ALERT_BYTES / 2 < len(alert.model_dump_json().encode()) < MAX_ALERT_BYTES
    assert alert.alert_reason.endswith("…; 50 of the 2000 neighbours are listed")
    assert (alert.star_id, alert.field_id) == (LONGEST_ID, LONGEST_ID)
    assert bounded(alert) == alert


def test_an_ordinary_alert_keeps_its_bytes():
    alert = Alert.model_validate(EXAMPLE | {"alert_reason": "a false positive, since: " + "x" * 2000})
    assert bounded(alert).model_dump_json() == alert.model_dump_json()


def test_the_brightest_and_the_nearest_neighbours_are_listed():
    every = [Neighbour(**one) for one in crowd(1000)]
    brightest = sorted((one for one in every if one.delta_mag), key=lambda one: one.delta_mag)[:25]
    nearest = [one for one in every if one not in brightest][:25]
    host = Host(neighbours=every[::-1]).bounded()
    assert host.neighbours == [one for one in every if one in brightest + nearest]
    assert (host.unlisted_neighbours, host.unlisted_without_mag) == (950, 97)


def test_a_candidate_stored_with_all_its_neighbours_is_announced_and_stored_with_few(searched):
    stored = json.loads(searched.sql("SELECT candidate FROM candidates")[0][0])
    for name in ("signal", "announced"):
        stored[name]["host"] = EXAMPLE["host"] | {"neighbours": crowd(10_000)}
    candidate = forms.load_candidate(json.dumps(stored))
    candidate, [alert] = life.record_verdict(candidate, "false_positive", "", date.min, 0.0, Science())
    assert alert.alert_reason.endswith("false positive; 50 of the 10000 neighbours are listed")
    assert len(alert.model_dump_json()) < 20_000
    assert len(forms.dump_candidate(candidate)) < 60_000
    assert forms.load_candidate(forms.dump_candidate(candidate)).signal.host.unlisted_neighbours == 9950
