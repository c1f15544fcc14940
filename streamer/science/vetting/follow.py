"""Finds each of a star's candidates again in tonight's data."""

from collections.abc import Sequence

from streamer.science.findings import Alerted
from streamer.science.signal import Signal, related
from streamer.science.vetting.hunt import Hunt, vet_ephemeris
from streamer.science.vetting.masking import ephemeris_of
from streamer.settings import Science


def follow(candidates: Sequence[Alerted], hunt: Hunt, science: Science) -> dict[str, Signal]:
    """By candidate id. Should two candidates prove to be one signal, the older standing one keeps it."""
    followed: dict[str, Signal] = {}
    free = list(hunt.signals)
    for candidate in sorted(candidates, key=lambda one: (not one.standing, one.candidate_id)):
        signal = next((signal for signal in free if related(candidate.signal, signal)), None)
        if signal is None:
            others = [other for other in (*free, *followed.values()) if other.passed]
            signal = vet_ephemeris(hunt, ephemeris_of(candidate.signal), others, science)
        else:
            free.remove(signal)
        if signal is not None:
            followed[candidate.candidate_id] = signal
    return followed
