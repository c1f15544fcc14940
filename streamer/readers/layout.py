"""What a table's columns mean: first by the user's flags, then by its product, then by the usual names."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from streamer.arrays import F64
from streamer.errors import InputError
from streamer.photometry import Direction
from streamer.readers import cells, positions, vocabulary
from streamer.readers.brightness import find_values
from streamer.readers.clock import LONGEST_SPREAD_DAYS, Clock
from streamer.readers.metadata import find_metadata
from streamer.readers.options import NO_COLUMN, ReadOptions
from streamer.readers.products import recognise
from streamer.readers.products.conventions import Product, Value
from streamer.readers.table import Batch, Table, key
from streamer.readers.time_columns import find_clock
from streamer.times import unit_vectors

_MAY_LABEL_ROWS = ("id", "name", "source", "sourceid")
_LARGEST_COUNT = 1e6
"""No frame has more sources, so a greater number is an id."""
_ANOTHER_STAR_RAD = np.radians(10 / 3600)
"""From one point to the next, a light curve's position seldom jumps so far."""
_STAR_ENTRIES = ("starid", "objname", "objectid", "object", "starname", "star", "target")


@dataclass(frozen=True)
class Layout:
    table: Table
    product: Product
    clock: Clock
    values: Sequence[Value]
    """One, or one for each star where they stand side by side. Columns have the table's own names."""
    star_column: str | None
    may_count_rows: bool
    """Whether that column, in the table of one frame, could be a running number."""
    by_position: bool
    """Whether positions must tell the stars, or must show first that the ids stay with them."""
    star_id: str
    """Of the file's one star, when no column names the stars."""
    frame_column: str | None
    frame_ids_last: bool
    """Whether the frame column can be trusted to name a frame for the whole season."""
    group_columns: Sequence[str]
    names_cameras: bool
    """Whether the first of them is a column of cameras, and not just of filters or the like."""
    header_group: Sequence[str]
    """What the header of one frame says of its site, camera and filter."""
    image_column: str | None
    """A frame id that starts with the camera's number."""
    position_columns: Sequence[str]
    position: Direction | None
    """Of the file's one star, or else of its field."""
    longitude_deg: float | None
    remarks: Sequence[str]

    def columns(self) -> list[str]:
        """The columns that must be read."""
        names = [self.star_column, self.frame_column, self.image_column, *self.clock.needs()]
        names += [name for value in self.values for name in (value.column, value.error, value.flag)]
        names += [q.source for value in self.values for q in value.metadata.values() if not q.in_header]
        return [name for name in (*names, *self.group_columns, *self.position_columns) if name]


def find_layout(table: Table, options: ReadOptions, detrended: bool) -> Layout:
    """Work out what a table's columns mean.

    With `detrended`, the most corrected brightness is chosen; without, the least.
    """
    table.sample(table.names[0])
    product = recognise(table, detrended)
    clock = find_clock(table, product, options)
    values, remarks = find_values(table, product, options, detrended, clock)
    if options.star_id:
        values = [replace(values[0], star_id=None)]
    star_column = (
        None if values[0].star_id or options.star_id else _star_column(table, product, options, clock)
    )

    stated_id = product.star_id or table.says(*_STAR_ENTRIES)
    # With --star-column none, the header may be naming the field and not the star.
    star_id = options.star_id or (None if options.star_column else stated_id) or table.stem
    frame_column = table.choose(
        options.frame_column, "--frame-column", vocabulary.FRAME + vocabulary.FRAME_COUNTER
    )
    camera_column, group_columns = _group_columns(table, product, options)
    taken = {star_column or "", *clock.needs(), *(n for v in values for n in (v.column, v.error or ""))}
    values = [replace(v, metadata=find_metadata(table, product, clock, v, taken)) for v in values]
    in_one_frame = not clock.columns and not group_columns and not options.group_column
    entries = (table.says(*spellings) for spellings in vocabulary.CAMERA_IN_HEADER if in_one_frame)
    ra, dec = table.find(vocabulary.RA), table.find(vocabulary.DEC)
    position_columns = (ra, dec) if ra and dec else ()
    may_count_rows = by_position = False
    if star_column and not options.star_column:
        may_count_rows, by_position = _doubt_ids(table, clock, star_column, position_columns)
    elif not star_column:
        one_a_file = options.star_id or values[0].star_id or product.star_id
        by_position = not one_a_file and _places_stars(table, clock, position_columns)
        if not (by_position or options.star_column) and _shares_times(table, clock, values[0], group_columns):
            raise InputError(  # it would be read as one noisy star
                f"{table.path} has several values at each time. If they are of different stars, name the ids "
                "with --star-column, or give each row's ra and dec in degrees; if the times were rounded, "
                f"export them with all digits; {table.listing()}"
            )
    in_header = positions.direction(
        table.says("raobj", "objctra", "ra", "radeg", "ratarg", "raj2000", "alpha"),
        table.says("decobj", "objctdec", "dec", "decl", "decdeg", "dectarg", "decj2000", "delta"),
    )
    site = table.says("longitude", "sitelong", "obsgeol", "longobs", "obslong", "observationsitelongitude")
    return Layout(
        table,
        product,
        clock,
        values,
        star_column,
        may_count_rows,
        by_position,
        star_id,
        frame_column,
        frame_ids_last=bool(options.frame_column) or frame_column in table.matching(vocabulary.FRAME),
        group_columns=group_columns,
        names_cameras=camera_column is not None,
        header_group=[entry for entry in entries if entry],
        image_column=table.find(["imageid"]) if product.camera_digits and not options.group_column else None,
        position_columns=position_columns,
        position=in_header or positions.from_name(stated_id or "") or positions.from_name(star_id),
        longitude_deg=positions.angle_deg(site or ""),
        remarks=[*table.remarks, *clock.remarks, *remarks],
    )


