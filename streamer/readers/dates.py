"""Calendar dates with a time of day, in the spellings of ISO 8601 and of spreadsheets."""

import re
from collections.abc import Iterable
from datetime import date

from streamer.times import ORDINAL_JD, SECOND_DAYS

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap])?(?:\.?m\.?)?"
    r"\s*(?:z|utc?|gmt)?\s*(?:(?P<sign>[-+])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_STAMP = re.compile(
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?"
    r"(?P<first>\d{1,4}|[a-z]{3,9})[-/.\s]+(?P<middle>\d\d?|[a-z]{3,9})[-/.,\s]+(?P<last>\d{1,4})"
    rf"(?:[t_,\s]+{_CLOCK})?"
)
_DECIMAL_DAY = re.compile(r"(\d{4}[-/ ]\w{2,4}[-/ ]\d\d?)(\.\d+)")
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)[t_ ](\d\d):?(\d\d):?(\d\d)")


def _match(text: str) -> re.Match[str] | None:
    text = _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", text.strip().lower())
    if decimal := _DECIMAL_DAY.fullmatch(text):
        minutes, second = divmod(float(decimal[2]) * 86400, 60)
        text = f"{decimal[1]} {minutes // 60:.0f}:{minutes % 60:02.0f}:{second:09.6f}"
    return _STAMP.fullmatch(text)


def is_date(text: str) -> bool:
    return _match(text) is not None


def has_clock(text: str) -> bool:
    """Whether the text is a date with a time of day."""
    return bool((match := _match(text)) and match["hour"])


def has_zone(text: str) -> bool:
    """Whether the text is a date that states its time zone."""
    return bool((match := _match(text)) and (match["sign"] or re.search(r"(?i)(z|utc?|gmt)\s*$", text)))


def is_clock(text: str) -> bool:
    """Whether the text is a time of day alone."""
    return re.fullmatch(_CLOCK, text.strip().lower()) is not None


def needs_order(text: str) -> bool:
    """Whether the date is like 01/02/2024, where day and month could be either way round."""
    match = _match(text)
    return bool(match and match["first"].isdigit() and match["middle"].isdigit() and len(match["first"]) < 3)


def evident_order(texts: Iterable[str]) -> str | None:
    """The order of the dates, "dmy" or "mdy", if some day is past the twelfth and none contradicts it."""
    orders = set()
    for text in texts:
        if needs_order(text) and (match := _match(text)) and len(match["last"]) == 4:
            orders |= {"dmy"} if int(match["first"]) > 12 else {"mdy"} if int(match["middle"]) > 12 else set()
    return orders.pop() if len(orders) == 1 else None


def julian_date(text: str, order: str | None = None) -> float | None:
    """The Julian date of a text; None unless it holds both a real date and a time of day."""
    match = _match(text)
    if not match or not match["hour"]:
        return None
    first, middle, last = match["first"], match["middle"], match["last"]
    if first.isdigit() and (len(first) == 4 or order == "ymd"):
        year, month, day = first, middle, last
    elif first.isalpha() or (middle.isdigit() and order == "mdy"):
        year, month, day = last, first, middle
    elif middle.isalpha() or order == "dmy":
        year, month, day = last, middle, first
    else:
        return None
    century = 0 if len(year) == 4 else 1900 if int(year) >= 70 else 2000
    try:
        month_number = int(month) if month.isdigit() else _MONTHS.index(month[:3]) + 1
        midnight_jd = date(century + int(year), month_number, int(day)).toordinal() + ORDINAL_JD
    except ValueError:
        return None
    hour, minute = int(match["hour"]), int(match["minute"])
    second = float((match["second"] or "0").replace(",", "."))
    if hour > 24 or minute > 59 or second >= 61:
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "p")
    zone_minutes = 60 * int(match["zone_hours"] or 0) + int(match["zone_minutes"] or 0)
    minute -= -zone_minutes if match["sign"] == "-" else zone_minutes
    return midnight_jd + (3600 * hour + 60 * minute + second) * SECOND_DAYS
