"""Several sites that feed one field."""

from dataclasses import replace
from itertools import pairwise

import pytest

from benchmarks.network import judged, paced_messages, through_kafka
from streamer.messages.codec import encode
from streamer.messages.records import EndOfNight
from streamer.simulate.network import cameras_at, simulate_network
from streamer.simulate.season import Scenario


def network():
    """The first site names no camera, so it sends version 1."""
    first, *others = cameras_at(3)
    return simulate_network(Scenario.easy(40, 10, binaries=0), [replace(first, name=""), *others])


def test_the_sites_send_every_night_once_and_out_of_step():
    ends = [each for day in paced_messages(network()) for each in day if isinstance(each, EndOfNight)]
    for season in network().seasons:
        assert [end.night for end in ends if end.camera == season.camera.name] == season.dates
    assert max((earlier.night - later.night).days for earlier, later in pairwise(ends)) > 2


@pytest.mark.kafka
def test_three_sites_at_their_own_pace_find_each_planet_once(kafka_site):
    survey = network()
    for day in list(paced_messages(survey))[1:]:
        for message in day:
            camera = message.camera if isinstance(message, EndOfNight) else message.photometry.camera
            assert (b".v2" in encode(message, "json")) == bool(camera)

    run = judged(survey, through_kafka(survey, kafka_site.settings))

    assert len(run.found) == 3 and run.candidates == dict.fromkeys(run.found, 1)
    used = kafka_site.sql("SELECT camera, count(*) FROM night_quality WHERE status = 'used' GROUP BY ALL")
    assert dict(used) == {"": 10, "haleakala": 10, "hanle": 10}
    assert kafka_site.sql("SELECT cause, count(*) FROM closings GROUP BY ALL") == [("end_of_night", 30)]
    assert kafka_site.sql("SELECT reason FROM quarantine") == []
