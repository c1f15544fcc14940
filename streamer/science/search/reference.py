"""The search written the obvious way, in double precision. Tests hold the kernel to it."""

import numpy as np

from streamer.arrays import F64, I64
from streamer.science.search.grid import Grid
from streamer.science.search.single import Periodogram


def fit_box(mag: F64, weight: F64, inside: F64) -> tuple[F64, F64]:
    """The depth and Δχ² of boxes given as [box, frame], 1 inside and 0 outside."""
    x = mag - np.average(mag, weights=weight)
    s, r, rest = inside @ (weight * x), inside @ weight, (1 - inside) @ weight
    depth_mag = s * weight.sum() / np.where(r * rest > 0, r * rest, np.inf)
    return depth_mag, s * depth_mag


def periodogram(bjd_tdb: F64, mag: F64, weight: F64, grid: Grid) -> Periodogram:
    """Try every box of the grid on every point of one star."""
    best = np.zeros((2, len(grid.bins)))
    for trial, (bins, bin_days) in enumerate(zip(grid.bins, grid.bin_days, strict=True)):
        bins_after_start = ((bjd_tdb - bjd_tdb.min()) // bin_days - np.arange(bins)[:, None]) % bins
        inside = np.concatenate([bins_after_start < length for length in grid.box_bins])
        depth_mag, delta_chi2 = fit_box(mag, weight, inside.astype(np.float64))
        best[:, trial] = delta_chi2[depth_mag > 0].max(initial=0), delta_chi2[depth_mag < 0].max(initial=0)
    return Periodogram(grid.period_days, best[0], best[1])


def peaks(delta_chi2: F64, separation: int) -> I64:
    """The trial periods that are the first highest within `separation` either side, strongest first."""
    padded = np.pad(delta_chi2, separation)
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * separation + 1)
    found = np.flatnonzero(windows.argmax(axis=1) == separation)
    return found[np.argsort(-delta_chi2[found], kind="stable")]
