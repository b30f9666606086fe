"""The standard workload as problems and tables."""

from __future__ import annotations

from typing import Any

import demandshift_rs as ds
import numpy as np
from numpy.typing import NDArray

from .workload import catalogue

Arrays = dict[str, NDArray[np.float64]]

FAMILIES: dict[str, Any] = {
    "linear": ds.Linear,
    "loglinear": ds.LogLinear,
    "elasticity": ds.ConstantElasticity,
    "logit": ds.Logit,
}


def problem_of(family: str, data: Arrays, periods: int = 52) -> ds.Problem:
    """From the workload's arrays, or from one product's row of them."""
    curve = FAMILIES[family]
    return ds.Problem(
        stock=data["stock"],
        periods=periods,
        demand=curve(data["alpha"], data["beta"]),
        scenarios=list(map(curve, data["scenario_alpha"].T, data["scenario_beta"].T)),
        probabilities=data["probabilities"],
        timing=ds.Timing.hazard(data["hazard"]),
    )


def row_of(data: Arrays, product: int) -> Arrays:
    return {name: values[product] for name, values in data.items()}


def ladder_of(problem: ds.Problem, rungs: int) -> Any:
    """Rungs from 40% above to 40% below the best price if demand stays."""
    steady = ds.solve(problem.replace(timing=ds.Timing.never())).prices[..., :1]
    return steady * np.geomspace(1.4, 0.6, rungs)


def styles(
    groups: int, members: int, order: Any = slice(None), periods: int = 13
) -> tuple[ds.Problem, ds.Rules]:
    """Groups that are marked down on 8 rungs. Each takes a product of the workload, and its
    members differ from that in size, in their answer to price and in how well they are stocked."""
    rng, data = np.random.default_rng(0), catalogue("loglinear", groups, periods)
    ladder = ladder_of(problem_of("loglinear", data, periods), 8)
    group = np.repeat(np.arange(groups), members)[order]
    size, slope, cover = (rng.lognormal(0, x, groups * members)[order] for x in (0.7, 0.1, 0.4))
    data = {name: values[group] for name, values in data.items()}
    factors = {"stock": size * cover, "alpha": size, "beta": slope}
    data |= {name: data[name] * factor for name, factor in factors.items()}
    data |= {
        f"scenario_{x}": data[f"scenario_{x}"] * factors[x][:, None] for x in ("alpha", "beta")
    }
    rules = ds.Rules(ladder=ladder[group], markdown_only=True)
    return problem_of("loglinear", data, periods).replace(group=group), rules


def mixed_table(products: int, periods: int, first: int = 0) -> Any:
    """A Polars catalogue in which the four families take turns, row by row."""
    import polars as pl

    parts = []
    for turn, family in enumerate(FAMILIES):
        data = catalogue(family, products // 4, periods, seed=first + turn)
        columns = {name: data[name] for name in ("stock", "alpha", "beta", "hazard")}
        for k in range(3):
            columns[f"probability_{k + 1}"] = data["probabilities"][:, k]
            columns[f"alpha_{k + 1}"] = data["scenario_alpha"][:, k]
            columns[f"beta_{k + 1}"] = data["scenario_beta"][:, k]
        number = first + turn + 4 * np.arange(products // 4)
        parts.append(
            pl.DataFrame({"product": number, "family": family, "periods": periods, **columns})
        )
    name = "SKU-" + pl.col("product").cast(pl.String).str.zfill(8)
    return pl.concat(parts).sort("product").with_columns(product=name)
