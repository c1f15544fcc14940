"""No star's data may stop its field's update, however little sense they make."""

from functools import cache

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.science.detrend import batch
from streamer.science.detrend.model import Camera
from streamer.science.field import examine_field
from streamer.science.findings import Alerted, Context
from streamer.science.signal import Signal
from streamer.settings import Science
from tests.support.small_survey import field
from tests.support.transits import PLANET, START, dips, ground_times, signals

SAMPLINGS = [
    lambda rng, count: rng.uniform(0, 60, count),
    lambda rng, count: np.zeros(count),
    lambda rng, count: np.arange(count) // 10 * 1.0,
    lambda rng, count: np.arange(count) * 0.002,
    lambda rng, count: np.arange(count) * 0.03,
    lambda rng, count: rng.choice([0, 1, 2, 70, 200], count) + rng.uniform(0, 0.2, count),
    lambda rng, count: np.append(
        rng.integers(0, 20, count - 3) + rng.uniform(0, 0.2, count - 3), [30, 95, 95]
    ),
]


@cache
def candidate():
    return signals(ground_times(), dips(ground_times()))[0]


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_every_star_gets_a_stage_and_signals_that_can_be_stored(seed):
    rng = np.random.default_rng(seed)
    times = START + np.sort(SAMPLINGS[seed % len(SAMPLINGS)](rng, rng.choice([30, 31, 60, 250])))
    night = (times - START).astype(int)
    errors = [
        np.ones(len(times)),
        10 ** rng.uniform(-3, 1, len(times)),
        10.0 ** rng.integers(-2, 2, 201)[night],
    ]
    mag_err = np.array([0.003 * errors[rng.integers(3)] for _ in range(4)])
    mag = 11 + mag_err * rng.normal(size=mag_err.shape) * rng.choice([0, 1, 1], (4, 1))
    alerted = []
    for star in range(4):
        for _ in range(rng.integers(3)):
            dip = PLANET._replace(period_days=rng.choice([1.0, 1.5, 3.1]), epoch_bjd_tdb=rng.choice(times))
            mag[star] += dips(times, rng.choice([-0.05, 0.002, 0.05, 0.5]), dip)
        mag[star, rng.random(len(times)) < rng.choice([0, 0, 0.3])] = np.nan
        own = {
            "star_id": f"s{star}",
            "period_days": rng.choice([1.0, 1.5, 2.37]),
            "epoch_bjd_tdb": rng.choice(times),
        }
        alerted += [Alerted(f"c{star}-{n}", n == 0, candidate().model_copy(update=own)) for n in range(2)]
    science = Science(
        detrend={"variability_window_days": [None, None, 0.1, 1, 5][rng.integers(5)]},
        vetting={"profile": rng.choice(["default", "default", "paper"])},
    )
    data = field(times, mag, mag_err)
    found = examine_field(
        [Camera(data, batch.fit(data, science.detrend))], Context(candidates=alerted), science
    )
    assert all(row["reason"] or row["stage"] == "passed" for row in found.stars.to_pylist())
    for signal in (*found.signals, *found.followed.values()):
        assert Signal.model_validate_json(signal.model_dump_json()) == signal
