"""Candidates as files: CSV for spreadsheets, ECSV for astropy, and ExoFOP's bulk upload."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, get_args

from streamer.views.listing import CandidateRow
from streamer.views.words import one_line, spreadsheet_text

_UNITS = {"_deg": "deg", "mag": "mag", "_days": "d", "_tdb": "d", "_hours": "h", "_rjup": "jupiterRad"}

# ExoFOP's template for planet parameters, with its own mixture of _unc and _err.
_EXOFOP_HEADER = (
    "target|flag|disp|discovery|candname|period|period_unc|epoch|epoch_unc|depth|depth_unc|"
    "duration|duration_unc|inc|inc_unc|imp|imp_unc|r_planet|r_planet_err|ar_star|ar_star_err|"
    "radius|radius_unc|mass|mass_unc|temp|temp_unc|insol|insol_unc|dens|dens_unc|sma|sma_unc|ecc|ecc_unc|"
    "arg_peri|arg_peri_err|time_peri|time_peri_unc|vsa|vsa_unc|tag|group|prop_period|paper|notes"
)
_EXOFOP_NOTE_LENGTH = 120
_EARTH_RADII_PER_JUPITER = 11.209


@dataclass(frozen=True)
class Submission:
    """What ExoFOP asks of the person who uploads."""

    tag: str = ""
    paper: str = ""
    discovery: str = ""


def as_csv(rows: Sequence[CandidateRow]) -> str:
    out = io.StringIO()
    out.write(",".join(CandidateRow.model_fields) + "\n")
    # All text is quoted, so that a spreadsheet that also splits at semicolons finds no formula inside it.
    writer = csv.writer(out, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    for row in rows:
        writer.writerow(spreadsheet_text(value) if isinstance(value, str) else value for _, value in row)
    return out.getvalue()


def as_ecsv(rows: Sequence[CandidateRow]) -> str:
    """Return the rows as ECSV: typed, with units, and with ids as they are, for cross-matching."""
    from astropy.table import MaskedColumn, Table

    table = Table()
    for name, field in CandidateRow.model_fields.items():
        kinds = get_args(field.annotation) or (field.annotation,)
        kind = next((kind for kind in (float, int, bool) if kind in kinds), str)
        values = [getattr(row, name) for row in rows]
        table[name] = MaskedColumn(
            [kind() if value is None else _plain(value) for value in values],
            mask=[value is None for value in values],
            dtype=kind,
            unit=next((unit for ending, unit in _UNITS.items() if name.endswith(ending)), None),
        )
    # An id that began a line with # would turn its row into a comment.
    table = table[["status", *(name for name in table.colnames if name != "status")]]
    out = io.StringIO()
    table.write(out, format="ascii.ecsv")
    return out.getvalue()


def tic_number(row: CandidateRow) -> int | None:
    """Return the star's TIC number, by which alone ExoFOP knows stars."""
    found = re.fullmatch(r"(?i)\s*(?:TIC[ _-]*)?(0*[1-9][0-9]{0,11})\s*", row.tic_id or "")
    found = found or re.fullmatch(r"(?i)TIC[ _-]*([0-9]{1,12})", row.star_id)
    return int(found[1]) if found else None


def as_exofop(rows: Sequence[CandidateRow], submission: Submission) -> str:
    """Return ExoFOP's upload of the candidates with a TIC number, numbered in order of discovery."""
    lines = [_EXOFOP_HEADER]
    seen: Counter[int] = Counter()
    for row in sorted(rows, key=lambda row: (row.first_night, row.candidate_id)):
        if (tic := tic_number(row)) is None:
            continue
        seen[tic] += 1
        cells = {"target": f"TIC{tic}.{seen[tic]:02}", **vars(submission), **_exofop_cells(row)}
        safe = {name: spreadsheet_text(re.sub(r'[|"]', " ", text)) for name, text in cells.items()}
        safe["notes"] = safe["notes"][:_EXOFOP_NOTE_LENGTH]
        lines.append("|".join(safe.get(name, "") for name in _EXOFOP_HEADER.split("|")))
    return "\n".join(lines) + "\n"


def _exofop_cells(row: CandidateRow) -> dict[str, str]:
    remaining = 10 ** (-0.4 * row.depth_mag)
    radius = row.planet_radius_rjup
    disposition = "CP" if row.verdict == "confirmed" else "FP" if row.status == "retracted" else "PC"
    return {
        "flag": "newctoi",
        "disp": disposition,
        "period": f"{row.period_days:.8f}",
        "period_unc": f"{row.period_err_days:.8f}",
        "epoch": f"{row.epoch_bjd_tdb:.6f}",
        "epoch_unc": f"{row.epoch_err_days:.6f}",
        "depth": f"{1e6 * (1 - remaining):.0f}",
        "depth_unc": f"{1e6 * 0.4 * math.log(10) * remaining * row.depth_err_mag:.0f}",
        "duration": f"{row.duration_hours:.3f}",
        "duration_unc": f"{row.duration_err_hours:.3f}",
        "radius": "" if radius is None else f"{radius * _EARTH_RADII_PER_JUPITER:.2f}",
        "prop_period": "0",
        "notes": f"S/N {row.signal_to_noise:.1f} in {row.transit_count} transits; duration at half depth. "
        + re.sub("[,;]", " ", row.note),  # unquoted here, so either could start a cell in a spreadsheet
    }


def _plain(value: Any) -> Any:
    return one_line(str(value)) if isinstance(value, str | date) else value
