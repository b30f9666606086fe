"""Minimax regret, repricing and fitting, on one thread, beside their peers."""

from __future__ import annotations

from functools import partial
from typing import Any

import demandshift_rs as ds
import numpy as np
import statsmodels.api as sm

from .catalogues import catalogue, problem_of, row_of
from .measure import race
from .peers.conic import Model, masses
from .report import figure, ratio, table
from .solving import whole_call


def regret() -> str:
    rows, count, few = [], 100, 6
    for family in ("linear", "loglinear"):
        for unknown in ("timing", "scenario", "both"):
            data = catalogue(family, count)
            calls = {
                t: partial(
                    ds.minimax_regret,
                    problem_of(family, catalogue(family, count, t), t),
                    unknown=unknown,
                    threads=1,
                )
                for t in (52, 520)
            }
            times, plan, peer = race(calls, 3), calls[52](), 0.0
            for product in range(few):
                row = row_of(data, product)
                model = Model(problem_of(family, row))
                error = (
                    model.regret(unknown, masses(float(row["hazard"]), 52)) - plan.regret[product]
                )
                assert abs(error) < 1e-5 * plan.oracle_revenues[product].max()
                peer += model.solve_time / few
            ours = times[52] / count
            rows.append(
                [
                    f"{unknown}, {family}",
                    figure(1e3 * ours),
                    figure(1e3 * peer),
                    ratio(peer / ours),
                    f"{figure(times[520] / times[52])}×",
                ]
            )
    return table(["Unknown", "Ours, ms", "Clarabel, ms", "Ratio", "Time at T = 520"], rows)


def repricing() -> str:
    rows, rng = [], np.random.default_rng(0)
    for family in ("linear", "loglinear"):
        data = catalogue(family, 100_000)
        prices, planned, _ = whole_call(family, data)
        prices = prices[:, :26].copy()
        sold = np.minimum(
            rng.poisson(planned[:, :26]).cumsum(axis=1), np.floor(data["stock"])[:, None]
        )
        sales = np.diff(sold, prepend=0)

        def reprice(
            dispersion: float | None,
            family: str = family,
            data: Any = data,
            record: Any = (prices, sales),
        ) -> Any:
            return ds.reprice(problem_of(family, data), *record, dispersion=dispersion, threads=1)

        calls = {
            "plan": partial(whole_call, family, data),
            "a": partial(reprice, None),
            "b": partial(reprice, 4),
        }
        plan, *others = race(calls, 5).values()
        rows.append([family, *(f"{figure(x)} s: {ratio(x / plan)}" for x in others)])
    return table(["Against planning", "Poisson", "Negative binomial"], rows)


def fitting() -> str:
    rng, count, few, rows = np.random.default_rng(0), 100_000, 300, []
    data = catalogue("loglinear", count)
    prices = 2.5 / data["beta"][:, None] * rng.uniform(0.7, 1.3, (count, 52))
    sales = rng.poisson(data["alpha"][:, None] * np.exp(-data["beta"][:, None] * prices)).astype(
        float
    )

    def loop(family: str) -> list[float]:
        slopes, ones = [], np.ones(52)
        for p, q in zip(prices[:few], sales[:few], strict=True):
            design = np.column_stack([ones, np.log(p) if family == "elasticity" else p])
            model = (
                sm.OLS(q, design)
                if family == "linear"
                else sm.GLM(q, design, sm.families.Poisson())
            )
            result = model.fit()
            slopes.append([-result.params[1], result.bse[1]][0])
        return slopes

    for family in ("linear", "loglinear", "elasticity"):
        calls = {
            "ours": partial(ds.fit, prices, sales, family=family, threads=1),
            "peer": partial(loop, family),
        }
        fitted = calls["ours"]()
        ok = fitted.status[:few] == "ok"
        np.testing.assert_allclose(fitted.beta[:few][ok], np.array(loop(family))[ok], rtol=1e-6)
        ours, peer = race(calls, 5).values()
        ours, peer = 1e6 * ours / count, 1e6 * peer / few
        rows.append([family, figure(ours), figure(peer), ratio(peer / ours)])
    return table(["Microseconds a product", "Ours", "statsmodels", "Ratio"], rows)
