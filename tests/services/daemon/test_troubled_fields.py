"""A producer's mistakes on Apache Kafka: what they cost, and that a running daemon tells of them."""

import json

import pytest

from tests.support.daemon import get, metric
from tests.support.store import day
from tests.support.troubles import night, together

pytestmark = pytest.mark.kafka


def troubles(cli, site, daemon):
    """The fields' troubles, as the command, the overview and the gauge all give them."""
    daemon.wait_until_idle()
    ran = cli("status", "--check", "--json", "--data-dir", site.settings.data_dir)
    found = [(each["field_id"], each["kind"]) for each in json.loads(ran.out)["troubles"] if each["field_id"]]
    for _, kind in found:
        assert ran.status == metric(daemon, "troubles", kind=kind) == 1
        assert kind.replace("_", " ") in get(daemon, "/").text
    return found


def test_two_nights_dated_1970_are_reported_and_never_searched(kafka_site, cli):
    reset = [(day(0).replace(1970, 1, number) - day(0)).days for number in (2, 3)]
    kafka_site.publish([together(*(night("cam", number) for number in range(5)))])
    kafka_site.publish([*(night("cam", number) for number in (*reset, 5)), night("small", 5)])
    with kafka_site.daemon() as daemon:
        assert troubles(cli, kafka_site, daemon) == [("cam", "misdated_night")]
        with daemon.folder.find("cam").reading() as db:
            query = "SELECT frames, searched, refit FROM updates WHERE field_id = 'cam' ORDER BY sequence"
            updates = db.execute(query).fetchall()
        assert updates == [(60, True, False), (60, False, False), (60, False, False), (72, True, False)]

        folder = kafka_site.settings.data_dir
        assert cli("withdraw", *map(day, reset), "--field", "cam", "--data-dir", folder).status == 0
        assert troubles(cli, kafka_site, daemon) == []


def test_ids_that_change_each_night_are_reported(kafka_site, cli):
    stable = (night("stable", number, stars=50) for number in range(6))
    changing = (night("changing", number, stars=50, ids=f"{number}s") for number in range(6))
    kafka_site.publish([together(*stable), together(*changing)])
    with kafka_site.daemon() as daemon:
        assert troubles(cli, kafka_site, daemon) == [("changing", "changing_ids")]
