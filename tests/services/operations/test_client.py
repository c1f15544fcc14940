import json
import threading
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from streamer.errors import ServiceError
from streamer.services.operations import care
from streamer.services.operations.client import ask
from streamer.services.settings import load
from streamer.services.web.app import create_app
from streamer.services.web.host import Host
from streamer.services.web.server import serving
from streamer.services.web.settings import WebSettings
from streamer.settings import Science
from streamer.store.folder import Folder, move_field
from tests.support.daemon import Site
from tests.support.viewed import (
    FIELD,
    PLAIN,
    PLANETS,
    TOKEN,
    YOUNG_FIELD,
    copy_of,
    give_verdict,
)


def test_a_running_daemon_answers_commands_and_sends_a_verdicts_retraction(
    cli, broker, tmp_path, tmp_path_factory
):
    site = Site(broker, tmp_path)
    site.set(data_dir=copy_of(tmp_path_factory).data_dir)
    site.values["web.token"] = TOKEN
    with site.daemon() as daemon, httpx.Client(base_url=daemon.url, timeout=120, trust_env=False) as client:
        candidate_id = give_verdict(client, PLAIN, "false_positive", "a blend").json()["candidate_id"]
        daemon.wait_until_idle()
        ran = cli("status", "--check", "--data-dir", site.settings.data_dir)
        assert (ran.status, ran.out.splitlines()[0]) == (0, "The daemon is running, and all is well.")
        assert "Retracted on" in cli("explain", PLAIN, "--data-dir", site.settings.data_dir).out
    retraction = json.loads(site.alerts()[f"{candidate_id}-2"])
    assert retraction["alert_type"] == "retraction"
    assert "a blend" in retraction["alert_reason"]


def test_commands_gather_from_every_daemon_that_shares_the_folder(cli, tmp_path_factory):
    data_dir = copy_of(tmp_path_factory).data_dir
    with Folder(data_dir) as first, Folder(data_dir) as second:
        move_field(YOUNG_FIELD, first.open(None), second.open(0))
        apps = [
            create_app(Host(folder, Science(), problems=problems.copy), WebSettings())
            for folder, problems in ((first, []), (second, ["the disk is full"]))
        ]
        with serving(apps[0], "127.0.0.1:0", data_dir), serving(apps[1], "127.0.0.1:0", data_dir):
            ran = cli("status", "--check", "--json", "--data-dir", data_dir)
            status = json.loads(ran.out)
            assert (ran.status, status["problems"]) == (1, ["the disk is full"])
            assert [field["field_id"] for field in status["fields"]] == [FIELD, YOUNG_FIELD]
            assert len(cli("candidates", "--json", "--data-dir", data_dir).out.splitlines()) == len(PLANETS)
            for field_id in (FIELD, YOUNG_FIELD):
                ran = cli("explain", "S000001", "--field", field_id, "--json", "--data-dir", data_dir)
                assert json.loads(ran.out)["field_id"] == field_id


@pytest.mark.system
def test_a_command_hears_that_the_daemon_was_stopped_under_it(tmp_path, monkeypatch):
    begun, over = threading.Event(), threading.Event()

    def slow(_):
        begun.set()
        over.wait(60)
        return []

    monkeypatch.setattr(Host, "stores", slow)
    app = create_app(Host(Folder(tmp_path), Science()), WebSettings())
    with ThreadPoolExecutor() as pool:
        with serving(app, "127.0.0.1:0", tmp_path):
            reply = pool.submit(ask, load(data_dir=tmp_path), care.quarantined)
            assert begun.wait(60)
        over.set()
        with pytest.raises(ServiceError, match="stopped before it had finished"):
            reply.result()
