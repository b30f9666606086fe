"""Make up the tutorial's files: a year of weekly sales, the stock, and the season's first weeks."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import polars as pl

HERE = Path(__file__).parent
# The usual price, the weekly sales at it, the elasticity there, and the coming season's stock.
PRODUCTS = {
    "Rain jacket": (90, 60, 2.4, 640),
    "Wool socks": (14, 210, 1.9, 2300),
    "Trail boots": (130, 35, 2.8, 400),
    "Gift card": (50, 25, 0.0, 300),
}


def mean_sales(product: str, price: float) -> float:
    usual, sales, elasticity, _ = PRODUCTS[product]
    return float(sales * np.exp(elasticity * (1 - price / usual)))


def main() -> None:
    rng = np.random.default_rng(2014)
    history = []
    for product, (usual, _, elasticity, _) in PRODUCTS.items():
        for week in range(1, 53):
            flyer = int(rng.random() < 0.2)
            factor = rng.choice([0.7, 0.8] if flyer else [0.8, 0.9, 1, 1, 1.1, 1.25])
            price = round(usual * factor, 2) if elasticity else usual
            mean = mean_sales(product, price) * (1.4 if flyer else 1)
            history.append((product, week, price, flyer, rng.negative_binomial(mean, 0.5)))
    columns = ["Item", "Week", "Unit price", "Flyer", "Units sold"]
    pl.DataFrame(history, columns, orient="row", infer_schema_length=None).write_csv(
        HERE / "history.csv"
    )

    stock = [(product, values[3]) for product, values in PRODUCTS.items()]
    pl.DataFrame(stock, ["product", "stock"], orient="row").write_csv(HERE / "stock.csv")

    # The jacket's demand falls in week 3. The others' stays.
    sales = []
    for product, price in {"Rain jacket": 89.0, "Wool socks": 14.0, "Trail boots": 128.0}.items():
        for week in range(1, 5):
            fallen = product == "Rain jacket" and week >= 3
            mean = 0.6 * mean_sales(product, 1.1 * price) if fallen else mean_sales(product, price)
            sales.append((product, week, price, rng.negative_binomial(mean, 0.5)))
    columns = ["product", "period", "price", "sales"]
    pl.DataFrame(sales, columns, orient="row").write_csv(HERE / "sales.csv")


if __name__ == "__main__":
    main()
