"""A model's catalogue and forecasts, as frames."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import narwhals as nw
import numpy as np

from .. import _core
from .._base.arguments import Floats
from .._base.frames import frame_of, series
from .._exports.periods import read_future
from .._exports.sales import labels_of
from .._tables.catalogue import option_cells
from .._tables.cells import Codes, distinct_rows, read_series
from .._tables.columns import CURVE, TIMING, scenario_of
from .._tables.names import matched
from .._tables.table import Table
from .learning import Learnt, Listing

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
    return frame_of(columns, model.shared.backend)


def forecast_of(model: Learnt, future: Any) -> Any:
    table, options, calendar = (
        Table(future, "the future"),
        model.shared.options,
        model.shared.calendar,
    )
    rows, clock = (
        read_future(table, calendar.clock, options.reading, options.controls),
        calendar.clock,
    )
    products, names, periods = rows.products.codes, rows.products.names, clock.periods(rows.moments)

    # A product with no history is launched in its first row, at its full price or else its highest.
    order = np.lexsort((-rows.prices, periods, products))
    first = order[np.unique(products[order], return_index=True)[1]]
    full_price = np.full(len(names), np.nan)
    np.fmax.at(full_price, products, rows.prices)
    if "full_price" in table.headers:
        np.fmax.at(full_price, products, read_series(table.series("full_price"), "number").values)
    places = matched(names, (), model.names)
    labels = labels_of(table, rows.products, options.pool) if (places < 0).any() else {}
    pools = {pool: list(map(labels.get(pool, {}).get, names)) for pool in options.pool}
    listing = replace(
        model.listing(places, pools),
        launch=(periods[first] - len(calendar.cover)).clip(0).astype(float),
        opening_price=rows.prices[first],
        full_price=full_price,
    )
    controls = np.reshape(rows.controls, (len(rows.controls), table.size)).T
    asked = [
        _core.Column(np.array(x, float), True) for x in (products, periods, rows.prices, controls)
    ]
    results = model.shared.shop.forecast(model.listed(listing), asked, options.threads)
    if clock.dated and clock.every == "day":
        trades = np.array(calendar.weekdays)[rows.moments % 7]
        results = {name: values * trades for name, values in results.items()}
    frame = nw.from_native(future, eager_only=True)
    added = (series(name, values, frame.implementation) for name, values in results.items())
    return frame.with_columns(added).to_native()
