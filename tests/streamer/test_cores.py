"""Work on several cores."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from streamer.cores import WORTH_STARTING, map_on_cores

MANY = list(range(WORTH_STARTING))


def test_results_come_in_order_from_other_processes():
    results = map_on_cores(lambda item: (item**2, os.getpid()), MANY, 2)
    assert [square for square, _ in results] == [item**2 for item in MANY]
    assert os.getpid() not in {pid for _, pid in results}


def test_one_core_starts_no_process():
    assert set(map_on_cores(lambda _: os.getpid(), MANY, 1)) == {os.getpid()}


def test_an_error_in_a_worker_is_raised_here():
    with pytest.raises(ZeroDivisionError):
        map_on_cores(lambda item: 1 / item, MANY, 2)


def test_the_work_of_a_worker_that_is_killed_is_done_here(caplog):
    parent = os.getpid()

    def fatal(item):
        if item == 40 and os.getpid() != parent:
            os.kill(os.getpid(), signal.SIGKILL)
        return -item

    assert map_on_cores(fatal, MANY, 2) == [-item for item in MANY]
    assert "one core does their work" in caplog.text
    assert parent not in map_on_cores(lambda _: os.getpid(), MANY, 2)


@pytest.mark.skipif(not Path("/proc/self").exists(), reason="it reads Linux's /proc")
def test_workers_do_not_outlive_a_parent_that_is_killed():
    def alive(pid):
        try:
            return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
        except OSError:
            return False

    script = """import os, sys
from streamer.cores import map_on_cores
print(*set(map_on_cores(lambda _: os.getpid(), range(200), 2)), flush=True)
sys.stdin.read()"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as parent:
        workers = parent.stdout.readline().decode().split()
        assert workers
        assert all(map(alive, workers))
        parent.kill()
    deadline = time.monotonic() + 60
    while any(map(alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not any(map(alive, workers))
