"""Uncorrected survey data, whose signals a plain search misses."""

import csv

import numpy as np
import pytest

from benchmarks.real import SUPERWASP_BINARIES, matches
from streamer.photometry import in_memory
from streamer.readers.curves import read_curves
from streamer.readers.field import read_nights
from streamer.readers.options import ReadOptions
from streamer.science.detrend import apply
from streamer.science.detrend.incremental import advance
from streamer.science.detrend.single import detrend_curve
from streamer.science.search.field import search
from streamer.science.search.grid import plan
from streamer.settings.detrend import DetrendSettings
from streamer.settings.search import SearchSettings

DEFAULT = DetrendSettings()


def night_by_night(path):
    """The star ids, frame times and residuals after the last night."""
    rows, model = {}, None
    time, night, tables = np.empty(0), np.empty(0, int), np.empty((2, 0, 0), np.float32)
    for evening in read_nights([path], ReadOptions()):
        new = evening.photometry
        place = [rows.setdefault(star_id, len(rows)) for star_id in new.star_ids]
        room = (0, 0), (0, len(rows) - tables.shape[1]), (0, len(new.bjd_tdb))
        tables = np.pad(tables, room, constant_values=np.nan)
        tables[:, place, len(time) :] = new.mag, new.mag_err
        time = np.append(time, new.bjd_tdb)
        night = np.append(night, [evening.night.toordinal()] * len(new.bjd_tdb))
        data = in_memory(list(rows), time, night, *tables)
        model = advance(model, data, DEFAULT)
    return list(rows), time, apply.residuals(model, data, slice(None), DEFAULT)


def periods(time, stars, rows, **settings):
    grid = plan(time, SearchSettings(**settings))
    return search(time, stars.mag[rows], stars.search_weight[rows], grid).dimmings.period_days[:, 0]


def test_the_superwasp_binaries_come_out_of_a_field_of_two_dozen_stars(real_data):
    ids, time, stars = night_by_night(real_data / "superwasp_field")
    rows = [next(row for row, star_id in enumerate(ids) if name in star_id) for name in SUPERWASP_BINARIES]
    assert sum(map(matches, periods(time, stars, rows), SUPERWASP_BINARIES.values())) == 9


def test_the_deep_kepler_planets_come_out_of_raw_fluxes(real_data):
    ids, time, stars = night_by_night(real_data / "kepler_field" / "kepler_q1.npz")
    listed = csv.DictReader((real_data / "kepler_field" / "confirmed_planets.csv").read_text().splitlines())
    deep = [planet for planet in listed if planet["result"]]
    rows = [ids.index(planet["kepid"]) for planet in deep]
    found = periods(time, stars, rows, min_period_days=0.6, max_period_days=10)
    assert len(deep) == 37
    assert sum(map(matches, found, [float(planet["koi_period"]) for planet in deep])) >= 33


def test_wasp_12_beats_the_day_alias_in_uncorrected_fluxes(real_data):
    (curve,) = read_curves([real_data / "planets" / "wasp12.fits"], ReadOptions(flux_column="FLUX2"))
    assert periods(curve.bjd_tdb, detrend_curve(curve, DEFAULT), [0]) == pytest.approx([1.0914222], rel=1e-4)
