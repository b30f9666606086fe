"""Learning and advice, beside statsforecast's optimised exponential smoothing."""

from __future__ import annotations

import tempfile
import time
import warnings
from pathlib import Path

import demandshift_rs as ds
import numpy as np
import polars as pl

from .measure import in_fresh_process, race
from .report import figure, ratio, table

WEEKS, PRODUCTS = 52, 100_000
DISCOUNTS = [10, 20, 30, 40, 50, 60]
_ADVISE = """
import time
start = time.perf_counter()
from demandshift_rs._command import run
assert run({arguments!r}) == 0
print(time.perf_counter() - start, peak())
"""


def made_up(products: int, first: int = 0) -> pl.DataFrame:
    rng, shape = np.random.default_rng(first), (products, WEEKS)
    factor = rng.choice([1, 1, 1, 0.9, 0.75], shape)
    drift = np.exp(rng.normal(0, 0.05, shape).cumsum(axis=1))
    level = 10 ** rng.uniform(0, 2.5, (products, 1)) * drift
    sales = rng.poisson(level * np.exp(2.5 * (1 - factor)) * rng.gamma(10, 0.1, shape))
    product, period = np.indices(shape).reshape(2, -1)
    columns = {"product": first + product, "period": period, "price": 20 * factor.ravel()}
    frame = pl.DataFrame(columns | {"sales": sales.ravel()})
    return frame.with_columns(product="SKU-" + pl.col("product").cast(pl.String))


def stock_of(history: pl.DataFrame) -> pl.DataFrame:
    """A third of a year's sales."""
    return history.group_by("product", maintain_order=True).agg(
        stock=(pl.sum("sales") // 3).clip(1)
    )


def advice() -> str:
    from statsforecast import StatsForecast
    from statsforecast.models import SimpleExponentialSmoothingOptimized as Smoothing

    warnings.simplefilter("ignore", ds.InputWarning)
    history, is_new = made_up(PRODUCTS), pl.col("period") == WEEKS - 1
    series = history.select(unique_id="product", ds="period", y=pl.col("sales").cast(float))
    stock, week = stock_of(history), history.filter(is_new)
    sized = stock.with_columns(group=pl.int_range(PRODUCTS) // 5)
    rules = {"periods": 10, "discounts": DISCOUNTS, "markdown_only": True, "threads": 1}
    model = ds.learn(history.filter(~is_new))

    def smoothed() -> pl.DataFrame:
        return StatsForecast([Smoothing()], freq=1).forecast(df=series, h=10)

    # Both must forecast the same thing: the next week's sales, at the usual mix of prices.
    ours = model.update(week).forecast(week.with_columns(period=WEEKS))["forecast"].sum()
    np.testing.assert_allclose(ours, smoothed().filter(ds=WEEKS)["SESOpt"].sum(), rtol=0.05)
    calls = {
        "statsforecast": smoothed,
        "`learn`": lambda: ds.learn(history, threads=1),
        "`update` by a week": lambda: model.update(week, threads=1),
        "`advise`": lambda: ds.advise(history, stock, **rules),
        "`advise`, with sizes in fives": lambda: ds.advise(history, sized, **rules),
    }
    times = race(calls, 2, time.process_time)
    rows = ([name, figure(x), ratio(x / times["statsforecast"])] for name, x in times.items())
    return table([f"{PRODUCTS:,} products", "Processor seconds", "Over statsforecast"], rows)


def advice_from_files() -> str:
    rows = []
    for products in (PRODUCTS, 4 * PRODUCTS, 10 * PRODUCTS):
        with tempfile.TemporaryDirectory() as folder:
            (sales := Path(folder, "sales")).mkdir()
            stock, output, counts = Path(folder, "stock.csv"), Path(folder, "out.parquet"), []
            for first in range(0, products, PRODUCTS):
                (history := made_up(PRODUCTS, first)).write_parquet(sales / f"{first}.parquet")
                counts.append(stock_of(history))
            pl.concat(counts).write_csv(stock)
            arguments = ["advise", sales, "--stock", stock, "--periods", 10, "-o", output]
            arguments += ["--discounts", ",".join(map(str, DISCOUNTS)), "--markdown-only"]
            seconds, peak = in_fresh_process(_ADVISE.format(arguments=list(map(str, arguments))))
        rows.append([f"{products:,}", figure(seconds), figure(peak / 1e6)])
    return table(["Products", "Seconds, with start-up", "Peak memory, MB"], rows)
