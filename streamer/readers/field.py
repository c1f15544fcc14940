"""A field's files, in any arrangement, as [star, frame] arrays of one camera's night after another."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import numpy as np

from streamer.arrays import F32, F64, I64, Mask
from streamer.errors import InputError
from streamer.photometry import Night, Photometry
from streamer.readers import cameras, values
from streamer.readers.clock import LONGEST_SPREAD_DAYS
from streamer.readers.curves import PLACEHOLDER, REPEATED
from streamer.readers.formats import files_in
from streamer.readers.frames import Frames, find_frames, ranks, time_name
from streamer.readers.layout import Layout
from streamer.readers.measurements import Measurements
from streamer.readers.notes import Notes
from streamer.readers.options import ReadOptions
from streamer.readers.rows import Rows, metadata_of
from streamer.readers.site import SLOTS_A_DAY, Calendar, at_longitude, find_calendars
from streamer.readers.sky import find_sky
from streamer.readers.spill import Spill
from streamer.times import Place

MOST_CELLS_A_NIGHT = 200_000_000

_SLOTS_A_BUCKET = 12
_SLOTS_A_GROUP = _SLOTS_A_BUCKET << 32
"""More than there are Julian dates, so that one number holds a row's group and its time."""
_MARGIN_SLOTS = 2  # a frame's rows can lie on both sides of the cut between two days of continuous data


def read_nights(
    paths: Iterable[Path], options: ReadOptions, progress: Callable[[list[Path]], Iterable[Path]] = iter
) -> "Reading":
    """Read every file, from its least corrected column. Nights are then built one at a time."""
    source = Measurements(options, detrended=False, notes=Notes())
    return Reading(source, source.layouts(progress(files_in(paths))))


@dataclass(frozen=True)
class _Camera:
    name: str
    groups: tuple[int, ...]
    calendar: Calendar


