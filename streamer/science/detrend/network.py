"""A field's cameras, each detrended alone, on one time axis: so they share the fold, and nothing else."""

from collections.abc import Iterator, Sequence
from dataclasses import fields

import numpy as np

from streamer.arrays import F32, F64, I32, I64, Mask
from streamer.science.detrend import apply, red_noise, seasons, variability
from streamer.science.detrend.decorrelation import Removed
from streamer.science.detrend.model import Camera
from streamer.science.detrend.residuals import RedNoise, Residuals
from streamer.settings.detrend import DetrendSettings

SHORT_CAMERA_SHARE = 1e-6
"""Of its weight, which a camera with too few days keeps in the search: its level may be a transit's floor."""

REDDER_BY_CHANCE = 1.5
"""One camera's red noise lowers its weight beyond this many times the variance of the least red one's.

A choice: the ratio is uncertain by about this much after ten nights, and a transit adds to it too.
"""


class Network:
    """Gives the frames of all cameras in order of time, and any stars' residuals on them."""

    def __init__(self, cameras: Sequence[Camera], settings: DetrendSettings) -> None:
        self._cameras, self._settings = cameras, settings
        self.names = tuple(camera.data.camera for camera in cameras)
        self.star_ids = cameras[0].data.star_ids
        times = np.concatenate([camera.data.bjd_tdb for camera in cameras])
        self._order = np.argsort(times, kind="stable")
        self.bjd_tdb: F64 = times[self._order]
        counts = [len(camera.data.bjd_tdb) for camera in cameras]
        self.camera: I32 = np.repeat(np.arange(len(cameras), dtype=np.int32), counts)[self._order]
        """Each frame's place in `names`."""
        self._frames = [np.flatnonzero(self.camera == place) for place in range(len(cameras))]

    def chunks(self) -> Iterator[slice]:
        return self._cameras[0].data.chunks()

    def read_mag(self, stars: slice) -> F32:
        """Gives some stars' magnitudes before any detrending."""
        return self._joined([camera.data.read(stars, slice(None))[0] for camera in self._cameras])

    def residuals(self, stars: slice) -> Residuals:
        """Gives some stars' residuals, each about its own level in each camera."""
        parts = apply.residuals_by_camera(self._cameras, stars, self._settings)
        if len(parts) == 1:
            return parts[0]
        times = [camera.data.bjd_tdb for camera in self._cameras]
        short = too_short(np.array([_span_days(*pair) for pair in zip(times, parts, strict=True)]))
        levelled = np.array([part.points > 0 for part in parts]) & ~short
        own_variance = np.array([part.star_variance for part in parts])
        # What a star's own variance has in all cameras is the star's; the rest counts with their errors.
        variance = np.min(own_variance, axis=0, where=levelled, initial=own_variance.max())
        variance *= levelled.any(axis=0)
        share = np.where(short, SHORT_CAMERA_SHARE, _by_red_noise(parts, levelled))

        weight, search_weight = [], []
        for part, lacking, factor in zip(parts, np.maximum(variance - own_variance, 0), share, strict=True):
            widened = 1 + lacking[:, None].astype(np.float32) * part.weight
            weight.append(part.weight / widened)
            search_weight.append(part.search_weight / widened * factor[:, None].astype(np.float32))
        say = np.array([table.sum(axis=1, dtype=np.float64) for table in search_weight])
        say /= np.maximum(say.sum(axis=0), 1e-300)
        windows = np.array([part.window_days for part in parts])
        mag, searched = self._joined([part.mag for part in parts]), self._joined(search_weight)
        return Residuals(
            mag=mag,
            weight=self._joined(weight),
            search_weight=searched,
            star_variance=variance,
            mean_mag=np.array([part.mean_mag for part in parts])[say.argmax(axis=0), np.arange(len(mag))],
            points=np.sum([part.points for part in parts], axis=0),
            window_days=windows.max(axis=0) * ((say * (windows > 0)).sum(axis=0) > apply.SPOTTED_SHARE),
            before=_averaged([part.before for part in parts], say),
            after=red_noise.measure(self.bjd_tdb, mag, searched),
            removed=np.fromiter(
                (self._removed(own) for own in zip(*(part.removed for part in parts), strict=True)), object
            ),
        )

    def basis(self, window_days: float) -> F64:
        """Gives the regressors [term, frame] that were fitted out of a star, each 0 beyond its own camera."""
        rows = []
        for place, camera in enumerate(self._cameras):
            times = camera.data.bjd_tdb
            window = variability.window_for(times, self._settings) or window_days * (len(self._cameras) == 1)
            own = apply.applied_basis(camera.model, times, window)
            rows.append(np.zeros((len(own), len(self.bjd_tdb))))
            rows[-1][:, self._frames[place]] = own
        basis = np.vstack(rows)
        if window_days and len(self._cameras) > 1:  # they share one trend
            return variability.filter_linearly(self.bjd_tdb, basis, np.ones(len(self.bjd_tdb)), window_days)
        return basis

    def _removed(self, by_camera: Sequence[list[tuple[I64, Removed]]]) -> list[tuple[I64, Removed]]:
        return [(frames, one) for frames, own in zip(self._frames, by_camera, strict=True) for _, one in own]

    def _joined(self, tables: Sequence[F32]) -> F32:
        return np.hstack(tables).take(self._order, axis=1)


def too_short(span_days: F64) -> Mask:
    """Finds the cameras, along the first axis, with too few days to fix a level beside a transit.

    None is, unless another has enough.
    """
    short: Mask = span_days < seasons.MIN_DAYS
    return short & ~short.all(axis=0)


def _span_days(bjd_tdb: F64, stars: Residuals) -> F64:
    seen = stars.weight > 0
    first, last = seen.argmax(axis=1), -1 - seen[:, ::-1].argmax(axis=1)
    return np.where(stars.points > 0, bjd_tdb[last] - bjd_tdb[first], 0.0)


def _by_red_noise(parts: Sequence[Residuals], levelled: Mask) -> F64:
    """Gives the factor [camera, star] that weighs each camera by its noise over a transit's length.

    Otherwise one with many points, and so much weight, would fill the search with its red noise.
    """
    redness = np.array([red_noise.over_white(part.after) for part in parts])
    redness = np.where(levelled & np.isfinite(redness), np.maximum(redness, 1.0), np.nan)
    least = np.fmin.reduce(redness, axis=0)
    return np.asarray(np.fmin(REDDER_BY_CHANCE * least / redness, 1.0))


def _averaged(noises: Sequence[RedNoise], say: F64) -> RedNoise:
    """Gives each star's mean noise over the cameras that measured it."""

    def mean(values: F64) -> F64:
        known = say * np.isfinite(values)
        total = known.sum(axis=0)
        return np.asarray((known * np.nan_to_num(values)).sum(axis=0) / np.where(total > 0, total, np.nan))

    return RedNoise(
        *(mean(np.array([getattr(one, part.name) for one in noises])) for part in fields(RedNoise))
    )
