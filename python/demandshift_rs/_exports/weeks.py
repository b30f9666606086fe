"""Weeks as reports label them: 2025-W32, W32 2025, 202532, or a year and a week in two columns."""

from __future__ import annotations

import datetime
import re
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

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
