"""Which period each date is in, and how much of each period an export covers."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._base.arguments import Floats
from .._base.errors import InvalidInputError, refusal, warn
from .._tables.cells import Indices, Mask
from .dates import day_of, decide_order, given_day, readings, spelt
from .headers import Columns
from .options import DateOrder, Day, Every, Reading, option
from .rows import Rows, Survey

_MONDAY = 4
_DAYS = {"day": 1, "week": 7, "month": 30.436875}
_STUB = 4
"""Fewer days than this at the end of a month are not priced as a period."""
WHOLE = 0.9
"""A period with at least this share of its trade in the export counts as whole."""
_FEW_DATES = 10
"""Among fewer, none can be called a slip."""
_BUSY = 5
"""A shop that usually sells this many units in a day or a period was shut in one that sold none."""


def _number(text: str) -> int | None:
    return int(float(text)) if re.fullmatch(r"-?[0-9]{1,9}(\.0*)?", text) else None


def counts_periods(texts: Sequence[str], columns: Columns) -> bool:
    """Whether a column with these distinct `texts` holds period numbers, and not dates."""
    numbers = [number for text in texts if (number := _number(text)) is not None]
    dated = sum(readings(text) != (None, None) for text in texts)
    if columns.numbered and max(numbers, default=0) < 19010101:
        return len(numbers) >= dated
    return len(numbers) > dated


@dataclass(frozen=True)
class Clock:
    """From a cell to a *moment*, which is a day or a period number, and from that to a period."""

    dated: bool
    every: Every
    order: DateOrder | None
    origin: int = 0
    """The moment at which period 0 begins."""

    def moments(self, texts: Sequence[str]) -> Floats:
        """NaN for a text that is none."""
        found = [day_of(text, self.order) if self.dated else _number(text) for text in texts]
        return np.array(found, float)

    def periods(self, moments: Indices) -> Indices:
        if self.dated and self.every == "month":
            months = np.append(moments, self.origin).astype("M8[D]").astype("M8[M]").astype(np.intp)
            return months[:-1] - int(months[-1])
        return (moments - self.origin) // (7 if self.dated and self.every == "week" else 1)

    @property
    def allowed(self) -> str:
        if not self.dated:
            return "a whole number"
        first = {"dmy": " with the day first", "mdy": " with the month first"}
        return f"a date{first.get(self.order or '', '')}, or one such as 2025-12-31"

    @property
    def lengths(self) -> tuple[int, float]:
        """The periods in a year, and the weeks in a period."""
        return round(365.2425 / _DAYS[self.every]), _DAYS[self.every] / 7

    def reading(self, texts: Sequence[str], column: str) -> Clock:
        """For another table's `texts`, which may show an order of day and month that ours lack."""
        if not self.dated or self.order is not None:
            return self
        return replace(self, order=decide_order(texts, column, None))


def _shut(units: Floats, rows: Mask, several: bool) -> Mask:
    """Where nothing sold in a busy shop. A lone product's zero is only a zero."""
    busy = len(units) > 0 and np.median(units) >= _BUSY
    shut: Mask = (units == 0) & busy & (~rows | several)
    return shut


def _in_the_main(days: Floats, traded: Floats) -> Mask:
    """Those of `days` within the `traded` ones, without one or two far out: a slip of the pen."""
    if len(traded) >= _FEW_DATES:
        far = np.flatnonzero(np.diff(traded) > max(60, 10 * np.median(np.diff(traded)))) + 1
        traded = traded[
            max(far[far <= 2], default=0) : min(far[far >= len(traded) - 2], default=None)
        ]
    within: Mask = (days >= traded.min(initial=np.inf)) & (days <= traded.max(initial=-np.inf))
    return within


def _spacing(days: Indices, survey: Survey, columns: Columns, every: Every) -> Every:
    """How long a stretch each date stands for."""
    gaps = np.diff(days)
    if survey.timed or columns.order:
        return "day"
    if len(gaps) and gaps.min() >= 28 and np.median(gaps) <= 31:
        return "month"
    if len(gaps) >= 3 and gaps.min() >= 13 and gaps.max() <= 1.1 * gaps.min():
        raise InvalidInputError(
            f"the dates in {columns.time} are {gaps[0]} days apart, not a day, week or month; "
            f"number the periods instead, and name that column with {option('period')}"
        )
    if len(gaps) and gaps.min() >= 6 and np.median(np.minimum(gaps % 7, -gaps % 7)) == 0:
        return "week"
    return "day" if len(gaps) else every


