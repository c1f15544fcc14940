"""Joining catalogues by position."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from streamer.arrays import F64, I64
from streamer.readers.catalog.archives import ARCHIVES
from streamer.readers.catalog.sources import Sources
from streamer.readers.notes import Notes
from streamer.times import unit_vectors

MATCH_ARCSEC = 3.0

_ARCSEC = np.pi / 180 / 3600
_ALIKE_MAG = 1.0
_ECHO_RADII = 2.0


def build(
    tables: Sequence[Sources], own: Sources | None, match_arcsec: float, neighbour_arcsec: float, notes: Notes
) -> Sources:
    """Merge catalogues by position into one.

    With `own` stars, only those and their neighbours are kept; without, the first table gives the ids.
    """
    named = [table if own is None and i == 0 else _prefixed(table) for i, table in enumerate(tables)]
    if not named:
        assert own is not None
        return own
    ranks = [*ARCHIVES.values(), None]
    in_order = sorted(named, key=lambda table: ranks.index(table.archive))
    merged = in_order[0]
    for table in in_order[1:]:
        merged = _merge(merged, table, match_arcsec, renames=own is None and table is named[0])
    return _unique(merged if own is None else _around(own, merged, match_arcsec, neighbour_arcsec, notes))


def counterparts(targets: Sources, among: Sources, radius_arcsec: float) -> I64:
    """For each target its row in `among`, or -1. No row is given twice.

    Of several within the radius, the nearest of the bright ones is the source of the light. The very nearest
    may be a faint companion, and the star itself would then pass for its own brighter neighbour.
    """
    vectors = _toward(targets, targets.epoch_year)
    # Stars of known motion are sought at both epochs, since a survey's list seldom states its own.
    years = {targets.epoch_year, among.epoch_year} if targets.archive is None else {targets.epoch_year}
    tree = KDTree(vectors)
    found = [
        tree.sparse_distance_matrix(
            KDTree(_toward(among, year)), radius_arcsec * _ARCSEC, output_type="ndarray"
        )
        for year in sorted(years)
    ]
    pairs = np.concatenate(found)
    mag = np.full(len(among), 99.0)
    for band in ("kmag", "hmag", "jmag", "vmag"):
        mag = np.where(np.isnan(among.values[band]), mag, among.values[band])
    brightest = np.full(len(targets), np.inf)
    np.minimum.at(brightest, pairs["i"], mag[pairs["j"]])
    is_faint = mag[pairs["j"]] > brightest[pairs["i"]] + _ALIKE_MAG

    partner = np.full(len(targets), -1)
    taken: set[int] = set()
    for target, row, _ in pairs[np.lexsort((pairs["j"], pairs["i"], pairs["v"], is_faint))].tolist():
        if partner[target] < 0 and row not in taken:
            partner[target] = row
            taken.add(row)
    return partner


def _toward(sources: Sources, year: float) -> F64:
    """Unit vectors at an epoch; a star of unknown motion stays where it is."""
    ra, dec = np.radians(sources.ra), np.radians(sources.dec)
    east = np.column_stack([-np.sin(ra), np.cos(ra), np.zeros_like(ra)])
    north = np.column_stack([-np.sin(dec) * np.cos(ra), -np.sin(dec) * np.sin(ra), np.cos(dec)])
    pmra, pmdec = (np.nan_to_num(sources.values[name])[:, None] for name in ("pmra", "pmdec"))
    moved = (pmra * east + pmdec * north) * (year - sources.epoch_year) * _ARCSEC / 1000
    return np.asarray(unit_vectors(sources.ra, sources.dec) + moved)


def _nearest_arcsec(sources: Sources, others: Sources) -> F64:
    tree = KDTree(_toward(others, sources.epoch_year))
    return np.asarray(tree.query(_toward(sources, sources.epoch_year))[0] / _ARCSEC)


def _merge(trusted: Sources, table: Sources, radius_arcsec: float, renames: bool) -> Sources:
    partner = counterparts(table, trusted, radius_arcsec)
    rows = np.flatnonzero(partner >= 0)
    merged = _filled(trusted, partner[rows], table.take(rows), renames)
    # Plates and coarser pixels displace a star by some arcseconds; kept, it would blend with itself.
    new = (partner < 0) & (renames or _nearest_arcsec(table, trusted) > _ECHO_RADII * radius_arcsec)
    return _joined(merged, table.take(np.flatnonzero(new)))


def _around(
    own: Sources, known: Sources, radius_arcsec: float, neighbour_arcsec: float, notes: Notes
) -> Sources:
    partner = counterparts(own, known, radius_arcsec)
    rows = np.flatnonzero(partner >= 0)
    near = _nearest_arcsec(known, own) <= neighbour_arcsec
    near[partner[rows]] = False
    notes.remark(
        f"{len(rows):,} of your {len(own):,} stars have a counterpart within {radius_arcsec:g} arcsec"
    )
    if len(lost := np.flatnonzero(partner < 0)):
        apart_arcsec = _nearest_arcsec(own.take(lost), known)
        if (close := apart_arcsec < 5 * radius_arcsec).any():
            notes.remark(
                f"stars such as {own.ids[lost[close.argmax()]]!r} have none, but a neighbour at "
                f"{apart_arcsec[close.argmax()]:.1f} arcsec; if that is the star itself, raise "
                "--match-arcsec, or it will be rejected as a blend"
            )
    return _joined(_filled(own, rows, known.take(partner[rows]), False), known.take(np.flatnonzero(near)))


def _filled(sources: Sources, rows: I64, extra: Sources, renames: bool) -> Sources:
    """The sources, with the gaps in some rows filled from their counterparts."""
    values = {name: column.copy() for name, column in sources.values.items()}
    for name, column in values.items():
        column[rows] = np.where(np.isnan(column[rows]), extra.values[name], column[rows])
    ids, tic_ids = list(sources.ids), list(sources.tic_ids)
    for row, star_id, tic_id in zip(rows.tolist(), extra.ids, extra.tic_ids, strict=True):
        ids[row] = star_id if renames else ids[row]
        tic_ids[row] = tic_ids[row] or tic_id
    return replace(sources, ids=ids, values=values, tic_ids=tic_ids)


def _joined(first: Sources, second: Sources) -> Sources:
    return replace(
        first,
        ids=[*first.ids, *second.ids],
        ra=np.append(first.ra, second.ra),
        dec=np.append(first.dec, second.dec),
        values={name: np.append(column, second.values[name]) for name, column in first.values.items()},
        tic_ids=[*first.tic_ids, *second.tic_ids],
    )


def _prefixed(table: Sources) -> Sources:
    """The table with its archive's name, or "neighbour", before each id.

    Bare numbers could be those of the survey's own stars.
    """
    name = table.archive.name if table.archive else "neighbour"
    return replace(table, ids=[text if text.startswith(name) else f"{name} {text}" for text in table.ids])


def _unique(sources: Sources) -> Sources:
    """The sources with repeated ids numbered. Two tables may give one id to different stars."""
    ids: dict[str, None] = {}
    for star_id in sources.ids:
        name, count = star_id, 1
        while name in ids:
            count += 1
            name = f"{star_id} #{count}"
        ids[name] = None
    return replace(sources, ids=list(ids))
