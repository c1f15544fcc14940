from dataclasses import replace

import numpy as np

from streamer.messages.split import night_messages
from streamer.pipeline.intake import accept
from streamer.pipeline.replay import replay
from streamer.settings import Science
from streamer.simulate.season import Scenario, simulate
from streamer.store.batch import batch
from streamer.store.folder import Folder
from streamer.views.field import field_report
from streamer.views.status import status


def test_bad_nights_are_told_from_good_ones(tmp_path):
    season, rng = (
        simulate(Scenario.easy(60, 11, planets=0, binaries=0, cloudy_rate=0)),
        np.random.default_rng(0),
    )
    *nights, last = season.nights

    def spoil(index, change):
        points = nights[index].photometry
        mag = (points.mag + change(*points.mag.shape)).astype(np.float32)
        nights[index] = replace(nights[index], photometry=replace(points, mag=mag))

    spoil(2, lambda stars, frames: rng.normal(0, 0.04, (stars, frames)))
    spoil(5, lambda stars, frames: rng.uniform(0, 0.8, frames))
    spoil(7, lambda stars, frames: np.where(np.arange(stars) < 50, np.nan, 0)[:, None])
    with Folder(tmp_path) as folder:
        store = folder.open(None)
        list(replay(store, "f", nights, [], Science(), search="last"))
        block, end = night_messages("f", last)
        with batch(store) as rows:
            accept(rows, block)
            accept(rows, replace(end, frames=end.frames + 5))
        reports = field_report(store, "f").nights
        [field] = status([store], None).fields

    remarks = {index: night.remarks[0].split()[0] for index, night in enumerate(reports) if night.remarks}
    assert remarks == {2: "noisy,", 5: "cloudy,", 7: "most", 10: "only"}
    assert (reports[0].quality, reports[2].quality) == ("good", "poor")
    assert field.last_night == reports[-1]
    assert field.last_night.summary == f"waiting: only {end.frames} of {end.frames + 5} frames arrived"
    assert (field.waiting_updates, field.frames) == (1, len(season.frames.bjd_tdb))


def test_passing_cloud_and_the_moon_make_no_night_poor(tmp_path):
    season = simulate(Scenario.hard(stars=30, nights=30))
    with Folder(tmp_path) as folder:
        store = folder.open(None)
        list(replay(store, "f", season.nights, [], Science(), search="last"))
        assert {night.quality for night in field_report(store, "f").nights} == {"good"}
    assert season.frames.cloud_mag.any()
