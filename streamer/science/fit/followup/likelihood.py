"""The odds of a transit in one camera's visit, with its baseline, its noise and the depth integrated out.

One night says little about its own red noise, and a best fit of that would trade it for the transit. So the
odds are summed over a grid of noise models.
"""

import math
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy.special import logsumexp

from streamer.arrays import F64, I64
from streamer.photometry import LightCurve
from streamer.science.detrend.noise import Noise, Whitener, whitener
from streamer.science.fit.box import softened_box
from streamer.science.fit.followup.curve import error_scale

_IMPACTS = (0.0, 0.25, 0.4, 0.55, 0.65, 0.75, 0.83, 0.9, 0.98)
SHAPES = (*product(_IMPACTS, [0.6], [1.1]), *product(_IMPACTS, [0.35], [0.9]), (0.0, 0.05, 0.8))
"""Impact parameter, linear limb darkening, and the planet's size over what the survey's depth implies.

They run from a U to a grazing V, in steps so small that a lone ingress cannot pretend to tell the duration.
"""
_RADIUS_RATIOS = (0.05, 0.35)

_RED_OVER_WHITE = 0.15 * 2.0 ** np.arange(7)
_USUAL_RED_OVER_WHITE, _RED_LOG_WIDTH = 0.6, 1.1
"""In a bin of a few minutes, red noise is usually somewhat under the white."""
_TIMESCALES_DAYS = (0.008, 0.025, 0.08)

# How far each term of the baseline is expected to move the star, as an rms. Raw extinction is within these.
_LEVEL_MAG, _SLOPE_MAG = 10.0, 0.02
_CURVATURES_MAG = (0.0005, 0.005)
"""The larger stands in for an airmass that is not given."""
_METADATA_MAG, _OTHER_METADATA_MAG = {"airmass": 0.05, "pier_side": 0.01}, 0.003

_DEPTHS = ((0.9, 1.0, 0.15), (0.02, 0.5, 0.14), (0.06, 2.0, 0.5), (0.02, 5.0, 1.6))
"""Weight, mean and width, in the survey's depths. Colour changes a depth a little, and a neighbour that only
one of the two apertures holds changes it much."""


@dataclass(frozen=True)
class Trials:
    """Transits to try, side by side."""

    bjd_tdb: F64
    duration_days: F64
    """At half depth."""
    shape: I64
    """Places in `SHAPES`."""

    def dimming(self, bjd_tdb: F64, depth_mag: float) -> F64:
        """Gives [trial, point], scaled so that a depth means what it does for the survey's softened box."""
        offset = np.abs(bjd_tdb - self.bjd_tdb[:, None]) / self.duration_days[:, None]
        radius_ratio = round(float(np.clip(math.sqrt(depth_mag), *_RADIUS_RATIOS)), 2)
        for shape in np.unique(self.shape).tolist():
            own = self.shape == shape
            offset[own] = np.interp(offset[own], *_profile(shape, radius_ratio))
        return offset


@dataclass(frozen=True)
class Odds:
    """For each trial."""

    log_odds: F64
    depth_mag: F64
    depth_variance: F64


@dataclass(frozen=True)
class _NoiseModel:
    log_weight: float
    """Its prior, with the determinants of the noise and the baseline."""
    whiten: Whitener
    baseline: F64
    """Whitened rows, such that taking the squares of a vector's products with them off its χ² fits them."""
    mag: F64
    """Whitened."""
    to_terms: F64
    """Turns those products into the baseline at each point."""

    def chi2(self, white: F64) -> F64:
        return np.asarray(np.einsum("...i,...i", white, white) - ((white @ self.baseline.T) ** 2).sum(-1))


