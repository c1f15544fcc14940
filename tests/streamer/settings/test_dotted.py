import pytest

from streamer.errors import InputError
from streamer.settings import Science
from streamer.settings.dotted import with_changes

NOT_PRESET = {
    "min_points": 20,
    "min_transits_to_refine": 3,
    "aperture_arcsec": 12,
    "neighbour_range_mag": 3,
    "depth_tolerance": 0.05,
    "occultation_floor_mag": 1e-3,
    "single_depth_tolerance": 0.3,
}
PRESET = {"softness": 5, "max_signals": 3, "depth": {"warn": 0.01}, "transit_count": {"fail": 7}}


def science(profile="default", **vetting):
    return Science(search={"min_period_days": 0.6}, vetting={"profile": profile, **vetting})


def test_a_change_keeps_every_other_setting():
    changed = with_changes(science(**NOT_PRESET, **PRESET), {"vetting.depth.fail": 0.05})
    assert changed == science(**NOT_PRESET, **PRESET | {"depth": {"warn": 0.01, "fail": 0.05}})


@pytest.mark.parametrize(("old", "new"), [("default", "paper"), ("paper", "default")])
def test_another_profile_replaces_only_what_a_profile_presets(old, new):
    changed = with_changes(science(old, **NOT_PRESET, **PRESET), {"vetting.profile": new})
    assert changed == science(new, **NOT_PRESET)


def test_the_same_profile_changes_nothing():
    own = science("paper", **PRESET)
    assert with_changes(own, {"vetting.profile": "paper"}) == own


def test_a_setting_given_with_a_profile_wins_over_it():
    changed = with_changes(science(), {"vetting.phase_gap.warn": 2, "vetting.profile": "paper"})
    assert (changed.vetting.phase_gap.warn, changed.vetting.phase_gap.fail) == (2, 2.5)


@pytest.mark.parametrize("name", ["search.max_period_days", "search.no_such_setting"])
def test_a_change_that_does_not_fit_is_named(name):
    with pytest.raises(InputError, match=name.partition(".")[2]):
        with_changes(science(), {name: 0.5})
