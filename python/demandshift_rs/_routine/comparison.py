"""Saved advice against the sales since."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._base.arguments import Floats
from .._base.errors import among_products, note, warn
from .._base.frames import frame_of
from .._base.labels import Status
from .._core import HALF_CENT
from .._history.calendar import Calendar
from .._history.clock import DAYS
from .._history.notes import tell_columns
from .._history.options import listed, option
from .._learning.learning import read_calendar
from .._learning.options import Options
from .._model.keywords import Names
from .._report.review import WHOLE_SHOP, Reviewed
from .._tables.cells import Codes, Indices, Mask
from .._tables.columns import ADVICE, canonical
from .._tables.names import matched
from .._tables.table import Table
from .saved import check_statuses, has_status, numbers, texts

_SLACK = 2
"""Order lines may have none on so many days at an export's ends."""
_SAME = 0.002
"""Prices within this share are one. A line's total over its units is rounded."""


def _starts(advice: Table, calendar: Calendar, options: Options) -> Indices:
    """The first moment of each row's period."""
    name = "date" if calendar.clock.dated else "period"
    cells = advice.coded(name)
    dates = [text[:10] if text[4:5] == "-" else text for text in cells.names]
    with advice.naming():
        clock = replace(calendar.clock, order=options.reading.date_order)
        found = clock.reading(dates, name).moments(dates)
    moments = np.append(found, np.nan).take(cells.codes)
    for row in np.flatnonzero(np.isnan(moments))[:1].tolist():
        raise advice.error(
            f"{advice.row_name(row)}: {name} is {cells.name_of(row)!r}; it must be "
            f"{calendar.clock.allowed}"
        )
    return moments.astype(np.intp)


def _after(starts: Indices, periods: Any, calendar: Calendar) -> Indices:
    """The moment so many `periods` after each of the `starts`."""
    if calendar.unit == "month":
        months = starts.astype("M8[D]").astype("M8[M]") + periods
        return np.asarray(months.astype("M8[D]"), np.intp)
    later: Indices = starts + periods * int(DAYS.get(calendar.unit, 1))
    return later


class _Sales:
    """The lines of the advised products, each with its place among their names."""

    def __init__(self, history: Table, options: Options, products: Codes) -> None:
        survey = (rows := options.read(history)).survey()
        self.calendar = calendar = read_calendar(survey, rows, options)
        tell_columns(rows, survey.sample, calendar, options.reading)
        listed_prices = rows.prices
        rows.clean(survey.orders, set(products.names), net=False)
        dates = calendar.places(rows)[rows.dates.codes]
        rows.table.report_rows(options.errors)
        if left_out := rows.counts(routine=True) + rows.counts(routine=False):
            rows.table.note(f"rows left out: {', '.join(left_out)}")
        owners = np.append(matched(rows.products.names, (), products.names), -1)[
            rows.products.codes
        ]
        if not (kept := rows.kept & (owners >= 0)).any():
            raise history.error(
                f"it has none of the advised products, such as {products.name_of(0)!r}"
            )
        self.products, self.moments = owners[kept], calendar.moments[dates[kept]]
        self.units = rows.sales[kept]
        self.paid = np.nan_to_num(rows.prices[kept])
        self.listed = listed_prices[kept]

    def owners(self, products: Indices, starts: Indices, ends: Indices) -> Indices:
        """For each line, the one of some spans of time that holds it, or −1. Each is a
        product's."""
        keys = (products.astype(np.int64) << 32) + starts
        order = np.argsort(keys)
        found = order[
            np.searchsorted(keys[order], (self.products << 32) + self.moments, "right") - 1
        ]
        inside = (starts[found] <= self.moments) & (self.moments < ends[found])
        inside &= products[found] == self.products
        return np.where(inside, found, -1)


def _summed(owners: Indices, values: Any, count: int) -> Floats:
    """An owner of −1 is none."""
    return np.bincount(owners + 1, np.nan_to_num(values), count + 1)[1:].astype(float)


class _Trial:
    """Each product from its first advice on: what it took, with leftovers at salvage."""

    def __init__(
        self, advice: Table, products: Codes, starts: Indices, end: int, sales: _Sales
    ) -> None:
        expected, held = numbers(advice, "expected_revenue"), has_status(advice, Status.HOLDOUT)
        priced = np.flatnonzero(
            (held | has_status(advice, Status.OK, Status.SOLD_OUT)) & (expected >= 0)
        )
        priced = priced[np.argsort(starts[priced], kind="stable")]
        first = priced[np.unique(products.codes[priced], return_index=True)[1]]
        styles = texts(advice, "group").otherwise(products).codes
        # What is expected of a later size may already show the effect of the advice.
        since = np.full(styles.max() + 1, starts.max())
        np.minimum.at(since, styles[first], starts[first])
        first = first[starts[first] == since[styles[first]]]
        arms = (products.codes[priced][held[priced] == x] for x in (0, 1))
        both = np.isin(products.codes, np.intersect1d(*arms))
        if both[first].any():
            warn(
                "the gain leaves out those held out in only some periods, "
                f"{among_products(advice.names(both & np.isin(np.arange(advice.size), first)))}"
            )
        self.rows = first = first[~both[first]]
        self.styles, self.held, self.expected = styles[first], held[first], expected[first]
        salvage = np.nan_to_num(numbers(advice, "salvage"))[first]
        self.outcomes = salvage * numbers(advice, "stock")[first]
        if len(first):
            owners = sales.owners(products.codes[first], starts[first], np.full(len(first), end))
            self.outcomes += _summed(
                owners, sales.units * (sales.paid - salvage[owners]), len(first)
            )

    def gain(self, among: Mask) -> list[float]:
        """With its interval, over the products `among` the advice's rows."""
        products = self.styles, self.expected, self.held, self.outcomes
        return _core.holdout_gain(tuple(x[among[self.rows]] for x in products))


