"""The command, the API, the pages and the metric report the same troubles, and each can be cleared."""

import html
import json
import re
import shlex
import shutil
from collections import Counter
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace
from typing import get_args

import httpx
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from streamer.messages.records import EndOfNight
from streamer.pipeline import decisions
from streamer.services.metrics import Metrics
from streamer.services.settings import load
from streamer.services.web.app import create_app
from streamer.services.web.host import Host
from streamer.services.web.render import link
from streamer.services.web.server import serving
from streamer.settings import Science
from streamer.store import closings, quarantine
from streamer.store.reports import summaries
from streamer.views.field import field_report
from streamer.views.records import TroubleKind
from streamer.views.status import status
from tests.support.store import Stream, day, searched_season
from tests.support.troubles import night, together

CAM = "<b>cam</b> 'one'"
EAST = "<b>east</b> 'two'"
TODAY = (datetime.now(UTC).date() - day(0)).days
NOISY = np.random.default_rng(0).normal(0, 0.05, (8, 12))


@dataclass
class Daemon:
    """A daemon without Kafka: its stores, its server, and its problems."""

    stream: Stream
    client: httpx.Client
    problems: list
    disk: SimpleNamespace
    home: Path

    def page(self, path):
        """The page's text."""
        markup = self.client.get(path).raise_for_status().text
        assert "<b>" not in markup
        return " ".join(html.unescape(re.sub(r"<.*?>", "", markup)).split())

    def troubles(self, cli):
        """The troubles, once every way of asking is seen to give the same."""
        ran = cli("status", "--check", "--json", "--data-dir", self.home)
        found = json.loads(ran.out)
        troubles, overview = found["troubles"], self.page("/")
        assert ran.status == bool(troubles)
        assert self.client.get("/api/v1/status").json()["troubles"] == troubles
        assert ("all is well" in overview) == (not troubles)

        exposition = Metrics(self.stream.folder.stores, lambda: self.problems).exposition().decode()
        [gauge] = [each for each in text_string_to_metric_families(exposition) if "troubles" in each.name]
        counts = {sample.labels["kind"]: sample.value for sample in gauge.samples if sample.value}
        assert counts == Counter(trouble["kind"] for trouble in troubles)

        for trouble, line in zip(troubles, found["problems"], strict=True):
            printed = cli("status", "--data-dir", self.home).out
            assert line in printed and line.replace("`", "") in overview
            if field_id := trouble["field_id"]:
                label = trouble["kind"].replace("_", " ")
                assert f"{field_id} {label}" in overview
                if (camera := trouble["camera"]) is not None:
                    assert f"camera {camera or '(unnamed)'} {label}" in overview
                assert label in printed.partition("Quality")[2]
                assert trouble["text"].replace("`", "") in self.page(link("/field", field_id=field_id))
        return troubles


@pytest.fixture(scope="module")
def healthy(tmp_path_factory):
    path = tmp_path_factory.mktemp("healthy")
    stream = Stream(path)
    with stream.folder:
        stream.run(*together(*(night(CAM, number) for number in range(4))))
    return path


@pytest.fixture
def survey(healthy, tmp_path):
    """One field with four good nights."""
    stream = Stream(shutil.copytree(healthy, tmp_path / "data"))
    with stream.folder:
        stream.folder.open(0)
        yield stream


@pytest.fixture
def daemon(survey, tmp_path, monkeypatch):
    problems, disk = [], SimpleNamespace(free=10**12)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: disk)
    app = create_app(Host(survey.folder, Science(), problems=lambda: problems), load().web)
    with (
        serving(app, "127.0.0.1:0", tmp_path / "data") as server,
        httpx.Client(base_url=server.url, timeout=300, trust_env=False, verify=False) as client,
    ):
        yield Daemon(survey, client, problems, disk, tmp_path / "data")


def sends(*messages):
    return lambda daemon, *_: daemon.stream.run(*messages)


def alters(*statements):
    def alter(daemon, *_):
        with daemon.stream.store.writing() as db:
            for statement in statements:
                db.execute(statement)

    return alter


def days_pass(days):
    return alters(f"UPDATE closings SET closed_at = closed_at - {days} * 86400")


def in_turn(*steps):
    return lambda daemon, *given: [step(daemon, *given) for step in steps]


