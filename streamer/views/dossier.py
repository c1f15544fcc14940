"""One star's light curve and periodogram, made on demand from its own points and the field's model."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np

from streamer.arrays import F64
from streamer.errors import InputError
from streamer.science.detrend.apply import applied_basis, residuals
from streamer.science.detrend.residuals import Residuals
from streamer.science.fit.box import softened_box
from streamer.science.search.grid import plan
from streamer.science.search.single import periodogram
from streamer.science.signal import Signal
from streamer.store.database import Store
from streamer.views.fitted import FittedField, fitted_field
from streamer.views.records import Curve, Dossier, Spectrum, StarReport
from streamer.views.star import star_report

_SPECTRUM_RUNS = 500


def dossier(store: Store, field_id: str, star_id: str, now: datetime, search: bool = True) -> Dossier | None:
    """None for an unknown star. One that no update has covered has no curve."""
    star = star_report(store, field_id, star_id, now)
    if star is None:
        return None
    field = fitted_field(store, field_id)
    if field is None or star_id not in field.data.star_ids:
        return Dossier(star=star, curve=None, spectrum=None)
    index = field.data.star_ids.index(star_id)
    only = slice(index, index + 1)
    detrended = residuals(field.model, field.data, only, field.science.detrend)
    mag, weight = detrended.mag[0].astype(float), detrended.weight[0].astype(float)
    if not weight.any():
        return Dossier(star=star, curve=None, spectrum=None)
    raw_mag = field.data.read(only, slice(None))[0][0]
    return Dossier(
        star=star,
        curve=_curve(field, star, detrended, raw_mag.astype(float)),
        spectrum=_spectrum(field, mag, weight) if search else None,
    )


def _curve(field: FittedField, star: StarReport, detrended: Residuals, raw_mag: F64) -> Curve:
    mag, weight = detrended.mag[0].astype(float) + detrended.mean_mag[0], detrended.weight[0].astype(float)
    data, usable = field.data, weight > 0
    bjd_tdb, corrected = field.clock.times_for(star.catalog)
    basis = applied_basis(field.model, data.bjd_tdb, float(detrended.window_days[0]))
    signals = [each.signal for place, each in enumerate(star.findings) if place == 0 or each.candidate]
    mag = with_transits_restored(bjd_tdb, mag, weight, basis, signals)
    return Curve(
        field_id=star.field_id,
        star_id=star.star_id,
        ra_deg=star.catalog and star.catalog.ra,
        dec_deg=star.catalog and star.catalog.dec,
        times_corrected=corrected,
        bjd_tdb=bjd_tdb[usable].round(7).tolist(),
        mag=mag[usable].round(7).tolist(),
        mag_err=(weight[usable] ** -0.5).tolist(),
        raw_mag=raw_mag[usable].round(7).tolist(),
    )


def with_transits_restored(bjd_tdb: F64, mag: F64, weight: F64, basis: F64, signals: Sequence[Signal]) -> F64:
    """SysRem takes a bite out of a transit. Fitting its basis again, beside the transits, gives that back."""
    if not signals or not len(basis):
        return mag
    boxes = [softened_box(bjd_tdb, s.period_days, s.epoch_bjd_tdb, s.duration_hours / 24) for s in signals]
    design, root = np.vstack([basis, np.ones_like(mag), *boxes]), np.sqrt(weight)
    terms = np.linalg.lstsq((design * root).T, mag * root)[0]
    return np.asarray(mag - terms[: len(basis)] @ basis)


def _spectrum(field: FittedField, mag: F64, weight: F64) -> Spectrum | None:
    """The highest of each run of periods, so that thinning loses no peak."""
    try:
        found = periodogram(field.data.bjd_tdb, mag, weight, plan(field.data.bjd_tdb, field.science.search))
    except InputError:  # a grid past the limit; the field's page says so
        return None
    if not found.period_days.size:
        return None
    runs = np.array_split(np.arange(found.period_days.size), min(_SPECTRUM_RUNS, found.period_days.size))
    dimming, brightening = found.delta_chi2.tolist(), found.brightening_delta_chi2.tolist()
    best = [max(run.tolist(), key=dimming.__getitem__) for run in runs]
    return Spectrum(
        period_days=found.period_days[best].tolist(),
        delta_chi2=[dimming[index] for index in best],
        brightening_delta_chi2=[max(brightening[run[0] : run[-1] + 1]) for run in runs],
    )
