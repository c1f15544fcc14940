"""What one look at a field needs besides its photometry, and what it finds."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import pyarrow as pa

from streamer.arrays import Mask
from streamer.catalog import CatalogStar
from streamer.photometry import Direction
from streamer.science.host.catalog import Catalog
from streamer.science.signal import Signal

# How far a star got. Each stage but the last names the cut that stopped it.
STAGES = (
    "too_few_points",
    "no_dimming",
    "variable",
    "too_few_transits",
    "phase_gap",
    "signal_to_red_noise",
    "anti_transit_ratio",
    "vetting",
    "passed",
)

STAR_RESULTS = pa.schema(
    [
        ("star_id", pa.string()),
        ("points", pa.int64()),
        ("mean_mag", pa.float64()),
        ("star_variance", pa.float64()),
        ("rms_before_mag", pa.float64()),
        ("boxcar_rms_before_mag", pa.float64()),
        ("red_index_before", pa.float64()),
        ("rms_mag", pa.float64()),
        ("boxcar_rms_mag", pa.float64()),
        ("red_index", pa.float64()),
        ("period_days", pa.float64()),
        ("epoch_bjd_tdb", pa.float64()),
        ("duration_hours", pa.float64()),
        ("depth_mag", pa.float64()),
        ("delta_chi2", pa.float64()),
        ("chi2_out_of_transit", pa.float64()),
        ("brightening_delta_chi2", pa.float64()),
        ("reduced_chi2", pa.float64()),
        ("transit_count", pa.int64()),
        ("phase_gap_durations", pa.float64()),
        ("signal_to_red_noise", pa.float64()),
        ("anti_transit_ratio", pa.float64()),
        ("stage", pa.string()),
        ("reason", pa.string()),
    ]
)


@dataclass(frozen=True)
class Alerted:
    """A signal that has been alerted, and so is fitted again at every look."""

    candidate_id: str
    standing: bool
    signal: Signal
    """Its latest fit that passed."""


@dataclass(frozen=True)
class Context:
    """What is known about a field apart from its photometry."""

    catalog: Catalog | Sequence[CatalogStar] = ()
    candidates: Sequence[Alerted] = ()
    """Standing and retracted; their stars are vetted whatever the coarse search says."""
    touched: Mask | None = None
    """The stars to search; None means all."""
    reference: Direction | None = None
    barycentric: bool = True
    earlier: "Findings | None" = None
    """The latest results of the stars that are not searched, with which the others are compared too."""


@dataclass(frozen=True)
class Findings:
    """The outcome for the stars that were searched."""

    stars: pa.Table
    """One row a star, in the schema `STAR_RESULTS`; what is unknown is null, never NaN."""
    signals: list[Signal]
    """Every signal that was fully vetted, passed or not; a star's best comes first."""
    followed: dict[str, Signal] = field(default_factory=dict)
    """By candidate id: its own ephemeris, fitted and vetted again on tonight's data."""
    seconds: dict[str, float] = field(default_factory=dict)
    """Wall time by stage: `residuals`, `search` and `vet`."""