def obeys(undo=False):
    """Carry out the `streamer withdraw` that the trouble names."""

    def obey(daemon, trouble):
        _, command, *words = shlex.split(trouble["text"].split("`")[1])
        dates, flags = words[: words.index("--field")], words[words.index("--field") :]
        camera = trouble["camera"]
        assert command == "withdraw" and flags[2:] == ([] if camera is None else ["--camera", camera])
        nights = [datetime.fromisoformat(text).date() for text in dates]
        decisions.withdraw(daemon.stream.store, flags[1], nights, Science(), undo=undo, camera=camera)

    return obey


def dismisses(daemon, _):
    quarantine.resolve(daemon.stream.store, [each["id"] for each in quarantine.entries(daemon.stream.store)])


def leaves_waiting(daemon, *_):
    daemon.stream.send(*night(CAM, 4))


def fails(daemon):
    store = daemon.stream.store
    closings.mark_failed(store, closings.first(store, CAM), "no <b>luck</b>", refused=False)


def has_free(size_bytes):
    return lambda daemon, *_: setattr(daemon.disk, "free", size_bytes)


def ends(number, **counts):
    return sends(EndOfNight(CAM, day(number), **counts))


def overstated(mag_err):
    return sends(*together(*(night(CAM, number, mag_err=mag_err) for number in range(4))))


def from_the_east(*numbers, **how):
    """Nights of a second camera of the same field."""
    return sends(*together(*(night(CAM, number, camera=EAST, **how) for number in numbers)))


def east_rests(number):
    return sends(EndOfNight(CAM, day(number), frames=0, camera=EAST))


east_joins = from_the_east(1, 2, 3)
east_stops = in_turn(east_joins, sends(*night(CAM, 11)))
other_field_goes_on = sends(*together(night("other", 3), night("other", 4)))
half_the_stars = sends(night(CAM, 4)[0], EndOfNight(CAM, day(4), 12, 16))
reset_clock = sends(*night(CAM, -19_843), *night(CAM, -19_842))
an_alert_waits = alters(
    f"""INSERT INTO alerts (field_id, number, alert_id, candidate_id, alert_type, night, payload, destination,
    created_at) VALUES ('x', 1, 'a', 'c', 'initial', '{day(0)}', '', 'topic', epoch(now()) - 700)"""
)

# By name: the kind, what causes it, and what clears it.
STATES = {
    "a message in quarantine": ("quarantine", sends(b"{<b>"), dismisses),
    "an end with no frames": ("empty_night", ends(4, frames=12, stars=8), obeys()),
    "an end with no counts either": ("empty_night", ends(4), ends(4, frames=0)),
    "a rest with a mistyped year": ("misdated_night", ends(TODAY + 365, frames=0), obeys()),
    "an end before its frames": ("empty_night", ends(4, frames=12), sends(*night(CAM, 4))),
    "an end with a mistyped year": ("empty_night", ends(369, frames=12), obeys()),
    "one field silent": ("field_silent", other_field_goes_on, sends(*night(CAM, 4))),
    "one field at rest": ("field_silent", other_field_goes_on, ends(4, frames=0)),
    "one field's season over": ("field_silent", other_field_goes_on, sends(*night("other", 18))),
    "the only field silent": ("no_recent_night", days_pass(6), ends(4, frames=0)),
    "the survey's season over": ("no_recent_night", days_pass(6), days_pass(30)),
    "half the announced stars": ("short_night", half_the_stars, obeys(undo=True)),
    "two magnitudes of cloud": ("poor_night", sends(*night(CAM, 4, added_mag=2)), obeys()),
    "a poor night before the latest": (
        "poor_night",
        sends(*together(night(CAM, 4, added_mag=NOISY), night(CAM, 5))),
        sends(*night(CAM, 11)),
    ),
    "a season that ends poorly": ("poor_night", sends(*night(CAM, 4, added_mag=np.nan)), days_pass(31)),
    "overstated errors": ("errors_overstated", overstated(0.04), overstated(0.004)),
    "a reset clock": ("misdated_night", reset_clock, obeys()),
    "a date in the future": ("misdated_night", sends(*night("other", TODAY + 30)), obeys()),
    "new ids": ("changing_ids", sends(*night(CAM, 4, ids="new")), sends(*night(CAM, 5, ids="new"))),
    "one camera under cloud": (
        "poor_night",
        in_turn(east_joins, sends(*night(CAM, 4)), from_the_east(4, added_mag=2)),
        obeys(),
    ),
    "the unnamed camera short": ("short_night", in_turn(east_joins, half_the_stars), obeys(undo=True)),
    "one camera's end alone": ("empty_night", sends(EndOfNight(CAM, day(3), 12, 8, EAST)), obeys()),
    "a new camera's clock": ("misdated_night", from_the_east(-19_843), obeys()),
    "one camera's new ids": ("changing_ids", in_turn(east_joins, from_the_east(4, ids="new")), obeys()),
    "one camera silent": ("camera_silent", east_stops, from_the_east(10)),
    "one camera at rest": ("camera_silent", east_stops, east_rests(11)),
    "a failed update": (
        "update_failed",
        in_turn(leaves_waiting, fails),
        in_turn(alters("UPDATE closings SET retry_at = 0"), sends()),
    ),
    "a night that waits": ("backlog_old", in_turn(leaves_waiting, days_pass(0.1)), sends()),
    "an alert that waits": ("outbox_stuck", an_alert_waits, alters("UPDATE alerts SET sent_at = 1")),
    "a full disk": ("disk_low", has_free(10**9), has_free(3 * 10**9)),
    "no broker": (
        "daemon",
        lambda daemon: daemon.problems.append("Kafka does not answer"),
        lambda daemon, _: daemon.problems.clear(),
    ),
}
# Further cases of a camera's trouble, which the quick suite has no time for.
SLOW = {"the unnamed camera short", "one camera's end alone", "a new camera's clock", "one camera at rest"}


