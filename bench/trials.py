"""Whether `review`'s interval for the gain covers the true one, in the shop in sizes.

Each shop's clearance is played twice, under `advise` and under weeks of cover, which gives every
style's takings either way. A trial draws the holdout, and sees one of the two for each style.
"""

from __future__ import annotations

import numpy as np
import polars as pl
from demandshift_rs import review

from . import sizes
from .report import table
from .sizes import Array

HELD, TRIALS = 0.3, 1000


def reviewed(expected: Array, advised: Array, own: Array, seed: int) -> tuple[float, ...]:
    """The gain and its interval, from each style's takings by the advice or by the `own` method."""
    held = np.random.default_rng(seed).random(len(expected)) < HELD
    styles = pl.DataFrame({"product": np.arange(len(held)), "period": 1, "price": 1.0})
    advice = styles.with_columns(
        status=np.where(held, "holdout", "ok"),
        expected_sales=expected,
        expected_revenue=expected,
        stock=0,
    )
    sales = styles.with_columns(sales=np.where(held, own, advised))
    return review(advice, sales)["gain", "gain_low", "gain_high"].row(-1)


def _takings(season: sizes.Season, choose: sizes.Rule) -> Array:
    takings = 0
    for _ in range(sizes.WEEKS):
        season.trade(np.maximum(choose(season), season.rung))
        takings += season.price * season.sales[:, season.week - 1]
    return takings + (sizes.SALVAGE * season.full_price).round(2) * season.left.sum(axis=1)


def trials() -> str:
    rows = []
    for name, shop in sizes.SHOPS.items():
        weeks = sizes.advised(shop)[1]
        by_style = [x.group_by("group", maintain_order=True) for x in weeks]
        prices = iter(x.first()["price"].to_numpy() for x in by_style)
        ours = _takings(
            sizes.opened(shop)[0],
            lambda season, prices=prices: np.abs(season.ladder - next(prices)[:, None]).argmin(1),
        )
        theirs = _takings(sizes.opened(shop)[0], sizes.cover)
        expected = by_style[0].agg(pl.sum("expected_revenue"))["expected_revenue"].to_numpy()
        live = expected > 0
        cells = [name, str(live.sum()), f"{ours[live].sum() / theirs[live].sum() - 1:+.1%}"]
        for advised in (ours, theirs):
            true = advised[live].sum() / theirs[live].sum() - 1
            _, low, high = np.array(
                [reviewed(expected, advised, theirs, x) for x in range(TRIALS)]
            ).T
            cells.append(f"{((low <= true) & (true <= high)).mean():.1%}")
        rows.append([*cells, f"±{np.median(high - low) / 2:.1%}"])
    header = "Shop", "Styles", "True gain", "Covered", "Covered, with no gain", "Usual interval"
    return table(header, rows)
