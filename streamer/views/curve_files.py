"""A detrended light curve as a file that astropy and Lightkurve open."""

import io
import math

import numpy as np

from streamer import __version__
from streamer.arrays import F64
from streamer.views.star_records import Curve
from streamer.views.words import spreadsheet_text


def as_csv(curve: Curve) -> str:
    columns = _columns(curve)
    layout = ["%.7f"] + ["%.6f"] * (len(columns) - 1)
    out = io.StringIO()
    np.savetxt(
        out, np.column_stack(list(columns.values())), layout, ",", header=",".join(columns), comments=""
    )
    if not curve.cameras:
        return out.getvalue()
    cells = ['"' + spreadsheet_text(name).replace('"', '""') + '"' for name in curve.cameras]
    last = ["camera", *(cells[place] for place in curve.camera)]
    return "".join(f"{line},{cell}\n" for line, cell in zip(out.getvalue().splitlines(), last, strict=True))


def as_fits(curve: Curve) -> bytes:
    from astropy.io import fits

    primary = fits.PrimaryHDU()
    # With ORIGIN and TELESCOP both absent, Lightkurve falls back on its generic reader.
    primary.header["CREATOR"] = f"transit-streamer {__version__}"
    primary.header["OBJECT"] = _ascii(curve.star_id)
    primary.header["FIELD"] = _ascii(curve.field_id)
    if curve.ra_deg is not None:
        primary.header.update(RADESYS="ICRS", RA_OBJ=curve.ra_deg, DEC_OBJ=curve.dec_deg)
    names = np.array([_ascii(name) for name in curve.cameras], str)[curve.camera]
    table = fits.BinTableHDU.from_columns(
        [
            fits.Column("TIME", "D", "d", array=values)
            if name == "bjd_tdb"
            else fits.Column(name.upper(), "D", "mag" if "mag" in name else None, array=values)
            for name, values in _columns(curve).items()
        ]
        + ([fits.Column("CAMERA", f"{max(names.itemsize // 4, 1)}A", array=names)] if len(names) else []),
        name="LIGHTCURVE",
    )
    table.header.update(TIMESYS="TDB", JDREF=0.0, TIMEUNIT="d", TREFPOS="BARYCENTER")
    table.header["TIMECORR"] = (curve.times_corrected, "times are barycentric for this very star")
    out = io.BytesIO()
    fits.HDUList([primary, table]).writeto(out, checksum=False)
    return out.getvalue()


def _columns(curve: Curve) -> dict[str, F64]:
    mag, mag_err = np.array(curve.mag), np.array(curve.mag_err)
    flux = 10 ** (-0.4 * (mag - np.median(mag)))
    return {
        "bjd_tdb": np.array(curve.bjd_tdb),
        "mag": mag,
        "mag_err": mag_err,
        "flux": flux,
        "flux_err": 0.4 * math.log(10) * flux * mag_err,
        "raw_mag": np.array(curve.raw_mag),
    }


def _ascii(text: str) -> str:
    """Escape text into printable ASCII, which is all that a FITS header holds."""
    return text.encode("unicode_escape").decode()
