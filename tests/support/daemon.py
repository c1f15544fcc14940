"""A small survey, a daemon to take it, and what came of it."""

import json
import shutil
import uuid
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import httpx
import numpy as np
from kafka import TopicPartition
from prometheus_client.parser import text_string_to_metric_families

from streamer.messages.records import Block
from streamer.messages.split import catalog_messages, night_messages
from streamer.services.daemon.daemon import Daemon
from streamer.services.kafka import clients
from streamer.services.publisher import publish
from streamer.services.settings import load
from streamer.services.subscriber import read_alerts
from streamer.simulate.season import Scenario, simulate
from streamer.store.folder import Folder
from tests.support.daemon_process import Process, eventually

TOKEN = "a-token-for-the-tests-alone"
SEASON = (2, 12)
"""Fields and nights: the least that gives several alerts."""


@cache
def survey(fields, nights):
    """The messages of each night, for all the fields; the first night brings the catalogues."""
    by_night = [[] for _ in range(nights)]
    for number in range(fields):
        field_id = f"field-{number}"
        season = simulate(Scenario.easy(stars=40, nights=nights, planets=3, binaries=0, seed=number))
        by_night[0] += catalog_messages(field_id, season.catalog)
        for messages, night in zip(by_night, season.nights, strict=True):
            messages += night_messages(field_id, night)
    return by_night


@dataclass(frozen=True)
class Outcome:
    photometry: dict
    """By field, the count and a hash of the stored measurements."""
    alerts: dict
    """By id, the bytes that were sent."""


