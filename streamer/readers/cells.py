"""Cells as numbers and as labels, however they are typed or spelled."""

import math
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from streamer.arrays import F64, I32
from streamer.errors import InputError

PADDING = ' \t\n"\xa0\u200b\u202f\u3000\ufeff\x00\x1a'
UNSAFE_STARTS = (*"=+-@#%\\/",)
"""A spreadsheet would take such a cell for a formula, or a reader its line for a comment."""

_SPACE = PADDING.replace('"', "")
_ESCAPED = ('="', *("'" + start for start in UNSAFE_STARTS))
_PLAIN = r"^-?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$"
_PLAIN_NUMBER = re.compile(_PLAIN)
_RESPELL = str.maketrans("\u2212\u2013dD\xa0\u202f\u2009\u2019", "--ee   '")
_FULL_WIDTH = {0xFEE0 + code: code for code in range(0x21, 0x7F)}
_GROUPED = {
    ".": re.compile(r"-?[1-9]\d{0,2}(?:([, '])\d{3}(?:\1\d{3})*|(?:,\d\d)+,\d{3})(\.\d*)?"),
    ",": re.compile(r"-?[1-9]\d{0,2}([. '])\d{3}(\1\d{3})*(,\d*)?"),
}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def number(text: str, decimal_mark: str = ".") -> float | None:
    """One number as a person or a spreadsheet writes it. The mark only decides cases such as 1,234."""
    if not text.isascii():
        text = text.translate(_FULL_WIDTH)
    text = text.strip(PADDING).removeprefix("'").removeprefix("+").translate(_RESPELL)
    if decimal_mark == "," and "." not in text and text.count(",") == 1:
        text = text.replace(",", ".")
        decimal_mark = "."
    if not _PLAIN_NUMBER.match(text) or decimal_mark == ",":
        for mark in (decimal_mark, "," if decimal_mark == "." else "."):
            if _GROUPED[mark].fullmatch(text):
                text = re.sub(r"[, ']" if mark == "." else r"[. ']", "", text)
                break
        text = text.replace(",", ".")
        if not _PLAIN_NUMBER.match(text):
            return None
    value = float(text)
    return value if math.isfinite(value) else None


def evident_decimal_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark of most of the numbers that can be read only one way."""
    commas = points = 0
    for cell in texts:
        text = cell.strip(PADDING)
        mark = text[max(text.rfind(","), text.rfind("."), 0) :][:1]
        if mark in (",", ".") and not _EITHER_WAY.fullmatch(text) and number(text) is not None:
            if (mark == ",") == (text.count(mark) == 1):  # a mark that repeats groups the thousands
                commas += 1
            else:
                points += 1
    return None if commas == points else "," if commas > points else "."


def is_text(column: pa.Array) -> bool:
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    return kind in (pa.string(), pa.large_string(), pa.string_view(), pa.binary(), pa.large_binary())


def numbers(column: pa.Array, decimal_mark: str = ".") -> F64:
    """A column as floats, with NaN for whatever is not a finite number."""
    if is_text(column):
        values = _parse(column.cast(pa.string()), decimal_mark)
    else:
        try:
            values = _floats(column)
        except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
            return np.full(len(column), np.nan)
    values[np.isinf(values)] = np.nan
    return values


def _floats(column: pa.Array) -> F64:
    return np.array(column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False), np.float64)


def _parse(column: pa.Array, decimal_mark: str) -> F64:
    if decimal_mark == ".":
        try:
            # A cast that fails is slow, so a few cells are tried first.
            _floats(column[:16])
            return _floats(column)
        except pa.ArrowInvalid:
            pass
    column = pc.utf8_trim(column, PADDING)
    decimal_mark = evident_decimal_mark(column.drop_null()[:200].to_pylist()) or decimal_mark
    pointed, plain = column, _PLAIN
    if decimal_mark == ",":
        pointed, plain = pc.replace_substring(column, ",", "."), _PLAIN.replace(r"\.", ",")
    is_plain = pc.fill_null(pc.match_substring_regex(column, plain), False)
    values = _floats(pc.if_else(is_plain, pointed, None))
    odd = pc.invert(is_plain)
    codes, texts = labels(column.filter(odd))
    parsed = np.array([number(text, decimal_mark) for text in texts], np.float64)
    values[odd.to_numpy(zero_copy_only=False)] = parsed[codes]
    return values


def labels(column: pa.Array) -> tuple[I32, list[str]]:
    """Each row's index into the column's values as text, in which a missing value is ""."""
    if column.type == pa.null() or pa.types.is_nested(column.type):
        return np.zeros(len(column), np.int32), [""]
    if not pa.types.is_dictionary(column.type):
        column = pc.dictionary_encode(column)
    texts = [_label(value) for value in column.dictionary.to_pylist()]
    indices = column.indices.cast(pa.int32())
    if column.null_count:
        indices = pc.fill_null(indices, len(texts))
        texts.append("")
    return indices.to_numpy(), texts


def texts(column: pa.Array) -> list[str]:
    """Each cell of a column as text; empty where it is missing."""
    codes, values = labels(column)
    return [values[code] for code in codes]


def normalised(name: str) -> str:
    """One spelling for names that look alike: macOS stores accents apart, and a space may be no-break."""
    return name if name.isascii() else unicodedata.normalize("NFC", name).replace("\xa0", " ")


def _label(value: object) -> str:
    if isinstance(value, bytes):
        value = value.decode("utf-8", "replace")
    if isinstance(value, str):
        # For a spreadsheet, ="007" keeps the zeros and '-7a is no formula.
        text = (value[1:] if value.startswith(_ESCAPED) else value).strip(_SPACE)
        text = normalised(text)
        return text[1:-1].strip(_SPACE) if text[:1] == text[-1:] == '"' else text
    if isinstance(value, float):
        return "" if math.isnan(value) else str(int(value)) if value.is_integer() else repr(value)
    return "" if value is None else str(value)


_SCIENTIFIC = re.compile(r"\d[.,]\d+[eE]\+\d\d")


def check_ids(path: Path, name: str, column: pa.Array, ids: Iterable[str]) -> None:
    """Refuse ids that lost digits by passing through a float, since each may stand for several things."""
    if pa.types.is_floating(column.type):
        exact = 2**53 if column.type == pa.float64() else 2**24
        rounded = next((text for text in ids if abs(number(text) or 0) > exact), None)
    else:
        rounded = next((text for text in ids if "+" in text and _SCIENTIFIC.fullmatch(text)), None)
    if rounded:
        raise InputError(
            f"{path}: column {name!r} holds the id {rounded}, which has lost digits by being saved as a "
            "floating-point number; export the ids as text"
        )
