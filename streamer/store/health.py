"""The queries behind the state of fields, cameras and nights. They only read.

A store may hold thousands of fields for years. So whatever covers all their nights or stars is a plain count
or maximum, and only each camera's latest nights are joined, sorted or returned.
"""

from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from typing import Any

import pyarrow as pa

from streamer.store import Transaction
from streamer.store.ledger import unpacked
from streamer.store.quality import REACH_DAYS
from streamer.store.rows import execute, lent, scalar, select

Row = dict[str, Any]
NightKey = tuple[str, str, date]
"""A field, a camera and an evening."""

RECENT_DAYS = 7
"""A week, so that whoever looks once a week misses no night."""
_USUAL_NIGHTS = 30  # on each side of a night: a lunation, so that a bright Moon is not unusual
_NAMED_NIGHTS = 7  # as many as a sentence can carry

# With few points the fit takes up the scatter, and with few stars the median is chance.
_CHI2_LEAST_POINTS = 30
_CHI2_LEAST_STARS = 5

_RULINGS = """(
    SELECT field_id, camera, night, arg_max(cause, sequence) AS ruling FROM closings
    WHERE cause IN ('withdraw', 'reinstate') GROUP BY ALL)"""

_IS_SHORT = "(frames < coalesce(expected_frames, 0) OR stars < coalesce(expected_stars, 0))"

_LATEST_USED = f"""(
    SELECT field_id, camera, max(night, {_USUAL_NIGHTS + RECENT_DAYS}) AS used_nights FROM night_quality
    WHERE status = 'used' AND night <= $1 GROUP BY ALL)"""

# The nights that `{chosen}` picks. A mistyped date must never pass for the last night, so one that is not in
# use has to lie near those that are, of any of the field's cameras.
_STATES = f"""
WITH latest AS MATERIALIZED (
    SELECT field_id, camera, used_nights[1] AS last_used, used_nights[-1] AS since FROM {_LATEST_USED}
), reach AS (
    SELECT field_id, max(last_used) AS newest_used FROM latest GROUP BY ALL
), received AS (
    SELECT * EXCLUDE (star_bits) FROM nights LEFT JOIN latest USING (field_id, camera) WHERE {{chosen}}
), judged AS (
    SELECT night_quality.* FROM night_quality LEFT JOIN latest USING (field_id, camera) WHERE {{chosen}}
), states AS (
    SELECT
        *,
        CASE
            WHEN ruling = 'withdraw' THEN 'withdrawn'
            WHEN frames = 0 THEN 'empty'
            WHEN status = 'used' OR status = 'stray' AND ruling IS NULL THEN status
            WHEN is_open THEN 'open'
            ELSE 'waiting'
        END AS state,
        frames > 0 AND state <> 'stray' AND coalesce(
            night <= newest_used + if(state = 'withdrawn', {RECENT_DAYS}, {REACH_DAYS}) OR state = 'used',
            true
        ) AS may_be_last
    FROM received
    LEFT JOIN reach USING (field_id)
    LEFT JOIN judged USING (field_id, camera, night)
    LEFT JOIN {_RULINGS} USING (field_id, camera, night)
)"""
_LAST_NIGHT = (
    "coalesce(max(night) FILTER (may_be_last AND night <= $1){0}, max(night) FILTER (may_be_last){0})"
)

_NIGHTS = f"""{_STATES}
SELECT
    field_id, camera, night, state, ruling, tense, frames, stars, measurements, expected_frames,
    expected_stars, zero_point_mag, zero_point_spread_mag, extra_scatter_mag,
    {_IS_SHORT} AS is_short,
    night = {_LAST_NIGHT.format(" OVER own")} AS is_last,
    measurements / nullif(frames, 0) AS stars_a_frame,
    quantile_disc(stars_a_frame, 0.5) FILTER (status = 'used') OVER near AS usual_stars_a_frame,
    quantile_disc(zero_point_mag, 0.5) FILTER (status = 'used') OVER near AS usual_zero_point_mag,
    quantile_disc(zero_point_spread_mag, 0.5) FILTER (status = 'used') OVER near AS usual_spread_mag,
    quantile_disc(extra_scatter_mag, 0.5) FILTER (status = 'used') OVER near AS usual_scatter_mag
FROM states
WINDOW own AS (PARTITION BY field_id, camera),
    near AS (own ORDER BY night ROWS BETWEEN {_USUAL_NIGHTS} PRECEDING AND {_USUAL_NIGHTS} FOLLOWING)
"""

