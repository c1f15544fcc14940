"""When a candidate's change is worth a message."""

from pydantic import Field

from streamer.record import Record


class AlertSettings(Record):
    patience_looks: int = Field(3, ge=1)
    """Nights in a row, of any camera, before a candidate is retracted, reinstated or changes priority."""
    margin: float = Field(0.15, ge=0, lt=1)
    """Share of a threshold by which a value must cross it to change a candidate's standing."""
    decisive_margin: float = Field(1.0, gt=0)
    """A value past its threshold by this share of it retracts at once."""
    horizon_days: float = Field(30.0, gt=0)
    """How far ahead the announced ephemeris is compared with the latest."""
    shift_durations: float = Field(0.5, gt=0)
    """An update is sent when a transit at the horizon moves by this many durations."""
    next_transits: int = Field(10, ge=1, le=100)
    """Coming transits listed in an alert."""
