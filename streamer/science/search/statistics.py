"""The paper's selection statistics for a plain box, for many stars at once."""

from dataclasses import dataclass

import numpy as np

from streamer.arrays import F32, F64
from streamer.jit import compiled
from streamer.science.detrend.residuals import RedNoise
from streamer.science.search.grid import expected_duration_days

_GAP_SLOTS = 1024


@dataclass(frozen=True)
class BoxStatistics:
    """One value a star; NaN where it has no box, or no point inside or outside it."""

    chi2_out_of_transit: F64
    reduced_chi2: F64
    """After the fit. The star's own variance is left out, or this would be 1 for every star."""
    transit_count: F64
    phase_gap_durations: F64
    signal_to_red_noise: F64


def box_statistics(
    bjd_tdb: F64,
    mag: F32,
    weight: F32,
    search_weight: F32,
    star_variance: F64,
    noise: RedNoise,
    ephemerides: F64,
    stellar_mass_msun: float,
) -> BoxStatistics:
    """Measures each star's box, given as [star, (period, epoch, duration)]. `weight` has `star_variance`.

    S_red counts the points in transit by their weight, which for equal weights is the paper's count.
    """
    chi2_h, reduced, transits, inside, gap_days, depth = _measure(
        bjd_tdb, mag, weight, search_weight, star_variance, np.ascontiguousarray(ephemerides)
    ).T
    with np.errstate(divide="ignore", invalid="ignore"):
        # Sparse data have no index, and get no credit for averaging within a transit.
        red_noise = noise.rms_mag * (inside / noise.point_weight / transits) ** np.nan_to_num(noise.index)
        signal_to_red_noise = np.where(red_noise > 0, depth * np.sqrt(transits) / red_noise, np.nan)
    gap = gap_days / expected_duration_days(ephemerides[:, 0], stellar_mass_msun)
    return BoxStatistics(chi2_h, reduced, transits, gap, signal_to_red_noise)


@compiled
def _measure(times: F64, mag: F32, weight: F32, evened: F32, star_variance: F64, ephemerides: F64) -> F64:
    out = np.full((mag.shape[0], 6), np.nan)
    seen = np.empty(_GAP_SLOTS, np.bool_)
    for star in range(mag.shape[0]):
        period, epoch, duration = ephemerides[star, 0], ephemerides[star, 1], ephemerides[star, 2]
        if not period > 0:
            continue
        # Rows: out of transit, in transit. Columns: Σw, Σwx, Σwx², the same with formal weights, and N.
        sums = np.zeros((2, 7))
        transits, last_cycle = 0, -np.inf
        seen[:] = False
        for i in range(times.size):
            w, x = np.float64(evened[star, i]), np.float64(mag[star, i])
            if w <= 0:
                continue
            turns = (times[i] - epoch) / period + 0.5
            cycle = np.floor(turns)
            seen[min(int((turns - cycle) * _GAP_SLOTS), _GAP_SLOTS - 1)] = True
            low = int(abs(turns - cycle - 0.5) * period < 0.5 * duration)
            if low and cycle != last_cycle:
                transits, last_cycle = transits + 1, cycle
            formal = weight[star, i] / max(1.0 - weight[star, i] * star_variance[star], 1e-6)
            share = w / weight[star, i]
            for first, u in ((0, w), (3, share * formal)):
                sums[low, first] += u
                sums[low, first + 1] += u * x
                sums[low, first + 2] += u * x * x
            sums[low, 6] += share
        if sums[0, 0] <= 0 or sums[1, 0] <= 0:
            continue
        level = sums[:, 1] / sums[:, 0]
        formal_chi2 = (sums[:, 5] - 2 * level * sums[:, 4] + level * level * sums[:, 3]).sum()
        run = widest = 0
        for slot in range(2 * _GAP_SLOTS):
            run = 0 if seen[slot % _GAP_SLOTS] else run + 1
            widest = max(widest, run)
        out[star, 0] = sums[0, 2] - sums[0, 1] * level[0]
        out[star, 1] = formal_chi2 / (sums[0, 6] + sums[1, 6])
        out[star, 2], out[star, 3] = transits, sums[1, 0]
        out[star, 4] = (widest + 1) * period / _GAP_SLOTS
        out[star, 5] = level[1] - level[0]
    return out
