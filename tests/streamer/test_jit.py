import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.system  # it compiles every kernel

REPLAY = """
import sys
from pathlib import Path
from streamer.pipeline.replay import replay
from streamer.settings import Science
from streamer.simulate.season import Scenario, simulate
from streamer.store.folder import Folder

season = simulate(Scenario(stars=700, nights=35, seed=5))
with Folder(Path(sys.argv[1])) as folder:
    list(replay(folder.open(None), "field", season.nights, season.catalog, Science(), search="last"))
    with folder.open(None).reading() as db:
        print(db.execute("SELECT signal FROM signals ORDER BY ALL").fetchall())
"""


def test_kernels_give_the_same_bits_freshly_compiled_and_from_the_cache(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    fresh, cached = (
        subprocess.check_output([sys.executable, "-c", REPLAY, tmp_path / run], env=environment).split(b",")
        for run in ("fresh", "cached")
    )
    assert len(fresh) > 1000
    assert fresh == cached
