"""Which period each date is in, and how much of each period an export covers."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._base.arguments import Floats
from .._base.errors import InvalidInputError, refusal, warn
from .._model.keywords import Day, Every
from .._tables.cells import Indices
from .clock import DAYS, Clock
from .cover import BUSY, FEW_DATES, cover_of_days, main_span, shut
from .dates import given_day, spelt
from .options import Reading, option
from .rows import Rows
from .survey import Survey

_MONDAY = 4
_STUB = 4
"""Fewer days than this at the end of a month are not priced as a period."""
WHOLE = 0.9
"""A period with at least this share of its trade in the export counts as whole."""
_NAMED = 5


def _are_retail_months(days: Indices) -> bool:
    """Whether they are four or five weeks apart, as in a 4-5-4 calendar."""
    gaps = np.diff(days)
    return len(gaps) >= 3 and bool(np.isin(gaps, (28, 35, 42)).all() and np.ptp(gaps))


def _spacing(days: Indices, is_timed: bool, name: str, every: Every) -> Every:
    """How long a stretch each date stands for."""
    gaps = np.diff(days)
    if is_timed:
        return "day"
    if _are_retail_months(days) or (len(gaps) and gaps.min() >= 28 and np.median(gaps) <= 31):
        return "month"
    if len(gaps) >= 3 and gaps.min() >= 13 and gaps.max() <= 1.1 * gaps.min():
        raise InvalidInputError(
            f"the dates in {name} are {gaps[0]} days apart, not a day, week or month; "
            f"number the periods instead, and name that column with {option('period')}"
        )
    if len(gaps) and gaps.min() >= 6 and np.median(np.minimum(gaps % 7, -gaps % 7)) == 0:
        return "week"
    return "day" if len(gaps) else every


def _are_summed(days: Indices) -> bool:
    """Whether each date is that of a whole week or month, whatever else its rows suggest."""
    gaps = np.diff(days)
    return len(gaps) >= 3 and bool(
        (gaps.min() == 7 and not (gaps % 7).any()) or 28 <= gaps.min() <= gaps.max() <= 31
    )


def _moments(
    survey: Survey, rows: Rows, clock: Clock, start: int | None, end: int | None
) -> tuple[Indices, Floats]:
    """The distinct days or periods from `start` on, without outliers, and the units sold on each.

    `end` is the last day of a model that is being updated.
    """
    texts, units = list(survey.units), np.array(list(survey.units.values()), float)
    found = clock.moments(texts)
    known = found >= (-np.inf if start is None else start)
    if clock.dated:
        traded = known & np.array([text in survey.traded for text in texts], bool)
        days, places = np.unique(found[traded], return_inverse=True)
        first, last = main_span(days, np.bincount(places, units[traded], len(days)).astype(float))
        if end is not None:
            # A week's export has too few dates of its own to show that one is far out.
            days = np.union1d(days, end - np.arange(FEW_DATES))
            last = min(last, main_span(days, np.ones(len(days)))[1])
        known &= (found >= first) & (found <= last)
        if slips := {texts[i] for i in np.flatnonzero(traded & ~known)}:
            shown = rows.described(rows.kept & rows.dates.where(slips.__contains__), _NAMED)
            rows.doubts.append(
                f"dates far from the rest are left out, as mistyped: {shown or min(slips)}"
            )
    moments, places = np.unique(found[known].astype(np.intp), return_inverse=True)
    return moments, np.bincount(places, units[known], len(moments)).astype(float)


def _cover_of_totals(clock: Clock, days: Indices, spacing: Every, name: str) -> tuple[Floats, int]:
    """As `cover_of_days`, where each date stands for a week or a month."""
    count, last = np.bincount(clock.periods(days)).astype(float), int(days[-1])
    # Weeks fall into months four or five at a time.
    cover = count * 7 / DAYS[clock.every] if spacing != clock.every else np.ones(len(count))
    if clock.lag and len(days) > 3:
        # A retail month is as long as the one that is a quarter away.
        gaps = np.diff(days)
        lengths = np.append(gaps, gaps[-3]) if clock.lag > 0 else np.append(gaps[2], gaps)
        cover = np.bincount(clock.periods(days), lengths / DAYS["month"]).astype(float)
    if clock.lag or (clock.dated and (clock.weeks or not _are_ends(name))):
        month = np.datetime64(last + clock.lag, "D").astype("M8[M]") + np.timedelta64(1, "M")
        last = last + 6 if spacing == "week" else int(month.astype("M8[D]").view(int)) - 1
    return cover, last


def _are_ends(name: str) -> bool:
    return bool(re.search("end(ing)?$", name))


@dataclass(frozen=True)
class Calendar:
    clock: Clock
    moments: Indices
    """The export's distinct days or period numbers, in order."""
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
        columns, name = sample.columns, str(sample.columns.time)
        clock = Clock.of(list(survey.units), columns, reading, after.clock if after else None)
        dated, every, start = clock.dated, clock.every, after.clock.origin if after else None
        if reading.start is not None:
            if not dated:
                raise InvalidInputError(f"{option('start')} needs dates, and {name} has none")
            start = given_day("start", reading.start, clock.order)
        if clock.long_years:
            sample.doubts.append(
                f"{clock.long_years[0]} has a week 53, which that ISO year lacks; the weeks are "
                "counted on, as a retail calendar's are, so their dates are only nominal"
            )
        moments, units = _moments(survey, sample, clock, start, after.end if after else None)
        if not len(moments):
            return cls(clock, moments, np.zeros(0), 0, False)

        # A week's total may be stamped with a time of day.
        is_summed = _are_summed(moments)
        is_timed = bool(columns.order) or (survey.timed and not is_summed)
        spacing: Every = "week" if clock.weeks else "day" if dated else every
        may_be_totals = reading.rows != "lines" or (is_summed and every != "day")
        if after is not None:
            spacing = after.spacing
        elif dated and not clock.weeks and may_be_totals:
            spacing = _spacing(moments, is_timed, name, every)
        if DAYS[spacing] > DAYS[every]:
            raise InvalidInputError(
                f"the dates in {name} are a {spacing} apart, so they cannot be summed by the "
                f"{every}; say {spacing} with {option('every')}"
            )
        first, lag = int(moments[0]), after.clock.lag if after else 0
        if spacing == "month" and dated and _are_retail_months(moments):
            lag = -14 if _are_ends(name) else 14
        monday = first - (first - _MONDAY) % 7 if dated and every == "week" else first
        clock = replace(clock, origin=monday if start is None else start, lag=lag)
        periods = clock.periods(moments)
        if periods[-1] >= _core.MAX_PERIODS:
            raise InvalidInputError(
                f"{name} spans {periods[-1] + 1:,} periods; the limit is {_core.MAX_PERIODS:,}"
            )

        several, weekdays = len(survey.sample) > 1, (after or cls).weekdays
        if dated and spacing == "day":
            cover, last = cover_of_days(clock, moments, units, several, weekdays)
            if last - first >= 21 and np.median(units) >= BUSY:
                counts = np.bincount(moments[units > 0] % 7, minlength=7)
                weekdays = tuple((counts > counts.max() / 5).tolist())
        else:
            cover, last = _cover_of_totals(clock, moments, spacing, name)
        totals = np.bincount(periods, units, len(cover)).astype(float)
        cover[shut(totals, np.bincount(periods, minlength=len(cover)) > 0, several)] = 0
        lines = reading.rows == "lines" or (
            dated
            and reading.rows is None
            and (is_timed or spacing != every or _lack_zeros(survey, sample))
        )
        return cls(clock, moments, cover, last, lines, weekdays, spacing)

    def followed_by(self, later: Calendar) -> tuple[Calendar, int]:
        """Both as one, for reading the `later` export; and the first period that it supplies.

        `later` replaces our last period if it has rows for it, unless only we cover it whole.
        """
        last = len(self.cover) - 1
        if len(later.cover) <= last:
            ours = self.clock.spelt(self.end)
            raise InvalidInputError(f"it has no sales as late as the model's, which end on {ours}")
        opens = later.clock.periods(later.moments)[0]
        is_fuller = self.cover[last] < WHOLE or later.cover[last] >= WHOLE
        again = opens <= last and later.cover[last] > 0 and is_fuller
        first = last + (not again)
        cover = np.append(self.cover[:first], later.cover[first:])
        start = self.clock.spelt(later.moments[0])
        has_gap = again or opens > last + 1 or (self.cover[last] < WHOLE and self.lines)
        if later.moments[0] > self.end and has_gap:
            warn(
                f"the new sales begin on {start}, so some since the start of the model's last "
                "period are not counted; export from that period's first day"
            )
        moments = later.moments[later.clock.periods(later.moments) >= first]
        end = max(self.end, later.end) if first == len(cover) else later.end
        return replace(later, moments=moments, cover=cover, end=end), first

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
        """Sums `export` into the first `periods`, or all. The first `known` products were already
        on sale, so they are no launches."""
        ends = np.minimum(self.moments + int(DAYS[self.spacing]) - 1, self.end)
        return export.history(
            of_date=self.clock.periods(self.moments).tolist(),
            days=ends.tolist() * self.clock.dated,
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
        length = int(DAYS[self.clock.every])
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
        moments = np.array([self.end + _STUB - self.clock.lag])
        monthly = self.clock.dated and self.clock.every == "month"
        return monthly and bool(self.clock.periods(moments)[0] < len(self.cover))

    def periods_ahead(self, days: Indices) -> Indices:
        """The period of `ahead` that each of `days` is in, from 0."""
        if self.clock.every == "month":
            return self.clock.periods(days - self.clock.lag) - (len(self.cover) - self.resumes)
        return (days - self.end - 1) // int(DAYS[self.clock.every])

    def until(self, until: Day) -> Floats:
        """As `ahead`, for the periods up to the date `until`."""
        if not self.clock.dated:
            raise InvalidInputError("until needs a history with dates; give periods instead")
        day = given_day("until", until, self.clock.order)
        periods = int(max(day - self.end, 0) / DAYS[self.clock.every]) + 2
        shares = np.trim_zeros(self.ahead(periods, day), "b")
        if day <= self.end or not len(shares):
            raise refusal(
                "until", until, f"a day of trade after the history's end, {spelt(self.end)}"
            )
        return shares

    @property
    def unit(self) -> str:
        """What a period is called."""
        return self.clock.every if self.clock.dated else "period"

    def labels(self, first: int, ahead: int) -> list[str]:
        """The number, month or first day of each period from the `first`, and so many `ahead`."""
        clock, span = self.clock, len(self.cover)
        past, later = np.arange(first, span), np.arange(ahead)
        if not clock.dated:
            return list(map(str, (clock.origin + np.append(past, span + later)).tolist()))
        if clock.every == "month":
            months = np.append(past, span - self.resumes + later).astype("m8[M]")
            return list(
                map(str, np.datetime64(clock.origin + clock.lag, "D").astype("M8[M]") + months)
            )
        days = 7 if clock.every == "week" else 1
        starts = np.append(clock.origin + days * past, self.end + 1 + days * later)
        return list(map(spelt, starts.tolist()))

    def __str__(self) -> str:
        kind, count = "order lines" if self.lines else "totals", len(self.cover)
        text = f"{kind} over {count:,} {self.unit}{'s' * (count != 1)}"
        if self.clock.dated and count:
            text += f", {spelt(self.moments[0])} to {spelt(self.end)}"
        text += ", in a retail calendar such as 4-5-4" * bool(self.clock.lag)
        if closed := np.count_nonzero(self.cover == 0):
            text += f"; {closed:,} with no trade left out"
        if partial := np.count_nonzero((self.cover > 0) & (self.cover < WHOLE)):
            text += f"; {partial:,} counted in part"
        if not self.lines:
            text += f"; an absent row is no record, unless {option('rows')} is lines"
        return text


def _lack_zeros(survey: Survey, sample: Rows) -> bool:
    """Whether dated rows leave out the periods in which a product sold nothing."""
    among = sample.usable & sample.products.where(set(survey.sample).__contains__)
    sales = sample.sales[among]
    # Counts with many a 1 and never a 0 have had their zeros left out.
    truncated = not (sales == 0).any() and np.count_nonzero(sales == 1) > 0.02 * len(sales)
    return bool(truncated) or sample.repeats(among, sample.products)