class Likelihood:
    """One camera's points in one visit, and a survey's depth to expect."""

    def __init__(self, curve: LightCurve, points: I64, depth_mag: float, depth_err_mag: float) -> None:
        self.bjd_tdb, self._mag = curve.bjd_tdb[points], curve.mag[points] - np.median(curve.mag[points])
        self.mag_err = curve.mag_err[points] * error_scale(self._mag, curve.mag_err[points])
        self._depth_mag, self._depth_err_mag = depth_mag, depth_err_mag
        time = _standardised(self.bjd_tdb)
        terms = [np.full(len(time), _LEVEL_MAG), _SLOPE_MAG * time]
        terms += [
            _METADATA_MAG.get(name, _OTHER_METADATA_MAG) * _standardised(values[points])
            for name, values in sorted(curve.metadata.items())
        ]
        self._models = [
            self._model(np.array([*terms, curvature * _standardised(time**2)]), red, timescale)
            for curvature, red, timescale in product(_CURVATURES_MAG, _RED_OVER_WHITE, _TIMESCALES_DAYS)
        ]
        self._freedom = len(points) - 1
        self._flat = np.array([one.log_weight + self._log_fit(one.chi2(one.mag)) for one in self._models])

    def odds(self, trials: Trials) -> Odds:
        """Gives the odds of each trial against a flat curve, and the depth that the points alone give it."""
        log_fit, depth, variance = self._fits(trials)
        share = np.exp(log_fit - logsumexp(log_fit, axis=0))
        mean = (share * depth).sum(0)
        spread = (share * (variance + (depth - mean) ** 2)).sum(0)
        return Odds(logsumexp(log_fit, axis=0) - logsumexp(self._flat), mean, spread)

    def levelled(self, transit: Trials | None) -> F64:
        """Gives the magnitudes less the baseline that best suits this one transit, or none."""
        best, dimming = int(self._flat.argmax()), np.zeros(len(self._mag))
        if transit:
            log_fit, depth, _ = self._fits(transit)
            best = int(log_fit.argmax())
            dimming = depth[best, 0] * transit.dimming(self.bjd_tdb, self._depth_mag)[0]
        model = self._models[best]
        return np.asarray(self._mag - model.baseline @ model.whiten(self._mag - dimming) @ model.to_terms)

    def _model(self, terms: F64, red_over_white: float, timescale_days: float) -> _NoiseModel:
        red_variance = float(red_over_white * np.median(self.mag_err)) ** 2
        whiten = whitener(self.bjd_tdb, self.mag_err**2, Noise(1.0, red_variance, timescale_days))
        white = whiten(terms)
        # By QR, since the squares of such unequal terms would lose the small ones.
        root = np.linalg.qr(np.vstack([white.T, np.eye(len(terms))])).R.T
        log_prior = -0.5 * (math.log(red_over_white / _USUAL_RED_OVER_WHITE) / _RED_LOG_WIDTH) ** 2
        log_weight = log_prior + np.log(whiten.steps[2]).sum() - np.log(np.abs(root.diagonal())).sum()
        baseline, to_terms = (np.asarray(np.linalg.solve(root, rows), float) for rows in (white, terms))
        return _NoiseModel(float(log_weight), whiten, baseline, whiten(self._mag), to_terms)

    def _log_fit(self, chi2: F64) -> F64:
        """Gives the log likelihood with the errors' scale integrated out.

        The scatter counts as one more point, so that a curve without any noise is not infinitely sure.
        """
        return np.asarray(-(self._freedom + 1) / 2 * np.log(np.maximum(chi2, 0) + 1))

    def _fits(self, trials: Trials) -> tuple[F64, F64, F64]:
        """Gives the log likelihood, the depth and its variance, each as [noise model, trial]."""
        dimming, rows = trials.dimming(self.bjd_tdb, self._depth_mag), []
        for model in self._models:
            white = model.whiten(dimming)
            pull = white @ (model.mag - model.baseline @ model.mag @ model.baseline)
            weight = np.maximum(model.chi2(white), 0) + 1e-6
            chi2 = np.maximum(model.chi2(model.mag) - pull**2 / weight, 0)
            scale, depth = (chi2 + 1) / self._freedom, pull / weight
            by_depth = []
            for share, mean, width in _DEPTHS:
                variance = (width * self._depth_mag) ** 2 + (mean * self._depth_err_mag) ** 2
                widening = 1 + variance * weight / scale
                misfit = (depth - mean * self._depth_mag) ** 2 * weight / widening
                by_depth.append(np.log(share / np.sqrt(widening)) + self._log_fit(chi2 + misfit))
            rows.append((model.log_weight + np.logaddexp.reduce(by_depth), depth, scale / weight))
        log_fit, depths, variances = np.array(rows).transpose(1, 0, 2)
        return log_fit, depths, variances


def _standardised(values: F64) -> F64:
    """Gives the values about their mean, in units of their spread; zeros if they are constant."""
    return (values - values.mean()) / values.std() if np.ptp(values) > 1e-12 * abs(values[0]) else 0 * values


@cache
def _profile(shape: int, radius_ratio: float) -> tuple[F64, F64]:
    """Tabulates a small planet's transit (Mandel & Agol 2002, section 5) by the durations from its middle."""
    impact, darkening, size = SHAPES[shape]
    k = size * radius_ratio
    along = np.linspace(0, math.sqrt((1 + k) ** 2 - impact**2), 400)
    distance = np.hypot(along, impact)
    inside = np.clip((1 - distance) / k, -1, 1)  # on this scale the limb is straight
    covered = 1 - (np.arccos(inside) - inside * np.sqrt(1 - inside**2)) / np.pi
    radius = np.minimum(distance, np.minimum((distance - k + 1) / 2, 1))
    dimming = covered * (1 - darkening * (1 - np.sqrt(1 - radius**2)))
    dimming[-1] = 0.0
    offset = along / (2 * np.interp(-dimming[0] / 2, -dimming, along))
    box = softened_box(offset, 1000.0, 0.0, 1.0)
    return offset, dimming * (box @ box) / (box @ dimming)
