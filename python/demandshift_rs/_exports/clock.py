"""From a cell to a *moment*, which is a day or a period number, and from that to a period."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base.arguments import Floats
from .._base.errors import InvalidInputError
from .._base.options import DateOrder, Every
from .._tables.cells import Indices
from .dates import (
    LAST_WEEK,
    are_weeks,
    day_of,
    decide_order,
    extra_weeks,
    period_number,
    readings,
    spelt,
    week_of,
)
from .headers import Columns
from .options import Reading

DAYS = {"day": 1, "week": 7, "month": 30.436875}


def counts_periods(texts: Sequence[str], columns: Columns) -> bool:
    """Whether a column with these distinct `texts` holds period numbers, and not dates."""
    if columns.year and (joined := sorted(text for text in texts if "|" in text)):
        pairs = sorted((text.partition("|")[0], period_number(text) or 0) for text in joined)
        counted = np.array([number for _, number in pairs])
        return bool(counted.max() > LAST_WEEK or (counted.any() and (np.diff(counted) > 0).all()))
    if are_weeks(texts, str(columns.time)):
        return False
    numbers = [number for text in texts if (number := period_number(text)) is not None]
    dated = sum(readings(text) != (None, None) for text in texts)
    if columns.numbered and max(numbers, default=0) < 19010101:
        return len(numbers) >= dated
    return len(numbers) > dated


@dataclass(frozen=True)
class Clock:
    dated: bool
    every: Every
    order: DateOrder | None
    origin: int = 0
    """The moment at which period 0 begins."""
    weeks: bool = False
    """Whether a year with a number is a week, and not a month."""
    long_years: Sequence[int] = ()
    """Those with a week 53 that the ISO calendar lacks, as a retail calendar has."""
    lag: int = 0
    """The days from a retail month's date to its middle, which is in the month of its name."""
    ends: bool = False
    """Whether a total's date is the last day of its week or month, and not the first."""
    spacing: Every = "day"
    """How long a stretch each date stands for."""
    lines: bool = False
    """Whether rows are order lines, so that a period without one is a zero."""

    @classmethod
    def of(
        cls, texts: Sequence[str], columns: Columns, reading: Reading, after: Clock | None = None
    ) -> Clock:
        """For a column with these distinct `texts`. One that comes `after` another counts alike."""
        name, dated = str(columns.time), not counts_periods(texts, columns)
        if after is not None and (columns.year or after.weeks) and any(map(week_of, texts)):
            dated = after.dated
        if after is not None and dated != after.dated:
            raise InvalidInputError(f"{name} must hold what the model's did: {after.allowed}")
        if not dated:
            numbers = np.array([*filter(None, map(period_number, texts))], int)
            if all(map(week_of, texts)) and len(set(numbers // 100)) > 1:
                raise InvalidInputError(
                    f"{name} is {texts[0]}, with a year in it; write it as 2025-01 or 2025-W01"
                )
        order = (
            (after and after.order)
            or reading.date_order
            or (decide_order(texts, name, None) if dated else None)
        )
        weeks = dated and (are_weeks(texts, name) or bool(after and after.weeks))
        long_years = {*(after.long_years if after else ()), *extra_weeks(texts if weeks else ())}
        if after is not None:
            return replace(after, order=order, weeks=weeks, long_years=sorted(long_years))
        ends = bool(re.search("end(ing)?$", name))
        return cls(dated, reading.every or "week", order, 0, weeks, sorted(long_years), ends=ends)

    def _moment(self, text: str) -> int | None:
        if self.weeks and (week := week_of(text)):
            return week.monday(self.long_years)
        return day_of(text, self.order) if self.dated else period_number(text)

    def moments(self, texts: Sequence[str]) -> Floats:
        """NaN for a text that is none."""
        return np.array(list(map(self._moment, texts)), float)

    def periods(self, moments: Indices) -> Indices:
        if self.dated and self.every == "month":
            days = np.append(moments, self.origin) + self.lag
            months: Indices = days.astype("M8[D]").astype("M8[M]").astype(np.intp)
            return months[:-1] - int(months[-1])
        return (moments - self.origin) // (7 if self.dated and self.every == "week" else 1)

    def later(self, moments: Indices, periods: Any) -> Indices:
        """The moment so many `periods` after each. A month counts from its first day."""
        if self.dated and self.every == "month":
            months = moments.astype("M8[D]").astype("M8[M]") + periods
            return np.asarray(months.astype("M8[D]"), np.intp)
        later: Indices = moments + periods * (7 if self.dated and self.every == "week" else 1)
        return later

    def spelt(self, moment: int) -> str:
        return spelt(moment) if self.dated else f"period {moment}"

    @property
    def allowed(self) -> str:
        if not self.dated:
            return "a whole number"
        first = {"dmy": " with the day first", "mdy": " with the month first"}
        return f"a date{first.get(self.order or '', '')}, or one such as 2025-12-31"

    @property
    def lengths(self) -> tuple[int, float]:
        """The periods in a year, and the weeks in a period."""
        return round(365.2425 / DAYS[self.every]), DAYS[self.every] / 7

    def reading(self, texts: Sequence[str], column: str) -> Clock:
        """For another table's `texts`, which may show an order of day and month that ours lack."""
        if not self.dated or self.order is not None:
            return self
        return replace(self, order=decide_order(texts, column, None))
