"""Airmass, FWHM, sky, pier side and positions on the detector."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamer.readers import spill

NAN = np.nan


def test_what_the_stars_share_is_kept_by_frame(write, nights):
    path = write("""
        star_id,bjd_tdb,mag,airmass,pierside,X_IMAGE,Y_IMAGE,FWHM_IMAGE,BACKGROUND
        a,2460000.41,11,1.5,E,10.5,20,2.1,300
        b,2460000.41,12,1.5,E,30.5,40,2.2,300
        a,2460000.42,11,1.4,W,11.5,21,0,-999
    """)
    metadata = nights(path)[0][0].photometry.metadata
    expected = {
        "airmass": [1.5, 1.4],
        "fwhm": [[2.1, NAN], [2.2, NAN]],
        "sky": [300, NAN],
        "pier_side": [0, 1],
        "x": [[10.5, 11.5], [30.5, NAN]],
        "y": [[20, 21], [40, NAN]],
    }
    assert list(metadata) == list(expected)
    for name, values in expected.items():
        assert_array_equal(metadata[name], np.float32(values), strict=True)


def test_the_spellings_of_a_pier_side(write, curve):
    sides = ["E", "west", "East", "pierWest", "pierEast", "1", "0.0", "-1", "unknown", ""]
    rows = [f"{2460000.4 + n / 100},11,{side}" for n, side in enumerate(sides)]
    found, _ = curve(write("\n".join(["bjd_tdb,mag,pier_side", *rows])))
    assert_array_equal(found.metadata["pier_side"], [0, 1, 0, 1, 0, 1, 0, NAN, NAN, NAN])


def test_a_frames_header_gives_what_its_columns_do_not(write, nights):
    paths = [
        write(
            f"# JD = 2460000.4{n}\n# AIRMASS = 1.{n}\n# FWHM = 9\nstar_id,mag,fwhm\na,11,2\nb,12,2\n", f"{n}"
        )
        for n in (1, 2)
    ]
    metadata = nights(*paths)[0][0].photometry.metadata
    assert_allclose([metadata["airmass"], metadata["fwhm"]], [[1.1, 1.2], [2, 2]], rtol=1e-6)


@pytest.mark.parametrize("memory_bytes", [1, 1 << 20])
def test_files_with_and_without_metadata_join(write, curve, monkeypatch, memory_bytes):
    monkeypatch.setattr(spill, "MEMORY_BYTES", memory_bytes)
    texts = [
        "bjd_tdb,mag,sky\n2460000.41,11,5",
        "bjd_tdb,mag\n2460000.42,12",
        "bjd_tdb,mag,ZD\n2460000.43,13,60",
    ]
    found, _ = curve(*(write(text, f"{n}") for n, text in enumerate(texts)), star_id="a")
    assert found.mag.tolist() == [11, 12, 13]
    assert_allclose([found.metadata["sky"], found.metadata["airmass"]], [[5, NAN, NAN], [NAN, NAN, 2]])


def test_odd_columns_are_passed_over(tmp_path, curve):
    odd = {
        "airmass": [0.0, 0.0],
        "sky": ["clear", "cloudy"],
        "fwhm": [b"\xff", b"\xfe"],
        "pier_side": [[1], [0, 1]],
        "x": [1e300, np.inf],
        "y": pa.array([1, 2], pa.timestamp("s")),
    }
    pq.write_table(pa.table({"bjd_tdb": [2460000.41, 2460000.42], "mag": [11, 12]} | odd), tmp_path / "a")
    found, _ = curve(tmp_path / "a")
    assert found.mag.tolist() == [11, 12]
    assert not found.metadata


def test_a_column_has_one_meaning(write, curve):
    path = write("x,y\n2460000.41,11\n2460000.42,12\n")
    assert not curve(path, time_column="x", mag_column="y")[0].metadata


def test_a_corrected_column_has_none(write, curve):
    path = write("bjd_tdb,mag,mag_tfa,airmass\n2460000.41,11,11,1.2\n2460000.42,12,12,1.3\n")
    assert not curve(path)[0].metadata
    assert list(curve(path, mag_column="mag")[0].metadata) == ["airmass"]


def test_real_files(real_data, curve, curves):
    wasp, _ = curve(real_data / "planets" / "wasp12.fits", flux_column="FLUX2")
    assert (wasp.metadata["x"][0], wasp.metadata["y"][0]) == (9628 / 16, 4483 / 16)
    assert wasp.cameras == ["102", "103", "143", "144", "145"]

    hat, _ = curve(real_data / "planets" / "HATS-19b-hatlc.csv.gz", mag_column="arm_000")
    first = [values[0] for values in hat.metadata.values()]
    assert_allclose(first, [1.0513, 2.694, 971.26, 1, 3247.084, 261.728], rtol=1e-3)

    (tess,) = (real_data / "formats").glob("tess*")
    assert not curve(tess)[0].metadata
    assert list(curve(tess, flux_column="SAP_FLUX")[0].metadata) == ["x", "y"]

    found, _ = curves(real_data / "formats" / "ZZPsc_Measurements_20251122.csv")
    assert {"fwhm", "sky", "x", "y"} <= set(found[0].metadata)
