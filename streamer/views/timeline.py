"""A site's night as strips from dusk to dawn: each star's altitude, with its transit on it."""

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from streamer.times import unit_vectors
from streamer.views.sky import Opportunity, SiteNight, Watch, altitudes_deg, julian_date

_SAMPLES = 41
_MOST_LABELS = 7


@dataclass(frozen=True)
class Strip:
    """In a box that is 100 wide, and 90 high with the zenith at the top."""

    altitude_path: str
    ingress: float
    egress: float


def hours(night: SiteNight) -> list[tuple[float, str]]:
    """Return whole hours of UTC, and their places."""
    if night.dusk_utc is None or night.dawn_utc is None:
        return []
    whole = night.dusk_utc.replace(minute=0, second=0)
    step = 1 + (night.dawn_utc - night.dusk_utc) // timedelta(hours=_MOST_LABELS)
    moments = (whole + timedelta(hours=later) for later in range(25))
    places = ((_place(night, moment), f"{moment:%H}h") for moment in moments if moment.hour % step == 0)
    return [(place, label) for place, label in places if 3 < place < 97]


def strip(watch: Watch, night: SiteNight, transit: Opportunity) -> Strip:
    row = transit.candidate
    assert night.dusk_utc and night.dawn_utc and row.ra_deg is not None and row.dec_deg is not None
    jd = np.linspace(julian_date(night.dusk_utc), julian_date(night.dawn_utc), _SAMPLES)
    depths = 90 - np.maximum(altitudes_deg(watch, jd, unit_vectors(row.ra_deg, row.dec_deg)), 0)
    points = "".join(f"L{x:g} {y:.1f}" for x, y in zip(np.linspace(0, 100, _SAMPLES), depths, strict=True))
    return Strip(
        f"M0 90{points}L100 90", _place(night, transit.ingress_utc), _place(night, transit.egress_utc)
    )


def _place(night: SiteNight, moment: datetime) -> float:
    assert night.dusk_utc and night.dawn_utc
    length = max(night.dawn_utc - night.dusk_utc, timedelta(minutes=1))
    return round(100 * min(max((moment - night.dusk_utc) / length, 0), 1), 2)
