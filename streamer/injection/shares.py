"""From single injections to completeness."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from streamer.arrays import F64
from streamer.injection.records import Bin, Completeness, Injection, Share

LEAST_TRANSITS = 3
"""The fewest observed transits that the selection of Collier Cameron et al. (2006) accepts."""

_BINS = 5
_Z_95 = 1.959964  # the normal distribution's 97.5th percentile


def share(count: int, total: int) -> Share:
    """Return a share with Wilson's 95% interval, which still holds at none and at all."""
    if total == 0:
        return Share(count=0, total=0, share=None, low=0.0, high=1.0)
    middle = (count + _Z_95**2 / 2) / (total + _Z_95**2)
    half = _Z_95 * math.sqrt(count * (total - count) / total + _Z_95**2 / 4) / (total + _Z_95**2)
    low, high = 0 if count == 0 else middle - half, 1 if count == total else middle + half
    return Share(count=count, total=total, share=count / total, low=low, high=high)


def completeness(
    injections: Sequence[Injection], periods_days: tuple[float, float], depths_mag: tuple[float, float]
) -> Completeness:
    """Return the share of injections recovered, in all and in bins.

    Periods and depths are binned evenly in their logarithms, and stars by whole magnitudes.
    """
    whole = {math.floor(injection.mean_mag) for injection in injections}
    by_magnitude = _bins(injections, "mean_mag", np.arange(min(whole), max(whole) + 2.0))
    return Completeness(
        **_recovered(injections),
        by_period_days=_bins(injections, "period_days", _edges(*periods_days)),
        by_depth_mag=_bins(injections, "depth_mag", _edges(*depths_mag)),
        by_mean_mag=[item for item in by_magnitude if item.recovered.total],
        outcomes=dict(Counter(injection.outcome for injection in injections).most_common()),
    )


def _edges(low: float, high: float) -> F64:
    return np.geomspace(low, high, _BINS + 1 if high > low else 2)


def _bins(injections: Sequence[Injection], name: str, edges: F64) -> list[Bin]:
    members: list[list[Injection]] = [[] for _ in edges[1:]]
    for injection in injections:
        members[np.searchsorted(edges[1:-1], getattr(injection, name), "right")].append(injection)
    return [
        Bin(start=start, stop=stop, **_recovered(inside))
        for start, stop, inside in zip(edges[:-1], edges[1:], members, strict=True)
    ]


def _recovered(injections: Sequence[Injection]) -> dict[str, Share]:
    def of(some: Sequence[Injection]) -> Share:
        return share(sum(injection.outcome == "recovered" for injection in some), len(some))

    seen = [injection for injection in injections if injection.transits >= LEAST_TRANSITS]
    return {"recovered": of(injections), "recovered_with_three_transits": of(seen)}
