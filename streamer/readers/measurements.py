"""Files as rows of time, magnitude and error, with a count of every row that is left out."""

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from streamer.arrays import F64, I32, Mask
from streamer.catalog import CatalogStar
from streamer.errors import InputError
from streamer.photometry import METADATA, Direction
from streamer.readers import cells, positions
from streamer.readers.catalog.properties import PROPERTIES
from streamer.readers.catalog.sources import sources_in
from streamer.readers.formats import open_table
from streamer.readers.layout import Layout, find_layout, is_catalog, lists_ephemerides
from streamer.readers.metadata import read_metadata
from streamer.readers.names import Names
from streamer.readers.notes import Notes
from streamer.readers.options import ReadOptions
from streamer.readers.products.conventions import Value
from streamer.readers.table import Batch, Table
from streamer.readers.values import bad_flags, magnitudes

ROW = np.dtype(
    [
        ("jd_tdb", "f8"),  # at `place`
        ("mag", "f8"),  # NaN if the point is flagged or missing
        ("mag_err", "f4"),  # NaN if the file gives none
        ("star", "i4"),
        ("frame", "i4"),  # -1 without an id
        ("group", "i4"),
        ("place", "i4"),
    ]
)
Rows = NDArray[Any]
"""Of `ROW`, and then a float for each of the `METADATA` that their files have."""

UNLABELLED = ("flux", "mag")
"""The groups of rows that no column sets apart. One star's fluxes and magnitudes share no zero point."""


def row_type(metadata: Container[str]) -> np.dtype[Any]:
    """The type of rows that have these metadata."""
    return np.dtype(ROW.descr + [(name, "f4") for name in METADATA if name in metadata])


def metadata_of(rows: Rows) -> Sequence[str]:
    """The names of the metadata that these rows have."""
    return (rows.dtype.names or ())[len(ROW.descr) :]


