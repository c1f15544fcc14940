"""From a well-formed message to a usable one. A bad value costs its point; a bad shape or time, the lot."""

import math
from collections import Counter
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from streamer import limits
from streamer.arrays import F32, F64, Mask
from streamer.catalog import CatalogStar
from streamer.messages.records import BadMessage, Block, CatalogRows, EndOfNight, Message
from streamer.messages.wire import BlockV1, BlockV2, CatalogV1, EndOfNightV1, EndOfNightV2, Wire
from streamer.photometry import METADATA, Photometry
from streamer.times import ORDINAL_JD

_MAG_RANGE = (-limits.MAX_ABS_MAG, limits.MAX_ABS_MAG)
# Well beyond any real star: Barnard's Star moves 10,400 mas a year, and Proxima's parallax is 768 mas.
_CATALOG_RANGES = {
    "ra": (0, 360),
    "dec": (-90, 90),
    "vmag": _MAG_RANGE,
    "jmag": _MAG_RANGE,
    "hmag": _MAG_RANGE,
    "kmag": _MAG_RANGE,
    "pmra": (-20_000, 20_000),
    "pmdec": (-20_000, 20_000),
    "parallax": (-900, 900),
    "teff": (100, 1e6),
    "radius": (1e-4, 1e4),
}


def accept(wire: Wire) -> Message:
    match wire:
        case BlockV1():
            return _block(wire)
        case EndOfNightV1():
            _check_night(wire.night)
            camera = wire.camera if isinstance(wire, EndOfNightV2) else None
            return EndOfNight(wire.field_id, wire.night, wire.frames, wire.stars, camera or "")
        case CatalogV1():
            return _catalog(wire)


def _block(wire: BlockV1) -> Block:
    bjd_tdb = np.array(wire.bjd_tdb)
    _check_times(bjd_tdb, wire.night)
    frame_ids = wire.frame_ids or [f"{time:.6f}" for time in wire.bjd_tdb]
    if len(frame_ids) != len(bjd_tdb):
        raise BadMessage("mismatched_lengths", f"{len(frame_ids)} frame_ids for {len(bjd_tdb)} times")
    _check_distinct("star_ids", wire.star_ids)
    _check_distinct("frame_ids" if wire.frame_ids else "bjd_tdb", frame_ids)

    shape = len(wire.star_ids), len(bjd_tdb)
    mag = _numbers("mag", wire.mag, shape)
    mag_err = _numbers("mag_err", wire.mag_err, shape)
    flagged = np.zeros(shape, bool) if wire.flag is None else _flagged(wire.flag, shape)
    offered = ~np.isnan(mag) & ~flagged
    absent = np.isnan(mag) & ~np.isfinite(mag_err) & ~flagged
    least_err, most_err = limits.MAG_ERR_RANGE
    usable = offered & (np.abs(mag) <= limits.MAX_ABS_MAG) & (mag_err >= least_err) & (mag_err <= most_err)

    photometry = Photometry(
        wire.star_ids,
        frame_ids,
        bjd_tdb,
        np.where(usable, mag, np.float32("nan")),
        np.where(usable, mag_err, np.where(absent, np.float32("nan"), np.float32(1))),
        reference=(wire.reference.ra, wire.reference.dec) if wire.reference else None,
        barycentric=wire.barycentric,
    )
    bad_values = int(np.count_nonzero(offered) - np.count_nonzero(usable))
    if isinstance(wire, BlockV2):
        metadata, bad_metadata = _metadata(wire, shape)
        photometry = replace(photometry, camera=wire.camera or "", metadata=metadata)
        bad_values += bad_metadata
    return Block(wire.field_id, wire.night, photometry, wire.tense, bad_values)


def _metadata(wire: BlockV2, shape: tuple[int, int]) -> tuple[dict[str, F32], int]:
    """Return the metadata that have any value, and how many impossible values became unknown."""
    metadata, bad_values = {}, 0
    stars, frames = shape
    for name in METADATA:
        if (sent := getattr(wire, name)) is None:
            continue
        by_frame = stars > 1 and len(sent) == frames * (4 if isinstance(sent, bytes) else 1)
        values = _numbers(name, sent, (1, frames))[0] if by_frame else _numbers(name, sent, shape)
        if name == "pier_side":
            possible = (values == 0) | (values == 1)
        else:
            possible = np.abs(values) <= limits.MAX_ABS_METADATA
        bad_values += int(np.count_nonzero(~possible & ~np.isnan(values)))
        if possible.any():
            metadata[name] = np.where(possible, values, np.float32("nan"))
    return metadata, bad_values


