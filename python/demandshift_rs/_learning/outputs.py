"""A model's catalogue and forecasts, as frames."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import narwhals as nw
import numpy as np

from .. import _core
from .._base.arguments import Floats
from .._base.errors import refuse_listed
from .._base.frames import frame_of, series
from .._history.headers import Columns, choose
from .._history.rows import Rows
from .._tables.catalogue import option_cells
from .._tables.cells import Codes, distinct_rows, read_series
from .._tables.columns import CURVE, TIMING, canonical, scenario_of
from .._tables.table import Table
from .learning import Learnt, Listing, native

_SEASON = 8
"""A catalogue's curves have the mean level of so many periods, unless its season is given."""
_STATED = [
    *("family", "alpha", "beta", "elasticity", "elasticity_se", "own_share", "dispersion"),
    *("mean_price", "lowest_price", "highest_price", "rows"),
]


def statements(model: Learnt, listing: Listing, periods: Floats) -> dict[str, Any]:
    """The engine's `Statement` of each listed product."""
    shared, seasons = model.shared, _core.Column(periods, True)
    stated = shared.shop.state(model.listed(listing), seasons, shared.options.threads)
    names, codes = stated["family"]["names"], np.nan_to_num(stated["family"]["codes"], nan=1)
    return {**stated["figures"], "family": np.array(names, object)[codes.astype(np.intp)]}


def prior_columns(shop: _core.Shop) -> dict[str, float]:
    """The hazard, and the scenarios: a fall, then a rise."""
    columns = {"hazard": sum(hazard for hazard, _ in shop.jumps)}
    for k, (hazard, size) in enumerate(shop.jumps, 1):
        columns |= {f"probability_{k}": hazard / columns["hazard"], f"size_{k}": size}
    return columns


def is_of_demand(name: str) -> bool:
    """Whether a column describes demand, and not one season's stock and rules."""
    of_demand = (*CURVE, *TIMING, "elasticity", "traffic", "traffic_repeats", "dispersion")
    return name in of_demand or scenario_of(name) is not None


def spaced(numbers: Any) -> str:
    return " ".join(map(repr, numbers))


def plain_option(name: str, value: Any) -> float | str:
    """An option's value as a cell would hold it."""
    cells = option_cells(name, value)
    level = cells.levels[0] if cells.levels else float(cells.values[0])
    return spaced(level) if isinstance(level, tuple) else level


def catalogue_of(model: Learnt, only: Callable[[str], bool] = lambda name: True) -> Any:
    """With `only` those of the columns that the user gave."""
    shop, calendar, given = model.shared.shop, model.shared.calendar, model.shared.options.columns
    listing = model.listing()
    stated = statements(
        model, listing, np.full(len(model.names), float(given.get("periods", _SEASON)))
    )
    sold = np.flatnonzero(stated["mean_sales"] > 0)
    columns = {"product": np.array(model.names, object)[sold]}
    columns |= {name: stated[name][sold] for name in _STATED}
    columns["rows"] = columns["rows"].astype(np.int64)
    constants: dict[str, Any] = prior_columns(shop)
    if given.keys() & TIMING.keys():
        del constants["hazard"]
    if any(scenario_of(name) is not None for name in given):
        constants = {name: x for name, x in constants.items() if scenario_of(name) is None}
    weekly = calendar.clock.every == "day" and not all(calendar.weekdays)
    if (shop.cycle or weekly) and "traffic" not in given:
        # A year of days is cut to whole weeks, so that it can repeat.
        year = shop.cycle - shop.cycle % 7 * (calendar.clock.every == "day")
        length = max(year, 7 * weekly, int(given.get("periods", 0)))
        traffic = np.ones((len(sold), length)) * (calendar.ahead(length) if weekly else 1)
        if shop.cycle:
            traffic *= shop.traffic(model.listed(listing, sold), length)
        # Products share their seasons, so few lists are distinct.
        lists, which = distinct_rows(traffic)
        columns["traffic"] = Codes(which, [*map(spaced, lists.round(6).tolist())]).each()
        constants["traffic_repeats"] = True
    for name, value in given.items():
        if only(name) and name != "elasticity" and (name != "beta" or "alpha" in given):
            constants[name] = plain_option(name, value)
    columns |= {name: np.full(len(sold), value) for name, value in constants.items()}
    return frame_of(columns, model.backend)


def forecast_of(model: Learnt, future: Any) -> Any:
    table = Table(future, "the future")
    options = model.shared.options
    calendar = model.shared.calendar

    def present(names: Any) -> bool:
        return all(
            canonical(x) in table.headers for x in ([names] if isinstance(names, str) else names)
        )

    named = {x: getattr(options.reading, x) for x in ("product", "date", "period", "price")}
    reading = type(options.reading)(
        **{x: name for x, name in named.items() if name and present(name)}
    )
    with table.naming():
        numbered, headers, others = not calendar.clock.dated, table.frame.columns, options.controls
        columns = choose(headers, reading, others, needs=("date",), periods_first=numbered)
    if columns.is_total:
        raise table.missing("price")
    if columns.across:
        raise table.missing("date")
    kept = {x: getattr(columns, x) for x in ("keys", "time", "numbered", "money", "year", "order")}
    rows = Rows(table, Columns(sales=None, is_total=False, **kept), options.controls)
    with table.naming():
        clock = calendar.clock.reading(rows.dates.names, str(columns.time))
    moments = np.append(clock.moments(rows.dates.names), np.nan)[rows.dates.codes]
    rows.kept[:] = table.valid
    rows.refuse(rows.products.codes < 0, columns.keys[0], "a name")
    rows.refuse(np.isnan(moments), str(columns.time), clock.allowed)
    rows.refuse(~(rows.prices > 0), columns.money, "a number above 0")
    refuse_listed(table.listed_faults())

    # A product with no history is launched in its first row, at its full price or else its highest.
    products, periods = rows.products.codes, clock.periods(moments.astype(np.intp))
    listing = model.listing(rows.products, table)
    order = np.lexsort((-rows.prices, periods, products))
    first = order[np.unique(products[order], return_index=True)[1]]
    listing["launch"] = (periods[first] - len(calendar.cover)).clip(0) * 1.0
    listing["opening_price"] = rows.prices[first]
    np.fmax.at(listing["full_price"], products, rows.prices)
    if "full_price" in table.headers:
        full = read_series(table.series("full_price"), "number").values
        np.fmax.at(listing["full_price"], products, full)
    controls = np.reshape(rows.controls, (len(rows.controls), table.size)).T
    asked = native(
        {"rows": products, "periods": periods, "prices": rows.prices, "controls": controls}
    )
    results = model.shared.shop.forecast(model.listed(listing), [*asked.values()], options.threads)
    if clock.dated and clock.every == "day":
        trades = np.array(calendar.weekdays)[moments.astype(np.intp) % 7]
        results = {name: values * trades for name, values in results.items()}
    frame = nw.from_native(future, eager_only=True)
    added = (series(name, values, frame.implementation) for name, values in results.items())
    return frame.with_columns(added).to_native()
