"""One detrended star, as vetting sees it."""

from dataclasses import dataclass, replace

import numpy as np

from streamer.arrays import F64, Mask


@dataclass(frozen=True)
class Curve:
    """A star's usable points in order of time. Dimming is positive."""

    bjd_tdb: F64
    mag: F64
    variance: F64
    """Formal and frame variance; the star's own is left out, as in the paper's refinement."""
    basis: F64
    """The SysRem functions, [component, point], that were fitted to `mag` with no transit in mind."""

    def keep(self, points: Mask) -> "Curve":
        return Curve(self.bjd_tdb[points], self.mag[points], self.variance[points], self.basis[:, points])

    def with_mag(self, mag: F64) -> "Curve":
        return replace(self, mag=mag)

    @property
    def weight(self) -> F64:
        return np.reciprocal(self.variance)
