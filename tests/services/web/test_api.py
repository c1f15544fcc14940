import json

import jsonschema
import numpy as np
import pytest

from streamer.pipeline import decisions
from streamer.settings import Science
from streamer.store import outbox
from streamer.store.folder import Folder
from tests.support.viewed import (
    BEARER,
    FIELD,
    FORMULA,
    NOTE,
    PLAIN,
    PLANETS,
    SITE,
    TOKEN,
    candidate_of,
    give_verdict,
    served,
)


@pytest.fixture(scope="module")
def client(viewed):
    with served(viewed.data_dir, token=TOKEN) as client:
        yield client


def test_every_reply_fits_the_openapi_description(client, viewed):
    description = client.get("/api/v1/openapi.json").json()
    known = {"field_id": FIELD, "star_id": PLAIN, "date": str(viewed.dates[-1]), "nights": 5} | SITE
    known["candidate_id"] = candidate_of(client, PLAIN)["candidate_id"]
    reads = {path: methods["get"] for path, methods in description["paths"].items() if "get" in methods}
    names = ("status", "quarantine", "field", "candidates", "tonight", "star", "light-curve", "followups")
    assert set(reads) == {f"/api/v1/{name}" for name in names}
    for path, operation in reads.items():
        query = {
            each["name"]: known[each["name"]]
            for each in operation.get("parameters", [])
            if each["name"] in known
        }
        schema = operation["responses"]["200"]["content"]["application/json"]["schema"]
        reply = client.get(path, params=query).raise_for_status().json()
        jsonschema.Draft202012Validator(schema | {"components": description["components"]}).validate(reply)


def test_the_candidates_are_the_planets(client, viewed):
    rows = client.get("/api/v1/candidates").json()
    assert sorted(row["star_id"] for row in rows) == sorted(PLANETS)
    for row in rows:
        assert row["period_days"] == pytest.approx(viewed.truth[row["star_id"]].period_days, rel=0.005)


def test_candidates_are_filtered_and_sorted(client):
    def periods(**query):
        return [row["period_days"] for row in client.get("/api/v1/candidates", params=query).json()]

    every = client.get("/api/v1/candidates").json()
    assert periods(sort="period_days", descending=True) == sorted(periods(), reverse=True)
    assert periods(field_id="young") == periods(status="retracted") == periods(verdict="known") == []
    assert periods(field_id="", priority="", max_mag="", verdict="none") == periods()
    assert len(periods(max_mag=sorted(row["mean_mag"] for row in every)[1])) == 2
    assert len(periods(min_signal_to_noise=max(row["signal_to_noise"] for row in every))) == 1
    assert len(periods(contains="drop table")) == 1


def test_a_fields_funnel_holds_every_star(client, viewed):
    report = client.get("/api/v1/field", params={"field_id": FIELD}).json()
    assert sum(report["funnel"].values()) == report["status"]["stars"] == len(viewed.truth)
    assert [night["night"] for night in report["nights"]] == list(map(str, viewed.dates))
    [binary] = [miss for miss in report["near_misses"] if miss["star_id"] == viewed.of_kind("binary")]
    assert binary["failed"]


@pytest.mark.parametrize("star_id", PLANETS)
def test_the_light_curve_shows_the_whole_depth_at_the_true_times(client, viewed, star_id):
    curve, truth = client.get(viewed.star_page(star_id, "/api/v1/light-curve")).json(), viewed.truth[star_id]
    turns = (np.array(curve["bjd_tdb"]) - truth.epoch_bjd_tdb) / truth.period_days
    durations = np.abs(turns - np.rint(turns)) * truth.period_days * 24 / truth.duration_hours
    mag = np.array(curve["mag"])
    assert mag[durations < 0.25].mean() - mag[durations > 1].mean() == pytest.approx(
        truth.depth_mag, rel=0.15
    )
    assert mag[durations > 1].std() < np.array(curve["raw_mag"])[durations > 1].std()


def test_a_false_positive_is_retracted_once_and_stays_quiet_until_it_is_confirmed(own):
    with served(own.data_dir, token=TOKEN) as client:
        for _ in range(2):
            row = give_verdict(client, FORMULA, "false_positive", NOTE).json()
            assert (row["status"], row["verdict"], row["note"]) == ("retracted", "false_positive", NOTE)
        assert len(client.get("/api/v1/candidates").json()) == len(PLANETS) - 1
    with Folder(own.data_dir) as folder:
        assert decisions.reprocess(folder.open(None), FIELD, {}, Science()).alerts == []
    with served(own.data_dir, token=TOKEN) as client:
        assert give_verdict(client, FORMULA, "confirmed").json()["status"] == "standing"
    with Folder(own.data_dir, read_only=True) as folder:
        alerts = [json.loads(alert.payload) for alert in outbox.unsent(folder.open(None))]
    kinds = [alert["alert_type"] for alert in alerts if alert["star_id"] == FORMULA]
    assert kinds == ["initial", "retraction", "update"]


@pytest.mark.parametrize(
    ("change", "status", "cause"),
    [
        ({"candidate_id": "' OR 1=1 --"}, 404, "no candidate"),
        ({"candidate_id": "\ud800"}, 422, "candidate_id"),
        ({"verdict": "planet"}, 422, "verdict"),
        ({"note": "x" * 2001}, 422, "2000"),
        ({"note": "\ud800"}, 422, "note"),
        ({"note": "x" * 2**20}, 413, "bytes"),
        ({"notes": "x"}, 422, "notes"),
    ],
)
def test_a_bad_verdict_is_refused_with_its_cause(client, change, status, cause):
    given = {"candidate_id": candidate_of(client, PLAIN)["candidate_id"], "verdict": "known"} | change
    headers = BEARER | {"Content-Type": "application/json"}
    response = client.post("/api/v1/verdicts", content=json.dumps(given), headers=headers)
    assert response.status_code == status
    assert cause in response.json()["detail"]
    assert candidate_of(client, PLAIN)["verdict"] is None


def test_a_field_is_retired_and_brought_back_only_where_that_is_allowed(own):
    def ask(client, headers=BEARER, **given):
        return client.post(
            "/api/v1/retirements", json={"field_id": FIELD, **given}, headers=headers
        ).status_code

    with served(own.data_dir, token=TOKEN) as client:
        assert ask(client) == 403
    with Folder(own.data_dir) as folder:
        store = folder.open(None)
        outbox.mark_sent(store, [alert.alert_id for alert in outbox.unsent(store)])
    with served(own.data_dir, token=TOKEN, may_retire=True) as client:
        assert (ask(client, {}), ask(client, undo=True), ask(client)) == (401, 404, 200)
        assert (client.get("/api/v1/candidates").json(), client.get("/").status_code) == ([], 200)
        assert ask(client, undo=True) == 200
        assert len(client.get("/api/v1/candidates").json()) == len(PLANETS)
