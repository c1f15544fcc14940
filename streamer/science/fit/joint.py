"""Fitting a star's dips together, so that each signal is measured as though it were alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from streamer.science.fit.aliases import same_period
from streamer.science.fit.box import Ephemeris, Refiner
from streamer.science.fit.dips import Found, as_dip
from streamer.science.fit.restore import isolated, restore
from streamer.science.fit.stretches import whitener_around
from streamer.science.fit.transit import FittedTransit
from streamer.science.lightcurve import Curve
from streamer.science.signal import Dip, FittedWith
from streamer.settings.vetting import VettingSettings

_SPOILT_SIGMA = 3.0
"""A transit this far from the median depth is spoilt, as by cloud or a pipeline's own filter."""
_MIDDLE_DURATIONS = 0.3
"""Within this of mid-transit, the softened box has nine tenths of its depth or more."""
_MOST_SPOILT, _MOST_SPOILT_OF_A_PARITY = 0.22, 0.45
"""Shares of the transits, and of their weight. More are evidence against the signal, or for a binary."""
_MOST_SPOILT_STORED = 100
"""Years of a short period can spoil thousands. The fit leaves out all; the pages, only so many."""


@dataclass(frozen=True)
class FittedSignal:
    transit: FittedTransit
    fitted_with: FittedWith
    spoilt: int
    """How many transits were left out although their middle was seen. An edge alone is the box's misfit."""


def fit_together(
    curve: Curve, found: Sequence[Found], wanted: Sequence[int], settings: VettingSettings
) -> dict[int, FittedSignal]:
    """Fits the `wanted` ones among a star's dips, by their places. One with too few points left is absent."""
    strong = {place: one for place, one in enumerate(found) if one.stands_out}
    transits = [place for place in wanted if place in strong and found[place].dip.kind == "transit"]
    fitted: dict[int, FittedSignal | None] = {}

    # An artefact, or a dip that may be noise, has no part in the others' fit, and is measured after them.
    for place in (place for place in wanted if place not in transits):
        earlier = [
            one.dip for other, one in strong.items() if other < place and not _one_orbit(found, place, other)
        ]
        own = _as_fitted(found[place])
        recipe = FittedWith(softness=settings.softness, restored=[own, *earlier], removed=earlier)
        restored, [(_, widening), *_] = restore(curve, recipe.restored, settings.softness)
        fitted[place] = _fit_alone(restored, recipe, found[place], widening, settings)

    if transits:
        # A daily dip that shares a transit's orbit is its other eclipse, and no pattern to be fitted away.
        shared = {place for one in strong.values() for place in one.orbit_of}
        dips = {
            place: _as_fitted(one) if one.dip.kind == "daily" and place in shared else one.dip
            for place, one in strong.items()
        }
        beside = list(dips.values())
        restored, solved = restore(curve, beside, settings.softness)
        solutions = dict(zip((place for place in dips if dips[place].kind == "transit"), solved, strict=True))
        for place, (depth_mag, _) in solutions.items():
            dips[place] = dips[place].model_copy(update={"depth_mag": depth_mag})

        # Each is refined with the others subtracted, and all but the last again once they have been.
        for place in transits + transits[:-1]:
            others = [dip for other, dip in dips.items() if not _one_orbit(found, place, other)]
            recipe = FittedWith(softness=settings.softness, restored=beside, removed=others)
            fitted[place] = signal = _fit_alone(restored, recipe, found[place], solutions[place][1], settings)
            if signal:
                dips[place] = as_dip(signal.transit.fit)
    return {place: signal for place, signal in fitted.items() if signal}


def _one_orbit(found: Sequence[Found], place: int, other: int) -> bool:
    return place == other or other in found[place].orbit_of or place in found[other].orbit_of


def _fit_alone(
    restored: Curve, recipe: FittedWith, first: Found, widening: float, settings: VettingSettings
) -> FittedSignal | None:
    """Refines one dip without the others, and again without any of its transits that prove to be spoilt."""

    def refine(removed: Sequence[Dip], start: Ephemeris) -> FittedTransit | None:
        curve = isolated(restored, removed, settings.softness)
        if len(curve.mag) < settings.min_points:
            return None
        whiten = whitener_around(curve, [start])
        refiner = Refiner(curve, whiten, settings.softness)
        fit = refiner.refine(start)
        aliases = [
            refiner.at(one) for one in first.aliases if not same_period(one, fit.ephemeris, curve.span_days)
        ]
        return FittedTransit(curve, whiten, fit, aliases, widening)

    transit = refine(recipe.removed, first.ephemeris)
    spoilt: list[Dip] = []
    if (
        transit
        and settings.drop_spoilt_transits
        and (spoilt := _spoilt(transit, settings.single_depth_tolerance))
    ):
        usual_mag = transit.fit.depth_mag
        transit = refine([*recipe.removed, *spoilt], transit.fit.ephemeris)
        worst = sorted(spoilt, key=lambda dip: -abs(dip.depth_mag - usual_mag))[:_MOST_SPOILT_STORED]
        worst.sort(key=lambda dip: dip.epoch_bjd_tdb)
        recipe = recipe.model_copy(update={"removed": [*recipe.removed, *worst]})
    spoilt_middles = sum(
        bool(np.abs(restored.bjd_tdb - dip.epoch_bjd_tdb).min() < _MIDDLE_DURATIONS * dip.duration_days)
        for dip in spoilt
    )
    return FittedSignal(transit, recipe, spoilt_middles) if transit else None


def _spoilt(found: FittedTransit, tolerance: float) -> list[Dip]:
    """Finds the few transits whose depth is far from that of all the rest; none if they are not few."""
    transits, (period_days, epoch_bjd_tdb, duration_days) = found.transits, found.fit.ephemeris
    if not transits.counted.any():
        return []
    usual_mag = float(np.median(transits.depth_mag[transits.counted]))
    far = np.abs(transits.depth_mag - usual_mag) > _SPOILT_SIGMA * np.hypot(
        transits.err_mag, tolerance * usual_mag
    )
    is_odd, weight = transits.cycle % 2 == 1, transits.err_mag**-2.0
    groups = (
        (np.ones_like(far), _MOST_SPOILT),
        (is_odd, _MOST_SPOILT_OF_A_PARITY),
        (~is_odd, _MOST_SPOILT_OF_A_PARITY),
    )
    for group, most in groups:
        if any(size[far & group].sum() > most * size[group].sum() for size in (weight, transits.counted)):
            return []
    return [
        Dip(
            kind="spoilt",
            period_days=period_days,
            epoch_bjd_tdb=epoch_bjd_tdb + cycle * period_days,
            duration_days=duration_days,
            depth_mag=depth_mag,
        )
        for cycle, depth_mag in zip(
            transits.cycle[far].tolist(), transits.depth_mag[far].tolist(), strict=True
        )
    ]


def _as_fitted(found: Found) -> Dip:
    """Gives a dip as the transit that was fitted to it, whatever kind it proved to be."""
    return found.dip.model_copy(update={"kind": "transit", "camera": None, **found.ephemeris._asdict()})