class Site:
    """A data folder, and topics of its own on some broker."""

    def __init__(self, bootstrap, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        name = uuid.uuid4().hex[:8]
        self.values = {
            "bootstrap": bootstrap,
            "data_dir": self.folder / "data",
            "http": "127.0.0.1:0",
            "threads": 1,
            "group.name": name,
            "topics.partitions": 2,
            "daemon.min_free_mb": 0,
            "daemon.shutdown_seconds": 120,
        } | {
            f"topics.{topic}": f"{name}.{topic}"
            for topic in ("photometry", "alerts", "dead_letter", "heartbeat")
        }
        self.processes = []

    def set(self, **values):
        """Named as the flags of `load` are, as in `group__shared=True`."""
        self.values |= {name.replace("__", "."): value for name, value in values.items()}

    def twin(self, name):
        """Another daemon's settings for the same topics. Its logs go in a folder of their own."""
        other = Site(self.values["bootstrap"], self.folder / name)
        other.values, other.processes = dict(self.values), self.processes
        return other

    @property
    def flags(self):
        return [f"--set={name}={value}" for name, value in self.values.items()]

    @property
    def settings(self):
        return load(**self.values)

    def publish(self, nights):
        publish(self.settings, [message for night in nights for message in night])

    def send(self, *values, partition=0, **config):
        clients.ensure_topics(self.settings)
        with closing(clients.producer(self.settings, **config)) as producer:
            for value in values:
                producer.send(self.settings.topics.photometry, value, b"key", partition=partition).get()

    def daemon(self, accept_gap=False):
        return Daemon(self.settings, accept_gap)

    def drain(self, accept_gap=False):
        with self.daemon(accept_gap) as daemon:
            daemon.wait_until_idle()

    def allow_verdicts(self):
        (self.folder / "token").write_text(TOKEN)
        self.set(web__token_file=self.folder / "token")

    def lose_store(self):
        shutil.rmtree(self.settings.data_dir)

    def sql(self, query):
        """The rows from every file of a stopped daemon."""
        rows = []
        with Folder(self.settings.data_dir, read_only=True) as folder:
            for store in folder.open_all():
                with store.reading() as db:
                    rows += db.execute(query).fetchall()
        return rows

    def spawn(self, *flags, prepare=None):
        log = self.folder / f"{len(self.processes)}.log"
        self.processes.append(Process([*self.flags, *flags], log, prepare))
        return self.processes[-1]

    def admin(self):
        return closing(clients.admin(self.settings))

    def partition(self, number):
        return TopicPartition(self.settings.topics.photometry, number)

    def records(self, topic, count=0):
        """All that a topic holds, once that is `count` or more."""
        found = []

        def enough():
            batches = consumer.poll(100).values()
            found.extend(record for batch in batches for record in batch)
            return len(found) >= max(count, consumer.highwater(partition) or 0, end)

        with closing(clients.consumer(self.settings, fetch_max_wait_ms=100)) as consumer:
            partition = TopicPartition(getattr(self.settings.topics, topic), 0)
            consumer.assign([partition])
            end = consumer.end_offsets([partition])[partition]
            eventually(enough, 0)
        return found

    @staticmethod
    def await_surveys(daemon, count=2):
        """Let intake ask the broker so many times, polling in between, as it would to take new messages."""
        for _ in range(count):
            before = daemon._intake.surveyed_at
            eventually(lambda before=before: daemon._intake.surveyed_at > before)

    def alerts(self):
        """Also holds the topic to its promises: a repeat is identical, and none overtakes an earlier one."""
        alerts, latest = {}, {}
        for raw in read_alerts(self.settings):
            alert = json.loads(raw)
            if alert["alert_id"] not in alerts:
                assert alert["record_number"] == latest.get(alert["candidate_id"], 0) + 1
                latest[alert["candidate_id"]] = alert["record_number"]
            assert alerts.setdefault(alert["alert_id"], raw) == raw
        return alerts

    def outcome(self):
        query = """SELECT field_id, count(*), sum(hash(star_id, frame_id, night, bjd_tdb, mag, mag_err))
            FROM photometry GROUP BY field_id"""
        rows = self.sql(query)
        assert len(rows) == len({row[0] for row in rows}), "a field is in two stores"
        return Outcome({field_id: rest for field_id, *rest in rows}, self.alerts())

    def close(self):
        for process in self.processes:
            process.kill()


def get(daemon, path):
    # Plain HTTP: loading certificates would cost more than the request.
    return httpx.get(daemon.url.rstrip("/") + path, timeout=120, trust_env=False, verify=False)


def judge(daemon, candidate_id, verdict):
    """Record a verdict on a daemon of a site that allows them."""
    response = httpx.post(
        daemon.url.rstrip("/") + "/api/v1/verdicts",
        json={"candidate_id": candidate_id, "verdict": verdict},
        headers={"Authorization": f"Bearer {TOKEN}"},
        timeout=120,
        trust_env=False,
        verify=False,
    )
    assert response.is_success, response.text


def re_reduced(messages, shift_mag=0.05):
    """The same messages with every third star fainter, as after deblending."""

    def shifted(block):
        shift = np.float32(shift_mag) * (np.arange(len(block.photometry.mag)) % 3 == 0)[:, None]
        return replace(block, photometry=replace(block.photometry, mag=block.photometry.mag + shift))

    return [shifted(each) if isinstance(each, Block) else each for each in messages]


def metric(daemon, name, **labels):
    """The sum of the series that have these labels."""
    families = text_string_to_metric_families(get(daemon, "/metrics").text)
    samples = [
        sample for family in families for sample in family.samples if sample.name == f"streamer_{name}"
    ]
    assert samples, name
    return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


def probe(daemon, path):
    """The kinds of trouble that `/healthz` or `/readyz` names."""
    response = get(daemon, path)
    problems = response.json()["problems"]
    assert response.status_code == (503 if problems else 200)
    return problems


def is_idle(daemon):
    return not any(metric(daemon, gauge) for gauge in ("lag_messages", "backlog_nights", "outbox_alerts"))


def nights_done(daemon):
    return metric(daemon, "updates_total") - metric(daemon, "updates_total", outcome="failed")
