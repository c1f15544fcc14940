"""A catalogue table as arrays: ours, or one that Gaia, the TIC, 2MASS or USNO-B1.0 exports."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from streamer.arrays import F64, I64, Mask
from streamer.catalog import CatalogStar
from streamer.errors import InputError
from streamer.readers import cells, positions, vocabulary
from streamer.readers.catalog import archives
from streamer.readers.catalog.properties import PROPERTIES, SENTINELS, properties
from streamer.readers.notes import Notes
from streamer.readers.table import Table

_IDS = ("starid", "id", *vocabulary.STAR, "2mass", "usnob10", "number", "no")
_NOT_STARS = ("ARTIFACT", "DUPLICATE")


@dataclass(frozen=True)
class Sources:
    ids: Sequence[str]
    ra: F64
    dec: F64
    values: Mapping[str, F64]
    """Each of `PROPERTIES`; NaN where it is not known."""
    tic_ids: Sequence[str]
    archive: archives.Archive | None = None
    epoch_year: float = 2000.0

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, rows: I64) -> "Sources":
        """The sources in these rows."""
        return Sources(
            [self.ids[row] for row in rows],
            self.ra[rows],
            self.dec[rows],
            {name: values[rows] for name, values in self.values.items()},
            [self.tic_ids[row] for row in rows],
            self.archive,
            self.epoch_year,
        )

    def stars(self) -> list[CatalogStar]:
        """Each source as a `CatalogStar`."""
        table = np.column_stack([self.ra, self.dec, *self.values.values()]).tolist()
        names = ["ra", "dec", *self.values]
        return [
            CatalogStar(
                star_id=star_id,
                tic_id=tic_id or None,
                **{n: v for n, v in zip(names, row, strict=True) if v == v},
            )
            for star_id, tic_id, row in zip(self.ids, self.tic_ids, table, strict=True)
        ]


def of_stars(stars: Sequence[CatalogStar]) -> Sources:
    """Catalogue stars as arrays: the reverse of `Sources.stars`."""

    def column(name: str) -> F64:
        return np.array([getattr(star, name) for star in stars], np.float64)

    ids, tic_ids = [star.star_id for star in stars], [star.tic_id or "" for star in stars]
    return Sources(ids, column("ra"), column("dec"), {name: column(name) for name in PROPERTIES}, tic_ids)


def sources_in(table: Table, notes: Notes) -> Sources:
    """The usable stars of a catalogue table, one for each id, in the table's order."""
    archive = archives.recognise(table)
    id_column = table.find((*(archive.ids if archive else ()), *_IDS))
    ra, dec = table.find(vocabulary.RA), table.find(vocabulary.DEC)
    if not (id_column and ra and dec):
        missing = [ours for ours, found in (("star_id", id_column), ("ra", ra), ("dec", dec)) if not found]
        raise InputError(
            f"{table.path}: a catalogue needs the column {' and '.join(missing)}; {table.listing()}"
        )
    table.sample(id_column)
    for remark in table.remarks:
        notes.remark(remark, table.path)

    columns = _whole(table, notes)
    is_tic = archive is archives.ARCHIVES["tic"] and id_column in table.matching(["id"])
    tic_column = table.find(["ticid", "tic"]) or (id_column if is_tic else None)
    ids = cells.texts(columns[id_column])
    cells.check_ids(table.path, id_column, columns[id_column], ids)
    tic_texts = cells.texts(columns[tic_column]) if tic_column else [""] * len(ids)
    tic_ids = (text.upper().removeprefix("TIC").strip().removesuffix(".0") for text in tic_texts)
    ra_deg = positions.column_deg(table, ra, columns[ra], is_ra=True)
    dec_deg = positions.column_deg(table, dec, columns[dec], is_ra=False)
    unplaced = np.isnan(ra_deg + dec_deg) | np.isin(dec_deg, SENTINELS) | np.isin(ra_deg, (-99, -999, -9999))
    if (off := ~unplaced & ((np.abs(ra_deg - 90) > 270) | (np.abs(dec_deg) > 90))).any():
        row = int(off.argmax())
        raise InputError(
            f"{table.path}, row {row + 1}: ra {ra_deg[row]:g} and dec {dec_deg[row]:g} are not a position in "
            "degrees; check that the columns are not swapped"
        )
    sources = Sources(
        ids,
        np.where(ra_deg < 0, ra_deg + 360, ra_deg),
        dec_deg,
        properties(table, columns, notes),
        [text if text.isdecimal() and text.strip("0") else "" for text in tic_ids],
        archive,
        _epoch_year(table, archive, ra),
    )

    out = np.zeros(len(ids), bool)
    faults = {"no id or no position": unplaced | np.array([not text for text in ids])}
    if verdicts := table.find(["disposition", "disp"]):
        faults["an artefact or a duplicate, by the TIC's own account"] = np.isin(
            cells.texts(columns[verdicts]), _NOT_STARS
        )
    for reason, applies in faults.items():
        notes.drop(reason, int((new := applies & ~out).sum()), f"{table.path}, row {new.argmax() + 1}")
        out |= new
    again = _repeats(table, sources, out)
    notes.drop("the same star again", int(again.sum()), f"{table.path}, row {again.argmax() + 1}")
    if (out | again).all():
        raise InputError(f"{table.path} has no usable star: {'; '.join(notes.losses())}")
    return sources.take(np.flatnonzero(~(out | again)))


def _whole(table: Table, notes: Notes) -> dict[str, pa.Array]:
    """The columns that could matter; an archive's export has a hundred more."""
    spellings = (*_IDS, *vocabulary.RA, *vocabulary.DEC, *vocabulary.OF_CATALOGS, "usnob1", "dr3name")
    names = table.matching([*spellings, *(s for known, _, _ in PROPERTIES.values() for s in known)])
    parts: dict[str, list[pa.Array]] = {name: [] for name in names}
    for batch in table.batches(names):
        notes.count(table.path, batch)
        for name in names:
            parts[name].append(batch.columns[name])
    return {name: pa.chunked_array(arrays).combine_chunks() for name, arrays in parts.items()}


def _epoch_year(table: Table, archive: archives.Archive | None, ra: str) -> float:
    if archive is None or "2000" in ra:  # VizieR moves its "RAJ2000" to that epoch
        return 2000.0
    stated = [table.numbers(table.sample(name))[0] for name in table.matching(["refepoch"])]
    return next((float(year) for year in stated if 1900 < year < 2100), archive.epoch_year)


def _repeats(table: Table, sources: Sources, out: Mask) -> Mask:
    again = np.zeros(len(sources), bool)
    first: dict[str, int] = {}
    for row in np.flatnonzero(~out).tolist():
        if (earlier := first.setdefault(sources.ids[row], row)) != row:
            one, other = sources.take(np.array([earlier, row])).stars()
            if one != other:
                raise InputError(
                    f"{table.path}, rows {earlier + 1} and {row + 1}: the id {one.star_id!r} stands twice, "
                    "with different values; keep one row for each star"
                )
            again[row] = True
    return again
