"""Telling which star each source is, in photometry with positions and no ids, or ids that may be row numbers.

The field's list of stars is grown first, and then every frame is matched to it. So a star that joins the list
late in a run keeps its earlier points.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from streamer.arrays import F64, I64
from streamer.catalog import CatalogStar
from streamer.errors import InputError
from streamer.limits import MAX_STARS_PER_FIELD
from streamer.readers import positions
from streamer.readers.catalog.match import MATCH_ARCSEC, counterparts
from streamer.readers.catalog.sources import of_stars
from streamer.readers.matching import CONFIRMING_FRAMES, NEAR_RADII, PATIENCE_FRAMES, Growth, aligned, pair
from streamer.readers.names import Names
from streamer.readers.notes import Notes
from streamer.readers.options import ReadOptions
from streamer.readers.rows import Rows
from streamer.readers.spill import Spill
from streamer.readers.star_list import StarList, Unavailable, Unmatched
from streamer.science.host.catalog import Cells
from streamer.times import J2000_JD, SECOND_DAYS, Place, at_earth, unit_vectors

_UNMATCHED = f"at no star's position, and not seen on {CONFIRMING_FRAMES} frames close in time"
_BUCKETS_A_DAY = 24
_SAME_FRAME_DAYS = 1.5 * SECOND_DAYS  # times are often rounded to 0.00001 d
_MOST_ASTRAY = 0.002
"""The share of rows that may stand in another star's place by accident. A running number puts most there."""
_NEARBY_DEG = 1 / 60


@dataclass(frozen=True)
class _Frame:
    """What one table holds of one exposure."""

    rows: I64
    """Those of its bucket that have a position."""
    sources: F64
    source_of_row: I64
    """A row that is given twice is one source."""
    group: int
    number: int
    """Counts the group's exposures."""


