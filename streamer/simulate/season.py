"""A simulated survey by one camera: its photometry night by night, its catalogue and its truth."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from streamer.arrays import F32, I64
from streamer.catalog import CatalogStar
from streamer.photometry import FieldData, Night, Photometry, in_memory
from streamer.simulate.cameras import Camera
from streamer.simulate.frames import CENTRE, Frames, schedule
from streamer.simulate.images import Images, images_of
from streamer.simulate.noise import Noise, noise_of
from streamer.simulate.population import Source, populate
from streamer.simulate.scenario import Scenario
from streamer.simulate.stars import catalogued
from streamer.simulate.truth import Truth

__all__ = ["Scenario", "Season", "simulate"]


@dataclass(frozen=True, repr=False, eq=False)
class Season:
    """A survey whose photometry is made when it is asked for. Stars are in order of first appearance."""

    scenario: Scenario
    camera: Camera
    frames: Frames
    sources: list[Source]
    noise: Noise
    images: Images | None
    """None when the scenario has neither metadata nor errors that follow them."""
    first_night: I64
    """For each star, the index of the first night on which it is measured."""
    last_night: I64

    @cached_property
    def truth(self) -> list[Truth]:
        return [source.truth() for source in self.sources]

    @cached_property
    def catalog(self) -> list[CatalogStar]:
        return catalog_of(self.scenario, self.sources)

    @cached_property
    def dates(self) -> list[date]:
        return [date.fromordinal(night) for night in np.unique(self.frames.night).tolist()]

    @cached_property
    def nights(self) -> list[Night]:
        """Every night, kept in memory; `each_night` keeps none."""
        return list(self.each_night())

    def each_night(self) -> Iterator[Night]:
        return (self.night(index) for index in range(len(self.dates)))

    def night(self, index: int) -> Night:
        mag, mag_err = self._measure(index)
        present = np.flatnonzero((self.first_night <= index) & (index <= self.last_night))
        evening = self.dates[index]
        metadata = self.images.metadata(index) if self.images and self.scenario.metadata else {}
        photometry = Photometry(
            star_ids=[self.sources[star].star.star_id for star in present.tolist()],
            frame_ids=[f"{evening:%Y%m%d}-{frame:03d}" for frame in range(mag.shape[1])],
            bjd_tdb=self.frames.bjd_tdb[self.frames.of_night(index)].copy(),
            mag=mag[present],
            mag_err=mag_err[present],
            reference=CENTRE,
            camera=self.camera.name,
            metadata={name: known[present] if known.ndim == 2 else known for name, known in metadata.items()},
        )
        return Night(evening, photometry)

    def field_data(self, nights: int | None = None) -> FieldData:
        """Return the field as a store would hold it after so many nights; by default all."""
        last = min(len(self.dates) if nights is None else nights, len(self.dates)) - 1
        frames = slice(self.frames.of_night(last).stop)
        stars = slice(int(np.searchsorted(self.first_night, last, "right")))
        mag, mag_err = self._everything
        return in_memory(
            [source.star.star_id for source in self.sources[stars]],
            self.frames.bjd_tdb[frames],
            self.frames.night[frames],
            mag[stars, frames],
            mag_err[stars, frames],
        )

    @cached_property
    def _everything(self) -> tuple[F32, F32]:
        mag, mag_err = np.empty((2, len(self.sources), len(self.frames.bjd_tdb)), np.float32)
        for index in range(len(self.dates)):
            frames = self.frames.of_night(index)
            mag[:, frames], mag_err[:, frames] = self._measure(index)
        return mag, mag_err

    def _measure(self, night: int) -> tuple[F32, F32]:
        mag, mag_err = self.noise.observe(night)
        frames = self.frames.of_night(night)
        for star, source in enumerate(self.sources):
            if source.variation_mag is not None:
                mag[star] += source.variation_mag[frames]
        mag += np.array([[source.zero_point_mag] for source in self.sources], np.float32)
        if self.images:
            mag += self.images.error_mag(night)
        absent = (night < self.first_night) | (self.last_night < night)
        mag[absent] = mag_err[absent] = np.nan
        return mag, mag_err


def simulate(scenario: Scenario) -> Season:
    """Draw the frames, the stars and the laws of noise of a survey."""
    frames = schedule(scenario)
    return season_of(scenario, Camera(), frames, populate(scenario, frames))


def season_of(scenario: Scenario, camera: Camera, frames: Frames, sources: list[Source]) -> Season:
    """Draw when one camera measures each of these stars, and with what errors."""
    first, last = _presence(scenario, sources, int(frames.night_index[-1]) + 1)
    order = np.argsort(first, kind="stable")
    sources = [sources[star] for star in order]
    noise = noise_of(scenario, frames, sources, camera.noise)
    imaged = scenario.metadata or scenario.flat_mag or scenario.flip_mag or scenario.seeing_mag
    images = images_of(scenario, frames, sources) if imaged else None
    return Season(scenario, camera, frames, sources, noise, images, first[order], last[order])


def catalog_of(scenario: Scenario, sources: Sequence[Source]) -> list[CatalogStar]:
    """Return the catalogue of the monitored stars, then of their other neighbours."""
    rng = scenario.random("catalog")
    stars = [source.star for source in sources]
    stars += [neighbour for source in sources for neighbour in source.neighbours]
    return [catalogued(star, rng) for star in {star.star_id: star for star in stars}.values()]


def _presence(scenario: Scenario, sources: list[Source], nights: int) -> tuple[I64, I64]:
    """Draw each star's first and last night. Strong signals are there throughout."""
    rng = scenario.random("presence")
    first, last = np.zeros(len(sources), np.int64), np.full(len(sources), nights - 1)
    eligible = np.flatnonzero([not (scenario.strong and source.eclipse) for source in sources])
    chosen = rng.permutation(eligible)[: round(scenario.part_time_rate * len(sources))]
    first[chosen[::2]] = rng.integers(nights, size=len(chosen[::2]))
    last[chosen[1::2]] = rng.integers(nights, size=len(chosen[1::2]))
    return first, last
