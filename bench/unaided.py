"""`advise` in the paper's own world, where it is told no prior and must learn one."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import demandshift_rs as ds
import numpy as np
import polars as pl

from .policies import PERIODS, error, losing_worlds, shares, workload
from .report import table

YEAR = 2 * PERIODS


def past(truth: ds.Problem, runs: int, dispersion: float, seed: int = 0) -> tuple[Any, Any]:
    """Prices and sales, (products, runs, YEAR), of two seasons that end on today's curve.

    Each season has the world's own chance of a change, to one of its scenarios. Prices vary by
    about 15% around the one that would clear the stock evenly.
    """
    rng, today = np.random.default_rng(seed), truth.demand
    shape, every = (truth.products, runs), np.arange(truth.products)[:, None]
    sizes = np.array([curve.alpha / today.alpha for curve in truth.scenarios]).T
    factors = np.array([curve.beta / today.beta for curve in truth.scenarios]).T
    chances = np.ones((1, 1)) if truth.probabilities is None else truth.probabilities
    alpha, beta = (np.tile(x[:, None, None], (1, runs, YEAR)) for x in (today.alpha, today.beta))
    for first in (0, PERIODS):
        when = rng.geometric(truth.timing._arguments()["rate"][:, None], shape)
        k = (rng.random((*shape, 1)) > chances.cumsum(axis=1)[:, None, :-1]).sum(axis=-1)
        before = (np.arange(1, YEAR + 1) < (first + when)[..., None]) & (when <= PERIODS)[..., None]
        alpha /= np.where(before, sizes[every, k][..., None], 1)
        beta /= np.where(before, factors[every, k][..., None], 1)
    usual = ds.solve(truth.replace(timing=ds.Timing.never())).prices[:, :1, None]
    prices = usual * np.exp(0.15 * rng.standard_normal(alpha.shape))
    mean = alpha * np.exp(-beta * prices)
    if dispersion > 1:
        mean = rng.gamma(mean / (dispersion - 1), dispersion - 1)
    return prices, rng.poisson(mean).astype(float)


def advised(
    truth: ds.Problem, runs: int, dispersion: float, told_slope: bool
) -> Callable[[ds.SeasonSoFar], Any]:
    """Each run of each product is one product of a shop, which calls `advise` every period."""
    old_prices, old_sales = past(truth, runs, dispersion)
    names = np.arange(truth.products * runs)
    known = {"beta": truth.demand.beta.repeat(runs)} if told_slope else {}

    def advise(season: ds.SeasonSoFar) -> Any:
        prices = np.concatenate([old_prices, season.prices], axis=-1)
        sales = np.concatenate([old_sales, season.sales], axis=-1)
        gone = np.zeros(sales.shape, bool)
        gone[..., YEAR:] = season.sales.cumsum(axis=-1) >= truth.stock[:, None, None]
        span = sales.shape[-1]
        history = {"product": names.repeat(span), "period": np.tile(np.arange(span), len(names))}
        history |= {"price": prices.ravel(), "sales": sales.ravel(), "sold_out": gone.ravel()}
        stock = pl.DataFrame({"product": names, "stock": season.stock.ravel(), **known})
        left = PERIODS + 1 - season.period
        advice = ds.advise(pl.DataFrame(history), stock, periods=left, min_price=0, max_price=1e6)
        price = advice["price"].to_numpy().reshape(season.stock.shape)
        return np.where(np.isnan(price), prices[..., -1], price)

    return advise


def unaided(products: int = 100, runs: int = 2) -> str:
    problem, _ = workload(products)
    rows = []
    worlds = {"The workload": (problem, "bayesian", {})} | losing_worlds(problem)
    for name, (believed, policy, options) in worlds.items():
        truth, dispersion = options.get("truth", believed), options.get("dispersion", 1)
        policies = [
            "resolve",
            policy,
            *(advised(truth, runs, dispersion, x) for x in (True, False)),
        ]
        each = [shares(ds.simulate(believed, x, runs=runs, **options)) for x in policies]
        leads = (f"{x.mean():.2%} ± {100 * error(x - each[1]):.1g}" for x in each[2:])
        rows.append([name, *(f"{x.mean():.2%}" for x in each[:2]), *leads])
    header = ["Re-solving", "`reprice`", "`advise`, given the slope", "`advise`, given nothing"]
    return table(["Share of J", *header], rows)
