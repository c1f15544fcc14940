"""The nightly update of one field, in the order of Collier Cameron et al. (2006)."""

from collections import Counter

import pyarrow as pa

from streamer.candidates import life
from streamer.candidates.records import Candidate
from streamer.messages.alert import Alert
from streamer.pipeline import tonight as tonights
from streamer.pipeline.tonight import Tonight
from streamer.science.detrend import incremental
from streamer.science.detrend.model import Camera
from streamer.science.field import examine_field
from streamer.science.findings import STAR_RESULTS, Alerted, Findings
from streamer.settings import Science
from streamer.stopwatch import Stopwatch
from streamer.store import Transaction, closings, followups, journal, models, outbox, quality, results
from streamer.store.closings import Closing
from streamer.store.database import Store
from streamer.store.results import Update


def update(store: Store, closing: Closing, science: Science, threads: int, chunk_mb: int) -> Update:
    """Detrend, search and vet a field, and commit all or nothing. The caller holds the field's lock."""
    while True:
        watch = Stopwatch()
        with watch.timing("load"):
            tonight = tonights.load(store, closing, science, chunk_mb)

        # Systematic errors, camera by camera: coarse decorrelation, then SysRem.
        with watch.timing("detrend"):
            cameras = _detrend(tonight)

        # The paper's later stages, which `science/field.py` lays out.
        findings = _examine(tonight, cameras, threads)
        watch.seconds |= findings.seconds

        # The candidates, and the news about them, in one transaction with the state that they came from.
        with store.writing() as db:
            with watch.timing("commit"):
                candidates = results.load_candidates(db, closing.field_id)
                if _standing(candidates) != _standing(tonight.candidates):
                    continue  # a verdict came during the search, whose result must not depend on just when
                _save_state(db, tonight, cameras, findings)
                alerts = _follow_candidates(db, tonight, candidates, findings)
            return _log(db, tonight, findings, alerts, watch.seconds)


def _standing(candidates: list[Candidate]) -> list[Alerted]:
    return [candidate.as_alerted() for candidate in candidates]


def _detrend(tonight: Tonight) -> list[Camera]:
    previous, settings = tonight.previous.models if tonight.previous else {}, tonight.science.detrend
    return [
        Camera(
            camera.data, incremental.advance(previous.get(name), camera.data, settings, name in tonight.refit)
        )
        for name, camera in tonight.field.cameras.items()
    ]


def _examine(tonight: Tonight, cameras: list[Camera], threads: int) -> Findings:
    if not tonight.touched.any():
        return Findings(STAR_RESULTS.empty_table(), [])
    if not cameras:
        outcome = {"points": 0, "stage": "too_few_points", "reason": "every night is withdrawn"}
        rows = [{"star_id": star_id, **outcome} for star_id in tonight.field.star_ids]
        return Findings(pa.Table.from_pylist(rows, STAR_RESULTS), [])
    return examine_field(cameras, tonight.context, tonight.science, threads)


def _save_state(db: Transaction, tonight: Tonight, cameras: list[Camera], findings: Findings) -> None:
    field = tonight.field
    frames = {name: camera.frames for name, camera in field.cameras.items()}
    fits = {camera.data.camera: camera.model for camera in cameras}
    fitted = models.Fitted(field.sequence, tonight.night, field.last_bjd_tdb, tonight.science, frames, fits)
    models.save(db, field.field_id, fitted)
    quality.save(db, field.field_id, field.nights, cameras)
    results.save_search(db, field.field_id, tonight.night, findings.stars, findings.signals)


def _follow_candidates(
    db: Transaction, tonight: Tonight, candidates: list[Candidate], findings: Findings
) -> list[Alert]:
    closing = tonight.closing
    changed, alerts = life.advance(
        closing.field_id,
        tonight.night,
        tonight.field.last_bjd_tdb
        or 0.0,  # without a frame there are only retractions, which predict nothing
        candidates,
        findings,
        tonight.science,
        closing.tense,
        at_once=closing.by_operator,
        visits=followups.visits(db, (one for candidate in candidates for one in candidate.followups)),
    )
    results.save_candidates(db, changed)
    outbox.add(db, closing.field_id, alerts, closing.destination, closing)
    return alerts


def _log(
    db: Transaction,
    tonight: Tonight,
    findings: Findings,
    alerts: list[Alert],
    seconds: dict[str, float],
) -> Update:
    done = Update(
        field_id=tonight.field.field_id,
        sequence=tonight.field.sequence,
        night=tonight.night,
        searched=len(findings.stars) > 0,
        refit=bool(tonight.refit),
        stars=len(findings.stars),
        frames=tonight.field.frame_count,
        alerts=alerts,
        settings_hash=tonight.science.digest(),
        funnel=Counter(findings.stars["stage"].to_pylist()),
        seconds=seconds,
    )
    results.save_update(db, done)
    closings.mark_done(db, tonight.closing)
    journal.wake(db, done.field_id, done.sequence)
    return done
