"""Signals, candidates and settings as the store keeps them: flat JSON objects with the key `version`.

Once a version is released, a change to its keys needs the next version and a migration. Settings need no
list of keys here, because their names are public and stay.
"""

from collections.abc import Mapping
from typing import Any

from pydantic_core import from_json, to_json

from streamer.candidates.records import Candidate
from streamer.errors import InputError
from streamer.science.fit.followup.records import Visit
from streamer.science.signal import Signal
from streamer.settings import Science

VERSION = 2

Layout = dict[str, Any]
"""The keys of an object, as pydantic's `include` takes them."""


def _keys(plain: str, **nested: Layout) -> Layout:
    return dict.fromkeys(plain.split(), True) | nested


def _list_of(plain: str) -> Layout:
    return {"__all__": _keys(plain)}


_DIPS = _list_of("kind period_days epoch_bjd_tdb duration_days depth_mag camera")

SIGNAL = _keys(
    """star_id period_days period_err_days epoch_bjd_tdb epoch_err_days epoch_corrected
    duration_hours duration_err_hours depth_mag depth_err_mag mean_mag
    delta_chi2 signal_to_noise signal_to_red_noise ellipsoidal_signal_to_noise
    transit_count planet_radius_rjup duration_ratio metrics passed priority reason""",
    host=_keys(
        """ra_deg dec_deg vmag jmag hmag kmag tic_id teff_k spectral_type radius_rsun mass_msun radius_source
        unlisted_neighbours unlisted_without_mag""",
        neighbours=_list_of("star_id separation_arcsec delta_mag"),
    ),
    aliases=_list_of("period_days epoch_bjd_tdb delta_chi2"),
    transits=_list_of("bjd_tdb depth_mag depth_err_mag points"),
    cameras=_list_of("camera depth_mag depth_err_mag points"),
    folded=_keys("hours mag mag_err"),
    fitted_with=_keys("softness", restored=_DIPS, removed=_DIPS),
    tests=_list_of("name value threshold verdict detail"),
)

CANDIDATE = _keys(
    """candidate_id field_id star_id status record_number first_night last_alert_night
    doubts priority_doubts doubts_nights priority_doubts_nights reason verdict note ruled_out_days refuted""",
    signal=SIGNAL,
    survey=SIGNAL,
    announced=SIGNAL,
    last_stood=SIGNAL,
    followups=_list_of(
        """followup_id name first_bjd_tdb last_bjd_tdb outcome detail
        transit_bjd_tdb transit_err_days depth_mag depth_err_mag"""
    ),
)

VISIT = _keys(
    "bjd_tdb mag mag_err trial_bjd_tdb log_odds assumed_duration_days assumed_duration_err_days",
    timing=_keys(
        "bjd_tdb err_days duration_days duration_err_days correlation depth_mag depth_err_mag log_odds_days"
    ),
)


def dump_signal(signal: Signal) -> str:
    return _dump(signal.model_dump(include=SIGNAL))


def load_signal(text: str) -> Signal:
    return Signal.model_validate(_load(text))


def dump_candidate(candidate: Candidate) -> str:
    return _dump(candidate.model_dump(include=CANDIDATE))


def load_candidate(text: str) -> Candidate:
    return Candidate.model_validate(_load(text))


def dump_visit(visit: Visit) -> str:
    return _dump(visit.model_dump(include=VISIT))


def load_visit(text: str) -> Visit:
    return Visit.model_validate(_load(text))


def dump_science(science: Science) -> str:
    return _dump(science.model_dump())


def load_science(text: str) -> Science:
    return Science.model_validate(_load(text))


def dump_changes(changes: Mapping[str, Any]) -> str:
    """Return the stored form of a field's own settings, which go by dotted name."""
    return _dump(changes)


def load_changes(text: str) -> dict[str, Any]:
    return _load(text)


def _dump(values: Mapping[str, Any]) -> str:
    return to_json({"version": VERSION, **values}).decode()


def _load(text: str) -> dict[str, Any]:
    values: dict[str, Any] = from_json(text)
    if (version := values.pop("version", None)) != VERSION:
        raise InputError(f"a stored record has version {version}, not {VERSION}; restore a backup")
    return values
