"""Bounded prices for general solvers, built once and called directly, as in `general`.

A ceiling puts a kink in revenue, which they cannot cross. So each rate is split in two: what sells
at the ceiling, and what a lower price adds. The second part earns less, so the first fills first.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np
import piqp
from scipy import sparse

from ..catalogues import FAMILIES, Arrays
from .general import prepared, revenue_at

Solver = Callable[[Arrays, float, float], float]
"""From a product, its floor and its ceiling to its expected revenue."""


def _terms(family: str, row: Arrays, floor: float, ceiling: float, periods: int) -> tuple[Any, ...]:
    """For each rate: its weight, its curve's shape and factor, the kink, and the room above that.
    Then the ceiling, and the unit of money."""
    shape, factor, best, money, unchanged, weight = prepared(family, row, periods)
    curves = FAMILIES[family](*(np.append(row[x], row[f"scenario_{x}"]) for x in ("alpha", "beta")))
    even = row["stock"] / periods
    kink = np.maximum(curves.sales(ceiling) / even, 1e-9)
    room = np.maximum(np.minimum(best, curves.sales(floor) / even) - kink, 0)
    weights = np.append(unchanged, np.outer(row["probabilities"], weight))
    each = (np.repeat(x, periods) for x in (shape, factor, kink, room))
    return weights, *each, ceiling * even / money, money


def _limits(periods: int, scenarios: int) -> tuple[Any, Any]:
    """Rows that must be 0, or at first the stock; and rows that must not be positive. The variables
    are each rate's two parts, and the stock in each period and at the end."""
    left, eye = sparse.diags(np.arange(periods, 0, -1.0)), sparse.eye(periods + 1)
    sold = sparse.eye(periods + 1, (scenarios + 1) * periods, k=-1)
    after = sparse.block_diag([left] * (scenarios + 1)).tocsr()[periods:]
    stock = sparse.vstack([-eye.tocsr()[:-1]] * scenarios)
    balance = sparse.hstack([sold, sold, eye - sparse.eye(periods + 1, k=-1)])
    return balance.tocsc(), sparse.hstack([after, after, stock]).tocsc()


def ipopt(family: str, periods: int, scenarios: int = 3) -> Solver:
    size, (balance, limits) = (scenarios + 1) * periods, _limits(periods, scenarios)
    x, top = casadi.SX.sym("x", balance.shape[1]), casadi.SX.sym("top")
    weights, shape, factor, kink = (casadi.SX.sym(name, size) for name in "wsfk")
    high, low = (
        revenue_at(family, shape, rate, casadi.log) for rate in (kink + x[size : 2 * size], kink)
    )
    program = {
        "x": x,
        "p": casadi.vertcat(weights, shape, factor, kink, top),
        "f": -casadi.dot(weights, top * x[:size] + factor * (high - low)),
        "g": casadi.DM(sparse.csc_matrix(sparse.vstack([balance, limits]))) @ x,
    }
    options = {"print_level": 0, "sb": "yes", "tol": 1e-7, "bound_relax_factor": 0}
    solver = casadi.nlpsol("plan", "ipopt", program, {"ipopt": options, "print_time": False})
    highest = np.append(periods, np.zeros(periods + limits.shape[0]))
    lowest = np.where(np.arange(len(highest)) <= periods, highest, -np.inf)

    def solve(row: Arrays, floor: float, ceiling: float) -> float:
        weights, shape, factor, kink, room, top, money = _terms(
            family, row, floor, ceiling, periods
        )
        most = np.concatenate([kink, room, np.full(periods + 1, np.inf)])
        given = np.concatenate([weights, shape, factor, kink, [top]])
        start = np.concatenate(
            [np.minimum(kink, 0.5), np.minimum(room, 0.2), np.arange(periods, -1, -1.0)]
        )
        return (
            -float(solver(x0=start, p=given, lbx=0, ubx=most, lbg=lowest, ubg=highest)["f"]) * money
        )

    return solve


def quadratic(periods: int, scenarios: int = 3) -> Solver:
    balance, limits = _limits(periods, scenarios)
    count, solver = balance.shape[1], piqp.SparseSolver()
    curvature, stocks = sparse.eye(count, format="csc"), np.zeros(periods + 1)
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-7
    solver.setup(
        P=curvature,
        c=np.zeros(count),
        A=balance,
        b=np.append(periods, np.zeros(periods)),
        G=limits,
        h_u=np.zeros(limits.shape[0]),
        x_l=np.zeros(count),
        x_u=np.ones(count),
    )

    def solve(row: Arrays, floor: float, ceiling: float) -> float:
        weights, shape, factor, kink, room, top, money = _terms(
            "linear", row, floor, ceiling, periods
        )
        curvature.data = np.concatenate([0 * weights, 2 * weights * factor, stocks])
        gains = np.concatenate([weights * top, weights * factor * (shape - 2 * kink), stocks])
        solver.update(P=curvature, c=-gains, x_u=np.concatenate([kink, room, stocks + periods]))
        solver.solve()
        return -solver.result.info.primal_obj * money

    return solve


def fastest(family: str, periods: int) -> tuple[str, Solver]:
    return ("PIQP", quadratic(periods)) if family == "linear" else ("Ipopt", ipopt(family, periods))
