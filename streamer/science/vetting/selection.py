"""The paper's cuts after the coarse search, which leave a few per cent of the stars to refine."""

import numpy as np
from numpy.typing import NDArray

from streamer.arrays import F64, I64, Mask
from streamer.science.vetting.coarse import BoxStatistics
from streamer.settings.vetting import VettingSettings


def select(
    points: I64, statistics: BoxStatistics, anti_transit_ratio: F64, settings: VettingSettings
) -> tuple[NDArray[np.object_], NDArray[np.object_]]:
    """Each star's stage, which is `vetting` for a survivor, and the reason that it stopped there."""
    stage = np.full(len(points), "vetting", object)
    reason = np.full(len(points), "", object)

    def stop(name: str, failed: Mask, values: F64 | I64, text: str) -> None:
        stars = np.flatnonzero(failed & (stage == "vetting"))
        stage[stars] = name
        reason[stars] = [text.format(value) for value in values[stars].tolist()]

    def at_least(name: str, values: F64 | I64, limit: float | None, text: str) -> None:
        if limit is not None:
            stop(name, ~(values >= limit), values, f"{text}; at least {limit:g} is needed")

    def at_most(name: str, values: F64, limit: float | None, text: str) -> None:
        if limit is not None:
            stop(name, ~(values <= limit), values, f"{text}; at most {limit:g} is allowed")

    transits, red = statistics.transit_count, statistics.signal_to_red_noise
    at_least("too_few_points", points, settings.min_points, "usable points: {}")
    stop("no_dimming", np.isnan(transits), transits, "the search found no dimming")
    at_most("variable", statistics.reduced_chi2, settings.reduced_chi2.fail, "χ²/N is {:.2f} after the fit")
    at_least("too_few_transits", transits, settings.min_transits_to_refine, "transits seen: {:.0f}")
    gap = statistics.phase_gap_durations
    at_most("phase_gap", gap, settings.phase_gap.fail, "the folded curve has a gap of {:.1f} durations")
    stop("signal_to_red_noise", np.isnan(red), red, "the star has no scatter to measure")
    at_least("signal_to_red_noise", red, settings.signal_to_red_noise.fail, "S_red is {:.2f}")
    limit = settings.anti_transit_ratio.fail
    at_least("anti_transit_ratio", anti_transit_ratio, limit, "the anti-transit ratio is {:.2f}")
    return stage, reason
