"""Where a field's stars are: their neighbours, and the light's travel time to each."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
from scipy.spatial import KDTree

from streamer.arrays import F64, Mask
from streamer.catalog import CatalogStar
from streamer.photometry import Direction
from streamer.science.host.catalog import Catalog, Cells, ListedCatalog
from streamer.science.host.star import describe_host
from streamer.science.signal import Host, Neighbour, worth_listing
from streamer.times import Place, at_earth, barycentric_delay_days, delay_days, unit_vectors

_ARCSEC = np.pi / 180 / 3600
_AXES = ((0.0, 0.0), (90.0, 0.0), (0.0, 90.0))
# Stars typically further than this from their mean direction are not one field. The bound is our own:
# wider than a survey camera, and far narrower than a list of targets from all over the sky.
_WIDEST_FIELD_DEG = 30.0
_BANDS = ("vmag", "jmag", "hmag", "kmag")


def separation_arcsec(one: F64, others: F64) -> F64:
    """Return the angles between unit vectors."""
    chords = one - others
    return np.asarray(2 * np.arcsin(np.minimum(np.sqrt(np.vecdot(chords, chords)) / 2, 1.0)) / _ARCSEC)


class Sky:
    """Answers from a catalogue, and keeps none of it. Each question may read it through, so ask for many."""

    def __init__(self, catalog: Catalog | Sequence[CatalogStar]) -> None:
        self._catalog = ListedCatalog(catalog) if isinstance(catalog, Sequence) else catalog

    def stars(self, star_ids: Sequence[str]) -> Iterator[CatalogStar]:
        """Return the rows of those of these stars that have one."""
        return (CatalogStar(**row) for rows in self._catalog.named(star_ids) for row in rows.to_pylist())

    def hosts(self, stars: Sequence[CatalogStar], radius_arcsec: float, range_mag: float) -> list[Host]:
        """Describe stars that the catalogue covers, each with the neighbours in its aperture."""
        hosts = [describe_host(star, []) for star in stars]
        if not stars:
            return hosts
        for rows in self._catalog.within(Cells.around(stars, radius_arcsec / 3600)):
            patch = _Patch(rows)
            hosts = [
                patch.added_to(host, star, radius_arcsec, range_mag)
                for host, star in zip(hosts, stars, strict=True)
            ]
        return hosts

    def centre(self, star_ids: Sequence[str]) -> F64 | None:
        """Return the mean direction of these stars; None if they are unknown, or too far apart."""
        known = [_directions(rows) for rows in self._catalog.named(star_ids) if len(rows)]
        if not known:
            return None
        mean: F64 = np.concatenate(known).mean(axis=0)
        length = np.linalg.norm(mean)
        return mean / length if length > np.cos(np.radians(_WIDEST_FIELD_DEG)) else None


class _Patch:
    """Some rows of a catalogue, by position."""

    def __init__(self, rows: pa.Table) -> None:
        rows = rows.sort_by("star_id")  # which settles ties
        self._star_ids = rows["star_id"].to_numpy()
        self._mags = {band: rows[band].to_numpy() for band in _BANDS}
        self._tree = KDTree(_directions(rows))

    def added_to(self, host: Host, star: CatalogStar, radius_arcsec: float, range_mag: float) -> Host:
        """Return the star's host with those of these rows that are its neighbours."""
        direction = unit_vectors(star.ra, star.dec)
        inside = np.sort(self._tree.query_ball_point(direction, radius_arcsec * _ARCSEC))
        if not len(inside):
            return host
        delta_mag = np.full(len(inside), np.nan)
        for band in _BANDS:  # the first that both have
            if (own := getattr(star, band)) is not None:
                delta_mag = np.where(np.isnan(delta_mag), self._mags[band][inside] - own, delta_mag)
        counted = (self._star_ids[inside] != star.star_id) & ~(delta_mag >= range_mag)
        inside, delta_mag = inside[counted], delta_mag[counted]
        separation = separation_arcsec(direction, self._tree.data[inside])
        listed = worth_listing(separation, delta_mag)
        neighbours = [
            Neighbour(
                star_id=self._star_ids[inside[index]],
                separation_arcsec=separation[index],
                delta_mag=None if np.isnan(delta_mag[index]) else delta_mag[index],
            )
            for index in listed
        ]
        unlisted = np.delete(delta_mag, listed)
        return host.with_neighbours(neighbours, len(unlisted), int(np.isnan(unlisted).sum()))


class FrameClock:
    """Turns a field's frame times into BJD_TDB for one star."""

    def __init__(
        self, bjd_tdb: F64, sky: Sky, star_ids: Sequence[str], reference: Direction | None, barycentric: bool
    ) -> None:
        self._bjd_tdb = bjd_tdb
        self._made_for: F64 | None = np.zeros(3)
        if barycentric:
            self._made_for = sky.centre(star_ids) if reference is None else unit_vectors(*reference)

    def times_for(self, star: CatalogStar | None) -> tuple[F64, bool]:
        """Return the times, and whether they are known to be barycentric for this star."""
        if star is None or self._made_for is None:
            return self._bjd_tdb, False
        direction = unit_vectors(star.ra, star.dec)
        return self._bjd_tdb + (direction - self._made_for) @ self._earth_light_days, True

    @cached_property
    def _earth_light_days(self) -> F64:
        """Return the Earth's place at each frame, [axis, frame]; daily samples hold it to 0.02 s."""
        days = np.unique(np.floor(self._bjd_tdb))
        days = np.union1d(days, days + 1)
        return np.array([np.interp(self._bjd_tdb, days, barycentric_delay_days(days, ax)) for ax in _AXES])


def align_times(
    as_sent: F64, barycentric: Mask, ra_deg: F64, dec_deg: F64, sky: Sky, star_ids: Sequence[str]
) -> tuple[F64, Direction | None, bool]:
    """Bring frame times to one direction, and return them with `FrameClock`'s `reference` and `barycentric`.

    Each time is at the Earth, or barycentric for a named direction, or (with NaN for that) for the field's
    centre. All go to the first named direction or, without one, to the centre. While the centre is unknown,
    the times given for it stay as they are and no reference is returned, so no star's count as corrected.
    """
    if not barycentric.any():
        return as_sent, None, not len(as_sent)
    named = barycentric & np.isfinite(ra_deg)
    centred = barycentric & ~named
    if centred.all():
        return as_sent, None, True
    centre = sky.centre(star_ids) if centred.any() else None
    reference = (float(ra_deg[named][0]), float(dec_deg[named][0])) if named.any() else None
    target = centre if reference is None else unit_vectors(*reference)
    if target is None:
        return as_sent, None, True

    made_for = np.zeros((len(as_sent), 3))  # no direction is no correction: a time at the Earth
    made_for[named] = unit_vectors(ra_deg[named], dec_deg[named])
    made_for[centred] = target if centre is None else centre
    moved = (made_for != target).any(axis=1)
    earth = at_earth(as_sent[moved], made_for[moved], Place.BARYCENTRE)
    aligned = as_sent.copy()
    aligned[moved] = earth + delay_days(earth, target, Place.BARYCENTRE)
    return aligned, None if centred.any() and centre is None else reference, True


def _directions(rows: pa.Table) -> F64:
    return unit_vectors(rows["ra"].to_numpy(), rows["dec"].to_numpy())
