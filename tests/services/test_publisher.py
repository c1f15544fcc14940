import socket
from contextlib import ExitStack
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from ops.examples import producer
from streamer.catalog import CatalogStar
from streamer.errors import ServiceError
from streamer.messages.codec import decode, encode
from streamer.messages.records import BadMessage, Block, CatalogRows, EndOfNight
from streamer.messages.split import night_messages
from streamer.services import star_topic
from streamer.services.broker import embedded_broker
from streamer.services.kafka import clients
from streamer.services.publisher import publish
from streamer.services.settings import load
from tests.support.frames import as_text, on_sky
from tests.support.messages import noisy_night
from tests.support.topics import photometry_topic

TABLE = """# longitude = 0
star_id,bjd_tdb,mag,mag_err
a,2460432.50,10.0,0.01
b,2460432.50,11.0,0.01
a,2460432.51,10.1,0.01
a,2460434.50,10.2,0.01
"""


def test_a_large_night_arrives_whole_and_in_order_under_its_fields_key(broker):
    messages = list(night_messages("cam é", noisy_night(30_000, 40)))
    sent = publish(load(bootstrap=broker), messages)

    records = photometry_topic(broker)
    assert (sent.messages, sent.nights, sent.measurements) == (len(messages), 1, 1_200_000)
    assert [record.value for record in records] == [encode(message) for message in messages]
    assert len({record.partition for record in records}) == 1
    assert {record.key.decode() for record in records} == {"cam é"}


def test_what_the_daemon_would_refuse_is_not_sent(broker):
    mistyped = replace(noisy_night(2, 2), night=date(2042, 5, 1))
    with pytest.raises(BadMessage, match="not in the night of 2042-05-01"):
        publish(load(bootstrap=broker), night_messages("f", mistyped))
    assert photometry_topic(broker) == []


def test_a_send_that_the_broker_never_confirms_is_an_error():
    with ExitStack() as stack:
        address = stack.enter_context(embedded_broker())

        def messages():
            yield from night_messages("f", noisy_night(2, 2))
            stack.close()
            yield EndOfNight("f", date(2024, 5, 2))

        with pytest.raises(ServiceError, match=f"broker at {address}"):
            publish(load(bootstrap=address, kafka__timeout_seconds=1), messages())


def test_the_command_sends_the_catalogue_and_then_closes_each_night(cli, broker, tmp_path):
    (tmp_path / "table.csv").write_text(TABLE)
    (tmp_path / "catalog.csv").write_text("star_id,ra,dec\na,10,20\nb,10.1,20\n")
    files = [tmp_path / "table.csv", "--catalog", tmp_path / "catalog.csv"]
    ran = cli("publish", *files, "--field", "f", "--tense", "archival", "--bootstrap", broker)

    assert ran.status == 0, ran.err
    assert "4 measurements on 2 nights and 2 catalogue rows" in ran.out
    messages = [decode(record.value) for record in photometry_topic(broker)]
    assert [type(message) for message in messages] == [CatalogRows, Block, EndOfNight, Block, EndOfNight]
    assert messages[1].tense == "archival"
    assert messages[2] == EndOfNight("f", date(2024, 5, 1), frames=2, stars=2)


@pytest.mark.parametrize(
    "field", ["", "x" * 129, "a\nb", "\udcff"], ids=["empty", "long", "two lines", "bytes"]
)
def test_a_bad_field_id_is_refused_before_any_file_is_read(cli, field):
    ran = cli("publish", "absent.csv", "--field", field)
    assert (ran.status, ran.err[:14]) == (2, "error: --field")


@pytest.mark.parametrize("command", ["publish", "alerts"])
def test_an_unreachable_broker_is_one_clear_error(cli, command, tmp_path):
    (tmp_path / "table.csv").write_text(TABLE)
    arguments = [tmp_path / "table.csv", "--field", "f"] if command == "publish" else []
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        ran = cli(command, *arguments, "--bootstrap", address, "--set", "kafka.timeout_seconds=1")
    [error] = [line for line in ran.err.splitlines() if not line.startswith("note:")]
    assert (ran.status, ran.out) == (1, "")
    assert error.startswith(f"error: no answer from the broker at {address}")


def test_two_sites_that_send_frames_without_ids_agree_on_them(cli, broker, tmp_path):
    random = np.random.default_rng(0)
    offsets = random.uniform(-600, 600, (6, 2))
    for site, stars in ("north", 4), ("south", 6):
        for number in range(3):
            at = on_sky((120.0, 30.0), offsets[:stars] + random.normal(0, 0.5, (stars, 2)))
            as_text(tmp_path / site / f"{number}", 2460432.5 + number / 100, at, 10.0 + np.arange(stars))
        assert (
            cli("publish", tmp_path / site, "--field", "f", "--camera", site, "--bootstrap", broker).status
            == 0
        )

    north, _, south, end = (decode(record.value) for record in photometry_topic(broker))
    ids = [dict(zip(b.photometry.mag[:, 0], b.photometry.star_ids, strict=True)) for b in (north, south)]
    assert (len(ids[0]), len(ids[1]), end.camera) == (4, 6, "south")
    assert ids[0].items() < ids[1].items()
    listed = cli("catalog", "--field", "f", "--bootstrap", broker).out.splitlines()[1:]
    assert {line.partition(",")[0] for line in listed} == set(ids[1].values())


def test_of_two_additions_to_a_list_of_stars_the_first_counts(broker, monkeypatch):
    monkeypatch.setattr(star_topic, "_STARS_A_MESSAGE", 1)
    a, b, c = (CatalogStar(star_id=name, ra=1, dec=2) for name in "abc")
    one, other, elsewhere = (star_topic.TopicList(load(bootstrap=broker), field) for field in "ffg")
    assert other.stars() == []
    assert one.extend([a, b], after=0)
    assert not other.extend([c], after=0)
    assert (other.stars(), elsewhere.stars()) == ([a, b], [])


def test_only_frames_without_ids_need_the_topic_of_stars(cli, broker, tmp_path):
    clients.ensure_topics(load(bootstrap=broker))
    at = on_sky((120.0, 30.0), [(0, 0), (60, 0)])
    flags = "--field", "f", "--bootstrap", broker, "--set", "topics.create=false"
    assert cli("publish", as_text(tmp_path / "ids", 2460432.5, at, [10, 11], ID=[1, 5]), *flags).status == 0
    bare = as_text(tmp_path / "bare", 2460432.5, at, [10, 11])
    ran = cli("publish", bare, *flags)
    assert (ran.status, "--star-list keeps them in a file" in ran.err) == (1, True)
    assert cli("publish", bare, *flags, "--star-list", tmp_path / "stars.csv").status == 0


@pytest.mark.parametrize("encode_as", [producer.as_avro, producer.as_json])
def test_the_example_producer_names_its_camera_and_sends_metadata(encode_as):
    rows = [
        {"star_id": s, "bjd_tdb": "2460432.5", "mag": "11", "mag_err": "0.01", "x": x}
        for s, x in ("a1", "b2")
    ]
    block, end = (
        decode(encode_as(r)) for r in producer.night_records("f", "palma", date(2024, 5, 1), {"1": rows})
    )
    assert (block.photometry.camera, end.camera) == ("palma", "palma")
    assert block.photometry.metadata["x"].tolist() == [[1], [2]]
