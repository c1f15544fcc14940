from dataclasses import replace

import numpy as np
import pytest

from streamer.photometry import METADATA
from streamer.simulate.cameras import MOST_SITES
from streamer.simulate.network import cameras_at, simulate_network
from streamer.simulate.scenario import IMAGE_ERRORS
from streamer.simulate.score import expected
from streamer.simulate.season import Scenario, simulate

SCENARIO = Scenario(
    stars=60, nights=12, planet_rate=0.2, binary_rate=0.1, blend_rate=0.1, sidereal_rate=0.2, part_time_rate=0
)


@pytest.fixture(scope="module")
def network():
    return simulate_network(SCENARIO, cameras_at(3))


def magnitudes(season):
    return season.field_data().read(slice(None), slice(None))[0]


def test_the_first_site_is_the_plain_survey(network):
    plain = simulate(SCENARIO)
    assert np.array_equal(magnitudes(network.seasons[0]), magnitudes(plain), equal_nan=True)
    assert network.catalog == plain.catalog
    assert [t for t in network.truth if t.eclipses] == [t for t in plain.truth if t.eclipses]


def test_every_site_observes_in_its_own_night_and_names_it_by_its_evening():
    network = simulate_network(Scenario(stars=2, nights=4, clear_share=0.02), cameras_at(MOST_SITES))
    assert len({tuple(season.dates) for season in network.seasons}) == MOST_SITES
    for season in network.seasons:
        local = season.frames.bjd_tdb + season.camera.site.longitude_deg / 360 - 1721425
        assert np.array_equal(np.floor(local), season.frames.night)
        assert np.all(np.abs(local % 1 - 0.5) < 0.25) and season.frames.airmass.max() < 1.5
    nights = [(night.night, night.photometry.camera) for night in network.each_night()]
    assert len(set(nights)) == 4 * MOST_SITES and nights == sorted(nights, key=lambda night: night[0])


def test_each_camera_has_its_own_levels_noise_and_daily_dips(network):
    first, second, third = network.seasons
    shift = np.nanmedian(magnitudes(second), axis=1) - np.nanmedian(magnitudes(first), axis=1)
    assert 0.012 < np.subtract(*np.percentile(shift, [84, 16])) / 2 < 0.04
    errors = [np.nanmedian(season.night(0).photometry.mag_err) for season in (second, third)]
    assert errors[1] > 1.3 * errors[0]
    dips = [{t.star_id for t in season.truth if t.kind == "sidereal"} for season in network.seasons]
    assert [len(stars) for stars in dips] == [12] * 3 and 0 < len(dips[0] & dips[1]) < 12
    assert {t.star_id for t in network.truth if t.kind == "sidereal"} == set.union(*dips)


def test_the_filter_changes_a_blends_depth_and_a_secondary_eclipse_but_hardly_a_planet(network):
    _, red, blue = network.seasons
    changes = {"planet": [], "blend": [], "binary": []}
    for one, other in zip(red.sources, blue.sources, strict=True):
        if one.kind == "binary":
            changes["binary"].append(one.eclipse.brightness_ratio / other.eclipse.brightness_ratio)
        elif one.kind in changes:
            changes[one.kind].append(abs(np.log(one.eclipse.depth_mag / other.eclipse.depth_mag)))
    assert max(changes["planet"]) < 0.15 < 0.2 < max(changes["blend"])
    assert min(changes["binary"]) > 1.2


def test_cameras_on_one_mount_share_their_times_and_see_the_same_variables():
    first, second = simulate_network(SCENARIO, cameras_at(1, 2)).seasons
    assert np.array_equal(first.night(3).photometry.bjd_tdb, second.night(3).photometry.bjd_tdb)
    assert (first.camera.name, second.night(3).photometry.camera) == ("lapalma-V", "lapalma-i")
    pairs = [pair for pair in zip(first.sources, second.sources, strict=True) if pair[0].kind == "variable"]
    assert pairs and all(np.array_equal(one.variation_mag, other.variation_mag) for one, other in pairs)


def test_cameras_may_see_different_stars_and_join_late():
    network = simulate_network(SCENARIO, cameras_at(2, overlap=0.3, missed_share=0.5))
    first, late = ({*season.night(0).photometry.star_ids} for season in network.seasons)
    assert len(first | late) == len(network.truth) == 60 and 8 < len(first & late) < 30
    assert len(network.seasons[1].dates) == 6 and network.seasons[1].dates[0] > network.dates[3]


def test_cameras_add_their_signal_and_count_a_shared_transit_once(network):
    joint = expected(network)
    alone = [expected(network.only([season.camera.name])) for season in network.seasons]
    for star, signal in joint.items():
        ratios = [site[star].signal_to_noise[-1] for site in alone]
        assert signal.signal_to_noise[-1] == pytest.approx(np.linalg.norm(ratios))
        assert len(signal.transits) == len(network.dates)
    assert sum(s.detectable for s in joint.values()) > max(
        sum(s.detectable for s in a.values()) for a in alone
    )
    twins = simulate_network(SCENARIO, [camera := cameras_at(1)[0], replace(camera, name="twin")])
    once = expected(twins.seasons[0])
    assert all(
        np.array_equal(signal.transits, once[star].transits) for star, signal in expected(twins).items()
    )


def test_metadata_and_the_errors_that_follow_them_are_separate():
    def season(**settings):
        return simulate(Scenario(stars=40, nights=8, **settings))

    plain, told, spoilt = season(), season(metadata=True), season(**IMAGE_ERRORS)
    assert np.array_equal(magnitudes(told), magnitudes(plain), equal_nan=True)
    assert not spoilt.night(0).photometry.metadata
    assert np.nanstd(magnitudes(spoilt) - magnitudes(plain)) > 0.007
    photometry = told.night(0).photometry
    assert tuple(photometry.metadata) == METADATA
    assert photometry.metadata["x"].shape == photometry.mag.shape
    assert photometry.metadata["y"].min() > 0 and photometry.metadata["y"].max() < 2048


@pytest.mark.parametrize("error", IMAGE_ERRORS)
def test_a_plain_decorrelation_against_the_metadata_removes_most_of_each_error(error):
    settings = {"stars": 8, "nights": 10, "part_time_rate": 0, "missing_rate": 0, "metadata": True}
    season = simulate(Scenario(**settings, **{error: IMAGE_ERRORS[error]}))
    errors = magnitudes(season) - magnitudes(simulate(Scenario(**settings)))
    known = {name: np.hstack([n.photometry.metadata[name] for n in season.nights]) for name in METADATA}
    left = []
    for star in range(8):
        for side in (known["pier_side"] == 0, known["pier_side"] == 1):
            x, y = (known[name][star, side] - known[name][star, side].mean() for name in "xy")
            design = np.c_[x**0, x, y, x * x, x * y, y * y, np.log(known["fwhm"][side])]
            left.extend(errors[star, side] - design @ np.linalg.lstsq(design, errors[star, side])[0])
    assert np.std(left) < 0.25 * errors.std()
