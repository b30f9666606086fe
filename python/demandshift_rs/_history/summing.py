"""An export as one row for each product and period, which is what `fit` and `reprice` work on."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.arguments import Errors
from .._base.frames import frame_of
from .._tables.cells import Codes
from .._tables.table import Table
from .calendar import WHOLE, Calendar
from .clock import counts_periods
from .dates import readings
from .notes import tell_columns, tell_left_out
from .options import Reading
from .repairs import mended
from .rows import Rows
from .survey import Orders, Survey


@dataclass(frozen=True)
class Overview:
    """What the parts of an export must agree on."""

    calendar: Calendar
    orders: Orders

    @classmethod
    def of(cls, survey: Survey, sample: Rows, reading: Reading) -> Overview:
        with sample.table.naming():
            calendar = Calendar.of(survey, sample, reading)
        if not calendar.clock.dated:
            # Where periods are numbered, the user has said what each sold.
            calendar = replace(calendar, cover=np.ones(len(calendar.cover)))
        tell_columns(sample, survey.sample, calendar, reading)
        return cls(calendar, survey.orders)


def _records(
    rows: Rows, units: Codes, calendar: Calendar, net: bool, errors: Errors, threads: int | None
) -> dict[str, NDArray[Any]]:
    places = calendar.places(rows)
    rows.table.report_rows(errors)
    history = calendar.history(rows.export(units, places), threads, net=net)
    tell_left_out(rows, history, net)
    records = history.records()
    return records | {"cover": calendar.cover[records["period"]]}


def _table(rows: Rows, columns: dict[str, NDArray[Any]]) -> Table:
    table = Table(frame_of(columns, rows.table.frame.implementation), rows.table.name)
    table.has_row_numbers = False
    return table


def season_so_far(
    rows: Rows, overview: Overview, products: Collection[str], errors: Errors, threads: int | None
) -> Table:
    """The sales table. Returns go back into stock, and part of a period is a lower bound."""
    calendar = overview.calendar
    rows.clean(overview.orders, products, net=True)
    if calendar.lines:
        rows.drop(rows.products.where(lambda name: name not in products), "of other products")
    records = _records(rows, rows.products, calendar, True, errors, threads)
    if len(calendar.cover) and calendar.cover[-1] < 0.5:
        doubt = (
            f"it ends early in period {len(calendar.cover)}, whose other days are not planned for"
        )
        rows.table.warn(doubt)
    columns = {
        "product": Codes(records["product"], rows.products.names).each(),
        "period": records["period"] + (1 if calendar.clock.dated else calendar.clock.origin),
        "price": np.nan_to_num(records["price"]),
        "sales": records["sales"],
        "sold_out": records["sold_out"] | (records["cover"] < WHOLE),
    }
    return _table(rows, columns)


def _with_categories(rows: Rows, categories: Sequence[Codes]) -> Codes:
    """Each row's product and categories, as one."""
    units = rows.products
    for category in categories:
        units = units.joined(category)
    return units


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


def are_periods(rows: Rows, categories: Sequence[str]) -> bool:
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
    units = _with_categories(rows, [rows.table.coded(name) for name in categories])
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


def periods_to_fit(
    rows: Rows,
    reading: Reading,
    controls: Sequence[str],
    categories: Sequence[str],
    errors: Errors,
    threads: int | None,
) -> Table:
    """The whole periods. A category that runs side by side, as stores do, keeps its own rows."""
    overview = Overview.of(mended(rows).survey(), rows, reading)
    rows.clean(overview.orders, (), net=False)
    levels = [rows.table.coded(name) for name in categories]
    for name, level in zip(categories, levels, strict=True):
        rows.drop(level.codes < 0, f"with no {name}")
    days = len(np.unique(rows.pairs(rows.kept, rows.products)))
    parallel = [
        x for x in levels if len(np.unique(rows.pairs(rows.kept, rows.products.joined(x)))) > days
    ]
    units = _with_categories(rows, parallel)
    rows.controls += [level.codes.astype(float) for level in levels]
    records = _records(rows, units, overview.calendar, False, errors, threads)
    owners = np.zeros(len(units.names), np.intp)
    owners[units.codes[rows.kept]] = rows.products.codes[rows.kept]
    values = records["controls"].reshape(len(records["sales"]), len(rows.controls)).T
    columns = {
        "product": Codes(owners[records["product"]], rows.products.names).each(),
        "price": records["price"],
        "sales": records["sales"] / np.maximum(records["cover"], WHOLE),
        "sold_out": records["sold_out"],
        **dict(zip(controls, values, strict=False)),
    }
    for name, level, means in zip(categories, levels, values[len(controls) :], strict=True):
        columns[name] = Codes(means.round().astype(np.intp), level.names).each()
    return _table(rows, {name: x[records["cover"] >= WHOLE] for name, x in columns.items()})
