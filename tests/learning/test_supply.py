"""Deliveries, launches, groups and targets in `advise`."""

import datetime
from functools import cache

import demandshift_rs as ds
import numpy as np
import polars as pl
import pytest

from ..shops import MONDAY, order_lines, seasonal, weekly

pytestmark = pytest.mark.filterwarnings("ignore::demandshift_rs.InputWarning")

RUNGS = {"ladder": [100, 90, 80, 70, 60, 50], "periods": 8}
CURVE = {"family": "linear", "alpha": 2e6, "beta": 1e4, "hazard": 0, "dispersion": 1}


@cache
def model():
    return ds.learn(seasonal(40), pool="category")


@cache
def dated_model():
    """Its history ends on the Sunday before `MONDAY` and 20 weeks."""
    return ds.learn(order_lines(weekly(5, 20, level=20)))


def advise(rows, **options):
    return model().advise(pl.DataFrame(rows, strict=False), **RUNGS | options)


@pytest.mark.parametrize(
    ("stock", "incoming", "price", "revenue"),
    [(1e6, 3e6, 150, 150 * 1e6 + 100 * 2e6), (2e6, 1e6, 125, 125 * 3e6)],
)
def test_a_delivery_is_sold_only_once_it_has_come(stock, incoming, price, revenue):
    row = {"product": ["x"], "stock": stock, "incoming": incoming, "arrives": 3}
    advice = model().advise(pl.DataFrame(row), periods=4, **CURVE)
    assert advice["price"][0] == pytest.approx(price, rel=2e-3)
    assert advice["expected_revenue"][0] == pytest.approx(revenue, rel=1e-3)


def test_deliveries_may_be_dates_periods_or_lists():
    days = [MONDAY + datetime.timedelta(weeks=20, days=x) for x in (9, 25)]
    spellings = [
        ([[40, 60]], [[2, 4]]),
        ([[40, 60]], [days]),
        (["40 60"], ["2 4"]),
        (["40|60"], [f"{days[0]:%d %B %Y}|{days[1]:%d %B %Y}"]),
        ([[40, 60, 500]], [[2, 4, 9]]),
    ]
    rows = ({"product": ["p0"], "stock": 70, "incoming": a, "arrives": b} for a, b in spellings)
    found = [dated_model().advise(pl.DataFrame(row), periods=8) for row in rows]
    assert all(advice.equals(found[0]) for advice in found)
    assert found[0]["date"].to_list() == [str(MONDAY + datetime.timedelta(weeks=20))]
    without = dated_model().advise(pl.DataFrame({"product": ["p0"], "stock": 70}), periods=8)
    assert found[0]["price"][0] < without["price"][0]


def test_half_a_delivery_does_not_count():
    row = {"product": ["s1-0"], "stock": 100}
    assert advise(row | {"incoming": 500}).equals(advise(row))
    with pytest.warns(ds.InputWarning, match="incoming does not count without arrives"):
        assert advise(row | {"incoming": 500, "arrives": None}).equals(advise(row))


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"incoming": -5, "arrives": 2}, "product 's1-0': incoming is .*units, 0 or more"),
        ({"incoming": "5 6", "arrives": 2}, "product 's1-0': incoming is .*for each date"),
        ({"incoming": 5, "arrives": ["week 3", "2"]}, "product 's1-0': arrives is"),
        ({"launches": "2 3"}, "product 's1-0': launches is .*one date or period"),
    ],
)
def test_a_bad_delivery_is_named(more, message):
    with pytest.raises(ds.InvalidInputError, match=message):
        advise({"product": ["s1-0", "s1-1"], "stock": 100} | more)


@pytest.mark.parametrize(
    "own",
    [
        {"launches": 2024},
        {"launches": "SS25"},
        {"incoming": "PO-123", "arrives": 2},
        {"incoming": 100, "arrives": "3-5 days"},
    ],
)
def test_a_shops_own_column_of_such_a_name_is_passed_over(own):
    stock = pl.DataFrame({"product": ["p0"], "stock": 100})
    with pytest.warns(ds.InputWarning, match="holds no (date|number), so it is not used"):
        advice = dated_model().advise(
            stock.with_columns(map(pl.Series, own, zip(own.values()))), periods=8
        )
    assert advice.equals(dated_model().advise(stock, periods=8))


