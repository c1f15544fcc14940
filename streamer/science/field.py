"""One look at a field, in the order of Collier Cameron et al. (2006)."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import compress

import numpy as np

from streamer.catalog import CatalogStar
from streamer.science.decide.verdicts import decide
from streamer.science.detrend.binning import binned_camera
from streamer.science.detrend.model import Camera
from streamer.science.detrend.network import Network
from streamer.science.detrend.residuals import Residuals
from streamer.science.findings import STAR_RESULTS, Alerted, Context, Findings
from streamer.science.host.sky import FrameClock, Sky
from streamer.science.host.star import describe_host
from streamer.science.lightcurve import Target, curve_of
from streamer.science.metrics.field import compare_with_the_field, gather
from streamer.science.metrics.measure import Measured
from streamer.science.search import selection
from streamer.science.search.finer import finer_grid
from streamer.science.search.grid import bin_days, plan
from streamer.science.signal import Host, Signal
from streamer.science.vet import Searching, Vetted, vet_stars
from streamer.settings import Science
from streamer.settings.vetting import VettingSettings
from streamer.stopwatch import Stopwatch

_VETTED_AT_ONCE = 512
"""This bounds the memory of their curves; results do not depend on it."""


def examine_field(
    cameras: Sequence[Camera], context: Context, science: Science, threads: int = 1
) -> Findings:
    """Searches and vets a field's stars in all its cameras together, a chunk of stars at a time.

    Raises InputError when the grid would be too large.
    """
    data = Network([binned_camera(camera, bin_days(science)) for camera in cameras], science.detrend)
    touched = np.ones(len(data.star_ids), np.bool_) if context.touched is None else context.touched
    if len(data.bjd_tdb) == 0 or not touched.any():
        return Findings(STAR_RESULTS.empty_table(), [])
    coarse, finer = plan(data.bjd_tdb, science.search), finer_grid(data.bjd_tdb, science.search)
    stars, watch = FieldStars(data, context, science.vetting), Stopwatch()
    searched: list[selection.Columns] = []
    vetted: dict[str, Vetted] = {}
    for chunk in (chunk for chunk in data.chunks() if touched[chunk].any()):
        star_ids = list(compress(data.star_ids[chunk], touched[chunk]))

        # Systematic errors, and the red noise that is left.
        with watch.timing("residuals"):
            residuals = data.residuals(chunk).only(touched[chunk])

        # The coarse box search, and the cuts on it.
        with watch.timing("search"):
            columns = selection.search_and_select(star_ids, data.bjd_tdb, residuals, coarse, science, threads)
        searched.append(columns)

        # The finer search, refinement, and the parameters of star and planet.
        with watch.timing("vet"):
            for batch in stars.to_vet(columns, residuals):
                found = vet_stars(batch, data.bjd_tdb, finer, science, threads)
                vetted |= {star.target.star_id: one for star, one in zip(batch, found, strict=True)}

    # The comparison of each signal with the other stars, and the tests.
    with watch.timing("vet"):
        findings = _conclude(selection.joined(searched), vetted, stars, context.earlier, science.vetting)
    return replace(findings, seconds=watch.seconds)


class FieldStars:
    """Gives each of a field's detrended stars its own times, SysRem functions and catalogue row."""

    def __init__(self, data: Network, context: Context, settings: VettingSettings) -> None:
        self._sky, self.span_days = Sky(context.catalog), float(np.ptp(data.bjd_tdb))
        self._alerted: dict[str, list[Alerted]] = defaultdict(list)
        for candidate in context.candidates:
            self._alerted[candidate.signal.star_id].append(candidate)
        self._clock = FrameClock(
            data.bjd_tdb, self._sky, data.star_ids, context.reference, context.barycentric
        )
        self._basis = cache(data.basis)
        self._cameras = data.camera, data.names
        self._settings = settings

    def target(self, star_id: str, residuals: Residuals, row: int) -> Target:
        """Gives one row of the residuals as vetting sees it, but for the star's neighbours."""
        star = next(self._sky.stars([star_id]), None)
        return self._target(star_id, residuals, row, star, describe_host(star, None))

    def to_vet(self, columns: selection.Columns, residuals: Residuals) -> Iterator[list[Searching]]:
        """Gives, in batches, the stars that the cuts leave and those that have a candidate."""
        star_ids = columns["star_id"]
        known = np.array([bool(self._alerted.get(star_id)) for star_id in star_ids])
        known &= residuals.points >= self._settings.min_points
        rows = np.flatnonzero(selection.worth_vetting(columns, self.span_days, self._settings) | known)
        for start in range(0, len(rows), _VETTED_AT_ONCE):
            batch = {star_ids[row]: row for row in rows[start : start + _VETTED_AT_ONCE]}
            stars = list(self._sky.stars(list(batch)))
            hosts = self._sky.hosts(stars, self._settings.aperture_arcsec, self._settings.neighbour_range_mag)
            listed = {star.star_id: (star, host) for star, host in zip(stars, hosts, strict=True)}
            yield [
                Searching(
                    self._target(star_id, residuals, row, *listed.get(star_id, (None, Host()))),
                    self._alerted[star_id],
                )
                for star_id, row in batch.items()
            ]

    def _target(
        self, star_id: str, residuals: Residuals, row: int, star: CatalogStar | None, host: Host
    ) -> Target:
        bjd_tdb, corrected = self._clock.times_for(star)
        curve = curve_of(
            residuals, row, bjd_tdb, self._basis(float(residuals.window_days[row])), *self._cameras
        )
        return Target(star_id, curve, float(residuals.mean_mag[row]), star, host, corrected)


def _conclude(
    columns: selection.Columns,
    vetted: Mapping[str, Vetted],
    stars: FieldStars,
    earlier: Findings | None,
    settings: VettingSettings,
) -> Findings:
    """Tests every measured signal beside the rest of the field, and gives each vetted star its stage."""
    fits = [measured.fit for star in vetted.values() for measured in star.signals]
    field = gather(columns, fits, earlier, stars.span_days, settings.aperture_arcsec)

    def tested(measured: Measured) -> Signal:
        metrics = replace(measured.metrics, field=compare_with_the_field(measured.fit, field))
        return decide(replace(measured, metrics=metrics), settings)

    rows = {star_id: row for row, star_id in enumerate(columns["star_id"])}
    signals: list[Signal] = []
    followed: dict[str, Signal] = {}
    for star_id, star in vetted.items():
        own: Sequence[Signal] = sorted(map(tested, star.signals), key=lambda signal: not signal.passed)
        columns["stage"][rows[star_id]] = "passed" if own and own[0].passed else "vetting"
        columns["reason"][rows[star_id]] = own[0].reason if own else star.reason
        signals += own
        followed |= {candidate_id: tested(measured) for candidate_id, measured in star.followed.items()}
    return Findings(selection.as_table(columns), signals, followed)
