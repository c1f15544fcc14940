"""What is left of a star once a signal, or an artefact, is taken out of it."""

from dataclasses import replace

import numpy as np

from streamer.science.fit.box import Ephemeris
from streamer.science.fit.daily import harmonics
from streamer.science.fit.noise import regress
from streamer.science.fit.transit import FittedTransit
from streamer.science.lightcurve import Curve
from streamer.science.signal import SignalFit

_MASKED_DURATIONS = 0.9
_DAILY_DURATIONS = 1.25  # a daily dip wanders with the pointing
_MOST_MASKED_DAILY = 0.4  # of the points
_NIGHT_DAYS = 0.5


def ephemeris_of(signal: SignalFit) -> Ephemeris:
    return Ephemeris(signal.period_days, signal.epoch_bjd_tdb, signal.duration_hours / 24)


def without_transits(curve: Curve, ephemeris: Ephemeris) -> Curve:
    return curve.keep(~ephemeris.within(curve.bjd_tdb, _MASKED_DURATIONS))


def without_the_strongest_night(curve: Curve, found: FittedTransit) -> Curve:
    period_days, epoch_bjd_tdb, _ = found.fit.ephemeris
    centre = epoch_bjd_tdb + found.transits.strongest_cycle * period_days
    return curve.keep(np.abs(curve.bjd_tdb - centre) > _NIGHT_DAYS)


def without_the_daily_pattern(curve: Curve, ephemeris: Ephemeris, day: float) -> Curve:
    """The dip varies from night to night, so its hours are masked; the smooth rest joins the systematics."""
    period_days, epoch_bjd_tdb, duration_days = ephemeris
    hours = Ephemeris(min(day, period_days), epoch_bjd_tdb, duration_days)
    distance = np.abs(hours.offset_days(curve.bjd_tdb)) / duration_days
    curve = curve.keep(distance >= min(_DAILY_DURATIONS, np.quantile(distance, _MOST_MASKED_DAILY)))
    basis = np.vstack([curve.basis, harmonics(curve.bjd_tdb, day)])
    rows = np.vstack([np.ones_like(curve.mag), basis])
    root = (curve.variance + curve.star_variance) ** -0.5
    coefficients, _ = regress(rows * root, curve.mag * root)
    return replace(curve, mag=curve.mag - coefficients @ rows, basis=basis)
