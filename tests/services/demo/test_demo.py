import os
import re
import signal
import socket
import subprocess
import sys
import tempfile

import httpx
import pytest

from streamer.services.daemon import updates
from streamer.simulate.season import Scenario, simulate
from tests.support.processes import descendants, is_running, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")

SMALL = ["demo", "--easy", "--stars", "40", "--nights", "12"]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """Where temporary files go."""
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    (tmp_path / "scratch").mkdir()
    return tmp_path / "scratch"


@pytest.fixture
def leaves_nothing(scratch):
    before = set(descendants(os.getpid()))
    yield
    assert set(descendants(os.getpid())) <= before
    assert list(scratch.iterdir()) == []


@pytest.mark.system
def test_it_shows_each_planet_beside_its_truth_and_keeps_the_store(
    cli, leaves_nothing, tmp_path, monkeypatch
):
    monkeypatch.setenv("STREAMER_DATA_DIR", str(tmp_path / "operators"))
    monkeypatch.setenv("STREAMER_KAFKA__TLS", "true")
    ran = cli(*SMALL, "--data-dir", tmp_path / "kept")

    assert ran.status == 0, ran.err
    assert not (tmp_path / "operators").exists()
    rows = {line.split()[0]: line for line in ran.out.splitlines() if line.strip()}
    candidates = cli("candidates", "--data-dir", tmp_path / "kept", "--json").out
    eclipsing = [truth for truth in simulate(Scenario.easy(40, 12)).truth if truth.eclipses]
    assert sorted(truth.kind for truth in eclipsing) == ["binary", "planet", "planet", "planet"]
    for truth in eclipsing:
        row = rows[truth.star_id]
        if truth.impostor:
            assert re.search(r"impostor (rejected|retracted): \w", row)
            continue
        assert "planet found" in row
        assert [float(cell) for cell in row.split()[2:4]] == pytest.approx([truth.period_days] * 2, rel=0.002)
        assert re.search(f"initial +{re.escape(truth.star_id)}", ran.err)
        assert truth.star_id in candidates
    assert "3 of 3 detectable" in rows["Planets:"]
    status = cli("status", "--data-dir", tmp_path / "kept").out
    assert all(site in ran.err and site in status for site in ("lapalma", "haleakala"))


def test_a_failure_of_the_daemon_is_the_demos_failure(cli, leaves_nothing, monkeypatch):
    def broken(*arguments):
        raise OSError("the disk is gone")

    monkeypatch.setattr(updates, "process_next", broken)
    ran = cli(*SMALL)
    assert (ran.status, ran.out) == (1, "")
    assert ran.err.endswith("error: the disk is gone\n")


def test_a_folder_in_use_is_left_alone(cli, tmp_path):
    (tmp_path / "partition-0.duckdb").write_text("precious")
    ran = cli("demo", "--data-dir", tmp_path)
    assert ran.status == 2 and "not an empty folder" in ran.err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]


def test_an_address_that_cannot_be_used_is_one_clear_error(cli, leaves_nothing):
    assert cli("demo", "--http", "8080").status == 2
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ran = cli(*SMALL, "--http", f"127.0.0.1:{taken.getsockname()[1]}")
    assert ran.status == 1 and "choose another with --http" in ran.err


@pytest.mark.parametrize(
    ("nights", "cue", "status"),
    [("150", "Each night goes", 130), ("1", "until Ctrl-C", 0)],
    ids=["mid-season", "serving"],
)
@pytest.mark.system
def test_the_pages_are_up_until_a_signal_which_leaves_nothing_behind(nights, cue, status, scratch):
    command = [sys.executable, "-m", "streamer", "demo", "--stars", "20", "--nights", nights, "--serve"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as demo:
        try:
            said = ""
            while cue not in said:
                line = demo.stderr.readline()
                assert line, said
                said += line
            url = re.search(r"http://[\d.:]+", said)[0]
            assert httpx.get(f"{url}/candidates", trust_env=False, timeout=120).status_code == 200
            children = descendants(demo.pid)
        finally:
            demo.send_signal(signal.SIGTERM)
        assert "Traceback" not in demo.stderr.read()
    assert demo.returncode == status
    assert ("no alerts" in said) == (nights == "1")
    assert children and wait_until(lambda: not any(map(is_running, children)))
    assert list(scratch.iterdir()) == []
