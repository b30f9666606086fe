"""Seasons whose demand is real, and simple policies to measure against.

A season is 39 weeks of a real product's past, then 13 weeks in which to sell a stock. Its
drifts, jumps, spikes and noise are those that happened. Only the response to price is made up,
since no history shows it: at price p, demand is the week's level times exp(-ELASTICITY * (p -
1)), and the past was sold at 1.

A policy is called with (past, stock, prices, sales): (N, 39), (N,), (N, t) and (N, t). It
returns (N,) prices. Seasons of different quarters are played side by side, so one's past may
hold another's future: a policy may pool how demand behaves, but not look one season's values up
in another.
"""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import demandshift_rs as ds
import numpy as np
import pandas as pd

Array = np.typing.NDArray[np.float64]
Policy = Callable[[Array, Array, Array, Array], Array]

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
WEIGHTS = (0.1, 0.2, 0.3, 0.5)
PAST, PERIODS, ELASTICITY = 39, 13, 2.5
DOLLARS = 100  # what a price of 1 is on the shelf, so that whole cents cost nothing


def without_promotions(frame: pd.DataFrame, keys: Any, controls: list[str]) -> Iterator[Array]:
    """Each product's sales, in row order, with what its own price and promotions explain divided
    out.
    """
    for _, rows in frame.groupby(keys):
        x = np.c_[np.log(rows.price), rows[controls]]
        x, y = x - x.mean(0), np.log(rows.sales.to_numpy(float))
        yield np.exp(y - x @ np.linalg.lstsq(x, y - y.mean(), rcond=None)[0])


def juice(path: Path = DATA / "juice/history.parquet") -> Iterator[Array]:
    return without_promotions(
        pd.read_parquet(path).sort_values("week"), ["store", "brand"], ["deal", "feat"]
    )


def cheese() -> Iterator[Array]:
    frame = pd.read_csv(DATA / "cheese/history.csv").rename(
        columns={"VOLUME": "sales", "PRICE": "price"}
    )
    return without_promotions(frame, "RETAILER", ["DISP"])


def avocado() -> Iterator[Array]:
    frame = pd.concat(
        pd.read_csv(DATA / "avocado" / name)
        for name in ("kaggledata_till2018.csv", "HABdata_2019_2022.csv")
    )
    frame = frame.assign(
        date=pd.to_datetime(frame.date, format="mixed"), sales=frame.units_sold
    ).sort_values("date")
    return without_promotions(frame, ["region", "type"], [])


def gifts() -> Array:
    lines = pd.read_parquet(DATA / "gifts/order_lines.parquet")
    week = (lines.InvoiceDate - pd.Timestamp("2010-12-06")).dt.days // 7
    weekly = lines.pivot_table("Quantity", "StockCode", week, "sum", fill_value=0)
    return weekly.reindex(columns=range(52), fill_value=0).clip(lower=0).to_numpy(float)


def seasons(series: Iterable[Array], past: int = PAST) -> tuple[Array, Array]:
    """(past, future) for every quarter with enough past, of products that sold in most of the
    quarter before.
    """
    span = past + PERIODS
    cut = np.array([s[i : i + span] for s in series for i in range(0, len(s) - span + 1, PERIODS)])
    cut = cut[((cut[:, past - PERIODS : past] > 0).mean(1) > 0.5) & (cut[:, past:].sum(1) > 0)]
    return cut[:, :past], cut[:, past:]


def best_price(level: Array, stock: Array) -> Array:
    """The price at which `level`, the demand left at price 1, takes the stock; or the
    unconstrained best.
    """
    return np.maximum(
        1 + np.log(np.maximum(level, 1e-9) / np.maximum(stock, 1e-9)) / ELASTICITY, 1 / ELASTICITY
    )


def response(price: Array) -> Array:
    return np.exp(-ELASTICITY * (price - 1))


def play(past: Array, future: Array, policy: Policy) -> Array:
    """Each season's revenue, as a share of that of a seller who knew every week's demand."""
    stock = past[:, -PERIODS:].sum(1)
    prices, sales = np.ones(future.shape), np.zeros(future.shape)
    for t in range(PERIODS):
        left = np.maximum(stock - sales.sum(1), 0)
        prices[:, t] = np.where(
            left > 1e-9 * stock, policy(past, stock, prices[:, :t], sales[:, :t]), 1
        )
        sales[:, t] = np.minimum(future[:, t] * response(prices[:, t]), left)
    best = best_price(future.sum(1), stock)
    return (prices * sales).sum(1) / (best * np.minimum(future.sum(1) * response(best), stock))


def fixed(past: Array, stock: Array, prices: Array, sales: Array) -> Array:
    return np.ones(len(past))


def resolve(past: Array, stock: Array, prices: Array, sales: Array) -> Array:
    """Trusts the last quarter's mean demand, and reprices only for the stock left."""
    return best_price(past[:, -PERIODS:].mean(1) * (PERIODS - sales.shape[1]), stock - sales.sum(1))


def smoothing(weight: float = 0.3) -> Policy:
    """What a spreadsheet would do: exponential smoothing of demand, and the best price for the
    stock left.
    """

    def policy(past: Array, stock: Array, prices: Array, sales: Array) -> Array:
        level = past[:, :4].mean(1)
        for seen in np.c_[past, sales / response(prices)].T:
            level = level + weight * (seen - level)
        return best_price(level * (PERIODS - sales.shape[1]), stock - sales.sum(1))

    return policy


def advised(past: Array, stock: Array, prices: Array, sales: Array) -> Array:
    """The product, as a shop would call it each week. It is told the slope, as the other policies
    are, and nothing else.
    """
    names, t = np.arange(len(past)).astype(str), sales.shape[1]
    span = past.shape[1] + t
    gone = sales.cumsum(1) >= stock[:, None] * (1 - 1e-9)
    history = pd.DataFrame(
        {
            "product": names.repeat(span),
            "period": np.tile(np.arange(1, span + 1), len(past)),
            "price": np.c_[np.ones(past.shape), prices].ravel() * DOLLARS,
            "sales": np.c_[past, sales].ravel(),
            "sold_out": np.c_[np.zeros(past.shape, bool), gone].ravel(),
        }
    )
    left = pd.DataFrame({"product": names, "stock": np.maximum(stock - sales.sum(1), 0)})
    advice = ds.advise(
        history, left, periods=PERIODS - t, family="loglinear", beta=ELASTICITY / DOLLARS
    )
    return advice.set_index("product").price[names].to_numpy(float) / DOLLARS
