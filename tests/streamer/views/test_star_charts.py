"""The charts show the very curve that was vetted."""

from datetime import UTC, date, datetime

import numpy as np
import pytest

from streamer.photometry import Night, Photometry
from streamer.pipeline.replay import replay
from streamer.science.fit.box import Ephemeris
from streamer.settings import Science
from streamer.store.folder import Folder
from streamer.views.dossier import dossier
from streamer.views.star_charts import star_charts
from tests.support.transits import START, dips, ground_times, noise

TIMES = ground_times(nights=36)
INNER = Ephemeris(1.4129, START + 0.3, 0.08)


def nights():
    """A field with one systematic. Its first star has two planets, and spots that call for the filter."""
    rng = np.random.default_rng(0)
    mag = np.array([11 + noise(TIMES, rng, 0.002, 0.0005) for _ in range(30)])
    mag += np.outer(rng.normal(0, 0.004, 30), np.cos(9 * TIMES))
    mag[0] += dips(TIMES, 0.02) + dips(TIMES, 0.012, INNER) + 0.02 * np.sin(TIMES / 2)
    for frames in np.arange(len(TIMES)).reshape(36, -1):
        values = mag[:, frames].astype(np.float32)
        ids = [f"s{star}" for star in range(30)], [f"f{frame}" for frame in frames]
        photometry = Photometry(*ids, TIMES[frames], values, np.full_like(values, 0.002))
        yield Night(date.fromordinal(int(TIMES[frames[0]] - 0.3) - 1_721_425), photometry)


def test_each_signal_is_drawn_on_the_curve_that_it_was_fitted_to(tmp_path):
    with Folder(tmp_path) as folder:
        list(replay(folder.open(None), "f", nights(), [], Science(), search="last"))
        star = dossier(folder.open(None), "f", "s0", datetime.now(UTC), search=False)
    signals = [each.signal for each in star.star.findings if each.candidate]
    assert len(signals) == 2
    for signal in signals:
        points, binned, _ = star_charts(star, signal)[0].series
        assert binned.x == pytest.approx(signal.folded.hours, abs=0.002)
        # The chart takes its zero from the points out of transit, and the fit from its noise model.
        differences = binned.y - 1000 * np.array(signal.folded.mag)
        assert np.ptp(differences) < 0.02
        assert abs(differences.mean()) < 0.3
        assert np.abs(points.y[np.abs(points.x) > signal.duration_hours]).max() < 10
