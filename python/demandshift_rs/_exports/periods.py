"""Tables with one row for each product and period: those of `fit`, `reprice` and a forecast."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._base.arguments import Floats
from .._base.errors import note, refuse_listed, warn
from .._base.frames import frame_of
from .._base.options import option
from .._tables.cells import Codes, Indices, coded
from .._tables.columns import canonical
from .._tables.sources import Frame
from .._tables.table import Table
from .calendar import WHOLE, Calendar
from .clock import Clock, counts_periods
from .dates import readings
from .headers import Columns, choose
from .lines import Lines
from .options import Reading
from .parsing import parsed_whole
from .query import Query
from .rows import Rows
from .sales import read_sales


def bulk_orders(lines: Lines, history: _core.History, clock: Clock) -> tuple[Indices, str]:
    """The `lines` that the engine left out of their `history`, and the largest of them in words."""
    if not len(bulk := np.array(history.bulk, np.intp)):
        return bulk, ""
    largest = bulk[lines.units[bulk].argmax()]
    day = clock.spelt(lines.moments[lines.dates[largest]])
    return bulk, f"{lines.units[largest]:,.0f} units of {lines.products.name_of(largest)} on {day}"


def tell_summing(lines: Lines, history: _core.History, clock: Clock) -> None:
    """What became of odd lines when they were summed into periods."""
    bulk, example = bulk_orders(lines, history, clock)
    if len(bulk):
        warn(f"rows left out: {len(bulk):,} of bulk orders, such as {example}")
    if history.cancelled:
        note(f"returns that undo a sale, which is left out too: {history.cancelled:,}")
    if history.off_shelf:
        note(f"bulk or special prices counted at the shelf price: {history.off_shelf:,}")


def _records(
    lines: Lines, units: Codes, calendar: Calendar, net: bool, threads: int | None
) -> dict[str, NDArray[Any]]:
    history = calendar.history(lines.export(calendar.moments, units), threads, net=net)
    tell_summing(lines, history, calendar.clock)
    records = history.records()
    return records | {"cover": calendar.cover[records["period"]]}


def _table(like: Table, columns: dict[str, NDArray[Any]]) -> Table:
    table = Table(frame_of(columns, like.frame.implementation), like.name)
    table.has_row_numbers = False
    return table


def season_so_far(
    lines: Lines, calendar: Calendar, products: Collection[str], like: Table, threads: int | None
) -> Table:
    """The sales table, of the kind of another. Returns go back into stock, and part of a period is
    a lower bound."""
    if calendar.clock.lines:
        own = lines.of_products(products)
        if others := lines.size - own.size:
            like.warn(f"rows left out: {others:,} of other products")
        lines = own
    records = _records(lines, lines.products, calendar, True, threads)
    if len(calendar.cover) and calendar.cover[-1] < 0.5:
        like.warn(
            f"it ends early in period {len(calendar.cover)}, whose other days are not planned for"
        )
    columns = {
        "product": Codes(records["product"], lines.products.names).each(),
        "period": records["period"] + (1 if calendar.clock.dated else calendar.clock.origin),
        "price": np.nan_to_num(records["price"]),
        "sales": records["sales"],
        "sold_out": records["sold_out"] | (records["cover"] < WHOLE),
    }
    return _table(like, columns)


def product_keys(empty: Table, query: Query) -> list[str]:
    """The columns that name the products."""
    return query.columns_of(empty).keys


def is_sales_table(empty: Table, query: Query) -> bool:
    """Whether its periods are numbered, so that each product can be read without the others."""
    reading = query.reading
    is_numbered = query.columns_of(empty).time == "period"
    return is_numbered and reading.rows != "lines" and not (reading.start or reading.tax)


def as_sales_table(table: Table, query: Query) -> Table | None:
    """`table` under our own headers, if it has one row for each product and period already."""
    columns = query.columns_of(table)
    if not is_sales_table(table, query) or columns.is_total:
        return None
    rows = parsed_whole(table.again(), columns)
    is_keyed = len(columns.keys) == 1
    spelt = coded(table.flat(columns.keys[0]), strip=False) if is_keyed else rows.products
    if repeats := rows.repeats(rows.kept, spelt):
        table.warn("a product has several rows for one period, so they are summed")
    if repeats or not is_keyed or (table.size and not counts_periods(rows.dates.names, columns)):
        return None
    for role, (name,) in columns.roles().items():
        table.headers[role] = table.headers.pop(name)
    return table


def _with_categories(products: Codes, categories: Sequence[Codes]) -> Codes:
    """Each row's product and categories, as one."""
    for category in categories:
        products = products.joined(category)
    return products


