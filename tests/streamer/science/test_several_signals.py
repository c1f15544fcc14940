"""Stars with more than one dip: several planets, both eclipses of a binary, and spoilt transits."""

import numpy as np
import pytest

from streamer.photometry import LightCurve
from streamer.science.detrend import apply, batch
from streamer.science.fit import joint
from streamer.science.fit.box import Ephemeris
from streamer.science.host.sky import Sky
from streamer.science.single import examine_curve
from streamer.settings import Science
from streamer.simulate.season import Scenario, simulate
from tests.support.small_survey import planet
from tests.support.transits import START, dips, ground_times, signals, verdicts

SPACE = START + np.arange(0, 27, 1 / 96)
PRECISE = {"white_mag": 0.0004, "red_mag": 0.0001}


def planets(times, periods_days, radius_ratio=0.06):
    each = (planet(period, START + 0.37 * n, radius_ratio) for n, period in enumerate(periods_days, 1))
    return sum(one.dimming_mag(times) for one in each)


def passed(found):
    return sorted(signal.period_days for signal in found if signal.passed)


@pytest.mark.parametrize("periods_days", [(1.13, 1.91, 3.07, 4.61), (2.2, 4.41), (1.7, 4.26), (2.2, 3.303)])
def test_every_planet_passes_even_near_a_resonance(periods_days):
    found = signals(SPACE, planets(SPACE, periods_days), **PRECISE)
    assert passed(found) == pytest.approx(periods_days, rel=1e-3)


def test_a_planet_is_measured_as_though_it_were_alone():
    [alone] = signals(SPACE, planets(SPACE, [1.91]), **PRECISE)
    found = signals(SPACE, planets(SPACE, [1.91, 1.13, 3.07]), **PRECISE)
    [together] = [signal for signal in found if abs(signal.period_days - 1.91) < 0.01]
    assert together.depth_mag == pytest.approx(alone.depth_mag, rel=0.02)
    assert together.signal_to_noise == pytest.approx(alone.signal_to_noise, rel=0.2)  # overlaps count less
    assert together.transit_count == alone.transit_count


def test_a_planet_with_too_few_transits_is_listed_and_does_not_reject_the_others():
    found = signals(
        SPACE, planets(SPACE, [3.3, 7.9, 14.1]), settings={"search": {"max_period_days": 15}}, **PRECISE
    )
    assert passed(found) == pytest.approx([3.3, 7.9], rel=1e-3)
    assert found[2].period_days == pytest.approx(14.1, rel=1e-3)
    assert verdicts(found[2])["transit_count"] == "fail"


def test_the_setting_limits_the_signals():
    found = signals(
        SPACE, planets(SPACE, [1.13, 1.91, 3.07]), settings={"vetting": {"max_signals": 2}}, **PRECISE
    )
    assert len(passed(found)) == 2


def test_two_planets_in_a_short_season_do_not_lower_each_others_peaks():
    times = ground_times(nights=22)
    found = signals(times, planets(times, [1.201, 1.873], 0.13), white_mag=0.003, red_mag=0.0005)
    assert passed(found) == pytest.approx([1.201, 1.873], rel=1e-3)
    assert min(signal.metrics["peak_height"] for signal in found[:2]) > 4


@pytest.mark.parametrize("phase", [0.5, 0.41])
def test_a_primary_seen_once_still_betrays_its_secondary(phase):
    times = ground_times()
    primary = Ephemeris(2.3717, START + 19.13, 0.09)
    secondary = primary._replace(epoch_bjd_tdb=primary.epoch_bjd_tdb + phase * primary.period_days)
    cycle, near = primary.cycle(times), primary.within(times, 2)
    once = np.bincount((cycle[primary.within(times)] + 20).astype(int)).argmax() - 20
    times = times[~near | (cycle == once)]
    assert passed(signals(times, dips(times, 0.025, secondary))) == pytest.approx([2.3717], rel=1e-3)
    found = signals(times, dips(times, 0.2, primary) + dips(times, 0.025, secondary))
    assert found
    assert passed(found) == []


