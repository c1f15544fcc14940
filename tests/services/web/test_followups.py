import gzip

from streamer.services.web.guards import MAX_BODY_BYTES, MAX_UPLOAD_BYTES
from tests.support.followups import as_csv, night_of
from tests.support.viewed import BEARER, MARKUP, PLAIN, TOKEN, candidate_of, served

ROUTE = "/api/v1/followups"
NAME = f"../../{MARKUP}.csv"


def test_the_api_attaches_lists_and_removes_and_needs_the_token(own):
    with served(own.data_dir, token=TOKEN) as client:
        row = candidate_of(client, PLAIN)
        whose = {"candidate_id": row["candidate_id"]}
        flat = "# a remark\n" * 10 + as_csv(night_of(row, 20, depth=0))

        def post(content, headers=BEARER, **more):
            return client.post(ROUTE, params=whose | {"name": NAME} | more, content=content, headers=headers)

        assert post(flat, {}).status_code == 401
        assert post(flat, candidate_id="nobody").status_code == 404
        assert post(b"0" * (MAX_UPLOAD_BYTES + 1)).status_code == 413
        for bad in (b"", b"\x00" * (MAX_BODY_BYTES + 1), b"a,b\n"):
            refused = post(bad)
            assert (refused.status_code, NAME in refused.json()["detail"]) == (400, True)

        done = post(flat).json()
        assert [alert["alert_type"] for alert in done["alerts"]] == ["retraction"]
        assert client.get(ROUTE, params=whose).json() == [done["followup"]]
        which = whose | {"followup_id": done["followup"]["followup_id"]}
        assert client.delete(ROUTE, params=which).status_code == 401
        assert client.delete(ROUTE, params=which, headers=BEARER).json()["candidate"]["status"] == "standing"
        assert client.delete(ROUTE, params=which, headers=BEARER).status_code == 404


def test_the_form_takes_a_binary_file_and_the_page_draws_it_under_its_name_as_text(own):
    with served(own.data_dir, token=TOKEN) as client:
        row = candidate_of(client, PLAIN)
        boxes = {"candidate_id": row["candidate_id"], "time_format": ""}
        file = {"file": (NAME, gzip.compress(as_csv(night_of(row, 20)).encode()))}
        assert client.post("/followup", data=boxes, files=file).status_code == 401
        assert client.post("/followup", data=boxes, headers=BEARER).status_code == 422
        page = client.post("/followup", data=boxes, files=file, headers=BEARER, follow_redirects=True).text
        assert all(text in page for text in ("It shows a transit", "Predicted", "Fitted", "../../&lt;img"))
        assert MARKUP not in page
