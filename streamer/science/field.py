"""One look at a field: detrend, search and vet its stars, a chunk at a time."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from itertools import compress

import numpy as np

from streamer.photometry import FieldData
from streamer.science.detrend import apply
from streamer.science.detrend.model import Model
from streamer.science.detrend.residuals import Residuals
from streamer.science.findings import STAR_RESULTS, Alerted, Context, Findings
from streamer.science.host.sky import FrameClock, Sky
from streamer.science.search.grid import plan
from streamer.science.signal import Signal
from streamer.science.vetting import screen
from streamer.science.vetting.checks.field import Field, compare_with_the_field
from streamer.science.vetting.follow import follow
from streamer.science.vetting.hunt import Hunt, finer_grid, pursue
from streamer.science.vetting.masking import ephemeris_of
from streamer.science.vetting.target import make_target
from streamer.settings import Science

_VETTED_AT_ONCE = 512
_NOTABLE_SIGNAL_TO_RED_NOISE = 4.0


def examine_field(
    data: FieldData, model: Model, context: Context, science: Science, threads: int = 1
) -> Findings:
    """The model must be up to date with the data. Raises InputError when the grid would be too large."""
    touched = np.ones(len(data.star_ids), np.bool_) if context.touched is None else context.touched
    if len(data.bjd_tdb) == 0 or not touched.any():
        return Findings(STAR_RESULTS.empty_table(), [])
    look = _Look(data, model, context, science, threads)
    parts = [look.at(chunk, touched[chunk]) for chunk in data.chunks() if touched[chunk].any()]
    return look.conclude(screen.joined(parts))


class _Look:
    def __init__(self, data: FieldData, model: Model, context: Context, science: Science, threads: int):
        self.data, self.model, self.science, self.threads = data, model, science, threads
        self.grid, self.finer = plan(data.bjd_tdb, science.search), finer_grid(data.bjd_tdb, science.search)
        self.span_days = float(np.ptp(data.bjd_tdb))
        self.basis = cache(partial(apply.applied_basis, model, data.bjd_tdb))
        self.sky = Sky(context.catalog)
        self.clock = FrameClock(data.bjd_tdb, self.sky, data.star_ids, context.reference, context.barycentric)
        self.candidates: dict[str, list[Alerted]] = {}
        for candidate in context.candidates:
            self.candidates.setdefault(candidate.signal.star_id, []).append(candidate)
        self.signals: list[Signal] = []
        self.followed: dict[str, Signal] = {}
        self.seconds: dict[str, float] = defaultdict(float)

    def at(self, chunk: slice, touched: np.ndarray) -> screen.Columns:
        data, science = self.data, self.science
        star_ids = list(compress(data.star_ids[chunk], touched))
        with self._timing("residuals"):
            stars = screen.only(apply.residuals(self.model, data, chunk, science.detrend), touched)
        with self._timing("search"):
            columns = screen.screen(star_ids, data.bjd_tdb, stars, self.grid, science, self.threads)
        with self._timing("vet"):
            known = np.array([star_id in self.candidates for star_id in star_ids])
            known &= stars.points >= science.vetting.min_points
            rows = np.flatnonzero(screen.worth_vetting(columns, self.span_days, science) | known)
            for start in range(0, len(rows), _VETTED_AT_ONCE):
                some = rows[start : start + _VETTED_AT_ONCE]
                hunts = self._vet([self._hunt(star_ids[row], stars, row) for row in some])
                columns["stage"][some] = "vetting"
                columns["reason"][some] = [hunt.reason for hunt in hunts]
        return columns

    def conclude(self, columns: screen.Columns) -> Findings:
        """Run the tests that need the whole field, and give each vetted star its final stage."""
        with self._timing("vet"):
            field = self._field(columns)
            signals = compare_with_the_field(self.signals, field, self.science.vetting)
            again = compare_with_the_field(list(self.followed.values()), field, self.science.vetting)
        rows = {star_id: row for row, star_id in enumerate(columns["star_id"])}
        signals.sort(key=lambda signal: (rows[signal.star_id], not signal.passed))
        for signal in reversed(signals):
            columns["stage"][rows[signal.star_id]] = "passed" if signal.passed else "vetting"
            columns["reason"][rows[signal.star_id]] = signal.reason
        followed = dict(zip(self.followed, again, strict=True))
        return Findings(screen.as_table(columns), signals, followed, dict(self.seconds))

    def _hunt(self, star_id: str, stars: Residuals, row: int) -> Hunt:
        star = self.sky.stars.get(star_id)
        times, settings = self.clock.times_for(star), self.science.vetting
        basis = self.basis(float(stars.window_days[row]))
        target = make_target(star_id, stars, row, times, basis, star, self.sky, settings)
        standing = [one.signal for one in self.candidates.get(star_id, []) if one.standing]
        return Hunt(target, [ephemeris_of(signal) for signal in standing])

    def _vet(self, hunts: Sequence[Hunt]) -> Sequence[Hunt]:
        pursue(hunts, self.data.bjd_tdb, self.finer, self.science, self.threads)
        for hunt in hunts:
            self.signals += hunt.signals
            self.followed |= follow(self.candidates.get(hunt.target.star_id, []), hunt, self.science)
        return hunts

    def _field(self, columns: screen.Columns) -> Field:
        notable = columns["signal_to_red_noise"] > _NOTABLE_SIGNAL_TO_RED_NOISE
        peaks = np.column_stack([columns[name][notable] for name in ("period_days", "epoch_bjd_tdb")])
        ephemerides = np.array([ephemeris_of(signal) for signal in self.signals]).reshape(-1, 3)
        return Field(self.signals, ephemerides, columns["star_id"][notable], peaks, self.sky, self.span_days)

    @contextmanager
    def _timing(self, stage: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.seconds[stage] += time.perf_counter() - start