def _are_summed(days: Indices, every: Every) -> bool:
    """Whether rows that leave out their zeros still stand for whole weeks or months."""
    gaps = np.diff(days)
    if len(gaps) < 3 or every == "day":
        return False
    return bool((gaps.min() == 7 and not (gaps % 7).any()) or 28 <= gaps.min() <= gaps.max() <= 31)


def _cover_of_days(
    clock: Clock, days: Indices, units: Floats, several: bool, weekdays: Sequence[bool]
) -> Floats:
    """Each period's share of trade, weighing each day by what its weekday usually sells; or in a
    short export, by whether it is among the `weekdays` of trade."""
    around = np.arange(days[0] - 31, days[-1] + 32)
    sold, rows = np.zeros(len(around)), np.isin(around, days)
    sold[rows] = units
    inside = (around >= days[0]) & (around <= days[-1])
    is_open = inside.astype(float)
    is_open[inside] = ~_shut(sold[inside], rows[inside], several)
    weights = np.maximum(weekdays, 1e-3)[around % 7]
    if np.median(sold[inside]) >= _BUSY and inside.sum() >= 14:
        weights = np.array([np.median(sold[inside & (around % 7 == d)]) for d in range(7)])
        weights = np.maximum(weights, 1e-3)[around % 7]
        # An export made at noon has only part of its last day.
        usual = np.median(sold[np.isin(around, days[-1] - 7 * np.arange(1, 5)) & inside])
        if usual >= 10 * _BUSY and units[-1] < 0.7 * usual:
            is_open[around == days[-1]] = units[-1] / usual
    periods = clock.periods(around)
    ours = (periods >= 0) & (periods <= periods[inside][-1])
    cover: Floats = np.bincount(periods[ours], (weights * is_open)[ours]).astype(float)
    return cover / np.maximum(np.bincount(periods[ours], weights[ours]), 1e-9)