def _midnight_jd(day: date) -> float:
    return day.toordinal() + ORDINAL_JD


def _check_night(night: date) -> None:
    if not limits.FIRST_NIGHT <= night <= limits.LAST_NIGHT:
        raise BadMessage(
            "absurd_time", f"night {night} is outside {limits.FIRST_NIGHT} to {limits.LAST_NIGHT}"
        )


def _check_times(bjd_tdb: F64, night: date) -> None:
    _check_night(night)
    earliest, latest = (_midnight_jd(night) + days for days in limits.NIGHT_SPAN_DAYS)
    outside = bjd_tdb[~((bjd_tdb >= earliest) & (bjd_tdb <= latest))]
    if not outside.size:
        return
    time = float(outside[0])
    if not _midnight_jd(limits.FIRST_NIGHT) <= time <= _midnight_jd(limits.LAST_NIGHT):
        raise BadMessage("absurd_time", f"bjd_tdb {time} is absurd; send full Julian dates, not MJD")
    day = date.fromordinal(int(time - ORDINAL_JD))
    raise BadMessage(
        "wrong_night",
        f"bjd_tdb {time} falls on {day}, not in the night of {night}; a block holds one night, "
        "named by the date of its evening",
    )


def _check_distinct(name: str, ids: list[str]) -> None:
    if len(set(ids)) < len(ids):
        [(repeated, times)] = Counter(ids).most_common(1)
        raise BadMessage("repeated_id", f"{name} holds {repeated!r} {times} times; a block may hold it once")


def _check_length(name: str, values: bytes | list[Any], shape: tuple[int, int], item_bytes: int) -> None:
    unit, each = ("bytes", item_bytes) if isinstance(values, bytes) else ("values", 1)
    stars, frames = shape
    if len(values) != stars * frames * each:
        raise BadMessage(
            "mismatched_lengths",
            f"{name} has {len(values)} {unit}, but {stars} stars on {frames} frames "
            f"need {stars * frames * each} in one flat array"
            + (", or one value a frame" if name in METADATA else ""),
        )


def _numbers(name: str, values: bytes | list[Any], shape: tuple[int, int]) -> F32:
    """Return [star, frame] values, with NaN for a missing one and infinity for one that is no number."""
    _check_length(name, values, shape, item_bytes=4)
    if isinstance(values, bytes):
        return np.frombuffer(values, "<f4").reshape(shape)
    types = set(map(type, values))
    if types & {list, dict}:
        raise BadMessage("invalid_field", f"{name} is nested; send one flat array, star after star")
    if not types <= {float, type(None)}:
        values = list(map(_number, values))
    with np.errstate(over="ignore"):
        return np.array(values, np.float64).astype(np.float32).reshape(shape)


def _number(value: object) -> float:
    if value is None:
        return math.nan
    if type(value) is float or (type(value) is int and abs(value) < 2**63):
        return float(value)
    return math.inf


def _flagged(flags: bytes | list[Any], shape: tuple[int, int]) -> Mask:
    _check_length("flag", flags, shape, item_bytes=1)
    if isinstance(flags, bytes):
        return np.frombuffer(flags, np.uint8).astype(bool).reshape(shape)
    if not set(map(type, flags)) <= {int, bool, float, type(None)}:
        raise BadMessage("invalid_field", "flag must be one flat array of numbers, 0 for a good point")
    return np.fromiter(map(bool, flags), bool, len(flags)).reshape(shape)


def _catalog(wire: CatalogV1) -> CatalogRows:
    stars = []
    bad_values = 0
    wire.stars.reverse()
    while wire.stars:
        row = wire.stars.pop()  # so that the rows are not held in both forms
        known = {}
        bad_in_row = 0
        for name, (least, most) in _CATALOG_RANGES.items():
            value = _number(getattr(row, name))
            if least <= value <= most:
                known[name] = value
            elif not math.isnan(value):
                bad_in_row += 1
        if "ra" in known and "dec" in known:
            stars.append(CatalogStar(star_id=row.star_id, tic_id=row.tic_id, **known))
            bad_values += bad_in_row
        else:
            bad_values += 1
    return CatalogRows(wire.field_id, stars, bad_values)
