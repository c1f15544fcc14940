"""Which camera each group of rows belongs to: a site, a detector, a filter, or whatever the files name."""

import zlib
from collections.abc import Collection

from streamer.errors import InputError
from streamer.limits import MAX_CAMERAS_PER_FIELD, MAX_ID_LENGTH
from streamer.readers.measurements import UNLABELLED, Measurements
from streamer.readers.table import key
from streamer.text import printable

_CHECKSUM_LENGTH = 9


def check_count(source: Measurements, groups: Collection[int]) -> None:
    """Refuse more groups than a field may have cameras: their column is likely to mean something else."""
    if len(groups) > MAX_CAMERAS_PER_FIELD:
        raise InputError(
            f"the files have over {MAX_CAMERAS_PER_FIELD} filters or cameras, such as "
            f"{source.groups.names[min(groups)]!r}; name the right column with --group-column, or give "
            "--group-column none"
        )


def full_name(source: Measurements, group: int) -> str:
    """A group's name under `--camera`, made fit to be an id; empty if nothing names it."""
    label, given = source.groups.names[group], source.options.camera
    if label in UNLABELLED and not source.in_flux_and_mag():
        label = ""
    if given and label.partition("/")[0] != given:
        label = f"{given}/{label}" if label else given
    name = printable(label)
    if len(name) > MAX_ID_LENGTH:
        return f"{name[: MAX_ID_LENGTH - _CHECKSUM_LENGTH]} {zlib.crc32(name.encode()):08x}"
    return name


def name_cameras(source: Measurements, groups: Collection[int]) -> dict[str, str]:
    """The camera for the full name of each of these groups.

    It is that name, but for a lone group that only a filter or the like sets apart. That is the unnamed
    camera, so that a field which never had cameras carries on.
    """
    known = source.options.known_cameras
    names = sorted({full_name(source, group) for group in groups})
    if len(names) == 1 and not source.names_cameras and (not known or "" in known):
        return {names[0]: known.get(names[0], "")}
    if len(names) > 1 and not source.names_cameras and not known:
        source.notes.remark(
            f"each of {', '.join(map(repr, names[:9]))} is a camera; if a later run may hold only one of "
            "them, give every run --camera or --camera-column, so that it keeps its name"
        )
    spellings: dict[str, str] = {}
    for name in names:
        if (other := spellings.setdefault(key(name), name)) != name:
            source.notes.remark(
                f"{other!r} and {name!r} are taken as two cameras; if they are one, spell it alike"
            )
    return {name: known.get(name, name) for name in names}
