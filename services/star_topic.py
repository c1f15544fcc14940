"""A field's list of stars in Kafka, where every site that feeds the field finds the same ids.

Two sites may add stars at once. Each addition says how long the list was when it was made, and counts only if
that still holds where it stands in the topic. So all readers agree, and the loser matches its stars anew.
"""

import uuid
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from kafka.errors import KafkaError
from pydantic import ValidationError

from streamer.catalog import CatalogStar
from streamer.readers.star_list import Unavailable
from streamer.record import Record

from .kafka import clients
from .settings import Settings
from .subscriber import NoTopic, read_alerts

_STARS_A_MESSAGE = 1500  # under 1 MB with the longest ids


class _Part(Record):
    field_id: str
    addition: str
    after: int
    is_last: bool
    stars: list[CatalogStar]


class TopicList:
    """It is read at its first use and after each addition."""

    def __init__(self, settings: Settings, field_id: str) -> None:
        self._field_id = field_id
        self._topic = f"{settings.topics.photometry[:243]}.stars"
        # It is made and read as the alert topic is: one partition, kept for ever, from its start.
        topics = settings.topics.model_copy(update={"alerts": self._topic})
        self._settings = settings.model_copy(update={"topics": topics})
        self._stars: list[CatalogStar] | None = None

    def stars(self) -> Sequence[CatalogStar]:
        if self._stars is None:
            self._stars, _ = self._read()
        return self._stars

    def extend(self, stars: Sequence[CatalogStar], after: int) -> bool:
        addition, self._stars = uuid.uuid4().hex, None
        with self._explained(), closing(clients.producer(self._settings)) as producer:
            for start in range(0, len(stars), _STARS_A_MESSAGE):
                stop = start + _STARS_A_MESSAGE
                part = _Part(
                    field_id=self._field_id,
                    addition=addition,
                    after=after,
                    is_last=stop >= len(stars),
                    stars=list(stars[start:stop]),
                )
                producer.send(
                    self._topic, part.model_dump_json(exclude_none=True).encode(), partition=0
                ).get()
        self._stars, counted = self._read()
        return addition in counted

    def _read(self) -> tuple[list[CatalogStar], set[str]]:
        """The field's stars, and the additions that count."""
        stars: list[CatalogStar] = []
        counted = set()
        begun: dict[str, list[CatalogStar]] = defaultdict(list)
        for part in self._parts():
            begun[part.addition] += part.stars
            if part.is_last and part.after == len(stars):
                stars += begun.pop(part.addition)
                counted.add(part.addition)
        return stars, counted

    def _parts(self) -> Iterator[_Part]:
        with self._explained():
            clients.ensure_topics(self._settings, self._topic)
            for value in read_alerts(self._settings):
                try:
                    part = _Part.model_validate_json(value)
                except ValidationError:  # not ours, and so on no site's list
                    continue
                if part.field_id == self._field_id:
                    yield part

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            try:
                yield
            except KafkaError as error:
                raise clients.explain(error, self._settings) from None
        except NoTopic:
            raise clients.Unreachable(f"the topic {self._topic} is not ready yet; try again") from None
        except clients.Refused as error:
            raise Unavailable(
                f"{error}. The topic {self._topic} keeps the ids of stars that are matched by position; "
                "--star-list keeps them in a file"
            ) from None
