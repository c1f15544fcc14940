"""A signal is compared with every star of its field, whether or not that star was measured tonight."""

from datetime import date

import numpy as np
import pytest

from streamer.catalog import CatalogStar
from streamer.photometry import Night, Photometry
from streamer.pipeline.replay import replay
from streamer.settings import Science
from streamer.store import results
from streamer.store.folder import Folder
from tests.support.transits import dips, ground_times, noise, verdicts

TIMES = ground_times(nights=30)
STARS = 60


def nights(depths_mag, absent_at_last):
    rng = np.random.default_rng(0)
    mag = np.array([11 + noise(TIMES, rng) for _ in range(STARS)], np.float32)
    mag[: len(depths_mag)] += np.outer(depths_mag, dips(TIMES, 1.0))
    for number, frames in enumerate(np.arange(len(TIMES)).reshape(30, -1)):
        stars = [star for star in range(STARS) if number < 29 or star not in absent_at_last]
        ids, values = (
            ([f"s{star}" for star in stars], [f"f{frame}" for frame in frames]),
            mag[stars][:, frames],
        )
        photometry = Photometry(*ids, TIMES[frames], values, np.full_like(values, 0.004))
        yield Night(date.fromordinal(int(TIMES[frames[0]] - 0.3) - 1_721_425), photometry)


@pytest.mark.parametrize(
    ("test", "depths_mag", "arcsec"), [("shared_ephemeris", [0.015, 0.15], 100), ("crowd", [0.015] * 9, 360)]
)
def test_a_shared_dip_is_rejected_on_a_night_that_misses_the_other_stars(tmp_path, test, depths_mag, arcsec):
    catalog = [CatalogStar(star_id=f"s{n}", ra=10.0, dec=n * arcsec / 3600) for n in range(STARS)]
    science = Science(detrend={"components": 0})
    *earlier, last = nights(depths_mag, absent_at_last=range(1, len(depths_mag)))
    with Folder(tmp_path) as folder:
        store = folder.open(None)
        list(replay(store, "f", earlier, catalog, science, search="last"))
        [update] = replay(store, "f", [last], catalog, science)
        with store.reading() as db:
            signal = results.load_search(db, "f", ["s0"]).signals[0]
    assert update.stars == STARS + 1 - len(depths_mag)
    assert update.alerts == []
    assert verdicts(signal)[test] == "fail"
