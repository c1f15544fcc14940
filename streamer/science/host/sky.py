"""Where a field's stars are: their neighbours, and the light's travel time to each."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from streamer.arrays import F64, Mask
from streamer.catalog import CatalogStar
from streamer.photometry import Direction
from streamer.science.signal import Neighbour
from streamer.times import Place, at_earth, barycentric_delay_days, delay_days, unit_vectors

_ARCSEC = np.pi / 180 / 3600
_AXES = ((0.0, 0.0), (90.0, 0.0), (0.0, 90.0))
# Stars typically further than this from their mean direction are not one field. The bound is our own:
# wider than a survey camera, and far narrower than a list of targets from all over the sky.
_WIDEST_FIELD_DEG = 30.0
_BANDS = ("vmag", "jmag", "hmag", "kmag")


def separation_arcsec(one: CatalogStar, other: CatalogStar) -> float:
    """Return the angle between two stars."""
    first, second = _directions([one, other])
    return float(2 * np.arcsin(min(np.linalg.norm(first - second) / 2, 1.0)) / _ARCSEC)


class Sky:
    """A catalogue, by id and by position."""

    def __init__(self, catalog: Sequence[CatalogStar]) -> None:
        self.stars = {star.star_id: star for star in catalog}

    def neighbours(self, star: CatalogStar, radius_arcsec: float, range_mag: float) -> list[Neighbour] | None:
        """Return the stars near this one, nearest first; None if the catalogue does not cover it."""
        if star.star_id not in self.stars:
            return None
        rows, tree = self._index
        inside = tree.query_ball_point(unit_vectors(star.ra, star.dec), radius_arcsec * _ARCSEC)
        found = [
            Neighbour(
                star_id=other.star_id,
                separation_arcsec=separation_arcsec(star, other),
                delta_mag=_fainter_by(star, other),
            )
            for other in (rows[index] for index in inside)
            if other.star_id != star.star_id
        ]
        found = [other for other in found if other.delta_mag is None or other.delta_mag < range_mag]
        return sorted(found, key=lambda other: (other.separation_arcsec, other.star_id))

    def centre(self, star_ids: Sequence[str]) -> F64 | None:
        """Return the mean direction of these stars; None if they are unknown, or too far apart."""
        known = [self.stars[star_id] for star_id in star_ids if star_id in self.stars]
        if not known:
            return None
        mean: F64 = _directions(known).mean(axis=0)
        length = np.linalg.norm(mean)
        return mean / length if length > np.cos(np.radians(_WIDEST_FIELD_DEG)) else None

    @cached_property
    def _index(self) -> tuple[list[CatalogStar], KDTree]:
        rows = list(self.stars.values())
        return rows, KDTree(_directions(rows))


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


def _directions(stars: Sequence[CatalogStar]) -> F64:
    return unit_vectors(np.array([star.ra for star in stars]), np.array([star.dec for star in stars]))


def _fainter_by(star: CatalogStar, other: CatalogStar) -> float | None:
    for band in _BANDS:
        own, its = getattr(star, band), getattr(other, band)
        if own is not None and its is not None:
            return float(its - own)
    return None