_FIELDS = """
SELECT
    field_id,
    coalesce(stars, 0) AS stars,
    coalesce(frames, 0) AS frames,
    coalesce(nights, 0) AS nights,
    finished_at,
    coalesce(waiting, 0) AS waiting_updates,
    coalesce(standing, 0) AS standing_candidates,
    coalesce(unjudged, 0) AS unjudged_candidates,
    error
FROM fields
LEFT JOIN (
    SELECT field_id, sum(frames) AS frames, count(DISTINCT night) AS nights FROM nights GROUP BY ALL
) USING (field_id)
LEFT JOIN (SELECT field_id, count(*) AS stars FROM stars GROUP BY ALL) USING (field_id)
LEFT JOIN (SELECT field_id, max(finished_at) AS finished_at FROM updates GROUP BY ALL) USING (field_id)
LEFT JOIN (
    SELECT field_id, count(*) AS standing, count(*) FILTER (verdict IS NULL) AS unjudged
    FROM candidates WHERE status = 'standing' GROUP BY ALL
) USING (field_id)
LEFT JOIN (
    SELECT
        field_id,
        count(*) FILTER (state = 'waiting') AS waiting,
        arg_max_null(CASE WHEN state <> 'done' THEN error END, sequence)
            FILTER (state = 'done' OR error IS NOT NULL) AS error
    FROM closings GROUP BY ALL
) USING (field_id)
"""

_CAMERAS = f"""
WITH latest AS MATERIALIZED {_LATEST_USED}, received AS MATERIALIZED (
    SELECT field_id, camera, sum(frames) AS frames, count(*) AS nights, max(stars) AS stars,
        bool_or(is_open) AS is_open, max(first_closed_sequence) AS last_closed_sequence
    FROM nights GROUP BY ALL
), others AS (
    SELECT own.field_id, own.camera, max(night) AS others_night
    FROM received AS own
    JOIN (
        SELECT field_id, camera, night, first_closed_sequence
        FROM nights SEMI JOIN (SELECT field_id, camera, unnest(used_nights) AS night FROM latest)
            USING (field_id, camera, night)
    ) AS other
    ON own.field_id = other.field_id AND own.camera <> other.camera
        AND first_closed_sequence <= last_closed_sequence
    GROUP BY ALL
)
SELECT
    field_id, camera, stars, frames, nights, others_night,
    coalesce(used_nights, []) AS used_nights,
    if(is_open, changed_at, coalesce(closed_at, changed_at)) AS heard_at
FROM cameras
JOIN received USING (field_id, camera)
LEFT JOIN latest USING (field_id, camera)
LEFT JOIN others USING (field_id, camera)
LEFT JOIN (
    SELECT field_id, camera, max(closed_at) AS closed_at FROM closings
    WHERE cause NOT IN ('withdraw', 'reinstate', 'reprocess') GROUP BY ALL
) USING (field_id, camera)
ORDER BY camera
"""

_FAULTY_NIGHTS = f"""
WITH stray AS (SELECT field_id, camera, night FROM night_quality WHERE status = 'stray')
SELECT field_id, camera, fault, count(*) AS count, list_sort(max(night, {_NAMED_NIGHTS})) AS latest FROM (
    SELECT field_id, camera, night, 'stray' AS fault FROM stray
    UNION ALL
    SELECT field_id, camera, night, 'future' FROM nights ANTI JOIN stray USING (field_id, camera, night)
    WHERE night > $1 AND (frames > 0 OR expected_frames = 0) AND tense = 'current'
    UNION ALL
    SELECT field_id, camera, night, if(frames = 0, 'empty', 'short') FROM nights
    WHERE {_IS_SHORT} AND (frames = 0 OR first_closed_sequence IS NOT NULL)
        OR frames = 0 AND expected_frames IS NULL AND expected_stars IS NULL
) ANTI JOIN {_RULINGS} USING (field_id, camera, night)
GROUP BY ALL ORDER BY ALL
"""


