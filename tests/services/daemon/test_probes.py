import httpx
import pytest

from streamer.errors import InputError
from streamer.services.web.settings import WebSettings
from tests.support.viewed import TOKEN

SCRAPER = "a-token-for-the-scraper"


def status(daemon, path, token=None):
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    url = daemon.url.rstrip("/") + path
    return httpx.get(url, headers=headers, timeout=120, trust_env=False, verify=False).status_code


def test_the_metrics_of_a_private_daemon_stay_open_until_they_have_a_token(site):
    site.set(web__token=TOKEN, web__private=True)
    with site.daemon() as daemon:
        assert status(daemon, "/metrics") == 200
    site.set(web__metrics_token=SCRAPER)
    with site.daemon() as daemon:
        offered = None, SCRAPER + "x", SCRAPER, TOKEN
        assert [status(daemon, "/metrics", token) for token in offered] == [401, 401, 200, 200]
        assert status(daemon, "/api/v1/status", SCRAPER) == 401
        assert status(daemon, "/healthz") == 200


def test_a_short_token_for_the_metrics_is_refused_by_its_name(tmp_path):
    (tmp_path / "token").write_text("short\n")
    with pytest.raises(InputError, match=r"web\.metrics_token must be 16 or more"):
        WebSettings(metrics_token_file=tmp_path / "token").read_metrics_token()
