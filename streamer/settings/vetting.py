"""Every threshold of the selection and the vetting, and the two profiles that preset them."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from streamer.record import Record


def _off_is_none(value: object) -> object:
    return None if isinstance(value, str) and value.strip().lower() == "off" else value


Threshold = Annotated[float | None, BeforeValidator(_off_is_none)]


class Limit(Record):
    """The thresholds of one test. With both `off`, it is measured and not judged."""

    warn: Threshold = None
    """Lowers the priority."""
    fail: Threshold = None
    """Rejects."""

    @property
    def is_on(self) -> bool:
        return self.warn is not None or self.fail is not None


class VettingSettings(Record):
    profile: Literal["default", "paper"] = "default"
    """Presets the rest of this section; a setting that is given wins over it."""

    min_points: int = Field(30, ge=10)
    """Fewest usable points for a star to be searched."""
    min_transits_to_refine: int = Field(2, ge=1)
    """Fewest transits for a peak to be refined."""
    softness: float = Field(7.0, ge=2, le=50)
    """The softened box's c; ingress lasts about 2/c of the duration."""
    aperture_arcsec: float = Field(48.0, gt=0, le=3600)
    """Radius of the photometric aperture."""
    neighbour_range_mag: float = Field(5.0, gt=0)
    """Neighbours are listed down to this much fainter than the star."""
    max_signals: int = Field(4, ge=1, le=10)
    """Signals sought on one star, and fitted together before any is tested."""
    try_aliases: bool = True
    """Try multiples of the period, and search again under a pattern that repeats daily."""
    drop_spoilt_transits: bool = True
    """Leave out of the fit up to a fifth of the transits, if their depth is far from that of the rest."""
    durations_at_half_depth: bool = True
    """Take η between two widths at half depth, not over a time from first to last contact."""
    ellipsoidal_red_noise: bool = True
    """Judge the ellipsoidal variation against red noise, not against the formal errors."""
    ellipsoidal_floor_mag: float = Field(1e-4, ge=0)
    """Added to that error in quadrature, since a massive planet raises a small tide too."""
    depth_tolerance: float = Field(0.03, ge=0)
    """Share of the depth added to the error of an odd-even difference or a secondary, for precise data."""
    occultation_floor_mag: float = Field(2e-4, ge=0)
    """The most that this adds for a secondary; the hottest planets' own occultations are three times it."""
    single_depth_tolerance: float = Field(0.15, ge=0)
    """The same for one transit's depth, which seeing and dilution change."""
    camera_depth_tolerance: float = Field(0.08, ge=0)
    """The same for one camera's depth, which limb darkening and the light in its aperture change."""

    reduced_chi2: Limit = Limit(warn=3.5)
    """Most χ²/N after the fit, without the star's own variance."""
    transit_count: Limit = Limit(fail=3)
    """Fewest transits."""
    phase_gap: Limit = Limit(warn=2.5, fail=10)
    """Widest gap in the folded curve, in expected durations."""
    signal_to_red_noise: Limit = Limit(fail=6)
    """Least S_red."""
    anti_transit_ratio: Limit = Limit(fail=1.3)
    """Least Δχ² of the dimming over that of the strongest brightening."""
    ellipsoidal: Limit = Limit(warn=3, fail=4)
    """Most S/N of a brightening at quadrature."""
    planet_radius: Limit = Limit(warn=1.6, fail=2.3)
    """Most radius, in Jupiter's."""
    duration_ratio: Limit = Limit(warn=1.5)
    """Most factor between the duration and a central transit's, either way."""
    blend: Limit = Limit(warn=3, fail=0)
    """Least magnitudes by which every neighbour in the aperture is fainter."""
    giant: Limit = Limit(warn=0, fail=1)
    """Most evidence of a giant: 1 is proper motion alone, 2 a measured size or a long transit besides."""

    significance: Limit = Limit(warn=9, fail=7.5)
    """Least depth over its error with the star's red noise, as Gaussian σ."""
    peak_height: Limit = Limit(fail=3)
    """Least height of the peak in the periodogram, in its standard deviations."""
    one_night: Limit = Limit(fail=5.2)
    """Least S/N without the night that gives the most."""
    one_point: Limit = Limit(fail=0.4)
    """Most share of Δχ² from one point."""
    depth_consistency: Limit = Limit(warn=3, fail=4.5)
    """Most scatter of the single transits' depths, as Gaussian σ."""
    spoilt_transits: Limit = Limit(warn=0)
    """Most transits left out of the fit because their depth is far from that of all the others."""
    both_sides: Limit = Limit(fail=2.5)
    """Least S/N of the fall into transit, and of the rise out of it."""
    day_alias: Limit = Limit(fail=6.5)
    """Least S/N left when the same hour angles on other nights are subtracted."""
    odd_even: Limit = Limit(warn=2.5, fail=3.5)
    """Most difference between odd and even depths, in σ."""
    secondary: Limit = Limit(warn=3, fail=3.8)
    """Most significance of a second eclipse, allowing for the phases tried."""
    camera_depths: Limit = Limit(warn=2.5, fail=4)
    """Most scatter of the depth between cameras or filters, as Gaussian σ."""
    sinusoid: Limit = Limit(fail=0.8)
    """Most Δχ² of a sinusoid over that of the box."""
    v_shape: Limit = Limit(warn=2)
    """Most σ by which a V fits better than a U."""
    grazing_binary: Limit = Limit(fail=0.02)
    """Most depth, in magnitudes, of an eclipse that is V-shaped beyond `v_shape.warn`."""
    binary_marks: Limit = Limit(fail=3.6)
    """Most of the marks of a binary added in quadrature, in σ."""
    depth: Limit = Limit(warn=0.04, fail=0.1)
    """Most depth, in magnitudes."""
    least_radius: Limit = Limit(fail=2.3)
    """Most radius, in Jupiter's, judged from the duration where the catalogue gives none."""
    long_duration: Limit = Limit(fail=2.5)
    """Most duration over a central transit's; the Sun stands in for an unknown star."""
    period_ambiguity: Limit = Limit(warn=6)
    """Least Δχ² by which the period beats its best alias."""
    shared_ephemeris: Limit = Limit(warn=0, fail=1)
    """Most depth of the same eclipse on another star, over the depth on this one."""
    crowd: Limit = Limit(fail=4)
    """Most excess of other stars whose strongest peak has this ephemeris, in σ."""

    @model_validator(mode="before")
    @classmethod
    def _fill_from_the_profile(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        limits = {name: f.default for name, f in cls.model_fields.items() if isinstance(f.default, Limit)}
        preset: dict[str, Any] = dict(limits)
        if given.get("profile") == "paper":
            preset = dict.fromkeys(limits, Limit()) | _PAPER
        filled = preset | given
        for name in limits:
            if isinstance(given.get(name), dict):  # giving one threshold keeps the other
                filled[name] = preset[name].model_dump() | given[name]
        return filled


_PAPER: dict[str, Any] = {
    "softness": 11.0,
    "max_signals": 1,
    "try_aliases": False,
    "drop_spoilt_transits": False,
    "durations_at_half_depth": False,
    "ellipsoidal_red_noise": False,
    "ellipsoidal_floor_mag": 0.0,
    "reduced_chi2": Limit(fail=3.5),
    "transit_count": Limit(fail=3),
    "phase_gap": Limit(fail=2.5),
    "signal_to_red_noise": Limit(fail=5),
    "anti_transit_ratio": Limit(fail=1.5),
    "ellipsoidal": Limit(fail=5),
    "planet_radius": Limit(fail=1.6),
    "duration_ratio": Limit(warn=1.5),
    "blend": Limit(warn=3, fail=0),
    "giant": Limit(warn=0, fail=1),
}