def latest_evening() -> date:
    """Return the latest date that a night can have by now, anywhere on Earth. No result depends on it."""
    return datetime.now(UTC).date() + timedelta(days=1)


def fields(db: Transaction) -> list[Row]:
    """Return every field's counts and its latest error. Its `nights` are evenings, however many cameras."""
    return select(db, _FIELDS)


def cameras(db: Transaction) -> list[Row]:
    """Return every camera's counts and its latest `used_nights`, the newest first.

    `others_night` is how far the field's other cameras had got when this one last brought a night.
    """
    return select(db, _CAMERAS, latest_evening())


def last_nights(db: Transaction) -> list[Row]:
    """Return every field's id and `last_night`."""
    query = f"""{_STATES.format(chosen="night >= coalesce(last_used, night)")}
        SELECT field_id, {_LAST_NIGHT.format("")} AS last_night
        FROM fields LEFT JOIN states USING (field_id) GROUP BY ALL ORDER BY ALL"""
    return select(db, query, latest_evening())


def nights(db: Transaction, field_id: str) -> list[Row]:
    """Return a field's nights in order, each with the usual figures of its camera's nights around it."""
    query = f"{_NIGHTS.format(chosen='field_id = $2')} ORDER BY night, camera"
    return select(db, query, latest_evening(), field_id)


def recent_nights(db: Transaction) -> list[Row]:
    """Return the rows of `nights` for every camera, from a week before the last that it uses."""
    query = f"""{_NIGHTS.format(chosen="night >= coalesce(since, night)")}
        QUALIFY coalesce(night > last_used - {RECENT_DAYS}, true) ORDER BY night"""
    return select(db, query, latest_evening())


def faulty_nights(db: Transaction) -> list[Row]:
    """Return, by camera and `fault`, the `count` and the `latest` of the nights that nobody has ruled on.

    A fault is `stray`, `future`, `empty` or `short`.
    """
    return select(db, _FAULTY_NIGHTS, latest_evening())


def named_stars(db: Transaction, wanted: Sequence[NightKey]) -> dict[NightKey, int]:
    """Return the stars that were named on each of these nights, as the bits of a number."""
    if not wanted:
        return {}
    key = "field_id", "camera", "night"
    query = f"SELECT {', '.join(key)}, star_bits FROM nights SEMI JOIN incoming USING ({', '.join(key)})"
    with lent(db, pa.table(dict(zip(key, zip(*wanted, strict=True), strict=True)))):
        rows = execute(db, query).fetchall()
    return {row[:3]: int.from_bytes(unpacked(row[3]), "little") for row in rows}


def typical_chi2(db: Transaction, field_id: str) -> float | None:
    """Return the median star's χ²/N, if the field has one: about 1 when the errors are right."""
    query = f"""SELECT median(reduced_chi2) FROM star_results
        WHERE field_id = ? AND points >= {_CHI2_LEAST_POINTS}
        HAVING count(reduced_chi2) >= {_CHI2_LEAST_STARS}"""
    chi2: float | None = scalar(db, query, field_id)
    return chi2


def fields_with_chi2_below(db: Transaction, limit: float) -> set[str]:
    """Return the fields whose `typical_chi2` is below the limit. Unlike a median, a count needs no memory."""
    query = f"""SELECT field_id FROM star_results WHERE points >= {_CHI2_LEAST_POINTS} GROUP BY ALL
        HAVING count(reduced_chi2) >= {_CHI2_LEAST_STARS} AND avg((reduced_chi2 < ?)::INTEGER) > 0.5"""
    return {row["field_id"] for row in select(db, query, limit)}
