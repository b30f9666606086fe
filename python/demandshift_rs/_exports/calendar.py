"""What today is, which period each date is in, and how much of each period the sales cover.

Every verb asks the `Calendar`, which follows from the sales alone.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .. import _core
from .._base.arguments import Floats
from .._base.errors import InvalidInputError, refusal
from .._base.options import Day, Every, option
from .._tables.cells import Indices, Mask
from .clock import DAYS, Clock
from .dates import given_day, spelt
from .lines import Lines
from .options import Reading

BUSY = 5
"""In a shop that usually sells fewer units in a day or a period, none is no surprise."""
FEW_DATES = 10
"""Among fewer, none can be called a slip."""
_CLOSURE = 9
"""Days without a sale are a closure if so many orders were due: a chance of 1 in 8,000."""
_CHANCE = 4.6
"""With fewer due, a chance of over 1 in 100, an export's empty first or last days are its own."""
_EDGE = 2
"""But only so many of them."""
_FAR = 60
"""The least gap, in days, between a slip and the other dates."""
_TRICKLE = 0.05
"""Beyond its end, an export has at most about this share of the usual rows."""
_LEAST_TAIL = 3
"""However small the shop, so many rows may lie beyond the end."""
_USUAL_WEEKS = 4
"""The weeks that show what is usual at the end of an export."""


def _orders_due(units: Floats, lag: int) -> float:
    """A usual day's orders. Units come several to an order, so the count is the squared mean over
    the variance, as in a compound Poisson law. Changes over a `lag` give that without a trend."""
    usual = float(np.median(units)) if len(units) else 0.0
    changes = np.abs(units[lag:] - units[:-lag])
    variance = float(np.median(changes)) ** 2 * 1.1 if len(changes) else 0.0
    return usual**2 / max(variance, usual, 1)


def shut(units: Floats, rows: Mask, several: bool, lag: int = 1) -> Mask:
    """Where nothing sold for longer than chance explains. A lone product's zero is only a zero."""
    empty: Mask = (units == 0) & (~rows | several)
    if not empty.any() or np.median(units) < BUSY:
        return np.zeros(len(units), bool)
    runs = np.cumsum(~empty)
    return empty & (np.bincount(runs, empty)[runs] * _orders_due(units, lag) >= _CLOSURE)


def _is_slip(days: Floats, units: Floats, far: Mask) -> bool:
    """Whether the `far` dates are one or two; or are few, and either light or fill holes in the
    rest when moved by whole years."""
    if far.sum() <= 2 or far.mean() > 0.1:
        return bool(far.sum() <= 2)
    rate, usual = (units[x].sum() / (np.ptp(days[x]) + 1) for x in (far, ~far))
    months = days.astype(np.intp).astype("M8[D]").astype("M8[M]")
    of_year = months.astype(np.intp) % 12 * 31 + days - months.astype("M8[D]").astype(np.intp)
    return bool(rate < usual / 3 or not np.isin(of_year[far], of_year[~far]).any())


def main_span(days: Floats, units: Floats) -> tuple[float, float]:
    """The first and the last of the distinct `days`, in order, that are no slips of the pen."""
    while len(days) >= FEW_DATES:
        gaps = np.diff(days)
        breaks = days[1:][gaps > max(_FAR, 10 * np.median(gaps))]
        ends = [days < x for x in breaks[:1]] + [days >= x for x in breaks[-1:]]
        if not (slips := [far for far in ends if _is_slip(days, units, far)]):
            break
        days, units = days[~slips[0]], units[~slips[0]]
    return days.min(initial=np.inf), days.max(initial=-np.inf)


