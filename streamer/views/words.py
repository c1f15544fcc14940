"""Numbers and users' text, made fit for a page, a terminal, a spreadsheet or a file name."""

import hashlib
import math
import re

from streamer.text import printable

UNKNOWN = "–"


def one_line(text: str) -> str:
    """Turn line ends into spaces and spell out other control characters, so no terminal obeys them."""
    return printable(re.sub(r"[\r\n\t]+", " ", text))


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before whatever a spreadsheet would take for a formula."""
    line = one_line(text)
    return f"'{line}" if line.lstrip().startswith(tuple("=+-@＝＋－＠")) else line


def file_stem(name: str) -> str:
    """Return a name that is safe in any folder and header.

    A changed name gains a hash, so that two stay two.
    """
    stem = re.sub(r"[^A-Za-z0-9+._-]+", "_", name).strip("+._-")[:80]
    if stem and stem == name:
        return stem
    return f"{stem or 'star'}-{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:6]}"


def number(value: float | None, decimals: int = 2, times: float = 1.0) -> str:
    return UNKNOWN if value is None else f"{value * times:.{decimals}f}"


def mmag(mag: float | None) -> str:
    """Format in millimagnitudes, with more decimals for the shallow dips that a space telescope sees."""
    return number(mag, 3 if mag and abs(mag) < 0.001 else 1, 1000)


def brief(value: float | None) -> str:
    """Format a value of any size to three significant digits."""
    if value is None:
        return UNKNOWN
    return f"{value:.0f}" if 1000 <= abs(value) < 1e7 else f"{value:.3g}"


def with_error(value: float, error: float, times: float = 1.0) -> str:
    """Format a value and its error, both to the second significant digit of the error."""
    decimals = min(max(1 - math.floor(math.log10(error * times)), 0), 8) if error > 0 else 6
    return f"{value * times:.{decimals}f} ± {error * times:.{decimals}f}"


def position(ra_deg: float | None, dec_deg: float | None) -> str:
    """Format a position in sexagesimal, as a telescope wants it."""
    if ra_deg is None or dec_deg is None:
        return UNKNOWN
    ra = _sexagesimal(round(ra_deg / 15 * 360_000) % (24 * 360_000), 2)
    return f"{ra} {'-' if dec_deg < 0 else '+'}{_sexagesimal(round(abs(dec_deg) * 36_000), 1)}"


def spaced(name: str) -> str:
    return name.replace("_", " ")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _sexagesimal(ticks: int, decimals: int) -> str:
    seconds, fraction = divmod(ticks, 10**decimals)
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}.{fraction:0{decimals}}"
