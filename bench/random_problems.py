"""Seeded batches of valid problems over ranges far wider than real use."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import demandshift_rs as ds
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

FAMILIES = (ds.Linear, ds.LogLinear, ds.ConstantElasticity, ds.Logit)


def log_uniform(rng: np.random.Generator, low: float, high: float, size: Any = None) -> Any:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def sometimes(rng: np.random.Generator, chance: float, special: Any, usual: Floats) -> Floats:
    return np.where(rng.random(usual.shape) < chance, special, usual)


def curve(rng: np.random.Generator, family: type[Any], price: Floats, sales: Floats) -> ds.Curve:
    """Curves with these sales at this price, and any elasticity that the family allows."""
    size = len(price)
    elasticity = log_uniform(rng, 0.2, 10, size)
    if family is ds.ConstantElasticity:
        return family.through(price, sales, 1 + log_uniform(rng, 0.01, 10, size))
    if family is ds.Logit and rng.random() < 0.5:
        beta, midpoint = elasticity / price, price * rng.uniform(0, 2, size)
        return ds.Logit(sales * (1 + np.exp(beta * (price - midpoint))), beta, midpoint)
    return family.through(price, sales, elasticity)


def prior(rng: np.random.Generator, size: int, periods: int, scenarios: int) -> dict[str, Any]:
    kind = rng.choice(
        ["hazard", "window", "pmf", "uniform", "joint"], p=[0.4, 0.2, 0.2, 0.05, 0.15]
    )
    if kind in ("pmf", "joint"):
        width = periods * (scenarios if kind == "joint" else 1)
        mass = log_uniform(rng, 1e-6, 1, (size, width + 1))
        mass *= rng.random(mass.shape) < rng.uniform(0.1, 1.5, (size, 1))
        mass[np.arange(size), rng.integers(0, width + 1, size)] += 1e-3
        mass /= mass.sum(axis=1, keepdims=True)
        if kind == "joint":
            return {"joint": mass[:, :-1].reshape(size, periods, scenarios)}
        timing = ds.Timing.pmf(mass)
    elif kind == "window":
        first, last = np.sort(rng.integers(1, periods + 1, (2, size)), axis=0)
        timing = ds.Timing.window(first, last, sometimes(rng, 0.5, 1, rng.random(size)))
    elif kind == "hazard":
        rate = sometimes(
            rng, 0.05, 1 - log_uniform(rng, 1e-12, 1, size), log_uniform(rng, 1e-5, 1, size)
        )
        timing = ds.Timing.hazard(sometimes(rng, 0.02, rng.integers(0, 2, size), rate))
    else:
        timing = ds.Timing.uniform()
    return {"timing": timing, "probabilities": rng.dirichlet(np.full(scenarios, 0.5), size)}


def batch(rng: np.random.Generator, max_periods: int = 5000) -> ds.Problem:
    """Units from 1e-6 to 1e9, and scenarios up to 30 times apart in both size and price.

    Each order of magnitude of the periods gets as many batches. Long seasons get smaller ones.
    """
    periods = min(round(log_uniform(rng, 0.6, max_periods * 1.2)), max_periods)
    size, scenarios = min(max(16_000 // periods, 16), 256), int(rng.integers(1, 6))
    families = [FAMILIES[i] for i in rng.integers(0, 4, scenarios + 1)]
    if rng.random() < 0.6:
        families = families[:1] * (scenarios + 1)
    price, sales = log_uniform(rng, 1e-6, 1e9, (2, size))
    spread = rng.choice([1.5, 5, 30])
    factors = log_uniform(rng, 1 / spread, spread, (scenarios, 2, size))
    traffic = None
    if rng.random() < 0.4:
        traffic = log_uniform(rng, 0.1, 10, (size, periods))
        traffic *= rng.random(traffic.shape) > rng.choice([0, 0.1, 0.7], (size, 1))
    return ds.Problem(
        stock=sometimes(rng, 0.01, 0, sales * periods * log_uniform(rng, 1e-3, 100, size)),
        periods=periods,
        demand=curve(rng, families[0], price, sales),
        scenarios=[
            curve(rng, family, price * dearer, sales * larger)
            for family, (dearer, larger) in zip(families[1:], factors, strict=True)
        ],
        traffic=traffic,
        salvage=sometimes(rng, 0.6, 0, price * log_uniform(rng, 1e-3, 3, size)),
        **prior(rng, size, periods, scenarios),
    )


def bounded_batch(rng: np.random.Generator, max_periods: int) -> ds.Problem:
    """A `batch` with a floor and a ceiling around each product's usual price."""
    problem = batch(rng, max_periods)
    typical = np.median(ds.solve(problem).prices, axis=1)
    typical = np.where(typical > 0, typical, 1)
    floor, ceiling = np.sort(typical * np.exp(rng.normal(0, 0.5, (2, len(typical)))), axis=0)
    return problem.replace(min_price=floor, max_price=ceiling)


def batches(
    count: int, seed: int = 0, max_periods: int = 5000, bounded: bool = False
) -> Iterator[ds.Problem]:
    """Batches that hold at least `count` problems in all."""
    index = 0
    while count > 0:
        problem = (bounded_batch if bounded else batch)(
            np.random.default_rng([seed, index]), max_periods
        )
        count, index = count - len(problem.stock), index + 1
        yield problem
