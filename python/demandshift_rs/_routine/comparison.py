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
from .._base.options import Names, option
from .._core import HALF_CENT
from .._exports.calendar import Calendar
from .._exports.clock import DAYS
from .._exports.options import listed
from .._exports.sales import Sales, read_sales
from .._learning.options import Options
from .._report.verbs import WHOLE_SHOP, Reviewed
from .._stored.tables import pools_in_version_3
from .._tables.cells import Codes, Indices, Mask
from .._tables.columns import ADVICE, canonical
from .._tables.names import matched
from .._tables.sources import Opened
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


class _Sales:
    """The lines of the advised products, each with its place among their names."""

    def __init__(self, sales: Sales, products: Codes) -> None:
        lines = sales.lines
        owners = matched(lines.products.names, (), products.names)[lines.products.codes]
        if not (kept := owners >= 0).any():
            raise sales.error(
                f"it has none of the advised products, such as {products.name_of(0)!r}"
            )
        self.products, self.moments = owners[kept], lines.moments[lines.dates[kept]]
        self.units = lines.units[kept]
        self.paid = np.nan_to_num(lines.prices[kept])
        self.listed = lines.column("list_prices")[kept]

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


def _advised_pools(advice: Table) -> list[str]:
    """`advise` writes them between two of its own columns, so any other is the buyer's."""
    headers = list(advice.headers)
    if "lowest_recent_price" in headers:
        headers = headers[headers.index("lowest_recent_price") :]
    if "full_price_seen" in headers:
        return [x for x in headers[: headers.index("full_price_seen")] if x not in ADVICE]
    others = [x for x in headers if x not in ADVICE]
    return pools_in_version_3({x: float(np.mean(advice.coded(x).codes >= 0)) for x in others})


def _pools(advice: Table, pool: Names | None) -> Codes:
    names = _advised_pools(advice) if pool is None else listed("pool", pool)
    if names and pool is None:
        note(f"the rows are by {', '.join(names)}; for others, give {option('pool')}")
    found = Codes(np.full(advice.size, -1), [])
    for place, name in enumerate(map(canonical, names)):
        own = advice.coded(name)
        own = Codes(np.where(own.codes < 0, len(own.names), own.codes), [*own.names, "(none)"])
        found = found.joined(own) if place else own
    return found.among(sorted({found.names[x] for x in np.unique(found.codes) if x >= 0}))


def compare(advice: Table, history: Opened, options: Options, pool: Names | None) -> Reviewed:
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
    sold = read_sales(history, options.query(), stocked=products.names)
    sales, calendar = _Sales(sold, products), sold.calendar
    clock, starts = calendar.clock, _starts(advice, calendar, options)
    _, places, counts = np.unique(
        (products.codes.astype(np.int64) << 32) + starts, return_inverse=True, return_counts=True
    )
    advice.refuse_products(counts[places] > 1, "in one row for each period; is a file given twice?")
    price = numbers(advice, "price")
    expected, low, high = (numbers(advice, f"expected_sales{x}") for x in ("", "_low", "_high"))
    check_statuses(advice)
    advice.report_rows("raise")

    # Advice holds for a period, or until the next.
    dates, whole = np.unique(starts), clock.later(starts, 1)
    ends = np.minimum(whole, np.append(dates[1:], whole.max())[np.searchsorted(dates, starts)])
    slack = _SLACK if calendar.unit in ("week", "month") and clock.spacing == "day" else 0
    earlier = slack if clock.spacing == "day" else DAYS[clock.spacing] - 1
    first = calendar.moments[0] - earlier * calendar.clock.dated
    seen = (starts >= first) & (ends - 1 <= calendar.end + slack)
    said = calendar.clock.spelt
    span = f"the sales run from {said(calendar.moments[0])} to {said(calendar.end)}"
    if not seen.any():
        raise sold.error(f"{span}, so they do not cover the {calendar.unit} from {said(dates[0])}")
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
        periods_left = np.array([*(len(x.split()) for x in later.names), 0])[later.codes]
        season = clock.later(starts, 1 + periods_left).max()
        if dates[0] < first:
            raise sold.error(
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
