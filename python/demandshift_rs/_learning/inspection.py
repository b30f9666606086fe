"""How a history and a stock file were read, to check against the shop's own figures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._base.errors import quietly
from .._exports.audit import Audit
from .._exports.periods import bulk_orders
from .._exports.sales import Sales, read_sales
from .._exports.stock import Stock, read_stock
from .._report.words import Section, counted, money, share
from .._tables.sources import open_table
from .learning import Sample
from .options import AdviceOptions, Options
from .stock import Agreement, with_stocks_pools

_NAMED = 5
_PERIODS = 400
"""The most periods listed, from the end."""


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_NAMED]) + (", ..." if len(names) > _NAMED else "")


def _of_file(
    audit: Audit, warnings: Sequence[str] = (), more: Sequence[list[str]] = ()
) -> list[Section]:
    """With further `warnings`, and `more` rows that were left out later."""
    facts = [
        ["Layout", audit.layout],
        ["Rows", f"{audit.rows:,}, of which {audit.counted:,} count"],
    ]
    if audit.passed_over:
        facts.append(["Passed over", ", ".join(audit.passed_over)])
    facts += [["Doubt", warning] for warning in (*audit.warnings, *warnings)]
    left_out = [[why, rows.example, f"{rows.count:,}"] for why, rows in audit.left_out.items()]
    if audit.faults:
        left_out.append(["that cannot be read", str(audit.faults[0]), f"{audit.fault_count:,}"])
    return [
        Section(str(audit.name), [], facts),
        Section("Columns taken", ["Column", "For"], list(map(list, audit.taken.items()))),
        Section("Rows left out", ["Reason", "Example", "Rows"], [*left_out, *more], 1),
    ]


def _of_sales(sales: Sales, threads: int | None) -> tuple[list[Section], Section]:
    """What was read, and what each period came to."""
    lines, calendar = sales.lines, sales.calendar
    history = calendar.history(lines.export(calendar.moments), threads)
    bulk, example = bulk_orders(lines, history, calendar.clock)
    sections = []
    if sales.audit:
        more = [["of bulk orders", example, f"{len(bulk):,}"]] if len(bulk) else []
        sections = _of_file(
            replace(sales.audit, counted=sales.audit.counted - len(bulk)), more=more
        )
        sections[0].rows.insert(1, ["Read as", str(calendar)])

    periods, count = calendar.clock.periods(lines.moments)[lines.dates], len(calendar.cover)
    units, prices = lines.units.copy(), np.nan_to_num(lines.prices)
    units[bulk] = 0
    sold, returned = units.clip(0), -units.clip(None, 0)
    sums = [
        np.bincount(periods, x, count) for x in (sold, sold * prices, returned, returned * prices)
    ]
    labels = [*calendar.labels(0, 0), "All"]
    covers = [*(share(min(x, 1)) for x in calendar.cover), ""]
    totals = [np.append(x, x.sum()) for x in sums]
    listed = [
        [label, cover, f"{sold:,.0f}", money(revenue), f"{back:z,.0f}", money(refunded + 0)]
        for label, cover, sold, revenue, back, refunded in zip(labels, covers, *totals, strict=True)
    ]
    headers = [calendar.unit.capitalize(), "Covered", "Units", "Revenue", "Returned", "Refunded"]
    return sections, Section(
        "Units and revenue, after discounts", headers, listed[-_PERIODS - 1 :], 5
    )


def _of_stock(stock: Stock, sold: Sequence[str], agreement: Agreement) -> list[Section]:
    """With the products that it has and that were not `sold`, and the reverse."""
    places = stock.places_in(sold)
    lacking = {
        "In both": [sold[x] for x in places[places >= 0].tolist()],
        "Only in the stock file": [x for x in stock.products.each()[places < 0] if x],
        "Only in the history": [sold[x] for x in np.setdiff1d(np.arange(len(sold)), places)],
    }
    rows = [[where, counted(len(x), "product"), _some(x)] for where, x in lacking.items()]
    return [*_of_file(stock.audit, agreement.warnings), Section("Products", [], rows)]


def sections_of(
    sales: Sales, stock: Stock | None, agreement: Agreement, threads: int | None
) -> list[Section]:
    read, periods = _of_sales(sales, threads)
    return [*read, *(_of_stock(stock, sales.names, agreement) if stock else ()), periods]


def inspect(history: Any, stock: Any, **given: Any) -> list[Section]:
    """The verb behind `demandshift inspect`. It takes the options of `advise`."""
    terms, options = AdviceOptions.take(given), Options.of(given | {"errors": "flag"})
    counted, agreement = None, Agreement()
    with quietly():
        if stock is not None:
            of_stock = terms.query(options)
            counted = read_stock(open_table(stock, None, of_stock.wanted), of_stock, {})
        query = options.query(
            required=[x for x in options.pool if not (counted and counted.has(x))]
        )
        sales = read_sales(
            query.open(history), query, stocked=counted.products.names if counted else ()
        )
        if counted and any(counted.prices.sources.values()):
            lacking = [x for x in options.pool if x not in sales.labels]
            model = Sample.of(with_stocks_pools(sales, counted, lacking), options).learn()
            sold_as = np.array([*sales.names, None], object)[counted.places_in(sales.names)]
            agreement = Agreement.of(counted, sold_as.tolist(), model)
    return sections_of(sales, counted, agreement, options.threads)
