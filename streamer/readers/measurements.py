"""Files as rows of time, magnitude and error, with a count of every row that is left out."""

from collections.abc import Container, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from streamer.arrays import I32, Mask
from streamer.catalog import CatalogStar
from streamer.errors import InputError
from streamer.photometry import Direction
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
from streamer.readers.rows import OF_SOURCES, Rows, metadata_of, recast, row_type
from streamer.readers.star_list import Unmatched
from streamer.readers.table import Batch, Table
from streamer.readers.values import bad_flags, magnitudes

if TYPE_CHECKING:
    from streamer.readers.identify import Sources

_Fault = tuple[str, Mask, str | None]
"""Why rows are left out, which they are, and the column to quote."""
_FEWEST_SIZES = 3
"""A stable id's last star may come and go, but frames of so many sizes would have skipped others too."""

UNLABELLED = ("flux", "mag")
"""The groups of rows that no column sets apart. One star's fluxes and magnitudes share no zero point."""


@dataclass
class Measurements:
    """Reads files into rows, and gathers what the files say about their stars, frames and site."""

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
    spans: dict[Path, dict[int, tuple[float, float]]] = field(default_factory=dict)
    """By file and group, the first and last time."""
    _tables: int = 0
    _sources: "Sources | None" = None
    _doubtful_ids: Names = field(default_factory=Names)
    _counts: set[int] | None = field(default_factory=set)
    """The sizes of the frames that number their stars from 1 and place none; None once one skips a number."""
    _first_files: dict[str, Path] = field(default_factory=dict)
    _unlabelled_stars: dict[str, set[int]] = field(
        default_factory=lambda: {name: set() for name in UNLABELLED}
    )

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
        for rows in self.read_all(layouts):
            good += int(np.isfinite(rows["mag"]).sum())
            yield rows
        if not good:
            losses = "; ".join(self.notes.losses() or self.notes.remarks()) or "no photometry was given"
            hint = "; to pass over the flags, give --flag-column none" if "flagged in" in losses else ""
            if "at no star's position" in losses:
                raise Unmatched(
                    f"no usable measurement: {losses}; if the positions are coarse, raise --match-arcsec"
                )
            if "magnitude is a placeholder" in losses:
                hint += "; if the values are fluxes, name their column with --flux-column"
            raise InputError(f"no usable measurement: {losses}{hint}")

    def read_all(self, layouts: Iterable[Layout]) -> Iterator[Rows]:
        """Yield the rows of all the tables, usable or not. Those that go by position come last."""
        for rows in chain(chain.from_iterable(map(self._read_table, layouts)), self._identified()):
            if len(rows) and (group := self.groups.names[rows["group"][0]]) in UNLABELLED:
                self._unlabelled_stars[group].update(np.flatnonzero(np.bincount(rows["star"])).tolist())
            yield rows

    def _read_table(self, layout: Layout) -> Iterator[Rows]:
        """Yield one table's rows, in batches, and keep what it says about its stars and site."""
        self._learn(layout)
        path, rows_before = layout.table.path, 0
        self._tables += 1
        for batch in layout.table.batches(layout.columns()):
            self.notes.count(path, batch, len(layout.values))
            for rows in self._rows(layout, batch, rows_before) if len(batch) else ():
                self._note_span(path, rows)
                if not layout.by_position:
                    yield rows
                elif len(rows):
                    self._set_aside(rows)
            rows_before += len(batch)
        self._check_numbering(layout, rows_before)

    def _note_span(self, path: Path, rows: Rows) -> None:
        """Widen a file's span in each group of these rows to hold them all."""
        if len(rows):
            times = float(rows["jd_tdb"].min()), float(rows["jd_tdb"].max())
            spans = self.spans.setdefault(path, {})
            for group in np.flatnonzero(np.bincount(rows["group"])).tolist():
                both = (*times, *spans.get(group, ()))
                spans[group] = min(both), max(both)

    def _set_aside(self, rows: Rows) -> None:
        from streamer.readers.identify import Sources  # it needs SciPy, which is slow to import

        self._sources = self._sources or Sources(self.options, self.notes, self._doubtful_ids)
        self._sources.add(rows)

    def _identified(self) -> Iterator[Rows]:
        """Yield the rows that go by position, under their stars' numbers."""
        if self._counts and len(self._counts) >= _FEWEST_SIZES:
            raise InputError(
                f"every frame numbers its {min(self._counts):,} to {max(self._counts):,} sources "
                "without a gap, so a number is not one star's; add the columns ra and dec, or insist "
                "with --star-column"
            )
        for rows, ids, places in self._sources.identified() if self._sources else ():
            used = np.flatnonzero(np.bincount(rows["star"])).tolist()
            numbers = np.zeros(len(ids), np.int32)
            for index in used:
                numbers[index] = number = self.stars.number(ids[index])
                if number not in self.positions and np.isfinite(places[index, 0]):
                    self.positions[number] = tuple(places[index].tolist())
            rows["star"] = numbers[rows["star"]]
            yield recast(rows, row_type(metadata_of(rows)))

    def _check_numbering(self, layout: Layout, count: int) -> None:
        """Keep the evidence that frames with no positions merely count their rows."""
        if self._counts is not None and layout.may_count_rows and not layout.by_position:
            numbers = layout.table.numbers(layout.table.sample(layout.star_column or ""))
            self._counts = (
                self._counts | {count} if (np.diff(numbers) == 1).all() and numbers[0] <= 1 else None
            )

    def star_positions(self) -> list[Direction | None]:
        """Each star's position: from the catalogue, or else from the files or its name; None if unknown."""
        catalog = {star.star_id: (star.ra, star.dec) for star in self.options.catalog}
        return [
            catalog.get(name) or self.positions.get(number) or positions.from_name(name)
            for number, name in enumerate(self.stars.names)
        ]

    def in_flux_and_mag(self) -> bool:
        """Whether a star has both fluxes and magnitudes, and no column that sets them apart."""
        return not self._unlabelled_stars["flux"].isdisjoint(self._unlabelled_stars["mag"])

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
        if layout.star_column or layout.by_position:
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
        common = np.empty(len(batch), row_type({*metadata, *(OF_SOURCES if layout.by_position else ())}))
        common["jd_tdb"] = layout.clock.jd_tdb(layout.table, batch)
        common["place"] = layout.clock.place
        common["frame"] = self._ids(layout, batch, layout.frame_column, self.frames)
        names = self._doubtful_ids if layout.by_position else self.stars
        common["star"] = self._ids(layout, batch, layout.star_column, names)
        times = " + ".join(map(repr, layout.clock.columns))
        time_column = layout.clock.columns[0] if len(layout.clock.columns) == 1 else None
        for value in layout.values:
            rows = common if len(layout.values) == 1 else common.copy()
            nameless = self._find_stars(layout, batch, value, rows)
            rows["group"], unwanted = self._groups(layout, batch, value)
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
                nameless,
            ]
            flagged = [(f"flagged in {value.flag!r}", bad_flags(layout, batch, value), value.flag)]
            lost = self._count(layout, batch, rows_before, unplaced, np.zeros(len(batch), bool))
            bad = self._count(layout, batch, rows_before, flagged + faults, lost)
            rows["mag"][bad] = np.nan
            yield rows[~lost] if lost.any() else rows

    def _find_stars(self, layout: Layout, batch: Batch, value: Value, rows: Rows) -> _Fault:
        """Fill in what tells each row's star. Gives the rows that lack it."""
        if layout.by_position:
            rows["ra"], rows["dec"] = positions.in_columns(
                layout.table, layout.position_columns, batch.columns
            )
            rows["table"] = self._tables
            if not layout.star_column:
                return "no position", np.isnan(rows["ra"]), layout.position_columns[0]
        else:
            if not layout.star_column:
                rows["star"] = self.stars.number(value.star_id or layout.star_id)
            if layout.position_columns:
                self._locate(layout, batch, rows["star"])
        return "no star id", rows["star"] < 0, None

    def _count(
        self,
        layout: Layout,
        batch: Batch,
        rows_before: int,
        faults: list[_Fault],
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
        firsts = {name: batch.columns[name].take(first_row[new]) for name in layout.position_columns}
        ra_deg, dec_deg = positions.in_columns(layout.table, layout.position_columns, firsts)
        for number, ra, dec in zip(new, ra_deg.tolist(), dec_deg.tolist(), strict=True):
            if ra == ra:
                self.positions[number] = ra, dec
