"""Checks of a price path, (T,) or (N, T), from any source."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arguments import Floats, PerProduct, check_type, column, floats
from .._base.errors import InvalidInputError
from .._base.labels import Direction
from .._model.problem import Problem
from .._model.rules import Rules, breaches, native_under
from .._planning.solve import evaluate, solve


def _paths(problem: Problem, name: str, given: ArrayLike) -> Floats:
    """`given` with a row for each product."""
    check_type("problem", problem, Problem)
    paths, products = floats(name, given), problem.products or 1
    rows = np.atleast_2d(paths)
    if rows.shape[1:] != (problem.periods,) or (products > 1 and len(rows) not in (1, products)):
        raise InvalidInputError(
            f"{name} has shape {paths.shape}; it must be {problem.periods} periods a product"
        )
    return np.broadcast_to(rows, (max(products, len(rows)), problem.periods))


def _require(holds: Any, complaint: Callable[[int, int], str]) -> None:
    if not np.all(holds):
        product, t = np.argwhere(~holds)[0].tolist()
        raise AssertionError(f"product {product}, period {t + 1}: {complaint(product, t)}")


def assert_feasible(
    problem: Problem,
    prices: ArrayLike,
    *,
    sales: ArrayLike | None = None,
    rules: Rules | None = None,
    tolerance: float = 1e-6,
) -> None:
    """Fail unless the prices are allowed, and sell no more than the stock before the change.

    Args:
        problem: One product or a catalogue.
        prices: They must be finite and within the problem's bounds, and a group's the same.
        sales: The units offered, if they are limited. They may not exceed demand.
        rules: The prices must obey them. Running out of stock is then no fault.
        tolerance: A share of the stock.

    >>> ds.testing.assert_feasible(problem, [7] * 10)
    Traceback (most recent call last):
    AssertionError: product 0, period 4: 12 units are sold by now, from a stock of 10
    """
    paths = _paths(problem, "prices", prices)
    low, high = (
        np.reshape(default if bound is None else bound, (-1, 1))
        for bound, default in ((problem.min_price, 0), (problem.max_price, np.inf))
    )
    allowed = np.isfinite(paths) & (paths >= low) & (paths <= high)
    _require(allowed, lambda i, t: f"the price {paths[i, t]} is not allowed")
    for breach in breaches(native_under(problem, rules), rules, column("prices", paths, "periods")):
        raise AssertionError(f"{breach}; it must be one that the rules allow")
    if sales is None and (rules is not None or problem.group is not None):
        return

    traffic = 1 if problem.traffic is None else problem.traffic
    demand = np.stack([problem.demand.sales(posted) for posted in paths.T], axis=-1) * traffic
    stock = np.broadcast_to(np.reshape(problem.stock, (-1, 1)), paths.shape)
    # Without stock, a curve that never reaches zero can only come negligibly near it.
    slack = tolerance * np.where(stock > 0, stock, 1)
    sold = demand if sales is None else _paths(problem, "sales", sales)
    within = (sold >= 0) & (sold <= demand + slack)
    _require(
        within, lambda i, t: f"{sold[i, t]:.6g} units are sold, to a demand of {demand[i, t]:.6g}"
    )
    total = sold.cumsum(axis=-1)
    _require(
        total <= stock + slack,
        lambda i, t: f"{total[i, t]:.6g} units are sold by now, from a stock of {stock[i, t]:.6g}",
    )


def assert_monotone(problem: Problem, prices: ArrayLike, *, tolerance: float = 1e-7) -> None:
    """Fail unless the `prices` move only as the `price_direction` of the `problem` predicts.

    Periods without traffic are passed over, as are products whose direction is unknown.
    `tolerance` is the share of a price by which a later one may go the wrong way.

    >>> ds.testing.assert_monotone(problem, [9, 8, 7, 8, 7, 6, 5, 4, 3, 2])
    Traceback (most recent call last):
    AssertionError: product 0, period 4: the price is 8, after 7; prices should be falling
    """
    paths = _paths(problem, "prices", prices)
    _require(np.isfinite(paths), lambda i, t: f"the price {paths[i, t]} is not allowed")
    direction = np.broadcast_to(
        np.array(problem.price_direction, object).reshape(-1, 1), paths.shape
    )
    seen = paths if problem.traffic is None else np.where(problem.traffic > 0, paths, np.nan)

    def check(way: Direction, extreme: Floats) -> None:
        applies = (direction == way) | (direction == Direction.CONSTANT)
        _require(
            ~(applies & (np.abs(seen - extreme) > tolerance * extreme)),
            lambda i, t: (
                f"the price is {seen[i, t]:.9g}, after {extreme[i, t]:.9g}; "
                f"prices should be {direction[i, t]}"
            ),
        )

    check(Direction.RISING, np.fmax.accumulate(seen, axis=-1))
    check(Direction.FALLING, np.fmin.accumulate(seen, axis=-1))


def revenue_loss(
    problem: Problem, prices: ArrayLike, *, sales: ArrayLike | None = None
) -> PerProduct:
    """The share of a `problem`'s best revenue that `prices` lose. `sales` are as in `evaluate`.

    >>> round(ds.testing.revenue_loss(problem, [9] * 10), 3)
    0.031
    """
    earned, best = evaluate(problem, prices, sales=sales), solve(problem).expected_revenue
    loss = np.divide(
        best - earned, best, out=np.zeros(np.shape(earned)), where=np.asarray(best) > 0
    )
    return loss if loss.ndim else float(loss)
