"""The charts show the very curve that was vetted."""

from datetime import UTC, date, datetime

import numpy as np
import pytest

from streamer.photometry import Night, Photometry
from streamer.pipeline.replay import replay
from streamer.science.fit.box import Ephemeris
from streamer.science.signal import Dip
from streamer.settings import Science
from streamer.store.folder import Folder
from streamer.views.dossier import dossier
from streamer.views.star_charts import star_charts
from streamer.views.star_records import Curve, Dossier, StarReport
from tests.support.transits import PLANET, START, dips, ground_times, noise, signals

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
    fits = [each.signal for each in star.star.findings if each.candidate]
    assert len(fits) == 2
    for signal in fits:
        points, binned, _ = star_charts(star, signal)[0].series
        assert binned.x == pytest.approx(signal.folded.hours, abs=0.002)
        # The chart takes its zero from the points out of transit, and the fit from its noise model.
        differences = binned.y - 1000 * np.array(signal.folded.mag)
        assert np.ptp(differences) < 0.02
        assert abs(differences.mean()) < 0.3
        assert np.abs(points.y[np.abs(points.x) > signal.duration_hours]).max() < 10


def test_cameras_are_told_apart_and_a_flaw_of_one_is_masked_in_it_alone():
    signal, camera = signals(TIMES, dips(TIMES))[0], np.arange(len(TIMES)) % 6
    flaw = Dip(kind="night", **PLANET._asdict(), depth_mag=0.1, camera="c0")
    flaw = flaw.model_copy(update={"epoch_bjd_tdb": TIMES[20]})
    signal = signal.model_copy(
        update={"fitted_with": signal.fitted_with.model_copy(update={"removed": [flaw]})}
    )
    mag = (dips(TIMES) * np.where(camera == 1, 2, 1)).tolist()
    ids = {"field_id": "f", "star_id": "s"}
    points = {"bjd_tdb": TIMES.tolist(), "mag": mag, "raw_mag": mag, "mag_err": [0.001] * len(mag)}
    cameras = {"cameras": [f"c{number}" for number in range(6)], "camera": camera.tolist()}
    curve = Curve(**ids, **points, **cameras, ra_deg=None, dec_deg=None, times_corrected=False)
    star = StarReport(**ids, explanation="", catalog=None, search=None, findings=[])
    drawn, *means, _ = star_charts(Dossier(star=star, curve=curve, spectrum=None), signal)[0].series
    assert [(one.label, round(one.y.max())) for one in means] == [
        ("c0", 15),
        ("c1", 30),
        ("c2", 15),
        ("3 others", 15),
    ]
    assert len({one.tone for one in means}) == 4
    assert 0 < len(TIMES) - len(drawn.x) <= 7  # one camera's share of a night
