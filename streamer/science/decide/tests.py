"""The vetting tests. Each is one function, named as its thresholds are in `VettingSettings`.

A test gives the value to compare with them, and a line for a person. A NaN among the metrics that it
compares must reach that value, and then fails it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamer.science.metrics.measure import Metrics
from streamer.settings.vetting import VettingSettings as Settings

NEED_A_CATALOGUE = ("planet_radius", "duration_ratio", "blend", "giant")
"""A signal cannot have high priority while one of these lacks its data."""

_GIANT_RSUN = 3.0
"""No dwarf or subgiant cool enough to be searched is larger."""
_LONG_FOR_A_DWARF = 1.5
"""The paper's limit on η."""

# The scales of `binary_marks`, set on the seeds below 100 of `benchmarks.quality`.
_MOST_FROM_A_HINT = 2.5
"""Some planets are grazing, or large, or have a neighbour; none of that rejects alone."""
_FROM_A_NEIGHBOUR = 1.5
_SHORT_DURATION_RATIO, _SIGMA_PER_DURATION_RATIO = 0.74, 9.7
_LARGE_RJUP, _SIGMA_PER_RJUP = 1.4, 5.0


class Reading(NamedTuple):
    """What a test compares with its thresholds; None when it lacks the data."""

    value: float | None
    detail: str


Test = Callable[[Metrics, Settings], Reading | None]

TESTS: dict[str, tuple[Test, float]] = {}
"""In the order of their definition, each with 1 if its threshold is a least value, and -1 for a most."""


def at_least(test: Test) -> Test:
    TESTS[test.__name__] = test, 1.0
    return test


def at_most(test: Test) -> Test:
    TESTS[test.__name__] = test, -1.0
    return test


# Is the dip real?


@at_least
def significance(m: Metrics, _: Settings) -> Reading:
    return Reading(m.dip.significance, f"{m.dip.significance:.1f} σ above the star's own red noise")


@at_least
def peak_height(m: Metrics, _: Settings) -> Reading:
    if m.dip.peak_height is None:
        return Reading(None, "the periodogram is too short or too flat to compare with")
    return Reading(m.dip.peak_height, f"the peak stands {m.dip.peak_height:.1f} σ above the periodogram")


@at_least
def one_night(m: Metrics, _: Settings) -> Reading:
    left = m.dip.signal_to_noise_without_best_night
    return Reading(left, f"without its strongest night, S/N is {left:.1f}")


@at_most
def one_point(m: Metrics, _: Settings) -> Reading:
    return Reading(m.dip.one_point_share, f"one point gives {m.dip.one_point_share:.0%} of Δχ²")


@at_most
def depth_consistency(m: Metrics, _: Settings) -> Reading:
    if m.dip.depth_scatter is None:
        return Reading(None, "it needs two transits")
    detail = f"the single depths scatter {m.dip.depth_scatter:.1f} times their errors"
    return Reading(m.dip.depth_scatter_sigma, detail)


@at_most
def spoilt_transits(m: Metrics, _: Settings) -> Reading:
    count = m.dip.spoilt_transits
    return Reading(count, f"{count or 'none'} left out for a depth far from that of the others")


@at_least
def both_sides(m: Metrics, _: Settings) -> Reading:
    fall, rise = m.dip.ingress_signal_to_noise, m.dip.egress_signal_to_noise
    return Reading(np.minimum(fall, rise), f"ingress has S/N {fall:.1f} and egress {rise:.1f}")


@at_least
def day_alias(m: Metrics, _: Settings) -> Reading:
    left = m.dip.share_beyond_daily
    detail = f"what happens daily at these hours leaves {left:.0%} of the S/N"
    return Reading(left * m.dip.signal_to_noise, detail)


@at_most
def sinusoid(m: Metrics, _: Settings) -> Reading:
    return Reading(m.dip.sinusoid_share, f"a sinusoid gives {m.dip.sinusoid_share:.0%} of the box's Δχ²")


@at_least
def period_ambiguity(m: Metrics, _: Settings) -> Reading:
    lead = m.dip.alias_lead_chi2
    if m.dip.alias_period_days is None:
        return Reading(lead, f"its Δχ² is {lead:.1f}, with no alias")
    stands = "leads" if lead > 0 else "trails"
    return Reading(lead, f"it {stands} {m.dip.alias_period_days:.5f} d by {abs(lead):.1f} in Δχ²")


# The paper's tests of the light curve


@at_most
def reduced_chi2(m: Metrics, _: Settings) -> Reading:
    return Reading(m.paper.reduced_chi2, f"χ²/N is {m.paper.reduced_chi2:.1f} after the fit")


