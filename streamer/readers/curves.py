"""Single light curves: each star's good points, from however many files, in BJD_TDB."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from streamer.catalog import CatalogStar
from streamer.errors import InputError
from streamer.photometry import Direction, LightCurve
from streamer.readers import values
from streamer.readers.cameras import full_name
from streamer.readers.catalog.sources import of_stars
from streamer.readers.formats import files_in
from streamer.readers.measurements import Measurements
from streamer.readers.notes import Notes
from streamer.readers.options import ReadOptions
from streamer.readers.rows import Rows, metadata_of
from streamer.readers.spill import Spill
from streamer.times import Place, to_barycentre

UNCORRECTED = (
    "no position is known, so times and epochs are not barycentric and may be out by up to 8 minutes; "
    "give --position or --catalog"
)
HELIOCENTRIC = "no position is known, so HJD stands in for BJD, within 5 s; give --position or --catalog"
REPEATED = "a later row has the same star and time"
PLACEHOLDER = "the value is a placeholder such as 0 or 9.999, far from the star's others"

_STARS_A_BUCKET = 32


def read_curves(
    paths: Iterable[Path], options: ReadOptions, notes: Notes | None = None
) -> Iterator[LightCurve]:
    """Each star's light curve, from the most corrected column that its files offer.

    The stars come in order of first appearance.
    """
    source = Measurements(options, detrended=True, notes=Notes() if notes is None else notes)
    spill = Spill()
    for rows in source.read(source.layouts(files_in(paths))):
        spill.add(rows, rows["star"].astype(np.int64) // _STARS_A_BUCKET)

    positions = source.star_positions()
    if len(positions) == 1:
        positions = [options.position or positions[0] or source.field_position]
    catalog = _catalog_rows(source, positions)
    unseen = set(range(len(positions)))
    errors = values.ErrorCheck()
    for bucket in spill.buckets():
        rows = spill.read([bucket])
        rows = rows[np.argsort(rows["star"], kind="stable")]
        for points in np.split(rows, np.flatnonzero(np.diff(rows["star"])) + 1):
            number = int(points["star"][0])
            star_id = source.stars.names[number]
            points = _good_points(points, star_id, source.notes)
            if not len(points):
                continue
            unseen.remove(number)
            star = catalog.get(star_id)
            position = positions[number] or (star and (star.ra, star.dec))
            if position and not star:
                star = source.described(number, position)
            position = position or options.position or source.field_position
            curve = _curve(source, star_id, points, position, star)
            errors.add(curve.mag[None], curve.mag_err[None])
            yield curve
    errors.report(source.notes)
    if unseen:
        source.notes.remark(
            f"stars with no usable point: {len(unseen)}, such as {source.stars.names[min(unseen)]!r}"
        )


def _catalog_rows(source: Measurements, positions: list[Direction | None]) -> dict[str, CatalogStar]:
    """The catalogue's stars, keyed by the light curves' ids.

    A curve is stored under no id, so it may as well be matched by position.
    """
    catalog, names = source.options.catalog, source.stars.names
    rows = {star.star_id: star for star in catalog}
    if len(names) == len(catalog) == 1 and not positions[0]:
        return {names[0]: catalog[0]}  # whatever the file is called
    placed = [source.described(n, at) for n, at in enumerate(positions) if at and names[n] not in rows]
    if placed and catalog:
        from streamer.readers.catalog.match import MATCH_ARCSEC, counterparts

        partners = counterparts(of_stars(placed), of_stars(catalog), MATCH_ARCSEC)
        rows |= {star.star_id: catalog[row] for star, row in zip(placed, partners, strict=True) if row >= 0}
    source.note_unlisted(rows)
    return rows


def _good_points(rows: Rows, star_id: str, notes: Notes) -> Rows:
    """The last row at each time and in each group, if it is good."""
    rows = rows[np.lexsort((rows["group"], rows["jd_tdb"]))]
    last = np.append((np.diff(rows["jd_tdb"]) > 0) | (np.diff(rows["group"]) != 0), True)
    good = np.isfinite(rows["mag"])  # the others are counted already
    notes.drop(REPEATED, int((good & ~last).sum()), f"star {star_id!r}")
    rows = rows[good & last]
    placeholder = values.placeholders(rows["mag"][None])[0]
    notes.drop(PLACEHOLDER, int(placeholder.sum()), f"star {star_id!r}")
    return np.asarray(rows[~placeholder])


def _curve(
    source: Measurements, star_id: str, rows: Rows, position: Direction | None, star: CatalogStar | None
) -> LightCurve:
    places = [Place(place) for place in np.unique(rows["place"])]
    if position:
        source.check_correctable()
        for place in places:
            here = rows["place"] == place
            rows["jd_tdb"][here] = to_barycentre(rows["jd_tdb"][here], position, place)
    elif Place.EARTH in places and len(places) > 1:
        raise InputError(
            f"star {star_id!r} has JD in some files and HJD or BJD in others, which cannot be joined without "
            "its position; give --position or --catalog"
        )
    elif places != [Place.BARYCENTRE]:
        source.notes.remark(UNCORRECTED if Place.EARTH in places else HELIOCENTRIC)

    rows = rows[np.argsort(rows["jd_tdb"], kind="stable")]
    # Groups are numbered by name, so that the order of rows and files makes no difference.
    numbers, group = np.unique(rows["group"], return_inverse=True)
    names, by_name = np.unique([full_name(source, number) for number in numbers], return_inverse=True)
    group = by_name[group]
    mag, mag_err = rows["mag"].copy(), rows["mag_err"].astype(np.float64)
    for number in np.unique(group[np.isnan(mag_err)]):
        here = group == number
        mag_err[here] = values.complete_errors(mag[here], mag_err[here])
    barycentric = position is not None or Place.EARTH not in places
    cameras = names.tolist() if any(names) else []
    known = {name: rows[name].astype(np.float64) for name in metadata_of(rows)}
    metadata = {name: column for name, column in known.items() if np.isfinite(column).any()}
    jd = rows["jd_tdb"].copy()
    return LightCurve(star_id, jd, mag, mag_err, group, star, barycentric, cameras, metadata)