def _group_columns(table: Table, product: Product, options: ReadOptions) -> tuple[str | None, list[str]]:
    """The column of cameras, if there is one, and all the columns that set groups apart, with it first."""
    if options.group_column:
        groups = [table.choose(options.group_column, "--group-column")]
    else:
        usual = [*table.matching(vocabulary.CAMERA + vocabulary.LIKE_CAMERA), table.find(vocabulary.FILTER)]
        groups = [*table.matching(product.groups)] or usual
    camera = table.choose(options.camera_column, "--camera-column")
    if (options.camera_column or "").lower() == NO_COLUMN:
        groups = [name for name in groups if name not in table.matching(vocabulary.CAMERA)]
    elif not camera and not options.only_group:  # whose use is to give one camera a field of its own
        named = (name for name in table.matching(vocabulary.CAMERA) if name in groups)
        camera = next((name for name in named if any(cells.labels(table.sample(name))[1])), None)
    return camera, [name for name in dict.fromkeys([camera, *groups]) if name]


def is_catalog(table: Table, options: ReadOptions) -> bool:
    """Whether a table places stars rather than measures them."""
    if not (table.find(vocabulary.RA) and table.find(vocabulary.DEC)) or options.time_column:
        return False
    try:
        find_layout(table, options, detrended=False)
    except InputError:
        # Photometry that is refused must be refused as photometry; 2MASS gives the time of each source too.
        timed = table.find((*vocabulary.JULIAN, "time", "t"))
        return not timed or bool(table.find(["jm", "jmag", "photgmeanmag"]))
    return False


def lists_ephemerides(table: Table, options: ReadOptions) -> bool:
    """Whether each row is a signal, whose epoch would pass for the time of a measurement."""
    if options.time_column or not table.find(vocabulary.PERIOD):
        return False
    stars = table.find(vocabulary.STAR)
    if not stars or not any(key(name).startswith("epoch") for name in table.names):
        return False
    return 2 * len(set(cells.labels(table.sample(stars))[1])) > len(table.sample(stars))


def _sample_times(table: Table, clock: Clock) -> np.ndarray:
    return clock.jd(table, Batch({name: table.sample(name) for name in clock.needs() or table.names[:1]}))


def _star_column(table: Table, product: Product, options: ReadOptions, clock: Clock) -> str | None:
    if options.star_column:
        return table.choose(options.star_column, "--star-column")
    if product.star_id:
        return None
    found = {}
    for name in table.matching(vocabulary.STAR + vocabulary.STAR_OR_ROW):
        count = len(set(cells.labels(table.sample(name))[1]) - {""})
        unique = count > 1 and count == len(table.sample(name))
        if count and not (unique and key(name) in _MAY_LABEL_ROWS and _several_frames(table, clock)):
            found[name] = count
    # Where stars share times, a column that never changes names their field.
    if (
        len(found) > 1
        and table.is_small
        and len(np.unique(times := _sample_times(table, clock))) < len(times)
    ):
        found = {name: count for name, count in found.items() if count > 1} or found
    return next(iter(found), None)


def _several_frames(table: Table, clock: Clock) -> bool:
    times = _sample_times(table, clock)
    times = times[np.isfinite(times)]
    rising = len(times) > 2 and bool((np.diff(times) > 0).all())
    return rising or (len(times) > 1 and float(np.ptp(times)) > LONGEST_SPREAD_DAYS)


def _doubt_ids(table: Table, clock: Clock, column: str, position_columns: Sequence[str]) -> tuple[bool, bool]:
    """Whether a frame's ids could be a running number, and whether positions can and should check them."""
    if clock.columns and not position_columns:
        return False, False
    numbers = table.numbers(table.sample(column)[:1000])
    counts = bool(((numbers >= 0) & (numbers < _LARGEST_COUNT)).all())
    one_frame = not clock.columns or not _several_frames(table, clock)
    # Some pipelines give each detection an id of its own. A long table's `star_id` is taken at its word.
    of_detections = one_frame and key(column) in _MAY_LABEL_ROWS
    doubtful = of_detections or (counts and (one_frame or key(column) != "starid"))
    return counts and one_frame, doubtful and _places_stars(table, clock, position_columns)


def _places_stars(table: Table, clock: Clock, columns: Sequence[str]) -> bool:
    """Whether the positions are those of many stars, and not of the file's one star or of the telescope."""
    if not columns:
        return False
    ra, dec = positions.in_columns(table, columns, {name: table.sample(name) for name in columns})
    placed = np.isfinite(ra)
    if placed.sum() < 2:
        return len(placed) == 1 and bool(placed[0]) and not clock.columns
    times = _sample_times(table, clock)[placed]
    order = np.argsort(times, kind="stable")
    steps: F64 = np.linalg.norm(np.diff(unit_vectors(ra[placed], dec[placed])[order], axis=0), axis=1)
    together = np.diff(times[order]) == 0
    if together.mean() >= 0.5 and not steps[together].any():
        return False
    return not clock.columns or bool(np.mean(steps > _ANOTHER_STAR_RAD) > 0.25)


def _shares_times(table: Table, clock: Clock, value: Value, groups: Sequence[str]) -> bool:
    """Whether a table has several values at each time, as one of many stars has."""
    times, values = _sample_times(table, clock), table.numbers(table.sample(value.column))
    for name in groups:  # filters may expose together, so the first row's stands for them all
        codes = cells.labels(table.sample(name))[0]
        times[codes != codes[0]] = np.nan
    points = np.unique((times + 1j * values)[np.isfinite(times + values)])
    return len(points) > 2 and len(points) > 1.5 * len(np.unique(points.real))
