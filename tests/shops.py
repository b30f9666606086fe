"""Made-up shops, whose truth is known."""

import datetime

import numpy as np
import polars as pl

MONDAY = datetime.date(2024, 1, 1)


def small_history():
    """The one in the docstrings."""
    factor = np.tile([1, 0.8, 1.2], 10)
    return pl.concat(
        pl.DataFrame(
            {
                "product": name,
                "period": np.arange(1, 31),
                "price": price * factor,
                "sales": (sales * np.exp(2 * (1 - factor))).round(),
            }
        )
        for name, price, sales in (("mug", 10, 100), ("lamp", 50, 40))
    )


def weekly(products=60, periods=40, *, elasticity=2.0, level=50.0, spread=0.15, noise=0.02, seed=0):
    """Log-linear demand around a price of 20. `elasticity` and `level` broadcast to the rows."""
    rng, shape = np.random.default_rng(seed), (products, periods)
    prices = (20 * (1 + spread * rng.choice([-1, 0, 1], shape))).round(2) * 1.0
    mean = level * np.exp(elasticity * (1 - prices / 20))
    sales = rng.poisson(mean * rng.gamma(1 / noise, noise, shape))
    return pl.DataFrame(
        {
            "product": np.repeat([f"p{i}" for i in range(products)], periods),
            "period": np.tile(np.arange(1, periods + 1), products),
            "price": prices.ravel(),
            "sales": sales.ravel(),
        }
    )


def order_lines(totals, seed=0):
    """One line for each unit, on any day of its week."""
    lines = totals[np.repeat(np.arange(len(totals)), totals["sales"])]
    days = 7 * (lines["period"].to_numpy() - 1) + np.random.default_rng(seed).integers(
        0, 7, len(lines)
    )
    dates = pl.Series(np.datetime64(MONDAY) + days)
    return lines.select("product", "price", date=dates, sales=1).sort("date", maintain_order=True)


def stock_of(history, units):
    return history.select(pl.col("product").unique(maintain_order=True), stock=units)


def clearance(products):
    """Too much stock: two families, some ladders, and groups whose rows lie apart."""
    row, rng = np.arange(products), np.random.default_rng(0)
    group = np.where(row % 8 < 4, -1, row % 8 + 8 * (row // 16))
    kind = np.where(group < 0, row // 2, group)
    return pl.DataFrame(
        {
            "product": [f"p{i}" for i in row],
            "group": [None if x < 0 else f"style {x}" for x in group],
            "family": np.where(kind % 2, "linear", "loglinear"),
            "ladder": ["12|10|8|6|4" if x % 3 == 0 else None for x in kind],
            "stock": rng.integers(200, 500, products),
            "price": 10,
            "sales": rng.uniform(20, 40, products),
            "elasticity": rng.uniform(1.8, 2.6, products),
            "periods": 5,
            "hazard": 0.1,
            "size_1": 0.6,
            "full_price": 12,
            "cost": rng.uniform(2, 4, products),
        }
    )


def seasonal(products=100, *, weeks=16, level=20.0, elasticity=2.5, fade=0.04, seed=0):
    """Last season's goods through to their end, and this season's after so many `weeks`.

    Each is at 100 until its season's week 12, and then cut a rung whenever its stock would last too
    long, so that the weakest get the deepest cuts. Category "a" sells twice what "b" does.
    """
    rng, frames = np.random.default_rng(seed), []
    for season, length in enumerate((26, weeks)):
        kind, launch = np.arange(products) % 2, rng.choice([0, 0, 3, 6], products)
        mean = level * (1.4 - 0.7 * kind) * rng.lognormal(0, 0.5, products)
        left = np.ceil(mean * 22 * rng.lognormal(0, 0.3, products))
        price, sales = np.full(products, 100.0), np.zeros(products)
        for week in range(length):
            slow = (week >= 12) & (season == 0) & (left > 1.2 * sales * (26 - week))
            price = np.maximum(price - 10 * slow, 50)
            mean *= np.exp(rng.normal(0, 0.05, products) - fade * (week > launch))
            on_sale = (week >= launch) & (left > 0)
            demand = mean * np.exp(elasticity * (1 - price / 100)) * rng.gamma(30, 1 / 30, products)
            sales = np.minimum(rng.poisson(demand), left) * on_sale
            left -= sales
            rows = {"product": [f"s{season}-{i}" for i in range(products)], "price": price}
            rows |= {
                "period": 26 * season + week + 1,
                "sales": sales.astype(int),
                "stock": left.copy(),
            }
            frames.append(
                pl.DataFrame(rows | {"category": np.array(["a", "b"])[kind]}).filter(on_sale)
            )
    return pl.concat(frames)
