"""Dates as exports spell them. A day is a number, counted from 1 January 1970.

A date is taken as it is written, in the shop's own time zone. Whether the day or the month comes
first is decided once, by all the dates together.
"""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Iterable, Sequence
from functools import lru_cache

from .._base.errors import InvalidInputError, refusal
from .._base.options import option
from .._base.types import DateOrder, Day
from .months import is_weekday, month_of, words_of
from .weeks import period_number, week_of

TIME_OF_DAY = (
    r"(?:[T\s,_]+|\s+at\s+)[0-9]{1,2}[:h][0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?"
    r"\s*(?:[AaPp]\.?[Mm]\.?|Uhr)?\s*(?:[A-Z][a-z]+/[A-Za-z_/]+|[A-Z]{1,5})?"
    r"\s*(?:[+-][0-9]{1,2}:?(?:[0-9]{2})?)?\s*$"
)
"""A pattern that Python, Polars and Arrow all read alike."""

_EPOCH = datetime.date(1970, 1, 1)
_EXCEL_EPOCH = (datetime.date(1899, 12, 30) - _EPOCH).days


def _day(year: int, month: int, day: int) -> int | None:
    try:
        date = datetime.date(year, month, day)
    except (ValueError, OverflowError):
        return None
    return (date - _EPOCH).days if 1901 <= year <= 2200 else None


def _year(digits: str) -> int:
    return int(digits) + (0 if len(digits) > 2 else 2000 if int(digits) < 70 else 1900)


def _of_number(number: float) -> int | None:
    """20240131, a spreadsheet's serial number, or a Unix time in seconds or milliseconds."""
    whole = int(number)
    if 19010101 <= whole <= 22001231:
        return _day(whole // 10_000, whole // 100 % 100, whole % 100)
    if 20_000 <= whole <= 80_000:
        return whole + _EXCEL_EPOCH
    for unit in (1, 1000):
        if 3e8 <= whole / unit <= 7e9:
            return whole // (86_400 * unit)
    return None


def _with_month_name(month: int, numbers: list[str]) -> int | None:
    match numbers:
        case [year] if len(year) in (2, 4):
            return _day(_year(year), month, 1)
        case [year, day] if len(year) == 4:
            return _day(int(year), month, int(day))
        case [day, year] if len(year) in (2, 4):
            return _day(_year(year), month, int(day))
    return None


@lru_cache(maxsize=1 << 14)
def readings(text: str) -> tuple[int | None, int | None]:
    """The day that `text` is with the day first, and with the month first."""
    if len(text) > 80:
        return None, None
    text = re.sub(TIME_OF_DAY, "", unicodedata.normalize("NFKC", text).strip().lstrip("'"))
    # A time before the year or written with points; and the end of a pandas period.
    text = re.sub(
        r"\s[0-9]{1,2}:[0-9:]{2,5}(\s[A-Z]{3,4})?(?=\s)|(?<=[0-9]{4})\s[0-9]{1,2}(\.[0-9]{2}){1,2}$|/[0-9]{4}-[0-9]{2}-[0-9]{2}$",
        "",
        text,
    )
    text = re.sub(r"^([0-9]{8})[0-9]{6}$", r"\1", text)
    text = text.lower()
    day: int | None = None
    numbers = re.findall("[0-9]+", text)
    if re.fullmatch(r"[0-9]+([.,][0-9]+)?", text) and not re.fullmatch(r"..?\.[0-9]{4}", text):
        day = _of_number(float(text.replace(",", ".")))
    elif compact := re.fullmatch(r"([0-9]{8})t[0-9]{4,6}z?", text):
        day = _of_number(int(compact[1]))
    elif (week := week_of(text)) and week.is_marked:
        day = week.monday()
    elif (words := words_of(text)) and not (len(numbers) == 3 and all(map(is_weekday, words))):
        # "mar" is a Tuesday as well as a month, so it is the month only if no other word can be.
        named = [x for x in words if not is_weekday(x)] or words[-1:]
        month = month_of(named[0]) if len(named) == 1 else None
        day = month and _with_month_name(month, numbers)
    else:
        match numbers:
            case [year, first, second] if len(year) == 4:
                day = _day(int(year), int(first), int(second))
            case [first, second, year] if len(year) in (2, 4):
                one, two = int(first), int(second)
                return _day(_year(year), two, one), _day(_year(year), one, two)
            case [year, first] | [first, year] if len(year) == 4:
                day = _day(int(year), int(first), 1)
    return day, day


def decide_order(
    texts: Iterable[str], column: str, otherwise: DateOrder | None
) -> DateOrder | None:
    """The order that `texts` show; None if it makes no difference to any."""
    shown: dict[DateOrder, str] = {}
    doubtful = None
    _doubt_year_first(texts := sorted(texts), column)
    for text in texts:
        day_first, month_first = readings(text)
        if None not in (day_first, month_first) and day_first != month_first:
            doubtful = doubtful or text
        elif day_first != month_first:
            shown.setdefault("mdy" if day_first is None else "dmy", text)
    if len(shown) > 1:
        raise InvalidInputError(
            f"{column} has both {shown['dmy']!r}, with the day first, and {shown['mdy']!r}, with "
            f"the month first; mend the dates, or say which is right with {option('date_order')}"
        )
    if doubtful and not (shown or otherwise):
        raise InvalidInputError(
            f"{column} is {doubtful!r}, and no date shows whether the day or the month is first; "
            f"say dmy or mdy with {option('date_order')}"
        )
    return next(iter(shown), otherwise)


def _year_first(text: str) -> int | None:
    parts = re.match(r"\s*([0-9]{2})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})(?![0-9])", text)
    return _day(_year(parts[1]), int(parts[2]), int(parts[3])) if parts else None


def _doubt_year_first(texts: Sequence[str], column: str) -> None:
    """25/01/06 and 25/01/07 are a day apart with the year first, and a year apart without."""
    close = [day for day in map(_year_first, texts) if day is not None]
    usual = [day for text in texts for day in readings(text)[:1] if day is not None]
    if (
        len(close) == len(texts) > 2
        and usual
        and 5 * (max(close) - min(close)) < max(usual) - min(usual)
    ):
        raise InvalidInputError(
            f"{column} is {texts[0]!r}, and its dates lie closest together with the year first; "
            f"say ymd, dmy or mdy with {option('date_order')}"
        )


def day_of(text: str, order: DateOrder | None) -> int | None:
    if order == "ymd" and (day := _year_first(text)) is not None:
        return day
    return readings(text)[order == "mdy"]


def given_day(name: str, value: Day, order: DateOrder | None) -> int:
    """The day that an option gives."""
    day = day_of(str(value), decide_order([str(value)], name, order))
    if day is None:
        raise refusal(name, value, "a date, such as 2025-12-31")
    return day


def spelt(day: int) -> str:
    return str(_EPOCH + datetime.timedelta(days=int(day)))


def in_order(texts: Iterable[str]) -> list[str]:
    """Dates or period numbers from the earliest on, before it is settled how they are written."""
    texts = sorted(texts)
    each = [[readings(text)[x] or period_number(text) for text in texts] for x in (0, 1)]
    days = min(each, key=lambda days: days.count(None))
    return [texts[x] for x in sorted(range(len(texts)), key=lambda x: days[x] or 0)]