@pytest.mark.parametrize(
    "state", [pytest.param(state, marks=[pytest.mark.system] * (state in SLOW)) for state in STATES]
)
def test_a_trouble_is_reported_everywhere_until_it_is_cleared(daemon, cli, state):
    kind, cause, cure = STATES[state]
    cause(daemon)
    [trouble] = daemon.troubles(cli)
    assert trouble["kind"] == kind
    cure(daemon, trouble)
    assert daemon.troubles(cli) == []


def test_every_kind_is_tested():
    tested_below = {"store_unreadable", "too_many_candidates"}
    assert {kind for kind, *_ in STATES.values()} | tested_below == set(get_args(TroubleKind))


def test_an_unreadable_store_is_a_trouble_beside_the_other_stores(daemon, cli):
    daemon.stream.folder.open(1).close()
    assert [trouble["kind"] for trouble in daemon.troubles(cli)] == ["store_unreadable"]
    assert CAM in daemon.page("/")


def test_too_many_candidates_are_a_trouble_until_they_have_verdicts(tmp_path_factory, tmp_path):
    stream = Stream(searched_season(tmp_path_factory, tmp_path / "data"))
    with stream.folder:
        daemon = SimpleNamespace(stream=stream)
        alters("INSERT INTO candidates SELECT candidates.* FROM candidates, range(11)")(daemon)
        assert [trouble.kind for trouble in status([stream.store], None).troubles] == ["too_many_candidates"]
        alters("UPDATE candidates SET verdict = 'known'")(daemon)
        assert status([stream.store], None).troubles == []


def in_turns(last):
    """A field that is observed on every third night, beside one observed on all."""
    every = (night("other", number) for number in range(last + 1))
    return sends(*together(*(night(CAM, number) for number in (6, 9))), *together(*every))


HEALTHY = {
    "a few days of bad weather": days_pass(4),
    "thin cloud": sends(*night(CAM, 4, added_mag=np.linspace(0.2, 0.45, 12))),
    "an archive beside a live field": sends(*night("other", 1, tense="archival")),
    "fields in turns": in_turns(11),
    "a night under way": sends(night(CAM, 4)[0], *night("other", 4)),
    "a night being sent again": sends(night(CAM, 3, added_mag=0.001)[0]),
    "a field that gains many stars": sends(night(CAM, 4)[0], *night(CAM, 4, ids="faint")),
    "a night that lost half the stars": sends(*night(CAM, 4, stars=4)),
    "a new season's first night": sends(*night(CAM, TODAY - 1)),
    "a camera with a smaller, dimmer, noisier view": from_the_east(1, 2, 3, stars=2, added_mag=2 + NOISY[:2]),
    "a camera with other stars": from_the_east(1, 2, 3, ids="east"),
    "a camera that is always late": in_turn(sends(*night(CAM, 14)), east_joins),
    "a camera that sends weekly": in_turn(east_joins, sends(*night(CAM, 10))),
    "a camera that has left": in_turn(east_joins, sends(*together(night(CAM, 20), night(CAM, 34)))),
}


@pytest.mark.parametrize("state", HEALTHY)
def test_the_ordinary_life_of_a_survey_is_no_trouble(survey, state):
    HEALTHY[state](SimpleNamespace(stream=survey))
    assert [each for each in status([survey.store], []).troubles if each.kind != "disk_low"] == []


