"""The prices and summary tables."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, get_args

import numpy as np

from .._base.arguments import Errors, Floats, check_choice, thread_count
from .._base.errors import Fault, InvalidInputError
from .._base.labels import Status
from .._model.goals import FIGURES, UNMET, Goals, Piece, Shadow
from .._model.problem import Unknown
from .._tables.catalogue import Batch, Catalogue
from .._tables.cells import Indices, Mask
from .._tables.checks import read_catalogue
from .._tables.driver import Outcome, by_row, each_batch, outcome_of, pursue
from .._tables.table import Table
from .plan import Plan
from .regret import regret_for
from .solve import planned, solve_for

PATHS = {"price": "prices", "sales": "sales", "stock": "stock"}
"""The prices table's columns, and the plan's array for each."""
SUMMARY = {
    "status": Status.INVALID,
    "rho": np.nan,
    "price_direction": None,
    **dict.fromkeys(("expected_revenue", "gain_over_fixed_price", "gain_over_reacting"), np.nan),
    **dict.fromkeys(("gap", "cost_of_rules", "regret"), np.nan),
    "rationed": False,
    "message": None,
    **dict.fromkeys(FIGURES, np.nan),
}
"""The summary's columns, as an invalid product has them."""
RATIONED = "sales are a limit on the units to offer, since demand at the highest price is more"
EXTRAPOLATED = "prices are far outside the range seen, where the curve is a guess"
_NO_STOCK = "there is no stock, so the prices are ones at which nothing sells"
FAR = 1.25
"""A price is far outside the range seen if it is beyond it by this factor."""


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


def piece_of(threads: int | None, batch: Batch) -> Piece:
    return partial(planned, batch.problem, batch.rules, thread_count(threads))


@dataclass(frozen=True)
class Planning:
    """The job behind `plan_table`."""

    columns: Mapping[str, Any]
    summary: bool
    unknown: Unknown | None
    threads: int | None
    errors: Errors
    warns_of_rationing: bool = False
    goals: Goals = field(default_factory=Goals)

    def _plan(self, shadow: Shadow | None, batch: Batch) -> tuple[Plan, Sequence[Fault]]:
        wanted = [*PATHS.values(), "gap", "accounts"] if self.summary else [*PATHS.values()]
        threads = thread_count(self.threads)
        if self.unknown is None:
            plan = solve_for(batch.problem, batch.rules, wanted, threads, "flag", shadow)
        else:
            plan = regret_for(batch.problem, self.unknown, wanted, threads, "flag")
        return plan, plan.faults

    def __call__(self, *part: Table) -> Outcome:
        (table,) = part
        if self.unknown is not None:
            check_choice("unknown", self.unknown, get_args(Unknown))
            if self.goals.open:
                raise InvalidInputError(
                    "a budget, a target or a trade-off is not supported with minimax regret"
                )
        catalogue = read_catalogue(table, self.columns, self.unknown)
        goals, frames = pursue(
            self.goals, catalogue, catalogue.batches(), self.errors, partial(piece_of, self.threads)
        )
        if goals.preparing:
            return outcome_of(table, frames, {})
        plans = list(
            each_batch(
                catalogue, catalogue.batches(), self.errors, partial(self._plan, goals.shadow)
            )
        )
        if self.errors == "raise" and table.faults:
            return outcome_of(table, {}, {})
        warnings = {
            warning: np.zeros(table.size, bool) for warning in (EXTRAPOLATED, RATIONED, UNMET)
        }
        for batch, plan in plans:
            warnings[UNMET][batch.rows] = (
                plan._counted is not None and plan._counted["shortfall"] > 0
            )
            far = extrapolates(catalogue, batch.rows, plan.prices, plan.sales > 0)
            warnings[EXTRAPOLATED][batch.rows] = far
            if self.summary or self.warns_of_rationing:
                warnings[RATIONED][batch.rows] = plan._rationed
        frames["prices"] = _prices(catalogue, [(batch.rows, plan) for batch, plan in plans])
        if self.summary:
            columns = by_row(table, ((x, plan.summary()._columns()) for x, plan in plans), SUMMARY)
            empty = catalogue["stock"].values == 0
            columns["message"] = table.messages({_NO_STOCK: empty} | warnings)
            frames["summary"] = table.output(table.series("product"), columns)
        if not self.warns_of_rationing:
            del warnings[RATIONED]
        revenue = sum(float(np.nansum(plan.expected_revenue)) for _, plan in plans)
        return outcome_of(table, frames, warnings, revenue=revenue)
