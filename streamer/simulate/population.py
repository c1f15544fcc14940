"""The stars of a field: who they are, what shares their apertures, and how they vary."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from streamer.arrays import F32, F64
from streamer.simulate import stars, systems, variables
from streamer.simulate.cameras import Filter, V
from streamer.simulate.eclipse import RJUP_PER_RSUN, Eclipse
from streamer.simulate.frames import CENTRE, Frames
from streamer.simulate.scenario import IMPOSTORS, PLANTED, Scenario
from streamer.simulate.stars import Body, Star, colour_factor
from streamer.simulate.truth import Truth

_FIELD_WIDTH_DEG = 7.8
_APERTURE_ARCSEC = 48.0
_MARGIN_DEG = 100 / 3600
_FAINTEST_MONITORED = 13.5

_SYSTEMS = {
    "planet": systems.planet,
    "binary": systems.binary,
    "twin": systems.twin,
    "grazing": systems.grazing,
    "giant_binary": systems.giant_binary,
}


@dataclass
class Source:
    """One monitored star, as one camera sees it."""

    star: Star
    kind: str
    neighbours: list[Star] = field(default_factory=list)
    eclipse: Eclipse | None = None
    period_days: float | None = None
    variation_mag: F32 | None = None
    """Its noiseless light curve on every frame; None when it is constant."""
    course: variables.Course | None = None
    """How a variable star varies."""
    filter: Filter = V
    zero_point_mag: float = 0.0
    """What the camera adds to its magnitude."""

    def light(self, star: Star) -> float:
        """Return the flux that a star puts into this one's aperture, in units of this one's."""
        east = (star.position[0] - self.star.position[0]) * np.cos(np.radians(star.position[1]))
        arcsec = 3600 * np.hypot(east, star.position[1] - self.star.position[1])
        inside = 1 / (1 + np.exp((arcsec - _APERTURE_ARCSEC) / 6))
        its, own = (colour_factor(one.body.surface_brightness, self.filter) for one in (star, self.star))
        return float(inside * 10 ** (-0.4 * (star.vmag - self.star.vmag)) * its / own)

    @property
    def primary(self) -> Star:
        """The star that is eclipsed, if any is."""
        return self.neighbours[0] if self.kind == "blend" else self.star

    @property
    def total_light(self) -> float:
        return 1 + sum(self.light(neighbour) for neighbour in self.neighbours)

    @property
    def mean_mag(self) -> float:
        return float(self.star.vmag - 2.5 * np.log10(self.total_light))

    @property
    def faintness(self) -> float:
        """The flux of a star of V = 12.3 over this one's: what an error in the sky is multiplied by."""
        return float(10 ** (0.4 * (self.mean_mag - 12.3)))

    def show(self, eclipse: Eclipse, of: Star, frames: Frames) -> None:
        """Add the eclipses of this star or of a neighbour, diluted by all else in the aperture."""
        own_light = 1 if of is self.star else self.light(of)
        self.eclipse = replace(eclipse, light_share=own_light / self.total_light)
        self.period_days = eclipse.period_days
        dimming = self.eclipse.dimming_mag(frames.bjd_towards(*self.star.position))
        self.variation_mag = dimming.astype(np.float32)

    def dip(self, kind: str, frames: Frames, rng: Generator) -> None:
        """Add a "sidereal" or a "lunar" dip."""
        if kind == "sidereal":
            self.period_days, curve = variables.sidereal_dip(frames, rng)
        else:
            self.period_days, curve = variables.lunar_dip(frames, self.faintness, rng)
        self.kind, self.variation_mag = kind, curve.astype(np.float32)

    def through(self, band: Filter, frames: Frames) -> "Source":
        """Return this star, drawn in V, as it is in a filter and on some frames.

        A cooler companion or neighbour gives more of the light in the red, which changes an eclipse's depth.
        """
        seen = replace(self, filter=band)
        if self.course:
            seen.variation_mag = self.course(frames.bjd_tdb).astype(np.float32)
        if self.eclipse:
            host, ratio = self.primary.body.surface_brightness, self.eclipse.brightness_ratio
            if ratio:
                ratio *= colour_factor(ratio * host, band) / colour_factor(host, band)
            eclipse = replace(self.eclipse, brightness_ratio=ratio, limb_darkening=band.limb_darkening)
            seen.show(eclipse, self.primary, frames)
        return seen

    def truth(self) -> Truth:
        star, eclipse = self.star, self.eclipse
        values: dict[str, object] = {
            "star_id": star.star_id,
            "kind": self.kind,
            "eclipses": eclipse is not None,
            "vmag": star.vmag,
            "teff_k": star.body.teff_k,
            "radius_rsun": star.body.radius_rsun,
            "period_days": self.period_days,
        }
        if eclipse:
            primary = self.primary
            values |= {
                "epoch_bjd_tdb": eclipse.epoch_bjd_tdb,
                "duration_hours": 24 * eclipse.duration_days,
                "depth_mag": eclipse.depth_mag,
                "impact": eclipse.impact,
                "companion_radius_rjup": eclipse.radius_ratio * primary.body.radius_rsun * RJUP_PER_RSUN,
                "source_id": None if primary is star else primary.star_id,
            }
        return Truth.model_validate(values)


