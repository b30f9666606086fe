"""Dates and weeks as exports write them. The names of months come from Babel's locale data."""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from .._base.errors import InvalidInputError, refusal
from .._base.options import DateOrder, Day, option

_MARK = r"(?:w|wk|week|[kc]w|woche|s|sem|semaine|semana|settimana|v|vecka|uge|uke)\.?[\s_-]*"
_WEEK = rf"(?P<mark>{_MARK})?(?P<week>[0-9]{{1,2}})"
_YEAR = r"(?:[fc]y\s*)?(?P<year>[0-9]{4}|[0-9]{2})"
_LABELS = (
    re.compile(rf"{_YEAR}(?P<joint>[\s_/.,|-]*){_WEEK}(?:\.0|(?<=w..)-1)?"),
    re.compile(rf"{_WEEK}(?P<joint>[\s_/.,'-]+)(?:of )?{_YEAR}"),
)
_NUMBER = re.compile(rf"(?:[^|]*\|)?(?:{_MARK})?(-?[0-9]{{1,9}})(?:\.0*)?", re.I)
_OF_WEEKS = re.compile(r"week|woche|sema|settimana|(^|_)(wk|[kc]w)($|_)")
_EPOCH = datetime.date(1970, 1, 1)
LAST_WEEK = 53


class Week(NamedTuple):
    year: int
    number: int
    is_marked: bool
    """Whether the label says that it is a week. If not, it may be a month."""

    def monday(self, long_years: Collection[int] = ()) -> int:
        """As a day since 1970. Each of the `long_years` has a week 53 that its ISO year lacks."""
        first = (datetime.date.fromisocalendar(self.year, 1, 1) - _EPOCH).days
        return first + 7 * (self.number - 1 + sum(year < self.year for year in long_years))

    @property
    def is_extra(self) -> bool:
        """Whether its ISO year has no such week."""
        return self.monday() >= Week(self.year + 1, 1, True).monday()


@lru_cache(maxsize=1 << 14)
def week_of(text: str) -> Week | None:
    for found in filter(None, (label.fullmatch(text.strip().lower()) for label in _LABELS)):
        year, number = int(found["year"]), int(found["week"])
        if len(found["year"]) == 2 and (found["mark"] or "|" in found["joint"]):
            year += 2000
        is_whole = found["mark"] or found["joint"] or len(found["week"]) == 2
        if is_whole and 1970 <= year < 2200 and number <= LAST_WEEK:
            return Week(year, number, bool(found["mark"]))
    return None


def period_number(text: str) -> int | None:
    """Of 32, W32 or Week 32; or of 2025|32, which joins a year's column to the period's."""
    return int(found[1]) if (found := _NUMBER.fullmatch(text)) else None


def is_of_weeks(header: str) -> bool:
    return bool(_OF_WEEKS.search(header))


def are_weeks(texts: Sequence[str], header: str) -> bool:
    """Whether the distinct `texts` of a column are weeks with their years."""
    weeks = list(filter(None, map(week_of, texts)))
    if 2 * len(weeks) <= len(texts):
        return False
    past_december = sum(week.number > 12 for week in weeks) > min(1, len(weeks) // 4)
    return is_of_weeks(header) or past_december or any(week.is_marked for week in weeks)


def extra_weeks(texts: Sequence[str]) -> set[int]:
    """The years that have a week 53 in these labels, and none in the ISO calendar."""
    return {week.year for week in filter(None, map(week_of, texts)) if week.is_extra}


# Where two share an abbreviation, the earlier has its way. Croatian is absent: its names are those
# of other months in Polish and Czech.
_LOCALES = "en de de_AT fr es it pt nl sv da nb fi pl cs sk hu ro tr el ru uk bg ca id"
_WINDOWS_MARCH = "mrz"
_FILLER = re.compile(r"st|nd|rd|th|er|of|de|del|den|le|feira|г|r|р")


def words_of(text: str) -> list[str]:
    """Those in a Latin, Greek or Cyrillic script, without case or accents."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text.casefold()))
    return [x for x in re.findall("[a-z\u00df-\u04ff]+", bare) if not _FILLER.fullmatch(x)]


@cache
def _names(locale: str) -> tuple[dict[str, int], set[str]]:
    from babel import Locale

    known = Locale.parse(locale)
    forms = [(x, y) for x in ("format", "stand-alone") for y in ("wide", "abbreviated")]
    months = {
        word: month
        for context, width in forms
        for month, name in known.months[context][width].items()
        for word in words_of(name)[-1:]
    }
    days = (name for context, width in forms for name in known.days[context][width].values())
    return months | {_WINDOWS_MARCH: 3}, {word for name in days for word in words_of(name)}


@cache
def month_of(word: str) -> int | None:
    """Any clear abbreviation will do."""
    for locale in _LOCALES.split() if len(word) >= 3 else ():
        found = {month for name, month in _names(locale)[0].items() if name.startswith(word)}
        if len(found) == 1:
            return found.pop()
    return None


@cache
def is_weekday(word: str) -> bool:
    names = (name for locale in _LOCALES.split() for name in _names(locale)[1])
    return any(name == word or (len(word) >= 2 and name.startswith(word)) for name in names)


TIME_OF_DAY = (
    r"(?:[T\s,_]+|\s+at\s+)[0-9]{1,2}[:h][0-9]{2}(?::[0-9]{2}(?:[.,][0-9]+)?)?"
    r"\s*(?:[AaPp]\.?[Mm]\.?|Uhr)?\s*(?:[A-Z][a-z]+/[A-Za-z_/]+|[A-Z]{1,5})?"
    r"\s*(?:[+-][0-9]{1,2}:?(?:[0-9]{2})?)?\s*$"
)
"""A pattern that Python, Polars and Arrow all read alike."""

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
    _warn_of_year_first(texts := sorted(texts), column)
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


def _warn_of_year_first(texts: Sequence[str], column: str) -> None:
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
