"""A model's catalogue and forecasts, as frames."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import narwhals as nw
import numpy as np

from .. import _core
from .._base.errors import among_products, refuse_listed, warn
from .._base.frames import frame_of, series
from .._history.dates import decide_order
from .._history.headers import choose
from .._history.rows import Rows
from .._tables.catalogue import option_cells
from .._tables.columns import CURVE, TIMING, canonical, scenario_of
from .._tables.table import Table
from .learning import Learnt

_SEASON = 8
"""A catalogue's curves have the mean level of so many periods, unless its season is given."""
_STATED = [
    "alpha",
    "beta",
    "elasticity",
    "elasticity_se",
    "own_share",
    "dispersion",
    "mean_price",
    "lowest_price",
    "highest_price",
    "rows",
]


def prior_columns(shop: _core.Shop) -> dict[str, float]:
    """The scenarios: a fall, then a rise."""
    columns: dict[str, float] = {}
    for k, (hazard, size) in enumerate(zip(shop.hazards, shop.sizes, strict=True), 1):
        columns |= {f"probability_{k}": hazard / sum(shop.hazards), f"size_{k}": size}
    return columns


def is_of_demand(name: str) -> bool:
    """Whether a column describes demand, and not one season's stock and rules."""
    return name in (*CURVE, *TIMING, "traffic", "dispersion") or scenario_of(name) is not None


def _spaced(numbers: Any) -> str:
    return " ".join(map(repr, numbers))


def catalogue_of(model: Learnt, only: Callable[[str], bool] = lambda name: True) -> Any:
    """With `only` those of the columns that the user gave."""
    shop, options = model.shared.shop, model.shared.options
    given, every = options.columns, np.arange(len(model.names))
    periods = np.full(len(every), float(given.get("periods", _SEASON)))
    stated = model.native.state(every, periods, options.at)
    sold = np.flatnonzero(~np.isnan(stated["alpha"]))
    columns: dict[str, Any] = {
        "product": np.array(model.names, object)[sold],
        "family": np.array(stated["family"], object)[sold],
        **{name: stated[name][sold] for name in _STATED},
    }
    columns["rows"] = columns["rows"].astype(np.int64)
    constants: dict[str, Any] = {}
    if not given.keys() & TIMING.keys():
        constants["hazard"] = sum(shop.hazards)
    if all(scenario_of(name) is None for name in given):
        constants |= prior_columns(shop)
    calendar = model.shared.calendar
    weekly = calendar.clock.every == "day" and not all(calendar.weekdays)
    if shop.cycle or weekly:
        # Products share their seasons, so few lists are distinct.
        length = max(shop.cycle, 7 * weekly, int(given.get("periods", 0)))
        traffic = model.native.traffic(sold, length) * (calendar.ahead(length) if weekly else 1)
        lists, which = np.unique(traffic, axis=0, return_inverse=True)
        columns["traffic"] = np.array([_spaced(x) for x in lists.round(6).tolist()], object)[
            which.ravel()
        ]
        constants["traffic_repeats"] = True
    for name, value in given.items():
        if only(name) and name != "elasticity" and (name != "beta" or "alpha" in given):
            cells = option_cells(name, value)
            level = cells.levels[0] if cells.levels else cells.values[0]
            constants[name] = _spaced(level) if isinstance(level, tuple) else level
    columns |= {name: np.full(len(sold), value) for name, value in constants.items()}
    return frame_of(columns, model.backend)


def forecast_of(model: Learnt, future: Any) -> Any:
    table, options, clock = (
        Table(future, "the future"),
        model.shared.options,
        model.shared.calendar.clock,
    )

    def present(names: Any) -> bool:
        return all(
            canonical(x) in table.headers for x in ([names] if isinstance(names, str) else names)
        )

    named = {x: getattr(options.reading, x) for x in ("product", "date", "period", "price")}
    reading = type(options.reading)(
        **{x: name for x, name in named.items() if name and present(name)}
    )
    with table.naming():
        columns = choose(
            table.frame.columns,
            reading,
            options.controls,
            needs=("date",),
            periods_first=not clock.dated,
        )
    if columns.is_total:
        raise table.missing("price")
    rows = Rows(table, replace(columns, sales=None, sold_out=None, discount=None), options.controls)
    if clock.dated and clock.order is None:
        with table.naming():
            clock = replace(clock, order=decide_order(rows.dates.names, str(columns.time), None))
    moments = np.append(clock.moments(rows.dates.names), np.nan)[rows.dates.codes]
    rows.kept[:] = table.valid
    rows.refuse(np.isnan(moments), str(columns.time), clock.allowed)
    rows.refuse(~(rows.prices > 0), columns.money, "a number above 0")
    refuse_listed(table.listed_faults())

    products = rows.products.among(model.names).codes.astype(np.int64)
    if strangers := sorted(set(rows.products.names) - set(model.names)):
        warn(f"there is no history, and so no forecast, {among_products(strangers)}")
    results = model.native.forecast(
        products=products,
        periods=clock.periods(moments.astype(np.intp)).astype(np.int64),
        prices=np.require(rows.prices, requirements=["C", "A"]),
        controls=[np.require(values, requirements=["C", "A"]) for values in rows.controls],
        threads=options.threads,
    )
    if clock.dated and clock.every == "day":
        trades = np.array(model.shared.calendar.weekdays)[moments.astype(np.intp) % 7]
        results = {name: values * trades for name, values in results.items()}
    frame = nw.from_native(future, eager_only=True)
    added = (series(name, values, frame.implementation) for name, values in results.items())
    return frame.with_columns(added).to_native()