@dataclass(frozen=True)
class Calendar:
    clock: Clock
    moments: Indices
    """Those of the export, in order."""
    cover: Floats
    """For each period, the share of its trade that the export holds."""
    end: int
    """The last moment that it covers."""
    lines: bool
    """Whether rows are order lines, so that a period without one is a zero."""
    weekdays: tuple[bool, ...] = (True,) * 7
    """Whether the shop trades on each day, by its number modulo 7."""
    spacing: Every = "day"
    """How long a stretch each date stands for."""

    @classmethod
    def of(
        cls, survey: Survey, sample: Rows, reading: Reading, after: Calendar | None = None
    ) -> Calendar:
        """For the export of this `survey`. The `sample` has all the rows of its sample. If it comes
        `after` another, it counts its periods as that does."""
        columns, texts = sample.columns, list(survey.units)
        name, every = str(columns.time), reading.every or "week"
        dated = not counts_periods(texts, columns)
        order = reading.date_order or (decide_order(texts, name, None) if dated else None)
        found = Clock(dated, every, order).moments(texts)
        if (
            not dated
            and len(found)
            and np.ptp(found // 100) > 0
            and np.all((found > 190000) & (found < 220054) & (found % 100 <= 53))
        ):
            raise InvalidInputError(
                f"{name} is {texts[0]}, with a year in it; write it as 2025-01 or 2025-W01"
            )
        start = None
        if reading.start is not None:
            if not dated:
                raise InvalidInputError(f"{option('start')} needs dates, and {name} has none")
            start = given_day("start", reading.start, order)
        if after is not None:
            if dated != after.clock.dated:
                raise InvalidInputError(
                    f"{name} must hold what the model's did: {after.clock.allowed}"
                )
            start = after.clock.origin
        weekdays = cls.weekdays if after is None else after.weekdays
        known = found >= (-np.inf if start is None else start)
        if dated:
            traded = np.array([text in survey.traded for text in texts], bool)
            days = np.unique(found[known & traded])
            known &= _in_the_main(found, days)
            if after is not None:
                # A week's export has too few dates of its own to show that one is far out.
                known &= _in_the_main(found, np.union1d(days, after.end - np.arange(_FEW_DATES)))
        moments, places = np.unique(found[known].astype(np.intp), return_inverse=True)
        if not len(moments):
            return cls(Clock(dated, every, order), moments, np.zeros(0), 0, False)
        units = np.bincount(places, np.array(list(survey.units.values()))[known]).astype(float)

        first, last = int(moments[0]), int(moments[-1])
        spacing: Every = "day" if dated else every
        if after is not None:
            spacing = after.spacing
        elif dated and (reading.rows != "lines" or _are_summed(moments, every)):
            spacing = _spacing(moments, survey, columns, every)
        if _DAYS[spacing] > _DAYS[every]:
            raise InvalidInputError(
                f"the dates in {name} are a {spacing} apart, so they cannot be summed by the "
                f"{every}; say {spacing} with {option('every')}"
            )
        monday = first - (first - _MONDAY) % 7 if dated and every == "week" else first
        clock = Clock(dated, every, order, monday if start is None else start)
        periods = clock.periods(moments)
        if periods[-1] >= _core.MAX_PERIODS:
            raise InvalidInputError(
                f"{name} spans {periods[-1] + 1:,} periods; the limit is {_core.MAX_PERIODS:,}"
            )

        several = len(survey.sample) > 1
        if dated and spacing == "day":
            cover = _cover_of_days(clock, moments, units, several, weekdays)
        else:
            # Weeks fall into months four or five at a time.
            count = np.bincount(periods).astype(float)
            cover = count * 7 / _DAYS[every] if spacing != every else np.ones(len(count))
            if dated and not re.search("end(ing)?$", name):
                next_month = np.datetime64(last, "D").astype("M8[M]") + np.timedelta64(1, "M")
                last = (
                    last + 6 if spacing == "week" else int(next_month.astype("M8[D]").view(int)) - 1
                )
        totals = np.bincount(periods, units, len(cover)).astype(float)
        cover[_shut(totals, np.bincount(periods, minlength=len(cover)) > 0, several)] = 0
        lines = reading.rows == "lines" or (
            dated and reading.rows is None and _are_lines(survey, sample, spacing != every)
        )
        if dated and spacing == "day" and last - first >= 21 and np.median(units) >= _BUSY:
            counts = np.bincount(moments[units > 0] % 7, minlength=7)
            weekdays = tuple((counts > counts.max() / 5).tolist())
        return cls(clock, moments, cover, last, lines, weekdays, spacing)

    def followed_by(self, later: Calendar) -> tuple[Calendar, int]:
        """Both as one, for reading the `later` export; and the first period that it supplies.

        That is our last, if it has rows for it and either ours or its own are all of it.
        """
        last = len(self.cover) - 1
        if len(later.cover) <= last:
            end = spelt(self.end) if self.clock.dated else f"period {self.end}"
            raise InvalidInputError(f"it has no sales as late as the model's, which end on {end}")
        again = later.cover[last] > 0 and (self.cover[last] < WHOLE or later.cover[last] >= WHOLE)
        first = last + (not again)
        cover = np.append(self.cover[:first], later.cover[first:])
        start = spelt(later.moments[0]) if self.clock.dated else f"period {later.moments[0]}"
        if later.moments[0] > self.end:
            missing = np.count_nonzero(later.cover[last + 1 :].cumsum() == 0)
            if again or missing or (self.cover[last] < WHOLE and self.lines):
                warn(
                    f"the new sales begin on {start}, so some since the start of the model's last "
                    "period are not counted; export from that period's first day"
                )
        moments = later.moments[later.clock.periods(later.moments) >= first]
        return replace(
            later,
            moments=moments,
            cover=cover,
            end=max(self.end, later.end) if first == len(cover) else later.end,
        ), first

    def places(self, rows: Rows) -> Indices:
        """The place in `moments` of each of the distinct dates of `rows`, which it checks."""
        found = self.clock.moments(rows.dates.names)
        unread = np.append(np.isnan(found), False)[rows.dates.codes]
        rows.refuse(unread, str(rows.columns.time), self.clock.allowed)
        early = ~np.isin(found, self.moments)
        rows.drop(np.append(early, False)[rows.dates.codes], "outside the dates read")
        return np.searchsorted(self.moments, found)

    def history(
        self,
        export: _core.Export,
        threads: int | None,
        periods: int | None = None,
        net: bool = False,
        known: int = 0,
    ) -> _core.History:
        """Of the first so many `periods`, or all. The `known` products were on sale before."""
        return export.history(
            of_date=self.clock.periods(self.moments).tolist(),
            cover=self.cover[:periods].tolist(),
            lines=self.lines,
            net=net,
            known=known,
            threads=threads,
        )

    def ahead(self, periods: int, last_day: int | None = None) -> Floats:
        """The share of a usual period's trade in each of the next: none on a weekday that the shop
        is shut, or after the `last_day`."""
        if not self.clock.dated:
            return np.ones(periods)
        length = int(_DAYS[self.clock.every])
        edges = self.end + 1 + length * np.arange(periods + 1)
        if self.clock.every == "month":
            first = np.datetime64(self.end + _STUB, "D").astype("M8[M]")
            edges = (first + np.arange(periods + 1)).astype("M8[D]").astype(np.intp)
        days = np.arange(edges[0], edges[-1])
        trades = np.array(self.weekdays)[days % 7]
        ours = trades & (days > self.end) & (last_day is None or days <= last_day)
        own, usual = (np.add.reduceat(x * 1.0, edges[:-1] - edges[0]) for x in (ours, trades))
        share: Floats = own / np.maximum(usual, 1)
        return share

    @property
    def resumes(self) -> bool:
        """Whether the next period is the rest of the export's last month."""
        moments = np.array([self.end + _STUB])
        monthly = self.clock.dated and self.clock.every == "month"
        return monthly and bool(self.clock.periods(moments)[0] < len(self.cover))

    def periods_ahead(self, days: Indices) -> Indices:
        """The period of `ahead` that each of `days` is in, from 0."""
        if self.clock.every == "month":
            return self.clock.periods(days) - (len(self.cover) - self.resumes)
        return (days - self.end - 1) // int(_DAYS[self.clock.every])

    def until(self, until: Day) -> Floats:
        """The same, for the periods up to that date."""
        if not self.clock.dated:
            raise InvalidInputError("until needs a history with dates; give periods instead")
        day = given_day("until", until, self.clock.order)
        periods = int(max(day - self.end, 0) / _DAYS[self.clock.every]) + 2
        shares = np.trim_zeros(self.ahead(periods, day), "b")
        if day <= self.end or not len(shares):
            raise refusal(
                "until", until, f"a day of trade after the history's end, {spelt(self.end)}"
            )
        return shares

    def __str__(self) -> str:
        kind, count = "order lines" if self.lines else "totals", len(self.cover)
        unit = self.clock.every if self.clock.dated else "period"
        text = f"{kind} over {count:,} {unit}{'s' * (count != 1)}"
        if self.clock.dated and count:
            text += f", {spelt(self.moments[0])} to {spelt(self.end)}"
        if shut := np.count_nonzero(self.cover == 0):
            text += f"; {shut:,} with no trade left out"
        if partial := np.count_nonzero((self.cover > 0) & (self.cover < WHOLE)):
            text += f"; {partial:,} counted in part"
        if not self.lines:
            text += f"; an absent row is no record, unless {option('rows')} is lines"
        return text


def _are_lines(survey: Survey, sample: Rows, finer: bool) -> bool:
    """Whether dated rows leave out the periods in which a product sold nothing."""
    if sample.columns.order or survey.timed or finer:
        return True
    among = sample.kept & sample.products.where(set(survey.sample).__contains__)
    sales = sample.sales[among]
    # Counts with many a 1 and never a 0 have had their zeros left out.
    truncated = not (sales == 0).any() and np.count_nonzero(sales == 1) > 0.02 * len(sales)
    return bool(truncated) or sample.repeats(among, sample.products)