@dataclass
class Measurements:
    """Reads files into `ROW`s, and gathers what the files say about their stars, frames and site."""

    options: ReadOptions
    detrended: bool
    notes: Notes
    stars: Names = field(default_factory=Names)
    frames: Names = field(default_factory=Names)
    groups: Names = field(default_factory=Names)
    positions: dict[int, Direction] = field(default_factory=dict)
    """By star, as the files give them."""
    headers: dict[int, dict[str, float | str]] = field(default_factory=dict)
    """By star, the catalogue values that its file's header gives."""
    field_position: Direction | None = None
    longitudes_deg: dict[int, float] = field(default_factory=dict)
    """By group, as the headers give them."""
    names_cameras: bool = False
    """Whether a flag or a column of cameras was given."""
    in_space: bool = False
    frame_ids_last: bool = True
    unstated_times: str | None = None
    """The file and column of times that may or may not be corrected for light travel already."""
    _first_files: dict[str, Path] = field(default_factory=dict)
    _unlabelled_stars: dict[bool, set[int]] = field(default_factory=lambda: {True: set(), False: set()})

    def layouts(self, paths: Iterable[Path]) -> Iterator[Layout]:
        """Open each file and yield its layout, passing over the tables that are not photometry."""
        for path in paths:
            if layout := self.layout(open_table(path, self.options.encoding)):
                yield layout

    def layout(self, table: Table) -> Layout | None:
        """A table's layout; None for what lies beside photometry: its catalogue, and lists of signals."""
        if lists_ephemerides(table, self.options):
            self.notes.remark("passed over, since it lists periods and epochs, not measurements", table.path)
            return None
        try:
            return find_layout(table, self.options, self.detrended)
        except InputError as error:
            if not is_catalog(table, self.options):
                raise
            if self._is_our_catalog(table):
                return None
            raise InputError(f"{error}. If it is a catalogue, give it with --catalog") from None

    def _is_our_catalog(self, table: Table) -> bool:
        """Whether the table holds the same stars as `--catalog`.

        It is judged by its content, since a frame that lacks its time looks like a catalogue too, and must be
        refused.
        """
        try:
            return sources_in(table, Notes()).stars() == list(self.options.catalog)
        except InputError:
            return False

    def read(self, layouts: Iterable[Layout]) -> Iterator[Rows]:
        """Yield the rows of all the tables, in batches. Raises InputError at the end if none was usable."""
        good = 0
        for layout in layouts:
            for rows in self.read_table(layout):
                good += int(np.isfinite(rows["mag"]).sum())
                yield rows
        if not good:
            losses = "; ".join(self.notes.losses() or self.notes.remarks()) or "no photometry was given"
            hint = "; to pass over the flags, give --flag-column none" if "flagged in" in losses else ""
            if "magnitude is a placeholder" in losses:
                hint += "; if the values are fluxes, name their column with --flux-column"
            raise InputError(f"no usable measurement: {losses}{hint}")

    def read_table(self, layout: Layout) -> Iterator[Rows]:
        """Yield one table's rows, in batches, and keep what it says about its stars and site."""
        self._learn(layout)
        path, rows_before = layout.table.path, 0
        for batch in layout.table.batches(layout.columns()):
            self.notes.count(path, batch, len(layout.values))
            if len(batch):
                yield from self._rows(layout, batch, rows_before)
            rows_before += len(batch)

    def star_positions(self) -> list[Direction | None]:
        """Each star's position: from the catalogue, or else from the files or its name; None if unknown."""
        catalog = {star.star_id: (star.ra, star.dec) for star in self.options.catalog}
        return [
            catalog.get(name) or self.positions.get(number) or positions.from_name(name)
            for number, name in enumerate(self.stars.names)
        ]

    def in_flux_and_mag(self) -> bool:
        """Whether a star has both fluxes and magnitudes, and no column that sets them apart."""
        return not self._unlabelled_stars[True].isdisjoint(self._unlabelled_stars[False])

    def described(self, star: int, position: Direction) -> CatalogStar:
        """What a star's own file says of it."""
        place = {"star_id": self.stars.names[star], "ra": position[0], "dec": position[1]}
        return CatalogStar.model_validate(place | self.headers.get(star, {}))

    def note_unlisted(self, listed: Container[str]) -> None:
        """Remark on the stars that are not among the `listed` ids, if a catalogue was given."""
        missing = [name for name in self.stars.names if name not in listed]
        if missing and self.options.catalog:
            self.notes.remark(
                f"{len(missing):,} of {len(self.stars.names):,} stars are not in the catalogue, such as "
                f"{missing[0]!r}; its ids are like {self.options.catalog[0].star_id!r}, and "
                "`streamer catalog --stars` matches by position"
            )

    def check_correctable(self) -> None:
        """Raise InputError if some times do not say whether they are corrected for light travel.

        Call it before correcting them: doing that twice would shift an epoch by up to 8 minutes.
        """
        if self.unstated_times:
            raise InputError(
                f"{self.unstated_times} does not say whether it is JD, HJD or BJD, which differ by up to "
                "8 minutes; give --time-format jd, hjd or bjd"
            )

    def _learn(self, layout: Layout) -> None:
        table = layout.table
        for remark in layout.remarks:
            self.notes.remark(remark, table.path)
        errors = layout.values[0].error
        if not errors or not (table.numbers(table.sample(errors)) > 0).any():
            self.notes.remark("no errors are given, so they are estimated from the scatter", table.path)
        if not layout.clock.place_stated:
            self.unstated_times = self.unstated_times or f"{table.path}: column {layout.clock.columns[0]!r}"
        self.names_cameras |= layout.names_cameras or bool(self.options.camera)
        self.in_space |= layout.product.in_space
        self.frame_ids_last &= layout.frame_ids_last or not layout.frame_column
        if layout.star_column:
            self.field_position = self.field_position or layout.position
            return
        first = self._first_files.setdefault(layout.values[0].star_id or layout.star_id, table.path)
        if first != table.path and not self.options.star_id and not layout.product.name:
            remark = (
                "taken as one star with an earlier file of the same name or with the same name in its header"
            )
            self.notes.remark(f"{remark}; --star-column none names stars by their files", table.path)
        for value in layout.values:
            star = self.stars.number(value.star_id or layout.star_id)
            if position := value.position or layout.position:
                self.positions.setdefault(star, position)
            known = self.headers.setdefault(star, {})
            for name, (_, lowest, highest) in PROPERTIES.items():
                number = table.says_number(name, name.replace("dec", "decl"))
                if number and lowest <= number <= highest:
                    known.setdefault(name, number * (layout.product.pm_unit_mas if "pm" in name else 1))
            if "teff" not in known:
                known.pop("radius", None)  # it is then likely to be the aperture's
            if tic_id := table.says("ticid"):
                known["tic_id"] = tic_id

    def _rows(self, layout: Layout, batch: Batch, rows_before: int) -> Iterator[Rows]:
        metadata = {name for value in layout.values for name in value.metadata}
        common = np.empty(len(batch), row_type(metadata))
        common["jd_tdb"] = layout.clock.jd_tdb(layout.table, batch)
        common["place"] = layout.clock.place
        common["frame"] = self._ids(layout, batch, layout.frame_column, self.frames)
        common["star"] = self._ids(layout, batch, layout.star_column, self.stars)
        times = " + ".join(map(repr, layout.clock.columns))
        time_column = layout.clock.columns[0] if len(layout.clock.columns) == 1 else None
        for value in layout.values:
            rows = common if len(layout.values) == 1 else common.copy()
            if not layout.star_column:
                rows["star"] = self.stars.number(value.star_id or layout.star_id)
            if layout.position_columns:
                self._locate(layout, batch, rows["star"])
            rows["group"], unwanted = self._groups(layout, batch, value)
            if self.groups.names[rows["group"][0]] in UNLABELLED:
                self._unlabelled_stars[value.is_flux].update(
                    np.flatnonzero(np.bincount(rows["star"] + 1)[1:]).tolist()
                )
            known = read_metadata(layout.table, batch, value.metadata)
            for name in metadata:
                rows[name] = known.get(name, np.nan)
            rows["mag"], rows["mag_err"], faults = magnitudes(layout, batch, value)
            unplaced = [
                (
                    f"not of the filter or camera {self.options.only_group!r}",
                    unwanted,
                    next(iter(layout.group_columns), None),
                ),
                (f"no valid time in {times}", np.isnan(rows["jd_tdb"]), time_column),
                ("no star id", rows["star"] < 0, None),
            ]
            flagged = [(f"flagged in {value.flag!r}", bad_flags(layout, batch, value), value.flag)]
            lost = self._count(layout, batch, rows_before, unplaced, np.zeros(len(batch), bool))
            bad = self._count(layout, batch, rows_before, flagged + faults, lost)
            rows["mag"][bad] = np.nan
            yield rows[~lost] if lost.any() else rows

    def _count(
        self,
        layout: Layout,
        batch: Batch,
        rows_before: int,
        faults: list[tuple[str, Mask, str | None]],
        out: Mask,
    ) -> Mask:
        """Note each row under its first fault, unless it is `out` already; gives all that are now out."""
        for reason, applies, column in faults:
            if count := np.count_nonzero(new := applies & ~out):
                row = int(new.argmax())
                cell = f", {cells.texts(batch.columns[column][row : row + 1])[0][:40]!r}" if column else ""
                self.notes.drop(reason, int(count), f"{layout.table.path}, row {rows_before + row + 1}{cell}")
                out = out | new
        return out

    @staticmethod
    def _ids(layout: Layout, batch: Batch, column: str | None, known: Names) -> I32:
        if column is None:
            return np.full(len(batch), -1, np.int32)
        codes, ids = cells.labels(batch.columns[column])
        cells.check_ids(layout.table.path, column, batch.columns[column], ids)
        return known.numbers(codes, ids)

    def _groups(self, layout: Layout, batch: Batch, value: Value) -> tuple[I32, Mask]:
        """Each row's group, and the rows that `--only-group` leaves out."""
        parts = [cells.labels(batch.columns[name]) for name in layout.group_columns]
        if layout.image_column:
            codes, ids = cells.labels(batch.columns[layout.image_column])
            camera_codes, cameras = cells.labels(
                pa.array([text[: layout.product.camera_digits] for text in ids])
            )
            parts.append((camera_codes[codes], cameras))
        codes = np.zeros(len(batch), np.int32)
        groups: list[tuple[str, ...]] = [(layout.product.season, *layout.header_group)]
        for part_codes, labels in parts:
            pairs, inverse = np.unique(codes.astype(np.int64) * len(labels) + part_codes, return_inverse=True)
            codes = inverse.astype(np.int32)
            groups = [(*groups[pair // len(labels)], labels[pair % len(labels)]) for pair in pairs]
        names = ["/".join(filter(None, group)) for group in groups]
        only = self.options.only_group
        unwanted = np.array(
            [
                only not in (None, *group) and sorted((only or "").split("/")) != sorted(name.split("/"))
                for name, group in zip(names, groups, strict=True)
            ]
        )
        names = [name or UNLABELLED[not value.is_flux] for name in names]
        numbers = self.groups.numbers(codes, names)
        if layout.longitude_deg is not None:
            for name in names:
                self.longitudes_deg.setdefault(self.groups.number(name), layout.longitude_deg)
        return numbers, unwanted[codes]

    def _locate(self, layout: Layout, batch: Batch, star: I32) -> None:
        """Take the position of each new star from its first row."""
        first_row = np.full(len(self.stars.names) + 1, -1)
        first_row[star[::-1]] = np.arange(len(star))[::-1]
        new = [s for s in np.flatnonzero(first_row[:-1] >= 0).tolist() if s not in self.positions]
        if not new:
            return
        angles: list[F64] = [
            positions.column_deg(layout.table, name, batch.columns[name].take(first_row[new]), is_ra)
            for name, is_ra in zip(layout.position_columns, (True, False), strict=True)
        ]
        for number, ra, dec in zip(new, angles[0].tolist(), angles[1].tolist(), strict=True):
            if 0 <= ra <= 360 and abs(dec) <= 90 and (ra, dec) != (0, 0):
                self.positions[number] = ra, dec
