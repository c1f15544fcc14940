"""What stars' residuals share: the evidence for one more SysRem component, or for a blend."""

from dataclasses import dataclass

import numpy as np

from streamer.arrays import F32, F64, I64, Mask
from streamer.science.detrend.ensemble import MIN_STARS_FOR_ZERO_POINT

MIN_SHARING_STARS = 10
"""A pattern on more stars than this is a systematic, and not a blend of one variable star.

A choice: a higher count keeps larger blends out of the components, and leaves in more local systematics.
"""

MIN_SHARING_FRACTION = 0.3
"""The share of the stars that takes the place of MIN_SHARING_STARS in a small field."""

MIN_OVER_CHANCE = 1.3
"""How many times stronger than white noise's strongest a pattern must be.

A choice: a lower factor removes weaker systematics, and fits noise.
`test_sysrem_removes_as_many_components_as_there_are` holds it.
"""

POWER_ITERATIONS = 16
"""Steps towards the first principal component. A choice: more separate patterns of like strength."""

ECLIPSE_SIGMA = 2.5
"""Three points in a row beyond this, on one side, suggest an eclipse.

Gaussian noise gives such a run at 1 point in 2 million.
"""

MIN_ECLIPSE_SHARE = 0.005
"""The share of an eclipsing star's points that start such runs, beyond what ECLIPSE_OVER_MEDIAN allows.

A choice: a lower share protects rarer eclipses, and takes more good stars out of the comparison.
"""

ECLIPSE_OVER_MEDIAN = 2
"""How many times the median star's share is put down to the field's red noise. A choice, as above."""

BLENDED_SIGMA, MIN_SHARED_POINTS = ECLIPSE_SIGMA / 2, 10
"""A star shares an eclipse if it is this much fainter, on average, over at least so many of its points.

Chance gives that a 4σ margin. In a small field a blend hides its own eclipse, by moving the zero points.
"""

OWNER_SHARE = 0.25
"""A star belongs to a blend when the pattern explains this much of what it does in the foremost star.

That is half the amplitude, in units of each star's scatter. A lower share takes in more bystanders.
"""

MAX_SPARED_SHARE = 0.45
"""The largest share of an ensemble that may lose its say: under half, so that a majority always steers."""


@dataclass(frozen=True)
class Pattern:
    """A shape over frames, and how much of each star it explains."""

    shape: F64
    explained: F64
    """The share of each star's variance."""
    chance: float
    """What `explained` would sum to in white noise: the Marchenko-Pastur edge."""
    stars: int
    """How many stars had residuals to show."""

    @property
    def significant(self) -> bool:
        """Whether the pattern is clearly stronger than white noise would give."""
        return bool(self.explained.sum() > MIN_OVER_CHANCE * self.chance)

    @property
    def widespread(self) -> bool:
        """Whether the effective number of stars that show it is too large for a blend."""
        needed = min(MIN_SHARING_STARS, MIN_SHARING_FRACTION * self.stars)
        return bool(self.explained.sum() ** 2 > needed * np.sum(self.explained**2))

    @property
    def owners(self) -> Mask:
        """The stars that show the pattern most strongly: in a blend, its members."""
        return np.asarray(self.explained > OWNER_SHARE * self.explained.max())

    @property
    def strength(self) -> float:
        """The variance in the pattern, beyond chance, over the variance outside it."""
        total = float(self.explained.sum())
        return max(total - self.chance, 0) / max(self.stars - total, 1e-3)


def strongest(standardised: F32, voting: Mask) -> Pattern:
    """The first principal component of [star, frame] residuals, with one vote a star however much it varies.

    `einsum` stands in for BLAS, whose rounding depends on its thread count.
    """
    norm = np.sqrt(np.einsum("sf,sf->s", standardised, standardised))
    voting = voting & (norm > 0)
    table = standardised * np.divide(1, norm, out=np.zeros_like(norm), where=voting)[:, None]
    stars = int(voting.sum())
    if stars == 0:
        return Pattern(np.zeros(table.shape[1]), np.zeros(len(table)), 1.0, 0)
    loading = np.cos(np.arange(len(table)) ** 2.0).astype(np.float32)  # any start without structure will do
    for _ in range(POWER_ITERATIONS):
        shape = np.einsum("s,sf->f", loading, table)
        shape /= max(np.sqrt(np.sum(shape**2)), 1e-30)
        loading = np.einsum("sf,f->s", table, shape)
    # Stars over frames, where the table is densest: stars with few points agree by chance more easily.
    present = table != 0
    share = (1 / np.maximum(np.count_nonzero(present, axis=1), 1)).astype(np.float32)
    chance = (1 + np.sqrt(np.einsum("s,sf->f", share, present).max())) ** 2
    return Pattern(shape.astype(np.float64), loading.astype(np.float64) ** 2, float(chance), stars)


def eclipsing(standardised: F32) -> I64:
    """The few stars that spend far more time than others in runs of three deviant points, and their blends.

    More stars than a blend can hold are left in: what they have in common is for SysRem to find.
    """
    side = np.sign(standardised) * (np.abs(standardised) > ECLIPSE_SIGMA)
    runs = side[:, 2:] + side[:, 1:-1] + side[:, :-2]
    share = np.count_nonzero(np.abs(runs) == 3, axis=1) / np.maximum(
        np.count_nonzero(standardised, axis=1), 1
    )
    most = min(MIN_SHARING_STARS, can_spare(len(share)))
    worst = np.argsort(-share, kind="stable")[:most]
    worst = worst[share[worst] > MIN_ECLIPSE_SHARE + ECLIPSE_OVER_MEDIAN * np.median(share)]

    dimmed = runs[worst] == 3
    dimmed = dimmed[dimmed.sum(axis=1) >= MIN_SHARED_POINTS]
    in_step = np.einsum("sf,ef->se", standardised[:, 1:-1], dimmed / dimmed.sum(axis=1, keepdims=True))
    blended = in_step.max(axis=1, initial=0)
    blended[worst] = np.inf
    chosen = np.argsort(-blended, kind="stable")[:most]
    return np.asarray(chosen[blended[chosen] > BLENDED_SIGMA])


def can_spare(stars: int) -> int:
    """How many of an ensemble's stars may lose their say."""
    return max(min(int(MAX_SPARED_SHARE * stars), stars - MIN_STARS_FOR_ZERO_POINT), 0)