def test_the_secondary_of_a_rejected_binary_is_no_signal_of_its_own():
    primary = Ephemeris(3.1, START + 1, 0.11)
    secondary = primary._replace(epoch_bjd_tdb=START + 2.3)
    [only] = signals(SPACE, dips(SPACE, 0.15, primary) + dips(SPACE, 0.01, secondary), **PRECISE)
    assert verdicts(only)["secondary"] == "fail"


def with_depths(shares):
    true = planet(1.27, START + 0.4, 0.1)
    cycle = np.rint((SPACE - true.epoch_bjd_tdb) / true.period_days)
    return true.dimming_mag(SPACE) * np.array([shares.get(n, 1.0) for n in cycle.tolist()])


@pytest.mark.parametrize("shares", [{4: 0.45, 16: 0.2}, {3: 0.0}, {2: 0.1, 6: 0.1, 10: 2.5}])
def test_a_few_spoilt_transits_are_left_out_with_a_warning(shares):
    whole, best = (signals(SPACE, with_depths(each), **PRECISE)[0] for each in ({}, shares))
    assert best.passed
    assert (verdicts(best)["spoilt_transits"], best.metrics["spoilt_transits"]) == ("warn", len(shares))
    assert best.depth_mag == pytest.approx(whole.depth_mag, rel=0.01)
    assert verdicts(best)["odd_even"] == "pass"


def test_only_the_worst_of_many_spoilt_transits_are_stored_and_all_are_counted(monkeypatch):
    monkeypatch.setattr(joint, "_MOST_SPOILT_STORED", 1)
    best = signals(SPACE, with_depths({4: 0.45, 16: 0.2}), **PRECISE)[0]
    [stored] = best.fitted_with.removed
    assert (best.metrics["spoilt_transits"], round(stored.depth_mag / best.depth_mag, 1)) == (2, 0.2)


def test_transits_that_are_a_little_shallow_by_chance_on_one_parity_make_no_binary():
    best = signals(SPACE, with_depths({4: 0.6, 8: 0.6, 16: 0.6}), **PRECISE)[0]
    assert (best.passed, verdicts(best)["odd_even"]) == (True, "pass")


def test_the_only_transits_of_a_parity_are_never_put_down_as_spoilt():
    true = planet(1.27, START + 0.4, 0.1)
    cycle = np.rint((SPACE - true.epoch_bjd_tdb) / true.period_days)
    seen = (cycle % 2 == 0) | np.isin(cycle, [5, 13]) | (true.dimming_mag(SPACE) == 0)
    best = signals(SPACE[seen], with_depths({5: 0.45, 13: 0.45})[seen], **PRECISE)[0]
    assert (best.metrics["spoilt_transits"], best.passed) == (0, False)


def test_a_simulated_binary_does_not_pass_at_half_its_period_with_its_primary_masked():
    season = simulate(Scenario(stars=600, nights=45, seed=77))
    data = season.field_data()
    star = data.star_ids.index("S000280")
    assert (season.truth[star].kind, round(season.truth[star].depth_mag, 2)) == ("binary", 0.23)
    left = apply.residuals(batch.fit(data, Science().detrend), data, slice(star, star + 1), Science().detrend)
    seen = left.weight[0] > 0
    points = data.bjd_tdb[seen], left.mag[0, seen].astype(float), left.weight[0, seen].astype(float) ** -0.5
    found = examine_curve(
        LightCurve("s", *points, np.zeros(seen.sum(), np.int64)), Sky([]), Science()
    ).signals
    assert len(found) == 2
    assert passed(found) == []


def test_a_transit_seen_only_at_its_edge_raises_no_warning_where_the_box_misfits():
    true = Ephemeris(1.27, START + 0.4, 0.1)
    since = SPACE - true.epoch_bjd_tdb - 9 * true.period_days
    edge = true.epoch_bjd_tdb + 9 * true.period_days - np.array([0.047, 0.044, 0.041])
    times = np.sort(np.append(SPACE[(since < -0.06) | (since > 0.2)], edge))
    dimming = 0.02 * true.within(times) * ~np.isin(times, edge)  # its ingress comes late
    best = signals(times, dimming, white_mag=0.002, red_mag=0)[0]
    assert [dip.kind for dip in best.fitted_with.removed] == ["spoilt"]
    assert verdicts(best)["spoilt_transits"] == "pass"
