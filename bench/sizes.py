"""A second simulated fashion shop, made unlike both the model and `clearance.py`.

It is built from shoppers. Each wants one size of one style, and buys if that is in stock at a price
below her own, which is log-normal. Styles rise to a peak and tail off, each category has its own
weather, a sale brings visitors, and a style that has lost a middle size is moved to the back. The
buyer orders every style in one size curve, which is never quite its own. All that a policy sees is
the order lines and today's stock. Past seasons were marked down by weeks of cover.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import demandshift_rs as ds
import numpy as np
import polars as pl
from scipy.stats import norm, poisson

Array: TypeAlias = Any
Rule: TypeAlias = Callable[["Season"], Array]

SEASON, WEEKS, SALVAGE = 26, 10, 0.15
DISCOUNTS = [20, 30, 40, 50, 60]
SIZES = {"XS": 0.1, "S": 0.22, "M": 0.32, "L": 0.24, "XL": 0.12}
CATEGORIES = {
    "Coats": (("Parka", "Trench", "Gilet"), (99.99, 129.99, 149.99)),
    "Knitwear": (("Cardigan", "Jumper", "Roll neck"), (49.99, 59.99, 69.99)),
    "Dresses": (("Shirt dress", "Wrap dress", "Slip dress"), (59.99, 79.99, 89.99)),
    "Tops": (("Blouse", "Tee", "Shirt"), (29.99, 39.99, 49.99)),
}
COLOURS = "navy", "sage", "rust", "ecru", "black", "plum", "ochre"
FIRST_MONDAY = np.datetime64("2025-02-24")


@dataclass(frozen=True)
class Shop:
    past_seasons: int = 2
    styles: int = 120
    rate: float = 9.0
    """A typical style's weekly sales at its peak."""
    haggling: float = 0.45
    """The deviation of the logarithm of shoppers' prices. The less, the more a cut sells."""
    bought: float = 1.4
    """The typical buy, over the season's demand at full price."""
    seed: int = 0


SHOPS = {
    "high street": Shop(),
    "small": Shop(past_seasons=1, styles=50, rate=4, seed=1),
    "first season": Shop(past_seasons=0, seed=2),
    "overbought": Shop(rate=20, styles=80, haggling=0.35, bought=1.9, seed=3),
}


class Season:
    def __init__(self, shop: Shop, number: int) -> None:
        same, rng = (
            np.random.default_rng([shop.seed]),
            np.random.default_rng([shop.seed, 1, number]),
        )
        n, weeks, kinds = shop.styles, np.arange(SEASON), len(CATEGORIES)
        kind = np.arange(n) % kinds
        self.categories = np.array(list(CATEGORIES))[kind]
        cuts, prices = zip(*(CATEGORIES[x] for x in self.categories), strict=True)
        self.full_price = np.array([rng.choice(x) for x in prices])
        self.ladder = ds.price_ladder(self.full_price, np.divide(DISCOUNTS, 100), ending=0.99)
        self.names = np.array(
            [
                f"{rng.choice(x)} {rng.choice(COLOURS)} {number + 1}{i:02}"
                for i, x in enumerate(cuts)
            ]
        )
        self.skus = np.array([[f"{name} {size}" for size in SIZES] for name in self.names])

        age = weeks - rng.choice([0, 0, 2, 5, 9], n)[:, None] + 1.0
        peak = (same.uniform(3, 6, kinds)[kind] * rng.lognormal(0, 0.3, n))[:, None]
        life = (age.clip(0) / peak * np.exp(1 - age.clip(0) / peak)) ** 0.45
        year = 1 + 0.2 * np.cos(np.arange(52) * np.pi / 26 + same.uniform(0, 7))
        year[[38, 39, 41, 42]] *= [1.7, 1.3, 1.3, 1.4]
        appeal = same.lognormal(0, 0.3, kinds)[kind] * rng.lognormal(0, 0.7, n)
        self.planned = shop.rate * appeal[:, None] * life * year[(number * SEASON + weeks) % 52]
        weather, taste = rng.normal(0, 0.12, (kinds, SEASON)), rng.standard_t(4, age.shape) * 0.05
        for t in range(1, SEASON):
            weather[:, t] += 0.5 * weather[:, t - 1]
        self.taste, self.weather = np.exp(taste.cumsum(axis=1)), np.exp(weather[kind])
        self.fit = rng.dirichlet(40 * np.array([*SIZES.values()]), n)
        # The share of shoppers who would pay each rung, over that who would pay the first.
        keen = same.normal(0.7, 0.2, kinds)[kind] + rng.normal(0, 0.2, n)
        willing = norm.sf(keen[:, None] + np.log(self.ladder / self.ladder[:, :1]) / shop.haggling)
        self.lift = willing / willing[:, :1]
        buy = shop.bought * self.planned.sum(axis=1) * rng.lognormal(0, 0.35, n)
        self.left = np.ceil(buy[:, None] * [*SIZES.values()])
        self.number, self.seed, self.week = number, shop.seed, 0
        self.rung, self.sales = np.zeros(n, int), np.zeros(age.shape)
        self.lines: list[pl.DataFrame] = []

    @property
    def price(self) -> Array:
        return self.ladder[np.arange(len(self.rung)), self.rung]

    def display(self, left: Array) -> Array:
        return np.where((left[..., 1:4] >= 1).all(axis=-1), 1, 0.75)

    def trade(self, rung: Array) -> float:
        """The week's takings. Its luck does not depend on the policy."""
        t, self.rung = self.week, rung
        rng = np.random.default_rng([self.seed, 2, self.number, t])
        visitors = 1 + 0.4 * np.mean(1 - self.price / self.full_price)
        mean = self.planned[:, t] * self.taste[:, t] * self.weather[:, t] * self.display(self.left)
        mean *= visitors * self.lift[np.arange(len(rung)), rung]
        wanted = poisson.ppf(rng.random(self.fit.shape), mean[:, None] * self.fit + 1e-12)
        sold = np.minimum(wanted.clip(0), self.left).astype(int)
        self.left, self.sales[:, t], self.week = self.left - sold, sold.sum(axis=1), t + 1
        style, size = np.divmod(np.repeat(np.arange(sold.size), sold.ravel()), len(SIZES))
        days = 7 * (self.number * SEASON + t) + rng.choice(
            7, len(style), p=np.divide([3, 3, 3, 4, 4, 7, 4], 28)
        )
        lines = {"Order date": FIRST_MONDAY + days, "SKU": self.skus[style, size]}
        lines |= {
            "Category": self.categories[style],
            "Quantity": np.ones(len(style), int),
            "Unit price": self.price[style],
        }
        self.lines.append(pl.DataFrame(lines).sort("Order date", maintain_order=True))
        return float(self.price @ self.sales[:, t])

    def stock(self) -> pl.DataFrame:
        of_style = {"Group": self.names, "Category": self.categories, "Full price": self.full_price}
        of_style |= {"Current price": self.price, "Salvage": (SALVAGE * self.full_price).round(2)}
        columns = {name: np.repeat(values, len(SIZES)) for name, values in of_style.items()}
        return pl.DataFrame(
            {"SKU": self.skus.ravel(), "On hand": self.left.ravel().astype(int), **columns}
        )

    def open(self) -> None:
        """Trades at full price until the clearance."""
        for _ in range(SEASON - WEEKS):
            self.trade(self.rung)

    def clear(self, choose: Rule) -> float:
        """The clearance's takings, with the salvage."""
        takings = sum(self.trade(np.maximum(choose(self), self.rung)) for _ in range(WEEKS))
        return takings + float((SALVAGE * self.full_price).round(2) @ self.left.sum(axis=1))


