"""The light curve of two limb-darkened bodies in orbit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamer.arrays import F64
from streamer.simulate.cameras import V

RJUP_PER_RSUN = 9.731

_RINGS = 48


@dataclass(frozen=True)
class Eclipse:
    """Two bodies in orbit: a dark planet by default, or a binary when the companion shines and has mass."""

    period_days: float
    epoch_bjd_tdb: float
    separation: float
    """The orbit's radius in radii of the primary."""
    radius_ratio: float
    impact: float
    brightness_ratio: float = 0.0
    """The companion's surface brightness over the primary's."""
    mass_ratio: float = 0.0
    secondary_phase: float = 0.5
    """Off 0.5 in a slightly eccentric orbit."""
    light_share: float = 1.0
    """The system's share of the light in the aperture."""
    limb_darkening: tuple[float, float] = V.limb_darkening

    def dimming_mag(self, bjd_tdb: F64) -> F64:
        phase = (bjd_tdb - self.epoch_bjd_tdb) / self.period_days
        companion = self.brightness_ratio * self.radius_ratio**2
        lost = self._hidden(phase, self._primary_profile)
        if companion:
            lost += companion * self._hidden(phase - self.secondary_phase, self._secondary_profile)
        # Tides stretch the primary, which is brightest side on (Morris 1985, to first order).
        lost += 1.2 * self.mass_ratio / self.separation**3 * np.cos(4 * np.pi * phase)
        return -2.5 * np.log10(1 - self.light_share * lost / (1 + companion))

    @property
    def depth_mag(self) -> float:
        """The depth at the middle of the primary eclipse, tides apart."""
        lost = np.interp(self.impact, *self._primary_profile) * self.light_share
        return float(-2.5 * np.log10(1 - lost / (1 + self.brightness_ratio * self.radius_ratio**2)))

    @property
    def duration_days(self) -> float:
        """The full width at half depth."""
        distance, hidden = self._primary_profile
        half = np.interp(self.impact, distance, hidden) / 2
        reach = np.interp(-half, -hidden, distance)
        sine = np.sqrt((reach**2 - self.impact**2) / (self.separation**2 - self.impact**2))
        return float(self.period_days / np.pi * np.arcsin(min(sine, 1)))

    def impact_for(self, depth_mag: float) -> float:
        """Return the impact parameter at which the undiluted primary eclipse would be this deep."""
        lost = (1 - 10 ** (-0.4 * depth_mag)) * (1 + self.brightness_ratio * self.radius_ratio**2)
        distance, hidden = self._primary_profile
        return float(np.interp(-lost, -hidden, distance))

    def _hidden(self, phase: F64, profile: tuple[F64, F64]) -> F64:
        cosine = np.cos(2 * np.pi * phase)
        distance = np.sqrt(self.separation**2 * (1 - cosine**2) + (self.impact * cosine) ** 2)
        return np.where(cosine > 0, np.interp(distance, *profile), 0.0)

    @cached_property
    def _primary_profile(self) -> tuple[F64, F64]:
        distance = np.linspace(0, 1 + self.radius_ratio, 200)
        return distance, hidden_share(distance, self.radius_ratio, self.limb_darkening)

    @cached_property
    def _secondary_profile(self) -> tuple[F64, F64]:
        distance = self._primary_profile[0]
        return distance, hidden_share(
            distance / self.radius_ratio, 1 / self.radius_ratio, self.limb_darkening
        )


def separation_rsun(period_days: float, total_mass_msun: float) -> float:
    """Return the orbit's radius, by Kepler's third law."""
    return float(4.208 * np.cbrt(total_mass_msun * period_days**2))


def hidden_share(distance: F64, radius: float, limb_darkening: tuple[float, float] = V.limb_darkening) -> F64:
    """Return the share of a unit star's light behind a disc of `radius`, summed over rings."""
    angle = np.linspace(0, np.pi / 2, _RINGS + 1)
    edges, limb = np.sin(angle), 1 - np.cos((angle[1:] + angle[:-1]) / 2)
    brightness = 1 - limb_darkening[0] * limb - limb_darkening[1] * limb**2
    covered = np.diff(_overlap(edges[1:], radius, distance[:, None]), prepend=0)
    return np.asarray(covered @ brightness / (np.pi * np.diff(edges**2) @ brightness))


def _overlap(first: F64, second: float, distance: F64) -> F64:
    """Return the area shared by two discs. Clipping covers discs apart and one inside the other."""
    distance = np.maximum(distance, 1e-9)
    a = np.arccos(np.clip((distance**2 + first**2 - second**2) / (2 * distance * first), -1, 1))
    b = np.arccos(np.clip((distance**2 + second**2 - first**2) / (2 * distance * second), -1, 1))
    return np.asarray(first**2 * (a - np.sin(2 * a) / 2) + second**2 * (b - np.sin(2 * b) / 2))
