"""Finding the separator, the header and the first row of a text table from its opening lines."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from streamer.readers import cells, vocabulary
from streamer.readers.table import key, keys
from streamer.readers.time_format import from_name

WHITESPACE = " "
COMMENT_MARKS = ("#", "\\", "%", "//")

_SEPARATORS = ("\t", ";", "|", ",", WHITESPACE)
_SAMPLE_ROWS = 30
_WORD = re.compile(r'"((?:[^"]|"")*)"(?!\S)|(\S+)')
_DATE_OR_ANGLE = re.compile(r"[-+]?\d{1,4}[-/.: ]\w{1,9}[-/.: ]\d")
_NUMBERED_COLUMN = re.compile(r"#\s*(?i:col(?:umn)?\.?\s*)?(\d+)[\s:.=)-]+([^\W\d][^\s,;:]*)")
_ENTRY = re.compile(r"\s*([^\W\d][\w .-]{0,40}?)\s*[=:]\s*(.*)")
_NEXT_ENTRY = re.compile(r";|,(?=\s*[^\W\d]\w*\s*[=:])")


@dataclass(frozen=True)
class Dialect:
    separator: str
    names: list[str] | None
    width: int
    first_row: int
    """The index of the first line of data."""
    decimal_mark: str
    units: Sequence[str] = ()


def split(line: str, separator: str) -> list[str]:
    """The cells of a line, respecting quotes."""
    if '"' not in line:
        return line.split(None if separator == WHITESPACE else separator)
    if separator == WHITESPACE:
        return [bare or quoted.replace('""', '"') for quoted, bare in _WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)


def is_comment(line: str) -> bool:
    return line.lstrip(' \t"\ufeff').startswith(COMMENT_MARKS)


def looks_like_row(comment: str, separator: str, width: int) -> bool:
    """Whether a comment line is a row of data that was commented out."""
    row = split(comment.lstrip("#\\%/ \t"), separator)
    return (
        not _ENTRY.match(row[0] if row else "")
        and "=" not in row
        and len(row) == width
        and _count_values(row) > (width > 2)
    )


def header_entries(lines: Sequence[str]) -> dict[str, str]:
    """The "name = value" and "name: value" pairs above a table."""
    entries: dict[str, str] = {}
    for line in lines:
        for part in _NEXT_ENTRY.split(line.lstrip('#\\%/ \t"')):
            if match := _ENTRY.match(part):
                entries.setdefault(key(match[1]), match[2].split(" / ")[0].strip(" \t,'\""))
    return entries


def sniff(lines: Sequence[str]) -> Dialect | None:
    """The reading of these lines that gives the most regular table, with a header if any fits."""
    content = [i for i, line in enumerate(lines) if line.strip(' \t,;|"\x1a') and not is_comment(line)]
    trials = [trial for separator in _SEPARATORS if (trial := _try(lines, content, separator))]
    return max(trials, key=lambda trial: trial[0])[1] if trials else None


def _count_values(row: Sequence[str]) -> int:
    """How many of the first cells hold a number or a date."""
    return sum(cells.number(c) is not None or bool(_DATE_OR_ANGLE.match(c.strip())) for c in row[:40])


def _known(names: Sequence[str]) -> int:
    return len({keys(name)[1] for name in names} & vocabulary.KNOWN)


def _try(
    lines: Sequence[str], content: list[int], separator: str
) -> tuple[tuple[float, ...], Dialect] | None:
    content = [i for i in content if not _is_bar_line(lines[i], separator)]
    # The last lines of the sample are the least likely to be titles.
    sample = [split(lines[i], separator) for i in content[-_SAMPLE_ROWS:]]
    rows = [(row, count) for row in sample if len(row) > 1 and (count := _count_values(row))]
    if not rows:
        return None
    weight: Counter[int] = Counter()
    for row, count in rows:
        weight[len(row)] += count
    width = weight.most_common(1)[0][0]
    typical, values = max(((row, count) for row, count in rows if len(row) == width), key=lambda r: r[1])

    first_row = next(i for i in content if _is_data(split(lines[i], separator), separator, width, values))
    header, names = _header(lines, first_row, separator, typical)
    units: list[str] = []
    if header is not None:
        below = [i for i in content if header < i < first_row]
        units = split(lines[below[0]], separator) if below else []
        # A first row with gaps in it is still a row; a line of units or dashes is not.
        first_row = next(
            (i for i in below if _count_values(split(lines[i], separator)) and not _ENTRY.match(lines[i])),
            first_row,
        )
        # So is one that is commented out, or starts with #N/A: it is to be counted as dropped.
        above = range(header + 1, first_row)
        commented = (i for i in above if is_comment(lines[i]) and looks_like_row(lines[i], separator, width))
        first_row = next(commented, first_row)
    names = names or _numbered_columns(lines[:first_row], width)

    texts = [cell for row, _ in rows for cell in row[:40]]
    any_comma = any("," in cell and cells.number(cell) is not None for cell in texts)
    mark = cells.evident_decimal_mark(texts) or ("," if any_comma else ".")
    filled = sum(bool(cell.strip()) for cell in typical[:40])
    # Under a header, separators show which cells a row lacks; spaces do not.
    regular = sum(len(row) == width or (separator != WHITESPACE and len(row) > 2) for row, _ in rows)
    fits = len(names or typical) == len(typical)
    score = (min(_known(names or ()), 2), names is not None, regular, fits, values / filled)
    width = len(names) if names else width
    return score, Dialect(separator, names, width, first_row, mark, units if len(units) == width else ())


def _is_bar_line(line: str, separator: str) -> bool:
    return separator != "|" and line.lstrip().startswith("|")


def _is_data(row: Sequence[str], separator: str, width: int, values: int) -> bool:
    fits = len(row) == width or (separator != WHITESPACE and len(row) > 1)
    return fits and 2 * _count_values(row) > values


def _header(
    lines: Sequence[str], first_row: int, separator: str, typical: list[str]
) -> tuple[int | None, list[str] | None]:
    """The line above the data that best names its columns."""
    found = []
    for index, line in enumerate(lines[:first_row]):
        names = _names_in(line, separator, len(typical))
        known, filled = _known(names), sum(map(bool, names))
        if "=" in names or filled < 2 or 2 * _count_values(names) >= filled or not any(map(key, names)):
            continue
        fitted = _fit(names, typical, separator, quoted=line.startswith('"'))
        # Names that do not fit the rows still beat none: the mismatch is reported, not read by position.
        if fitted or (known >= 2 and 2 * known >= filled and not is_comment(line)):
            rank = (known >= 2, fitted is not None, known, not is_comment(line), filled, -index)
            found.append((rank, index, fitted or names))
    if not found:
        return None, None
    rank, index, names = max(found)
    timed = any(from_name(name) or keys(name)[1] in vocabulary.TIME for name in names)
    if rank[2] < 2 and not timed and is_comment(lines[index]) and separator == WHITESPACE:
        return None, None  # a remark that happens to have a word for each column
    return index, names


def _names_in(line: str, separator: str, width: int) -> list[str]:
    bare = line.lstrip("#\\%/\ufeff ")
    if _is_bar_line(line, separator):
        bare = line.replace("|", " ")
    elif separator == WHITESPACE:
        bare = re.sub(r"\s+(?=[(\[])|\s+(?=-\s*24\d{5})|(?<=-)\s+(?=24\d{5})", "", bare)  # "mag (V)"
    names = split(bare, separator)
    # A header typed by hand may part its names otherwise than the rows do, and have spaces within them.
    if len(names) != width and (separator == WHITESPACE or (is_comment(line) and len(names) == 1)):
        others = re.split(r"\s*[,\t]\s*|\s{2,}", bare.strip()), bare.split()
        names = next((other for other in others if len(other) == width and _known(other) >= 2), names)
    return [name.strip(cells.PADDING) for name in names]


def _fit(names: list[str], row: list[str], separator: str, quoted: bool) -> list[str] | None:
    """The names lined up with a row, allowing for separators at the end of either."""
    while len(names) > len(row) and not names[-1]:
        names = names[:-1]
    missing = len(row) - len(names)
    if missing < 0:
        return names if separator != WHITESPACE and _known(names) >= 2 and _known(names[: len(row)]) else None
    if not any(cell.strip() for cell in row[len(names) :]):
        return names + [""] * missing
    return ["", *names] if missing == 1 and quoted and row[0].isdecimal() else None  # R's row numbers


def _numbered_columns(preamble: Sequence[str], width: int) -> list[str] | None:
    """Names listed one to a comment line, as SExtractor and the HAT surveys write them."""
    names: list[str] = []
    expected = None
    for line in preamble:
        if match := _NUMBERED_COLUMN.match(line):
            if int(match[1]) != expected:
                names = []
            names.append(match[2])
            expected = int(match[1]) + 1
            if len(names) == width:
                return names
    return None
