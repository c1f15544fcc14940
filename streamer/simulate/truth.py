"""What each star really does."""

from typing import Literal

from streamer.record import Record

Kind = Literal[
    "quiet",
    "giant",
    "variable",
    "sidereal",
    "lunar",
    "planet",
    "binary",
    "twin",
    "grazing",
    "giant_binary",
    "blend",
    "blend_source",
]


class Truth(Record):
    """One monitored star. What does not apply to its kind is None."""

    star_id: str
    kind: Kind
    eclipses: bool
    """True for planets and for the eclipsing impostors."""
    vmag: float
    teff_k: float
    radius_rsun: float
    period_days: float | None = None
    """The orbit's, so twice the apparent period of a twin."""
    epoch_bjd_tdb: float | None = None
    """A primary eclipse near the middle of the data, barycentric for this star."""
    duration_hours: float | None = None
    """Full width at half depth."""
    depth_mag: float | None = None
    """At mid-eclipse, as diluted by neighbours."""
    impact: float | None = None
    companion_radius_rjup: float | None = None
    source_id: str | None = None
    """The neighbour whose eclipses a blend shows."""

    @property
    def impostor(self) -> bool:
        return self.eclipses and self.kind != "planet"