def test_a_launch_after_the_season_keeps_its_price():
    advice = advise({"product": ["x"], "stock": 50, "full_price": 100, "launches": 12})
    assert advice["status", "price", "expected_sales"].row(0) == ("ok", 100, 0)


def test_a_category_that_the_history_lacks_is_named():
    with pytest.warns(ds.InputWarning, match="no product in the history has the category 'A'"):
        advise({"product": ["x"], "stock": 50, "full_price": 100, "category": "A"})


def test_stock_that_cannot_sell_changes_no_figure():
    columns = "expected_revenue", "expected_revenue_low", "expected_revenue_high"
    curve = {"alpha": 40, "beta": 0.02, "hazard": 0, "dispersion": 2}
    advice = advise({"product": ["x", "y"], "stock": [5000, 500_000]}, **curve)[columns]
    assert advice.row(0) == pytest.approx(advice.row(1), rel=1e-9)
    mean, low, high = advice.row(0)
    assert (high - low) / 2.563 == pytest.approx((2 * 50 * mean) ** 0.5, rel=0.15)


def test_no_cut_is_foretold_once_the_stock_has_gone():
    advice = advise({"product": ["s1-0"], "stock": 3}, markdown_only=True)
    assert set(advice["later_prices"][0].split()) == {"100.0"}


def test_a_launch_is_priced_from_its_category_and_sells_nothing_before_it():
    rows = {"product": ["x", "y", "z"], "category": ["a", "b", "a"], "launches": [1, 1, 5]}
    advice = advise(rows | {"stock": 250, "full_price": 100})
    assert advice["status"].to_list() == ["ok"] * 3
    assert advice["price"][0] > advice["price"][1]
    assert advice["expected_sales"][0] > 0 == advice["expected_sales"][2]
    assert advice["expected_revenue"][0] > advice["expected_revenue"][2] > 0
    assert advice["message"].str.contains("priced as others of its kind began").all()


def test_every_member_of_a_group_gets_its_price():
    rows = {"product": ["s1-0", "s1-2", "unsold", "s1-4"], "stock": [400, 300, 50, 0]}
    advice = advise(rows | {"group": "g"})
    assert advice["status"].to_list() == ["ok", "ok", "ok", "sold_out"]
    assert advice["price"].n_unique() == 1
    assert advice["price"][0] < 100
    assert 0 < advice["expected_sales"][2] < advice["expected_sales"][:2].min()


def test_a_members_bound_never_raises_a_group_that_may_only_fall():
    rows = {"product": ["s1-0", "s1-2"], "stock": 100, "group": "g", "min_price": [50, 75]}
    advice = advise(rows, current_price=70, markdown_only=True, frozen=[1], errors="flag")
    assert advice["price"].to_list() == [70, None]
    assert "min_price is 75" in advice["message"][1]


def test_a_cut_that_cannot_be_taken_back_comes_later():
    rows = {"product": [f"s1-{i}" for i in range(40)], "stock": 150}
    free, final = (advise(rows, markdown_only=x)["price"] for x in (False, True))
    assert (final >= free).all()
    assert (final > free).any()


def test_a_costly_target_says_what_it_costs_and_which_would_be_nearly_free(tmp_path):
    rows = {"product": [f"s1-{i}" for i in range(40)], "stock": np.arange(40) * 10 + 100}
    options = {"ladder": [100, 80, 60, 40, 20]}
    free = advise(rows, **options)["expected_revenue"].sum()
    with pytest.warns(ds.InputWarning, match="total_sell_through is 0.95") as caught:
        pushed = advise(rows, total_sell_through=0.95, report=tmp_path / "r.html", **options)
    said = next(str(x.message) for x in caught if "total_sell_through" in str(x.message))
    assert f"{1 - pushed['expected_revenue'].sum() / free:.1%} of the revenue" in said
    target = int(said.partition("a target of ")[2].partition("%")[0]) / 100
    revenues = (advise(rows, total_sell_through=x, **options) for x in (target, target + 0.02))
    assert [x["expected_revenue"].sum() > 0.99 * free for x in revenues] == [True, False]
    page = (tmp_path / "r.html").read_text("utf-8")
    assert page.index("would be nearly free") < page.index("What changes")
