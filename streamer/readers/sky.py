"""Where a field's stars are, for the correction of their times."""

import numpy as np

from streamer.photometry import Direction
from streamer.readers import positions
from streamer.readers.curves import HELIOCENTRIC, UNCORRECTED
from streamer.readers.frames import Sky
from streamer.readers.measurements import Measurements
from streamer.times import Place, unit_vectors


def find_sky(source: Measurements, places: set[Place]) -> Sky:
    """Each star's direction, and the one for which the field's frame times are made barycentric."""
    options = source.options
    known = np.array([position or (np.nan, np.nan) for position in source.star_positions()])
    toward = np.full((len(known), 3), np.nan)
    located = ~np.isnan(known[:, 0])
    toward[located] = unit_vectors(known[located, 0], known[located, 1])
    listed = np.array([(star.ra, star.dec) for star in options.catalog])
    source.note_unlisted({star.star_id for star in options.catalog})

    reference: Direction | None = options.position
    if reference is None and located.any():
        reference = _rounded(positions.centre(toward[located]))
    reference = reference or source.field_position
    if reference is None and len(listed):
        reference = _rounded(positions.centre(unit_vectors(listed[:, 0], listed[:, 1])))
    if reference is not None:
        source.check_correctable()
    elif places != {Place.BARYCENTRE}:
        source.notes.remark(UNCORRECTED if Place.EARTH in places else HELIOCENTRIC)
    return Sky(reference, toward)


def _rounded(direction: Direction) -> Direction:
    """The direction to a tenth of a degree.

    Any direction serves, since it is recorded; a round one stays the same when a few stars come or go.
    """
    return round(direction[0], 1) % 360, round(direction[1], 1)
