"""What is left of a star once a signal, or an artefact, is taken out of it."""

from dataclasses import replace

import numpy as np

from streamer.science.fit.box import Ephemeris
from streamer.science.fit.daily import harmonics
from streamer.science.fit.noise import regress
from streamer.science.signal import Signal
from streamer.science.vetting.evidence import Evidence
from streamer.science.vetting.target import Target

_MASKED_DURATIONS = 0.9
_DAILY_DURATIONS = 1.25  # a daily dip wanders with the pointing
_MOST_MASKED_DAILY = 0.4  # of the points
_NIGHT_DAYS = 0.5


def ephemeris_of(signal: Signal) -> Ephemeris:
    return Ephemeris(signal.period_days, signal.epoch_bjd_tdb, signal.duration_hours / 24)


def without_transits(target: Target, ephemeris: Ephemeris) -> Target:
    return target.keep(~ephemeris.within(target.curve.bjd_tdb, _MASKED_DURATIONS))


def without_the_strongest_night(target: Target, found: Evidence) -> Target:
    period_days, epoch_bjd_tdb, _ = found.fit.ephemeris
    centre = epoch_bjd_tdb + found.transits.strongest_cycle * period_days
    return target.keep(np.abs(target.curve.bjd_tdb - centre) > _NIGHT_DAYS)


def without_the_daily_pattern(target: Target, ephemeris: Ephemeris, day: float) -> Target:
    """The dip varies from night to night, so its hours are masked; the smooth rest joins the systematics."""
    period_days, epoch_bjd_tdb, duration_days = ephemeris
    hours = Ephemeris(min(day, period_days), epoch_bjd_tdb, duration_days)
    distance = np.abs(hours.offset_days(target.curve.bjd_tdb)) / duration_days
    target = target.keep(distance >= min(_DAILY_DURATIONS, np.quantile(distance, _MOST_MASKED_DAILY)))
    curve = target.curve
    basis = np.vstack([curve.basis, harmonics(curve.bjd_tdb, day)])
    rows = np.vstack([np.ones_like(curve.mag), basis])
    root = (curve.variance + target.star_variance) ** -0.5
    coefficients, _ = regress(rows * root, curve.mag * root)
    return replace(target, curve=replace(curve, mag=curve.mag - coefficients @ rows, basis=basis))
