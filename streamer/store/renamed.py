"""Nights that come under a camera's name, though the field holds them under none.

Files with several filters or a `camera` column once went to the unnamed camera. Stored twice, their points
would pass for twice the evidence.
"""

import numpy as np

from streamer.photometry import Night
from streamer.store import closings, points
from streamer.store.database import Store
from streamer.store.ledger import Ledger

_SAME_TIME_DAYS = 1e-5
_SAME_MAG = 1e-5


class UnnamedNights:
    """What a field's unnamed camera holds, but for the nights that are withdrawn."""

    def __init__(self, store: Store, ledger: Ledger) -> None:
        self._store, self._ledger = store, ledger
        with store.reading() as db:
            ruled = closings.rulings(db, ledger.field_id, ledger.sequence)
        held = ledger.cameras[""].frames.values() if "" in ledger.cameras else ()
        frames = [frame for same in held for frame in same.values() if ruled.get(("", frame.night), True)]
        self._numbers = np.array([frame.frame for frame in frames], np.int64)
        self._bjd_tdb = np.array([frame.bjd_tdb for frame in frames])

    def hold(self, night: Night) -> bool:
        """Return whether a named camera's night is among them, by its times and its stars' changes.

        The magnitudes themselves may differ, since each star's were brought to one level.
        """
        taken, ledger = night.photometry, self._ledger
        known = [row for row, star_id in enumerate(taken.star_ids) if star_id in ledger.stars]
        if not (taken.camera and known and len(self._numbers)):
            return False
        mag = taken.mag[known]
        good = np.isfinite(mag).sum(axis=0)
        ends = np.argsort(-good, kind="stable")[:2]
        stars = np.array([ledger.stars[taken.star_ids[row]] for row in known])
        offsets = []
        with self._store.reading() as db:
            for end in ends[0], ends[-1]:
                frames = self._numbers[np.abs(self._bjd_tdb - taken.bjd_tdb[end]) < _SAME_TIME_DAYS]
                held, _ = points.read(db, ledger.field_key, ledger.sequence, stars, frames)
                offsets.append(held.T - mag[:, end])
        # Cameras that expose together have several frames at each time, so any two may be this one's.
        apart = np.abs(offsets[0][:, None] - offsets[1])
        return bool(((apart < _SAME_MAG).any(axis=2) & ~(apart >= _SAME_MAG).any(axis=2)).any())
