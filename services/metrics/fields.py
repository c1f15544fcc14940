"""The gauges of each field: its last night, the quality of its data, and its funnel."""

from collections.abc import Iterator, Sequence

from duckdb import DuckDBPyConnection

from streamer.science.findings import STAGES
from streamer.store import models
from streamer.store.summary import typical_chi2

Reading = tuple[str, dict[str, str], float | None]
"""A gauge's name, labels and value. An unknown value is None, and is left out."""
Remembered = dict[str, tuple[int, list[Reading]]]
"""By field: the number of its latest update, and the readings that only an update can change."""

HELP = {
    "field_stars": "Stars in the latest search.",
    "field_nights": "Nights received.",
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
}

_UNIX_EPOCH_JD = 2440587.5
_COUNTS = """
    SELECT field_id, changed_at, coalesce(nights, 0), latest,
        coalesce(high, 0), coalesce(normal, 0), coalesce(retracted, 0)
    FROM fields
    LEFT JOIN (SELECT field_id, count(*) AS nights FROM nights GROUP BY ALL) USING (field_id)
    LEFT JOIN (SELECT field_id, max(sequence) AS latest FROM updates GROUP BY ALL) USING (field_id)
    LEFT JOIN (
        SELECT field_id,
            count(*) FILTER (status = 'standing' AND priority = 'high') AS high,
            count(*) FILTER (status = 'standing' AND priority = 'normal') AS normal,
            count(*) FILTER (status = 'retracted') AS retracted
        FROM candidates GROUP BY ALL
    ) USING (field_id)
    WHERE field_id IN (SELECT unnest(?::VARCHAR[]))
"""


def recent(db: DuckDBPyConnection, most: int) -> list[tuple[float, str]]:
    """The fields that changed last, after when they did."""
    return db.execute("SELECT changed_at, field_id FROM fields ORDER BY ALL DESC LIMIT ?", [most]).fetchall()


def read(db: DuckDBPyConnection, field_ids: Sequence[str], remembered: Remembered) -> Iterator[Reading]:
    for field, changed_at, nights, latest, *candidates in db.execute(_COUNTS, [field_ids]).fetchall():
        readings: list[Reading] = [
            ("field_nights", {}, nights),
            ("field_last_data_timestamp_seconds", {}, changed_at),
        ]
        for state, count in zip(("high", "normal", "retracted"), candidates, strict=True):
            readings.append(("field_candidates", {"state": state}, count))
        if latest is not None:
            if field not in remembered or remembered[field][0] != latest:
                remembered[field] = latest, [*_search(db, field), *_noise(db, field), *_frames(db, field)]
            readings += remembered[field][1]
        yield from ((name, {"field": field} | more, value) for name, more, value in readings)


def _search(db: DuckDBPyConnection, field: str) -> Iterator[Reading]:
    latest = db.execute(
        """SELECT stars, finished_at, list_sum(map_values(seconds)), funnel FROM updates
        WHERE field_id = ? AND searched ORDER BY sequence DESC LIMIT 1""",
        [field],
    )
    for stars, finished_at, seconds, stopped in latest.fetchall():
        yield "field_stars", {}, stars
        yield "field_last_update_timestamp_seconds", {}, finished_at
        yield "field_update_duration_seconds", {}, seconds
        left = sum(stopped.values())
        yield "field_funnel_stars", {"after": "search"}, left
        for cut in STAGES[:-1]:
            left -= stopped.get(cut, 0)
            yield "field_funnel_stars", {"after": cut}, left


def _noise(db: DuckDBPyConnection, field: str) -> Iterator[Reading]:
    medians = db.execute(
        """SELECT median(rms_before_mag), median(rms_mag), median(boxcar_rms_before_mag),
            median(boxcar_rms_mag), median(red_index_before), median(red_index)
        FROM (
            SELECT * FROM star_results WHERE field_id = ? AND rms_mag IS NOT NULL
            QUALIFY percent_rank() OVER (ORDER BY mean_mag) <= 0.1
        )""",
        [field],
    ).fetchall()[0]
    names = ("field_bright_scatter_magnitudes", "field_red_noise_magnitudes", "field_red_noise_index")
    for name, before, after in zip(names, medians[::2], medians[1::2], strict=True):
        yield name, {"sysrem": "before"}, before
        yield name, {"sysrem": "after"}, after
    yield "field_reduced_chi2", {}, typical_chi2(db, field).get(field)


def _frames(db: DuckDBPyConnection, field: str) -> Iterator[Reading]:
    fitted = models.load(db, field)
    if fitted is None or fitted.model is None or not len(fitted.frames):
        return
    query = """SELECT frame, arg_max(night, sequence), arg_max(bjd_tdb, sequence) FROM frames
        WHERE field_id = ? AND sequence <= ? GROUP BY frame"""
    known = {frame: rest for frame, *rest in db.execute(query, [field, fitted.sequence]).fetchall()}
    last_night, last_bjd = known[fitted.frames[-1]]
    of_last_night = [known[frame][0] == last_night for frame in fitted.frames]
    yield "field_last_frame_timestamp_seconds", {}, (last_bjd - _UNIX_EPOCH_JD) * 86400
    yield "field_cloudy_frames_ratio", {}, float(fitted.model.cloudy[of_last_night].mean())
    yield "field_variance_removed_ratio", {}, fitted.model.variance_removed
