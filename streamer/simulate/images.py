"""Where each star falls on the chip and how sharp it is, and the errors that follow from that."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamer.arrays import F32, F64
from streamer.simulate.frames import CENTRE, Frames
from streamer.simulate.noise import wander
from streamer.simulate.population import Source
from streamer.simulate.scenario import Scenario

# SuperWASP's chip and plate scale.
_CHIP_PIXELS = 2048
_PIXELS_A_DEGREE = 3600 / 13.7
_FWHM_PIXELS = 2.2
_DARK_SKY_COUNTS = 400.0

_POINTING_PIXELS = 1.5  # scatter from night to night
_JITTER_PIXELS = 0.2  # scatter from frame to frame
_DRIFT_PIXELS_AN_HOUR = 1.2
_TURN_RADIANS_AN_HOUR = 0.0007  # from a misaligned polar axis: a pixel an hour in the corners
_CENTROID_PIXELS = 0.03  # error of a measured position

# The flat field's errors are ripples, which no polynomial matches exactly, wider than a night's drift.
_RIPPLES = 3
_RIPPLE_PIXELS = (12, 60)


@dataclass(frozen=True)
class Images:
    """The images of one camera, on a mount that turns the field half round at the meridian."""

    scenario: Scenario
    frames: Frames
    place: F64
    """[2, star]: pixels from the chip's centre, before the meridian."""
    pointing: F64
    """[2, frame]: how many pixels the whole field is off."""
    fwhm: F64
    ripples: F64
    """[ripple, 3, star, pier side]: radians a pixel in x and in y, and the phase."""
    flip_mag: F64
    """By star, the step at the meridian."""
    seeing_mag: F64
    """By star, the change when the logarithm of the width grows by its own scatter."""

    def error_mag(self, night: int) -> F64:
        """Return what the flat field, the flip and the seeing add to one night, [star, frame]."""
        frames = self.frames.of_night(night)
        side = self._pier_side(frames).astype(np.int64)
        x, y = self._positions(frames)
        flat = sum(np.cos(a[:, side] * x + b[:, side] * y + phase[:, side]) for a, b, phase in self.ripples)
        blur = np.log(self.fwhm)
        return np.asarray(
            self.scenario.flat_mag * np.sqrt(2 / _RIPPLES) * flat
            + np.outer(self.flip_mag, side - 0.5)
            + np.outer(self.seeing_mag, (blur[frames] - blur.mean()) / (blur.std() or 1))
        )

    def metadata(self, night: int) -> dict[str, F32]:
        """Return what a pipeline would report of one night, as `Photometry.metadata` holds it."""
        frames, sky = self.frames.of_night(night), self.frames
        true = self._positions(frames)
        x, y = true + self.scenario.random("centroids", night).normal(0, _CENTROID_PIXELS, true.shape)
        values = {
            "airmass": sky.airmass[frames],
            "fwhm": self.fwhm[frames],
            "sky": _DARK_SKY_COUNTS * (1 + 3 * sky.moonlight[frames] + 6 * sky.haze_mag[frames]),
            "pier_side": self._pier_side(frames),
            "x": x,
            "y": y,
        }
        return {name: column.astype(np.float32) for name, column in values.items()}

    def _pier_side(self, frames: slice) -> F64:
        """Return 1 while the telescope is west of the pier, looking east, and 0 after the meridian."""
        return (self.frames.hour_angle_hours[frames] < 0).astype(np.float64)

    def _positions(self, frames: slice) -> F64:
        """Return the true x and y, [2, star, frame]."""
        turn = _TURN_RADIANS_AN_HOUR * self.frames.hour_angle_hours[frames]
        x, y = self.place[:, :, None]
        turned = np.stack([x - turn * y, y + turn * x]) * (2 * self._pier_side(frames) - 1)
        return np.asarray(turned + self.pointing[:, None, frames] + _CHIP_PIXELS / 2)


def images_of(scenario: Scenario, frames: Frames, sources: Sequence[Source]) -> Images:
    """Draw a camera's pointing and seeing, and how much they matter to each star."""
    rng = scenario.random("images")
    stars, night = len(sources), frames.night_index
    nights = int(night[-1]) + 1
    degrees = np.array([source.star.position for source in sources]).T - np.array(CENTRE)[:, None]
    degrees[0] *= np.cos(np.radians(CENTRE[1] + degrees[1]))
    heading = rng.uniform(0, 2 * np.pi)
    drift = _DRIFT_PIXELS_AN_HOUR * np.outer([np.cos(heading), np.sin(heading)], frames.hour_angle_hours)
    offsets = rng.normal(0, _POINTING_PIXELS, (2, nights))[:, night]
    seeing = rng.normal(0, 0.12, nights)[night] + 0.08 * wander(1, frames.bjd_tdb, rng)[0]
    radians_a_pixel = 2 * np.pi / rng.uniform(*_RIPPLE_PIXELS, (_RIPPLES, stars, 2))
    angle, phase = rng.uniform(0, 2 * np.pi, (2, _RIPPLES, stars, 2))
    crowded = np.array([source.total_light > 1.02 for source in sources])
    return Images(
        scenario=scenario,
        frames=frames,
        place=0.95 * _PIXELS_A_DEGREE * degrees,
        pointing=offsets + drift + rng.normal(0, _JITTER_PIXELS, drift.shape),
        fwhm=_FWHM_PIXELS * np.exp(seeing) * frames.airmass**0.6,
        ripples=np.stack([radians_a_pixel * np.cos(angle), radians_a_pixel * np.sin(angle), phase], axis=1),
        flip_mag=rng.normal(0, scenario.flip_mag, stars),
        seeing_mag=rng.normal(0, scenario.seeing_mag, stars) * (1 + 2 * crowded),
    )