def _has_gaps(rows: Rows) -> bool:
    """Whether products lack a row for many of the dates between their first and their last."""
    densities, products = [], rows.products.codes[rows.kept]
    for order in (0, 1):
        found = np.array([readings(text)[order] for text in rows.dates.names], float)
        if len(distinct := np.unique(found)) > 1 and not np.isnan(found).any():
            days = found[rows.dates.codes[rows.kept]]
            first, last = np.full((2, len(rows.products.names)), np.nan)
            np.fmin.at(first, products, days)
            np.fmax.at(last, products, days)
            densities.append(len(days) / np.nansum((last - first) / np.diff(distinct).min() + 1))
    return max(densities, default=1) < 0.8


def _are_periods(rows: Rows, categories: Sequence[str]) -> bool:
    """Whether each row is all that its product sold in some period, and is no order line."""
    columns, kept, texts = rows.columns, rows.kept, rows.dates.names
    numbered = counts_periods(texts, columns)
    if not kept.any() or not (numbered or any(readings(text) != (None, None) for text in texts)):
        return True
    if columns.order:
        return False
    # The number of a month, or of a week beside a year, comes round again.
    if columns.year or (
        numbered and (columns.time in ("month", "day") or "year" in rows.table.headers)
    ):
        return True
    units = _with_categories(rows.products, [rows.table.coded(name) for name in categories])
    pairs, group, counts = np.unique(
        rows.pairs(kept, units), return_inverse=True, return_counts=True
    )
    sales, prices = rows.sales[kept], rows.prices[kept]
    if len(pairs) == len(sales):
        return numbered or not ((sales == 1).any() and (sales != 0).all() and _has_gaps(rows))
    # Lines come in any number, and mostly at their period's one price. Seasons or stores that share
    # a label come evenly, each at its own; and a date of launch is the same in every row.
    one = np.zeros(len(pairs))
    one[group] = prices
    own_prices = np.mean(prices != one[group]) > 0.3 * np.mean(counts[group] > 1)
    is_constant = len(np.unique(pairs >> 32)) == len(pairs)
    return bool(own_prices and (is_constant or np.ptp(counts) <= 1))


def _summed_to_fit(table: Table, query: Query, threads: int | None) -> Table:
    """The whole periods. A category that runs side by side, as stores do, keeps its own rows."""
    sales = read_sales(Frame(table), query)
    lines, levels = sales.lines, list(sales.lines.categories.values())

    def days_of(units: Codes) -> int:
        return len(np.unique(units.codes.astype(np.int64) << 32 | lines.dates))

    days = days_of(lines.products)
    parallel = [x for x in levels if days_of(lines.products.joined(x)) > days]
    units = _with_categories(lines.products, parallel)
    numbers = {f"#{k}": level.codes.astype(float) for k, level in enumerate(levels)}
    lines = replace(lines, controls={**lines.controls, **numbers})
    records = _records(lines, units, sales.calendar, False, threads)
    owners = np.zeros(len(units.names), np.intp)
    owners[units.codes] = lines.products.codes
    values = records["controls"].reshape(len(records["sales"]), len(lines.controls)).T
    columns = {
        "product": Codes(owners[records["product"]], lines.products.names).each(),
        "price": records["price"],
        "sales": records["sales"] / np.maximum(records["cover"], WHOLE),
        "sold_out": records["sold_out"],
        **dict(zip(query.controls, values, strict=False)),
    }
    of_levels = values[len(query.controls) :]
    for name, level, means in zip(query.categories, levels, of_levels, strict=True):
        columns[name] = Codes(means.round().astype(np.intp), level.names).each()
    return _table(table, {name: x[records["cover"] >= WHOLE] for name, x in columns.items()})


