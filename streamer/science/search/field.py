"""The box search of many stars that share their frame times."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from streamer.arrays import F32, F64, I32
from streamer.science.lanes import LANES
from streamer.science.search import kernel, ranking
from streamer.science.search.fold import Schedule, fold
from streamer.science.search.grid import Grid
from streamer.science.search.peaks import Peaks, SearchResult
from streamer.science.search.sharing import Piece, shared_pieces
from streamer.science.search.tables import TOTAL, delta_chi2_unit, in_time_order, tabulate
from streamer.science.search.timeline import arrange

_LOCATED_AT_ONCE = 128
"""Peaks that are folded again in one batch. It bounds memory, and changes no result."""


def search(
    bjd_tdb: F64,
    mag: F32,
    weight: F32,
    grid: Grid,
    threads: int = 1,
    dimmings: int = 5,
    brightenings: int = 3,
) -> SearchResult:
    """Each star's strongest distinct dimmings and brightenings; `mag` and `weight` are [star, frame].

    A point of weight 0 is left out, and each star's weighted mean is removed here. A star's result is the
    same to the last bit whatever the number of threads and whichever stars come with it.
    """
    job = _Search(*in_time_order(bjd_tdb, mag, weight), grid, (dimmings, brightenings))
    blocks = range(len(job.best))
    with ThreadPoolExecutor(threads, "search") as pool:
        each = pool.map if threads > 1 and len(blocks) > 1 else map
        for piece in shared_pieces(job.timeline, grid, len(mag)):
            list(each(partial(job.scan, piece), blocks))
    return job.result()


class _Search:
    """One search under way, in blocks of 16 stars. Threads write to the rows of different blocks."""

    def __init__(self, bjd_tdb: F64, mag: F32, weight: F32, grid: Grid, wanted: tuple[int, int]) -> None:
        self.first_bjd_tdb, self.timeline = float(bjd_tdb[0]), arrange(bjd_tdb, grid)
        self.mag, self.weight, self.grid, self.wanted = mag, weight, grid, wanted
        blocks, ranks = -(-len(mag) // LANES), max(*wanted, 1)
        self.is_wanted = (np.arange(ranks) < np.array(wanted)[:, None])[:, :, None]
        shape = (blocks, 2, ranks, LANES)  # block, (dimming, brightening), rank, lane
        self.best = np.zeros(shape, np.float32)
        self.trial = np.zeros(shape, np.int64)
        self.boxes = np.zeros((*shape, 4), np.float32)
        self.moments = np.zeros((blocks, 2, LANES))
        self.units = np.zeros((len(mag), 2))

    def scan(self, piece: Piece, block: int) -> None:
        """Search one block of stars over one piece of the fold, and merge its peaks into the block's best."""
        own, offset, shared = piece
        stars, box_bins = slice(block * LANES, (block + 1) * LANES), self.grid.box_bins
        mag, weight = self.mag[stars], self.weight[stars]
        if isinstance(shared, Schedule):
            table, self.units[stars] = tabulate(self.timeline, mag, weight, LANES)
            power = kernel.scan_field(table, shared, box_bins)
        else:
            table, self.units[stars] = tabulate(self.timeline, mag, weight, len(mag))
            power = np.zeros((len(shared.bins), 2, LANES), np.float32)
            for lane in range(len(mag)):
                power[:, :, lane], _ = kernel.scan_star(table, np.full(len(power), lane), shared, box_bins)
        kept = self.best[block], self.trial[block], self.moments[block]
        ranking.collect(
            power, own.start - offset, own.stop - offset, offset, self.grid.peak_separation, *kept
        )
        if own.stop == len(self.grid.bins):
            self._locate(block, table)

    def _locate(self, block: int, table: I32) -> None:
        """Find the box of each of a block's peaks.

        Folding again at the few peaks is cheaper than tracking the best box at every period.
        """
        peaks = np.argwhere((self.best[block] > 0) & self.is_wanted)
        for start in range(0, len(peaks), _LOCATED_AT_ONCE):
            kind, rank, lane = peaks[start : start + _LOCATED_AT_ONCE].T
            folded = fold(self.timeline, self.grid, self.trial[block, kind, rank, lane])
            _, boxes = kernel.scan_star(table, lane.copy(), folded, self.grid.box_bins, locate=True)
            self.boxes[block, kind, rank, lane] = boxes[np.arange(len(lane)), kind]

    def result(self) -> SearchResult:
        """Every star's peaks, and the mean and spread of its periodogram, once all pieces are scanned."""
        mean, mean_square = self._by_star(self.moments).T / len(self.grid.bins)
        unit = np.sqrt(delta_chi2_unit(self.units))
        spread = np.sqrt(np.maximum(mean_square - mean**2, 0))
        return SearchResult(self._peaks(0), self._peaks(1), mean * unit, spread * unit)

    def _peaks(self, kind: int) -> Peaks:
        """The dimmings (`kind` 0) or brightenings (1), converted from the kernel's counts and bins."""
        own = np.s_[:, kind, : self.wanted[kind]]
        power, trial = self._by_star(self.best[own]), self._by_star(self.trial[own]).astype(np.int64)
        first_bin, length, r, s = (self._by_star(part) for part in np.moveaxis(self.boxes[own], -1, 0))
        balance = TOTAL * np.maximum(r / TOTAL * (1 - r / TOTAL), kernel.LEAST_SHARE)
        period_days = np.where(power > 0, self.grid.period_days[trial], np.nan)
        bin_days = period_days / self.grid.bins[trial]
        return Peaks(
            period_days=period_days,
            epoch_bjd_tdb=self.first_bjd_tdb + (first_bin + length / 2) * bin_days,
            duration_days=length * bin_days,
            depth_mag=s * self.units[:, 1:] / np.where(power > 0, balance * self.units[:, :1], np.nan),
            delta_chi2=power * delta_chi2_unit(self.units)[:, None],
        )

    def _by_star(self, values: np.ndarray) -> F64:
        """The values rearranged from [block, column, lane] to [star, column]."""
        blocks, columns, _ = values.shape
        return values.swapaxes(1, 2).reshape(blocks * LANES, columns)[: len(self.mag)].astype(np.float64)
