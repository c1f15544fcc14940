"""A stream of messages into a store, with no broker between."""

import shutil
from dataclasses import replace
from datetime import date, timedelta
from functools import cache

import numpy as np
import pytest

from streamer.messages.codec import encode
from streamer.messages.records import Block, EndOfNight
from streamer.messages.split import catalog_messages, night_messages
from streamer.photometry import Photometry
from streamer.pipeline.backlog import process_next
from streamer.pipeline.intake import Delivery, take
from streamer.pipeline.replay import replay
from streamer.settings import Science
from streamer.simulate.season import Scenario, simulate
from streamer.store.folder import Folder
from streamer.store.models import latest_view
from streamer.store.positions import Position
from streamer.times import ORDINAL_JD

FIELD = "field"
STARS = tuple(f"star-{number}" for number in range(5))


def day(number):
    return date(2024, 5, 1) + timedelta(number)


def block(number, frames=range(4), stars=STARS, field_id=FIELD, shift_mag=0.0, **changes):
    """Too few points to vet, so its updates are quick. A point's value follows from its star and frame."""
    night = day(number)
    mag = [
        [
            10 + STARS.index(star) + 0.01 * np.sin(number + frame * (2 + STARS.index(star))) + shift_mag
            for frame in frames
        ]
        for star in stars
    ]
    photometry = Photometry(
        star_ids=list(stars),
        frame_ids=[f"{night}/{frame}" for frame in frames],
        bjd_tdb=night.toordinal() + ORDINAL_JD + 0.9 + 0.01 * np.array(frames),
        mag=np.array(mag, np.float32),
        mag_err=np.full((len(stars), len(frames)), 0.01, np.float32),
    )
    return Block(field_id, night, replace(photometry, **changes))


def end(number, field_id=FIELD, **counts):
    return EndOfNight(field_id, day(number), **counts)


def nights(*numbers, field_id=FIELD):
    return [each for n in numbers for each in (block(n, field_id=field_id), end(n, field_id=field_id))]


class Stream:
    def __init__(self, path):
        self.folder = Folder(path)
        self.offset = 0

    @property
    def store(self):
        return self.folder.open(0)

    def send(self, *messages, partition=0):
        values = [each if isinstance(each, bytes | None) else encode(each) for each in messages]
        deliveries = [Delivery(offset, value) for offset, value in enumerate(values, self.offset)]
        self.offset += len(values)
        return take(self.folder, partition, deliveries, Position("photometry", self.offset, 2))

    def work(self, science=None, **resources):
        """Every update that is due, and every failure."""
        return list(iter(lambda: process_next(self.store, science or Science(), **resources), None))

    def run(self, *messages):
        self.send(*messages)
        return self.work()

    def restart(self):
        self.folder.close()

    def view(self, field_id=FIELD):
        return latest_view(self.store, field_id)

    def used_nights(self):
        return sorted({int(night) - day(0).toordinal() for night in self.view().cameras[0].data.night})

    def sql(self, query, partition=0):
        with self.folder.open(partition).reading() as db:
            return db.execute(query).fetchall()


@cache
def season():
    return simulate(Scenario.easy(stars=30, nights=16, planets=3, binaries=0))


def season_messages(start=0, stop=None, field_id=FIELD):
    catalog = [] if start else catalog_messages(field_id, season().catalog)
    return [
        *catalog,
        *(each for night in season().nights[start:stop] for each in night_messages(field_id, night)),
    ]


@cache
def _searched_once(root):
    path = root / "searched-season"
    with Folder(path) as folder:
        arguments = folder.open(0), FIELD, season().nights[:-1], season().catalog, Science()
        [update] = replay(*arguments, search="last", destination="topic")
    assert update.alerts
    return path


def searched_season(tmp_path_factory, path):
    """Put there a store with all but the last night of `season`, its candidates, and their unsent alerts."""
    return shutil.copytree(_searched_once(tmp_path_factory.getbasetemp()), path)


@pytest.fixture
def stream(tmp_path):
    stream = Stream(tmp_path / "data")
    with stream.folder:
        yield stream


@pytest.fixture
def searched(tmp_path_factory, tmp_path):
    stream = Stream(searched_season(tmp_path_factory, tmp_path / "searched"))
    with stream.folder:
        yield stream
