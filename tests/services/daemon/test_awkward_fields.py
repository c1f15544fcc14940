"""Fields with a huge catalogue, a crowded aperture or an understated error, through Apache Kafka."""

import json
import re
from pathlib import Path

import numpy as np
import pytest

from streamer.catalog import CatalogStar
from streamer.messages.records import Block, EndOfNight
from streamer.messages.split import catalog_messages
from streamer.photometry import Photometry
from streamer.times import ORDINAL_JD
from tests.support.daemon import get, nights_done
from tests.support.daemon_process import eventually
from tests.support.store import day

pytestmark = pytest.mark.kafka

NIGHTS, FRAMES, PERIOD_DAYS = 20, 30, 1.37
STAR_IDS = [f"s{number}" for number in range(30)]
MONITORED = [
    CatalogStar(star_id=star_id, ra=100 + number / 10, dec=0, vmag=10)
    for number, star_id in enumerate(STAR_IDS)
]


def season(field_id, understated=None):
    """Nights with a planet on the first star, latest first so that one update takes them all.

    `understated` is the night, frame and error of one of that star's points.
    """
    rng, messages = np.random.default_rng(0), []
    for night in reversed(range(NIGHTS)):
        days = night + 0.9 + 0.01 * np.arange(FRAMES)
        mag = rng.normal(11, 0.004, (len(STAR_IDS), FRAMES)).astype(np.float32)
        mag[0] += 0.02 * ((days - 1) % PERIOD_DAYS < 0.1)
        mag_err = np.full_like(mag, 0.004)
        if understated and understated[0] == night:
            mag_err[0, understated[1]] = understated[2]
        frame_ids = [f"{night}/{frame}" for frame in range(FRAMES)]
        photometry = Photometry(STAR_IDS, frame_ids, day(0).toordinal() + ORDINAL_JD + days, mag, mag_err)
        messages.append(Block(field_id, day(night), photometry))
    return [*messages, EndOfNight(field_id, day(NIGHTS - 1))]


def faint_stars(count, reach_deg):
    places = np.random.default_rng(0).uniform(-reach_deg, reach_deg, (count, 2)).tolist()
    return [
        CatalogStar(star_id=f"Gaia DR3 {4 * 10**18 + number}", ra=100 + east, dec=north, vmag=14.5)
        for number, (east, north) in enumerate(places)
    ]


def test_an_alert_about_a_star_with_ten_thousand_neighbours_is_small_and_arrives(kafka_site):
    furthest = CatalogStar(star_id="bright", ra=100, dec=0.0132, vmag=12)
    catalog = [*MONITORED, *faint_stars(9999, 0.009), furthest]
    kafka_site.publish([catalog_messages("dense", catalog), season("dense")])
    kafka_site.drain()
    [raw] = kafka_site.alerts().values()
    alert = json.loads(raw)
    assert len(raw) < 20_000
    assert alert["alert_reason"].endswith("50 of the 10000 neighbours are listed")
    assert alert["host"]["neighbours"][-1]["star_id"] == "bright"
    assert alert["reason"].startswith("blend: bright")


def test_one_understated_error_loses_no_planet(kafka_site):
    points = {"in transit": (0, 14, 1.01e-7), "out of transit": (3, 4, 1e-5)}
    kafka_site.publish(season(field_id, point) for field_id, point in points.items())
    kafka_site.drain()
    alerts = [json.loads(raw) for raw in kafka_site.alerts().values()]
    assert sorted((one["field_id"], one["star_id"]) for one in alerts) == [(name, "s0") for name in points]
    assert [one["period_days"] for one in alerts] == pytest.approx([PERIOD_DAYS] * 2, abs=0.005)


def test_a_catalogue_adds_little_to_the_memory_of_an_update_and_its_pages(kafka_site):
    rows = 200_000
    daemon = kafka_site.spawn()

    def peak_bytes_after(nights, *messages):
        kafka_site.publish(messages)
        eventually(lambda: nights_done(daemon) == nights)
        assert get(daemon, "/star?field_id=field&star_id=s0").status_code == 200
        status = Path(f"/proc/{daemon._process.pid}/status").read_text()
        return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", status)[0])

    small = peak_bytes_after(1, catalog_messages("field", MONITORED), season("field"))
    end = EndOfNight("field", day(NIGHTS - 1))
    large = peak_bytes_after(2, catalog_messages("field", faint_stars(rows, 2.5)), [end])
    # At this size the buffers of Kafka and DuckDB come to about 500 bytes a row. Records would add 1,900.
    assert (large - small) / rows < 1000