class Sources:
    """Keeps rows until all have been read, and then gives each its star."""

    def __init__(self, options: ReadOptions, notes: Notes, given: Names) -> None:
        """Until then the rows are numbered by the ids that the files have `given`, if any."""
        self._given = given
        self._options, self._notes = options, notes
        self._radius_arcsec = options.match_arcsec or MATCH_ARCSEC
        self._radius = np.radians(self._radius_arcsec / 3600)
        self._spill = Spill()
        self._all_have_ids = True
        self._most_frames = 0
        """Of any group, once the frames have been gone through."""

    def add(self, rows: Rows) -> None:
        self._spill.add(rows, (rows["jd_tdb"] * _BUCKETS_A_DAY).astype(np.int64))
        self._all_have_ids &= bool((rows["star"] >= 0).all())

    def identified(self) -> Iterator[tuple[Rows, Sequence[str], F64]]:
        """Yield the rows that are some star's, with the ids and [star, (ra, dec)] that `star` now indexes."""
        try:
            own, stars = self._find_stars(self._options.star_list)
        except Unavailable:  # ids that stay with their positions need no list
            own, stars = self._find_stars(None)
            if own is None:
                raise
        if own is not None:
            at = {star.star_id: (star.ra, star.dec) for star in own}
            places = np.array([at.get(name, (np.nan, np.nan)) for name in self._given.names])
            yield from ((self._spill.read([b]), self._given.names, places) for b in self._spill.buckets())
        else:
            yield from self._matched(stars)

    def _find_stars(self, star_list: StarList | None) -> tuple[list[CatalogStar] | None, list[CatalogStar]]:
        """The stars under the files' own ids if those hold, and the list with all new stars added."""
        while True:
            listed = list(star_list.stars()) if star_list else []
            own = self._by_their_ids(listed) if self._all_have_ids else None
            new = self._grown(listed) if own is None else _unlisted(own, listed)
            if len(listed) + len(new) > MAX_STARS_PER_FIELD:
                raise InputError(
                    f"the frames show over {MAX_STARS_PER_FIELD:,} stars; split the field, or raise "
                    "--match-arcsec if the positions are coarse"
                )
            if not new or not star_list or star_list.extend(new, len(listed)):
                return own, listed + new

    def _matched(self, stars: list[CatalogStar]) -> Iterator[tuple[Rows, Sequence[str], F64]]:
        if self._given.names:
            self._notes.remark(
                "the ids do not stay with their positions, so the stars are matched by position; "
                "--star-column insists on the ids"
            )
        ids, places = [star.star_id for star in stars], _places(stars)
        tree = KDTree(unit_vectors(*places.T))
        for rows, frames in self._buckets():
            rows["star"] = -1
            for frame in frames:
                found = pair(aligned(frame.sources, tree, self._radius), tree, self._radius)
                rows["star"][frame.rows] = found[frame.source_of_row]
            lost = rows["star"] < 0
            if (counted := lost & np.isfinite(rows["mag"])).any():  # the others are counted already
                first = rows[counted.argmax()]
                self._notes.drop(_UNMATCHED, int(counted.sum()), f"{first['ra']:.5f}, {first['dec']:+.5f}")
            yield rows[~lost], ids, places

    def _buckets(self) -> Iterator[tuple[Rows, list[_Frame]]]:
        """Yield the rows, an hour at a time, with their frames in order of time."""
        counts: dict[int, int] = defaultdict(int)
        for bucket in self._spill.buckets():
            rows = self._spill.read([bucket])
            placed = np.flatnonzero(np.isfinite(rows["ra"]))
            toward = unit_vectors(rows["ra"][placed], rows["dec"][placed])
            keys = np.array([rows["table"][placed], rows["group"][placed], _exposures(rows[placed], toward)])
            order = np.lexsort(keys)
            frames = []
            latest: dict[int, int] = {}
            for part in np.split(order, np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1):
                if not len(part):
                    continue
                _, group, exposure = keys[:, part[0]].tolist()
                counts[group] += latest.get(group) != exposure
                latest[group] = exposure
                here = placed[part]
                _, first, source = np.unique(rows["ra"][here] + 1j * rows["dec"][here], True, True)
                frames.append(_Frame(here, toward[part[first]], source, group, counts[group]))
            yield rows, frames
        self._most_frames = max(counts.values(), default=0)

    def _by_their_ids(self, listed: list[CatalogStar]) -> list[CatalogStar] | None:
        """The stars under the files' ids; None if those do not stay with their positions."""
        names = self._given.names
        first = np.full((len(names), 2), np.nan)
        only_counts = all(name.isdecimal() for name in names)
        counts = np.array([float(name) if only_counts else 0 for name in names])
        for rows, frames in self._buckets():
            for frame in frames:
                here = rows[frame.rows]
                only_counts &= counts[here["star"]].max() <= len(here)
                here = here[np.isnan(first[here["star"], 0])]
                first[here["star"]] = np.column_stack([here["ra"], here["dec"]])
        if only_counts and listed and {star.star_id for star in listed}.isdisjoint(names):
            return None  # the field has done without these numbers so far
        own = [
            CatalogStar(star_id=name, ra=ra, dec=dec)
            for name, (ra, dec) in zip(names, first.tolist(), strict=True)
            if ra == ra
        ]
        # An id that no frame ever skips has proved nothing, so a catalogue that has other ids overrules it.
        given = set(names)
        catalogued = [
            star.model_copy(update={"star_id": name})
            for star, name in zip(own, self._catalogue_ids(own, ()), strict=True)
            if name and (only_counts or name in given)
        ]
        known = listed + _unlisted(catalogued, listed)
        rest = _unlisted(own, known)
        rivals = KDTree(_toward(known))
        known += [
            star for star, at in zip(rest, pair(_toward(rest), rivals, self._radius), strict=True) if at < 0
        ]
        if self._astray_share(known) > _MOST_ASTRAY:
            return None
        if only_counts and rest and self._options.more_to_come and self._most_frames < CONFIRMING_FRAMES:
            raise Unmatched("too few frames to tell ids from a running number")
        return own

    def _astray_share(self, known: list[CatalogStar]) -> float:
        """The share of rows that stand in the place of another id, whose own row is elsewhere or missing."""
        numbers = {name: number for number, name in enumerate(self._given.names)}
        number_of = np.array([numbers.get(star.star_id, -1) for star in known] + [-1])
        tree = KDTree(_toward(known))
        seen = np.zeros(len(numbers), np.int64)
        astray = total = 0
        for rows, frames in self._buckets():
            for frame in frames:
                sources = aligned(frame.sources, tree, self._radius)
                found = pair(sources, tree, self._radius)[frame.source_of_row]
                sources, ids = sources[frame.source_of_row], rows["star"][frame.rows]
                tonight = np.full((len(numbers) + 1, 3), np.inf)
                tonight[ids] = sources
                apart = np.linalg.norm(tonight[number_of[found]] - sources, axis=1)
                astray += int(np.count_nonzero((found >= 0) & (apart > NEAR_RADII * self._radius)))
                total += len(ids)
                seen[ids] += 1
        twinned = tree.query_ball_point(tree.data, self._radius, return_length=True) > 1
        if self._most_frames > 1 and seen.max() == 1 and 2 * twinned.sum() > len(known):
            return 1.0  # each detection has an id of its own
        return astray / max(total, 1)

    def _grown(self, listed: list[CatalogStar]) -> list[CatalogStar]:
        """The stars that the frames show and the list lacks, named from the catalogue or by position."""
        growth = Growth(_toward(listed), self._radius)
        for _, frames in self._buckets():
            for frame in frames:
                growth.add(frame.sources, frame.group, frame.number)
        toward, frames_seen = growth.found()
        stars = [CatalogStar(star_id="", ra=ra, dec=dec) for ra, dec in positions.directions(toward).tolist()]
        names = self._catalogue_ids(stars, listed)
        # A short run must make do with less: the catalogue confirms too, and a first list has to start.
        least = CONFIRMING_FRAMES
        if self._most_frames <= CONFIRMING_FRAMES and not self._options.more_to_come:
            least = 1 if self._most_frames == 1 and not listed and not any(names) else 2
        least_catalogued = 1 if self._most_frames <= PATIENCE_FRAMES else 2
        taken, new = {star.star_id for star in listed}, []
        for star, name, seen in zip(stars, names, frames_seen.tolist(), strict=True):
            if seen >= (least_catalogued if name else least):
                name = name or positions.name_of((star.ra, star.dec), taken)
                taken.add(name)
                new.append(star.model_copy(update={"star_id": name}))
        return new

    def _catalogue_ids(self, stars: Sequence[CatalogStar], listed: Sequence[CatalogStar]) -> list[str]:
        """The id of each star's counterpart in the catalogue, or "". The listed stars keep theirs."""
        options = self._options
        if not stars or not (options.catalog or options.stored_catalog):
            return [""] * len(stars)
        cells = Cells.around(stars, max(_NEARBY_DEG, self._radius_arcsec / 3600))
        stored = options.stored_catalog.within(cells) if options.stored_catalog else ()
        rows = {row["star_id"]: CatalogStar(**row) for table in stored for row in table.to_pylist()}
        rows |= {star.star_id: star for star in options.catalog}
        if not rows:
            return [""] * len(stars)
        among = of_stars([rows[star_id] for star_id in sorted(rows)])
        tree = KDTree(unit_vectors(among.ra, among.dec))
        ra, dec = positions.directions(aligned(_toward(stars), tree, self._radius)).T
        year = 2000 + (self._spill.buckets()[0] / _BUCKETS_A_DAY - J2000_JD) / 365.25
        taken = {star.star_id for star in listed}
        among = among.take(np.flatnonzero([star_id not in taken for star_id in among.ids]))
        seen = replace(of_stars(stars), ra=ra, dec=dec, epoch_year=year)
        return [among.ids[row] if row >= 0 else "" for row in counterparts(seen, among, self._radius_arcsec)]


def _exposures(rows: Rows, toward: F64) -> I64:
    """Each row's exposure, numbered in order of time. Each star's time may have its own correction."""
    jd = rows["jd_tdb"]
    _, exact = np.unique(jd, return_inverse=True)
    if not len(jd) or (rows["place"] == Place.EARTH).all():
        return exact
    earth = jd.copy()
    for place in np.unique(rows["place"]):
        here = rows["place"] == place
        earth[here] = at_earth(jd[here], toward[here], Place(place))
    times, rank = np.unique(earth, return_inverse=True)
    close = np.cumsum(np.diff(times, prepend=times[0]) > _SAME_FRAME_DAYS)[rank]
    return np.asarray(close if close.max() < exact.max() else exact, np.int64)


def _unlisted(stars: Sequence[CatalogStar], listed: Sequence[CatalogStar]) -> list[CatalogStar]:
    taken = {star.star_id for star in listed}
    return [star for star in stars if star.star_id not in taken]


def _places(stars: Sequence[CatalogStar]) -> F64:
    return np.array([(star.ra, star.dec) for star in stars]).reshape(-1, 2)


def _toward(stars: Sequence[CatalogStar]) -> F64:
    return unit_vectors(*_places(stars).T)