class Reading:
    """Each camera's nights, in order of their ends. `notes` is complete once they have all been taken."""

    def __init__(self, source: Measurements, layouts: Iterable[Layout]) -> None:
        self.notes = source.notes
        self._source = source
        self._spill = Spill()
        slots, places = self._take_in(layouts)
        self._sky = find_sky(source, places)
        self._id_order = np.argsort(np.argsort(np.array(source.stars.names, object)))
        self.cameras = cameras.name_cameras(source, slots)
        """The camera for each name in the files, as `ReadOptions.known_cameras` takes them."""
        self._noted: set[tuple[_Camera, date]] = set()
        found = self._find_cameras(slots)
        self.calendars = {camera.name: camera.calendar for camera, _ in found}
        ends = {
            (camera, night): end for camera, own in found for night, end in self._ends(camera, own).items()
        }
        self._nights = sorted(ends, key=lambda one: (ends[one], one[0].name, one[1]))

    def __len__(self) -> int:
        return len(self._nights)

    def __iter__(self) -> Iterator[Night]:
        errors = values.ErrorCheck()
        for camera, night in self._nights:
            # A night taken for the second time must not count its dropped rows again.
            notes = Notes() if (camera, night) in self._noted else self.notes
            self._noted.add((camera, night))
            yield Night(night, self._photometry(camera, night, notes, errors))
        errors.report(self.notes)

    def files(self) -> list[list[Path]]:
        """The files that each night may have rows from."""

        def reaches(spans: dict[int, tuple[float, float]], camera: _Camera, night: date) -> bool:
            slots = camera.calendar.slots(night)
            own = (spans[group] for group in camera.groups if group in spans)
            return any(
                slots.start <= last * SLOTS_A_DAY and first * SLOTS_A_DAY < slots.stop for first, last in own
            )

        files = self._source.spans.items()
        return [[path for path, spans in files if reaches(spans, *night)] for night in self._nights]

    def has_rows(self, path: Path) -> bool:
        """Whether a file had any row with a time and a star or a position."""
        return path in self._source.spans

    def _take_in(self, layouts: Iterable[Layout]) -> tuple[dict[int, set[int]], set[Place]]:
        """Set all rows aside. Gives the slots in which each group has rows, and the places of the times."""
        source = self._source
        slots: dict[int, set[int]] = defaultdict(set)
        places: set[Place] = set()
        frame_jd: dict[int, F64] = defaultdict(lambda: np.empty(0))
        for rows in source.read(layouts):
            if not len(rows):
                continue
            slot = (rows["jd_tdb"] * SLOTS_A_DAY).astype(np.int64)
            slot += rows["group"].astype(np.int64) * _SLOTS_A_GROUP
            self._spill.add(rows, slot // _SLOTS_A_BUCKET)
            held = [divmod(number, _SLOTS_A_GROUP) for number in ranks(slot)[0].tolist()]
            for group, number in held:
                slots[group].add(number)
            cameras.check_count(source, slots)
            places.update(map(Place, np.flatnonzero(np.bincount(rows["place"])).tolist()))
            groups = {group for group, _ in held}
            for group in groups:  # cameras may share frame ids
                if source.frame_ids_last and source.frames.names:
                    own = rows if len(groups) == 1 else rows[rows["group"] == group]
                    frame_jd[group] = self._check_frame_ids(own, frame_jd[group])
        return slots, places

    def _find_cameras(self, slots: dict[int, set[int]]) -> list[tuple[_Camera, list[int]]]:
        """Each camera, with the slots in which it has rows."""
        source = self._source
        groups = defaultdict(list)
        longitudes_deg = {}
        for group in sorted(slots):
            name = self.cameras[cameras.full_name(source, group)]
            groups[name].append(group)
            if group in source.longitudes_deg:
                longitudes_deg[name] = source.longitudes_deg[group]
        pooled = {name: sorted({s for group in own for s in slots[group]}) for name, own in groups.items()}
        given_deg = source.options.longitude_deg
        if source.in_space and given_deg is None:
            calendars = dict.fromkeys(groups, at_longitude(0))
        else:
            calendars = find_calendars(
                pooled,
                source.options.known_calendars,
                given_deg,
                longitudes_deg,
                self._sky.reference,
                self.notes,
            )
        return [(_Camera(name, tuple(own), calendars[name]), pooled[name]) for name, own in groups.items()]

    def _ends(self, camera: _Camera, slots: list[int]) -> dict[date, int]:
        """The last slot of each night in which a frame of the camera begins."""
        ends, inner = {}, set()
        for slot in slots:
            before, after = (camera.calendar.night(slot + side) for side in (-_MARGIN_SLOTS, _MARGIN_SLOTS))
            ends[before] = ends[after] = slot
            if before == after:
                inner.add(before)
        return {
            night: end for night, end in ends.items() if night in inner or len(self._rows(camera, night)[0])
        }

    def _check_frame_ids(self, rows: Rows, frame_jd: F64) -> F64:
        """Distrust ids that come round again. Gives a time of each frame seen so far, for the next call."""
        source = self._source
        frame_jd = np.append(frame_jd, np.full(len(source.frames.names) - len(frame_jd), np.nan))
        named = rows["frame"] >= 0
        frame, jd = rows["frame"][named], rows["jd_tdb"][named]
        new = np.isnan(frame_jd[frame])
        frame_jd[frame[new]] = jd[new]
        if (apart := np.abs(jd - frame_jd[frame]) > LONGEST_SPREAD_DAYS).any():
            source.frame_ids_last = False
            example = source.frames.names[frame[apart.argmax()]]
            self.notes.remark(
                f"frame ids such as {example!r} recur at other times, so frames are named by time"
            )
        return frame_jd

    def _rows(self, camera: _Camera, night: date) -> tuple[Rows, Frames | None]:
        """The rows of a camera's frames that begin in a night."""
        slots = camera.calendar.slots(night)
        first, stop = slots.start - _MARGIN_SLOTS, slots.stop + _MARGIN_SLOTS
        rows = self._spill.read(
            group * _SLOTS_A_GROUP // _SLOTS_A_BUCKET + bucket
            for group in camera.groups
            for bucket in range(first // _SLOTS_A_BUCKET, stop // _SLOTS_A_BUCKET + 1)
        )
        slot = (rows["jd_tdb"] * SLOTS_A_DAY).astype(np.int64)
        if not (near := (slot >= first) & (slot < stop)).all():
            rows, slot = rows[near], slot[near]
        if not len(rows):
            return rows, None
        frames = find_frames(rows, self._sky)
        if slots.start <= slot.min() and slot.max() < slots.stop:
            return rows, frames
        begins = np.full(len(frames.bjd_tdb), stop)
        np.minimum.at(begins, frames.of_row, slot)
        ours = ((begins >= slots.start) & (begins < slots.stop))[frames.of_row]
        return rows[ours], replace(frames, of_row=frames.of_row[ours])

    def _photometry(
        self, camera: _Camera, night: date, notes: Notes, errors: values.ErrorCheck
    ) -> Photometry:
        rows, frames = self._rows(camera, night)
        assert frames is not None
        names = self._source.stars.names
        _, star = ranks(self._id_order[rows["star"]])
        stars = np.empty(star.max() + 1, np.int64)
        stars[star] = rows["star"]
        frame, frame_ids, bjd_tdb = self._columns(rows, frames)
        shape = len(stars), len(frame_ids)
        if shape[0] * shape[1] > MOST_CELLS_A_NIGHT:
            raise InputError(
                f"the night of {night} has {shape[0]:,} stars on {shape[1]:,} frames, over the limit of "
                f"{MOST_CELLS_A_NIGHT:,} points; split the field, or give --frame-column"
            )
        if shape[0] > 2 and shape[1] == len(rows):
            notes.remark("on some nights no two stars share a frame; if they should, give --frame-column")

        last_row = np.full(shape, -1)
        np.maximum.at(last_row.reshape(-1), star * shape[1] + frame, np.arange(len(rows)))
        present = last_row >= 0
        mag = np.where(present, rows["mag"][last_row], np.nan)
        notes.drop(
            REPEATED, int(np.isfinite(rows["mag"]).sum() - np.isfinite(mag).sum()), f"night of {night}"
        )
        placeholder = values.placeholders(mag)
        notes.drop(PLACEHOLDER, int(placeholder.sum()), f"night of {night}")
        mag[placeholder] = np.nan
        mag_err = np.where(np.isnan(mag), np.nan, rows["mag_err"][last_row])
        values.complete_night_errors(mag, mag_err)
        errors.add(mag, mag_err)
        # A bad point keeps an error, which tells it from an absent one: sent again, it replaces a good one.
        mag_err[present & np.isnan(mag)] = values.DEFAULT_ERROR_MAG
        return Photometry(
            [names[number] for number in stars],
            frame_ids,
            bjd_tdb,
            mag.astype(np.float32),
            mag_err.astype(np.float32),
            frames.reference,
            frames.barycentric,
            camera.name,
            _metadata(rows, last_row, present),
        )

    def _columns(self, rows: Rows, frames: Frames) -> tuple[I64, list[str], F64]:
        """Each row's column in the night's arrays, with the columns' ids and times, in order of time."""
        source = self._source
        frame = frames.of_row
        _, column = ranks(frame)
        a_row = np.empty(column.max() + 1, np.int64)
        a_row[column] = np.arange(len(rows))

        given = np.full(len(a_row), -1, np.int32)
        if source.frame_ids_last:
            np.maximum.at(given, column, rows["frame"])
        jd = frames.naming_jd[frame[a_row]].tolist()
        for timespec in ("seconds", "milliseconds"):
            ids = [
                source.frames.names[number] if number >= 0 else time_name(time, timespec)
                for number, time in zip(given, jd, strict=True)
            ]
            if len(set(ids)) == len(ids):
                break
        else:  # the files' own counters tell apart frames with one time
            seen: Counter[str] = Counter()
            for index, name in enumerate(ids):
                seen[name] += 1
                ids[index] += f" #{seen[name]}" if seen[name] > 1 else ""
        bjd_tdb = frames.bjd_tdb[frame[a_row]]
        order = np.lexsort((np.array(ids), bjd_tdb))
        return np.argsort(order)[column], [ids[index] for index in order], bjd_tdb[order]


def _metadata(rows: Rows, last_row: I64, present: Mask) -> dict[str, F32]:
    """The rows' metadata as [star, frame], or as [frame] where the stars agree; none that is all unknown."""
    metadata = {}
    for name in metadata_of(rows):
        grid = np.where(present, rows[name][last_row], np.float32("nan"))
        least, most = np.fmin.reduce(grid), np.fmax.reduce(grid)
        if not np.isnan(least).all():
            metadata[name] = grid if (least < most).any() else least
    return metadata
