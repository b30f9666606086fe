"""General solvers, each scaled, built once and called directly. Each returns expected revenue.

The variables are the sales rates over the even rate. Ipopt and SLSQP get the postchange value in
closed form, and a start at even sales.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import casadi
import numpy as np
import piqp
from scipy import optimize, sparse, special

from ..catalogues import Arrays, problem_of
from .conic import Model, masses

Solver = Callable[[Arrays], float]


def _scaled(family: str, row: Arrays) -> tuple[Any, Any, Any, float]:
    """For today's curve and then each scenario: α over the even rate, a factor on its revenue, and
    its λ*. Then the unit of money."""
    alpha = np.append(row["alpha"], row["scenario_alpha"]) / row["even"]
    beta = np.append(row["beta"], row["scenario_beta"])
    odds = special.lambertw(np.exp(-1)).real
    factor = {"linear": row["even"] / beta, "elasticity": alpha ** (1 / beta)}.get(family, 1 / beta)
    best = {"linear": 0.5, "loglinear": np.exp(-1), "logit": odds / (1 + odds)}.get(
        family, 1e9
    ) * alpha
    shape = 1 - 1 / beta if family == "elasticity" else alpha
    money = float(factor[0] * revenue_at(family, shape[0], min(1, best[0]), np.log))
    return shape, factor / money, best, money * row["even"]


def revenue_at(family: str, shape: Any, rate: Any, log: Any) -> Any:
    if family == "linear":
        return rate * (shape - rate)
    if family == "elasticity":
        return rate**shape
    return rate * log((shape - rate if family == "logit" else shape) / rate)


def _marginal(family: str, shape: Any, rate: Any) -> Any:
    if family == "linear":
        return shape - 2 * rate
    if family == "elasticity":
        return shape * rate ** (shape - 1)
    if family == "logit":
        return np.log(shape / rate - 1) - shape / (shape - rate)
    return np.log(shape / rate) - 1


def prepared(family: str, row: Arrays, periods: int) -> tuple[Any, ...]:
    changes = masses(float(row["hazard"]), periods)
    curves = _scaled(family, row | {"even": row["stock"] / periods})
    return *curves, 1 - np.cumsum(changes), changes * np.arange(periods, 0, -1)


def clarabel(family: str, periods: int) -> Solver:
    def solve(row: Arrays) -> float:
        joint = np.outer(masses(float(row["hazard"]), periods), row["probabilities"])
        return Model(problem_of(family, row, periods)).expected_revenue(joint)

    return solve


def slsqp(family: str, periods: int) -> Solver:
    left = np.arange(periods, 0, -1)
    limit = {"type": "ineq", "fun": lambda u: periods - u.sum(), "jac": lambda u: -np.ones(periods)}

    def solve(row: Arrays) -> float:
        shape, factor, best, money, unchanged, weight = prepared(family, row, periods)
        mix = row["probabilities"] * factor[1:]

        def loss(u: Any) -> tuple[float, Any]:
            even = np.maximum((periods - np.cumsum(u) + u) / left, 1e-12)
            after = np.minimum(even[:, None], best[1:])
            value = factor[0] * unchanged @ revenue_at(family, shape[0], u, np.log)
            value += weight @ revenue_at(family, shape[1:], after, np.log) @ mix
            worth = weight / left * (_marginal(family, shape[1:], after) @ mix)
            later = np.cumsum(worth[::-1])[::-1] - worth
            return -value, later - factor[0] * unchanged * _marginal(family, shape[0], u)

        start, bounds = (
            np.full(periods, min(1, best[0])),
            optimize.Bounds(1e-9, min(best[0], periods)),
        )
        result = optimize.minimize(
            loss,
            start,
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=[limit],
            options={"ftol": 1e-7, "maxiter": 500},
        )
        return -result.fun * money

    return solve


def ipopt(family: str, periods: int, scenarios: int = 3) -> Solver:
    u, stock = casadi.SX.sym("u", periods), casadi.SX.sym("y", periods)
    shape, factor, best = (casadi.SX.sym(name, scenarios + 1) for name in "sfb")
    unchanged, weight = casadi.SX.sym("s", periods), casadi.SX.sym("w", periods)
    value = factor[0] * casadi.dot(unchanged, revenue_at(family, shape[0], u, casadi.log))
    left = np.arange(periods, 0, -1.0)
    for k in range(1, scenarios + 1):
        after = casadi.fmin(stock / left, best[k])
        value += factor[k] * casadi.dot(weight, revenue_at(family, shape[k], after, casadi.log))
    balance = casadi.vertcat(stock[0] - periods, stock[1:] - stock[:-1] + u[:-1], u[-1] - stock[-1])
    parameters = casadi.vertcat(shape, factor, best, unchanged, weight)
    program = {"x": casadi.vertcat(u, stock), "p": parameters, "f": -value, "g": balance}
    options = {"print_level": 0, "sb": "yes", "tol": 1e-7, "bound_relax_factor": 0}
    solver = casadi.nlpsol("plan", "ipopt", program, {"ipopt": options, "print_time": False})
    lowest = np.append(np.zeros(periods), -np.inf)

    def solve(row: Arrays) -> float:
        shape, factor, best, money, unchanged, weight = prepared(family, row, periods)
        factor[1:] *= row["probabilities"]
        result = solver(
            x0=np.append(np.full(periods, min(1, best[0])), left),
            p=np.concatenate([shape, factor, best, unchanged, weight]),
            lbx=0,
            ubx=np.repeat([best[0], np.inf], periods),
            lbg=lowest,
            ubg=0,
        )
        return -float(result["f"]) * money

    return solve


def quadratic(family: str, periods: int, scenarios: int = 3) -> Solver:
    """PIQP, for linear demand: today's rates, each scenario's rate in each period, the stocks."""
    size, left = (scenarios + 2) * periods, np.arange(periods, 0, -1.0)
    identity, shift = sparse.eye(periods), sparse.eye(periods, k=-1)
    balance = sparse.hstack(
        [shift, sparse.csc_matrix((periods, scenarios * periods)), identity - shift]
    ).tocsc()
    opening = np.append(periods, np.zeros(periods - 1))
    after = sparse.hstack(
        [
            sparse.csc_matrix((scenarios * periods, periods)),
            sparse.diags(np.tile(left, scenarios)),
            sparse.vstack([-identity] * scenarios),
        ]
    )
    total = sparse.csc_matrix(np.arange(size)[None, :] < periods, dtype=float)
    limits, room = (
        sparse.vstack([after, total]).tocsc(),
        np.append(np.zeros(scenarios * periods), periods),
    )
    curvature, solver = sparse.eye(size, format="csc"), piqp.SparseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-7
    solver.setup(
        P=curvature, c=np.zeros(size), A=balance, b=opening, G=limits, h_u=room, x_l=np.zeros(size)
    )

    def solve(row: Arrays) -> float:
        shape, factor, _, money, unchanged, weight = prepared(family, row, periods)
        mix = row["probabilities"] * factor[1:]
        weights = np.concatenate(
            [factor[0] * unchanged, np.outer(mix, weight).ravel(), np.zeros(periods)]
        )
        curvature.data = 2 * weights
        solver.update(P=curvature, c=-weights * np.repeat(np.append(shape, 0), periods))
        solver.solve()
        return -solver.result.info.primal_obj * money

    return solve


def solvers(family: str, periods: int) -> dict[str, Solver]:
    builders = {"CVXPY with Clarabel": clarabel, "CasADi with Ipopt": ipopt, "SciPy SLSQP": slsqp}
    if family == "linear":
        builders["PIQP"] = quadratic
    return {name: build(family, periods) for name, build in builders.items()}
