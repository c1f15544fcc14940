"""Our search and its peers behind one signature, each with the settings that suit it best.

Each takes times, magnitudes and errors as [star, frame], and gives every star's strongest period.
"""

import warnings

import numpy as np
from astropy.timeseries import BoxLeastSquares

from streamer.arrays import F32, F64
from streamer.science.search import field
from streamer.science.search.grid import plan
from streamer.settings.search import SearchSettings


def streamer(bjd_tdb: F64, mag: F32, mag_err: F32, settings: SearchSettings) -> F64:
    """As the daemon's coarse search: the best dimming and the best brightening of every star."""
    found = field.search(bjd_tdb, mag, mag_err**-2, plan(bjd_tdb, settings), dimmings=1, brightenings=1)
    return found.dimmings.period_days[:, 0]


def astropy(bjd_tdb: F64, mag: F32, mag_err: F32, settings: SearchSettings, oversample: int = 0) -> F64:
    """On our periods, durations and bins, which is as fast as it goes on this grid.

    It takes one list of durations a call, so it is called for each band of periods with bins within 10%.
    """
    grid = plan(bjd_tdb, settings)
    band = (np.log(grid.bin_days.max() / grid.bin_days) // np.log(1.1)).astype(int)
    bands = [(grid.period_days[band == one], grid.bin_days[band == one].mean()) for one in np.unique(band)]
    periods = np.concatenate([periods for periods, _ in bands])
    best = np.empty(len(mag))
    for star in range(len(mag)):
        model = BoxLeastSquares(bjd_tdb - bjd_tdb[0], _flux(mag[star]), mag_err[star].astype(float))
        power = [
            model.power(
                some, bin_days * grid.box_bins, "snr", oversample=oversample or grid.box_bins[0]
            ).power
            for some, bin_days in bands
        ]
        best[star] = periods[np.concatenate(power).argmax()]
    return best


def astropy_with_its_own_bins(bjd_tdb: F64, mag: F32, mag_err: F32, settings: SearchSettings) -> F64:
    """On our periods and durations, with its default of ten bins to the shortest duration."""
    return astropy(bjd_tdb, mag, mag_err, settings, oversample=10)


def gerbls(bjd_tdb: F64, mag: F32, mag_err: F32, settings: SearchSettings) -> F64:
    """Its fast folding sets its own periods. Resampling to our bins gives it nearly our grid."""
    import gerbls

    sample_days = plan(bjd_tdb, settings).bin_days.min()
    target = gerbls.pyTarget()
    target.M, target.R = settings.stellar_mass_msun, settings.stellar_mass_msun**0.8
    best = np.empty(len(mag))
    for star in range(len(mag)):
        data, search = gerbls.pyDataContainer(), gerbls.pyFastBLS()
        data.store(bjd_tdb - bjd_tdb[0], _flux(mag[star]), mag_err[star].astype(float), convert_to_flux=False)
        search.setup(
            data,
            settings.min_period_days,
            settings.max_period_days,
            target=target,
            t_samp=sample_days,
            verbose=False,
            duration_mode="physical",
            durations=list(settings.duration_factors),
            downsample=True,
        )
        search.run(verbose=False)
        found = gerbls.pyBLSAnalyzer(search)
        best[star] = found.P[np.where(found.dmag > 0, found.dchi2, 0).argmax()]
    return best


def transit_least_squares(bjd_tdb: F64, mag: F32, mag_err: F32, settings: SearchSettings) -> F64:
    """With our spacing of periods and its durations narrowed to dwarfs. It fits a limb-darkened shape."""
    from transitleastsquares import transitleastsquares

    mass = settings.stellar_mass_msun
    best = np.empty(len(mag))
    for star in range(len(mag)):
        with warnings.catch_warnings(action="ignore"):  # about transits that fall in gaps
            model = transitleastsquares(
                bjd_tdb - bjd_tdb[0], _flux(mag[star]), mag_err[star].astype(float), False
            )
            found = model.power(
                period_min=settings.min_period_days,
                period_max=settings.max_period_days,
                oversampling_factor=settings.oversampling,
                R_star=mass**0.8,
                M_star=mass,
                R_star_min=0.6,
                R_star_max=1.4,
                M_star_min=0.6,
                M_star_max=1.4,
                use_threads=1,
                show_progress_bar=False,
            )
        best[star] = found.period
    return best


def _flux(mag: F32) -> F64:
    """To first order, so that every search fits the same numbers."""
    return np.asarray(1 - (mag - mag.mean(dtype=float)), float)