def cover(season: Season, slack: float = 1.2, window: int = 3) -> Array:
    rate = season.sales[:, season.week - window : season.week].mean(axis=1)
    outlasts = season.left.sum(axis=1) > slack * rate * (SEASON - season.week)
    return np.minimum(season.rung + outlasts, len(DISCOUNTS))


def told(season: Season) -> Array:
    """Knows each style's curve, sizes, life cycle and level; not the weather, nor tastes to come.
    It tries every path with one more cut."""
    t, rungs = season.week, range(len(DISCOUNTS) + 1)
    holds = range(1, SEASON - t + 1)
    paths = np.array(
        [[a] * n + [b] * (SEASON - t - n) for a in rungs for b in rungs[a:] for n in holds]
    )
    left, earned = np.repeat(season.left[:, None], len(paths), axis=1), 0
    for ahead, rung in enumerate(paths.T):
        mean = (season.planned[:, t + ahead] * season.taste[:, t])[:, None] * season.lift[:, rung]
        sold = np.minimum(
            (1.1 * mean * season.display(left))[..., None] * season.fit[:, None], left
        )
        margin = season.ladder[:, rung] - SALVAGE * season.full_price[:, None]
        left, earned = left - sold, earned + margin * sold.sum(axis=-1)
    return paths[np.where(paths[:, 0] >= season.rung[:, None], earned, -1).argmax(axis=1), 0]


def opened(shop: Shop) -> tuple[Season, Callable[[], pl.DataFrame]]:
    """The last season as its clearance begins, and a function that exports the orders."""
    seasons = [Season(shop, number) for number in range(2 - shop.past_seasons, 3)]
    for season in seasons:
        season.open()
        if season is not seasons[-1]:
            season.clear(cover)
    return seasons[-1], lambda: pl.concat(
        [lines for x in seasons for lines in x.lines if len(lines)]
    )


def advised(shop: Shop, leftover: float | None = None) -> tuple[float, list[pl.DataFrame]]:
    """The takings under `advise`, as the shop would call it each Monday; and each week's advice,
    with the units that then `sold`, and in the first the season's `revenue`. It may have a target,
    of a `leftover` of so many units."""
    (last, orders), tables, counts = opened(shop), [], []

    def choose(season: Season) -> Array:
        options: dict[str, Any] = {"discounts": DISCOUNTS, "ending": 0.99, "markdown_only": True}
        if leftover is not None:
            options["total_sell_through"] = max(1 - leftover / season.left.sum(), 0)
        weeks = SEASON - season.week
        tables.append(
            ds.advise(orders(), season.stock(), periods=weeks, pool="Category", **options)
        )
        counts.append(season.left.ravel())
        price = tables[-1]["price"].to_numpy()[:: len(SIZES)]
        return np.abs(season.ladder - price[:, None]).argmin(axis=1)

    takings = last.clear(choose)
    sold = -np.diff([*counts, last.left.ravel()], axis=0)
    weeks = [table.with_columns(sold=x) for table, x in zip(tables, sold, strict=True)]
    revenue = last.stock()["Salvage"] * last.left.ravel() + sum(
        x["price"] * x["sold"] for x in weeks
    )
    return takings, [weeks[0].with_columns(revenue=revenue), *weeks[1:]]


def season_coverage(first: pl.DataFrame) -> float:
    """The share of sizes whose revenue was within the interval of the `first` week's advice."""
    ends = pl.col("expected_revenue_low") - 0.005, pl.col("expected_revenue_high") + 0.005
    return float(
        first.filter(status="ok").select(pl.col("revenue").is_between(*ends).mean()).item()
    )