def _pools(advice: Table, pool: Names | None) -> Codes:
    names = [x for x in advice.headers if x not in ADVICE] if pool is None else listed("pool", pool)
    if names and pool is None:
        note(f"the rows are by {', '.join(names)}; for others, give {option('pool')}")
    found = Codes(np.full(advice.size, -1), [])
    for place, name in enumerate(map(canonical, names)):
        own = advice.coded(name)
        own = Codes(np.where(own.codes < 0, len(own.names), own.codes), [*own.names, "(none)"])
        found = found.joined(own) if place else own
    return found.among(sorted({found.names[x] for x in np.unique(found.codes) if x >= 0}))


def compare(advice: Table, history: Table, options: Options, pool: Names | None) -> Reviewed:
    if "decision" in advice.headers:
        raise advice.error(
            "give review what advise wrote, without the decisions; a price that you changed shows "
            "as not posted"
        )
    for name in ("product", "price", "expected_sales"):
        advice.series(name)
    products = advice.coded("product")
    if not (named := products.codes >= 0).any():
        raise advice.error("it has no products")
    if not named.all():
        return compare(advice.taking(np.flatnonzero(named)), history, options, pool)
    sales = _Sales(history, options, products)
    calendar, starts = sales.calendar, _starts(advice, sales.calendar, options)
    _, places, counts = np.unique(
        (products.codes.astype(np.int64) << 32) + starts, return_inverse=True, return_counts=True
    )
    advice.refuse_products(counts[places] > 1, "in one row for each period; is a file given twice?")
    price = numbers(advice, "price")
    expected, low, high = (numbers(advice, f"expected_sales{x}") for x in ("", "_low", "_high"))
    check_statuses(advice)
    advice.report_rows("raise")

    # Advice holds for a period, or until the next.
    dates, whole = np.unique(starts), _after(starts, 1, calendar)
    ends = np.minimum(whole, np.append(dates[1:], whole.max())[np.searchsorted(dates, starts)])
    slack = _SLACK * (calendar.unit in ("week", "month") and calendar.spacing == "day")
    earlier = slack if calendar.spacing == "day" else DAYS[calendar.spacing] - 1
    first = calendar.moments[0] - earlier * calendar.clock.dated
    seen = (starts >= first) & (ends - 1 <= calendar.end + slack)
    said = calendar.clock.spelt
    span = f"the sales run from {said(calendar.moments[0])} to {said(calendar.end)}"
    if not seen.any():
        raise history.error(
            f"{span}, so they do not cover the {calendar.unit} from {said(dates[0])}"
        )
    if not seen.all():
        unseen = ", ".join(map(said, np.unique(starts[~seen])))
        warn(f"{span}, so the advice for {unseen} is left out")

    owners = sales.owners(products.codes, starts, ends)
    counted = seen & has_status(advice, Status.OK) & (price > 0)
    near = [np.abs(x - price[owners]) < HALF_CENT + _SAME * x for x in (sales.paid, sales.listed)]
    is_advised = near[0] | near[1]
    is_line = (sales.units >= 0) & (sales.paid > 0)
    units, revenue, lines, right = (
        _summed(owners, x, advice.size)
        for x in (sales.units, sales.units * sales.paid, is_line, is_line & is_advised)
    )
    expected = expected * (ends - starts) / (whole - starts)
    judged = (ends == whole) & (low <= high)
    sums = {
        "expected_sales": expected,
        "sales": units,
        "expected_revenue": expected * price,
        "revenue": revenue,
        "covered": judged & (low <= units.clip(0)) & (units <= high),
        "judged": judged,
        "posted": (lines > 0) & (2 * right >= lines),
        "sold": lines > 0,
    }
    pools = _pools(advice, pool)
    parts = [*(pools.codes == x for x in range(len(pools.names))), np.ones(advice.size, bool)]
    totals = {
        name: np.array([np.nansum(x[part & counted]) for part in parts], float)
        for name, x in sums.items()
    }
    with np.errstate(invalid="ignore"):
        totals |= {"coverage": totals.pop("covered") / totals.pop("judged")}
        totals |= {"posted": totals.pop("posted") / totals.pop("sold")}
    columns = {
        "pool": np.array([*pools.names, WHOLE_SHOP], object),
        "products": np.array([len(np.unique(products.codes[part & counted])) for part in parts]),
        **totals,
    }

    left = 0
    if has_status(advice, Status.HOLDOUT).any():
        later = texts(advice, "later_prices")
        season = _after(
            starts, 1 + np.array([*(len(x.split()) for x in later.names), 0])[later.codes], calendar
        ).max()
        if dates[0] < first:
            raise history.error(
                f"{span}; the gain needs all since the first advice, for {said(dates[0])}"
            )
        trial = _Trial(advice, products, starts, int(season), sales)
        gains = np.array([trial.gain(x) for x in parts]).T
        columns["gain"], columns["gain_low"], columns["gain_high"] = gains
        left = max(round((season - 1 - calendar.end) / DAYS.get(calendar.unit, 1)), 0)
    missed = np.flatnonzero(counted & (lines > 0) & ~sums["posted"].astype(bool))
    with np.errstate(all="ignore"):
        paid = revenue / units
    unposted = [(products.name_of(x), said(starts[x]), price[x], paid[x]) for x in missed.tolist()]
    periods = list(map(said, np.unique(starts[seen])))
    return Reviewed(
        frame_of(columns, advice.frame.implementation), calendar.unit, periods, unposted, left
    )
