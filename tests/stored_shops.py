"""The made-up shops whose saved models are in `stored/model-1/kinds`, one for each kind of
history."""

import numpy as np
import polars as pl

from .shops import MONDAY, order_lines, seasonal, weekly


def _lines(products=16, weeks=30):
    level = np.random.default_rng(0).lognormal(1.2, 0.9, (products, 1))
    return order_lines(weekly(products, weeks, level=level)).with_row_index("order_id", 1)


def _dated(step):
    days = pl.lit(MONDAY).dt.offset_by(pl.format(f"{{}}{step}", pl.col("period") - 1))
    return weekly(12, 24).with_columns(date=days).drop("period")


SHOPS = {
    "lines": (_lines, {}),
    "midweek": (lambda: _lines().filter(pl.col("date") < pl.date(2024, 7, 25)), {}),
    "days": (lambda: _lines(weeks=8), {"every": "day"}),
    "months": (lambda: _lines(weeks=60), {"every": "month"}),
    "month-totals": (lambda: _dated("mo"), {"every": "month"}),
    "week-ends": (lambda: _dated("w").rename({"date": "week_ending"}), {}),
    "stock": (lambda: seasonal(12), {"pool": "category"}),
    # It was saved with a sample of 20 products, so the others have only their last half year.
    "large": (lambda: _lines(40, 70), {}),
}


def outlook(model, history):
    """What the model expects of ample stock at a fixed price, and what it knows of the past
    ones."""
    products = history["product"].unique().sort()
    price = history["price"].median()
    stock = pl.DataFrame({"product": products, "stock": 100_000})
    advice = model.advise(stock, periods=4, ladder=[price])
    return advice["product", "date", "last_price", "lowest_recent_price", "expected_revenue"]
