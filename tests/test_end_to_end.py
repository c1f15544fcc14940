"""Files in, alerts out, by the commands that a user types and through a real broker."""

import ast
import json
from contextlib import closing
from itertools import islice
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from ops.examples import consumer, producer
from ops.kafka.launcher import Broker
from streamer.messages.alert import Alert
from streamer.services.broker import embedded_broker
from streamer.services.kafka import clients
from streamer.services.settings import load
from streamer.simulate.frames import LONGITUDE_DEG
from streamer.simulate.score import score
from streamer.simulate.season import Scenario, simulate
from streamer.simulate.tables import write
from streamer.store.folder import Folder
from tests.support.messages import SCHEMAS


@pytest.fixture(scope="module")
def season():
    return simulate(Scenario.easy(stars=40, nights=20, planets=3, binaries=1))


@pytest.fixture(scope="module")
def files(season, tmp_path_factory):
    return write(season, tmp_path_factory.mktemp("season"), "csv")


@pytest.fixture(scope="module")
def _replays():
    return {}


@pytest.fixture
def replayed(cli, files, tmp_path_factory, _replays):
    """The folder that `replay` fills from the files, and the lines that it prints."""
    if not _replays:
        folder = tmp_path_factory.mktemp("replayed")
        _replays[folder] = succeed(cli, "replay", *field_flags(files), "--data-dir", folder).splitlines()
    [(folder, lines)] = _replays.items()
    assert lines, "a season without alerts would prove nothing"
    return folder, lines


APACHE = pytest.param("apache", marks=pytest.mark.kafka)
on_apache_kafka = pytest.mark.parametrize("broker", [APACHE], indirect=True)


@pytest.fixture(params=["embedded", APACHE])
def broker(request, tmp_path):
    if request.param == "embedded":
        with embedded_broker() as address:
            yield address
    else:
        with Broker(tmp_path / "kafka") as kafka:
            yield kafka.address


def succeed(cli, *arguments):
    ran = cli(*arguments)
    assert ran.status == 0, ran.err
    return ran.out


def field_flags(files):
    return [files.photometry, "--catalog", files.catalog, "--field", "cam 3/é"]


def run_until_idle(cli, broker, data_dir):
    """Gives the whole alert topic afterwards, as lines."""
    places = ["--bootstrap", broker, "--data-dir", data_dir, "--http", "127.0.0.1:0"]
    succeed(cli, "run", *places, "--until-idle")
    return succeed(cli, "alerts", "--bootstrap", broker).splitlines()


def stored(data_dir, query):
    rows = []
    with Folder(data_dir, read_only=True) as folder:
        for store in folder.open_all():
            with store.reading() as db:
                rows += db.execute(query).fetchall()
    return rows


def test_replay_finds_the_planets_and_not_the_binary(season, replayed):
    _, lines = replayed
    schema = Draft202012Validator(json.loads((SCHEMAS / "alert.v1.schema.json").read_bytes()))
    for line in lines:
        schema.validate(json.loads(line))
    result = score(season, map(Alert.model_validate_json, lines))
    assert len(result.detectable) >= 2 and result.recovered == result.detectable
    assert result.impostors and not result.impostors_standing and not result.false_alerts


def test_kafka_gives_the_alerts_of_replay_and_publishing_again_adds_none(
    cli, broker, files, replayed, tmp_path
):
    _, lines = replayed
    for _ in range(2):
        succeed(cli, "publish", *field_flags(files), "--bootstrap", broker)
        assert run_until_idle(cli, broker, tmp_path / "data") == lines


@on_apache_kafka
def test_a_season_begun_by_replay_goes_on_through_kafka(cli, broker, season, files, replayed, tmp_path):
    _, lines = replayed
    first_alerted = season.dates.index(Alert.model_validate_json(lines[0]).night)
    begun = write(season, tmp_path / "begun", "csv", season.nights[: first_alerted + 1])
    printed = succeed(cli, "replay", *field_flags(begun), "--data-dir", tmp_path / "data").splitlines()
    succeed(cli, "publish", *field_flags(files), "--bootstrap", broker)
    sent = run_until_idle(cli, broker, tmp_path / "data")
    assert printed and sent and printed + sent == lines


@on_apache_kafka
def test_the_example_producer_and_consumer_do_what_the_commands_do(cli, broker, season, replayed, tmp_path):
    replayed_folder, lines = replayed
    clients.ensure_topics(load(bootstrap=broker))
    for encoding, nights in ("avro", season.nights[:10]), ("json", season.nights[10:]):
        part = write(season, tmp_path / encoding, "csv", nights)
        flags = ["--longitude", LONGITUDE_DEG, "--encoding", encoding, "--bootstrap", broker]
        producer.main([str(argument) for argument in field_flags(part) + flags])

    assert run_until_idle(cli, broker, tmp_path / "data") == lines
    # Every catalogue row ever stored, so the second encoding's must have repeated the first's.
    for query in "FROM photometry ORDER BY ALL", "SELECT * EXCLUDE sequence FROM catalog ORDER BY ALL":
        assert stored(tmp_path / "data", query) == stored(replayed_folder, query)
    assert stored(tmp_path / "data", "FROM quarantine") == []

    with closing(consumer.news(broker)) as news:
        for alert, line in zip(islice(news, len(lines)), lines, strict=True):
            assert alert == json.loads(line)
            assert alert["star_id"] in consumer.describe(alert)


@pytest.mark.parametrize("example", [producer, consumer], ids=["producer", "consumer"])
def test_the_examples_do_not_import_streamer(example):
    nodes = list(ast.walk(ast.parse(Path(example.__file__).read_text())))
    modules = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    modules += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert "kafka" in modules
    assert not [name for name in modules if name.partition(".")[0] in ("streamer", "ops", "tests")]