def populate(scenario: Scenario, frames: Frames) -> list[Source]:
    """Draw the monitored stars, each with its neighbours and its noiseless light curve."""
    rng = scenario.random("stars")
    places = _places(scenario.stars, rng)
    sources = [
        _source(f"S{index:06d}", kind, places[index], scenario.strong, rng)
        for index, kind in enumerate(_kinds(scenario, rng))
    ]
    spare = [source for source in sources if source.kind == "quiet"]
    # Blends may not take the stars that the lunar dips need.
    constant = sum(source.kind in ("quiet", "giant") for source in sources)
    del spare[: max(0, len(spare) + scenario.count("lunar") - constant)]
    for source in sources:
        if source.kind in _SYSTEMS:
            system = _SYSTEMS[source.kind](source.star.body, rng, scenario.strong)
            source.show(systems.phased(system, frames.bjd_tdb, rng, scenario.strong), source.star, frames)
        elif source.kind == "variable":
            source.period_days, source.course = variables.variable(frames.bjd_tdb[0], rng)
            source.variation_mag = source.course(frames.bjd_tdb).astype(np.float32)
        elif source.kind == "sidereal":
            source.dip("sidereal", frames, rng)
        elif source.kind == "blend":
            _blend(source, spare, frames, scenario.strong, rng)
    _add_lunar_dips(scenario, frames, sources)
    return sources


def seen_again(population: list[Source], scenario: Scenario, frames: Frames, band: Filter) -> list[Source]:
    """Return the stars as a further camera sees them.

    Sidereal and lunar dips are a camera's faults, so it has its own. Half are on stars that have one in the
    first camera too, at another hour.
    """
    rng = scenario.random("dips")
    sources = [source.through(band, frames) for source in population]
    constant = [
        sources[star] for star in rng.permutation(len(sources)) if sources[star].variation_mag is None
    ]
    for source in [source for source in sources if source.kind in ("sidereal", "lunar")]:
        kind, dipping = source.kind, source
        if constant and rng.random() < 0.5:
            source.kind, source.period_days, source.variation_mag = "quiet", None, None
            dipping = constant.pop()
        dipping.dip(kind, frames, rng)
    return sources


def _add_lunar_dips(scenario: Scenario, frames: Frames, sources: list[Source]) -> None:
    """Give dips to some constant stars. They are drawn apart, so that a seed keeps its other stars."""
    rng = scenario.random("lunar dips")
    constant = [source for source in sources if source.variation_mag is None]
    for index in rng.permutation(len(constant))[: scenario.count("lunar")]:
        constant[index].dip("lunar", frames, rng)


def _kinds(scenario: Scenario, rng: Generator) -> list[str]:
    kinds = [kind for kind in PLANTED if kind != "lunar" for _ in range(scenario.count(kind))]
    giants = round(scenario.giant_rate * (scenario.stars - len(kinds)))
    kinds += ["giant"] * giants + ["quiet"] * (scenario.stars - len(kinds) - giants)
    return [kinds[index] for index in rng.permutation(scenario.stars)]


def _places(count: int, rng: Generator) -> F64:
    """Draw degrees east and north of the centre: one star to a cell, so that no blend goes unrecorded."""
    side = int(np.ceil(np.sqrt(count)))
    cell_deg = max(_FIELD_WIDTH_DEG / side, 2.4 * _MARGIN_DEG)
    corners = np.stack(np.divmod(rng.permutation(side**2)[:count], side), axis=1) - side / 2
    return np.asarray(corners * cell_deg + rng.uniform(_MARGIN_DEG, cell_deg - _MARGIN_DEG, (count, 2)))


def _source(star_id: str, kind: str, place: F64, strong: bool, rng: Generator) -> Source:
    eclipsing = kind == "planet" or kind in IMPOSTORS
    easy = strong and eclipsing
    # Eclipsing stars follow flatter counts than the field, or too few would be detectable to measure.
    vmag = rng.uniform(9.5, 10.5) if easy else stars.magnitude(rng, 0.05 if eclipsing else 0.3)
    star = Star(star_id, stars.offset(CENTRE, place[0], place[1]), vmag, _body(kind, easy, rng))
    source = Source(star, kind)
    if kind != "blend" and not easy and rng.random() < 0.3:
        source.neighbours.append(_neighbour(star, rng.triangular(1, 6, 6), 60, rng))
    return source


def _body(kind: str, easy: bool, rng: Generator) -> Body:
    if kind == "giant":
        return stars.giant(rng)
    if kind == "giant_binary":
        return stars.subgiant(rng)
    if easy:
        return stars.dwarf_of_mass(rng.uniform(0.85, 0.95))
    return stars.dwarf(rng, 4200, 6600) if kind == "planet" else stars.dwarf(rng)


def _neighbour(star: Star, delta_mag: float, within_arcsec: float, rng: Generator) -> Star:
    distance_deg, angle = np.sqrt(rng.uniform(8**2, within_arcsec**2)) / 3600, rng.uniform(0, 2 * np.pi)
    position = stars.offset(star.position, distance_deg * np.sin(angle), distance_deg * np.cos(angle))
    return Star(f"N{star.star_id[1:]}", position, star.vmag + delta_mag, stars.dwarf(rng))


def _blend(target: Source, spare: list[Source], frames: Frames, strong: bool, rng: Generator) -> None:
    """Put a deep binary beside the target. If it is bright enough it may be monitored, in a spare's stead."""
    binary = _neighbour(target.star, rng.uniform(1, 2) if strong else rng.uniform(-0.5, 4), 47, rng)
    eclipse = systems.phased(systems.deep_binary(binary.body, rng, strong), frames.bjd_tdb, rng, strong)
    if spare and binary.vmag < _FAINTEST_MONITORED and rng.random() < 0.6:
        source = spare.pop()
        binary = replace(binary, star_id=source.star.star_id)
        source.star, source.kind, source.neighbours = binary, "blend_source", [target.star]
        source.show(eclipse, binary, frames)
    target.neighbours = [binary]
    target.show(eclipse, binary, frames)
