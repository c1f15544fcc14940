"""Tests, in place of the paper's inspection by eye, of whether a periodic dip is there at all."""

import math

import numpy as np

from streamer.science.fit.daily import SIDEREAL_DAY
from streamer.science.fit.noise import regress
from streamer.science.vetting.checks.judge import Checks, Reading
from streamer.science.vetting.evidence import Evidence
from streamer.settings.vetting import VettingSettings

_SAME_NIGHT_DAYS = 0.5
_MOST_HARMONICS = 60
DAILY_SHARE = 0.35

CHECKS = Checks[Evidence]()


@CHECKS.at_least
def significance(found: Evidence, _: VettingSettings) -> Reading:
    return Reading(found.significance, f"{found.significance:.1f} σ above the star's own red noise")


@CHECKS.at_least
def peak_height(found: Evidence, _: VettingSettings) -> Reading:
    if found.peak_height is None:
        return Reading(None, "the periodogram is too short or too flat to compare with")
    return Reading(found.peak_height, f"the peak stands {found.peak_height:.1f} σ above the periodogram")


@CHECKS.at_least
def one_night(found: Evidence, _: VettingSettings) -> Reading:
    transits = found.transits
    if transits.cycle.size == 0:
        return Reading(0.0, "no transit has data")
    apart_days = np.abs(transits.cycle - transits.strongest_cycle) * found.fit.ephemeris.period_days
    depth, err = transits.mean(apart_days > _SAME_NIGHT_DAYS)
    return Reading(depth / err, f"without its strongest night, S/N is {depth / err:.1f}")


@CHECKS.at_most
def one_point(found: Evidence, _: VettingSettings) -> Reading:
    pull = found.curve.weight * found.fit.shape * (found.curve.mag - found.fit.level_mag)
    share = float(pull.max() / pull.sum()) if pull.sum() > 0 else 1.0
    return Reading(share, f"one point gives {share:.0%} of Δχ²")


@CHECKS.at_most
def depth_consistency(found: Evidence, settings: VettingSettings) -> Reading:
    depth, freedom = found.transits.depth_mag, found.transits.cycle.size - 1
    if freedom < 1:
        return Reading(None, "it needs two transits")
    weight = np.hypot(found.transits.err_mag, settings.single_depth_tolerance * found.fit.depth_mag) ** -2.0
    reduced = float(weight @ (depth - np.average(depth, weights=weight)) ** 2) / freedom
    spread = 2 / (9 * freedom)  # Wilson & Hilferty's cube root makes χ² Gaussian
    sigma = (math.cbrt(reduced) - 1 + spread) / math.sqrt(spread)
    return Reading(sigma, f"the single depths scatter {math.sqrt(reduced):.1f} times their errors")


@CHECKS.at_least
def both_sides(found: Evidence, _: VettingSettings) -> Reading:
    """A night that is low throughout, or a ramp at dusk or dawn, lacks one edge or both."""
    ephemeris, shape = found.fit.ephemeris, found.fit.shape
    durations = ephemeris.offset_days(found.curve.bjd_tdb) / ephemeris.duration_days
    before, after = ((1 - shape) * (np.abs(durations - side) < 0.75) for side in (-0.75, 0.75))
    levels, covariance = found.regress(before, shape, after)
    fall, rise = (
        float(step @ levels / math.sqrt(step @ covariance @ step))
        for step in np.array([[-1, 1, 0], [0, 1, -1]])
    )
    return Reading(min(fall, rise), f"ingress has S/N {fall:.1f} and egress {rise:.1f}")


@CHECKS.at_least
def day_alias(found: Evidence, _: VettingSettings) -> Reading:
    """A strong artefact keeps some S/N as its depth varies, so a small share counts as none."""
    share, _day = found.beyond_daily
    left = min(share, 1.0) / _unrest_at_these_hours(found) if share > DAILY_SHARE else 0.0
    return Reading(
        left * found.signal_to_noise, f"what happens daily at these hours leaves {left:.0%} of the S/N"
    )


def _unrest_at_these_hours(found: Evidence) -> float:
    """How much larger chance dips are at the transits' hour angles than at all; at least 1.

    A flaw in the flat field is deeper on some nights than others, and some period strings those together.
    """
    events, (period, epoch, duration) = found.events, found.fit.ephemeris
    slots = max(round(SIDEREAL_DAY / duration * 2), 1)
    turns = (epoch + (events.phase[:, None] + events.cycle) * period) / SIDEREAL_DAY
    slot = (turns % 1 * slots).astype(np.intp) % slots
    seen = (events.points > 0) & found.clear_phases[:, None]
    likeness = np.bincount(slot[0], events.weight[0], slots)[slot[seen]]
    squares = events.pull[seen] ** 2 / events.weight[seen]
    if not likeness.any():
        return 1.0
    return math.sqrt(max(np.average(squares, weights=likeness) / max(squares.mean(), 1.0), 1.0))


@CHECKS.at_most
def sinusoid(found: Evidence, _: VettingSettings) -> Reading:
    curve, (period, epoch, duration) = found.curve, found.fit.ephemeris
    root = np.sqrt(curve.weight)
    mag = root * (curve.mag - np.average(curve.mag, weights=curve.weight))

    def gain(*rows: np.ndarray) -> float:
        columns = np.stack([root, *(root * row for row in rows)])
        return float(regress(columns, mag)[0] @ (columns @ mag))

    # A box can sit on every second crest of a slow wave, or on every fifteenth of a fast one.
    turn = np.exp(1j * np.pi * (curve.bjd_tdb - epoch) / period)
    waves, wave, pull, strongest = [turn, turn * turn], turn * turn, root * mag, 0.0
    for _harmonic in range(min(int(period / duration), _MOST_HARMONICS)):
        wave = wave * waves[1]
        if (strength := abs(wave @ pull)) > strongest:
            strongest, waves[2:] = strength, [wave]
    best = max(gain(wave.real, wave.imag) for wave in waves)
    ratio = best / max(gain(found.fit.shape), 1e-9)
    return Reading(ratio, f"a sinusoid gives {ratio:.0%} of the box's Δχ²")


@CHECKS.at_least
def period_ambiguity(found: Evidence, _: VettingSettings) -> Reading:
    if not found.aliases:
        return Reading(found.signal_to_noise**2, f"its Δχ² is {found.signal_to_noise**2:.1f}, with no alias")
    rival = max(found.aliases, key=lambda alias: alias.delta_chi2)
    lead = (found.fit.delta_chi2 - rival.delta_chi2) / found.inflation**2
    stands = "leads" if lead > 0 else "trails"
    return Reading(lead, f"it {stands} {rival.ephemeris.period_days:.5f} d by {abs(lead):.1f} in Δχ²")
