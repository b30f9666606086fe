"""The paper's problems in CVXPY, for Clarabel. Nothing here uses a closed form or our solver.

Sales are in units of the even rate, and money in units of a typical season's revenue.
"""

from __future__ import annotations

from typing import Any

import cvxpy as cp
import demandshift_rs as ds
import numpy as np


class Model:
    """One product. After each outcome the sales rate is a variable, bounded by the stock."""

    def __init__(self, problem: ds.Problem, tolerance: float = 1e-8) -> None:
        self.problem, self.tolerance, self.solve_time = problem, tolerance, 0.0
        self.traffic = np.ones(problem.periods) if problem.traffic is None else problem.traffic
        self.left = np.append(np.cumsum(self.traffic[::-1])[::-1], 0)
        self.even = problem.stock / self.left[0]
        self.money = max(
            c.value(problem.stock, self.left[0]) for c in (problem.demand, *problem.scenarios)
        )
        self.constraints: list[Any] = []

    def margin(self, curve: Any, rate: Any) -> Any:
        """Revenue above salvage for each unit of traffic."""
        even, alpha, beta, problem = self.even, curve.alpha, curve.beta, self.problem
        if isinstance(curve, ds.Linear):
            gross = (alpha / beta) * rate - (even / beta) * cp.square(rate)
        elif isinstance(curve, ds.LogLinear):
            gross = (np.log(alpha / even) * rate + cp.entr(rate)) / beta
        elif isinstance(curve, ds.ConstantElasticity):
            gross = (alpha / even) ** (1 / beta) * cp.power(rate, 1 - 1 / beta, approx=False)
        else:
            gross = curve.midpoint * rate - cp.rel_entr(rate, alpha / even - rate) / beta
        unit = even / self.money
        if problem.min_price is not None:
            self.constraints.append(rate <= curve.sales(problem.min_price) / even)
        if problem.max_price is not None:
            return (
                cp.minimum(unit * gross, unit * problem.max_price * rate)
                - unit * problem.salvage * rate
            )
        return unit * gross - unit * problem.salvage * rate

    def after(self, stock: Any) -> list[Any]:
        """For each scenario, the revenue after a change in each period, with its `stock`."""
        values = []
        for curve in self.problem.scenarios:
            rate = cp.Variable(self.problem.periods, nonneg=True)
            self.constraints.append(cp.multiply(self.left[:-1], rate) <= stock)
            values.append(cp.multiply(self.left[:-1], self.margin(curve, rate)))
        return values

    def path(self) -> tuple[Any, Any]:
        """A plan's revenue in each period, and its stock at the start of each."""
        rate = cp.Variable(self.problem.periods, nonneg=True)
        stock = cp.Variable(self.problem.periods + 1)
        self.constraints += [
            stock[0] == self.left[0],
            stock[1:] == stock[:-1] - cp.multiply(self.traffic, rate),
            stock[-1] >= 0,
        ]
        return cp.multiply(self.traffic, self.margin(self.problem.demand, rate)), stock[:-1]

    def maximise(self, objective: Any) -> float:
        program = cp.Problem(cp.Maximize(objective), self.constraints)
        accuracy = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), self.tolerance)
        program.solve(cp.CLARABEL, **accuracy)
        self.solve_time += program.solver_stats.solve_time
        self.constraints = []
        return float(program.value)

    def mean(self, joint: Any, before: Any, after: list[Any]) -> Any:
        unchanged = np.maximum(1 - np.cumsum(joint.sum(axis=1)), 0)
        return unchanged @ before + sum(
            mass @ value for mass, value in zip(joint.T, after, strict=True)
        )

    def best(self, joint: Any) -> float:
        before, stock = self.path()
        return self.maximise(self.mean(joint, before, self.after(stock)))

    def expected_revenue(self, joint: Any) -> float:
        """Problem (6), for a (T, K) prior."""
        return self.best(joint) * self.money + self.problem.salvage * self.problem.stock

    def _oracles(self, weights: Any) -> Any:
        """D for a change in each period to this mix of scenarios, all in one separable program."""
        rate = cp.Variable(self.problem.periods, nonneg=True)
        gone = self.left[0] - self.left[:-1]
        self.constraints.append(rate[0] == 1)
        after = self.after(self.left[0] - cp.multiply(gone, rate))
        totals = cp.multiply(gone, self.margin(self.problem.demand, rate))
        totals += sum(w * value for w, value in zip(weights, after, strict=True) if w)
        self.maximise(cp.sum(totals))
        return totals.value

    def regret(self, unknown: str, timing: Any) -> float:
        """Problems (10) and (14), and that of section 5.3. `timing` has each period's chance."""
        problem, worst = self.problem, cp.Variable()
        certain = np.eye(len(problem.scenarios))
        if unknown == "scenario":
            priors = [np.outer(timing, weights) for weights in certain]
            oracles = [self.best(joint) for joint in priors]
            before, stock = self.path()
            after = self.after(stock)
            self.constraints += [
                oracle - self.mean(joint, before, after) <= worst
                for oracle, joint in zip(oracles, priors, strict=True)
            ]
            return -self.maximise(-worst) * self.money

        mixes = [problem.probabilities] if unknown == "timing" else certain
        oracles = [self._oracles(weights) for weights in mixes]
        never = self.best(np.zeros((problem.periods, len(certain))))
        before, stock = self.path()
        after, earned = self.after(stock), cp.Variable(problem.periods + 1)
        self.constraints += [
            earned[0] == 0,
            earned[1:] <= earned[:-1] + before,
            never - earned[-1] <= worst,
        ]
        for oracle, weights in zip(oracles, mixes, strict=True):
            total = earned[:-1] + sum(
                w * value for w, value in zip(weights, after, strict=True) if w
            )
            self.constraints.append(oracle - total <= worst)
        return -self.maximise(-worst) * self.money


def masses(hazard: float, periods: int) -> Any:
    """P(τ = t) for each period, under a constant hazard."""
    return hazard * (1 - hazard) ** np.arange(periods)
