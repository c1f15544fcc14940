"""Settings of the decorrelation."""

from pydantic import Field, field_validator

from streamer.record import Record


class DetrendSettings(Record):
    components: int = Field(4, ge=0, le=20)
    """The most SysRem components to remove; fewer are used where the data do not support them."""
    variability_window_days: float | None = Field(None, ge=0, le=1000)
    """Width of the filter for slow stellar variability; 0 turns it off. Unset, it is 1 for continuous data,
    as from space; with daytime gaps, only spotted stars are filtered."""
    ensemble_stars: int = Field(1500, ge=100)
    """About how many stars, spread through a larger field, determine the zero points and components."""
    refit_growth: float = Field(1.3, ge=1)
    """Refit in full when a field has this many times the frames of its last full fit; 1 refits nightly."""

    metadata: bool = True
    """Decorrelate each star against its airmass, FWHM, sky, pier side and position, where those are given."""
    bin_minutes: float = Field(5.0, ge=0, le=60)
    """Search and vet faster data in bins this long, or shorter if the shortest trial transit needs it. 0
    turns that off. The store, the pages and `streamer.api` keep every point."""

    @field_validator("variability_window_days")
    @classmethod
    def _wider_than_a_transit(cls, days: float | None) -> float | None:
        if days and days < 0.05:
            raise ValueError("a window under 0.05 days would remove every transit; 0 turns the filter off")
        return days
