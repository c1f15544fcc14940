"""When frames are taken from a site, and under what sky."""

from dataclasses import dataclass
from datetime import date, timedelta

import erfa
import numpy as np

from streamer.arrays import F64, I64, Mask
from streamer.simulate.cameras import LA_PALMA, Site
from streamer.simulate.scenario import Scenario

CENTRE = (262.0, 30.0)
LONGITUDE_DEG = LA_PALMA.longitude_deg
LIGHT_DAYS_PER_AU = 499.004784 / 86400

_OPPOSITION = date(2024, 6, 13)
_LONGEST_SEASON_DAYS = 200
_HOUR_ANGLE_LIMIT_HOURS = 2.9
_JD_OF_ORDINAL_ZERO = 1721424.5


@dataclass(frozen=True)
class Frames:
    """The times and conditions of a survey: one value a frame, in order of time."""

    night: I64
    """The evening, as `date.toordinal()`."""
    night_index: I64
    bjd_tdb: F64
    """Barycentric for the field's centre."""
    earth_au: F64
    """[frame, 3], from the barycentre."""
    hour_angle_hours: F64
    airmass: F64
    moonlight: F64
    """0 when the Moon is down or new, 1 when it is full and overhead."""
    moon_lit: F64
    """The share of the Moon's disc that is lit."""
    moon_altitude_deg: F64
    moon_rising: Mask
    """Whether the Moon is east of the meridian."""
    cooling: F64
    """How far the lens is from the temperature at which it was focused, about -1 to 1."""
    haze_mag: F64
    """The night's extra extinction."""
    cloud_mag: F64
    """The star-to-star scatter that patchy cloud adds; 0 in most frames."""

    def of_night(self, index: int) -> slice:
        start, stop = np.searchsorted(self.night_index, [index, index + 1])
        return slice(int(start), int(stop))

    def bjd_towards(self, ra_deg: float, dec_deg: float) -> F64:
        """Return the frame times as they are barycentric for one star."""
        offset = _unit(ra_deg, dec_deg) - _unit(*CENTRE)
        return self.bjd_tdb + self.earth_au @ offset * LIGHT_DAYS_PER_AU


def schedule(scenario: Scenario, site: Site = LA_PALMA) -> Frames:
    """Draw the nights, the frames and the weather of one site."""
    rng = scenario.random("frames")
    evenings = [day for season in range(scenario.seasons) for day in _clear_evenings(scenario, season, rng)]
    del evenings[: int(site.missed_share * len(evenings))]
    times = [_exposures(site, day, scenario.cadence_minutes * site.cadence, rng) for day in evenings]
    index = np.repeat(np.arange(len(times)), [len(night) for night in times])
    jd = np.concatenate(times)
    earth = erfa.epv00(jd, 0.0)[1]["p"]
    hours_in = 24 * (jd - np.array([night[0] for night in times])[index])
    focus, chill = rng.normal(0, 0.5, len(times)), rng.uniform(0.3, 1.8, len(times))
    moon = erfa.moon98(jd, 0.0)["p"]
    moon_lit = (1 - np.cos(erfa.sepp(moon, -earth))) / 2
    moon_height = _sine_altitude(site, jd, moon)
    return Frames(
        night=np.array([day.toordinal() for day in evenings])[index],
        night_index=index,
        bjd_tdb=jd + earth @ _unit(*CENTRE) * LIGHT_DAYS_PER_AU,
        earth_au=earth,
        hour_angle_hours=_hour_angle_hours(site, jd),
        airmass=1 / _sine_altitude(site, jd, _unit(*CENTRE)),
        moonlight=moon_lit**2 * np.sqrt(np.clip(moon_height, 0, None)),
        moon_lit=moon_lit,
        moon_altitude_deg=np.degrees(np.arcsin(moon_height)),
        moon_rising=np.sin(_sidereal_angle(site, jd) - erfa.c2s(moon)[0]) < 0,
        cooling=focus[index] + chill[index] * (0.55 - np.exp(-hours_in / 2.5)),
        haze_mag=rng.exponential(0.03, len(times))[index],
        cloud_mag=np.concatenate([_cloud(len(night), scenario.cloudy_rate, rng) for night in times]),
    )


def _clear_evenings(scenario: Scenario, season: int, rng: np.random.Generator) -> list[date]:
    """Pick the best nights of a season centred on opposition; the weather comes in spells of a few days."""
    span = min(round(scenario.nights / scenario.clear_share), _LONGEST_SEASON_DAYS)
    weather = np.convolve(rng.normal(size=span + 2), [0.5, 1, 0.5], "valid")
    first = _OPPOSITION + timedelta(round(365.25 * season) - span // 2)
    return [first + timedelta(int(day)) for day in np.sort(np.argsort(weather)[: scenario.nights])]


def _exposures(site: Site, evening: date, cadence_minutes: float, rng: np.random.Generator) -> F64:
    """Return the Julian dates when the sky is dark and the field near the meridian, less any closure."""
    noon = evening.toordinal() + _JD_OF_ORDINAL_ZERO + 0.5 - np.radians(site.longitude_deg) / (2 * np.pi)
    slots = np.arange(int(1440 / cadence_minutes))
    jd = noon + (slots + rng.random() + rng.uniform(-0.05, 0.05, len(slots))) * cadence_minutes / 1440
    sun = -erfa.epv00(noon, 0.5)[0]["p"]
    dark = _sine_altitude(site, jd, sun) < np.sin(np.radians(-15))
    jd = jd[dark & (np.abs(_hour_angle_hours(site, jd)) < _HOUR_ANGLE_LIMIT_HOURS)]
    if rng.random() < 0.3:
        kept = max(1, int(len(jd) * rng.uniform(0.25, 0.9)))
        jd = jd[:kept] if rng.random() < 0.5 else jd[-kept:]
    return np.asarray(jd)


def _cloud(frames: int, rate: float, rng: np.random.Generator) -> F64:
    """Return the scatter from cloud over a fifth of the night, on as many nights as the rate asks."""
    cloud = np.zeros(frames)
    share = max(0.2, rate)
    if rng.random() < rate / share:
        length = max(1, round(frames * share))
        start = rng.integers(frames - length + 1)
        cloud[start : start + length] = 0.02 * rng.lognormal(0, 0.7, length)
    return cloud


def _sidereal_angle(site: Site, jd: F64) -> F64:
    return np.asarray(erfa.gmst82(jd, 0.0) + np.radians(site.longitude_deg))


def _hour_angle_hours(site: Site, jd: F64) -> F64:
    return np.asarray(erfa.anpm(_sidereal_angle(site, jd) - np.radians(CENTRE[0])) * 12 / np.pi)


def _sine_altitude(site: Site, jd: F64, towards: F64) -> F64:
    zenith = erfa.s2c(_sidereal_angle(site, jd), np.radians(site.latitude_deg))
    return np.asarray(np.cos(erfa.sepp(zenith, towards)))


def _unit(ra_deg: float, dec_deg: float) -> F64:
    return np.asarray(erfa.s2c(np.radians(ra_deg), np.radians(dec_deg)))
