import time

import pytest

from streamer.errors import InputError
from streamer.services.web.access import COOKIE
from streamer.services.web.sessions import FOLDER, SESSION_SECONDS, Sessions
from streamer.services.web.settings import WebSettings
from tests.support.viewed import BEARER, PLAIN, TOKEN, candidate_of, give_verdict, served

OUR_FORM = {"Sec-Fetch-Site": "same-origin"}


@pytest.fixture(scope="module")
def private_server(viewed):
    with served(viewed.data_dir, token=TOKEN, private=True, host_names='["transits.example"]') as client:
        yield client


@pytest.fixture
def private(private_server):
    private_server.cookies.clear()
    return private_server


def sign_in(client, token=TOKEN, then="/"):
    return client.post("/sign-in", data={"token": token, "then": then}, headers=OUR_FORM)


def test_a_write_needs_the_token(own):
    with served(own.data_dir, token=TOKEN) as client:
        for headers in ({}, {"Authorization": "Bearer"}, {"Authorization": f"Bearer {TOKEN}x"}):
            assert give_verdict(client, PLAIN, "known", headers=headers).status_code == 401
        form = {"candidate_id": candidate_of(client, PLAIN)["candidate_id"], "verdict": "known"}
        assert client.post("/verdict", data=form, headers=OUR_FORM).status_code == 401
        sign_in(client)
        for foreign in ({}, {"Sec-Fetch-Site": "same-site"}, {"Origin": "http://127.0.0.1:1"}):
            assert client.post("/verdict", data=form, headers=foreign).status_code == 403
        assert candidate_of(client, PLAIN)["verdict"] is None
        assert client.post("/verdict", data=form, headers=OUR_FORM).status_code == 303
        assert candidate_of(client, PLAIN)["verdict"] == "known"


@pytest.mark.parametrize(
    ("web", "cause"), [({}, "no token"), ({"token": TOKEN, "writes": False}, "read-only")]
)
def test_verdicts_can_be_off(own, web, cause):
    with served(own.data_dir, **web) as client:
        response = give_verdict(client, PLAIN, "known")
    assert response.status_code == 403
    assert cause in response.json()["detail"]


def test_a_private_server_shows_nothing_without_the_token(private, viewed):
    for path in (
        "/",
        "/candidates",
        "/candidates.csv",
        "/tonight",
        viewed.star_page(PLAIN, "/light-curve.csv"),
    ):
        assert private.get(path).headers["location"].startswith("/sign-in")
        assert private.get(path, headers=BEARER).status_code == 200
    for path in ("/api/v1/status", "/api/v1/candidates", "/api/v1/openapi.json"):
        assert private.get(path).status_code == 401


def test_signing_in_and_out(private):
    assert sign_in(private, "not the token é").status_code == 403
    assert private.get("/").status_code == 303
    response = sign_in(private, then="/candidates?status=all")
    assert response.headers["location"] == "/candidates?status=all"
    assert TOKEN not in response.headers["set-cookie"]
    assert private.get("/").status_code == 200
    private.post("/sign-out", headers=OUR_FORM)
    assert private.get("/").status_code == 303


@pytest.mark.parametrize(
    "then", ["//elsewhere.invalid", "/\\elsewhere.invalid", "https://elsewhere.invalid", "/?\n"]
)
def test_signing_in_leads_to_no_other_site(private, then):
    assert sign_in(private, then=then).headers["location"] == "/"


def status_with(client, cookie):
    return client.get("/api/v1/status", headers={"Cookie": f"{COOKIE}={cookie}"}).status_code


def new_cookie(client):
    client.cookies.clear()
    return sign_in(client).cookies[COOKIE]


def test_signing_out_ends_that_session_for_good_and_no_other(own):
    def check(client):
        assert [status_with(client, cookie) for cookie in (ended, other)] == [401, 200]
        form = {"candidate_id": "any", "verdict": "known"}
        headers = OUR_FORM | {"Cookie": f"{COOKIE}={ended}"}
        assert client.post("/verdict", data=form, headers=headers).status_code == 401
        assert client.post("/api/v1/verdicts", json=form, headers=headers).status_code == 401

    with served(own.data_dir, token=TOKEN, private=True) as client:
        other, ended = new_cookie(client), new_cookie(client)
        client.post("/sign-out", headers=OUR_FORM)
        check(client)
    with served(own.data_dir, token=TOKEN, private=True) as client:
        check(client)


def test_signing_in_again_ends_the_session_that_it_replaces(private):
    first, second = (sign_in(private).cookies[COOKIE] for _ in range(2))
    assert [status_with(private, cookie) for cookie in (first, second)] == [401, 200]


def test_a_session_ends_with_its_time_or_its_token(tmp_path, monkeypatch):
    cookie = Sessions(TOKEN, tmp_path).begin()
    assert [Sessions(token, tmp_path).holds(cookie) for token in (TOKEN, "another-token")] == [True, False]
    later = time.time() + SESSION_SECONDS + 1
    monkeypatch.setattr(time, "time", lambda: later)
    sessions = Sessions(TOKEN, tmp_path)
    assert not sessions.holds(cookie)
    sessions.begin()
    assert len(list((tmp_path / FOLDER).iterdir())) == 1


def test_sessions_work_where_nothing_can_be_written(tmp_path):
    (tmp_path / FOLDER).touch()
    sessions = Sessions(TOKEN, tmp_path)
    kept, ended = sessions.begin(), sessions.begin()
    sessions.end(ended)
    assert [sessions.holds(kept), sessions.holds(ended)] == [True, False]


def test_signing_in_to_a_read_only_server_writes_nothing(own):
    with served(own.data_dir, writes=False, token=TOKEN, private=True) as client:
        assert status_with(client, new_cookie(client)) == 200
    assert not (own.data_dir / FOLDER).exists()


def test_a_browser_may_store_nothing_private(private):
    for path, stored in (("/", False), ("/api/v1/status", False), ("/static/pages.css", True)):
        assert (private.get(path, headers=BEARER).headers["cache-control"] != "no-store") == stored


@pytest.mark.parametrize(
    ("name", "status"), [("localhost:1", 200), ("Transits.example", 200), ("other.invalid", 421)]
)
def test_a_loopback_server_answers_to_its_own_names_only(private, name, status):
    assert private.get("/api/v1/status", headers=BEARER | {"Host": name}).status_code == status


def test_the_web_token_does_not_open_the_commands_operations(private):
    assert private.post("/operations/looking.status", content="{}", headers=BEARER).status_code == 404


def test_no_page_may_run_a_script(private):
    for path in ("/", "/no-such-page", "/static/pages.css"):
        assert "default-src 'none'" in private.get(path, headers=BEARER).headers["content-security-policy"]


def test_a_token_file_may_come_from_any_editor(tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\r\n", encoding="utf-8-sig")
    assert WebSettings(token_file=tmp_path / "token").read_token() == TOKEN


@pytest.mark.parametrize(
    ("web", "cause"),
    [
        ({"token": "short"}, "16 or more"),
        ({"private": True}, "needs a token"),
        ({"token_file": "no/such/file"}, "cannot read"),
        ({"token": TOKEN, "token_file": "file"}, "keep one"),
    ],
)
def test_unsafe_settings_are_refused(web, cause):
    with pytest.raises(InputError, match=cause):
        WebSettings(**web).read_token()


def test_a_port_in_use_is_named(private, own, cli):
    address = f"127.0.0.1:{private.base_url.port}"
    ran = cli("serve", "--data-dir", own.data_dir, "--http", address)
    assert ran.status == 1
    assert f"cannot listen on {address}" in ran.err
