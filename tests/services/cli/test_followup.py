import json

import numpy as np
import pytest

from streamer.times import SECOND_DAYS, barycentric_delay_days
from tests.support.daemon import Site
from tests.support.followups import as_csv, night_of
from tests.support.store import season_messages
from tests.support.viewed import FIELD, PLAIN, own  # noqa: F401


def lines(ran):
    assert ran.status == 0, ran.err
    return [json.loads(line) for line in ran.out.splitlines()]


def test_a_file_of_raw_flux_is_attached_once_shown_and_removed(cli, own, tmp_path):  # noqa: F811
    place, file = ["--data-dir", own.data_dir], tmp_path / "night.txt"

    def listed():
        return next(row for row in lines(cli("candidates", "--json", *place)) if row["star_id"] == PLAIN)

    row = listed()
    curve = night_of(row, 20, white_mag=0.0003)
    delay = barycentric_delay_days(curve.bjd_tdb, (row["ra_deg"], row["dec_deg"]))
    assert abs(delay[0]) > 120 * SECOND_DAYS
    table = np.c_[curve.bjd_tdb - delay - 69.184 * SECOND_DAYS, 1e6 * 10 ** (-0.4 * curve.mag)]
    np.savetxt(file, table, header="jd_utc counts", comments="")
    attach = ["followup", row["candidate_id"], file, "--flux-column", "counts", *place]
    [alert] = lines(cli(*attach))
    [followup] = alert["followups"]
    middle = row["epoch_bjd_tdb"] + 20 * row["period_days"]
    assert (alert["alert_type"], followup["name"]) == ("update", "night.txt")
    assert followup["transit_bjd_tdb"] == pytest.approx(middle, abs=60 * SECOND_DAYS)
    assert listed()["period_err_days"] == alert["period_err_days"] < row["period_err_days"] / 2

    again = cli(*attach)
    assert (lines(again), "already attached" in again.err) == ([], True)
    assert lines(cli("followup", PLAIN, "--json", *place)) == [followup]
    assert followup["detail"] in cli("explain", PLAIN, *place).out
    wrong = cli("followup", PLAIN, "--remove", "other", *place)
    assert (wrong.status, followup["followup_id"] in wrong.err) == (2, True)
    [alert] = lines(cli("followup", PLAIN, "--remove", "night.txt", *place))
    assert alert["period_err_days"] == listed()["period_err_days"] == row["period_err_days"]

    header, *rows = as_csv(curve).splitlines()
    for ids, status in ((["a", "b"], 2), (["a", PLAIN], 0)):
        file.write_text(
            "\n".join([f"star_id,{header}", *(f"{name},{line}" for name in ids for line in rows)])
        )
        assert cli("followup", PLAIN, file, *place).status == status
    assert "has no candidate" in cli("followup", own.of_kind("quiet"), file, "--field", FIELD, *place).err


@pytest.mark.system
def test_through_a_daemon_it_reaches_the_topic_and_a_rebuilt_store(cli, broker, tmp_path):
    site, file = Site(broker, tmp_path), tmp_path / "night.csv"
    place = ["--data-dir", site.settings.data_dir]
    site.publish([season_messages(stop=-1)])
    with site.daemon() as daemon:
        daemon.wait_until_idle()
        row, *_ = lines(cli("candidates", "--json", *place))
        file.write_text(as_csv(night_of(row, 12)))
        ran = cli("followup", row["candidate_id"], file, *place)
        assert (len(lines(ran)), "queued for the alert topic" in ran.err) == (1, True)
        site.publish([season_messages(-1)])
        daemon.wait_until_idle()
        before = lines(cli("candidates", "--json", *place))
    site.settings.data_dir.rename(tmp_path / "lost")
    with site.daemon() as daemon:
        daemon.wait_until_idle()
        assert lines(cli("candidates", "--json", *place)) == before
        assert [one["outcome"] for one in lines(cli("followup", row["candidate_id"], "--json", *place))] == [
            "transit"
        ]
