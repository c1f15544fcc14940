"""Reads a follow-up's file into the points that are attached, for the command and for an upload."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from streamer.errors import InputError
from streamer.messages.decision import LONGEST_NAME, Points
from streamer.photometry import Direction, LightCurve
from streamer.readers.curves import read_curves
from streamer.readers.notes import Notes
from streamer.readers.options import ReadOptions
from streamer.science.fit.followup.curve import condensed
from streamer.times import unit_vectors
from streamer.views.listing import CandidateRow
from streamer.views.words import file_stem, one_line

_SAME_STAR_ARCSEC = 3.0


def name_of(text: str) -> str:
    """Return a file's name as a follow-up is called: one short line."""
    return one_line(text).strip()[:LONGEST_NAME] or "upload"


def read_points(path: Path, options: ReadOptions, candidate: CandidateRow) -> tuple[Points, list[str]]:
    """Return the candidate's star from a file, barycentric for its position, and the reader's notes."""
    notes, position = Notes(), options.position
    if position is None and candidate.ra_deg is not None and candidate.dec_deg is not None:
        position = candidate.ra_deg, candidate.dec_deg
    curves = list(read_curves([path], replace(options, position=position), notes))
    curve = condensed(_own(curves, candidate.star_id, position, path, notes))
    points = Points(
        bjd_tdb=curve.bjd_tdb.round(6).tolist(),
        mag=curve.mag.round(6).tolist(),
        mag_err=[float(f"{error:.4g}") for error in curve.mag_err],
        group=curve.group.tolist(),
        metadata={name: [float(f"{one:.7g}") for one in values] for name, values in curve.metadata.items()},
        barycentric=curve.barycentric,
    )
    return points, list(notes)


def read_upload(
    name: str, content: bytes, options: ReadOptions, candidate: CandidateRow
) -> tuple[Points, list[str]]:
    """Do the same for a file's content. Its name is never used as a path, and what is said names no path."""
    with TemporaryDirectory() as folder:
        path = Path(folder, file_stem(name))
        path.write_bytes(content)
        try:
            points, notes = read_points(path, options, candidate)
        except InputError as error:
            raise InputError(str(error).replace(str(path), name)) from None
    return points, [note.replace(str(path), name) for note in notes]


def _own(
    curves: list[LightCurve], star_id: str, position: Direction | None, path: Path, notes: Notes
) -> LightCurve:
    """Return the only curve, or else the one with the star's id or at its position."""
    if not curves:
        raise InputError("; ".join([f"{path} has no usable point", *notes.losses()]))
    named = [curve for curve in curves if len(curves) == 1 or curve.star_id == star_id]
    near = named or [curve for curve in curves if position and _arcsec(curve, position) < _SAME_STAR_ARCSEC]
    if len(near) != 1:
        raise InputError(
            f"{path} holds {len(curves):,} stars, such as {curves[0].star_id!r}, and none is plainly"
            f" {star_id!r}; give it that id, or name its column with --mag-column or --flux-column"
        )
    return near[0]


def _arcsec(curve: LightCurve, position: Direction) -> float:
    if curve.star is None:
        return np.inf
    chord = unit_vectors(curve.star.ra, curve.star.dec) - unit_vectors(*position)
    return float(3600 * np.degrees(np.linalg.norm(chord)))