@at_least
def transit_count(m: Metrics, _: Settings) -> Reading:
    return Reading(m.paper.transit_count, f"{m.paper.transit_count} seen")


@at_most
def phase_gap(m: Metrics, _: Settings) -> Reading:
    gap = m.paper.phase_gap_durations
    return Reading(gap, f"the widest gap in the folded curve is {gap:.1f} durations")


@at_least
def signal_to_red_noise(m: Metrics, _: Settings) -> Reading:
    return Reading(m.paper.signal_to_red_noise, f"S_red is {m.paper.signal_to_red_noise:.1f}")


@at_least
def anti_transit_ratio(m: Metrics, _: Settings) -> Reading:
    ratio = m.paper.anti_transit_ratio
    return Reading(ratio, f"Δχ² is {ratio:.1f} times that of the strongest brightening")


@at_most
def ellipsoidal(m: Metrics, settings: Settings) -> Reading:
    size, err = m.binary.formal_ellipsoidal_mag, m.binary.formal_ellipsoidal_err_mag
    if settings.ellipsoidal_red_noise:
        size, err = m.binary.ellipsoidal_mag, m.binary.ellipsoidal_err_mag
    err = math.hypot(err, settings.ellipsoidal_floor_mag)
    return Reading(size / err, f"tidal brightening at quadrature is {1e3 * size:.2f} ± {1e3 * err:.2f} mmag")


# Is it two stars?


@at_most
def odd_even(m: Metrics, _: Settings) -> Reading:
    odd, even = m.binary.odd_depth_mag, m.binary.even_depth_mag
    if odd is None or even is None:
        return Reading(None, "only every second transit has data")
    detail = f"alternate transits are {1e3 * odd:.1f} and {1e3 * even:.1f} mmag deep"
    return Reading(m.binary.odd_even_sigma, detail)


@at_most
def secondary(m: Metrics, _: Settings) -> Reading:
    depth_mag, err_mag = m.binary.secondary_depth_mag, m.binary.secondary_err_mag
    if depth_mag is None or err_mag is None:
        return Reading(None, "no other phase has data")
    size = f"{1e3 * depth_mag:.1f} ± {1e3 * err_mag:.1f} mmag"
    detail = f"the strongest other dip, at phase {m.binary.secondary_phase:.2f}, is {size}"
    return Reading(m.binary.secondary_sigma, detail)


@at_most
def camera_depths(m: Metrics, _: Settings) -> Reading | None:
    if (c := m.cameras) is None:
        return None
    deep, shallow = (name or "the unnamed camera" for name in (c.deepest_camera_id, c.shallowest_camera_id))
    detail = (
        f"it is {1e3 * c.deepest_camera_mag:.1f} mmag deep in {deep}, and {1e3 * c.shallowest_camera_mag:.1f}"
    )
    return Reading(c.camera_scatter_sigma, f"{detail} in {shallow}")


@at_most
def v_shape(m: Metrics, _: Settings) -> Reading:
    sigma = m.binary.v_over_u_sigma
    return Reading(sigma, f"a {'V' if sigma > 0 else 'U'} fits better, by {abs(sigma):.1f} σ")


@at_most
def grazing_binary(m: Metrics, settings: Settings) -> Reading:
    """Gives the depth of a V. A grazing planet is V-shaped too, but then it is shallow."""
    if settings.v_shape.warn is None:
        return Reading(None, "v_shape.warn is off")
    if math.isnan(m.binary.v_over_u_sigma):
        return Reading(math.nan, "")
    if m.binary.v_over_u_sigma <= settings.v_shape.warn:
        return Reading(0.0, "it is not clearly V-shaped")
    return Reading(m.system.depth_mag, f"it is V-shaped and {1e3 * m.system.depth_mag:.0f} mmag deep")


# Could a planet around a dwarf make it?


@at_most
def planet_radius(m: Metrics, _: Settings) -> Reading:
    radius = m.system.planet_radius_rjup
    if radius is None:
        return Reading(None, "the star's radius is unknown")
    return Reading(radius, f"the companion has {radius:.2f} Jupiter radii")


@at_most
def duration_ratio(m: Metrics, _: Settings) -> Reading:
    ratio = m.system.duration_ratio
    if ratio is None:
        return Reading(None, "the star's radius is unknown")
    return Reading(np.maximum(ratio, 1 / ratio), f"it lasts {ratio:.2f} times as long as a central transit")