def test_a_field_in_turns_is_silent_once_it_misses_its_turn(survey):
    in_turns(12)(SimpleNamespace(stream=survey))
    assert [trouble.kind for trouble in field_report(survey.store, CAM).status.troubles] == ["field_silent"]


def test_each_camera_is_shown_and_can_be_withdrawn_alone(daemon, cli):
    from_the_east(2, 3, 4, frames=6)(daemon)
    ran = cli("withdraw", day(3), "--field", CAM, "--camera", EAST, "--data-dir", daemon.home)
    assert ran.status == 0, ran.err

    report = daemon.client.get("/api/v1/field", params={"field_id": CAM}).json()
    field = report["status"]
    assert (field["nights"], field["frames"], field["last_night"]["camera"]) == (5, 66, EAST)
    cameras = [(c["camera"], c["nights"], c["frames"], c["last_night"]["night"]) for c in field["cameras"]]
    assert cameras == [("", 4, 48, str(day(3))), (EAST, 3, 18, str(day(4)))]
    states = {each["camera"]: each["state"] for each in report["nights"] if each["night"] == str(day(3))}
    assert states == {"": "used", EAST: "withdrawn"}
    page = daemon.page(link("/field", field_id=CAM))
    assert f"{day(3)} {EAST} withdrawn" in page and f"{day(3)} (unnamed) good" in page
    assert f"Transparency: {EAST}" in page and "Transparency: (unnamed)" in page
    *_, unnamed, east = cli("status", "--data-dir", daemon.home).out.splitlines()
    assert unnamed.split() == ["(unnamed)", "8", "4", str(day(3)), "12", "good"] and EAST in east

    ran = cli("withdraw", day(4), "--field", CAM, "--camera", "west", "--data-dir", daemon.home)
    assert ran.status == 2 and "no camera 'west'" in ran.err
    assert cli("withdraw", day(2), "--field", CAM, "--data-dir", daemon.home).status == 0
    assert daemon.stream.sql("SELECT count(*) FROM night_quality WHERE status = 'withdrawn'") == [(3,)]


def test_a_field_without_named_cameras_shows_none(daemon, cli):
    shown = daemon.page("/") + daemon.page(link("/field", field_id=CAM))
    assert "unnamed" not in shown + cli("status", "--data-dir", daemon.home).out


def test_a_field_is_awaited_until_all_its_cameras_rest(survey):
    daemon = SimpleNamespace(stream=survey)

    def kinds():
        return [each.kind for each in status([survey.store], []).troubles if each.kind != "disk_low"]

    in_turn(east_joins, ends(4, frames=0), days_pass(6))(daemon)
    assert kinds() == ["no_recent_night"]
    east_rests(4)(daemon)
    assert kinds() == []


def test_a_withdrawn_night_keeps_its_reason_and_counts_as_processed(daemon):
    daemon.stream.run(*night(CAM, 4, added_mag=2))
    decisions.withdraw(daemon.stream.store, CAM, [day(4)], Science())
    assert "1 of 1 field processed, 1 withdrawn" in daemon.page("/")
    assert "withdrawn dimmed by 2.0 mag" in daemon.page("/")
    daemon.stream.run(*night(CAM, 5))
    assert f"{day(4)} withdrawn dimmed by 2.0 mag" in daemon.page(link("/field", field_id=CAM))


@pytest.mark.parametrize(
    "messages", [night(CAM, 369)[1:], night(CAM, 369)[:1], night(CAM, 369)], ids=["empty", "open", "stray"]
)
def test_a_mistyped_year_is_never_the_last_night(daemon, messages):
    daemon.stream.run(*messages)
    for _ in ("as it came", "withdrawn"):
        assert f"Last night{day(3)}" in daemon.page("/")
        assert summaries(daemon.stream.store)[0].last_night == day(3)
        decisions.withdraw(daemon.stream.store, CAM, [day(369)], Science())


def test_another_fields_night_in_the_future_is_not_the_last_night(daemon):
    daemon.stream.run(*night("other", TODAY + 365))
    assert f"Last night{day(3)}" in daemon.page("/")


def test_the_quarantine_shows_its_reasons(daemon):
    block, _ = night(CAM, 4)
    daemon.stream.send(b"junk", b"more junk", replace(block, night=day(40)))
    held = daemon.client.get("/api/v1/quarantine", params={"limit": 2}).json()
    assert sorted(held["reasons"].values()) == [1, 2]
    assert [message["id"] for message in held["messages"]] == ["0-1", "0-2"]
    page = daemon.page("/quarantine")
    for entry in quarantine.entries(daemon.stream.store):
        assert entry["detail"] in page
