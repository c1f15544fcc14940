"""Groups of rows into cameras, each with its own nights."""

from datetime import date

import numpy as np
import pytest

from streamer.errors import InputError
from streamer.messages.codec import decode, encode
from streamer.messages.split import night_messages

NOON_JD = 2460000.0  # on 24 February 2023


def table(names, *labels):
    """Two stars on three frames for each label, all at the same times."""
    rows = [
        f"{star},{NOON_JD + 0.4 + frame / 100},{11 + number},{label}"
        for number, label in enumerate(labels)
        for star in "ab"
        for frame in range(3)
    ]
    return "\n".join([f"star_id,bjd_tdb,mag,{names}", *rows]) + "\n"


def cameras_of(found):
    return [night.photometry.camera for night in found]


@pytest.mark.parametrize(
    ("names", "labels", "options", "expected"),
    [
        ("note", ["x"], {}, [""]),
        ("note", ["x"], {"camera": "north"}, ["north"]),
        ("camera", ["north"], {}, ["north"]),
        ("camera", ["north"], {"camera": "north"}, ["north"]),
        ("camera", ["north"], {"camera_column": "none"}, [""]),
        ("camera", ["A", "B"], {"group_column": "none"}, [""]),
        ("camera", ["A", "B"], {"only_group": "B"}, [""]),
        ("camera", ["A", "B"], {"only_group": "B", "camera_column": "camera"}, ["B"]),
        ("filter", ["V"], {}, [""]),
        ("filter,camera", ["V,"], {}, [""]),
        ("band2", ["V"], {"group_column": "band2"}, [""]),
        ("filter", ["V", "R"], {}, ["R", "V"]),
        ("filter", ["V"], {"camera_column": "filter"}, ["V"]),
        ("filter", ["V"], {"camera": "north"}, ["north/V"]),
        ("filter,camera", ["V,north"], {}, ["north/V"]),
        ("filter,camera", ["V,north", "R,north"], {"only_group": "V/north"}, [""]),
        ("filter", ["V"], {"known_cameras": {"V": "V", "R": "R"}}, ["V"]),
        ("filter", ["V"], {"known_cameras": {"": "", "south": "south"}}, [""]),
        ("filter", ["R"], {"known_cameras": {"V": ""}}, ["R"]),
        ("filter", ["V", "R"], {"known_cameras": {"V": ""}}, ["", "R"]),
    ],
)
def test_what_names_a_camera(write, nights, names, labels, options, expected):
    assert cameras_of(nights(write(table(names, *labels)), **options)[0]) == expected


def test_cameras_that_expose_together_keep_their_own_points(write, nights):
    (first, second), _ = nights(write(table("camera", "A", "B")))
    assert first.photometry.frame_ids == second.photometry.frame_ids
    assert first.photometry.mag.tolist() == [[11] * 3] * 2
    assert second.photometry.mag.tolist() == [[12] * 3] * 2


@pytest.mark.parametrize("longitude_deg", [None, 149.1])
def test_each_site_has_its_own_evenings_and_may_reuse_frame_ids(write, nights, longitude_deg):
    rows = [
        f"a,{site},{day}-{hour},{NOON_JD + 0.5 - east_deg / 360 + day + hour / 24},11"
        for site, east_deg in {"CL": -70.7, "NA": 16.5, "AU": 149.1}.items()
        for day in (0, 1)
        for hour in range(-5, 6)
    ]
    path = write("\n".join(["star_id,camera,frame_id,bjd_tdb,mag", *rows]))
    found, _ = nights(path, longitude_deg=longitude_deg)
    assert cameras_of(found) == ["AU", "NA", "CL"] * 2
    assert [night.night for night in found] == [date(2023, 2, 24)] * 3 + [date(2023, 2, 25)] * 3
    assert found[2].photometry.frame_ids == [f"0-{hour}" for hour in range(-5, 6)]


def test_a_filter_that_is_used_only_at_dusk_shares_its_sites_evening(write, nights):
    midnight = NOON_JD + 0.5 - 149.1 / 360
    rows = [f"a,V,{midnight + hour / 24},11" for hour in range(-5, 6)] + [f"a,B,{midnight - 0.2},12"]
    found, notes = nights(write("\n".join(["star_id,filter,bjd_tdb,mag", *rows])))
    assert [night.night for night in found] == [date(2023, 2, 24)] * 2
    assert "give every run --camera or --camera-column" in notes


def test_a_frames_header_sets_its_filter_apart(write, nights):
    paths = [
        write(f"# JD = {NOON_JD + 0.4 + n / 100}\n# FILTER = {band}\nstar_id,mag\na,11\nb,12\n", f"{n}.csv")
        for n, band in enumerate("gigi")
    ]
    assert cameras_of(nights(*paths)[0]) == ["g", "i"]
    assert cameras_of(nights(*paths[::2])[0]) == [""]


def test_fluxes_and_magnitudes_are_two_cameras_only_if_a_star_has_both(write, nights):
    mags = write("star_id,bjd_tdb,mag\na,2460000.4,11\n", "mags.csv")
    assert cameras_of(nights(mags, write("star_id,bjd_tdb,flux\nb,2460000.4,900\n"))[0]) == [""]
    assert cameras_of(nights(mags, write("star_id,bjd_tdb,flux\na,2460000.4,900\n"))[0]) == ["flux", "mag"]


def test_any_label_makes_a_camera_that_the_daemon_takes(write, nights):
    found, _ = nights(write(table("filter", "V\x7f", "x" * 200 + "1", "x" * 200 + "2")))
    sent = {decode(encode(next(night_messages("f", night)))).photometry.camera for night in found}
    assert len(sent) == 3


def test_names_that_are_nearly_alike_are_pointed_out(write, nights):
    assert "'North' and 'north' are taken as two" in nights(write(table("camera", "north", "North")))[1]


def test_too_many_cameras_are_refused(write, nights):
    with pytest.raises(InputError, match="over 256 filters or cameras"):
        nights(write(table("camera", *range(257))))


def test_a_light_curve_names_its_groups(write, curves):
    found, _ = curves(write(table("filter", "V", "R")))
    assert found[0].cameras == ["R", "V"]
    np.testing.assert_array_equal(found[0].mag, 12 - found[0].group)
    assert not curves(write(table("note", "x")))[0][0].cameras
