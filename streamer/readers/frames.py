"""Sorting a night's rows into frames, and giving each frame one time."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamer.arrays import F64, I64
from streamer.errors import InputError
from streamer.photometry import Direction
from streamer.readers.clock import LONGEST_SPREAD_DAYS
from streamer.readers.rows import Rows
from streamer.times import J2000_JD, SECOND_DAYS, Place, at_earth, to_barycentre, unit_vectors

_WIDEST_MATCH_DAYS = 60 * SECOND_DAYS
_SAME_TIME_DAYS = 0.05 * SECOND_DAYS


@dataclass(frozen=True)
class Sky:
    reference: Direction | None
    """The direction for which frame times are made barycentric."""
    toward: F64
    """Each star's unit vector; NaN if its position is not known."""


@dataclass(frozen=True)
class Frames:
    of_row: I64
    """Each row's frame, counted from 0."""
    bjd_tdb: F64
    naming_jd: F64
    """A time that depends as little as it can on which stars were read with the frame."""
    reference: Direction | None
    barycentric: bool


def find_frames(rows: Rows, sky: Sky) -> Frames:
    """Group a night's rows into frames, and give each frame one time, barycentric where that is possible."""
    jd, star = np.ascontiguousarray(rows["jd_tdb"]), rows["star"].astype(np.int64)
    places = [Place(place) for place in np.flatnonzero(np.bincount(rows["place"])).tolist()]
    if sky.reference is None and Place.EARTH in places and len(places) > 1:
        raise InputError(
            "some files have JD and others HJD or BJD, which cannot be joined without a position; "
            "give --position or --catalog"
        )
    frame = _match(rows, jd, star)
    one_time = False
    if frame is not None and len(places) == 1:
        earliest = np.full(frame.max() + 1, np.inf)
        np.minimum.at(earliest, frame, jd)
        one_time = bool((jd - earliest[frame]).max() < _SAME_TIME_DAYS / 50) and len(jd) > len(earliest)

    if sky.reference is None or (one_time and places == [Place.BARYCENTRE]):
        # The times stand as they are, and are taken to be for the field's centre.
        frame = _matched(frame, jd)
        times = _medians(frame, jd)
        return Frames(frame, times, times, None, Place.EARTH not in places)
    if one_time:
        frame = _matched(frame, jd)
        times = _medians(frame, jd)
        return Frames(frame, to_barycentre(times, sky.reference, places[0]), times, sky.reference, True)

    # Each star's time has its own correction. Without them, the stars of a frame agree.
    toward = sky.toward[star]
    located = ~np.isnan(toward[:, 0])
    toward[~located] = unit_vectors(*sky.reference)
    for place in places:
        here = slice(None) if len(places) == 1 else rows["place"] == place
        jd[here] = at_earth(jd[here], toward[here], place)
    frame = _matched(_match(rows, jd, star), jd)
    trusted = located | (np.bincount(frame, located)[frame] == 0)
    times = _medians(frame[trusted], jd[trusted])
    return Frames(frame, to_barycentre(times, sky.reference, Place.EARTH), times, sky.reference, True)


def time_name(jd: float, timespec: str = "seconds") -> str:
    """A Julian date in ISO form, rounded to the second or the millisecond."""
    seconds = round((jd - J2000_JD) / SECOND_DAYS, 0 if timespec == "seconds" else 3)
    return (datetime(2000, 1, 1, 12) + timedelta(seconds=seconds)).isoformat(timespec=timespec)


def ranks(values: np.ndarray) -> tuple[np.ndarray, I64]:
    """The distinct values in order, and each value's index among them.

    This is `np.unique` with its inverse, but by hashing, which is much faster when few values are distinct.
    """
    encoded = pc.dictionary_encode(pa.array(values))
    distinct, rank = np.unique(encoded.dictionary.to_numpy(), return_inverse=True)
    return distinct, rank[encoded.indices.to_numpy()]


def _matched(frame: I64 | None, jd: F64) -> I64:
    if frame is None:
        raise InputError(
            f"the frames after {time_name(jd.min())} cannot be matched by time, since the stars' times "
            "differ by more than the cadence; give --catalog with their positions, or --frame-column"
        )
    return frame


def _match(rows: Rows, jd: F64, star: I64) -> I64 | None:
    """Each row's frame: by id if every row has one that tells the frames apart, and otherwise by time."""
    if (rows["frame"] >= 0).all():
        ids, frame = ranks(np.ascontiguousarray(rows["frame"]))
        any_time = np.empty(len(ids))
        any_time[frame] = jd
        if np.abs(jd - any_time[frame]).max() < LONGEST_SPREAD_DAYS:
            return frame
    return _match_by_time(jd, star)


def _match_by_time(jd: F64, star: I64) -> I64 | None:
    """Each row's frame, from its time; None if a star would then be on one frame at two times.

    Times are of one frame if they are closer than a minute, and than half of any star's shortest step.
    """
    times, rank = ranks(jd)
    gaps = np.diff(times)
    if (gaps > _WIDEST_MATCH_DAYS).all():
        return rank
    stars, order = np.divmod(np.sort(star * len(times) + rank), len(times))
    steps = np.diff(times[order])
    is_step = (np.diff(stars) == 0) & (steps > _SAME_TIME_DAYS)
    widest_days = min(_WIDEST_MATCH_DAYS, steps[is_step].min(initial=np.inf) / 2)
    frame_of_time = np.concatenate([[0], np.cumsum(gaps > widest_days)])
    if (is_step & (np.diff(frame_of_time[order]) == 0)).any():
        return None
    return np.asarray(frame_of_time[rank], np.int64)


def _medians(frame: I64, jd: F64) -> F64:
    times, rank = ranks(jd)
    counts = np.bincount(frame)
    ordered = np.sort(frame * len(times) + rank) % len(times)
    return np.asarray(times[ordered[np.cumsum(counts) - counts + (counts - 1) // 2]])
