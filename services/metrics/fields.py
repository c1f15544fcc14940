"""The gauges of each field and camera: its last night, the quality of its data, and its funnel."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from streamer.science.findings import STAGES
from streamer.store import Transaction, gauges, health, models

Reading = tuple[str, dict[str, str], float | None]
"""A gauge's name, labels and value. An unknown value is None, and is left out."""
Remembered = dict[str, tuple[int, list[Reading]]]
"""By field: the number of its latest update, and the readings that only an update can change."""

HELP = {
    "field_stars": "Stars in the latest search.",
    "field_nights": "Evenings received.",
    "field_last_frame_timestamp_seconds": "When the newest frame in use was taken.",
    "field_last_data_timestamp_seconds": "When the field last changed.",
    "field_last_update_timestamp_seconds": "When the latest search finished.",
    "field_update_duration_seconds": "How long the latest search took.",
    "field_bright_scatter_magnitudes": "Median scatter of the brightest tenth of the stars.",
    "field_red_noise_magnitudes": "Median scatter of the bright stars in means over a transit's length.",
    "field_red_noise_index": "Median b of the bright stars: -0.5 for white noise, 0 for wholly correlated.",
    "field_reduced_chi2": "Chi-squared a point of the median star: about 1 when the errors are right.",
    "field_cloudy_frames_ratio": "Share of the last night's frames that cloud halved in weight.",
    "field_variance_removed_ratio": "Share of the average star's variance that SysRem removes.",
    "field_funnel_stars": "Stars left after each cut of the latest search.",
    "field_candidates": "Candidates standing at high or normal priority, or retracted.",
    "camera_nights": "Nights received.",
    "camera_last_data_timestamp_seconds": "When the camera's nights last changed.",
    "camera_last_frame_timestamp_seconds": "When its newest frame in use was taken.",
    "camera_cloudy_frames_ratio": "Share of its last night's frames that cloud halved in weight.",
    "camera_extra_scatter_magnitudes": "What a typical frame of its last night adds to the formal errors.",
    "camera_variance_removed_ratio": "Share of the average star's variance that its SysRem removes.",
}

_UNIX_EPOCH_JD = 2440587.5


def read(db: Transaction, field_ids: Sequence[str], remembered: Remembered) -> Iterator[Reading]:
    """Yield the gauges of these fields and their cameras. `remembered` keeps what only an update changes."""
    for counts in gauges.camera_counts(db, field_ids):
        labels = {"field": counts["field_id"], "camera": counts["camera"]}
        yield "camera_nights", labels, counts["nights"]
        yield "camera_last_data_timestamp_seconds", labels, counts["changed_at"]
        yield "camera_extra_scatter_magnitudes", labels, counts["extra_scatter_mag"]
    for counts in gauges.field_counts(db, field_ids):
        field, latest = counts["field_id"], counts["latest"]
        readings: list[Reading] = [
            ("field_nights", {}, counts["nights"]),
            ("field_last_data_timestamp_seconds", {}, counts["changed_at"]),
        ]
        for state in ("high", "normal", "retracted"):
            readings.append(("field_candidates", {"state": state}, counts[state]))
        if latest is not None:
            if field not in remembered or remembered[field][0] != latest:
                remembered[field] = latest, [*_search(db, field), *_noise(db, field), *_frames(db, field)]
            readings += remembered[field][1]
        yield from ((name, {"field": field} | more, value) for name, more, value in readings)


def with_recent_cameras(readings: Sequence[Reading], most: int) -> list[Reading]:
    """Return the readings without those of any camera but the `most` that changed last."""
    changes = sorted(
        (value, labels["field"], labels["camera"])
        for name, labels, value in readings
        if name == "camera_last_data_timestamp_seconds"
    )
    kept = {change[1:] for change in changes[-most:]}
    return [
        (name, labels, value)
        for name, labels, value in readings
        if "camera" not in labels or (labels["field"], labels["camera"]) in kept
    ]


def _search(db: Transaction, field: str) -> Iterator[Reading]:
    if latest := gauges.latest_search(db, field):
        yield "field_stars", {}, latest["stars"]
        yield "field_last_update_timestamp_seconds", {}, latest["finished_at"]
        yield "field_update_duration_seconds", {}, latest["seconds"]
        stopped = latest["funnel"]
        left = sum(stopped.values())
        yield "field_funnel_stars", {"after": "search"}, left
        for cut in STAGES[:-1]:
            left -= stopped.get(cut, 0)
            yield "field_funnel_stars", {"after": cut}, left


def _noise(db: Transaction, field: str) -> Iterator[Reading]:
    medians = gauges.bright_star_noise(db, field)
    for name, before, after in (
        ("field_bright_scatter_magnitudes", "rms_before_mag", "rms_mag"),
        ("field_red_noise_magnitudes", "boxcar_rms_before_mag", "boxcar_rms_mag"),
        ("field_red_noise_index", "red_index_before", "red_index"),
    ):
        yield name, {"sysrem": "before"}, medians[before]
        yield name, {"sysrem": "after"}, medians[after]
    yield "field_reduced_chi2", {}, health.typical_chi2(db, field)


def _frames(db: Transaction, field: str) -> Iterator[Reading]:
    """Yield what each camera's model says of it, and the same over all the field's frames."""
    fitted = models.load(db, field)
    if fitted is None or not fitted.models:
        return
    known = gauges.frame_times(db, field, fitted.sequence)
    last_seconds, cloudy_by_night = [], defaultdict(list)
    for camera, model in fitted.models.items():
        frames, labels = fitted.frames[camera], {"camera": camera}
        last_night, last_bjd = known[frames[-1]]
        cloudy = model.cloudy[[known[frame][0] == last_night for frame in frames]]
        cloudy_by_night[last_night].append(cloudy)
        last_seconds.append((last_bjd - _UNIX_EPOCH_JD) * 86400)
        yield "camera_last_frame_timestamp_seconds", labels, last_seconds[-1]
        yield "camera_cloudy_frames_ratio", labels, float(cloudy.mean())
        yield "camera_variance_removed_ratio", labels, model.variance_removed
    removed = [model.variance_removed for model in fitted.models.values()]
    sizes = [model.frames for model in fitted.models.values()]
    yield "field_last_frame_timestamp_seconds", {}, max(last_seconds)
    yield "field_cloudy_frames_ratio", {}, float(np.concatenate(cloudy_by_night[max(cloudy_by_night)]).mean())
    yield "field_variance_removed_ratio", {}, float(np.average(removed, weights=sizes))
