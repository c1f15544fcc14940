import json

import numpy as np
import pytest

from tests.support.transits import PLANET, dips, ground_times, light_curve

TIMES = ground_times(nights=30)


def write(path, **curves):
    rows = (
        f"{name},{time:.6f},{mag:.5f},0.004"
        for name, curve in curves.items()
        for time, mag in zip(curve.bjd_tdb, curve.mag, strict=True)
    )
    path.write_text("\n".join(["star_id,bjd_tdb,mag,mag_err", *rows]))
    return path


def searched(cli, *arguments):
    ran = cli("search", "--json", *arguments)
    assert ran.status == 0, ran.err
    return [json.loads(line) for line in ran.out.splitlines()]


@pytest.fixture
def table(tmp_path):
    flat = light_curve(TIMES, 0)
    constant = type(flat)(**vars(flat) | {"mag": np.full(len(TIMES), 11.0)})
    short = light_curve(TIMES[:5], 0)
    return write(
        tmp_path / "a.csv", host=light_curve(TIMES, dips(TIMES)), quiet=flat, short=short, constant=constant
    )


def test_each_star_gets_one_line_with_the_same_keys(cli, table):
    host, quiet, short, constant = lines = searched(cli, table)
    assert [line["passed"] for line in lines] == [True, False, False, False]
    assert host["period_days"] == pytest.approx(PLANET.period_days, abs=0.002)
    assert "significance" in quiet["reason"]
    assert quiet["period_days"] > 0
    assert "usable points: 5" in short["reason"]
    assert host.keys() == short.keys() == constant.keys()


def test_a_person_is_told_the_ephemeris_and_the_faults(cli, table):
    out = cli("search", table).out
    assert "host: passed, normal priority\n  period    2.37" in out
    assert "fail      significance:" in out
    assert "short: no signal" in out


def test_a_grid_past_the_limit_is_refused_with_the_stars_name(cli, tmp_path):
    path = write(tmp_path / "a.csv", decades=light_curve(np.append(TIMES, TIMES + 30000), 0))
    ran = cli("search", path, "--min-period", 0.01)
    assert ran.status == 2
    assert "decades: searching 0.01 to 5 days" in ran.err


@pytest.mark.parametrize(
    ("name", "period_days"), [("wasp12.fits", 1.0914222), ("HATS-19b-hatlc.csv.gz", 4.569673)]
)
def test_a_real_planet_passes_at_its_published_period(cli, real_data, name, period_days):
    [line] = searched(cli, real_data / "planets" / name)
    assert line["passed"]
    assert line["period_days"] == pytest.approx(period_days, rel=1e-4)


def test_a_real_binary_is_rejected(cli, real_data):
    [line] = searched(cli, real_data / "binaries" / "HAT-199-0058391.txt", "--time-format", "jd-2400000")
    assert line["period_days"] == pytest.approx(1.073186, rel=1e-4)
    assert {"ellipsoidal", "secondary"} & {
        test["name"] for test in line["tests"] if test["verdict"] == "fail"
    }


def test_a_rejected_second_signal_is_printed_too(cli, tmp_path):
    deep = PLANET._replace(period_days=1.4129, duration_days=0.08)
    out = cli(
        "search", write(tmp_path / "b.csv", host=light_curve(TIMES, dips(TIMES) + dips(TIMES, 0.2, deep)))
    ).out
    assert "host: passed, normal priority\n  period    2.37" in out
    assert "host: rejected\n  period    1.41" in out