@dataclass(frozen=True)
class Periods:
    """A table in which each row is a period, and the names of its columns."""

    table: Table
    keys: list[str]
    money: str
    is_total: bool
    """Whether `money` is a row's total, and not a unit's price."""
    sales: str
    sold_out: str | None

    @classmethod
    def of(cls, table: Table, x: Columns) -> Periods:
        return cls(table, x.keys, x.money, x.is_total, x.sales or "", x.sold_out)


def needs_no_calendar(empty: Table, query: Query) -> bool:
    """Whether `fit` can read each product without the others."""
    columns = query.columns_of(empty)
    is_plain = columns.time in (None, "period") and not columns.order and not columns.across
    return is_plain and query.reading.rows != "lines"


def periods_to_fit(table: Table, query: Query, threads: int | None) -> Periods:
    for name in (*query.controls, *query.categories):
        table.series(name)
    columns, reading = query.columns_of(table), query.reading
    timing = reading.every, reading.date, reading.period, reading.start
    asked = any(timing) or reading.rows in ("lines", "totals")
    if columns.time is None and not columns.across:
        if asked or (columns.order and columns.order != "invoice"):
            raise table.error(
                f"to sum order lines into periods, name their dates with {option('date')}; "
                f"if each row is a whole period, say periods with {option('rows')}"
            )
        return Periods.of(table, columns)
    if not asked:
        rows = parsed_whole(table.again(), columns, query.controls)
        if _are_periods(rows, query.categories):
            table.note(f"each row is taken as one period; to sum them, give {option('every')}")
            return Periods.of(rows.table, rows.columns)
        if not (columns.order or rows.timed):
            table.warn(
                f"rows are summed by period; if each is one, say periods with {option('rows')}"
            )
    table = _summed_to_fit(table, query, threads)
    others = [*query.controls, *query.categories]
    return Periods.of(table, choose(table.frame.columns, Reading(), others, needs=()))


@dataclass(frozen=True)
class Future:
    """The rows of a table to forecast."""

    products: Codes
    moments: Indices
    prices: Floats
    controls: list[Floats]


def read_future(table: Table, clock: Clock, reading: Reading, controls: Sequence[str]) -> Future:
    """Its columns are those of the history that was read so, or else have the usual headers."""

    def is_present(names: Any) -> bool:
        names = [names] if isinstance(names, str) else names
        return all(canonical(name) in table.headers for name in names)

    named = {x: getattr(reading, x) for x in ("product", "date", "period", "price")}
    reading = Reading(**{x: name for x, name in named.items() if name and is_present(name)})
    with table.naming():
        headers, numbered = table.frame.columns, not clock.dated
        columns = choose(headers, reading, controls, needs=("date",), periods_first=numbered)
    if columns.is_total:
        raise table.missing("price")
    if columns.across:
        raise table.missing("date")
    kept = {x: getattr(columns, x) for x in ("keys", "time", "numbered", "money", "year", "order")}
    rows = parsed_whole(table, Columns(sales=None, is_total=False, **kept), controls)
    with table.naming():
        clock = clock.reading(rows.dates.names, str(columns.time))
    moments = np.append(clock.moments(rows.dates.names), np.nan)[rows.dates.codes]
    rows.kept[:] = table.valid
    rows.refuse(rows.products.codes < 0, columns.keys[0], "a name")
    rows.refuse(np.isnan(moments), str(columns.time), clock.allowed)
    rows.refuse(~(rows.prices > 0), columns.money, "a number above 0")
    refuse_listed(table.listed_faults())
    return Future(rows.products, moments.astype(np.intp), rows.prices, [*rows.controls.values()])