def dates_before_today(steps: Indices, rows: Floats, cycle: int) -> int:
    """How many of an export's distinct dates it really covers.

    Pre-orders, a slip in the month, and the first orders of the morning on which it was made all
    lie beyond its end. So the end is the date after which the `rows` are likeliest to be a trickle,
    if that is plain. `steps` numbers the dates by their spacing, and trade repeats in a `cycle` of
    them.
    """
    tails = np.cumsum(rows[::-1])[::-1]
    most = max(_LEAST_TAIL, np.median(rows[-2 * _USUAL_WEEKS * cycle :]))
    if not len(ends := np.flatnonzero(tails[1:] <= most) + 1):
        return len(steps)
    last = steps[ends[0] - 1]
    cycles = min(_USUAL_WEEKS, (last + 1 - steps[0]) // cycle)
    if cycles < 2:
        return len(steps)
    window = np.arange(last + 1 - cycles * cycle, last + 1)
    counts = np.zeros((cycles, cycle))
    counts[np.isin(window, steps).reshape(counts.shape)] = rows[np.isin(steps, window)]
    usual = counts.mean(axis=0)
    # Rows come several to an order, so they vary more than a Poisson count does.
    dispersion = max(np.mean(np.diff(counts, axis=0) ** 2) / 2 / usual.mean(), 1)
    due = np.append(0, np.cumsum(np.resize(usual, steps[-1] - last)))
    due_after = due[-1] - due[steps[ends - 1] - last]
    evidence = ((1 - _TRICKLE) * due_after + np.log(_TRICKLE) * tails[ends]) / dispersion
    return int(ends[evidence.argmax()]) if evidence.max() > _CHANCE else len(steps)


def cover_of_days(clock: Clock, days: Indices, units: Floats, several: bool) -> tuple[Floats, int]:
    """Each period's share of trade, and the last day that is covered. In an export that is long and
    busy enough to tell, a day weighs what its weekday usually sells."""
    around = np.arange(days[0] - 31, days[-1] + 32)
    sold, rows = np.zeros(len(around)), np.isin(around, days)
    sold[rows] = units
    inside = (around >= days[0]) & (around <= days[-1])
    is_open = inside.astype(float)
    is_open[inside] = ~shut(sold[inside], rows[inside], several, lag=7)
    weights = np.ones(len(around))
    if np.median(sold[inside]) >= BUSY and inside.sum() >= 14:
        weights = np.array([np.median(sold[inside & (around % 7 == d)]) for d in range(7)])
        weights = np.maximum(weights, 1e-3)[around % 7]
        # An export made at noon has only part of its last day.
        usual = np.median(sold[np.isin(around, days[-1] - 7 * np.arange(1, 5)) & inside])
        if usual >= 10 * BUSY and units[-1] < 0.7 * usual:
            is_open[around == days[-1]] = units[-1] / usual
    periods, last = clock.periods(around), int(days[-1])
    if not rows[inside].all():
        longest = min(_EDGE, _CHANCE / max(_orders_due(sold[inside], 7), 1e-9))
        for period, side in zip(
            periods[inside][[0, -1]], (around < days[0], around > last), strict=True
        ):
            if 0 < (edge := side & (periods == period)).sum() <= longest:
                is_open[edge], last = 1, max(last, int(around[edge][-1]))
    ours = (periods >= 0) & (periods <= periods[inside][-1])
    cover: Floats = np.bincount(periods[ours], (weights * is_open)[ours]).astype(float)
    return cover / np.maximum(np.bincount(periods[ours], weights[ours]), 1e-9), last


_MONDAY = 4
_STUB = 4
"""Fewer days than this at the end of a month are not priced as a period."""
WHOLE = 0.9
"""A period with at least this share of its trade in the export counts as whole."""


@dataclass(frozen=True)
class Tally:
    """What was sold at each moment. The tallies of an export's parts add up."""

    moments: Indices
    units: Floats
    """Each line's are rounded up."""
    rows: Floats
    """The lines that are no return."""

    @classmethod
    def of(cls, lines: Lines) -> Tally:
        units, count = np.ceil(lines.units.clip(0, 1e6)), len(lines.moments)
        sums = (np.bincount(lines.dates, x, count).astype(float) for x in (units, lines.units >= 0))
        return cls(lines.moments, *sums)

    @classmethod
    def total(cls, parts: Sequence[Tally]) -> Tally:
        moments, places = np.unique(np.concatenate([x.moments for x in parts]), return_inverse=True)
        units, rows = (
            np.bincount(places, np.concatenate(x), len(moments)).astype(float)
            for x in ([x.units for x in parts], [x.rows for x in parts])
        )
        return cls(moments, units, rows)

    def _taking(self, where: Mask) -> Tally:
        return Tally(self.moments[where], self.units[where], self.rows[where])

    def without_slips(self, clock: Clock) -> Tally:
        """Without the dates that are far from the rest, or that have only returns beyond them."""
        if not clock.dated:
            return self
        traded = self.rows > 0
        first, last = main_span(self.moments[traded].astype(float), self.units[traded])
        return self._taking((self.moments >= first) & (self.moments <= last))

    def before_today(self, clock: Clock) -> Tally:
        traded = self._taking(self.rows > 0)
        if not clock.dated or len(traded.moments) < 2:
            return self
        steps = ((traded.moments - traded.moments[0]) / DAYS[clock.spacing]).round().astype(np.intp)
        if (np.diff(steps) == 0).any():
            return self
        count = dates_before_today(steps, traded.rows, 7 if clock.spacing == "day" else 1)
        return self._taking(self.moments <= traded.moments[count - 1])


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


def clock_for_rows(
    clock: Clock,
    tally: Tally,
    reading: Reading,
    *,
    name: str,
    has_orders: bool,
    has_times: bool,
    lack_zeros: Callable[[], bool],
) -> Clock:
    """`clock`, with what the rows of a first export stand for. `name` is its column of dates."""
    moments, every = tally.without_slips(clock).moments, clock.every
    if not len(moments):
        return clock
    # A week's total may be stamped with a time of day.
    is_summed = _are_summed(moments)
    is_timed = has_orders or (has_times and not is_summed)
    spacing: Every = "week" if clock.weeks else "day" if clock.dated else every
    may_be_totals = reading.rows != "lines" or (is_summed and every != "day")
    if clock.dated and not clock.weeks and may_be_totals:
        spacing = _spacing(moments, is_timed, name, every)
    if DAYS[spacing] > DAYS[every]:
        raise InvalidInputError(
            f"the dates in {name} are a {spacing} apart, so they cannot be summed by the "
            f"{every}; say {spacing} with {option('every')}"
        )
    lag = 0
    if spacing == "month" and clock.dated and _are_retail_months(moments):
        lag = -14 if clock.ends else 14
    lines = reading.rows == "lines" or (
        clock.dated and reading.rows is None and (is_timed or spacing != every or lack_zeros())
    )
    origin = int(moments[0])
    if reading.start is not None:
        origin = given_day("start", reading.start, clock.order)
    elif clock.dated and every == "week":
        origin -= (origin - _MONDAY) % 7
    return replace(clock, origin=origin, lag=lag, spacing=spacing, lines=lines)


def _cover_of_totals(clock: Clock, days: Indices) -> tuple[Floats, int]:
    """As `cover_of_days`, where each date stands for a week or a month."""
    count, last = np.bincount(clock.periods(days)).astype(float), int(days[-1])
    # Weeks fall into months four or five at a time.
    cover = count * 7 / DAYS[clock.every] if clock.spacing != clock.every else np.ones(len(count))
    if clock.lag and len(days) > 3:
        # A retail month is as long as the one that is a quarter away.
        gaps = np.diff(days)
        lengths = np.append(gaps, gaps[-3]) if clock.lag > 0 else np.append(gaps[2], gaps)
        cover = np.bincount(clock.periods(days), lengths / DAYS["month"]).astype(float)
    if clock.lag or (clock.dated and (clock.weeks or not clock.ends)):
        month = np.datetime64(last + clock.lag, "D").astype("M8[M]") + np.timedelta64(1, "M")
        last = last + 6 if clock.spacing == "week" else int(month.astype("M8[D]").view(int)) - 1
    return cover, last


@dataclass(frozen=True)
class Calendar:
    clock: Clock
    moments: Indices
    """The distinct days or period numbers that have a line and are covered, in order."""
    cover: Floats
    """For each period, the share of its trade that the sales hold."""
    end: int
    """The last moment that they cover. Today is the one after it."""
    weekdays: tuple[bool, ...] = (True,) * 7
    """Whether the shop trades on each day, by its number modulo 7."""

    @classmethod
    def of(cls, clock: Clock, tally: Tally, several: bool) -> Calendar:
        """For the sales of one product, or of `several`."""
        tally = tally.without_slips(clock).before_today(clock)
        moments, units, weekdays = tally.moments, tally.units, cls.weekdays
        if not len(moments):
            return cls(clock, moments, np.zeros(0), 0)
        if (earliest := int(clock.periods(moments[:1])[0])) < 0:
            # An update has brought older sales. Weeks go on beginning on the same weekday.
            clock = replace(clock, origin=int(clock.later(np.array(clock.origin), earliest)))
        periods = clock.periods(moments)
        if periods[-1] >= _core.MAX_PERIODS:
            raise InvalidInputError(
                f"it spans {periods[-1] + 1:,} periods; the limit is {_core.MAX_PERIODS:,}"
            )
        if clock.dated and clock.spacing == "day":
            cover, last = cover_of_days(clock, moments, units, several)
            if last - moments[0] >= 21 and np.median(units) >= BUSY:
                counts = np.bincount(moments[units > 0] % 7, minlength=7)
                weekdays = tuple((counts > counts.max() / 5).tolist())
        else:
            cover, last = _cover_of_totals(clock, moments)
        totals = np.bincount(periods, units, len(cover)).astype(float)
        cover[shut(totals, np.bincount(periods, minlength=len(cover)) > 0, several)] = 0
        return cls(clock, moments, cover, last, weekdays)

    def covers(self, moments: Indices) -> Mask:
        return np.isin(moments, self.moments)

    def history(
        self,
        export: _core.Export,
        threads: int | None,
        periods: int | None = None,
        net: bool = False,
    ) -> _core.History:
        """Sums `export` into the first `periods`, or all."""
        clock, cover = self.clock, self.cover[:periods]
        of_date = clock.periods(self.moments)
        ends = np.minimum(self.moments + int(DAYS[clock.spacing]) - 1, self.end)
        ages = len(cover) - of_date
        if clock.dated and len(cover) == len(self.cover):
            # Prices are posted on the day of the advice, which need not open a period.
            ages = np.ceil((self.end + 1 - ends) / np.ceil(DAYS[clock.every])).astype(np.intp)
        return export.history(
            of_date=of_date.tolist(),
            days=ends.tolist() if clock.dated else [],
            ages=ages.clip(1).tolist(),
            cover=cover.tolist(),
            lines=clock.lines,
            net=net,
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
        kind, count = "order lines" if self.clock.lines else "totals", len(self.cover)
        text = f"{kind} over {count:,} {self.unit}{'' if count == 1 else 's'}"
        if self.clock.dated and count:
            text += f", {spelt(self.moments[0])} to {spelt(self.end)}"
        if self.clock.lag:
            text += ", in a retail calendar such as 4-5-4"
        if closed := np.count_nonzero(self.cover == 0):
            text += f"; {closed:,} with no trade left out"
        if partial := np.count_nonzero((self.cover > 0) & (self.cover < WHOLE)):
            text += f"; {partial:,} counted in part"
        if not self.clock.lines:
            text += f"; an absent row is no record, unless {option('rows')} is lines"
        return text
