"""Make up the tutorial's files: an export of orders with a stock count, and for the model that
is stated by hand, a year of weekly sales, the stock, and the season's first weeks."""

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


# The usual price, the weekly sales at it, the elasticity there, and the units on hand.
SHELF = {
    "Down parka": (189, 6, 2.6, 60),
    "Fleece": (59, 9, 2.2, 130),
    "Rain jacket": (90, 10, 2.4, 60),
    "Trail boots": (130, 6, 2.8, 55),
    "Wool socks": (14, 22, 1.7, 170),
    "Beanie": (19, 8, 2.0, 110),
    "Day pack": (49, 7, 2.3, 45),
    "Head torch": (29, 5, 1.9, 70),
}


def make_orders() -> None:
    """Forty weeks, with discounts, bulk orders, returns and shipping. Two products shift late."""
    rng, lines = np.random.default_rng(7), []
    for product, (usual, sales, elasticity, _) in SHELF.items():
        for week in range(40):
            factor = rng.choice([1, 1, 1, 1, 0.9, 0.8, 0.7]) if week < 39 else 1
            shift = {"Rain jacket": 0.35, "Down parka": 2.2}.get(product, 1) if week >= 34 else 1
            count = rng.poisson(sales * shift * np.exp(elasticity * (1 - factor)))
            for units in rng.choice([1, -1, 12], count, p=[0.977, 0.02, 0.003]):
                minutes = (7 * week + rng.integers(7)) * 1440 + rng.integers(480, 1320)
                price = round(usual * factor * (0.85 if units > 1 else 1), 2)
                lines.append((np.datetime64("2025-01-06T00:00") + minutes, product, units, price))
    orders = []
    for number, (time, *line) in enumerate(sorted(lines), 1001):
        shipping = [["Shipping", 1, 4.95]] * (number % 40 == 0)
        orders += [(number, str(time).replace("T", " "), *x) for x in (line, *shipping)]
    columns = ["Order number", "Order date", "SKU", "Quantity", "Unit price"]
    pl.DataFrame(orders, columns, orient="row", infer_schema_length=None).write_csv(
        HERE / "orders.csv"
    )
    count = [*((product, values[3]) for product, values in SHELF.items()), ("Gaiters", 40)]
    pl.DataFrame(count, ["SKU", "On hand"], orient="row").write_csv(HERE / "on-hand.csv")
    surplus = [
        (product, 2 * units, round(0.4 * usual), usual, "70%" if product == "Rain jacket" else None)
        for product, (usual, _, _, units) in SHELF.items()
    ]
    columns = ["SKU", "On hand", "Cost", "Full price", "Sell through"]
    pl.DataFrame(surplus, columns, orient="row").write_csv(HERE / "clearance.csv")


def main() -> None:
    make_orders()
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