@at_least
def blend(m: Metrics, settings: Settings) -> Reading:
    delta = m.system.neighbour_delta_mag
    if m.system.neighbours is None:
        return Reading(None, "no catalogue covers the star")
    if not m.system.neighbours:
        return Reading(settings.neighbour_range_mag, "no other catalogued star is in the aperture")
    if delta is None or (m.system.unmeasured_neighbours and delta >= (settings.blend.warn or 0)):
        return Reading(None, "a star in the aperture has no magnitude to compare")
    where, sense = f"{m.system.neighbour_arcsec:.0f}″ away", "fainter" if delta >= 0 else "brighter"
    return Reading(delta, f"{m.system.neighbour_id}, {where}, is {abs(delta):.1f} mag {sense}")


@at_most
def giant(m: Metrics, _: Settings) -> Reading:
    """Grades the evidence from 0 to 2. Proper motion misjudges slow K dwarfs, so alone it gives 1."""
    if (radius := m.system.measured_radius_rsun) is not None:
        return Reading(2 * np.heaviside(radius - _GIANT_RSUN, 0), f"the star has {radius:.1f} solar radii")
    if m.system.moves_like_a_giant is None:
        return Reading(None, "it needs a radius, a parallax, or J, H and a proper motion")
    if not m.system.moves_like_a_giant:
        return Reading(0, "the star moves like a dwarf")
    long = np.heaviside((m.system.duration_ratio or 0) - _LONG_FOR_A_DWARF, 0)
    besides = ", and the transit is too long for a dwarf" if long else ""
    return Reading(1 + long, f"the star moves like a giant{besides}")


@at_most
def depth(m: Metrics, _: Settings) -> Reading:
    return Reading(m.system.depth_mag, f"it is {1e3 * m.system.depth_mag:.1f} mmag deep")


@at_most
def least_radius(m: Metrics, _: Settings) -> Reading:
    radius = m.system.least_radius_rjup
    return Reading(radius, f"depth and duration alone need {radius:.2f} Jupiter radii or more")


@at_most
def long_duration(m: Metrics, _: Settings) -> Reading:
    ratio, star = m.system.duration_ratio, "this star"
    if ratio is None:
        ratio, star = m.system.solar_duration_ratio, "the Sun"
    return Reading(ratio, f"it lasts {ratio:.2f} times as long as a central transit of {star}")


@at_most
def binary_marks(m: Metrics, settings: Settings) -> Reading:
    """Adds in quadrature the weak marks that a faint binary shows. A test that is off adds nothing."""

    def value(*tests: Test, otherwise: float = 0.0) -> float:
        readings = (test(m, settings) for test in tests if getattr(settings, test.__name__).is_on)
        return next((one.value for one in readings if one and one.value is not None), otherwise)

    too_short = _SIGMA_PER_DURATION_RATIO * (_SHORT_DURATION_RATIO - (m.system.duration_ratio or 1.0))
    too_large = _SIGMA_PER_RJUP * (value(planet_radius, least_radius) - _LARGE_RJUP)
    brighter, faint = settings.blend.fail, settings.blend.warn
    delta = value(blend, otherwise=math.inf)
    near = faint is not None and delta < faint and (brighter is None or delta >= brighter)
    marks = {
        "tides": value(ellipsoidal),
        "alternating depths": value(odd_even),
        "a secondary": value(secondary),
        "depths that differ by camera": np.minimum(value(camera_depths), _MOST_FROM_A_HINT),
        "a grazing shape": np.minimum(np.maximum(value(v_shape), too_short), _MOST_FROM_A_HINT),
        "size": np.minimum(too_large, _MOST_FROM_A_HINT),
        "a neighbour": delta if math.isnan(delta) else _FROM_A_NEIGHBOUR * near,
    }
    total = math.hypot(*np.maximum(list(marks.values()), 0.0))
    chief = ", ".join(name for name, sigma in marks.items() if sigma > 1)
    return Reading(total, f"the marks of a binary add up to {total:.1f} σ" + (chief and f" ({chief})"))


# Do other stars show it?


@at_most
def shared_ephemeris(m: Metrics, _: Settings) -> Reading | None:
    if m.field is None:
        return None
    ratio = m.field.twin_depth_ratio
    if m.field.twin_star_id is None:
        return Reading(ratio, "no star nearby has this ephemeris")
    return Reading(ratio, f"{m.field.twin_star_id} has the same ephemeris, {ratio:.2f} times as deep")


@at_most
def crowd(m: Metrics, _: Settings) -> Reading | None:
    if m.field is None:
        return None
    return Reading(m.field.crowd_sigma, f"{m.field.stars_in_step} other stars dim in step with it")
