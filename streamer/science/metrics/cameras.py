"""A transit's depth in each camera. A planet is dark, so is alike in every filter; a second star is not."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamer.science.fit.transit import FittedTransit
from streamer.science.metrics.dip import depth_scatter
from streamer.science.signal import CameraDepth


@dataclass(frozen=True)
class CameraMetrics:
    camera_scatter_sigma: float
    """The scatter of the cameras' depths beyond their errors, as Gaussian σ."""
    deepest_camera_id: str
    deepest_camera_mag: float
    shallowest_camera_id: str
    shallowest_camera_mag: float
    """The two that are furthest, in their errors, from the depth of all."""


def depths_by_camera(found: FittedTransit) -> list[CameraDepth]:
    """Measures the depth in each camera that saw a transit; in none, if the only one has no name."""
    if found.curve.cameras == ("",):
        return []
    return [
        CameraDepth(
            camera=name,
            depth_mag=found.fit.depth_mag + own.pull[0].sum() / weight,
            depth_err_mag=found.inflation / np.sqrt(weight),
            points=int(own.points[0].sum()),
        )
        for name, own in found.events_by_camera.items()
        if own.points[0].any() and (weight := own.weight[0].sum()) > 0
    ]


def compare_cameras(
    depths: Sequence[CameraDepth], depth_mag: float, tolerance: float
) -> CameraMetrics | None:
    """Measures how far the depths differ, if there are several. Each may by `tolerance` of the depth."""
    own, err = np.array([(one.depth_mag, one.depth_err_mag) for one in depths]).reshape(-1, 2).T
    _, sigma = depth_scatter(own, err, tolerance * depth_mag)
    if sigma is None:
        return None
    shallowest, *_, deepest = (depths[place] for place in np.argsort((own - depth_mag) / err, kind="stable"))
    return CameraMetrics(sigma, deepest.camera, deepest.depth_mag, shallowest.camera, shallowest.depth_mag)
