"""Make up a fashion shop, ten weeks before its season ends:  python -m examples.make_season

Its next two weeks are those of the tutorial: it posts the advice, and prices the styles that are
held out by weeks of cover.
"""

from __future__ import annotations

from pathlib import Path

import demandshift_rs as ds
import numpy as np
import polars as pl

from bench import sizes

HERE = Path(__file__).parent


def products(season: sizes.Season) -> pl.DataFrame:
    """As Shopify exports them: only a product's first row has its title."""
    is_first, price = pl.col("Group").is_first_distinct(), pl.col("Current price")
    columns = {
        "Handle": pl.col("Group").str.to_lowercase().str.replace_all(" ", "-"),
        "Title": pl.when(is_first).then("Group"),
        "Option1 Name": pl.when(is_first).then(pl.lit("Size")),
        "Option1 Value": pl.col("SKU").str.split(" ").list.last(),
        "Variant SKU": pl.col("SKU"),
        "Variant Inventory Qty": pl.col("On hand"),
        "Variant Price": price,
        "Variant Compare At Price": pl.when(price < pl.col("Full price")).then("Full price"),
    }
    return season.stock().select(**columns)


def main() -> None:
    season, orders = sizes.opened(sizes.Shop(styles=24, rate=5, seed=7))
    orders().write_csv(HERE / "season-orders.csv")
    season.stock().write_csv(HERE / "season-stock.csv")
    for week in (1, 2):
        products(season).write_csv(HERE / f"products-{week}.csv")
        advice = ds.advise(
            orders(),
            products(season),
            periods=sizes.SEASON - season.week,
            pool="Category",
            group_by="Handle",
            holdout=0.3,
            discounts=sizes.DISCOUNTS,
            ending=0.99,
            markdown_only=True,
        )
        price = advice["price"].to_numpy()[:: len(sizes.SIZES)]
        advised = np.abs(season.ladder - price[:, None]).argmin(axis=1)
        season.trade(np.where(np.isnan(price), sizes.cover(season), advised))
        season.lines[-1].write_csv(HERE / f"orders-{week}.csv")


if __name__ == "__main__":
    main()
