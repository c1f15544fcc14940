"""Sends a folder's files as they land, and closes each camera's nights."""

import time
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from streamer.errors import InputError, ServiceError
from streamer.messages.codec import decode, encode
from streamer.messages.records import Block, EndOfNight, Message, Tense
from streamer.messages.split import catalog_messages, night_messages
from streamer.photometry import Night, Photometry
from streamer.readers.field import Reading, read_nights
from streamer.readers.matching import CONFIRMING_FRAMES
from streamer.readers.notes import Notes
from streamer.readers.options import ReadOptions
from streamer.readers.star_list import Unmatched

from .. import logs
from ..publisher import publish
from ..settings import Settings
from .journal import Journal, OpenNight, Stamp
from .landing import Landing

_POLL_SECONDS = 0.5
_REST_PER_SCAN = 10
"""A huge folder is looked through less often, so that looking takes a tenth of the time at most."""
_RETRY_SECONDS = 2.0
_MOST_UNMATCHED_FILES = 100
"""That wait for more frames to confirm their stars. Each is read again with every file that lands."""
_NO_STAR = "none of its sources is at a star's position, or seen on other frames; is its astrometry right?"
_MOST_NOTES = 1000


class Watcher:
    """Sends frames at once, but a frame alone cannot show new stars, or errors that come from the scatter.

    So a night is read again as a whole when it closes, and the frames that then differ are sent again.
    """

    def __init__(
        self,
        settings: Settings,
        field_id: str,
        options: ReadOptions,
        landing: Landing,
        journal: Journal,
        tense: Tense,
        silence_seconds: float,
    ) -> None:
        self._settings, self._field_id, self._options, self._tense = settings, field_id, options, tense
        self._landing, self._journal, self._progress = landing, journal, journal.progress
        self._silence_seconds = silence_seconds
        self._heard_at: dict[str | None, float] = {None: time.monotonic()}
        """When each camera's latest file came; under None, any file."""
        self._started_at = time.monotonic()
        self._unmatched: dict[str, Stamp] = {}
        self._has_begun = False
        self._set_aside: dict[str, str] | None = None
        self._notes: set[str] = set()

    def run(self, until_idle: bool = False) -> None:
        """Watch for ever, waiting out the broker's outages; or until all is sent and closed."""
        trouble = None
        while True:
            began = time.monotonic()
            ready = self._landing.ready(self._journal.sent, began)
            rest_seconds = max(_POLL_SECONDS, _REST_PER_SCAN * (time.monotonic() - began))
            try:
                is_idle = self.step(ready, until_idle)
            except ServiceError as error:
                if until_idle:
                    raise
                if trouble != str(error):
                    logs.warning("cannot publish; the files wait", cause=str(error))
                trouble, rest_seconds = str(error), _RETRY_SECONDS
            else:
                if trouble:
                    logs.info("publishing again")
                trouble = None
                if is_idle and until_idle:
                    return
            time.sleep(rest_seconds)

    def step(self, ready: Mapping[str, Stamp], finish: bool = False) -> bool:
        """Send these files or, with none, close the silent nights. Says whether there was nothing to send."""
        self._report_set_aside()
        if not self._has_begun:  # even with no catalogue, this checks the broker and its topic
            publish(self._settings, catalog_messages(self._field_id, self._options.catalog))
            self._has_begun = True
        if any(self._unmatched.get(name) != stamp for name, stamp in ready.items()):
            self._heard_at[None] = time.monotonic()
            self._take(dict(ready), more_to_come=True)
            return False
        if self._landing.is_busy:
            return False

        def is_silent(camera: str | None) -> bool:
            return (
                finish
                or time.monotonic() - self._heard_at.get(camera, self._started_at) > self._silence_seconds
            )

        if ready and is_silent(None):
            self._take(dict(ready), more_to_come=False)
            return False
        for night in sorted(self._progress.open, key=lambda night: (night.night, night.camera)):
            if is_silent(night.camera):
                self._close(night)
        return True

    def _take(self, files: dict[str, Stamp], more_to_come: bool) -> None:
        """Send files together if they can be, and find the bad ones if not."""
        try:
            self._send(files, more_to_come)
        except ServiceError:
            raise
        except Exception as error:
            files = {name: stamp for name, stamp in files.items() if self._journal.sent.get(name) != stamp}
            if sum(map(self._is_sound, files)) < len(files):
                return  # the others come again, once a half-written one has had its time
            if not isinstance(error, InputError):
                raise
            if len(files) > 1:  # they do not go together
                for name, stamp in files.items():
                    self._take({name: stamp}, more_to_come)
            else:
                for name in files:
                    self._landing.refuse(name, str(error))

    def _is_sound(self, name: str) -> bool:
        """Whether a file could be sent by itself. If not, it is refused."""
        try:
            for night in read_nights([self._landing.folder / name], replace(self._options, star_list=None)):
                for block in self._blocks(night):
                    decode(encode(block))
        except Unmatched:
            pass
        except Exception as error:  # whatever one file does to a reader, the night must go on
            self._landing.refuse(name, str(error) if isinstance(error, InputError) else repr(error))
            return False
        return True

    def _send(self, files: dict[str, Stamp], more_to_come: bool) -> None:
        unmatched = dict(files)
        try:
            reading = self._read(files, more_to_come)
        except Unmatched:
            pass
        else:
            self._progress.cameras |= reading.cameras
            self._progress.calendars |= reading.calendars
            of_nights = [list(map(self._name, paths)) for paths in reading.files()]
            last_night = {name: index for index, names in enumerate(of_nights) for name in names}
            for index, night in enumerate(reading):
                self._send_night(night, of_nights[index])
                self._journal.save({n: unmatched.pop(n) for n in of_nights[index] if last_night[n] == index})
            # Such as those of another filter, under --only-group.
            self._journal.save(
                {n: unmatched.pop(n) for n in list(unmatched) if not reading.has_rows(self._path(n))}
            )
            self._tell(reading.notes)
        waiting = list(unmatched)[-_MOST_UNMATCHED_FILES:] if more_to_come else []
        for name in unmatched.keys() - waiting:
            self._landing.refuse(name, _NO_STAR)
        self._unmatched = {n: s for n, s in self._unmatched.items() if n not in files} | {
            n: files[n] for n in waiting
        }

    def _send_night(self, night: Night, names: list[str]) -> None:
        camera, frames = night.photometry.camera, len(night.photometry.frame_ids)
        own = {state.night: state for state in self._progress.open if state.camera == camera}
        for earlier in sorted(date for date in own if date < night.night):
            self._close(own[earlier])
        publish(self._settings, self._blocks(night))
        if (state := own.get(night.night)) is None:
            self._progress.open.append(state := OpenNight(camera, night.night))
        is_whole = not state.files and frames >= CONFIRMING_FRAMES
        state.stars = len(night.photometry.star_ids) if is_whole else None
        state.files = list(dict.fromkeys([*state.files, *names]))
        state.checksums |= _checksums(night.photometry)
        self._heard_at[camera] = time.monotonic()
        logs.info("published", night=night.night, camera=camera, files=len(names), frames=frames)

    def _close(self, state: OpenNight) -> None:
        closed = self._progress.closed.setdefault(state.camera, [])
        stars = state.stars or self._complete(state)
        # Late files are only a part of their night, whose counts were sent when it first closed.
        frames, stars = (None, None) if state.night in closed else (len(state.checksums), stars)
        publish(self._settings, [EndOfNight(self._field_id, state.night, frames, stars, state.camera)])
        closed.append(state.night)
        self._progress.open.remove(state)
        self._journal.save({})
        logs.info("closed a night", night=state.night, camera=state.camera, frames=len(state.checksums))

    def _complete(self, state: OpenNight) -> int | None:
        """Send the frames that differ when the night is read whole. Gives its count of stars, if sure."""
        kept = [name for name in state.files if self._path(name).exists()]
        try:
            for night in self._read(kept, more_to_come=False) if kept else ():
                whole = night.photometry
                if (whole.camera, night.night) == (state.camera, state.night):
                    checksums = _checksums(whole)
                    differs = [
                        state.checksums.get(frame) != checksum for frame, checksum in checksums.items()
                    ]
                    parts = (
                        replace(night, photometry=whole.part(slice(None), run)) for run in _runs(differs)
                    )
                    if any(differs):
                        publish(self._settings, (block for part in parts for block in self._blocks(part)))
                    state.checksums |= checksums
                    return len(whole.star_ids) if kept == state.files else None
        except InputError as error:
            logs.warning("a night's files cannot be read together", night=state.night, cause=str(error))
        return None

    def _read(self, names: Iterable[str], more_to_come: bool) -> Reading:
        options = replace(
            self._options,
            known_cameras=self._progress.cameras,
            known_calendars=self._progress.calendars,
            more_to_come=more_to_come,
        )
        return read_nights(map(self._path, names), options)

    def _path(self, name: str) -> Path:
        return self._landing.folder / name

    def _name(self, path: Path) -> str:
        return str(path.relative_to(self._landing.folder))

    def _blocks(self, night: Night) -> Iterator[Message]:
        return (m for m in night_messages(self._field_id, night, self._tense) if isinstance(m, Block))

    def _tell(self, notes: Notes) -> None:
        """Log each assumption and each reason for dropping rows once, and not for every file."""
        for kind, line in notes.by_kind().items():
            if kind not in self._notes and len(self._notes) < _MOST_NOTES:
                self._notes.add(kind)
                logs.info("note", note=line)

    def _report_set_aside(self) -> None:
        reasons, before = self._landing.set_aside, self._set_aside
        if reasons != before:
            for name, reason in reasons.items() - (before or {}).items():
                logs.warning("set a file aside", file=name, reason=reason)
            self._journal.list_set_aside(reasons)
            self._set_aside = reasons


def _checksums(photometry: Photometry) -> dict[str, int]:
    """A checksum of each frame's points, which the stars that are absent from it do not change."""
    stars = np.array([zlib.crc32(star_id.encode()) for star_id in photometry.star_ids], np.uint32)
    checksums = {}
    for frame, frame_id in enumerate(photometry.frame_ids):
        mag, mag_err = photometry.mag[:, frame], photometry.mag_err[:, frame]
        present = np.isfinite(mag_err)
        checksums[frame_id] = zlib.crc32(b"".join(a[present].tobytes() for a in (stars, mag, mag_err)))
    return checksums


def _runs(chosen: list[bool]) -> Iterator[slice]:
    """The runs of consecutive items that are chosen."""
    for is_chosen, run in groupby(range(len(chosen)), chosen.__getitem__):
        if is_chosen:
            indices = list(run)
            yield slice(indices[0], indices[-1] + 1)
