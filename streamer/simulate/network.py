"""A simulated survey by several cameras, which watch the same stars."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from streamer.arrays import Mask
from streamer.catalog import CatalogStar
from streamer.photometry import Night
from streamer.simulate.cameras import Camera, Site, cameras_at
from streamer.simulate.frames import Frames, schedule
from streamer.simulate.population import Source, populate, seen_again
from streamer.simulate.scenario import Scenario
from streamer.simulate.season import Season, catalog_of, season_of
from streamer.simulate.truth import Truth

__all__ = ["Network", "Survey", "cameras_at", "seasons_of", "simulate_network"]

# Another camera has its own calibration, and its flat field and apertures shift each star again.
_CAMERA_ZERO_POINT_MAG = 0.3
_STAR_ZERO_POINT_MAG = 0.02


@dataclass(frozen=True, repr=False, eq=False)
class Network:
    """Each camera's season, and what they have in common."""

    scenario: Scenario
    seasons: list[Season]
    sources: list[Source]
    """Every star, as the first camera to have it sees it; or as the first in which it has a dip."""

    @cached_property
    def truth(self) -> list[Truth]:
        return [source.truth() for source in self.sources]

    @cached_property
    def catalog(self) -> list[CatalogStar]:
        return catalog_of(self.scenario, self.sources)

    @cached_property
    def dates(self) -> list[date]:
        """The evenings on which any camera observed."""
        return sorted({evening for season in self.seasons for evening in season.dates})

    def each_night(self) -> Iterator[Night]:
        """Yield every camera's nights, by evening and then from east to west, as the Earth turns."""
        from_the_east = sorted(self.seasons, key=lambda season: -season.camera.site.longitude_deg)
        for evening in self.dates:
            for season in from_the_east:
                if evening in season.dates:
                    yield season.night(season.dates.index(evening))

    def only(self, cameras: Collection[str]) -> "Network":
        """Return the survey that these cameras make alone, with the same truth and catalogue."""
        return replace(self, seasons=[season for season in self.seasons if season.camera.name in cameras])


Survey = Season | Network


def seasons_of(survey: Survey) -> list[Season]:
    """Return each camera's season."""
    return survey.seasons if isinstance(survey, Network) else [survey]


def simulate_network(scenario: Scenario, cameras: Sequence[Camera]) -> Network:
    """Draw the stars, and each camera's frames and laws of noise.

    The first camera uses the scenario's seed, so a survey keeps its stars when cameras are added to it.
    """
    if len({camera.name for camera in cameras}) < len(cameras):
        raise ValueError("each camera needs a name of its own")
    frames: dict[Site, Frames] = {}
    population: list[Source] = []
    seasons = []
    for number, (camera, seen) in enumerate(zip(cameras, _seen(scenario, cameras), strict=True)):
        own = _scenario_of(scenario, camera, number)
        if camera.site not in frames:
            frames[camera.site] = schedule(own, camera.site)
        sky = frames[camera.site]
        if number:
            sources = seen_again(population, own, sky, camera.filter)
            rng = own.random("zero points")
            shifts = rng.normal(rng.normal(0, _CAMERA_ZERO_POINT_MAG), _STAR_ZERO_POINT_MAG, len(sources))
            for source, shift in zip(sources, shifts.tolist(), strict=True):
                source.zero_point_mag = shift
        else:
            population = populate(own, sky)
            sources = [source.through(camera.filter, sky) for source in population]
        seasons.append(season_of(own, camera, sky, [sources[star] for star in np.flatnonzero(seen)]))
    return Network(scenario, seasons, _every_star(seasons))


def _scenario_of(scenario: Scenario, camera: Camera, number: int) -> Scenario:
    seed = int(scenario.random("camera", number).integers(2**62)) if number else scenario.seed
    return scenario.model_copy(
        update={"seed": seed, "systematics": scenario.systematics * camera.systematics}
    )


def _seen(scenario: Scenario, cameras: Sequence[Camera]) -> Mask:
    """Draw which camera sees which star, [camera, star]. Every star has a camera, and every camera a star."""
    overlap = np.array([[camera.overlap] for camera in cameras])
    seen = scenario.random("overlap").random((len(cameras), scenario.stars)) < overlap
    dealt = np.arange(max(seen.shape))
    seen[dealt % len(cameras), dealt % scenario.stars] = True
    return seen


def _every_star(seasons: Sequence[Season]) -> list[Source]:
    stars: dict[str, Source] = {}
    for season in seasons:
        for source in season.sources:
            known = stars.setdefault(source.star.star_id, source)
            if known.variation_mag is None and source.variation_mag is not None:
                stars[source.star.star_id] = source
    return list(stars.values())
