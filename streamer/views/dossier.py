"""One star's light curve and periodogram, made on demand from its own points and the field's model."""

from datetime import datetime

import numpy as np

from streamer.arrays import F64
from streamer.errors import InputError
from streamer.science.fit.restore import restore
from streamer.science.lightcurve import Target
from streamer.science.search.grid import plan
from streamer.science.search.single import periodogram
from streamer.store.database import Store
from streamer.views.fitted import FittedField, fitted_field
from streamer.views.star import star_report
from streamer.views.star_records import Curve, Dossier, Spectrum, StarReport

_SPECTRUM_RUNS = 500


def dossier(store: Store, field_id: str, star_id: str, now: datetime, search: bool = True) -> Dossier | None:
    """Gathers what a star's page shows; None for an unknown star. One not yet searched has no curve."""
    star = star_report(store, field_id, star_id, now)
    if star is None:
        return None
    field = fitted_field(store, field_id)
    if field is None or star_id not in field.data.star_ids:
        return Dossier(star=star, curve=None, spectrum=None)
    index = field.data.star_ids.index(star_id)
    only = slice(index, index + 1)
    detrended = field.data.residuals(only)
    if not detrended.points[0]:
        return Dossier(star=star, curve=None, spectrum=None)
    raw_mag = field.data.read_mag(only)[0]
    mag, weight = detrended.mag[0].astype(float), detrended.search_weight[0].astype(float)
    return Dossier(
        star=star,
        curve=_curve(star, field.stars.target(star_id, detrended, 0), raw_mag.astype(float)),
        spectrum=_spectrum(field, mag, weight) if search else None,
    )


def _curve(star: StarReport, target: Target, raw_mag: F64) -> Curve:
    """Gives the curve that the star's signals were tested on, with all of them still in it."""
    curve = target.curve
    if star.findings:
        fitted_with = star.findings[0].signal.fitted_with
        curve, _ = restore(curve, fitted_with.restored, fitted_with.softness)
    named = curve.cameras != ("",)
    return Curve(
        field_id=star.field_id,
        star_id=star.star_id,
        ra_deg=star.catalog and star.catalog.ra,
        dec_deg=star.catalog and star.catalog.dec,
        times_corrected=target.epoch_corrected,
        bjd_tdb=curve.bjd_tdb.round(7).tolist(),
        mag=(curve.mag + target.mean_mag).round(7).tolist(),
        mag_err=np.sqrt(curve.variance + curve.star_variance).tolist(),
        raw_mag=raw_mag[curve.frames].round(7).tolist(),
        cameras=list(curve.cameras) if named else [],
        camera=curve.camera.tolist() if named else [],
    )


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
