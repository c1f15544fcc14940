import json
from contextlib import closing

import pytest

from streamer.errors import ServiceError
from streamer.injection.plan import Plan
from streamer.messages.split import catalog_messages
from streamer.pipeline.intake import accept
from streamer.pipeline.replay import replay
from streamer.services.operations import injection
from streamer.services.web.host import Host
from streamer.settings import Science
from streamer.simulate.season import Scenario, simulate
from streamer.store.batch import batch
from streamer.store.folder import Folder
from streamer.store.models import latest_view
from tests.support.daemon import Site

SCIENCE = Science(search={"min_period_days": 1.1, "max_period_days": 1.9})
SEASON = simulate(Scenario.easy(stars=40, nights=16, binaries=0))


def fill(store, field_id, nights):
    updates = replay(store, field_id, nights, SEASON.catalog, SCIENCE, search="last")
    return [alert for update in updates for alert in update.alerts]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """The data folder, and the stars that have a candidate."""
    path = tmp_path_factory.mktemp("inject")
    with Folder(path) as folder:
        alerts = fill(folder.open(None), "f", SEASON.nights)
        fill(folder.open(None), "young", SEASON.nights[:1])
        with batch(folder.open(None)) as rows:
            for message in catalog_messages("empty", SEASON.catalog):
                accept(rows, message)
    return path, {alert.star_id for alert in alerts}


@pytest.fixture
def inject(cli, stored):
    return lambda *flags: cli("inject", "--data-dir", stored[0], "--field", "f", "--injections", 4, *flags)


def test_the_report_uses_the_fields_own_settings_and_changes_nothing(inject, stored):
    path, candidates = stored
    before = {file.name: file.read_bytes() for file in path.iterdir()}
    report = json.loads(inject("--json", "--injections", 32, "--min-depth", 0.028).out)
    assert {file.name: file.read_bytes() for file in path.iterdir()} == before
    assert report["settings_hash"] == SCIENCE.digest()
    assert (report["stars"], report["nights"], report["last_night"]) == (40, 16, str(SEASON.dates[-1]))
    assert len(report["injections"]) == sum(report["completeness"]["outcomes"].values()) == 32
    assert all(1.1 <= each["period_days"] <= 1.9 for each in report["injections"])
    assert candidates and not candidates & {each["star_id"] for each in report["injections"]}
    assert report["completeness"]["recovered"]["count"] > 0


def test_the_table_agrees_with_the_json(inject):
    recovered = json.loads(inject("--json", "--looks", 0).out)["completeness"]["recovered"]
    lines = inject().out.splitlines()
    assert f" {recovered['count']}/4" in next(line for line in lines if line.startswith("All"))
    assert lines[-1].startswith("  0 of 40 stars")


def test_set_changes_the_trials_settings(inject):
    report = json.loads(inject("--json", "--looks", 0, "--set", "vetting.profile=paper").out)
    assert report["settings_hash"] == Science(search=SCIENCE.search, vetting={"profile": "paper"}).digest()
    assert report["false_alerts"] is None


def test_inject_and_reprocess_change_the_profile_alike(cli, tmp_path):
    config, data = tmp_path / "streamer.toml", tmp_path / "data"
    config.write_text("[vetting]\naperture_arcsec = 12\nmin_points = 20\nsoftness = 5\n[kafka]\n")
    kept = {"aperture_arcsec": 12, "min_points": 20}
    with Folder(data) as folder:
        science = Science(vetting=kept | {"softness": 5})
        list(replay(folder.open(None), "f", SEASON.nights[:1], SEASON.catalog, science))
    flags = ["--data-dir", data, "--field", "f", "--config", config, "--set", "vetting.profile=paper"]
    expected = Science(vetting=kept | {"profile": "paper"})

    report = json.loads(cli("inject", *flags, "--injections", 1, "--looks", 0, "--json").out)
    assert Science(**report["settings"]) == expected
    assert cli("reprocess", *flags).status == 0
    with Folder(data) as folder:
        assert latest_view(folder.open(None), "f").science == expected


def test_a_field_of_one_night_recovers_nothing(inject):
    ran = inject("--field", "young", "--looks", 5)
    assert ran.status == 0 and "4  fewer than three transits" in ran.out and "searched once" in ran.out


def test_a_running_daemon_gives_the_same_report(inject, stored, broker, tmp_path):
    alone = inject("--json")
    with closing(Site(broker, tmp_path)) as site:
        site.set(data_dir=stored[0])
        with site.daemon():
            assert inject("--json").out == alone.out != ""


def test_a_field_that_moves_on_is_not_mixed_into_the_report(tmp_path):
    with Folder(tmp_path) as folder:
        host = Host(folder, SCIENCE)
        fill(folder.open(None), "f", SEASON.nights[:1])
        subject = injection.describe(host, "f")
        fill(folder.open(None), "f", SEASON.nights[1:2])
        with pytest.raises(ServiceError, match="updated during the trials"):
            injection.inject(host, subject, Plan(), 0)


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        (["--field", "nowhere"], "no field 'nowhere'"),
        (["--field", "empty"], "no searched night"),
        (["--injections", "0"], "--injections"),
        (["--max-depth", "nan"], "--max-depth"),
        (["--max-depth", "10"], "--max-depth"),
        (["--min-depth", "0.1"], "above the greatest"),
        (["--min-depth", "0.5", "--max-depth", "0.5"], "no star"),
        (["--seed", "-1"], "--seed"),
        (["--set", "search.min_period_days=3"], "max_period_days"),
    ],
)
def test_an_impossible_trial_is_refused(inject, flags, named):
    ran = inject(*flags)
    assert (ran.status, ran.out) == (2, "") and named in ran.err
