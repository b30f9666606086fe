"""A markdown that wears off, and a level that comes back."""

import demandshift_rs as ds
import numpy as np
import polars as pl
import pytest

from tests.shops import weekly

PRODUCTS, WEEKS, AHEAD = 200, 24, 10
NAMES = np.array([f"p{i}" for i in range(PRODUCTS)])


def table(prices, first=1):
    periods = np.arange(first, first + prices.shape[1])
    rows = {"product": NAMES.repeat(len(periods)), "period": np.tile(periods, PRODUCTS)}
    return pl.DataFrame(rows | {"price": prices.ravel()})


def shop(fade):
    """Half are cut to 60, each in its own week, and from two weeks on lose `fade` a week."""
    rng = np.random.default_rng(0)
    cut = np.where(np.arange(PRODUCTS) % 2, rng.integers(6, WEEKS, PRODUCTS), 99)
    held = np.arange(WEEKS) - cut[:, None]
    mean = 40 * np.exp(np.where(held >= 0, 1.0, 0.0) - fade * np.maximum(held - 2, 0))
    sales = rng.poisson(mean * rng.gamma(50, 1 / 50, mean.shape))
    return table(np.where(held >= 0, 60.0, 100.0)).with_columns(sales=sales.ravel())


def path(model, price):
    """The mean forecast of the products that were never cut, if they are now put at a price."""
    future = table(np.full((PRODUCTS, AHEAD), price), WEEKS + 1)
    return model.forecast(future)["forecast"].to_numpy().reshape(PRODUCTS, AHEAD)[::2].mean(axis=0)


@pytest.mark.parametrize("fade", [0.0, 0.08])
def test_a_cut_wears_off_as_earlier_ones_did(fade):
    model = ds.learn(shop(fade))
    lift = np.log(path(model, 60.0) / path(model, 100.0))
    assert lift == pytest.approx(1 - fade * np.maximum(np.arange(AHEAD) - 2, 0), abs=0.1)


def test_advice_expects_the_wear_that_a_forecast_does():
    model, stock = ds.learn(shop(0.08)), pl.DataFrame({"product": NAMES[::2], "stock": 5000})
    advice = model.advise(stock, periods=AHEAD, ladder=[60])
    assert advice["expected_revenue"].mean() == pytest.approx(
        60 * path(model, 60.0).sum(), rel=0.02
    )


def test_an_updated_model_keeps_the_wear():
    history = weekly(3000, 60, spread=0).with_columns(
        held=pl.col("period") - 20 - pl.col("product").str.slice(1).cast(int) % 30
    )
    history = history.select(
        "product",
        "period",
        price=pl.when(pl.col("held") < 0).then(20.0).otherwise(12.0),
        sales=pl.when(pl.col("held") < 0)
        .then("sales")
        .otherwise(pl.col("sales") * (1 - 0.03 * pl.col("held")).exp())
        .round(),
    )
    model = ds.learn(history.filter(pl.col("period") < 60)).update(history.filter(period=60))
    future = history.filter(period=60).select("product", "price", period=64)
    updated, afresh = (x.forecast(future)["forecast"] for x in (model, ds.learn(history)))
    assert updated.to_numpy() == pytest.approx(afresh.to_numpy(), rel=0.03)


def test_a_slump_is_expected_to_end_only_where_earlier_ones_did():
    def recovery(weeks):
        starts = np.random.default_rng(1).integers(4, 60, PRODUCTS)
        starts[0] = 36
        age = np.arange(40) - starts[:, None]
        level = 100 * 0.3 ** np.where(age >= 0, np.exp(-np.maximum(age, 0) / weeks), 0)
        future = pl.DataFrame({"product": "p0", "period": [41, 53], "price": 20.0})
        model = ds.learn(weekly(PRODUCTS, 40, level=level, spread=0), elasticity=2)
        soon, later = model.forecast(future)["forecast"]
        return later / soon

    assert recovery(np.inf) < 1.02
    assert recovery(12) > 1.25
