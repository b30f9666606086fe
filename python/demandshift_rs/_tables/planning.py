"""The prices and summary tables."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arguments import Errors, Floats
from .._errors import among_products, warn
from .._labels import Status
from .._plan import Plan
from .._regret import regret_for
from .._solve import solve_for
from .catalogue import Batch, Catalogue
from .cells import Indices, Mask

PATHS = {"price": "prices", "sales": "sales", "stock": "stock"}
"""The prices table's columns, and the plan's array for each."""
SUMMARY: dict[str, type] = {
    "status": str,
    "rho": float,
    "price_direction": str,
    "expected_revenue": float,
    "gain_over_fixed_price": float,
    "gain_over_reacting": float,
    "gap": float,
    "cost_of_rules": float,
    "regret": float,
    "rationed": bool,
}
EXTRAPOLATED = "prices are far outside the range seen"
FAR = 1.25
"""A price is far outside the range seen if it is beyond it by this factor."""


@dataclass(frozen=True)
class Planned:
    prices: Any
    summary: Any
    extrapolated: list[str]
    """The products priced far outside the range seen."""
    plans: list[Plan]
    """One for each shape of product."""


def _plan(catalogue: Catalogue, batch: Batch, wanted: list[str], threads: int | None) -> Plan:
    if catalogue.unknown is None:
        return solve_for(batch.problem, batch.rules, wanted, threads, "flag")
    return regret_for(batch.problem, catalogue.unknown, wanted, threads, "flag")


def extrapolates(catalogue: Catalogue, rows: Indices, prices: Floats, sell: Mask) -> Mask | bool:
    """Whether any of each row's `prices` that is to `sell` is far outside the range seen."""
    low, high = catalogue.get("lowest_price", rows), catalogue.get("highest_price", rows)
    if low is None or high is None:
        return False
    outside = (prices * FAR < low[:, None]) | (prices > FAR * high[:, None])
    mask: Mask = (outside & sell).any(axis=1)
    return mask


def _prices(catalogue: Catalogue, plans: Sequence[tuple[Indices, Plan]]) -> Any:
    table = catalogue.table
    periods = np.where(table.valid, catalogue["periods"].values, 0).astype(np.intp)
    total, longest = int(periods.sum()), int(periods.max(initial=0))
    uniform = total == longest * np.count_nonzero(periods)
    starts = np.cumsum(periods) - periods

    def laid_out(array: str) -> Floats:
        column = np.empty(total)
        for rows, plan in plans:
            kept, paths = table.valid[rows], getattr(plan, array)
            if not kept.all():
                rows, paths = rows[kept], paths[kept]
            if not uniform:
                column[starts[rows, None] + np.arange(paths.shape[1])] = paths
            elif len(rows):
                # With each path as one item, NumPy copies it in one piece.
                item = np.dtype((np.void, 8 * longest))
                column.view(item)[starts[rows] // longest] = paths.view(item)[:, 0]
        return column

    if uniform:
        period = np.tile(np.arange(1, longest + 1), np.count_nonzero(periods))
    else:
        period = np.arange(1, total + 1) - np.repeat(starts, periods)
    products = table.series("product")[np.repeat(np.arange(table.size, dtype=np.uint32), periods)]
    return table.output(
        products, {"period": period} | {name: laid_out(x) for name, x in PATHS.items()}
    )


def _summary(catalogue: Catalogue, plans: Sequence[tuple[Indices, Plan]], far: Mask) -> Any:
    table, blanks = catalogue.table, {str: None, float: np.nan, bool: False}
    columns = {name: np.full(table.size, blanks[kind]) for name, kind in SUMMARY.items()}
    for rows, plan in plans:
        kept = table.valid[rows]
        for name, values in plan.summary()._columns().items():
            columns[name][rows[kept]] = values[kept]
    columns["status"][~table.valid] = Status.INVALID
    empty = catalogue["stock"].values == 0
    messages = table.messages(
        {
            "there is no stock, so the prices are ones at which nothing sells": empty,
            EXTRAPOLATED: far,
            "sales are a limit on the units to offer; demand is higher": columns["rationed"],
        }
    )
    return table.output(table.series("product"), columns | {"message": messages})


def plan_catalogue(
    catalogue: Catalogue, summary: bool, threads: int | None, errors: Errors
) -> Planned:
    """Plans the valid rows. With errors="raise", any fault leaves nothing worth planning."""
    table, batches = catalogue.table, list(catalogue.batches())
    if errors == "raise":
        catalogue.check_values(batches)
        if table.faults:
            return Planned(None, None, [], [])

    wanted = [*PATHS.values(), *(["gap"] if summary else [])]
    plans, far = [], np.zeros(table.size, bool)
    for batch in batches:
        plan = _plan(catalogue, batch, wanted, threads)
        catalogue.add_faults(batch, plan.faults)
        far[batch.rows] = extrapolates(catalogue, batch.rows, plan.prices, plan.sales > 0)
        plans.append((batch.rows, plan))
    return Planned(
        _prices(catalogue, plans),
        _summary(catalogue, plans, far) if summary else None,
        table.names(far),
        [plan for _, plan in plans],
    )


def report_extrapolation(products: Sequence[str], count: int | None = None) -> None:
    if products:
        among = among_products(products, count)
        warn(
            f"{EXTRAPOLATED}, where the curve is a guess, {among}. Consider min_price and max_price"
        )
