"""Where a field's stars are: their neighbours, and the light's travel time to each."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from streamer.arrays import F64
from streamer.catalog import CatalogStar
from streamer.photometry import Direction
from streamer.science.signal import Neighbour
from streamer.times import barycentric_delay_days

_ARCSEC = np.pi / 180 / 3600
_AXES = ((0.0, 0.0), (90.0, 0.0), (0.0, 90.0))
_WIDEST_FIELD_DEG = 30.0
_BANDS = ("vmag", "jmag", "hmag", "kmag")


def unit_vectors(ra_deg: Sequence[float], dec_deg: Sequence[float]) -> F64:
    ra, dec = np.radians(ra_deg), np.radians(dec_deg)
    return np.stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)], axis=-1)


def separation_arcsec(one: CatalogStar, other: CatalogStar) -> float:
    first, second = unit_vectors([one.ra, other.ra], [one.dec, other.dec])
    return float(2 * np.arcsin(min(np.linalg.norm(first - second) / 2, 1.0)) / _ARCSEC)


class Sky:
    """A catalogue, by id and by position."""

    def __init__(self, catalog: Sequence[CatalogStar]) -> None:
        self.stars = {star.star_id: star for star in catalog}

    def neighbours(self, star: CatalogStar, radius_arcsec: float, range_mag: float) -> list[Neighbour] | None:
        """Nearest first; None when the star is not in the catalogue, whose depth there is then unknown."""
        if star.star_id not in self.stars:
            return None
        rows, tree = self._index
        inside = tree.query_ball_point(unit_vectors([star.ra], [star.dec])[0], radius_arcsec * _ARCSEC)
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
        """The mean direction of these stars; None when they are unknown, or too far apart to be one field."""
        known = [self.stars[star_id] for star_id in star_ids if star_id in self.stars]
        if not known:
            return None
        mean: F64 = unit_vectors([star.ra for star in known], [star.dec for star in known]).mean(axis=0)
        length = np.linalg.norm(mean)
        return mean / length if length > np.cos(np.radians(_WIDEST_FIELD_DEG)) else None

    @cached_property
    def _index(self) -> tuple[list[CatalogStar], KDTree]:
        rows = list(self.stars.values())
        return rows, KDTree(unit_vectors([star.ra for star in rows], [star.dec for star in rows]))


class FrameClock:
    """Turns a field's frame times into BJD_TDB for one star."""

    def __init__(
        self, bjd_tdb: F64, sky: Sky, star_ids: Sequence[str], reference: Direction | None, barycentric: bool
    ) -> None:
        self._bjd_tdb = bjd_tdb
        self._made_for: F64 | None = np.zeros(3)
        if barycentric:
            self._made_for = (
                sky.centre(star_ids) if reference is None else unit_vectors(reference[:1], reference[1:])[0]
            )

    def times_for(self, star: CatalogStar | None) -> tuple[F64, bool]:
        """The times, and whether they are known to be barycentric for this star."""
        if star is None or self._made_for is None:
            return self._bjd_tdb, False
        direction = unit_vectors([star.ra], [star.dec])[0]
        return self._bjd_tdb + (direction - self._made_for) @ self._earth_light_days, True

    @cached_property
    def _earth_light_days(self) -> F64:
        """The Earth's place at each frame, [axis, frame]; daily samples hold it to 0.02 s."""
        days = np.unique(np.floor(self._bjd_tdb))
        days = np.union1d(days, days + 1)
        return np.array([np.interp(self._bjd_tdb, days, barycentric_delay_days(days, ax)) for ax in _AXES])


def _fainter_by(star: CatalogStar, other: CatalogStar) -> float | None:
    for band in _BANDS:
        own, its = getattr(star, band), getattr(other, band)
        if own is not None and its is not None:
            return float(its - own)
    return None
