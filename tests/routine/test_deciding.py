"""Styles from the shop's own column, the buyer's own prices, and calm ones."""

import datetime

import demandshift_rs as ds
import numpy as np
import polars as pl
import pytest

from ..shops import MONDAY, seasonal, stock_of, weekly

pytestmark = pytest.mark.filterwarnings("ignore::demandshift_rs.InputWarning")

STYLE = pl.col("product").str.slice(3).cast(int) // 3
HISTORY = seasonal(30)
STOCK = HISTORY.filter(period=42).select("product", "stock")
RULES = {"periods": 10, "discounts": [10, 20, 30, 40, 50], "markdown_only": True}


@pytest.fixture(scope="module")
def model():
    return ds.learn(HISTORY, pool="category")


def test_styles_come_from_either_table():
    grouped = ds.advise(HISTORY, STOCK.with_columns(group=STYLE), **RULES)
    assert grouped["price"].n_unique() > 1
    for history, stock in (
        (HISTORY, STOCK.with_columns(Style=STYLE)),
        (HISTORY.with_columns(Style=STYLE), STOCK),
    ):
        assert ds.advise(history, stock, group_by="Style", **RULES).equals(grouped)
    with pytest.raises(ds.InvalidInputError, match=r"(?i)style.*group_by"):
        ds.advise(HISTORY, STOCK, group_by="Style", **RULES)
    with pytest.raises(ds.InvalidInputError, match="a backtest takes no group_by"):
        ds.backtest(HISTORY, group_by="category")


def test_an_override_is_posted_and_costs_what_the_advice_gains(model):
    advice = model.advise(STOCK, **RULES)
    cut = advice["price"] < advice["last_price"]
    assert cut.any()
    refused = model.advise(STOCK.with_columns(override=advice["last_price"]), **RULES)
    assert refused["price"].equals(advice["last_price"])
    assert refused["override_cost"].to_numpy() == pytest.approx(
        advice["gain"].to_numpy(), abs=0.01, nan_ok=True
    )
    assert (refused["override_cost"].filter(cut) > 0).all()
    accepted = model.advise(STOCK.with_columns(override=advice["price"]), **RULES)
    assert accepted["override_cost"].abs().max() < 1e-6
    assert advice["override_cost"].is_null().all()


def test_one_sizes_override_is_its_styles_even_off_the_ladder(model):
    stock = STOCK[:3].with_columns(group=pl.lit("a"), override=pl.Series([None, 77, None]))
    advice = model.advise(stock, **RULES)
    assert advice["price"].to_list() == [77] * 3
    assert max(map(float, advice["later_prices"][0].split())) <= 77
    for prices, said in (([60, 77, None], "the same throughout"), ([7700] * 3, "a factor of 20")):
        with pytest.raises(ds.InvalidInputError, match=f"override.*{said}"):
            model.advise(stock.with_columns(override=pl.Series(prices)), **RULES)


def test_a_shops_own_column_of_flags_is_no_override(model):
    with pytest.warns(ds.InputWarning, match='"Override" holds no price'):
        advice = model.advise(STOCK.with_columns(Override=1), **RULES)
    assert advice.equals(model.advise(STOCK, **RULES))


def test_free_prices_are_calmed_by_a_least_step_or_a_cost():
    history = weekly(40, 30)
    model, stock = ds.learn(history), stock_of(history, np.linspace(250, 600, 40).round())

    def moves(**rules):
        advice = model.advise(stock, periods=8, **rules)
        return (advice["price"] / advice["last_price"] - 1).abs().to_numpy(), advice["gain"]

    free, gains = moves()
    stepped, costed = moves(min_step=0.1)[0], moves(change_cost=100)[0]
    assert ((free > 0) & (free < 0.1)).sum() > 10
    assert ((stepped == 0) | (stepped > 0.1 - 1e-9)).all()
    assert (stepped[free > 0.15] > 0).all()
    assert 0 < np.count_nonzero(costed) < np.count_nonzero(free)
    assert (costed[gains < 1] == 0).all()


def test_the_lowest_recent_price_looks_thirty_days_back():
    days = np.arange(120)
    prices = np.select([days // 5 == 15, days // 5 == 20], [10.0, 15.0], 20.0)
    dates = [MONDAY + datetime.timedelta(int(x)) for x in days]
    lines = pl.DataFrame({"product": "mug", "date": dates, "price": prices, "sales": 9})
    advice = ds.advise(lines, stock_of(lines, 300), periods=4)
    assert advice["lowest_recent_price"].to_list() == [15]


def test_a_pool_may_come_from_a_products_export():
    history = HISTORY.filter(pl.col("product").is_in(STOCK["product"].implode()))
    kinds = history.unique("product").select("product", "category")
    styles = STOCK.join(kinds, on="product").with_columns(
        Handle=pl.format("{}{}", "category", STYLE)
    )
    products = styles.select(
        "Handle",
        pl.col("product").alias("Variant SKU"),
        pl.col("stock").alias("Variant Inventory Qty"),
        pl.lit(100).alias("Variant Price"),
        category=pl.when(pl.col("Handle").is_first_distinct()).then("category"),
    )
    own, borrowed = (
        ds.advise(x, products, pool="category", **RULES)
        for x in (history, history.drop("category"))
    )
    assert borrowed.equals(own)


def test_an_option_that_is_not_used_as_meant_is_named(model):
    with pytest.warns(ds.InputWarning, match="min_step is a share"):
        model.advise(STOCK, periods=4, min_step=10)
    with pytest.warns(ds.InputWarning, match="override is not used, since its style is held out"):
        model.advise(STOCK.with_columns(override=80), holdout=0.5, **RULES)
